"""Speeds and flows on stairs and escalators, and through gates. docs/buildings.md gives the sources.

Along a stair of 18/28 cm steps, people walk at k (1 − aD), where D is their density on its effective width.
That is the law of the SFPE Handbook. Beyond the density of the greatest flow, the rest of them are a queue.
Going up they are slower while the stair is free, but reach the same greatest flow, as Fruin (1971) measured.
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
CLIMBING = 0.77  # Fruin's free speeds up, over those down
# The handbook's speed on the level. Whoever is slower than that is slower on a stair in proportion.
HANDBOOK_SPEED = 1.19
PLAN_PER_SLOPE = _TREAD / math.hypot(_RISER, _TREAD)
SLOPE_PER_RISE = {"stair": math.hypot(_RISER, _TREAD) / _RISER, "escalator": 2.0}
ESCALATOR_SPEED, ESCALATOR_STEP, WIDEST_ESCALATOR = 0.5, 0.4, 1.0


def speed_along(density: Floats, free_speed: Floats | float) -> Floats:
    """Of those who are not queueing. It falls linearly from their free speed, up or down."""
    crowding = np.clip((density - _FREE_BELOW) / (CRITICAL_DENSITY - _FREE_BELOW), 0, 1)
    return np.asarray(free_speed + crowding * (_K / 2 - free_speed))


def pace_of(speed: Floats) -> Floats:
    """The share of the handbook's speeds and flows that people of this speed on the level reach."""
    return np.minimum(speed / HANDBOOK_SPEED, 1.0)


def law_on_the_plan(effective_share: float, is_up: bool, level: SpeedLaw) -> SpeedLaw:
    """f against the density on a stair's plan. Nobody is faster there than in that crowd on the level."""
    density, free = (
        np.linspace(0, level.capacity, len(level.shares)),
        STAIR_SPEED * (CLIMBING if is_up else 1),
    )
    own = density * PLAN_PER_SLOPE / effective_share
    # A queue leaves at the greatest flow. The slight fall keeps rounding from making turning points.
    speeds = speed_along(own, free) * np.maximum(own / CRITICAL_DENSITY, 1) ** -1.0001
    speeds = np.minimum(speeds, HANDBOOK_SPEED * level.shares / PLAN_PER_SLOPE)
    return tabulated(tuple(zip(density, speeds / free, strict=True)), level.capacity)
