"""Speeds and flows on stairs and escalators, and through gates. docs/buildings.md gives the sources.

Along a stair of 18/28 cm steps, people walk at k (1 − aD), where D is their density on its effective width.
That is the law of the SFPE Handbook. Beyond the density of the greatest flow, the rest of them are a queue.
"""

import math

import numpy as np

from jostle.laws.speed_law import SpeedLaw, tabulated
from jostle.support.arrays import Floats

_K, _A, _FREE_BELOW = 1.08, 0.266, 0.54  # m/s, m², people/m²
_RISER, _TREAD = 0.18, 0.28
BOUNDARY_LAYERS = 0.3  # m of a stair's or a door's width that nobody uses
CRITICAL_DENSITY, JAM_DENSITY = 0.5 / _A, 1 / _A
STAIR_SPEED, STAIR_FLOW, DOOR_FLOW = _K * (1 - _A * _FREE_BELOW), _K / (4 * _A), 1.33  # the flows per metre
CLIMBING = 0.77  # Fruin's speeds up, over those down
# The handbook's speed on the level. Whoever is slower than that is slower on a stair in proportion.
HANDBOOK_SPEED = 1.19
PLAN_PER_SLOPE = _TREAD / math.hypot(_RISER, _TREAD)
SLOPE_PER_RISE = {"stair": math.hypot(_RISER, _TREAD) / _RISER, "escalator": 2.0}
ESCALATOR_SPEED, ESCALATOR_STEP, WIDEST_ESCALATOR = 0.5, 0.4, 1.0


def speed_share(density: Floats) -> Floats:
    """Of the free speed along a stair, for those who are not queueing."""
    return np.asarray(_K * (1 - _A * np.clip(density, _FREE_BELOW, CRITICAL_DENSITY)) / STAIR_SPEED)


def pace_of(speed: Floats) -> Floats:
    """The share of the handbook's speeds and flows that people of this speed on the level reach."""
    return np.minimum(speed / HANDBOOK_SPEED, 1.0)


def law_on_the_plan(effective_share: float, level: SpeedLaw) -> SpeedLaw:
    """f against the density on a stair's plan. Nobody is faster there than in that crowd on the level."""
    density = np.linspace(0, level.capacity, len(level.shares))
    own = density * PLAN_PER_SLOPE / effective_share
    # A queue leaves at the greatest flow. The slight fall keeps rounding from making turning points.
    queueing = np.maximum(own / CRITICAL_DENSITY, 1) ** -1.0001
    on_the_level = HANDBOOK_SPEED * level.shares / (PLAN_PER_SLOPE * STAIR_SPEED)
    return tabulated(
        tuple(zip(density, np.minimum(speed_share(own) * queueing, on_the_level), strict=True)),
        level.capacity,
    )
