"""Making sure that a route leads from every cell to its goal, so that no mass is stranded.

A route is read on the faces. A cell that an oblique wall cuts can then be left with no way out, and a few
cells can pass their mass round in a circle. Such a cell gets the mesh's own shortest way out.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from jostle.continuum.mesh.graph import Mesh
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import inlined, no_refcount

# Each cell's faces and neighbours, the faces' apertures, and the least outflow that drains each cell.
_Graph = tuple[Ints, Ints, Floats, Floats]
_REACHED = 16  # in place of a cell's four bits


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
        scratch = np.zeros(mesh.nodes, np.uint8), np.empty(mesh.cells + 1, np.uint32)
        _mend(way, graph, self._sinks, self._order, self._shortest, *scratch)


@inlined
def _outlets(way: Floats, faces: Ints, aperture: Floats, least: Floats, cell: int | np.int64) -> int:
    """A bit for each direction in which a cell drains."""
    bits = 0
    for direction in range(faces.shape[1]):
        face = np.uint32(max(faces[cell, direction], 0))
        outward = (2 * (direction & 1) - 1) * way[face, direction >> 1] * aperture[face]
        bits |= ((faces[cell, direction] >= 0) & (outward >= least[cell])) << direction
    return bits


@no_refcount
def _lead_out(way: Floats, graph: _Graph, cell: int, direction: int, outlets: Ints) -> None:
    faces, neighbours, aperture, least = graph
    face = faces[cell, direction]
    way[face, direction // 2], way[face, 1 - direction // 2] = 1.0 if direction % 2 else -1.0, 0.0
    for each in (cell, np.int64(neighbours[cell, direction])):
        outlets[each] = _outlets(way, faces, aperture, least, each)


@no_refcount
def _mend(
    way: Floats, graph: _Graph, sinks: Ints, order: Ints, shortest: Ints, outlets: Ints, stack: Ints
) -> None:
    faces, neighbours, aperture, least = graph
    for cell in range(len(faces)):
        outlets[cell] = _outlets(way, faces, aperture, least, cell)
    # First the cells with no way out, from the farthest on, since each may take that of the next.
    for cell in order[::-1]:
        if not outlets[cell]:
            _lead_out(way, graph, cell, shortest[cell], outlets)
    # Then a search upstream from the sinks. The nearest cell that it misses is in a circle, or leads to one.
    for rank in range(len(sinks) + len(order)):
        cell = sinks[rank] if rank < len(sinks) else order[rank - len(sinks)]
        if outlets[cell] == _REACHED:
            continue
        if rank >= len(sinks):
            onward = neighbours[cell, shortest[cell]]
            _lead_out(way, graph, cell, shortest[cell], outlets)
            outlets[onward] = _REACHED
        outlets[cell], stack[0], depth = _REACHED, cell, 1
        while depth:
            depth -= 1
            here = np.uint32(stack[depth])
            for direction in range(faces.shape[1]):
                other = neighbours[here, direction]
                is_new = (faces[here, direction] >= 0) & (outlets[other] >> (direction ^ 1)) & 1
                outlets[other], stack[depth] = _REACHED if is_new else outlets[other], other
                depth += is_new
