"""How the density that people see turns them from their way.

With the density c in units of the critical one, at which the flow peaks, and the reach σ of their sight:

    e ∝ (1 − β) short + β wide,   β = (c − 1/7)/(3/7) within 0 and 1;
    then e ∝ e − 3σ (∇c − e (e·∇c)),   by at most 63°, except around a narrow door.

So people take the inside of a bend when it is free, and step to whichever side is thinner. Their speed stays,
and so no door passes more than the speed law allows.
"""

import numpy as np

from jostle.routing.descent import unit
from jostle.support.arrays import Floats
from jostle.support.compiled import compiled, inlined

_ALONE, _CROWDED = 1 / 7, 4 / 7
_STEERING, _SHARPEST = 3.0, 2.0  # the latter as a tangent
# Those who wait make room from the first of these densities on, and fully at the second.
_AT_EASE, _CRAMPED = 0.25, 0.5


@compiled
def steered(short: Floats, wide: Floats, seen: Floats, clarity: Floats) -> Floats:
    """Unit vectors. `seen` has rows of c and σ∇c, and `clarity` is as `Sight` gives it."""
    way = np.empty_like(short)
    for k in range(len(way)):
        share = max(_ramp((seen[k, 0] - _ALONE) / (_CROWDED - _ALONE)), 1 - clarity[k, 0])
        x, y = unit(
            short[k, 0] + share * (wide[k, 0] - short[k, 0]), short[k, 1] + share * (wide[k, 1] - short[k, 1])
        )
        left = min(max(_STEERING * (seen[k, 1] * y - seen[k, 2] * x), -_SHARPEST), _SHARPEST)
        # Once a door has room to spare, the last of its queue may turn from the jamb at no cost to its flow.
        from_wall = np.sign(left) * (clarity[k, 2] * x - clarity[k, 1] * y)
        left *= max(clarity[k, 0], _ramp(3 * from_wall) * _ramp(4 * (1 - seen[k, 0])))
        way[k, 0], way[k, 1] = unit(x - left * y, y + left * x)
    return way


@inlined
def _ramp(value: float) -> float:
    return min(max(value, 0.0), 1.0)


def making_room(seen: Floats) -> tuple[Floats, Floats]:
    """The direction and the share of their speed at which those who wait shuffle to where it is thinner."""
    steepness = np.hypot(seen[:, 1], seen[:, 2])
    urge = np.clip((seen[:, 0] - _AT_EASE) / (_CRAMPED - _AT_EASE), 0, 1)
    return -seen[:, 1:] / np.maximum(steepness, 1e-300)[:, None], urge * np.minimum(_STEERING * steepness, 1)
