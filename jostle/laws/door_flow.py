"""The steady flow through a door against the density before it, by the nozzle equation.

Along the way x through a door of width b, people cross the area A = √(b² + (πd)²), where d is the distance
from the wall: the door itself, and then half circles on either side. Their flow Q, over the desired speed, is

    Q/A = ρ f(ρ) − D ∂ₓP,    D = ε/(the free speed).

For each Q, that is followed backwards from the empty floor. As ε → 0, any Q above max(ρf) b needs a
packed queue.
"""

import numpy as np

from jostle.laws.speed_law import SpeedLaw
from jostle.support.arrays import Floats

_STEPS, _BEYOND = 40, 8  # on each side of the wall; how far the empty floor is, in the door's widths
_RATIOS = 1 + np.append(0, np.geomspace(1e-3, 30, 200))  # of Q to max(ρf) b


def door_flows(
    law: SpeedLaw, pressure: Floats, width: float, thickness: float, depth: float
) -> tuple[Floats, Floats]:
    """The mean density up to `depth` before a door in a wall of this thickness, and Q. Both rise.

    `pressure` holds DP at the law's knots, but for the last.
    """
    beyond = thickness + width * np.sinh(np.linspace(np.arcsinh(_BEYOND), 0, _STEPS))
    x = np.concatenate([beyond, np.linspace(thickness, -depth, 2 * _STEPS)[1:]])
    middles = (x[1:] + x[:-1]) / 2
    areas = np.hypot(width, np.pi * np.maximum(np.maximum(middles - thickness, -middles), 0))
    knots = np.linspace(0, law.capacity, len(law.shares))[:-1]
    flows, profile = _RATIOS * law.peak_flux * width, [np.zeros(len(_RATIOS))]
    for step, area in zip(-np.diff(x), areas, strict=True):
        # Implicit Euler, with the lowest root.
        load = np.interp(profile[-1], knots, pressure) + step * flows / area
        profile.append(
            np.interp(load, np.maximum.accumulate(pressure + step * knots * law.shares[:-1]), knots)
        )
    density = np.average(profile[1:], axis=0, weights=areas * (middles < 0))
    is_below_capacity = np.max(profile, axis=0) < knots[-1]
    is_below_capacity[0] = True
    return density[is_below_capacity], flows[is_below_capacity]
