"""The open cells of a grid as a graph, so that one code serves 1-D, 2-D, walls and periodic sides.

Nodes are the open cells, then one ghost behind each face on an open side. A direction is
2·axis for the lower neighbour and 2·axis + 1 for the upper. A *transfer* is a flux times Δt/Δx:
the density that a face moves from its lower node to its upper node in one step.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jostle.continuum.mesh.spans import (
    Region,
    Spans,
    region_of,
    span_table,
    with_every_phase,
    with_neighbours,
    words_of,
)
from jostle.geometry.cells import Cells
from jostle.geometry.floor import SIDES, describe_point
from jostle.geometry.grid import Grid
from jostle.problem.problem import Problem
from jostle.routing.terrain import ground_shares
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.errors import refuse


class Faces(NamedTuple):
    lower: Ints  # [face] node
    upper: Ints
    axis: Ints
    neighbours: Ints  # [node, direction]; the node itself at a wall or an outflow, which flattens slopes
    of_cell: Ints  # [cell, direction] face, or -1 at a wall


class OpenBoundary(NamedTuple):
    """The faces on open sides."""

    face: Ints
    cell: Ints
    ghost: Ints
    direction: Ints  # from the cell to the ghost
    side: Ints  # index among the problem's open sides, and so among its outlets
    is_outflow: Mask

    @property
    def outward(self) -> Ints:
        """The sign of a transfer that leaves."""
        return np.where(self.direction % 2, 1, -1)


@dataclass(frozen=True, eq=False)
class Mesh:
    floor: Cells
    faces: Faces
    boundary: OpenBoundary
    aperture: Floats  # [face]: the share of it that is open
    ground: Ints | None = (
        None  # [cell]: 0 on the level, and else which width of stairs with a law of their own
    )

    @property
    def grid(self) -> Grid:
        return self.floor.grid

    @functools.cached_property
    def volume(self) -> Floats:
        """[node], in whole cells."""
        return np.append(self.floor.volume, np.ones(len(self.boundary.ghost)))

    @functools.cached_property
    def cell_of_node(self) -> Ints:
        """A ghost stands for the cell in front of it."""
        return np.append(np.arange(self.cells), self.boundary.cell)

    def describe(self, node: int) -> str:
        return describe_point(self.floor.points[self.cell_of_node[node]], self.grid.dimension)

    def face_middles(self) -> Floats:
        cell, direction = np.nonzero(self.faces.of_cell >= 0)
        middles = np.empty((len(self.aperture), 2))
        middles[self.faces.of_cell[cell, direction]] = self.floor.gaps[cell, direction]
        return middles

    def face_ends(self) -> tuple[Floats, Floats]:
        """The way across each face, which leaves the box at an open or periodic side."""
        low, up = self.floor.points[self.cell_of_node[np.array([self.faces.lower, self.faces.upper])]]
        stride = np.eye(2)[self.faces.axis] * self.grid.spacing
        is_ghost = (self.faces.lower >= self.cells)[:, None]
        low = np.where(is_ghost, up - stride, low)
        return low, np.where(((up - low) * stride).sum(axis=1, keepdims=True) > 0, up, low + stride)

    @property
    def cells(self) -> int:
        return len(self.floor)

    @property
    def nodes(self) -> int:
        return len(self.faces.neighbours)

    def face_spacing(self) -> Floats:
        return np.asarray(self.grid.spacing[self.faces.axis])

    def across(self, vectors: Floats) -> Floats:
        """The component of vectors [face, 2] that crosses each face."""
        return np.where(self.faces.axis, vectors[:, 1], vectors[:, 0])

    def conductance(self, epsilon: float) -> Floats:
        """ε/Δx² times the aperture; 0 on an outflow, where φ has no gradient."""
        conducts = self.aperture.copy()
        conducts[self.boundary.face[self.boundary.is_outflow]] = 0
        return np.asarray(epsilon * conducts / self.face_spacing() ** 2)

    @functools.cached_property
    def cell_spans(self) -> Spans:
        """With four directions in 1-D as well, so that each kernel compiles once."""
        stencil, directions = np.full((self.cells, 8), -1), 2 * self.grid.dimension
        stencil[:, 4 : 4 + directions] = face = self.faces.of_cell
        stencil[:, :directions] = np.where(face < 0, face, self.faces.neighbours[: self.cells])
        table = span_table(stencil, [self.nodes] * 4 + [len(self.aperture)] * 4, np.zeros(self.cells))
        table = with_every_phase(np.hstack([table, words_of(table, stencil[:, 4:] >= 0)]))
        return Spans(with_neighbours(table, self.cell_of_node))

    @functools.cached_property
    def whole(self) -> Region:
        tables = self.cell_spans.table, self.face_spans.table
        return region_of(*tables, self.cells, self.nodes, self.grid.dimension)

    @functools.cached_property
    def face_ground(self) -> Ints | None:
        """A face at the edge of stairs has their law."""
        return (
            None
            if self.ground is None
            else self.ground[self.cell_of_node][np.array(self.faces[:2])].max(axis=0)
        )

    @functools.cached_property
    def face_spans(self) -> Spans:
        lower, upper, axis, neighbours, _ = (array.astype(int) for array in self.faces)
        columns = []
        for side in (lower, upper):
            below, above = neighbours[side, 2 * axis], neighbours[side, 2 * axis + 1]
            is_flat = (below == side) | (above == side)
            columns += [np.where(is_flat, -1, below), side, np.where(is_flat, -1, above)]
        stencil = np.column_stack(columns)
        # A span ends at a wall beside it, or a crowd in one room would have the next room computed too.
        room = np.cumsum(neighbours[:, 0] == np.arange(self.nodes))
        kinds = [axis, lower >= self.cells, upper >= self.cells, room[lower] * axis]
        kinds += [] if self.face_ground is None else [self.face_ground]
        kind = np.cumsum(np.diff(kinds, prepend=0).any(axis=0))
        table = span_table(stencil, [self.nodes] * 6, kind)
        axes = axis[table[:, :1]].astype(np.uint64)
        table = np.hstack([table, axes, words_of(table, stencil[:, ::3] >= 0)])
        return Spans(with_every_phase(table), self.grid.dimension)


def build_mesh(problem: Problem) -> Mesh:
    grid, floor = problem.grid, problem.cells
    cells, directions = len(floor), 2 * grid.dimension
    beside = floor.beside[:, :directions].copy()
    itself = np.arange(cells)[:, None]
    beside[beside == itself] = -1

    edge_cell, edge_direction, edge_side, is_outflow = _boundary_cells(problem)
    ghost = cells + np.arange(len(edge_cell))
    beside[edge_cell, edge_direction] = ghost

    # Each cell owns the faces above it, and those below it that lead to a ghost.
    owned = np.where(np.arange(directions) % 2 == 1, beside >= 0, beside >= cells)
    direction, owner = np.nonzero(owned.T)
    if len(owner) == 0:
        raise refuse("continuum.cells", grid.cells, "no two open cells touch; use more cells")
    other, upward = beside[owner, direction], direction % 2 == 1
    of_cell = np.full((cells, directions), -1)
    of_cell[owner, direction] = np.arange(len(owner))
    inner = np.flatnonzero(other < cells)
    of_cell[other[inner], direction[inner] - 1] = inner

    neighbours = np.vstack([np.where(beside < 0, itself, beside), np.tile(ghost[:, None], directions)])
    neighbours[edge_cell[is_outflow], edge_direction[is_outflow]] = edge_cell[is_outflow]
    # Unsigned indices spare the compiled loops a test for negative ones.
    unsigned = [np.where(upward, owner, other), np.where(upward, other, owner), direction // 2, neighbours]
    lower, upper, axis, neighbours = (np.ascontiguousarray(array, np.uint32) for array in unsigned)
    edge_face = of_cell[edge_cell, edge_direction]
    boundary = OpenBoundary(edge_face, edge_cell, ghost, edge_direction, edge_side, is_outflow)
    faces = Faces(lower, upper, axis, neighbours, of_cell.astype(np.int32))
    ground = ground_shares(problem.site.terrain, floor).argmax(axis=1) if problem.ground_laws[1:] else None
    return Mesh(floor, faces, boundary, floor.aperture[owner, direction], ground)


def _boundary_cells(problem: Problem) -> tuple[Ints, Ints, Ints, Mask]:
    grid, floor = problem.grid, problem.cells
    position = np.divmod(floor.index, grid.counts[0])[::-1]
    rows = [np.zeros((4, 0), int)]
    for number, side in enumerate(problem.open_sides):
        axis, upper = SIDES[side][0], SIDES[side][1] > 0
        is_outermost = position[axis] == upper * (grid.counts[axis] - 1)
        cells = np.flatnonzero(is_outermost & (floor.aperture[:, 2 * axis + upper] > 0))
        if len(cells) == 0:
            raise refuse("continuum.cells", grid.cells, f"walls close the whole {side} side; use more cells")
        rows.append(np.array(np.broadcast_arrays(cells, 2 * axis + upper, number, side in problem.outflows)))
    cell, direction, side_number, is_outflow = np.hstack(rows)
    return cell, direction, side_number, is_outflow.astype(bool)
