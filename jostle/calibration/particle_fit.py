"""Fitting a free law with particles, by indirect inference (Gouriéroux, Monfort and Renault, 1993).

Particles are too grainy for plain differences. But the continuum's slopes show the few patterns of misfit
that the unknowns can change, and along those the grain averages out. So Gauss–Newton steps match the
particles to the data in those patterns. The particles' own response in them is measured by wide central
differences, since it is not the continuum's: their kernel hardly feels ρ_max, for one.
"""

import contextlib

import numpy as np
from scipy import linalg

from jostle.calibration.misfits import LeastSquares, Misfits, Posterior, mean_of, rows_of
from jostle.support.arrays import Floats
from jostle.support.errors import SimulationError

# For each step: the seeds whose mean it matches, and whether the particles' response is measured.
FIRST_SEEDS = 2
_STEPS = ((FIRST_SEEDS, False), (2, False), (4, True), (8, True))
_PATTERNS, _HALVINGS = 7, 3
# Half of a difference changes the misfits by this much, unless that is over so many deviations of the prior.
_SIGNAL, _WIDEST = 10.0, 0.7
_UNLIKE = 0.5  # how far the response is expected to be from the continuum's, as a share of that
_WORSE = 1.5  # a step that raises the sum of squares by this factor is halved


def fitted_with_particles(squares: LeastSquares, start: Floats) -> Posterior:
    here, last = start, None
    for seeds, measures in _STEPS:
        squares.simulations.begin()
        here, misfits = _tried(squares, here, seeds, last)
        noise = squares.noise(misfits)
        slopes = squares.slopes(here, noise, True)
        if measures:
            slopes = _own_slopes(squares, here, slopes, noise)
        last, here = (here, misfits, noise), squares.stepped(here, misfits, slopes, noise)
    folds = squares.folds(last[0], misfits, slopes, noise) if last else []
    return Posterior(here, squares.covariance(slopes), folds, "particles", squares.map_error(misfits))


def _tried(
    squares: LeastSquares, here: Floats, seeds: int, last: tuple[Floats, list[Misfits], Floats] | None
) -> tuple[Floats, list[Misfits]]:
    """A point and its misfits: `here`, or nearer the `last` if a run fails or fits far worse."""

    def misfits_at(point: Floats) -> list[Misfits]:
        by_seed = squares.of_particles([(point, seed) for seed in range(seeds)])
        return [*map(mean_of, zip(*by_seed, strict=True))]

    if last:
        (before, _, noise), most = last, _WORSE * np.square(squares.residuals(*last)).sum()
        for _ in range(_HALVINGS):
            with contextlib.suppress(SimulationError):
                if np.square(squares.residuals(here, misfits := misfits_at(here), noise)).sum() < most:
                    return here, misfits
            here = (here + before) / 2
        here = before
    return here, misfits_at(here)


def _own_slopes(squares: LeastSquares, here: Floats, slopes: list[Floats], noise: Floats) -> list[Floats]:
    """The continuum's `slopes`, with the particles' response as far as it stands out from the noise."""
    whole = np.vstack(slopes)
    # Unit columns of misfits, their strengths, and their causes: unknowns one deviation of the prior long.
    patterns, strengths, causes = linalg.svd(whole @ (root := linalg.inv(squares.whitening)), False)
    patterns, strengths, causes = patterns[:, :_PATTERNS], strengths[:_PATTERNS], causes[:_PATTERNS] @ root.T
    reaches = _WIDEST / np.maximum(_WIDEST * strengths / _SIGNAL, 1)
    ends = (here + np.multiply.outer([1, -1], reaches[:, None] * causes)).clip(*squares.law.limits)
    try:
        # The two ends share a seed, which halves the variance of their difference.
        found = squares.of_particles([(end, k) for k, pair in enumerate(ends.swapaxes(0, 1)) for end in pair])
    except SimulationError:
        return slopes
    rows = np.array([rows_of(each, noise) for each in found])
    surprises = (rows[::2] - rows[1::2] - (ends[0] - ends[1]) @ whole.T) @ patterns
    expected = (2 * reaches * _UNLIKE * strengths) ** 2
    amounts = causes @ squares.whitening.T @ squares.whitening / (2 * reaches[:, None])
    whole = whole + patterns @ (surprises.T * expected / (expected + 1)) @ amounts
    return np.split(whole, np.cumsum([*map(len, slopes)])[:-1])
