"""Transport of the shares that phases have of one carrier, by the carrier's own transfers.

A cell that gives the part c of its mass gives the MUSCL value of each share, with the slope times 1 − c. That
is second order in one step. The rises or the falls are scaled down until they cancel, so that the shares
still sum to 1. What a cell passes on beyond its own mass is upwind.
"""

import numpy as np

from jostle.continuum.fluxes.muscl import THETA, muscl_increment
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled

# A transfer, as a density. Less changes no phase's mass by as much as rounding does.
_LEAST = 1e-20
_MOST_SWEEPS = 200


@compiled
def carry_shares(
    lower: Ints, upper: Ints, axis: Ints, neighbours: Ints, transfers: Floats, mass: Floats, shares: Floats
) -> None:
    """Of `shares` [node, phase], in place. `transfers` and `mass` are used up."""
    moving, phases = np.flatnonzero(np.abs(transfers) > _LEAST), shares.shape[1]
    given, gained, row = np.zeros(len(mass)), np.zeros(len(mass)), np.full(len(mass), -1, np.int32)
    rows = 0
    for face in moving:
        given[lower[face] if transfers[face] > 0 else upper[face]] += abs(transfers[face])
        for node in (lower[face], upper[face]):
            if row[node] < 0:
                row[node], rows = rows, rows + 1
    changes, slopes, left = np.zeros((rows, phases)), np.empty(phases), 0
    for face in moving:
        is_up = transfers[face] > 0
        giver, taker = (lower[face], upper[face]) if is_up else (upper[face], lower[face])
        behind, part = neighbours[giver, 2 * axis[face] + (not is_up)], mass[giver] / given[giver]
        moved, rises, falls = abs(transfers[face]) * min(part, 1.0), 0.0, 0.0
        for phase in range(phases):
            slope = muscl_increment(shares[behind, phase], shares[giver, phase], shares[taker, phase], THETA)
            slopes[phase], rises, falls = slope, rises + max(slope, 0.0), falls - min(slope, 0.0)
        is_smooth = part > 1 and min(mass[behind], mass[taker]) > TRACE and min(rises, falls) > 0
        balanced = (1 - 1 / part) * min(rises, falls)
        up, down = (balanced / rises, balanced / falls) if is_smooth else (0.0, 0.0)
        for phase in range(phases):
            slope = slopes[phase] * (up if slopes[phase] > 0 else down)
            changes[row[giver], phase] -= moved * slope
            changes[row[taker], phase] += moved * (shares[giver, phase] + slope - shares[taker, phase])
        gained[taker] += moved
        if part < 1:
            transfers[face] *= 1 - part
            moving[left], left = face, left + 1
    for node in range(len(mass)):
        mass[node] = max(mass[node] - given[node], 0.0) + gained[node]
        if row[node] >= 0 and mass[node] > TRACE:
            per_mass = 1 / mass[node]
            for phase in range(phases):
                shares[node, phase] = abs(shares[node, phase] + changes[row[node], phase] * per_mass)
    _pass_on(lower, upper, moving[:left].copy(), transfers, mass, shares)


@compiled
def _pass_on(
    lower: Ints, upper: Ints, waiting: Ints, transfers: Floats, mass: Floats, shares: Floats
) -> None:
    """Face by face. A cell must first receive what it passes on, so faces may wait."""
    for _ in range(_MOST_SWEEPS):
        count, has_moved = 0, False
        for face in waiting:
            sign = 1.0 if transfers[face] > 0 else -1.0
            giver, taker = (lower[face], upper[face]) if sign > 0 else (upper[face], lower[face])
            moved = min(sign * transfers[face], mass[giver])
            if moved > 0:
                mass[giver], mass[taker] = mass[giver] - moved, mass[taker] + moved
                transfers[face] -= sign * moved
                has_moved |= moved > _LEAST
                weight = moved / mass[taker]
                for phase in range(shares.shape[1]):
                    shares[taker, phase] += weight * (shares[giver, phase] - shares[taker, phase])
            if sign * transfers[face] > _LEAST:
                waiting[count], count = face, count + 1
        if not (count and has_moved):
            return
        waiting = waiting[:count][::-1].copy()
