"""The speed law f(ρ), the share of their desired speed that people keep at each density, and its presets."""

import functools
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jostle.laws.values import Function, Rows, as_law, call, one_per_point
from jostle.support.arrays import Floats
from jostle.support.errors import entry_named

# Weidmann (1993), for densities in people/m².
_NAMED = {"weidmann": "1 - exp(-1.913*(1/rho - 1/rho_max))", "linear": "1 - rho/rho_max"}
_KNOTS = 2049


class SpeedLaw(NamedTuple):
    shares: Floats  # f at equal steps from 0 to capacity
    capacity: float
    turning_points: Floats  # rows of ρ and ρf, at each peak and trough of that flux
    steepest: float  # the largest |(ρf)′|, and at least 1: the fastest wave over the desired speed
    free_below: float  # the density up to which the flux only rises

    def at(self, density: Floats) -> Floats:
        return np.asarray(np.interp(density, np.linspace(0, self.capacity, len(self.shares)), self.shares))

    @property
    def peak_flux(self) -> float:
        """The largest ρf: the capacity of a metre of door, over the desired speed."""
        return float(self.turning_points[:, 1].max(initial=self.capacity * self.shares[-1]))


def as_speed_law(value: object) -> Function | Rows:
    return as_law(value, "a name, a formula in rho, or rows of [density, share]")


def tabulated(law: Any, capacity: float) -> SpeedLaw:
    """Raises ValueError unless the law falls from 1 in vacuum and stays at or above 0."""
    density = np.linspace(0, capacity, _KNOTS)
    if isinstance(law, tuple):
        shares = np.interp(density, *np.transpose(law))
    else:
        if isinstance(law, str) and law.isalpha() and law != "rho":
            law = entry_named(law, _NAMED, "law")
        rho = np.maximum(density, 1e-12 * capacity)
        shares = one_per_point(call(law, {"rho": rho}, {"rho_max": capacity}), _KNOTS)
    if not abs(shares[0] - 1) < 1e-6:
        raise ValueError(f"it is a share of the desired speed, so it must be 1 at rho = 0, not {shares[0]:g}")
    if not (np.diff(shares) <= 1e-12).all() or shares[-1] < -1e-12:
        raise ValueError("it must never rise, and must be at least 0 up to rho_max")
    shares = np.maximum(shares / shares[0], 0)
    flux = density * shares
    turns = np.flatnonzero(np.diff(np.diff(flux) > 0)) + 1
    steepest = max(float(np.abs(np.diff(flux)).max() / density[1]), 1.0)
    free_below = float(density[np.append(np.diff(flux) < 0, True).argmax()])
    return SpeedLaw(shares, capacity, np.column_stack([density, flux])[turns], steepest, free_below)


@functools.cache
def presets() -> dict[str, dict[str, Any]]:
    """Sets of the model's keys that were fitted to real crowds."""
    return tomllib.loads(Path(__file__).with_name("presets.toml").read_text(encoding="utf-8"))
