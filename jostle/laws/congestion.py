"""The congestion function φ and its pressure P = ∫ ρ dφ, in the form that compiled loops read.

Both are tabulated against the crowding s = ρ/(ρ_max − ρ), which maps [0, ρ_max) to [0, ∞). One
table format serves every γ and every user's function, so nothing is ever compiled twice.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jostle.laws.values import Function, Rows, call, one_per_point
from jostle.support.arrays import Floats, Index
from jostle.support.compiled import compiled, inlined

_LOWEST_OCTAVE = -40
_MANTISSA_BITS = 52
_LARGEST_VALUE = 1e150


class Curve(NamedTuple):
    """A monotone cubic Hermite spline in s, with 2ⁿ equal pieces in each octave.

    The leading bits of a float then number its piece, so a look-up needs no logarithm or search.
    The curve is linear from the origin to the first knot, and beyond the last.
    """

    pieces: Floats  # rows of: knot, then the coefficients of 1, d, d², d³ with d = s − knot
    shift: int
    first: int


class Congestion(NamedTuple):
    phi: Curve
    pressure: Curve


@inlined
def crowding_of(density: float, capacity: float) -> float:
    return density / (capacity - density)


@inlined
def value_and_slope(pieces: Floats, shift: int, first: int, crowding: float) -> tuple[float, float]:
    """A `Curve`, given by its fields, and its derivative in s."""
    bits = int(np.float64(crowding).view(np.int64))
    row = np.uint64(min(max((bits >> shift) - first, 0), len(pieces) - 1))
    d = crowding - pieces[row, 0]
    linear, square, cube = pieces[row, 2], pieces[row, 3], pieces[row, 4]
    return pieces[row, 1] + d * (linear + d * (square + d * cube)), linear + d * (2 * square + 3 * d * cube)


@inlined
def evaluate(
    curve: Curve, crowding: Floats, values: Floats, slopes: Floats, start: Index, length: Index
) -> None:
    pieces, shift, first = curve
    if len(pieces) == 1:
        linear, square, cube = pieces[0, 2], pieces[0, 3], pieces[0, 4]
        for k in range(start, start + length):
            s = crowding[k]
            values[k] = s * (linear + s * (square + s * cube))
            slopes[k] = linear + s * (2 * square + 3 * s * cube)
    else:
        for k in range(start, start + length):
            values[k], slopes[k] = value_and_slope(pieces, shift, first, crowding[k])


@compiled
def values_and_slopes(curve: Curve, crowding: Floats) -> tuple[Floats, Floats]:
    values, slopes = np.empty(len(crowding)), np.empty(len(crowding))
    evaluate(curve, crowding, values, slopes, np.uint64(0), np.uint64(len(crowding)))
    return values, slopes


@functools.lru_cache(maxsize=32)
def power_law(gamma: float, capacity: float) -> Congestion:
    """The paper's φ = (1/ρ − 1/ρ_max)^−γ = (ρ_max s)^γ, to a relative error near 1e-9."""
    bits = 6 + min(max(int(np.ceil(np.log2(gamma / 3))), 0), 6)
    knots = _knots(bits, highest_octave=44)
    with np.errstate(over="ignore"):
        phi = (capacity * knots) ** gamma
        tables = _tabulate(knots, phi, gamma * phi / knots, bits, capacity)
    if gamma in (1, 2, 3):
        # One piece is exact then, and with nothing to look up, loops over it vectorise.
        piece = np.eye(5)[[int(gamma) + 1]] * capacity**gamma
        return tables._replace(phi=tables.phi._replace(pieces=piece))
    return tables


def multiplier(capacity: float) -> Congestion:
    """Hard congestion, whose unknown is the pressure itself: P = s, and φ̄ = P/ρ_max."""
    return Congestion(*(Curve(np.eye(5)[[2]] * slope, 0, 0) for slope in (1 / capacity, 1.0)))


def no_congestion() -> Congestion:
    """φ = P = 0."""
    return Congestion(*[Curve(np.zeros((1, 5)), 0, 0)] * 2)


def _spline_through(rows: Rows, capacity: float) -> Callable[[Floats], Floats]:
    """φ(s) through rows of [density, φ]: a monotone cubic, which goes on straight and so is singular."""
    from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

    density, phi = np.transpose(rows if rows[0][0] <= 0 else ((0, min(rows[0][1], 0)), *rows))
    if density[0] < 0 or density[-1] >= capacity:
        raise ValueError(f"its densities must be from 0 to below rho_max = {capacity:g}, where φ is infinite")
    if not np.isfinite(phi).all() or (np.diff(phi) < 0).any() or phi[-1] == phi[-2]:
        raise ValueError("φ must be finite, never fall, and rise between the last two rows")
    knots = density / (capacity - density)
    slopes = PchipInterpolator(knots, phi)(knots, 1)
    # The usual rule may end flat, and nothing would then enforce the capacity.
    slopes[-1] = max(slopes[-1], (phi[-1] - phi[-2]) / (knots[-1] - knots[-2]) / 2)
    cubic = CubicHermiteSpline(knots, phi, slopes)
    return lambda s: np.asarray(cubic(np.minimum(s, knots[-1])) + slopes[-1] * np.maximum(s - knots[-1], 0))


def phi_of_crowding(law: Function | Rows, capacity: float) -> Callable[[Floats], Floats]:
    if isinstance(law, tuple):
        return _spline_through(law, capacity)
    return lambda s: one_per_point(call(law, {"rho": capacity * s / (1 + s)}, {"rho_max": capacity}), len(s))


def custom_law(function: Function | Rows, capacity: float) -> Congestion:
    """Tabulate a user's φ(ρ). Raises ValueError unless it rises without bound towards capacity."""
    phi_at = phi_of_crowding(function, capacity)
    # Above 2³⁰, rounding in ρ_max − ρ would show in the differences.
    bits, step = 7, 2.0**-13
    knots = _knots(bits, highest_octave=30)
    phi, floor = phi_at(knots), phi_at(np.zeros(1))[0]
    if np.isnan(phi).any() or not np.isfinite(phi[0]):
        raise ValueError("it must be finite for 0 < rho < rho_max")
    with np.errstate(invalid="ignore"):
        falling = np.diff(phi) < -1e-12 * np.maximum(np.abs(phi[1:]), 1)
        slopes = (phi_at(knots * (1 + step)) - phi_at(knots * (1 - step))) / (2 * step * knots)
    if falling.any():
        where = knots[np.argmax(falling)]
        raise ValueError(f"it must not fall, but does near rho = {capacity * where / (1 + where):.3g}")
    # Only the gradient of φ acts, so its value in vacuum is free. The running maximum removes rounding.
    phi = np.maximum.accumulate(np.maximum(phi - (floor if np.isfinite(floor) else phi[0]), 0))
    if not (phi[-1] > 1.1 * phi[np.searchsorted(knots, 2.0**12)] or np.isinf(phi[-1])):
        raise ValueError("it must grow without bound as rho nears rho_max, or nothing enforces the capacity")
    return _tabulate(knots, phi, slopes, bits, capacity)


def _knots(bits: int, highest_octave: int) -> Floats:
    octaves = 2.0 ** np.arange(_LOWEST_OCTAVE, highest_octave)
    return np.outer(octaves, 1 + np.arange(2**bits) / 2**bits).ravel()


def _tabulate(knots: Floats, phi: Floats, slopes: Floats, bits: int, capacity: float) -> Congestion:
    kept = max(int(np.searchsorted(phi, _LARGEST_VALUE)), 2)
    knots, phi, slopes = knots[:kept], phi[:kept], slopes[:kept]
    phi_curve = _monotone_cubic(knots, phi, slopes, bits)

    nodes, weights = np.polynomial.legendre.leggauss(4)
    start, _, linear, square, cube = phi_curve.pieces[:-1].T[:, :, None]
    width = knots[:, None] - start
    d = width * (nodes + 1) / 2
    integrand = capacity * (start + d) / (1 + start + d) * (linear + d * (2 * square + 3 * d * cube))
    pressure = np.cumsum((integrand * width / 2) @ weights)
    pressure_slopes = capacity * knots / (1 + knots) * phi_curve.pieces[1:, 2]
    return Congestion(phi_curve, _monotone_cubic(knots, pressure, pressure_slopes, bits))


def _monotone_cubic(knots: Floats, values: Floats, slopes: Floats, bits: int) -> Curve:
    width = np.diff(knots)
    secant = np.diff(values) / width
    # Fritsch and Carlson's bound keeps each piece monotone; it acts only at a kink.
    steepest = 3 * np.minimum(np.r_[secant[0], secant], np.r_[secant, secant[-1]])
    slopes = np.clip(np.nan_to_num(slopes), 0, steepest)
    square = (3 * secant - 2 * slopes[:-1] - slopes[1:]) / width
    cube = (slopes[:-1] + slopes[1:] - 2 * secant) / width**2
    rows = np.column_stack([knots, values, slopes, np.r_[square, 0], np.r_[cube, 0]])
    shift = _MANTISSA_BITS - bits
    first = (int(knots[:1].view(np.int64)[0]) >> shift) - 1
    return Curve(np.vstack([[0, 0, values[0] / knots[0], 0, 0], rows]), shift, first)
