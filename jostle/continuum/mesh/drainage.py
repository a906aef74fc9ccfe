"""Making sure that a route leads from every cell to its goal, so that no mass is stranded.

A route is read on the faces. A cell that an oblique wall cuts can then be left with no way out, and a few
cells can pass their mass round in a circle. Such a cell gets the mesh's own shortest way out.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from jostle.continuum.mesh.graph import Mesh
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled, inlined


class Drainage:
    def __init__(self, mesh: Mesh, sinks: Ints, least_outflow: float) -> None:
        """A face drains a cell if it carries that share of it in the time of walking across a cell."""
        self._mesh, neighbours = mesh, mesh.faces.neighbours[: mesh.cells].astype(np.int32)
        self._faces = np.where(neighbours < mesh.cells, mesh.faces.of_cell, -1)
        cell, direction = np.nonzero(self._faces >= 0)
        face, other = self._faces[cell, direction], neighbours[cell, direction]
        lengths = mesh.face_spacing()[face] / mesh.aperture[face]
        backwards = sparse.csr_array((lengths, (other, cell.astype(np.int32))), (mesh.cells,) * 2)
        distance, onward, _ = dijkstra(backwards, indices=sinks, min_only=True, return_predecessors=True)
        self._shortest = (neighbours == onward[:, None]).argmax(axis=1)
        # The cells that have a way, other than the sinks, with the nearest first.
        self._order = np.argsort(distance, kind="stable")[len(sinks) : np.isfinite(distance).sum()]
        self._sinks, self._least = sinks, least_outflow * mesh.volume

    def mend(self, way: Floats) -> None:
        """Of unit vectors [face, 2], in place."""
        mesh = self._mesh
        graph = (self._faces, mesh.faces.neighbours, mesh.aperture, self._least)
        _mend(way, *graph, self._sinks, self._order, self._shortest)


@inlined
def _drains(way: Floats, face: int, direction: int, aperture: Floats, least: float) -> bool:
    outward = way[face, direction // 2] if direction % 2 else -way[face, direction // 2]
    return bool(face >= 0 and outward * aperture[face] >= least)


@inlined
def _lead_out(way: Floats, face: int, direction: int) -> None:
    way[face, direction // 2], way[face, 1 - direction // 2] = 1.0 if direction % 2 else -1.0, 0.0


@compiled
def _mend(
    way: Floats,
    faces: Ints,
    neighbours: Ints,
    aperture: Floats,
    least: Floats,
    sinks: Ints,
    order: Ints,
    shortest: Ints,
) -> None:
    # First the cells with no way out, from the farthest on, since each may take that of the next.
    for cell in order[::-1]:
        is_trap = True
        for direction in range(faces.shape[1]):
            is_trap &= not _drains(way, faces[cell, direction], direction, aperture, least[cell])
        if is_trap:
            _lead_out(way, faces[cell, shortest[cell]], shortest[cell])
    # Then a search upstream from the sinks. The nearest cell that it misses is in a circle, or leads to one.
    is_reached, stack = np.zeros(len(faces), np.bool_), np.empty(len(faces), np.int64)
    for rank in range(len(sinks) + len(order)):
        cell = sinks[rank] if rank < len(sinks) else order[rank - len(sinks)]
        if is_reached[cell]:
            continue
        if rank >= len(sinks):
            _lead_out(way, faces[cell, shortest[cell]], shortest[cell])
        is_reached[cell], stack[0], depth = True, cell, 1
        while depth:
            depth -= 1
            here = stack[depth]
            for direction in range(faces.shape[1]):
                face, other = faces[here, direction], np.int64(neighbours[here, direction])
                if _drains(way, face, direction ^ 1, aperture, least[other]) and not is_reached[other]:
                    is_reached[other], stack[depth] = True, other
                    depth += 1
