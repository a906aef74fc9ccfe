"""Fitting a free law with the continuum, by SciPy's trust-region least squares, and choosing the solver."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from jostle.calibration.misfits import LeastSquares, Posterior, mean_of, rows_of
from jostle.calibration.particle_fit import FIRST_SEEDS, fitted_with_particles
from jostle.support.arrays import Floats
from jostle.support.errors import SimulationError

_LEVELS = (0.0, -1.5, 1.5, -3.0)  # of log ερφ′ about the usual, among which the best is the start
# The most evaluations: in the first round, which is on cells twice as large, and in each of the others.
_COARSE_EVALUATIONS, _ROUNDS = 5, (2, 3)
_CLEARLY_BETTER, _LIKE_A_SEED = 0.75, 2.0
_LEAST_GAIN = 0.02  # of the sum of squares


def fitted(squares: LeastSquares, start: Floats, solver: str | None) -> Posterior:
    """With no `solver`, by the particles if they fit the maps clearly better."""
    law = squares.law
    start = start.clip(law.limits[0] + 1e-3, law.limits[1] - 1e-3)
    levels = [start + level * law.is_congestion for level in _LEVELS]
    unknowns = _best(squares, levels, squares.noise(squares.of_continuum(levels[:1], True)[0]), True)
    unknowns = _minimised(squares, unknowns, True, _COARSE_EVALUATIONS)
    if (solver or _better_solver(squares, unknowns)) == "particles":
        return fitted_with_particles(squares, unknowns)
    for evaluations in _ROUNDS:
        unknowns = _minimised(squares, unknowns, False, evaluations)
    return _posterior(squares, unknowns)


def _better_solver(squares: LeastSquares, unknowns: Floats) -> str:
    """By what is left of the misfits after one linearised step with each.

    The particles win if they leave clearly less, or if they leave less and hardly more than a seed does.
    """
    noise = squares.noise(misfits := squares.of_continuum([unknowns], False)[0])
    try:
        by_seed = squares.of_particles([(unknowns, seed) for seed in range(FIRST_SEEDS)])
    except SimulationError:
        return "continuum"
    slopes, left = squares.slopes(unknowns, noise, True), []
    for own in (misfits, [*map(mean_of, zip(*by_seed, strict=True))]):
        step = squares.stepped(unknowns, own, slopes, noise) - unknowns
        left.append(np.square(rows_of(own, noise) + np.vstack(slopes) @ step).sum())
    grain = np.var([rows_of(each, noise) for each in by_seed], axis=0, ddof=1).sum()
    # The mean over a few seeds has a grain of its own, which is no misfit.
    by_continuum, by_particles = left[0], left[1] - grain / FIRST_SEEDS
    is_clear = left[1] < _CLEARLY_BETTER**2 * by_continuum
    return "particles" if is_clear or by_particles < min(by_continuum, _LIKE_A_SEED * grain) else "continuum"


def _residuals(squares: LeastSquares, unknowns: Floats, noise: Floats, is_coarse: bool) -> Floats | None:
    """None where a run fails."""
    try:
        return squares.residuals(unknowns, squares.of_continuum([unknowns], is_coarse)[0], noise)
    except SimulationError:
        return None


def _best(squares: LeastSquares, points: Sequence[Floats], noise: Floats, is_coarse: bool) -> Floats:
    found = (_residuals(squares, each, noise, is_coarse) for each in points)
    return points[int(np.argmin([np.inf if rows is None else float(rows @ rows) for rows in found]))]


def _minimised(squares: LeastSquares, start: Floats, is_coarse: bool, evaluations: int) -> Floats:
    squares.simulations.begin()
    noise = squares.noise(misfits := squares.of_continuum([start], is_coarse)[0])
    # Where a run fails, these make the optimiser step back.
    infinite = np.full_like(squares.residuals(start, misfits, noise), np.inf)

    def residuals(step: Floats) -> Floats:
        rows = _residuals(squares, start + step, noise, is_coarse)
        return infinite if rows is None else rows

    found = optimize.least_squares(
        residuals,
        np.zeros_like(start),
        lambda step: np.vstack([*squares.slopes(start + step, noise, is_coarse), squares.whitening]),
        squares.law.limits - start,
        x_scale=2 * np.minimum(np.sqrt(squares.law.covariance.diagonal()), 0.75),
        ftol=_LEAST_GAIN,
        max_nfev=evaluations,
    )
    return np.asarray(start + found.x)


def _posterior(squares: LeastSquares, near: Floats) -> Posterior:
    """By the linearised equations, with one more step if that gains."""
    noise = squares.noise(misfits := squares.of_continuum([near], False)[0])
    slopes = squares.slopes(near, noise, False)
    step = squares.stepped(near, misfits, slopes, noise) - near
    best = _best(squares, [near, near + step, near + step / 2], noise, False)
    misfits, on_coarse = (squares.of_continuum([best], is_coarse)[0] for is_coarse in (False, True))
    covariance = squares.covariance(squares.slopes(near, squares.noise(misfits, np.inf), False))
    # At first order, the error of these cells is the change that the coarse ones would make.
    fine, coarse = (squares.stepped(best, own, slopes, noise) for own in (misfits, on_coarse))
    covariance += np.outer(coarse - fine, coarse - fine)
    folds = squares.folds(best, misfits, slopes, noise)
    return Posterior(best, covariance, folds, "continuum", squares.map_error(misfits))
