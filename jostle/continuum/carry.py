"""Carrying a quantity, such as w or a phase's share of the mass, with given mass transfers.

Each operation returns convex combinations of the values it was given, so their range is kept.
"""

import numpy as np

from jostle.arrays import Floats, Ints
from jostle.compiled import compiled, inlined
from jostle.continuum.advection import TRACE, inward
from jostle.continuum.mesh import Faces


@compiled
def downhill_order(faces: Faces, transfers: Floats) -> Ints:
    """The cells, each after all that feed it. The transfers run down a potential, so they have no loop."""
    neighbours, of_cell = faces.neighbours, faces.of_cell
    cells, directions = of_cell.shape
    feeders = np.zeros(cells, np.int8)
    order = np.empty(cells, np.uint32)
    placed = 0
    for cell in range(cells):
        for direction in range(directions):
            feeders[cell] += (
                inward(of_cell, transfers, cell, direction) > 0 and neighbours[cell, direction] < cells
            )
        if feeders[cell] == 0:
            order[placed] = cell
            placed += 1
    for position in range(cells):
        cell = order[position]
        for direction in range(directions):
            fed = neighbours[cell, direction]
            if inward(of_cell, transfers, cell, direction) < 0 and fed < cells:
                feeders[fed] -= 1
                if feeders[fed] == 0:
                    order[placed] = fed
                    placed += 1
    return order


@compiled
def carry_explicitly(faces: Faces, values: Floats, mass_after: Floats, transfers: Floats) -> Floats:
    """Upwind carry of the old values, for transfers that take from no cell more than it holds."""
    neighbours, of_cell = faces.neighbours, faces.of_cell
    carried = values.copy()
    for cell in range(len(of_cell)):
        gained, change = 0.0, 0.0
        for direction in range(of_cell.shape[1]):
            gain = max(inward(of_cell, transfers, cell, direction), 0.0)
            gained += gain
            change += gain * (values[neighbours[cell, direction]] - values[cell])
        if gained > 0:
            carried[cell] += change / max(mass_after[cell], gained)
    return carried


@compiled
def carry_implicitly(
    faces: Faces, order: Ints, values: Floats, mass_before: Floats, transfers: Floats
) -> Floats:
    """Upwind carry of the new values, in one pass. Any amount may flow through a cell."""
    neighbours, of_cell = faces.neighbours, faces.of_cell
    carried = values.copy()
    for cell in order:
        mass, content = mass_before[cell], mass_before[cell] * values[cell]
        for direction in range(of_cell.shape[1]):
            gain = max(inward(of_cell, transfers, cell, direction), 0.0)
            mass += gain
            content += gain * carried[neighbours[cell, direction]]
        if mass > mass_before[cell] and mass > TRACE * TRACE:
            carried[cell] = content / mass
    return carried


@compiled
def donor_values(faces: Faces, values: Floats, transfers: Floats) -> Floats:
    lower, upper = faces.lower, faces.upper
    at_faces = np.empty(len(lower))
    for face in range(len(lower)):
        at_faces[face] = values[lower[face] if transfers[face] > 0 else upper[face]]
    return at_faces


@inlined
def _share(room: float, asked: float) -> float:
    return room / asked if asked > room else 1.0


@compiled
def sharpened(
    faces: Faces, blurred: Floats, mass: Floats, old: Floats, old_mass: Floats, correction: Floats
) -> Floats:
    """Zalesak's limiter: add as much of the `correction` of mass × value as makes no new extreme."""
    lower, upper, _, neighbours, of_cell = faces
    may_gain, may_lose = np.ones(len(mass)), np.ones(len(mass))
    for cell in range(len(of_cell)):
        lowest = highest = blurred[cell]
        gains, losses = 0.0, 0.0
        for direction in range(of_cell.shape[1]):
            gain = inward(of_cell, correction, cell, direction)
            gains += max(gain, 0.0)
            losses -= min(gain, 0.0)
            for node in (np.intp(cell), np.intp(neighbours[cell, direction])):
                if mass[node] > TRACE:
                    lowest, highest = min(lowest, blurred[node]), max(highest, blurred[node])
                if old_mass[node] > TRACE:
                    lowest, highest = min(lowest, old[node]), max(highest, old[node])
        held = mass[cell] if mass[cell] > TRACE else 0.0
        may_gain[cell] = _share(held * (highest - blurred[cell]), gains)
        may_lose[cell] = _share(held * (blurred[cell] - lowest), losses)

    sharp = blurred.copy()
    for face in range(len(lower)):
        giver, taker = (lower[face], upper[face]) if correction[face] > 0 else (upper[face], lower[face])
        moved = abs(correction[face]) * min(may_lose[giver], may_gain[taker])
        if moved > 0 and max(giver, taker) < len(of_cell):
            sharp[giver] -= moved / mass[giver]
            sharp[taker] += moved / mass[taker]
    return sharp
