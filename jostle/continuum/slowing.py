"""The speed law on faces, by demand and supply."""

from typing import Any

import numpy as np

from jostle.arrays import Floats, Ints
from jostle.compiled import compiled, inlined
from jostle.continuum.advection import TRACE, slope_at
from jostle.continuum.runs import LONGEST_RUN, face_run
from jostle.scenario.speed_law import SpeedLaw


@compiled
def slow_down(table: Ints, law: SpeedLaw, density: Floats, walked: Floats) -> None:
    """Scale the free transfers [phase, face] by the share of them that passes, given the total density.

    It is Godunov's flux for ρf(ρ) over the donor's density: what the donor can send, or what the receiver
    can take if that is less. It never exceeds 1, so the bounds of free transport still hold.
    """
    shares, capacity, critical, _, free_below = law
    peak = critical * shares[round(critical / capacity * (len(shares) - 1))]
    sides = np.empty((4, LONGEST_RUN))
    lows, ups, low_shares, up_shares = sides[0], sides[1], sides[2], sides[3]
    knots = np.empty(LONGEST_RUN, np.int32)
    for r in range(len(table)):
        run, crowded = face_run(table, r), 0
        for k in range(run.length):
            lows[k] = density[run.lower[1] + k] + slope_at(run.lower, density, k)
            ups[k] = density[run.upper[1] + k] - slope_at(run.upper, density, k)
            crowded += max(lows[k], ups[k]) > free_below
        if len(walked) == 1 and not crowded:
            # In free flow the receiver takes all that is sent.
            for k in range(run.length):
                lows[k] = lows[k] if walked[0, run.first + k] > 0 else ups[k]
            _look_up(shares, capacity, lows, run.length, knots, low_shares)
            for k in range(run.length):
                walked[0, run.first + k] *= low_shares[k]
            continue
        _look_up(shares, capacity, lows, run.length, knots, low_shares)
        _look_up(shares, capacity, ups, run.length, knots, up_shares)
        for phase in range(len(walked)):
            for k in range(run.length):
                low, up, free = lows[k], ups[k], walked[phase, run.first + k]
                low_flux, up_flux = low * low_shares[k], up * up_shares[k]
                is_sonic = (min(low, up) < critical) & (critical < max(low, up))
                into_thinner = peak if is_sonic else max(low_flux, up_flux)
                donor, receiver = (low, up) if free > 0 else (up, low)
                flux = min(low_flux, up_flux) if donor < receiver else into_thinner
                walked[phase, run.first + k] = free * min(flux / max(donor, TRACE), 1.0)


@inlined
def _look_up(shares: Floats, capacity: float, density: Floats, length: Any, knots: Ints, out: Floats) -> None:
    """f at each density. The reading has a loop of its own, since it would keep the rest from vectorising."""
    per_density, last = (len(shares) - 1) / capacity, len(shares) - 1 - 1e-12
    for k in range(length):
        place = min(max(density[k] * per_density, 0.0), last)
        knots[k], out[k] = np.int32(place), place - np.int32(place)
    for k in range(length):
        before, after = shares[np.uint32(knots[k])], shares[np.uint32(knots[k] + 1)]
        out[k] = before + out[k] * (after - before)
