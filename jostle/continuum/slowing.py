"""The speed law on faces, by demand and supply."""

import numpy as np

from jostle.arrays import Floats, Ints
from jostle.compiled import compiled
from jostle.continuum.advection import TRACE, slope_at
from jostle.continuum.runs import LONGEST_RUN, face_run
from jostle.scenario.speed_law import SpeedLaw


@compiled
def slow_down(table: Ints, law: SpeedLaw, density: Floats, walked: Floats) -> None:
    """Scale the free transfers [phase, face] by the share of them that passes, given the total density.

    It is Godunov's flux for ρf(ρ) over the donor's density: what the donor can send, or what the receiver
    can take if that is less. It never exceeds 1, so the bounds of free transport still hold.
    """
    shares, capacity, critical, _ = law
    per_density, last = (len(shares) - 1) / capacity, len(shares) - 1 - 1e-12
    peak, knots = critical * shares[round(critical * per_density)], np.empty(LONGEST_RUN, np.int32)
    sides, fluxes = np.empty((2, LONGEST_RUN)), np.empty((2, LONGEST_RUN))
    for r in range(len(table)):
        run = face_run(table, r)
        for k in range(run.length):
            sides[0, k] = density[run.lower[1] + k] + slope_at(run.lower, density, k)
            sides[1, k] = density[run.upper[1] + k] - slope_at(run.upper, density, k)
        # Look-ups have a loop of their own, since they would keep the others from vectorising.
        for side in range(2):
            for k in range(run.length):
                place = min(max(sides[side, k] * per_density, 0.0), last)
                knots[k], fluxes[side, k] = np.int32(place), place - np.int32(place)
            for k in range(run.length):
                before, after = shares[np.uint32(knots[k])], shares[np.uint32(knots[k] + 1)]
                fluxes[side, k] = sides[side, k] * (before + fluxes[side, k] * (after - before))
        for phase in range(len(walked)):
            for k in range(run.length):
                low, up, free = sides[0, k], sides[1, k], walked[phase, run.first + k]
                into_denser = min(fluxes[0, k], fluxes[1, k])
                is_sonic = (min(low, up) < critical) & (critical < max(low, up))
                into_thinner = peak if is_sonic else max(fluxes[0, k], fluxes[1, k])
                donor, receiver = (low, up) if free > 0 else (up, low)
                flux = into_denser if donor < receiver else into_thinner
                walked[phase, run.first + k] = free * min(flux / max(donor, TRACE), 1.0)
