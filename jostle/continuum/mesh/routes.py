"""Routes as the mesh sees them: a unit vector on each face."""

import functools
from collections.abc import Hashable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from jostle.continuum.mesh.graph import Mesh
from jostle.routing.descent import descent_on_faces, steepest_descent, unit_rows
from jostle.routing.routes import MAX_ROUTE_CELLS, Routes
from jostle.support.arrays import Floats, Ints, Mask

# A face drains a cell if it carries this share of it in the time of walking across a cell.
_DRAINS = 0.1


class FacePlaces:
    """The places at which the continuum asks the way."""

    def __init__(self, mesh: Mesh, has_speed_law: bool) -> None:
        self._mesh, self.cells = mesh, mesh.floor
        is_fitted = has_speed_law and mesh.floor.is_cut and mesh.grid.dimension == 2
        self._resolves_doors = is_fitted and mesh.cells <= MAX_ROUTE_CELLS
        self._fixed = dict[Hashable, Floats]()

    @functools.cached_property
    def points(self) -> Floats:
        """The openings themselves: beside a door, the mean of two cells' ways would point at the wall."""
        return self._mesh.face_middles()

    @functools.cached_property
    def _above(self) -> Ints:
        """Of each face, its row in the [cell, axis] of `descent_on_faces`. Not so on an open side."""
        return np.asarray(2 * self._mesh.cell_of_node[self._mesh.faces.lower] + self._mesh.faces.axis, int)

    def fixed(self, routes: Routes, *, short: bool) -> Floats:
        if (key := (routes.key, short)) not in self._fixed:
            mesh, way = self._mesh, routes.directions(self.points, short=short)
            face, axis = np.arange(len(way)), mesh.faces.axis
            if self._resolves_doors:
                own = routes.through_faces(mesh.floor, short=short).reshape(-1, 2)[self._above, axis]
                own[mesh.boundary.face] = np.nan
                way[face, axis] = np.where(np.isnan(own), way[face, axis], own)
                self.hold_to_doors(way)
            way[face, axis] = across = _drained(way[face, axis], mesh, mesh.floor.filled_by(*routes.goals))
            way[face, 1 - axis] = np.sign(way[face, 1 - axis]) * np.sqrt(np.maximum(1 - across**2, 0))
            self._fixed[key] = way
        return self._fixed[key]

    def descending(self, drop: Floats) -> Floats:
        way, boundary = descent_on_faces(self.cells, drop).reshape(-1, 2)[self._above], self._mesh.boundary
        if len(boundary.face):
            way[boundary.face] = steepest_descent(self.cells, drop)[boundary.cell]
        return way

    def touching(self, is_chosen: Mask) -> Mask:
        return np.asarray(self._sides(is_chosen).any(axis=0))

    def confined(self, direction: Floats, is_chosen: Mask) -> Floats:
        lower, upper = self._sides(is_chosen)
        return np.asarray(direction * np.where(self._mesh.across(direction) > 0, upper, lower)[:, None])

    def _sides(self, is_chosen: Mask) -> Mask:
        return np.asarray(is_chosen[self._mesh.cell_of_node][np.array(self._mesh.faces[:2])])

    def on_cells(self, way: Floats) -> Floats:
        """[cell, 2], of unit length."""
        return unit_rows(np.vstack([way, [0, 0]])[self._mesh.faces.of_cell].sum(axis=1))

    def hold_to_doors(self, way: Floats) -> None:
        """The faces of an oblique door form a staircase, which catches more of a converging way than it does.

        Under a speed law a door passes max(ρf) times the sum of the way across its faces. Works in place.
        """
        for face, axis, lengths, width in self._doors:
            way[face, axis] *= width / max(float(np.abs(way[face, axis]) @ lengths), width)

    @functools.cached_property
    def _doors(self) -> list[tuple[Ints, Ints, Floats, float]]:
        mesh, doors = self._mesh, []
        for throat in mesh.floor.throats if self._resolves_doors else ():
            low, _, axis = mesh.floor.faces_across(throat)
            face = mesh.faces.of_cell[low, 2 * axis + 1]
            lengths = mesh.aperture[face] * mesh.grid.spacing[1 - axis]
            doors.append((face, axis, lengths, float(np.hypot(*(throat[1] - throat[0])))))
        return doors


def _drained(across: Floats, mesh: Mesh, sinks: Ints) -> Floats:
    """A route's component across each face, mended so that every cell drains to the sinks.

    A cell that an oblique wall cuts can be left with no way out. It then gets the mesh's own shortest one.
    """
    cell, direction = np.nonzero(
        (mesh.faces.of_cell >= 0) & (mesh.faces.neighbours[: mesh.cells] < mesh.cells)
    )
    face, other, outward = (
        mesh.faces.of_cell[cell, direction],
        mesh.faces.neighbours[cell, direction],
        direction % 2 * 2 - 1,
    )

    def towards_sinks(chosen: Ints) -> tuple[Floats, Ints]:
        lengths = mesh.face_spacing()[face[chosen]] / mesh.aperture[face[chosen]]
        ends = (other[chosen].astype(np.int32), cell[chosen].astype(np.int32))
        backwards = sparse.csr_array((lengths, ends), (mesh.cells,) * 2)
        return dijkstra(backwards, indices=sinks, min_only=True, return_predecessors=True)[:2]  # type: ignore[no-any-return]

    next_cell = towards_sinks(np.arange(len(face)))[1]
    is_shortest, is_mended = other == next_cell[cell], np.zeros(len(face), bool)
    while True:
        drains = is_mended | (outward * across[face] * mesh.aperture[face] >= _DRAINS * mesh.volume[cell])
        is_stuck = (next_cell >= 0) & np.isinf(towards_sinks(np.flatnonzero(drains))[0])
        if not is_stuck.any():
            return across
        # Those upstream of a trap are freed with it. Only where people go round in a circle is there none.
        is_trap = is_stuck & (np.bincount(cell[drains], minlength=mesh.cells) == 0)
        is_mended |= is_shortest & (is_trap if is_trap.any() else is_stuck)[cell]
        across[face[is_mended]] = outward[is_mended]
