"""Carrying a quantity, such as w or a phase's share of the mass, with given mass transfers.

Each operation returns convex combinations of the values it was given, so their range is kept.
"""

from typing import Any

import numpy as np

from jostle.arrays import Floats, Ints
from jostle.compiled import compiled, inlined
from jostle.continuum.advection import TRACE, slope_at
from jostle.continuum.mesh import Faces
from jostle.continuum.runs import cell_run, face_run


@inlined
def inward(of_cell: Ints, transfers: Floats, cell: int, direction: int) -> float:
    """What a cell gains through one of its faces."""
    face = of_cell[cell, direction]
    if face < 0:
        return 0.0
    return float(-transfers[face] if direction & 1 else transfers[face])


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
def carry_explicitly(
    table: Ints, values: Floats, mass_after: Floats, transfers: Floats, carried: Floats
) -> None:
    """Upwind carry of the old values, for transfers that take from no cell more than it holds."""
    for r in range(len(table)):
        run = cell_run(table, r)
        for k in range(run.length):
            cell, gained, change = run.first + k, 0.0, 0.0
            for direction in range(4):
                gain = max(run.inward[direction] * transfers[run.face[direction] + k], 0.0)
                gained += gain
                change += gain * (values[run.beside[direction] + k] - values[cell])
            carried[cell] = values[cell] + change / max(mass_after[cell], gained, 1e-300)


@compiled
def carry_implicitly(
    faces: Faces, order: Ints, values: Floats, mass_before: Floats, transfers: Floats
) -> None:
    """Upwind carry of the new values [quantity, node], in place and in one pass.

    Any amount may flow through a cell.
    """
    neighbours, of_cell = faces.neighbours, faces.of_cell
    gains = np.empty(4)
    for cell in order:
        mass = mass_before[cell]
        for direction in range(of_cell.shape[1]):
            gains[direction] = max(inward(of_cell, transfers, cell, direction), 0.0)
            mass += gains[direction]
        if mass > mass_before[cell] and mass > TRACE * TRACE:
            for row in range(len(values)):
                content = mass_before[cell] * values[row, cell]
                for direction in range(of_cell.shape[1]):
                    content += gains[direction] * values[row, neighbours[cell, direction]]
                values[row, cell] = content / mass


@compiled
def donor_values(table: Ints, values: Floats, transfers: Floats, at_faces: Floats) -> None:
    """Values [quantity, node] on each face, from the side that `transfers` leave."""
    for row in range(len(values)):
        for r in range(len(table)):
            run = face_run(table, r)
            for k in range(run.length):
                low, up = values[row, run.lower[1] + k], values[row, run.upper[1] + k]
                at_faces[row, run.first + k] = low if transfers[run.first + k] > 0 else up


@compiled
def upwind_values(table: Ints, values: Floats, density: Floats, transfers: Floats, at_faces: Floats) -> None:
    """The same to second order, but flat next to vacuum."""
    for row in range(len(values)):
        own = values[row]
        for r in range(len(table)):
            run = face_run(table, r)
            for k in range(run.length):
                low = own[run.lower[1] + k] + _slope_among_people(run.lower, own, density, k)
                up = own[run.upper[1] + k] - _slope_among_people(run.upper, own, density, k)
                at_faces[row, run.first + k] = low if transfers[run.first + k] > 0 else up


@inlined
def _slope_among_people(node: Any, values: Floats, density: Floats, k: int) -> float:
    slope = slope_at(node, values, k)
    return slope if min(density[node[0] + k], density[node[2] + k]) > TRACE else 0.0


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
