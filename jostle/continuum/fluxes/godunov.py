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

    That is what the donor can send, its demand, or what the receiver can take, its supply, if that is less.
    The factor never exceeds 1, so the bounds of free transport still hold.
    """
    shares, capacity, critical, _, free_below = law
    peak = critical * shares[round(critical / capacity * (len(shares) - 1))]
    sides = np.empty((4, LONGEST_SPAN))
    lows, ups, low_shares, up_shares = sides[0], sides[1], sides[2], sides[3]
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
        for phase in range(len(advective)):
            for k in range(span.length):
                low, up, free = lows[k], ups[k], advective[phase, span.first + k]
                low_flux, up_flux = low * low_shares[k], up * up_shares[k]
                is_sonic = (min(low, up) < critical) & (critical < max(low, up))
                into_thinner = peak if is_sonic else max(low_flux, up_flux)
                donor, receiver = (low, up) if free > 0 else (up, low)
                flux = min(low_flux, up_flux) if donor < receiver else into_thinner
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
