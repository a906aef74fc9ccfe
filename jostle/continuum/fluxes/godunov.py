"""Godunov's demand–supply flux for the speed law (Lebacque, 1996; Daganzo, 1994)."""

from typing import NamedTuple

import numpy as np

from jostle.continuum.fluxes.muscl import muscl_increment_at
from jostle.continuum.mesh.spans import LONGEST_SPAN, FaceSpan, face_span, holds
from jostle.laws.speed_law import SpeedLaw
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats, Index, Ints
from jostle.support.compiled import compiled, inlined, unaliased
from jostle.support.tables import bracket, value_from


class FaceStates(NamedTuple):
    """The Riemann problem on each face of one span."""

    low: Floats  # the total density on the lower side
    up: Floats
    low_share: Floats  # f at that density
    up_share: Floats
    least: Floats  # of ρf between the two densities
    greatest: Floats
    upwards: Floats  # G/ρ_donor, for those who cross that way
    downwards: Floats
    knots: Ints  # workspace


@compiled
def apply_godunov_flux(table: Ints, law: SpeedLaw, density: Floats, advective: Floats) -> None:
    """Scale the free transfers [phase, face] by G(ρ_donor, ρ_receiver)/ρ_donor, of the total density.

        G(a, b) = min of ρf(ρ) over [a, b] if a ≤ b, and else its max over [b, a].

    With one peak, that is the smaller of what the donor can send, its demand, and the receiver's supply.
    The factor never exceeds 1, so the bounds of free transport still hold.
    """
    _apply_godunov_flux(table, law, density, empty_states(), advective)


@unaliased
def _apply_godunov_flux(
    table: Ints, law: SpeedLaw, density: Floats, states: FaceStates, advective: Floats
) -> None:
    law, low, up = SpeedLaw(*law), states.low, states.up
    for r in range(len(table)):
        span = face_span(table, r)
        crowded = _reconstruct(span, law, density, states)
        if len(advective) == 1 and not crowded:
            # In free flow the receiver takes all that is sent.
            for k in range(span.length):
                low[k] = low[k] if advective[0, span.first + k] > 0 else up[k]
            _speed_shares(law, low, span.length, states.knots, states.low_share)
            for k in range(span.length):
                advective[0, span.first + k] *= states.low_share[k]
            continue
        _bound_fluxes(span, law, states)
        for phase in range(len(advective)):
            for k in range(span.length if holds(table, r, phase) else np.uint64(0)):
                free, upwards, downwards = (
                    advective[phase, span.first + k],
                    states.upwards[k],
                    states.downwards[k],
                )
                advective[phase, span.first + k] = free * (upwards if free > 0 else downwards)


@inlined
def empty_states() -> FaceStates:
    rows, knots = np.empty((8, LONGEST_SPAN)), np.empty(LONGEST_SPAN, np.int32)
    return FaceStates(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7], knots)


@inlined
def solve_riemann_problems(span: FaceSpan, law: SpeedLaw, density: Floats, states: FaceStates) -> None:
    _reconstruct(span, law, density, states)
    _bound_fluxes(span, law, states)


@unaliased
def _reconstruct(span: FaceSpan, law: SpeedLaw, density: Floats, states: FaceStates) -> int:
    """Fill in the densities. Returns how many faces are past free flow."""
    low, up, crowded = states.low, states.up, 0
    for k in range(span.length):
        low[k] = density[span.lower.node + k] + muscl_increment_at(span.lower, density, k)
        up[k] = density[span.upper.node + k] - muscl_increment_at(span.upper, density, k)
        crowded += max(low[k], up[k]) > law.free_below
    return crowded


@unaliased
def _bound_fluxes(span: FaceSpan, law: SpeedLaw, states: FaceStates) -> None:
    """Fill in the rest, from the densities."""
    low, up, least, greatest = states.low, states.up, states.least, states.greatest
    _speed_shares(law, low, span.length, states.knots, states.low_share)
    _speed_shares(law, up, span.length, states.knots, states.up_share)
    for k in range(span.length):
        low_flux, up_flux = low[k] * states.low_share[k], up[k] * states.up_share[k]
        least[k], greatest[k] = min(low_flux, up_flux), max(low_flux, up_flux)
    for turn in range(len(law.turning_points)):
        where, flux = law.turning_points[turn, 0], law.turning_points[turn, 1]
        for k in range(span.length):
            is_between = (low[k] < where) != (up[k] < where)
            least[k] = min(least[k], flux) if is_between else least[k]
            greatest[k] = max(greatest[k], flux) if is_between else greatest[k]
    for k in range(span.length):
        lower, upper, smallest, largest = low[k], up[k], least[k], greatest[k]
        states.upwards[k] = min((smallest if lower < upper else largest) / max(lower, TRACE), 1.0)
        states.downwards[k] = min((smallest if upper < lower else largest) / max(upper, TRACE), 1.0)


@inlined
def _speed_shares(law: SpeedLaw, density: Floats, length: Index, knots: Ints, out: Floats) -> None:
    """f at each density. The reading has a loop of its own, since it would keep the rest from vectorising."""
    per_capacity = 1 / law.capacity
    for k in range(length):
        knots[k], out[k] = bracket(law.shares, density[k] * per_capacity)
    for k in range(length):
        out[k] = value_from(law.shares, knots[k], out[k])
