"""Upwind transport of a quantity, such as w or a phase's share of the mass, by given mass transfers.

Each operation returns convex combinations of the values it was given, so their range is kept.
"""

from typing import Any

import numpy as np

from jostle.continuum.fluxes.muscl import muscl_increment_at
from jostle.continuum.mesh.graph import Faces
from jostle.continuum.mesh.spans import cell_span, face_span
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled, inlined


@inlined
def inward(of_cell: Ints, transfers: Floats, cell: int, direction: int) -> float:
    """What a cell gains through one of its faces."""
    face = of_cell[cell, direction]
    if face < 0:
        return 0.0
    return float(-transfers[face] if direction & 1 else transfers[face])


@compiled
def topological_order(faces: Faces, transfers: Floats) -> Ints:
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
def explicit_upwind_transport(
    table: Ints, values: Floats, mass_after: Floats, transfers: Floats, carried: Floats
) -> None:
    """a* = a + Σ gain·(a_donor − a)/mass_after, for transfers that take from no cell more than it holds."""
    for r in range(len(table)):
        span = cell_span(table, r)
        for k in range(span.length):
            cell, gained, change = span.first + k, 0.0, 0.0
            for direction in range(4):
                gain = max(span.inward[direction] * transfers[span.face[direction] + k], 0.0)
                gained += gain
                change += gain * (values[span.beside[direction] + k] - values[cell])
            carried[cell] = values[cell] + change / max(mass_after[cell], gained, 1e-300)


@compiled
def implicit_upwind_transport(
    faces: Faces, order: Ints, values: Floats, mass_before: Floats, transfers: Floats
) -> None:
    """Solve (mass + Σ gain)·a′ = mass·a + Σ gain·a′_donor in place, for values [quantity, node].

    In topological order that takes one pass, and any amount may flow through a cell.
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
            span = face_span(table, r)
            for k in range(span.length):
                low, up = values[row, span.lower[1] + k], values[row, span.upper[1] + k]
                at_faces[row, span.first + k] = low if transfers[span.first + k] > 0 else up


@compiled
def muscl_values(table: Ints, values: Floats, density: Floats, transfers: Floats, at_faces: Floats) -> None:
    """The same with MUSCL reconstruction, which is flat next to vacuum."""
    for row in range(len(values)):
        own = values[row]
        for r in range(len(table)):
            span = face_span(table, r)
            for k in range(span.length):
                low = own[span.lower[1] + k] + _increment_among_people(span.lower, own, density, k)
                up = own[span.upper[1] + k] - _increment_among_people(span.upper, own, density, k)
                at_faces[row, span.first + k] = low if transfers[span.first + k] > 0 else up


@inlined
def _increment_among_people(node: Any, values: Floats, density: Floats, k: int) -> float:
    slope = muscl_increment_at(node, values, k)
    return slope if min(density[node[0] + k], density[node[2] + k]) > TRACE else 0.0
