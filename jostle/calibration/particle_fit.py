"""Fitting a free law with particles, by indirect inference.

Particles are too grainy for plain differences. But the continuum's slopes show the few patterns of misfit
that the unknowns can change, and along those the grain averages out. So Gauss–Newton steps match the
particles to the data in those patterns. The particles' own response in them is measured by wide central
differences, since it is not the continuum's: their kernel hardly feels ρ_max, for one.
"""

import contextlib
from typing import NamedTuple

import numpy as np
from scipy import linalg

from jostle.calibration.misfits import LeastSquares, Misfits, Posterior, mean_of, rows_of
from jostle.support.arrays import Floats
from jostle.support.errors import SimulationError

# The seeds whose mean a step matches: first with the continuum's response, and then with the particles' own.
FIRST_SEEDS = 2
_ROUGH_STEPS, _FINE_STEPS = (FIRST_SEEDS, 2), (4, 8, 12)
_PATTERNS, _HALVINGS = 7, 3
# Half of a difference changes the misfits by this much, unless that is over so many deviations of the prior.
_SIGNAL, _WIDEST = 10.0, 0.7
_UNLIKE = 0.5  # how far the response is expected to be from the continuum's, as a share of that
_LEAST_VARIANCE = 0.05  # in a pattern, where the seeds hardly differ, as from a replay's start
_WORSE = 1.5  # a step that raises the sum of squares by this factor is halved


class _Trial(NamedTuple):
    unknowns: Floats
    by_seed: list[list[Misfits]]  # [seed, run]

    @property
    def misfits(self) -> list[Misfits]:
        return [*map(mean_of, zip(*self.by_seed, strict=True))]


def fitted_with_particles(squares: LeastSquares, start: Floats) -> Posterior:
    trial = _trial(squares, start, _ROUGH_STEPS[0])
    for seeds in (*_ROUGH_STEPS[1:], _FINE_STEPS[0]):
        noise = squares.noise(trial.misfits)
        trial = _stepped(squares, trial, squares.slopes(trial.unknowns, noise, True), noise, seeds)
    # The response is measured once. Measured anew, its own noise would keep the steps from settling.
    noise = squares.noise(trial.misfits)
    response, patterns = _own_slopes(squares, trial.unknowns, noise)
    for seeds in (*_FINE_STEPS[1:], 0):
        shares = _shares_of_noise(squares, trial, noise, patterns)
        slopes, own = [*map(np.divide, response, shares)], noise * shares[:, None]
        trial = _stepped(squares, trial, slopes, own, seeds) if seeds else trial
    linearised = trial.unknowns, trial.misfits, slopes, own
    steps = np.array([squares.stepped(*linearised), *squares.folds(*linearised)]) - trial.unknowns
    best, *folds = (squares.law.moved(trial.unknowns, step) for step in steps)
    return Posterior(best, squares.covariance(slopes), folds, "particles", squares.map_error(trial.misfits))


def _trial(squares: LeastSquares, unknowns: Floats, seeds: int) -> _Trial:
    return _Trial(unknowns, squares.of_particles([(unknowns, seed) for seed in range(seeds)]))


def _stepped(squares: LeastSquares, last: _Trial, slopes: list[Floats], noise: Floats, seeds: int) -> _Trial:
    """One step on, which is halved while a run fails or fits far worse."""

    def cost(trial: _Trial) -> float:
        return float(np.square(squares.residuals(trial.unknowns, trial.misfits, noise)).sum())

    law = squares.law
    squares.simulations.begin()
    step = squares.stepped(last.unknowns, last.misfits, slopes, noise) - last.unknowns
    for halvings in range(_HALVINGS):
        with contextlib.suppress(SimulationError):
            if cost(
                trial := _trial(squares, law.moved(last.unknowns, step / 2**halvings), seeds)
            ) < _WORSE * cost(last):
                return trial
    return _trial(squares, last.unknowns, seeds)


def _shares_of_noise(squares: LeastSquares, trial: _Trial, noise: Floats, patterns: Floats) -> Floats:
    """[run]: the factor on its noise. Grain misleads a fit less than a model's error of the same size.

    The scatter of the seeds shows how much of a run's misfit is grain, and how much is in the patterns.
    """
    with_data, shares = 1 + 1 / len(trial.by_seed), np.ones(len(noise))
    in_patterns = np.array([rows_of(each, noise) for each in trial.by_seed]) @ patterns
    variance = with_data * in_patterns.var(axis=0, ddof=1).mean()
    for k, (run, own) in enumerate(zip(squares.runs, zip(*trial.by_seed, strict=True), strict=True)):
        if run.experiment and run.experiment.maps:
            rows = np.array([each.over(noise[k]) for each in own])
            grain, misfit = with_data * rows.var(axis=0, ddof=1).sum(), np.square(rows.mean(axis=0)).sum()
            shares[k] = np.sqrt(1 + min(grain / misfit, 1) * (max(variance, _LEAST_VARIANCE) - 1))
    return shares


def _own_slopes(squares: LeastSquares, here: Floats, noise: Floats) -> tuple[list[Floats], Floats]:
    """The continuum's, with the particles' response as far as it stands out from noise; and the patterns."""
    whole = np.vstack(slopes := squares.slopes(here, noise, True))
    # Unit columns of misfits, their strengths, and their causes: unknowns one deviation of the prior long.
    patterns, strengths, causes = linalg.svd(whole @ (root := linalg.inv(squares.whitening)), False)
    patterns, strengths, causes = patterns[:, :_PATTERNS], strengths[:_PATTERNS], causes[:_PATTERNS] @ root.T
    reaches = _WIDEST / np.maximum(_WIDEST * strengths / _SIGNAL, 1)
    ends = (here + np.multiply.outer([1, -1], reaches[:, None] * causes)).clip(*squares.law.limits)
    try:
        # The two ends share a seed, which halves the variance of their difference.
        found = squares.of_particles(
            [
                (squares.law.moved(here, end - here), k)
                for k, pair in enumerate(ends.swapaxes(0, 1))
                for end in pair
            ]
        )
    except SimulationError:
        return slopes, patterns
    rows = np.array([rows_of(each, noise) for each in found])
    surprises = (rows[::2] - rows[1::2] - (ends[0] - ends[1]) @ whole.T) @ patterns
    expected = (2 * reaches * _UNLIKE * strengths) ** 2
    amounts = causes @ squares.whitening.T @ squares.whitening / (2 * reaches[:, None])
    whole = whole + patterns @ (surprises.T * expected / (expected + 1)) @ amounts
    return np.split(whole, np.cumsum([*map(len, slopes)])[:-1]), patterns
