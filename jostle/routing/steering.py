"""How the perceived density turns people from their way. docs/model.md gives the formulas.

They take the inside of a bend when it is free, and step to whichever side is thinner. Their speed stays, and
so no door passes more than the speed law allows. The density c is in units of the critical one, at which the
flow peaks, and σ is the width of its smoothing.
"""

from typing import NamedTuple

import numpy as np

from jostle.routing.descent import unit
from jostle.support.arrays import Floats, lengths_of
from jostle.support.compiled import compiled, inlined


class Steering(NamedTuple):
    widening_from: float  # the c from which people leave the short way for the wide one
    widening_over: float
    least_cosine: float  # between their way and the short one
    closing_from: float  # that angle closes once the cosine between the two ways is below minus this
    closing_over: float
    strength: float
    sharpest_turn: float  # as a tangent
    jamb_slope: float
    jamb_room: float


@compiled
def steered(rules: Steering, short: Floats, wide: Floats, perceived: Floats, mask: Floats) -> Floats:
    """Unit vectors. `perceived` has rows of c and σ∇c, and `mask` is `PerceivedDensity.steering_mask`."""
    way = np.empty_like(short)
    for k in range(len(way)):
        share = max(_ramp((perceived[k, 0] - rules.widening_from) / rules.widening_over), 1 - mask[k, 0])
        short_x, short_y, wide_x, wide_y = short[k, 0], short[k, 1], wide[k, 0], wide[k, 1]
        x, y = unit(short_x + share * (wide_x - short_x), short_y + share * (wide_y - short_y))
        x, y = _kept_near(rules, x, y, short_x, short_y, short_x * wide_x + short_y * wide_y)
        left = rules.strength * (perceived[k, 1] * y - perceived[k, 2] * x)
        left = min(max(left, -rules.sharpest_turn), rules.sharpest_turn)
        # Once a door has room to spare, the last of its queue may turn from the jamb at no cost to its flow.
        from_wall = np.sign(left) * (mask[k, 2] * x - mask[k, 1] * y)
        has_room = _ramp(rules.jamb_room * (1 - perceived[k, 0]))
        left *= max(mask[k, 0], _ramp(rules.jamb_slope * from_wall) * has_room)
        way[k, 0], way[k, 1] = unit(x - left * y, y + left * x)
    return way


@inlined
def _kept_near(
    rules: Steering, x: float, y: float, short_x: float, short_y: float, parting: float
) -> tuple[float, float]:
    """A blend that always gains on the short way, given the cosine between that and the wide way.

    The two may pass an obstacle on opposite sides, and a plain blend could hold people between them for good.
    So the angle that is allowed closes as they part.
    """
    closing = _ramp((-parting - rules.closing_from) / rules.closing_over)
    least = rules.least_cosine + (1 - rules.least_cosine) * closing
    if parting >= rules.least_cosine or x * short_x + y * short_y >= least or (short_x == 0 and short_y == 0):
        return x, y
    aside = np.sign(short_x * y - short_y * x) * np.sqrt(max(1 - least**2, 0.0))
    return least * short_x - aside * short_y, least * short_y + aside * short_x


@inlined
def _ramp(value: float) -> float:
    return min(max(value, 0.0), 1.0)


def making_room(
    perceived: Floats, outwards: Floats, *, urge_from: float, urge_over: float, strength: float
) -> tuple[Floats, Floats]:
    """The direction and the share of their speed at which those who wait shuffle to where it is thinner.

    `outwards` is the σ∇c of an empty area in a packed floor. At their full urge they heed that too, and step
    back from the area's edge. Otherwise they would line it, and shut out those who are still to come.
    """
    cramped = urge_from + urge_over
    slope = perceived[:, 1:] + np.clip((perceived[:, :1] - cramped) / (1 - cramped), 0, 1) * outwards
    steepness = lengths_of(slope)
    urge = np.clip((perceived[:, 0] - urge_from) / urge_over, 0, 1)
    return -slope / np.maximum(steepness, 1e-300)[:, None], urge * np.minimum(strength * steepness, 1)
