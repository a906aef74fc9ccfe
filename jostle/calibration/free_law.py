"""The laws that a fit with a free φ chooses among, and a prior over them.

    φ′(ρ) ∝ exp(c(ρ)) / (1 − ρ/ρ_max)²,

where c is a cubic spline, and is constant beyond its knots. So φ rises, and is singular at capacity. A
constant c is the paper's law with γ = 1. The speed law has Weidmann's form, whose exponent may vary with the
density too.
"""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, linalg, optimize
from scipy.interpolate import CubicSpline

from jostle.calibration import speed_fit
from jostle.support.arrays import Floats

_KNOTS, _BENDS, _ROWS = 8, 3, 48
# Standard deviations of c: of its level, of its slope in log(ρ/(1 − ρ/ρ_max)), which is γ − 1, and of what
# departs from any power law. That is correlated over this share of the densities that occur.
_LEVEL, _SLOPE, _DEPARTURE, _CORRELATED, _ROUGHNESS = 2.0, 1.0, 0.7, 0.25, 0.05
_BENDING = 0.6  # the same of the logarithm of the speed law's exponent
# Below 1, the speed law falls infinitely steeply at capacity, and the continuum's steps shrink with that.
_LEAST_SHAPE = 0.9
_ROOM = 1.1  # the least ρ_max over the densest crowd
_SPEED_SLACK, _DIFFUSIVITY_SLACK = 0.002, 0.02  # how closely a step keeps to its line in those curves
_WIDEST = 12.0  # the bounds of c about its usual value


class Scales(NamedTuple):
    """What the runs say before any fit."""

    densest: float
    usual_density: float  # at which the diffusivity is quoted
    usual_diffusivity: float
    has_speed_law: bool
    is_metric: bool


class FreeLaw:
    """Its unknowns are logarithms: of the speed law's parameters and ρ_max, of any bends, and then c."""

    def __init__(self, scales: Scales, known: Mapping[str, float], bends_freely: bool) -> None:
        self.scales, self._known = scales, known
        self.names = [name for name in speed_fit.USUAL if name not in known and scales.has_speed_law]
        self._knots = scales.densest * (np.arange(_KNOTS) + 0.75) / (_KNOTS - 0.25)
        # Weidmann's form is that of real people.
        self._bends = _BENDS * (scales.has_speed_law and (bends_freely or not scales.is_metric))
        self.is_congestion = (
            np.arange(len(self.names) + self._bends + _KNOTS) >= len(self.names) + self._bends
        )

        capacity = known.get("rho_max") or max(speed_fit.USUAL["rho_max"], 1.2 * scales.densest)
        # In the paper's units, densities are to the capacity as they are in metres.
        unit = 1.0 if scales.is_metric else capacity / speed_fit.USUAL["rho_max"]
        usual = speed_fit.USUAL | {"rho_max": capacity, "steepness": unit * speed_fit.USUAL["steepness"]}
        limits = speed_fit.LIMITS | {
            "rho_max": (max(_ROOM * scales.densest, 2.0), max(2 * scales.densest, 15.0)),
            "shape": (_LEAST_SHAPE, speed_fit.LIMITS["shape"][1]),
            "steepness": tuple(unit * np.array(speed_fit.LIMITS["steepness"])),
        }
        rest = np.repeat([0, np.log(scales.usual_diffusivity)], [self._bends, _KNOTS])
        self.usual = np.append(np.log([usual[name] for name in self.names]), rest)
        named = np.log([limits[name] for name in self.names]).reshape(-1, 2)
        self.limits = np.vstack([named, rest[:, None] + [-_WIDEST, _WIDEST]]).T

        crowding = np.log(self._knots / (1 - np.minimum(self._knots / capacity, 0.9)))
        crowding -= np.interp(scales.usual_density, self._knots, crowding)
        of_c = _LEVEL**2 + _SLOPE**2 * np.outer(crowding, crowding) + _DEPARTURE**2 * _smooth(_KNOTS)
        of_named = np.diag([speed_fit.SCATTER[name] ** 2 for name in self.names]).reshape(
            len(self.names), -1 if self.names else 0
        )
        self.covariance = linalg.block_diag(of_named, _BENDING**2 * _smooth(self._bends), of_c)

    def values(self, unknowns: Floats) -> dict[str, float]:
        found = {
            name: float(f"{np.exp(value):.5g}") for name, value in zip(self.names, unknowns, strict=False)
        }
        return found | dict(self._known)

    def diffusivity(self, unknowns: Floats, density: Floats) -> Floats:
        """ερφ′; infinite from capacity on."""
        room = np.maximum(1 - density / self.values(unknowns)["rho_max"], 0)
        with np.errstate(divide="ignore"):
            return np.asarray(density * self._strength(unknowns, density) / room**2)

    def _strength(self, unknowns: Floats, density: Floats) -> Floats:
        """εφ′ (1 − ρ/ρ_max)². With a constant c, exp(c) is the diffusivity at the usual density."""
        spline = CubicSpline(self._knots, unknowns[self.is_congestion], bc_type="natural")
        usual = self.scales.usual_density
        scale = (1 - usual / self.values(unknowns)["rho_max"]) ** 2 / usual
        return np.asarray(scale * np.exp(spline(np.clip(density, self._knots[0], self._knots[-1]))))

    def shares(self, unknowns: Floats, density: Floats) -> Floats:
        """The speed law f."""
        values = self.values(unknowns)
        if not self.scales.has_speed_law:
            return np.ones_like(density)
        room = values["steepness"] * np.maximum(1 / np.maximum(density, 1e-9) - 1 / values["rho_max"], 1e-300)
        power = np.log(room)
        if self._bends:
            # The exponent is a slope in log(room), so f falls whatever the bends are. Near capacity it is the
            # shape.
            levels = np.linspace(-6, 6, 241)
            bends = np.interp(
                levels, np.linspace(-2, 1.5, 1 + _BENDS), [0, *unknowns[len(self.names) :][:_BENDS]]
            )
            bent = integrate.cumulative_trapezoid(np.exp(bends), levels, initial=0)
            power = np.interp(power, levels, bent - bent[120]) + power - power.clip(-6, 6)
        return np.asarray(-np.expm1(-np.exp(np.minimum(values["shape"] * power, 50))))

    def moved(self, unknowns: Floats, step: Floats) -> Floats:
        """Near `unknowns + step`, where the speed and log ερφ′ have changed as the step's slope says.

        Many sets of parameters give almost the same curves, and lie along a bent valley. A long straight step
        would leave it, and spoil what the data determine best.
        """
        density, root = (
            np.linspace(0.1, 1, 12) * self.scales.densest,
            linalg.cholesky(self.covariance, lower=True),
        )

        def curves(at: Floats) -> Floats:
            speed = (
                self.shares(at, density) * self.values(at)["free_speed"] / self.values(unknowns)["free_speed"]
            )
            return np.append(speed / _SPEED_SLACK, np.log(self.diffusivity(at, density)) / _DIFFUSIVITY_SLACK)

        straight = (unknowns + step).clip(*self.limits)
        wanted = curves(unknowns) + 20 * (curves(unknowns + (straight - unknowns) / 20) - curves(unknowns))

        def residuals(at: Floats) -> Floats:
            return np.append(curves(at) - wanted, linalg.solve_triangular(root, at - straight, lower=True))

        # The parameters are rounded, so the differences must not be tiny.
        slopes = functools.partial(optimize.approx_fprime, f=residuals, epsilon=0.005)
        return np.asarray(optimize.least_squares(residuals, straight, slopes, self.limits, max_nfev=8).x)

    def model(self, unknowns: Floats) -> dict[str, Any]:
        """The keys of a [model]. Unless ε is known, φ is scaled as at γ = 1, to ρ_max at half of capacity."""
        values = self.values(unknowns)
        capacity, shares = values["rho_max"], np.arange(8 * _ROWS) / (8 * _ROWS)
        crowding, strength = shares / (1 - shares), self._strength(unknowns, capacity * shares)
        potential = capacity * integrate.cumulative_trapezoid(strength, crowding, initial=0)[::8]
        epsilon = self._known.get("epsilon") or float(f"{potential[_ROWS // 2] / capacity:.4g}")
        density = capacity * shares[::8]
        keys = {"epsilon": epsilon, "rho_max": capacity, "congestion": _rows(density, potential / epsilon, 9)}
        if self.scales.has_speed_law:
            # A limit on doors would hide the very flows that the fit learns from.
            keys |= {"speed_law": speed_fit.weidmann_keys(values)["speed_law"], "door_limit": False}
        if self._bends:
            density = np.append(density, capacity)
            keys["speed_law"] = _rows(density, self.shares(unknowns, density).round(6), 6)
        return keys | ({"free_speed": values["free_speed"]} if self.scales.is_metric else {})


def _rows(density: Floats, values: Floats, digits: int) -> list[list[float]]:
    return [[float(f"{x:.7g}"), float(f"{y:.{digits}g}")] for x, y in zip(density, values, strict=True)]


def _smooth(knots: int) -> Floats:
    """The correlations of a smooth function at evenly spaced knots."""
    apart = np.subtract.outer(*[np.linspace(0, 1, knots)] * 2)
    return np.asarray(np.exp(-((apart / _CORRELATED) ** 2) / 2) + _ROUGHNESS**2 * np.eye(knots))
