"""Routes as the mesh sees them: a unit vector on each face."""

import functools
from collections.abc import Hashable

import numpy as np

from jostle.continuum.mesh.drainage import Drainage
from jostle.continuum.mesh.graph import Mesh
from jostle.geometry.shapes import Shape
from jostle.methods.terms import Terms
from jostle.routing.descent import descent_on_faces, steepest_descent, unit_rows
from jostle.routing.routes import MAX_ROUTE_CELLS, Routes
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import compiled


class FacePlaces:
    """The places at which the continuum asks the way."""

    def __init__(self, mesh: Mesh, has_speed_law: bool, terms: Terms) -> None:
        self._mesh, self.cells, self._terms = mesh, mesh.floor, terms
        is_fitted = has_speed_law and mesh.floor.is_cut and mesh.grid.dimension == 2
        self._resolves_doors = is_fitted and mesh.cells <= MAX_ROUTE_CELLS
        # The links that the quickest way takes keep changing, and with them its goals.
        self._fixed, self._drainage = (
            dict[Hashable, Floats](),
            functools.lru_cache(maxsize=64)(self._drainage_to),
        )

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
            tangential = np.sqrt(np.maximum(1 - way[face, axis] ** 2, 0))
            way[face, 1 - axis] = np.sign(way[face, 1 - axis]) * tangential
            self.drain(way, routes.goals)
            self._fixed[key] = way
        return self._fixed[key]

    def drain(self, way: Floats, goals: tuple[Shape, ...]) -> None:
        """Mend a way so that it leads from every cell to these goals. Works in place."""
        if self._terms.has("drainage"):
            self._drainage(goals).mend(way)

    def _drainage_to(self, goals: tuple[Shape, ...]) -> Drainage:
        least = self._terms.constants_of("drainage")["least_outflow"]
        return Drainage(self._mesh, self.cells.filled_by(*goals), least)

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
        return unit_rows(_sums_over_faces(way, self._mesh.faces.of_cell))


@compiled
def _sums_over_faces(way: Floats, faces: Ints) -> Floats:
    sums = np.zeros((len(faces), 2))
    for cell in range(len(faces)):
        for face in faces[cell]:
            if face >= 0:
                sums[cell, 0], sums[cell, 1] = sums[cell, 0] + way[face, 0], sums[cell, 1] + way[face, 1]
    return sums
