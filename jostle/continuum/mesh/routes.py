"""Exits and routes as the mesh sees them."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from jostle.continuum.mesh.graph import Mesh
from jostle.geometry.shapes import Shape, polygons_of
from jostle.problem.crowd import Crowd
from jostle.routing.routes import MAX_ROUTE_CELLS
from jostle.support.arrays import Floats, Ints

# A face drains a cell if it carries this share of it in the time of walking across a cell.
_DRAINS = 0.1


def sink_cells(door: Shape, mesh: Mesh) -> Ints:
    filled = mesh.floor.covered_share(door) / mesh.floor.volume
    # Measured against the fullest cell, so that an exit thinner than a cell still spans its door.
    return np.flatnonzero(filled > 0.499 * min(filled.max(), 1))


def route_across_faces(crowd: Crowd, mesh: Mesh, has_speed_law: bool) -> Floats:
    """The route's component across each face, such that every cell drains to an exit.

    It is read in each opening itself: beside a door, the mean of two cells would point at the wall. Still, a
    cell that an oblique wall cuts can be left with no way out. It then gets the mesh's own shortest one.
    """
    across = crowd.directions(mesh.face_middles())[np.arange(len(mesh.aperture)), mesh.faces.axis]
    if has_speed_law and mesh.floor.is_cut and mesh.grid.dimension == 2 and mesh.cells <= MAX_ROUTE_CELLS:
        _resolve_doors(across, crowd, mesh)
    sinks = np.concatenate([sink_cells(part, mesh) for door in crowd.exits for part in polygons_of(door)])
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


def _resolve_doors(across: Floats, crowd: Crowd, mesh: Mesh) -> None:
    """Under a speed law a door passes max(ρf) times the sum of `across` over its faces. Works in place."""
    cell, axis = np.nonzero(mesh.faces.of_cell[:, 1::2] >= 0)
    own = crowd.routes.through_faces(mesh.floor)[cell, 2 * axis + 1]
    across[mesh.faces.of_cell[cell, 2 * axis + 1][~np.isnan(own)]] = own[~np.isnan(own)]
    # The faces of an oblique door form a staircase, which catches more of a converging route than the door
    # does.
    lengths = mesh.aperture * mesh.grid.spacing[1 - mesh.faces.axis]
    for throat in mesh.floor.throats:
        low, _, axis = mesh.floor.faces_across(throat)
        face = mesh.faces.of_cell[low, 2 * axis + 1]
        width, carried = np.hypot(*(throat[1] - throat[0])), np.abs(across[face]) @ lengths[face]
        across[face] *= width / max(carried, width)
