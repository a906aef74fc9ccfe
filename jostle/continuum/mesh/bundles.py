"""The lines of cells along one axis, in bundles of equal length that a sweep solves side by side.

A bundle's arrays run over its lines fastest. They have a row of padding before and after the cells: the
far end of a ring, an inflow's ghost, or the end cell again, which flattens its slope.
"""

from typing import NamedTuple

import numpy as np

from jostle.continuum.mesh.graph import Mesh
from jostle.support.arrays import Ints
from jostle.support.compiled import compiled

WALL, RING, INFLOW, OUTFLOW = range(4)
# Enough lines to hide the latency of a division, and few enough that their work stays in the cache.
_WIDTH = 16


class Bundles(NamedTuple):
    table: Ints  # rows of: first slot, first line, length, number of lines
    node: Ints  # [slot]
    face: Ints  # [slot] above it; one past the mesh's last at a wall
    ends: Ints  # [line, (low, high)]: WALL, RING, INFLOW or OUTFLOW


def bundles_of(mesh: Mesh, axis: int) -> Bundles:
    faces, no_face = mesh.faces, len(mesh.aperture)
    order, starts = _lines(faces.neighbours, mesh.cells, axis)
    lengths = np.diff(starts)
    boundary_kind = np.zeros(no_face + 1, int)
    boundary_kind[mesh.boundary.face] = np.where(mesh.boundary.is_outflow, OUTFLOW, INFLOW)
    table, nodes, above, ends, slot, line = [], [], [], [], 0, 0
    for length in np.unique(lengths):
        alike = starts[:-1][lengths == length]
        for firsts in np.split(alike, range(_WIDTH, len(alike), _WIDTH)):
            cells = order[firsts + np.arange(length)[:, None]]
            sides = ((cells[0], 2 * axis), (cells[-1], 2 * axis + 1))
            low, high = (faces.neighbours[side] for side in sides)
            outer = [faces.of_cell[side] for side in sides]
            nodes.append(np.vstack([low, cells, high]).ravel())
            above.append(np.vstack([outer[0], faces.of_cell[cells, 2 * axis + 1], outer[1]]).ravel())
            ends.append(np.where(np.less(outer, 0), WALL, np.maximum(boundary_kind[outer], RING)).T)
            table.append((slot, line, length, len(firsts)))
            slot, line = slot + len(nodes[-1]), line + len(firsts)
    node = np.concatenate(nodes).astype(np.uint32)
    face = (np.concatenate(above) % (no_face + 1)).astype(np.uint32)
    return Bundles(np.array(table), node, face, np.ascontiguousarray(np.vstack(ends)))


@compiled
def _lines(neighbours: Ints, cells: int, axis: int) -> tuple[Ints, Ints]:
    """The cells line by line, open lines first and then rings, and where each line starts."""
    order, starts = np.empty(cells, np.uint32), np.zeros(cells + 1, np.int64)
    seen = np.zeros(cells, np.bool_)
    lines = placed = 0
    for rings in (False, True):
        for first in range(cells):
            below = neighbours[first, 2 * axis]
            if seen[first] or not (rings or below == first or below >= cells):
                continue
            cell = first
            while cell < cells and not seen[cell]:
                order[placed], seen[cell] = cell, True
                placed += 1
                cell = neighbours[cell, 2 * axis + 1]
            lines += 1
            starts[lines] = placed
    return order, starts[: lines + 1]
