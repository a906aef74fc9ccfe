"""Steering in plain NumPy, against which the compiled loop is tested."""

import numpy as np

from jostle.routing.steering import Steering
from jostle.support.arrays import Floats


def steered(rules: Steering, short: Floats, wide: Floats, perceived: Floats, mask: Floats) -> Floats:
    """Here a direction is a complex number of unit length, so that e·v + i e×v is v times its conjugate."""
    short, wide, slope, from_wall = (each[:, -2:] @ [1, 1j] for each in (short, wide, perceived, mask))
    density, is_free = perceived[:, 0], mask[:, 0]
    widening = np.maximum(np.clip((density - rules.widening_from) / rules.widening_over, 0, 1), 1 - is_free)
    parting = (wide * short.conj()).real
    closing = np.clip((-parting - rules.closing_from) / rules.closing_over, 0, 1)
    widest = np.arccos(rules.least_cosine + (1 - rules.least_cosine) * closing)
    turn = np.angle((short + widening * (wide - short)) * short.conj())
    way = short * np.exp(1j * np.clip(turn, -widest, widest))

    left = np.clip(-rules.strength * (slope * way.conj()).imag, -rules.sharpest_turn, rules.sharpest_turn)
    leaves_wall = np.clip(rules.jamb_slope * np.sign(left) * (from_wall * way.conj()).imag, 0, 1)
    has_room = np.clip(rules.jamb_room * (1 - density), 0, 1)
    way = way * np.exp(1j * np.arctan(left * np.maximum(is_free, leaves_wall * has_room)))
    return np.column_stack([way.real, way.imag])
