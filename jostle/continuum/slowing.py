"""The speed law on faces, by demand and supply."""

import numpy as np

from jostle.arrays import Floats
from jostle.compiled import compiled
from jostle.continuum.advection import STEEP, TRACE, half_slope
from jostle.continuum.mesh import Faces
from jostle.scenario.speed_law import SpeedLaw, speed_share


@compiled
def passing_shares(faces: Faces, law: SpeedLaw, density: Floats) -> Floats:
    """[direction, face]: the share of the free flux that passes upwards (0) and downwards (1).

    It is Godunov's flux for ρf(ρ) over the donor's density: what the donor can send, or what the receiver
    can take if that is less. It never exceeds 1, so the bounds of free transport still hold.
    """
    lower, upper, axes, neighbours, _ = faces
    shares, capacity, critical, _ = law
    peak = critical * speed_share(shares, capacity, critical)
    passing = np.ones((2, len(lower)))
    for face in range(len(lower)):
        i, j, axis = lower[face], upper[face], axes[face]
        if density[i] + density[j] > TRACE:
            below, above = 2 * axis, 2 * axis + 1
            low = density[i] + half_slope(
                density[neighbours[i, below]], density[i], density[neighbours[i, above]], STEEP
            )
            up = density[j] - half_slope(
                density[neighbours[j, below]], density[j], density[neighbours[j, above]], STEEP
            )
            low_flux, up_flux = (
                low * speed_share(shares, capacity, low),
                up * speed_share(shares, capacity, up),
            )
            into_denser = min(low_flux, up_flux)
            into_thinner = peak if min(low, up) < critical < max(low, up) else max(low_flux, up_flux)
            passing[0, face] = min((into_denser if low < up else into_thinner) / max(low, TRACE), 1.0)
            passing[1, face] = min((into_thinner if low < up else into_denser) / max(up, TRACE), 1.0)
    return passing
