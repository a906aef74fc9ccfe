"""The open sides in `bounded`: inflows by which other groups leave, and the outflow rule of appendix B.3."""

from typing import NamedTuple

import numpy as np

from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.state import State
from jostle.laws.vacuum import TRACE
from jostle.problem.crowd import FULL
from jostle.support.arrays import Floats, Ints, Mask


class SharedInflows:
    """An inflow holds its own groups' density. Whoever walks out by it is still there beside them.

    Held at ρ_in, the total would make the leavers take the place of those who enter. So it may lie anywhere
    from ρ_in to that plus the leavers' density, up to 90% of capacity. Within this range φ has no gradient,
    as at a free outflow, and beyond it the ghost holds the nearer end.
    """

    def __init__(self, mesh: Mesh, start: State, capacity: float) -> None:
        boundary, is_inflow = mesh.boundary, ~mesh.boundary.is_outflow
        self.ghosts, self._cells = boundary.ghost[is_inflow], boundary.cell[is_inflow]
        self.faces, self._outward = boundary.face[is_inflow], boundary.outward[is_inflow]
        entering = start.density[:, self.ghosts]
        self._is_foreign, self._capacity = entering == 0, capacity
        self.hold(entering.sum(axis=0))

    def hold(self, density: Floats) -> None:
        """Take up ρ_in of each ghost."""
        self._held, self._room = density, np.maximum(FULL * self._capacity - density, 0)

    def leavers(self, density: Floats, rates: Floats) -> Floats:
        """[phase, ghost], given each phase's `rates` across the faces."""
        leaving = density[:, self._cells] * (self._is_foreign & (rates[:, self.faces] * self._outward > 0))
        return np.asarray(leaving * (self._room / np.maximum(leaving.sum(axis=0), self._room + TRACE)))

    def condition(self, density: Floats, rates: Floats) -> tuple[Floats, Mask]:
        """The total density of each ghost, and whether its face is within the range."""
        inside = density[:, self._cells].sum(axis=0)
        highest = self._held + self.leavers(density, rates).sum(axis=0)
        return np.clip(inside, self._held, highest), (self._held < inside) & (inside < highest)

    def block_foreign_inflow(self, transfers: Floats) -> None:
        """Only an inflow's own groups enter by it. Works in place."""
        at_faces = transfers[:, self.faces]
        transfers[:, self.faces] = np.where(self._is_foreign & (at_faces * self._outward < 0), 0, at_faces)


class OutflowFaces(NamedTuple):
    """The outflow faces and the face one cell upstream, from which the paper's rule extrapolates."""

    face: Ints
    cell: Ints
    outward: Ints
    inner_face: Ints
    inner_cell: Ints


def extrapolate_outflow(
    out: OutflowFaces, density: Floats, advective: Floats, last_transfers: Floats
) -> None:
    """J_{M+½} = ρ_M (J_{M−½}/ρ_{M−1})⁺, where J is the smaller of the advective and the whole flux.

    The whole flux is that of the step before, which keeps the implicit problem monotone.
    """
    arriving = np.maximum(out.outward * advective[:, out.inner_face], 0)
    unopposed = np.clip(out.outward * last_transfers / np.maximum(arriving.sum(axis=0), TRACE), 0, 1)
    last, inner = density[:, out.cell], density[:, out.inner_cell]
    ratio = np.divide(last, inner, out=np.zeros_like(last), where=inner > TRACE)
    advective[:, out.face] = out.outward * ratio * arriving * unopposed


def outflow_faces(mesh: Mesh) -> OutflowFaces:
    """A last cell with a wall right behind it has nothing to extrapolate from, and flows out freely."""
    boundary = mesh.boundary
    behind = boundary.cell, boundary.direction ^ 1
    inner_face, inner_cell = mesh.faces.of_cell[behind], mesh.faces.neighbours[behind]
    kept = boundary.is_outflow & (inner_cell != boundary.cell) & (inner_cell < mesh.cells)
    columns = (boundary.face, boundary.cell, boundary.outward, inner_face, inner_cell)
    return OutflowFaces(*(column[kept] for column in columns))
