"""Linear interpolation in a table of values at equal steps from 0 to 1, inside compiled loops."""

import numpy as np

from jostle.support.arrays import Floats
from jostle.support.compiled import inlined


@inlined
def bracket(table: Floats, x: float) -> tuple[np.int32, float]:
    """The knot before x, and the fraction of a step from it. The table is level beyond its ends."""
    steps = len(table) - 1.0
    place = min(max(x * steps, 0.0), steps)
    # In this order, a NaN has the knot 0 and stays in the fraction.
    knot = np.int32(min(max(0.0, place), steps - 1))
    return knot, place - float(knot)


@inlined
def value_from(table: Floats, knot: np.int32, fraction: float) -> float:
    before, after = table[np.uint32(knot)], table[np.uint32(knot + 1)]
    return float(before + fraction * (after - before))


@inlined
def look_up(table: Floats, x: float) -> float:
    knot, fraction = bracket(table, x)
    return value_from(table, knot, fraction)
