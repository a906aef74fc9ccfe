"""The least squares of a free fit: each run's misfits under a law, their noise, and their slopes.

The sum of squares is that of a posterior. Each misfit is over its noise, which is estimated from the misfits,
and the prior adds rows of its own. Slopes are forward differences of the continuum.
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

_DIFFERENCE, _NEARBY = 0.05, (0.3, 0.08)  # the latter for log ερφ′, and for the other unknowns
# Of the particles. They are not those that a user is likely to have made tracks with.
_FIRST_SEED = 1000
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

    def over(self, noise: Floats) -> Floats:
        return np.concatenate([part.ravel() / each for part, each in zip(self, noise, strict=True)])


def mean_of(seeds: Sequence[Misfits]) -> Misfits:
    return Misfits(*(np.mean(parts, axis=0) for parts in zip(*seeds, strict=True)))


def rows_of(misfits: Sequence[Misfits], noise: Floats) -> Floats:
    """Those of all runs, over their noise."""
    return np.concatenate([run.over(own) for run, own in zip(misfits, noise, strict=True)])


class Posterior(NamedTuple):
    unknowns: Floats
    covariance: Floats
    folds: list[Floats]  # the unknowns without each run in turn
    solver: str
    map_error: float  # the mean of the density maps' relative distances; 0 if there are none


class LeastSquares:
    def __init__(self, runs: Sequence[Observation], law: FreeLaw, simulations: Simulations) -> None:
        self.runs, self.law, self.simulations = runs, law, simulations
        self._experiments = {False: [run.experiment for run in runs]}
        self._experiments[True] = [each and each.coarse() for each in self._experiments[False]]
        self.whitening = linalg.inv(linalg.cholesky(law.covariance, lower=True))
        self._linearised: dict[bool, list[Floats]] = {False: [], True: []}
        self._known: dict[tuple[bytes, bool], list[Misfits]] = {}

    def model_for(self, experiment: Experiment | None, unknowns: Floats) -> dict[str, Any]:
        """With those keys of the run's own model that are not fitted."""
        own = {key: getattr(experiment.scenario.model, key) for key in _KEPT_KEYS} if experiment else {}
        return {key: value for key, value in own.items() if value is not None} | self.law.model(unknowns)

    def of_particles(self, trials: Sequence[tuple[Floats, int]]) -> list[list[Misfits]]:
        """[trial, run], where a trial is the unknowns and a seed."""
        cases = [
            each.case(self.model_for(each, unknowns), "particles", _FIRST_SEED * (k + 1) + seed)
            for unknowns, seed in trials
            for k, each in enumerate(self._experiments[False])
            if each
        ]
        found = iter(self.simulations(cases))
        return [
            [self._of_run(run, unknowns, next(found) if run.experiment else {}) for run in self.runs]
            for unknowns, _ in trials
        ]

    def of_continuum(self, points: list[Floats], is_coarse: bool) -> list[list[Misfits]]:
        """[point, run]"""
        experiments = self._experiments[is_coarse]
        new = [point for point in points if (point.tobytes(), is_coarse) not in self._known]
        cases = [each.case(self.model_for(each, point)) for point in new for each in experiments if each]
        found = iter(self.simulations(cases))
        for point in new:
            own = [self._of_run(run, point, next(found) if run.experiment else {}) for run in self.runs]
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
        free_speed = self.law.values(unknowns)["free_speed"]
        return Misfits(figures, self.law.shares(unknowns, density) - speed / free_speed, none, none)

    def slopes(self, unknowns: Floats, noise: Floats, is_coarse: bool) -> list[Floats]:
        """By run, as [misfit, unknown]. Those at a point nearby will do."""
        reach, known = np.where(self.law.is_congestion, *_NEARBY), self._linearised[is_coarse]
        unknowns = next((each for each in known[::-1] if (abs(each - unknowns) < reach).all()), unknowns)
        known.append(unknowns)
        points = [unknowns, *(unknowns + _DIFFERENCE * np.eye(len(unknowns)))]
        by_run = zip(*self.of_continuum(points, is_coarse), strict=True)
        found = [np.array([each.over(own) for each in run]) for run, own in zip(by_run, noise, strict=True)]
        return [(each[1:] - each[0]).T / _DIFFERENCE for each in found]

    def noise(self, misfits: list[Misfits], most: float = _MOST_FLOW_NOISE) -> Floats:
        """[run, kind of misfit]. Figures share one estimate, and so do speeds."""
        figures, speeds = (np.concatenate([each[kind] for each in misfits]) for kind in (0, 1))
        noise = np.ones((len(misfits), len(Misfits._fields)))
        noise[:, 0] = np.clip(_root_mean_square(figures), _FLOW_NOISE, most)
        # The blocks of one run are much alike, so together they count as one.
        noise[:, 1] = max(_root_mean_square(speeds), _SPEED_NOISE) * np.sqrt(
            [len(m.speeds) or 1 for m in misfits]
        )
        for own, run, found in zip(noise, self.runs, misfits, strict=True):
            if maps := run.experiment and run.experiment.maps:
                # A crowd that stands has no flux to be measured against.
                sizes = np.maximum(maps.sizes, 1e-3 * maps.sizes[0])
                own[2:] = np.maximum(
                    [*map(maps.noise, found[2:])], _MAP_NOISE * sizes / np.sqrt(len(maps.times))
                )
        return noise

    def residuals(self, unknowns: Floats, misfits: Sequence[Misfits], noise: Floats) -> Floats:
        return np.append(rows_of(misfits, noise), self.whitening @ (unknowns - self.law.usual))

    def stepped(
        self,
        here: Floats,
        misfits: list[Misfits],
        slopes: list[Floats],
        noise: Floats,
        without: int | None = None,
    ) -> Floats:
        """The least squares of the linearised equations, less one run's, within the limits."""
        law, kept = self.law, [k for k in range(len(slopes)) if k != without]
        rows = np.concatenate(
            [*(misfits[k].over(noise[k]) for k in kept), self.whitening @ (here - law.usual)]
        )
        matrix = np.vstack([*(slopes[k] for k in kept), self.whitening])
        return np.asarray(here + optimize.lsq_linear(matrix, -rows, law.limits - here, "bvls").x)

    def covariance(self, slopes: Sequence[Floats]) -> Floats:
        return np.asarray(linalg.inv(sum(each.T @ each for each in (*slopes, self.whitening))))

    def folds(
        self, here: Floats, misfits: list[Misfits], slopes: list[Floats], noise: Floats
    ) -> list[Floats]:
        return [self.stepped(here, misfits, slopes, noise, k) for k in range(len(slopes)) if slopes[1:]]

    def map_error(self, misfits: Sequence[Misfits]) -> float:
        maps = [run.experiment and run.experiment.maps for run in self.runs]
        errors = [
            np.linalg.norm(own.density) / each.sizes[0]
            for own, each in zip(misfits, maps, strict=True)
            if each
        ]
        return float(np.mean(errors or 0))


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.square(values).sum() / max(len(values), 1)))
