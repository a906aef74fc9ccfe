"""The density behind an inflow, where other groups leave by it."""

import numpy as np

from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.state import State
from jostle.laws.vacuum import TRACE
from jostle.problem.crowd import FULL
from jostle.support.arrays import Floats, Mask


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
        inside, highest = (
            density[:, self._cells].sum(axis=0),
            self._held + self.leavers(density, rates).sum(axis=0),
        )
        return np.clip(inside, self._held, highest), (self._held < inside) & (inside < highest)

    def bar_strangers(self, transfers: Floats) -> None:
        """Only an inflow's own groups enter by it. Works in place."""
        at_faces = transfers[:, self.faces]
        transfers[:, self.faces] = np.where(self._is_foreign & (at_faces * self._outward < 0), 0, at_faces)
