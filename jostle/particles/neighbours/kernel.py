"""The smoothing kernel, normalised and tabulated for compiled loops."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from jostle.laws.kernels import forward_centroid_of, normalised_profile, profile_values, spectrum
from jostle.support.arrays import Floats
from jostle.support.compiled import inlined
from jostle.support.simd import Float64x8, broadcast, maximum, minimum, rows_at, sqrt, where
from jostle.support.tables import bracket, value_from

_PIECES = 512
# Of a profile that is computed and not looked up, and the error within which it counts as a polynomial.
_DEGREES, _EXACT = (5, 8), 1e-13


class KernelTable(NamedTuple):
    """K and K′/r, as polynomials in R − r if it has any, and else as a spline."""

    radius: float
    per_radius: float
    values: tuple[float, ...]  # the coefficients of K/(R − r)³, or a lone 0
    slopes: tuple[float, ...]  # those of K′/(r (R − r)²)
    pieces: Floats  # [piece, power]: a cubic in the share of the piece


class Kernel(NamedTuple):
    """K(r) = profile(r/R)/R^dimension. The tables are in q = r/R."""

    radius: float
    dimension: int
    peak: float  # K(0)
    # What lies within q of the centre: ∫K and −∫K′ in 1-D; ∫Ks ds/q² and −∫K′s ds/q² in 2-D.
    within: Floats  # [knot, (of K, of −K′)]
    # The largest k²K̂ and k²K̂² over wavenumbers k, which bound how fast a ripple decays.
    response: tuple[float, float]
    table: KernelTable
    profile: CubicSpline  # in q
    look_ahead: float  # λ: the centroid of its forward half


def build_kernel(profile: str | Callable[..., Any], radius: float, dimension: int) -> Kernel:
    spline = normalised_profile(profile, dimension, _PIECES)
    q = spline.x
    within = np.empty((len(q), 2))
    for column, values in enumerate((spline(q), -spline(q, 1))):
        within[:, column] = CubicSpline(q, values * q ** (dimension - 1)).antiderivative()(q)
        if dimension == 2:
            within[:, column] = np.append(values[0] / 2, within[1:, column] / q[1:] ** 2)
    wavenumbers = np.linspace(0, 40, 161)
    transform = np.abs(spectrum(profile, dimension, wavenumbers, _PIECES // 2))
    k2_khat, k2_khat2 = (float((wavenumbers**2 * transform**power).max()) / radius**2 for power in (1, 2))
    peak = float(spline(0)) / radius**dimension
    # In powers of R − r. Their number is part of a tuple's type, so each loop is compiled for one form alone.
    values, steepness = (
        (*(peak * each / radius ** (3.0 + np.arange(len(each)) + extra)).tolist(),)
        for extra, each in enumerate(_polynomials(profile_values(profile, dimension, q), q))
    )
    table = KernelTable(float(radius), 1 / radius, values, steepness, _pieces_of(spline) / radius**dimension)
    look_ahead = radius * forward_centroid_of(spline, dimension)
    return Kernel(radius, dimension, peak, within, (k2_khat, k2_khat2), table, spline, look_ahead)


def spline_table(spline: CubicSpline) -> KernelTable:
    """Of any function of the distance, with evenly spaced knots from 0 to its radius."""
    return KernelTable(float(spline.x[-1]), 1 / float(spline.x[-1]), (0.0,), (0.0,), _pieces_of(spline))


def _pieces_of(spline: CubicSpline) -> Floats:
    return np.ascontiguousarray(spline.c[::-1].T * spline.x[1] ** np.arange(4.0))


def _polynomials(values: Floats, q: Floats) -> tuple[Floats, Floats]:
    """For a profile k that is u³ times a polynomial in u = 1 − q, and level at 0: those of k/u³ and k′/(qu²).

    Here k(0) = 1. The second needs no division by q. For any other profile, each is a lone 0.
    """
    for degree in _DEGREES:
        powers = np.arange(3, degree + 1)
        terms = (1 - q)[:, None] ** powers
        fitted = np.linalg.lstsq(terms, values / values[0])[0]
        # Dividing by 1 − u sums the coefficients, and the last sum is k′(0).
        quotient = -np.cumsum(powers * fitted)
        if np.abs(terms @ fitted - values / values[0]).max() < _EXACT and abs(quotient[-1]) < 1e4 * _EXACT:
            return fitted, quotient[:-1]
    return np.zeros(1), np.zeros(1)


@inlined
def value_and_steepness(kernel: KernelTable, square: Float64x8) -> tuple[Float64x8, Float64x8]:
    """K and K′/r at these squared distances. Beyond the radius both are 0."""
    radius, per_radius, values, slopes, pieces = kernel
    distance = minimum(sqrt(square), radius)
    left = radius - distance
    if len(values) > 1:
        left2 = left * left
        value, steepness = left2 * left * _horner(values, left), left2 * _horner(slopes, left)
    else:
        q, count = distance * per_radius, float(len(pieces))
        constant, linear, bend, cube, piece = rows_at(pieces, minimum(q * count, count - 0.5))
        d = q * count - piece
        value = where(left > 0, maximum(constant + d * (linear + d * (bend + d * cube)), 0.0), 0.0)
        slope = where(left > 0, linear + d * (2 * bend + 3 * d * cube), 0.0)
        steepness = slope * (count * per_radius * per_radius) / maximum(q, 1e-9)
    return value, steepness


@inlined
def _horner(coefficients: tuple[float, ...], x: Float64x8) -> Float64x8:
    value = broadcast(coefficients[-1])
    for power in range(len(coefficients) - 2, -1, -1):
        value = value * x + coefficients[power]
    return value


@inlined
def integrals_within(within: Floats, q: float) -> tuple[float, float]:
    knot, fraction = bracket(within, q)
    return value_from(within[:, 0], knot, fraction), value_from(within[:, 1], knot, fraction)
