"""MUSCL reconstruction with a minmod limiter, and the upwind flux of the reconstructed values.

Van Leer, J. Comput. Phys. 32 (1979). The paper's S2 slope is that of its equations (3.5f) to (3.5h).
"""

import numpy as np

from jostle.continuum.mesh.spans import Side, is_set
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats
from jostle.support.compiled import compiled, inlined

# The θ of the generalised minmod limiter: none for S1, plain minmod for S2, and that of `bounded`. At 2, the
# monotonised-central limiter, a cell could empty itself exactly, and rounding would then decide its sign.
FLAT, MINMOD, THETA = 0.0, 1.0, 1.9


@inlined
def muscl_increment(below: float, here: float, above: float, theta: float) -> float:
    """From the centre of a cell to its upper face: the limited slope times Δx/2.

        ½ minmod(θ (aᵢ − aᵢ₋₁), (aᵢ₊₁ − aᵢ₋₁)/2, θ (aᵢ₊₁ − aᵢ))

    At θ = 1 the middle term never decides, and this is the S2 slope.
    """
    back, ahead = theta * (here - below), theta * (above - here)
    central = 0.5 * (above - below)
    rising = max(min(min(back, ahead), central), 0.0)
    falling = min(max(max(back, ahead), central), 0.0)
    return 0.5 * (rising + falling)


@compiled
def muscl_increments(below: Floats, here: Floats, above: Floats, theta: float) -> Floats:
    increments = np.empty(len(here))
    for k in range(len(here)):
        increments[k] = muscl_increment(below[k], here[k], above[k], theta)
    return increments


@inlined
def muscl_increment_at(side: Side, values: Floats, k: int) -> float:
    """It is 0 at a wall."""
    increment = muscl_increment(values[side.below + k], values[side.node + k], values[side.above + k], THETA)
    return increment if is_set(side.has_slope, k) else 0.0


@inlined
def upwind_flux(courant: float, low: float, low_increment: float, up: float, up_increment: float) -> float:
    """(a^E w⁺ + a^W w⁻) Δt/Δx, the paper's (3.4c) and (3.5c), where `courant` is wΔt/Δx."""
    here, change = (low, low_increment) if courant > 0 else (up, -up_increment)
    return courant * (here + change) if abs(here) > TRACE else 0.0
