"""How the perceived density turns them from their way.

With the density c in units of the critical one, at which the flow peaks, and the width σ of its smoothing:

    e ∝ (1 − β) short + β wide,   β = (c − 1/7)/(3/7) within 0 and 1, but at most 80° from short;
    then e ∝ e − 3σ (∇c − e (e·∇c)),   by at most 63°, except around a narrow door.

So people take the inside of a bend when it is free, and step to whichever side is thinner. Their speed stays,
and so no door passes more than the speed law allows.
"""

import numpy as np

from jostle.routing.descent import unit
from jostle.support.arrays import Floats
from jostle.support.compiled import compiled, inlined

_ALONE, _CROWDED = 1 / 7, 4 / 7
_WIDEST = 0.174  # the cosine of 80°
_STEERING, _SHARPEST = 3.0, 2.0  # the latter as a tangent
# Those who wait make room from the first of these densities on, and fully at the second.
_AT_EASE, _CRAMPED = 0.25, 0.5


@compiled
def steered(short: Floats, wide: Floats, perceived: Floats, mask: Floats) -> Floats:
    """Unit vectors. `perceived` has rows of c and σ∇c, and `mask` is `PerceivedDensity.steering_mask`."""
    way = np.empty_like(short)
    for k in range(len(way)):
        share = max(_ramp((perceived[k, 0] - _ALONE) / (_CROWDED - _ALONE)), 1 - mask[k, 0])
        x, y = unit(
            short[k, 0] + share * (wide[k, 0] - short[k, 0]), short[k, 1] + share * (wide[k, 1] - short[k, 1])
        )
        x, y = _kept_near(x, y, short[k, 0], short[k, 1], short[k, 0] * wide[k, 0] + short[k, 1] * wide[k, 1])
        left = min(max(_STEERING * (perceived[k, 1] * y - perceived[k, 2] * x), -_SHARPEST), _SHARPEST)
        # Once a door has room to spare, the last of its queue may turn from the jamb at no cost to its flow.
        from_wall = np.sign(left) * (mask[k, 2] * x - mask[k, 1] * y)
        left *= max(mask[k, 0], _ramp(3 * from_wall) * _ramp(4 * (1 - perceived[k, 0])))
        way[k, 0], way[k, 1] = unit(x - left * y, y + left * x)
    return way


@inlined
def _kept_near(x: float, y: float, short_x: float, short_y: float, parting: float) -> tuple[float, float]:
    """A blend that always gains on the short way, given the cosine between that and the wide way.

    The two may pass an obstacle on opposite sides, and a plain blend could hold people between them for good.
    So the angle that is allowed closes as they part by 120° to 150°.
    """
    least = _WIDEST + (1 - _WIDEST) * _ramp((-parting - 0.5) / 0.366)
    if parting >= _WIDEST or x * short_x + y * short_y >= least or (short_x == 0 and short_y == 0):
        return x, y
    aside = np.sign(short_x * y - short_y * x) * np.sqrt(max(1 - least**2, 0.0))
    return least * short_x - aside * short_y, least * short_y + aside * short_x


@inlined
def _ramp(value: float) -> float:
    return min(max(value, 0.0), 1.0)


def making_room(perceived: Floats, outwards: Floats) -> tuple[Floats, Floats]:
    """The direction and the share of their speed at which those who wait shuffle to where it is thinner.

    `outwards` is the σ∇c of an empty area in a packed floor. From c = ½ on they heed that too, and step back
    from the area's edge. Otherwise they would line it, and shut out those who are still to come.
    """
    slope = perceived[:, 1:] + np.clip((perceived[:, :1] - _CRAMPED) / (1 - _CRAMPED), 0, 1) * outwards
    steepness = np.hypot(*slope.T)
    urge = np.clip((perceived[:, 0] - _AT_EASE) / (_CRAMPED - _AT_EASE), 0, 1)
    return -slope / np.maximum(steepness, 1e-300)[:, None], urge * np.minimum(_STEERING * steepness, 1)
