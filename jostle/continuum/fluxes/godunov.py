"""Godunov's demand–supply flux for the speed law (Lebacque, 1996; Daganzo, 1994)."""

from typing import Any

import numpy as np

from jostle.continuum.fluxes.muscl import muscl_increment_at
from jostle.continuum.mesh.spans import LONGEST_SPAN, face_span
from jostle.laws.speed_law import SpeedLaw
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled, inlined


@compiled
def apply_godunov_flux(table: Ints, law: SpeedLaw, density: Floats, advective: Floats) -> None:
    """Scale the free transfers [phase, face] by G(ρ_donor, ρ_receiver)/ρ_donor, of the total density.

        G(a, b) = min of ρf(ρ) over [a, b] if a ≤ b, and else its max over [b, a].

    With one peak, that is the smaller of what the donor can send, its demand, and the receiver's supply.
    The factor never exceeds 1, so the bounds of free transport still hold.
    """
    shares, capacity, turning_points, _, free_below = law
    sides = np.empty((6, LONGEST_SPAN))
    lows, ups, low_shares, up_shares = sides[0], sides[1], sides[2], sides[3]
    least, greatest = sides[4], sides[5]
    knots = np.empty(LONGEST_SPAN, np.int32)
    for r in range(len(table)):
        span, crowded = face_span(table, r), 0
        for k in range(span.length):
            lows[k] = density[span.lower[1] + k] + muscl_increment_at(span.lower, density, k)
            ups[k] = density[span.upper[1] + k] - muscl_increment_at(span.upper, density, k)
            crowded += max(lows[k], ups[k]) > free_below
        if len(advective) == 1 and not crowded:
            # In free flow the receiver takes all that is sent.
            for k in range(span.length):
                lows[k] = lows[k] if advective[0, span.first + k] > 0 else ups[k]
            _look_up(shares, capacity, lows, span.length, knots, low_shares)
            for k in range(span.length):
                advective[0, span.first + k] *= low_shares[k]
            continue
        _look_up(shares, capacity, lows, span.length, knots, low_shares)
        _look_up(shares, capacity, ups, span.length, knots, up_shares)
        for k in range(span.length):
            low_flux, up_flux = lows[k] * low_shares[k], ups[k] * up_shares[k]
            least[k], greatest[k] = min(low_flux, up_flux), max(low_flux, up_flux)
        for turn in range(len(turning_points)):
            where, flux = turning_points[turn, 0], turning_points[turn, 1]
            for k in range(span.length):
                is_between = (lows[k] < where) != (ups[k] < where)
                least[k] = min(least[k], flux) if is_between else least[k]
                greatest[k] = max(greatest[k], flux) if is_between else greatest[k]
        for phase in range(len(advective)):
            for k in range(span.length):
                free = advective[phase, span.first + k]
                donor, receiver = (lows[k], ups[k]) if free > 0 else (ups[k], lows[k])
                flux = least[k] if donor < receiver else greatest[k]
                advective[phase, span.first + k] = free * min(flux / max(donor, TRACE), 1.0)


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
