"""Fitting the law of two-way flow to counterflow in corridors, given the speed law.

Steady lanes have c₁ − c₂ = tanh(y/ℓ) across the corridor. Their order gives ℓ, and their speed then gives β.
σ sets only how fast lanes form, so it is taken from the tracks: from how fast people move sideways.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from jostle.laws.speed_law import SpeedLaw, presets
from jostle.laws.two_way import smoothed_lane_edge, two_way_law
from jostle.measuring.lanes import HALF_WIDTH
from jostle.support.arrays import Floats

KEYS = ("counterflow_friction", "sidestep", "lane_edge")
LIMITS = {"counterflow_friction": (0.0, 10.0), "sidestep": (0.0, 10.0), "lane_edge": (0.05, 5.0)}


class Encounters(NamedTuple):
    """A row for each tracked person in each frame. Sideways is to their right."""

    sideways: Floats  # their speed
    opposition: Floats  # e − ē along their heading: 0 in a clean lane, and 1 in an even mixture
    drift: Floats  # mixing's velocity sideways, over ν
    variance: float  # of the kernel that found these


class Counterflow(NamedTuple):
    name: str
    width: float
    density: float
    speed: float
    order: float  # beyond chance
    encounters: Encounters | None


def fit_two_way(
    runs: Sequence[Counterflow], law: SpeedLaw, free_speed: float, fixed: Mapping[str, float]
) -> dict[str, float]:
    def best(name: str, misfit: Callable[[Counterflow, float], float]) -> float:
        if name in fixed:
            return fixed[name]
        found = optimize.minimize_scalar(
            lambda value: sum(misfit(run, value) ** 2 for run in runs), bounds=LIMITS[name], method="bounded"
        )
        return round(float(found.x), 3)

    edge = best("lane_edge", lambda run, edge: steady_order(run.width, edge) - run.order)
    friction = best(
        "counterflow_friction",
        lambda run, beta: free_speed * steady_share(law, beta, edge, run.width, run.density) - run.speed,
    )
    sidestep = fixed["sidestep"] if "sidestep" in fixed else _sidestep(runs, law, free_speed, friction, edge)
    return dict(zip(KEYS, (friction, sidestep, edge), strict=True))


def steady_order(width: float, edge: float) -> float:
    """The lane order of two equal, steady lanes."""
    y = (np.arange(200) + 0.5) / 200 * width / 2
    low, high = np.maximum(y - HALF_WIDTH, -width / 2), np.minimum(y + HALF_WIDTH, width / 2)
    rise = np.logaddexp(high / edge, -high / edge) - np.logaddexp(low / edge, -low / edge)
    return float(np.mean((edge * rise / (high - low)) ** 2))


def steady_share(law: SpeedLaw, friction: float, edge: float, width: float, density: float) -> float:
    """The share of their speed that they keep: f + (h − f) times the mean of 1 − tanh²."""
    alone, passing = law.at(np.array(density)), two_way_law(law, friction, 1, edge).at(np.array(density))[0]
    return float(alone + (passing - alone) * 2 * edge / width * np.tanh(width / (2 * edge)))


def _sidestep(
    runs: Sequence[Counterflow], law: SpeedLaw, speed: float, friction: float, edge: float
) -> float:
    """By regressing squares, since real people step to either side. Each run has its own level of sway."""
    products = np.zeros(2)
    for run in runs:
        if met := run.encounters:
            scale = speed * two_way_law(law, friction, 1, edge).at(np.array(run.density))[1]
            predicted = scale * (met.opposition + smoothed_lane_edge(edge, met.variance) * met.drift)
            products += np.cov(predicted**2, met.sideways**2, bias=True)[0]
    if not products[0]:
        return float(presets()["juelich-corridor"]["sidestep"])
    return round(float(np.sqrt(np.clip(products[1] / products[0], 0, LIMITS["sidestep"][1] ** 2))), 3)
