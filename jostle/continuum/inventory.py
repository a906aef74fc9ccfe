"""The mass on the mesh, and the one way in which any is added or removed."""

import numpy as np

from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.schemes.protocol import Step
from jostle.continuum.state import State
from jostle.problem.problem import Problem
from jostle.stepping.balance import MassBalance
from jostle.support.arrays import Floats, Ints, Mask


class Inventory:
    """The present state with its balance, which change only together.

    In a coupled run, only the `owned` cells hold anyone. The others show the particles, and are not booked.
    """

    carried = ("state", "balance")

    def __init__(self, problem: Problem, mesh: Mesh, start: State, owned: Mask) -> None:
        self._mesh, self._laws, self._areas = mesh, problem.laws, mesh.floor.areas
        self.owned, self._booked_areas = owned, self._areas if owned.all() else self._areas * owned
        self.state = start
        sizes = (len(problem.outlets), len(start.density), len(problem.lines))
        self.balance = MassBalance(float(self.mass_profile().sum()), *sizes)

    def mass_profile(self) -> Floats:
        return np.asarray(self.every_cell() * self.owned)

    def every_cell(self) -> Floats:
        """The mass in each cell, be it owned or in the overlap."""
        return np.asarray(self.state.density[:, : self._mesh.cells].sum(axis=0) * self._areas)

    def add(
        self, phases: Ints, cells: Ints, density: Floats, desired: Floats, shares: Floats | None = None
    ) -> float:
        """Add a `density` [cell] to the phases, with w `desired` [phase, component, cell].

        They get equal parts, or these `shares` [phase, cell]. It must fit below capacity. Returns its mass.
        """
        state, parts = (
            self.state,
            [density / len(phases)] * len(phases) if shares is None else density * shares,
        )
        for phase, own, part in zip(phases, desired, parts, strict=True):
            state.density[phase, cells] += part
            newcomers = part / np.maximum(state.density[phase, cells], 1e-300)
            state.desired[phase][:, cells] += newcomers * (own - state.desired[phase][:, cells])
        self._update_crowding(cells)
        self.balance.book_entry(float(density @ self._booked_areas[cells]))
        return float(density @ self._areas[cells])

    def masses(self, phases: Ints, cells: Ints) -> Floats:
        """[phase, cell]"""
        return np.asarray(self.state.density[np.ix_(phases, cells)] * self._areas[cells])

    def remove(self, phases: Ints, cells: Ints, outlet: int, share: float = 1.0) -> None:
        """Take this share of the phases out of the cells."""
        where = np.ix_(phases, cells)
        leaving = share * self.state.density[where].sum(axis=0)
        self.balance.book_exit(outlet, leaving @ self._booked_areas[cells])
        self.state.density[where] *= 1 - share
        self._update_crowding(cells)

    def pass_on(self, phases: Ints, onward: Ints, cells: Ints, share: float) -> float:
        """Move this share of each phase in the cells to its counterpart in `onward`. Returns its mass."""
        moved = share * self.state.density[np.ix_(phases, cells)]
        self.state.density[np.ix_(phases, cells)] -= moved
        self.state.density[np.ix_(onward, cells)] += moved
        return float(moved.sum(axis=0) @ self._areas[cells])

    def accept(self, step: Step) -> None:
        """Take up the state after a step, with what its fluxes added and removed at the open sides."""
        self.state, boundary = step.state, self._mesh.boundary
        if len(boundary.face):
            leaving = step.transfers(boundary.face) * (boundary.outward * self._mesh.grid.cell_area)
            leaving *= self.owned[boundary.cell]
            self.balance.book_entry(-float(np.minimum(leaving, 0).sum()))
            for side, mass in enumerate(np.bincount(boundary.side, np.maximum(leaving, 0).sum(axis=0))):
                self.balance.book_exit(side, mass)

    def hand_over(self, phases: Ints, share: float) -> None:
        """Give this share of the phases to the other solver. Nobody leaves, so nothing is booked."""
        cells = np.flatnonzero(self.owned)
        self.state.density[np.ix_(phases, cells)] *= 1 - share
        self._update_crowding(cells)

    def set_overlap(self, cells: Ints, density: Floats) -> None:
        """Set the density [phase, cell] of cells that are not owned."""
        self.state.density[:, cells] = density
        self._update_crowding(cells)

    def _update_crowding(self, cells: Ints) -> None:
        self.state.crowding[cells] = self._laws.crowding(self.state.density[:, cells].sum(axis=0))
