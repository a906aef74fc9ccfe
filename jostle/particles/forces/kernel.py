"""The smoothing kernel, normalised and tabulated for compiled loops."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from jostle.laws.kernels import normalised_profile, spectrum
from jostle.support.arrays import Floats
from jostle.support.compiled import inlined

_PIECES = 512


class Kernel(NamedTuple):
    """K(r) = profile(r/R)/R^dimension. The tables are in q = r/R."""

    radius: float
    dimension: int
    pieces: Floats  # [piece, power]: a cubic in the distance from the piece's start
    # What lies within q of the centre: ∫K and −∫K′ in 1-D; ∫Ks ds/q² and −∫K′s ds/q² in 2-D.
    within: Floats  # [knot, (of K, of −K′)]
    # The largest k²K̂ and k²K̂² over wavenumbers k, which bound how fast a ripple decays.
    response: tuple[float, float]

    @property
    def peak(self) -> float:
        """K(0)."""
        return float(self.pieces[0, 0] / self.radius**self.dimension)


def build_kernel(profile: str | Callable[..., Any], radius: float, dimension: int) -> Kernel:
    spline = normalised_profile(profile, dimension, _PIECES)
    q = spline.x
    within = np.empty((len(q), 2))
    for column, values in enumerate((spline(q), -spline(q, 1))):
        within[:, column] = CubicSpline(q, values * q ** (dimension - 1)).antiderivative()(q)
        if dimension == 2:
            within[:, column] = np.append(values[0] / 2, within[1:, column] / q[1:] ** 2)
    wavenumbers = np.linspace(0, 40, 161)
    transform = np.abs(spectrum(profile, dimension, wavenumbers))
    once, twice = (float((wavenumbers**2 * transform**power).max()) / radius**2 for power in (1, 2))
    return Kernel(radius, dimension, np.ascontiguousarray(spline.c[::-1].T), within, (once, twice))


@inlined
def profile_and_slope(pieces: Floats, q: float) -> tuple[float, float]:
    piece = min(int(q * _PIECES), _PIECES - 1)
    row, d = np.uint64(piece), q - piece / _PIECES
    linear, square, cube = pieces[row, 1], pieces[row, 2], pieces[row, 3]
    return pieces[row, 0] + d * (linear + d * (square + d * cube)), linear + d * (2 * square + 3 * d * cube)


@inlined
def integrals_within(within: Floats, q: float) -> tuple[float, float]:
    row = min(int(q * _PIECES), _PIECES - 1)
    share = q * _PIECES - row
    return (
        within[row, 0] + share * (within[row + 1, 0] - within[row, 0]),
        within[row, 1] + share * (within[row + 1, 1] - within[row, 1]),
    )
