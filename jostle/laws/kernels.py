"""Smoothing profiles for the particles' density, as functions of q = distance/radius on [0, 1]."""

import re
from typing import TYPE_CHECKING

import numpy as np
import scipy  # loads each subpackage on first use, which spares a continuum run half a second

from jostle.laws.values import Function, call, one_per_point
from jostle.support.arrays import Floats
from jostle.support.errors import entry_named

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

# In 1-D and in 2-D. Wendland's are the lowest degree with a positive spectrum in each dimension.
PROFILES = {
    "wendland": ("(1 - q)**3 * (1 + 3*q)", "(1 - q)**4 * (1 + 4*q)"),
    "wendland-c4": ("(1 - q)**5 * (1 + 5*q + 8*q**2)", "(1 - q)**6 * (1 + 6*q + 35/3*q**2)"),
    "cubic-spline": ("(1 - q)**3 - 4*max(0.5 - q, 0)**3",) * 2,
}


def profile_values(kernel: Function, dimension: int, q: Floats) -> Floats:
    """The profile at ascending `q` from 0 to 1, not yet normalised. Raises ValueError if it is unfit."""
    if isinstance(kernel, str) and not re.search(r"\bq\b", kernel):
        kernel = entry_named(kernel, PROFILES, "kernel")[dimension - 1]
    values = one_per_point(call(kernel, {"q": q}), len(q))
    if not (np.isfinite(values).all() and values[0] > 0 and (np.diff(values) <= 1e-12 * values[0]).all()):
        raise ValueError("a kernel must be positive at q = 0 and never rise")
    if abs(values[-1]) > 1e-9 * values[0]:
        raise ValueError("a kernel must be 0 at q = 1, or densities would jump")
    return values


def normalised_profile(kernel: Function, dimension: int, pieces: int = 512) -> "CubicSpline":
    """A spline of the profile whose integral over the line or the plane is 1."""
    q = np.linspace(0, 1, pieces + 1)
    values = profile_values(kernel, dimension, q)
    integral = scipy.interpolate.CubicSpline(q, values * _shell(q, dimension)).integrate(0, 1)
    return scipy.interpolate.CubicSpline(q, values / integral)


def spectrum(kernel: Function, dimension: int, wavenumbers: Floats, pieces: int = 2048) -> Floats:
    """The Fourier transform of the kernel of unit radius: the factor by which it damps each wave."""
    profile = normalised_profile(kernel, dimension, pieces)
    q = profile.x
    waves = (np.cos if dimension == 1 else scipy.special.j0)(np.outer(wavenumbers, q))
    return np.asarray(scipy.integrate.simpson(waves * profile(q) * _shell(q, dimension), x=q))


def forward_centroid_of(profile: "CubicSpline", dimension: int) -> float:
    """Of the half of a kernel of unit radius that lies ahead."""
    q = profile.x
    return float(np.trapezoid(profile(q) * (2 * q if dimension == 1 else 4 * q**2), q))


def variance_of(profile: "CubicSpline", dimension: int) -> float:
    """Of a kernel of unit radius, along one axis."""
    q = profile.x
    return float(np.trapezoid(profile(q) * (2 * q**2 if dimension == 1 else np.pi * q**3), q))


def _shell(q: Floats, dimension: int) -> Floats:
    return np.full_like(q, 2.0) if dimension == 1 else 2 * np.pi * q
