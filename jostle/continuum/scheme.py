"""What the solver asks of a scheme."""

from typing import NamedTuple, Protocol

import numpy as np

from jostle.arrays import Floats, Ints
from jostle.continuum.mesh import Mesh
from jostle.continuum.state import State


class Step(NamedTuple):
    state: State
    transfers: Floats  # [phase, face]: all that the step moved


class Scheme(Protocol):
    default_share: float  # of the longest step, taken when the user sets none

    def longest_step(self, state: State) -> float:
        """The CFL limit. It depends on w and the cell size, never on ε."""

    def advance(self, state: State, time: float, dt: float, last_flux: Floats) -> Step:
        """Raises StepRejectedError if this step cannot keep the bounds."""

    def flux(self, state: State, time: float, last_flux: Floats | None) -> Floats:
        """The physical flux ρu [phase, face], times the aperture, given the last step's if there was one."""


def crossing_rates(mesh: Mesh, state: State) -> Floats:
    """The most cells that anyone crosses in unit time, along each axis."""
    return np.asarray(np.abs(state.velocity).max(axis=(0, 2)) / mesh.grid.spacing[: mesh.grid.dimension])


class Outlets(NamedTuple):
    """The outflow faces and the face one cell upstream, from which the paper's rule extrapolates."""

    face: Ints
    cell: Ints
    outward: Ints
    upstream: Ints  # the direction
    inner_face: Ints
    inner_cell: Ints

    def ratio(self, amount: Floats, floor: float) -> Floats:
        """The last cell's amount over that of the cell before; 0 where that holds no more than `floor`."""
        last, inner = amount[..., self.cell], amount[..., self.inner_cell]
        return np.asarray(np.divide(last, inner, out=np.zeros_like(last), where=np.abs(inner) > floor))


def outlets_of(mesh: Mesh) -> Outlets:
    """A last cell with a wall right behind it has nothing to extrapolate from, and flows out freely."""
    gates = mesh.gates
    upstream = gates.direction ^ 1
    inner_face, inner_cell = (
        table[gates.cell, upstream] for table in (mesh.faces.of_cell, mesh.faces.neighbours)
    )
    kept = gates.is_outflow & (inner_cell != gates.cell) & (inner_cell < mesh.cells)
    return Outlets(
        *(c[kept] for c in (gates.face, gates.cell, gates.outward, upstream, inner_face, inner_cell))
    )
