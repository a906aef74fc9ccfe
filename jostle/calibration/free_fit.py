"""Fitting a free law by SciPy's trust-region least squares, with the uncertainty that is left.

The sum of squares is that of a posterior: each misfit is over its noise, which is estimated from the misfits
before each round, and the prior adds rows of its own. Derivatives are forward differences.

Particles are too grainy for differences. To fit them, each round adds to the continuum's misfits what theirs
exceed those by at its start, which is a defect correction.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize

from jostle.calibration.experiments import Experiment
from jostle.calibration.free_law import FreeLaw
from jostle.calibration.runs import Observation
from jostle.calibration.simulations import Simulations
from jostle.execution.cases import Measured
from jostle.support.arrays import Floats
from jostle.support.errors import SimulationError

_DIFFERENCE, _NEARBY = 0.05, (0.3, 0.08)  # the latter for log ερφ′, and for the other unknowns
_LEVELS = (0.0, -1.5, 1.5, -3.0)  # of log ερφ′ about the usual, among which the best is the start
# The most evaluations: in the first round, which is on cells twice as large, and in each of the others.
_COARSE_EVALUATIONS, _ROUNDS = 5, {"continuum": (2, 3), "particles": (2, 2, 2)}
# Of the particles, in a round and at the end. They are not those that a user is likely to have made tracks
# with.
_FIRST_SEED, _SEEDS, _LAST_SEEDS = 1000, 2, 8
_CLEARLY_BETTER, _LIKE_A_SEED = 0.75, 2.0
_LEAST_GAIN = 0.02  # of the sum of squares
# The least noise: of the logarithm of a flow, which repeated runs show; of a speed over the free one; and of
# a map over its size.
_FLOW_NOISE, _SPEED_NOISE, _MAP_NOISE = 0.02, 0.02, 0.005
# Flows are what a law is used for, so a poor fit must not make them count less. It still widens the bands.
_MOST_FLOW_NOISE = 0.03
_KEPT_KEYS = ("without", "keep_to", "counterflow_friction", "sidestep", "lane_edge")


class Misfits(NamedTuple):
    """Of one run."""

    figures: Floats
    speeds: Floats
    density: Floats
    flux: Floats

    def plus(self, other: "Misfits") -> "Misfits":
        return Misfits(*map(np.add, self, other))

    def over(self, noise: Floats) -> Floats:
        return np.concatenate([part.ravel() / each for part, each in zip(self, noise, strict=True)])


class Posterior(NamedTuple):
    unknowns: Floats
    covariance: Floats
    folds: list[Floats]  # the unknowns without each run in turn
    solver: str
    map_error: float  # the mean of the density maps' relative distances; 0 if there are none


class FreeFit:
    def __init__(self, runs: Sequence[Observation], law: FreeLaw, simulations: Simulations) -> None:
        self._runs, self._law, self._simulations = runs, law, simulations
        self._experiments = {False: [run.experiment for run in runs]}
        self._experiments[True] = [each and each.coarse() for each in self._experiments[False]]
        self._whitening = linalg.inv(linalg.cholesky(law.covariance, lower=True))
        self._offsets: list[Misfits] | None = None
        self._linearised: dict[bool, list[Floats]] = {False: [], True: []}
        self._known: dict[tuple[bytes, bool], list[Misfits]] = {}

    def model_for(self, experiment: Experiment | None, unknowns: Floats) -> dict[str, Any]:
        """With those keys of the run's own model that are not fitted."""
        own = {key: getattr(experiment.scenario.model, key) for key in _KEPT_KEYS} if experiment else {}
        return {key: value for key, value in own.items() if value is not None} | self._law.model(unknowns)

    def solved(self, start: Floats, solver: str | None) -> Posterior:
        """With no `solver`, by the particles if they fit the maps clearly better."""
        unknowns = self._best_level(start.clip(self._law.limits[0] + 1e-3, self._law.limits[1] - 1e-3))
        unknowns = self._minimised(unknowns, True, _COARSE_EVALUATIONS)
        solver = solver or self._better_solver(unknowns)
        for evaluations in _ROUNDS[solver]:
            self._offsets = [*map(_mean, self._of_particles(unknowns))] if solver == "particles" else None
            unknowns = self._minimised(unknowns, False, evaluations)
        return self._posterior(unknowns, solver)

    def _better_solver(self, unknowns: Floats) -> str:
        """By what is left of the misfits after one linearised step with each.

        The particles win if they leave clearly less, or if they leave less and hardly more than a seed does.
        """
        noise = self._noise(misfits := self._misfits([unknowns], False)[0])
        try:
            by_seed = self._of_particles(unknowns)
        except SimulationError:
            return "continuum"
        slopes, left = self._slopes(unknowns, noise, False), []
        for own in (misfits, [*map(Misfits.plus, misfits, map(_mean, by_seed))]):
            step = self._stepped(unknowns, own, slopes, noise) - unknowns
            rows = (
                run.over(each) + slope @ step for run, each, slope in zip(own, noise, slopes, strict=True)
            )
            left.append(np.square(np.concatenate([*rows])).sum())
        grain = sum(
            np.var([each.over(own) for each in run], axis=0, ddof=1).sum()
            for run, own in zip(by_seed, noise, strict=True)
        )
        # The mean over a few seeds has a grain of its own, which is no misfit.
        by_continuum, by_particles = left[0], left[1] - grain / _SEEDS
        is_clear = left[1] < _CLEARLY_BETTER**2 * by_continuum
        return (
            "particles" if is_clear or by_particles < min(by_continuum, _LIKE_A_SEED * grain) else "continuum"
        )

    def _of_particles(self, unknowns: Floats, seeds: int = _SEEDS) -> list[list[Misfits]]:
        """[run, seed]: what the particles' misfits exceed the continuum's by."""
        cases = [
            each.case(self.model_for(each, unknowns), "particles", _FIRST_SEED * (k + 1) + seed)
            for k, each in enumerate(self._experiments[False])
            for seed in range(seeds)
            if each
        ]
        found, excess = iter(self._simulations(cases)), []
        for run, fields in zip(self._runs, self._of_continuum([unknowns], False)[0], strict=True):
            own = (self._of_run(run, unknowns, next(found) if run.experiment else {}) for _ in range(seeds))
            excess.append([Misfits(*map(np.subtract, each, fields)) for each in own])
        return excess

    def _best_level(self, start: Floats) -> Floats:
        points = [start + level * self._law.is_congestion for level in _LEVELS]
        noise = self._noise(self._misfits(points[:1], True)[0])
        return self._best(points, noise, True)

    def _best(self, points: Sequence[Floats], noise: Floats, is_coarse: bool) -> Floats:
        costs = [np.square(self._residuals(each, noise, is_coarse)).sum() for each in points]
        return points[int(np.argmin(costs))]

    def _minimised(self, start: Floats, is_coarse: bool, evaluations: int) -> Floats:
        self._simulations.begin()
        noise = self._noise(self._misfits([start], is_coarse)[0])

        def slopes(step: Floats) -> Floats:
            return np.vstack([*self._slopes(start + step, noise, is_coarse), self._whitening])

        found = optimize.least_squares(
            lambda step: self._residuals(start + step, noise, is_coarse),
            np.zeros_like(start),
            slopes,
            self._law.limits - start,
            x_scale=2 * np.minimum(np.sqrt(self._law.covariance.diagonal()), 0.75),
            ftol=_LEAST_GAIN,
            max_nfev=evaluations,
        )
        return np.asarray(start + found.x)

    def _stepped(
        self,
        here: Floats,
        misfits: list[Misfits],
        slopes: list[Floats],
        noise: Floats,
        without: int | None = None,
    ) -> Floats:
        """The least squares of the linearised equations, less one run's, within the limits."""
        law, kept = self._law, [k for k in range(len(slopes)) if k != without]
        rows = np.concatenate(
            [*(misfits[k].over(noise[k]) for k in kept), self._whitening @ (here - law.usual)]
        )
        matrix = np.vstack([*(slopes[k] for k in kept), self._whitening])
        return np.asarray(here + optimize.lsq_linear(matrix, -rows, law.limits - here, "bvls").x)

    def _posterior(self, near: Floats, solver: str) -> Posterior:
        """By the linearised equations, with one more step if that gains."""
        by_seed = self._of_particles(near, _LAST_SEEDS) if solver == "particles" else []
        self._offsets = [*map(_mean, by_seed)]
        noise = self._noise(misfits := self._misfits([near], False)[0])
        slopes = self._slopes(near, noise, False)
        step = self._stepped(near, misfits, slopes, noise) - near
        best = self._best([near, near + step, near + step / 2], noise, False)
        (misfits,) = self._misfits([best], False)
        informing = self._slopes(near, self._noise(misfits, np.inf), False)
        covariance = linalg.inv(sum(each.T @ each for each in (*informing, self._whitening)))
        if solver == "continuum":
            # At first order, the error of these cells is the change that the coarse ones would make.
            fine, coarse = (
                self._stepped(best, self._misfits([best], c)[0], slopes, noise) for c in (False, True)
            )
            covariance += np.outer(coarse - fine, coarse - fine)
        else:
            # The seeds show how a run's own grain pulls at the unknowns, which gives the sandwich estimate.
            pulls = [
                np.array([each.over(own) for each in run]) @ slope
                for run, own, slope in zip(by_seed, noise, slopes, strict=True)
            ]
            scatter = [
                np.cov(pull.T) * (1 + 1 / _LAST_SEEDS)
                if run.experiment and run.experiment.maps
                else slope.T @ slope
                for run, pull, slope in zip(self._runs, pulls, slopes, strict=True)
            ]
            inverse = linalg.inv(sum(each.T @ each for each in (*slopes, self._whitening)))
            covariance = inverse @ (sum(scatter) + self._whitening.T @ self._whitening) @ inverse
        folds = [self._stepped(best, misfits, slopes, noise, k) for k in range(len(slopes)) if slopes[1:]]
        maps = [run.experiment and run.experiment.maps for run in self._runs]
        errors = [
            np.linalg.norm(own.density) / each.sizes[0]
            for own, each in zip(misfits, maps, strict=True)
            if each
        ]
        return Posterior(best, covariance, folds, solver, float(np.mean(errors or 0)))

    def _residuals(self, unknowns: Floats, noise: Floats, is_coarse: bool) -> Floats:
        """Infinite where a run fails, so that the optimiser steps back."""
        try:
            (found,) = self._misfits([unknowns], is_coarse)
        except SimulationError:
            size = sum(part.size for run in next(iter(self._known.values())) for part in run)
            return np.full(size + len(unknowns), np.inf)
        prior = self._whitening @ (unknowns - self._law.usual)
        return np.concatenate([*(run.over(own) for run, own in zip(found, noise, strict=True)), prior])

    def _slopes(self, unknowns: Floats, noise: Floats, is_coarse: bool) -> list[Floats]:
        """By run, as [misfit, unknown]. Those at a point nearby will do."""
        reach, known = np.where(self._law.is_congestion, *_NEARBY), self._linearised[is_coarse]
        unknowns = next((each for each in known[::-1] if (abs(each - unknowns) < reach).all()), unknowns)
        known.append(unknowns)
        points = [unknowns, *(unknowns + _DIFFERENCE * np.eye(len(unknowns)))]
        by_run = zip(*self._misfits(points, is_coarse), strict=True)
        found = [np.array([each.over(own) for each in run]) for run, own in zip(by_run, noise, strict=True)]
        return [(each[1:] - each[0]).T / _DIFFERENCE for each in found]

    def _noise(self, misfits: list[Misfits], most: float = _MOST_FLOW_NOISE) -> Floats:
        """[run, kind of misfit]. Figures share one estimate, and so do speeds."""
        figures, speeds = (np.concatenate([each[kind] for each in misfits]) for kind in (0, 1))
        noise = np.ones((len(misfits), len(Misfits._fields)))
        noise[:, 0] = np.clip(_root_mean_square(figures), _FLOW_NOISE, most)
        # The blocks of one run are much alike, so together they count as one.
        noise[:, 1] = max(_root_mean_square(speeds), _SPEED_NOISE) * np.sqrt(
            [len(m.speeds) or 1 for m in misfits]
        )
        for own, run, found in zip(noise, self._runs, misfits, strict=True):
            if maps := run.experiment and run.experiment.maps:
                # A crowd that stands has no flux to be measured against.
                sizes = np.maximum(maps.sizes, 1e-3 * maps.sizes[0])
                own[2:] = np.maximum(
                    [*map(maps.noise, found[2:])], _MAP_NOISE * sizes / np.sqrt(len(maps.times))
                )
        return noise

    def _misfits(self, points: list[Floats], is_coarse: bool) -> list[list[Misfits]]:
        """[point, run]"""
        found, offsets = self._of_continuum(points, is_coarse), self._offsets
        return [[*map(Misfits.plus, each, offsets)] for each in found] if offsets else found

    def _of_continuum(self, points: list[Floats], is_coarse: bool) -> list[list[Misfits]]:
        experiments = self._experiments[is_coarse]
        new = [point for point in points if (point.tobytes(), is_coarse) not in self._known]
        cases = [each.case(self.model_for(each, point)) for point in new for each in experiments if each]
        found = iter(self._simulations(cases))
        for point in new:
            own = [self._of_run(run, point, next(found) if run.experiment else {}) for run in self._runs]
            self._known[point.tobytes(), is_coarse] = own
        return [self._known[point.tobytes(), is_coarse] for point in points]

    def _of_run(self, run: Observation, unknowns: Floats, found: Measured) -> Misfits:
        none, experiment = np.zeros(0), run.experiment
        figures = experiment.figure_misfits(found) if experiment else none
        if experiment and experiment.maps:
            return Misfits(figures, none, *experiment.maps.differences(found["maps"]))
        # Where the density varies, congestion adds to the speed, and only a simulation can say how much.
        if (experiment and experiment.densities) or not len(run.samples):
            return Misfits(figures, none, none, none)
        density, speed = run.samples.T
        free_speed = self._law.values(unknowns)["free_speed"]
        return Misfits(figures, self._law.shares(unknowns, density) - speed / free_speed, none, none)


def _mean(seeds: list[Misfits]) -> Misfits:
    return Misfits(*(np.mean(parts, axis=0) for parts in zip(*seeds, strict=True)))


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.square(values).sum() / max(len(values), 1)))
