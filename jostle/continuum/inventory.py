"""The mass on the mesh, and the one way in which any is added or removed."""

import numpy as np

from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mixture import Mixture
from jostle.continuum.schemes.protocol import Step
from jostle.continuum.state import State
from jostle.problem.problem import Problem
from jostle.stepping.balance import MassBalance
from jostle.stepping.transit import transit_of
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import compiled, no_refcount


class Inventory:
    """The present state with its balance, which change only together.

    In a coupled run, only the `owned` cells hold anyone. The others show the particles, and are not booked.
    The state is that of the mixture's carriers, and the methods take the phases that those stand for.
    """

    carried = ("state", "balance", "mixture")

    def __init__(self, problem: Problem, mesh: Mesh, start: State, owned: Mask, mixture: Mixture) -> None:
        self._mesh, self._laws, self._areas = mesh, problem.laws, mesh.floor.areas
        self.owned, self._booked_areas = owned, self._areas if owned.all() else self._areas * owned
        self.state, self.mixture = start, mixture
        sizes = (len(problem.outlets), len(start.density), len(problem.lines))
        self.balance = MassBalance(float(self.mass_profile().sum()), *sizes, transit_of(problem))

    def mass_profile(self) -> Floats:
        return np.asarray(self.every_cell() * self.owned)

    def every_cell(self) -> Floats:
        """The mass in each cell, be it owned or in the overlap."""
        return np.asarray(self.state.density[:, : self._mesh.cells].sum(axis=0) * self._areas)

    def add(
        self, phases: Ints, cells: Ints, density: Floats, desired: Floats | None, shares: Floats | None = None
    ) -> float:
        """Add a `density` [cell] to the phases, with w `desired` [phase, component, cell].

        They get equal parts, or these `shares` [phase, cell]. It must fit below capacity. Returns its mass.
        """
        self.put(phases, cells, density / len(phases) if shares is None else density * shares, desired)
        self.balance.book_entry(float(density @ self._booked_areas[cells]))
        return float(density @ self._areas[cells])

    def put(self, phases: Ints, cells: Ints, density: Floats, desired: Floats | None = None) -> None:
        """Add a `density` [phase, cell] without booking it. Those who carry their w give it as `desired`."""
        total = self._read(phases, cells) + density
        self.mixture.write(self.state.density, phases, cells, total)
        if desired is not None:
            self._mix_desired(phases, cells, density / np.maximum(total, 1e-300), desired)
        self._update_crowding(cells)

    def _mix_desired(self, phases: Ints, cells: Ints, newcomers: Floats, desired: Floats) -> None:
        for carrier, share, own in zip(self.mixture.carrier_of[phases], newcomers, desired, strict=True):
            present = self.state.desired[carrier]
            present[:, cells] += share * (own - present[:, cells])

    def _read(self, phases: Ints, cells: Ints) -> Floats:
        return self.mixture.read(self.state.density, phases, cells)

    def masses(self, phases: Ints, cells: Ints) -> Floats:
        """[phase, cell]"""
        return np.asarray(self._read(phases, cells) * self._areas[cells])

    def desired(self, phases: Ints, cells: Ints) -> Floats:
        """[phase, component, cell]"""
        return np.asarray(self.state.desired.take(cells, axis=2)[self.mixture.carrier_of[phases]])

    def cells_with(self, phases: Ints) -> Ints:
        """Those in which any of these phases is."""
        return self.mixture.cells_with(self.state.density, phases)

    def take(self, phases: Ints, cells: Ints, share: float) -> Floats:
        """Take this share of the phases out of the cells, without booking it. Returns its density."""
        density = self._read(phases, cells)
        self.mixture.write(self.state.density, phases, cells, density * (1 - share))
        self._update_crowding(cells)
        return share * density

    def remove(self, carriers: Ints, cells: Ints, outlet: int, share: float = 1.0) -> None:
        """Let this share of these carriers leave the cells. Their phases are all bound for the same exits."""
        mass = _thin_out(self.state.density, carriers, cells, float(share), self._booked_areas)
        self._update_crowding(cells)
        self.balance.book_exit(outlet, mass)

    def pass_on(
        self, phases: Ints, onward: Ints, cells: Ints, share: float, with_desired: bool = False
    ) -> float:
        """Move this share of each phase in the cells to its counterpart in `onward`. Returns its mass."""
        if not np.count_nonzero(before := self._read(phases, cells)):
            return 0.0
        moved = share * before
        after = self._read(onward, cells) + moved
        self.mixture.write(self.state.density, phases, cells, before - moved)
        self.mixture.write(self.state.density, onward, cells, after)
        if with_desired:
            self._mix_desired(onward, cells, moved / np.maximum(after, 1e-300), self.desired(phases, cells))
        return float(moved.sum(axis=0) @ self._areas[cells])

    def accept(self, step: Step) -> None:
        """Take up the state after a step, with what its fluxes added and removed at the open sides."""
        self.mixture.carry(self.state.density, step.parts)
        self.state, boundary = step.state, self._mesh.boundary
        if len(boundary.face):
            leaving = step.transfers(boundary.face) * (boundary.outward * self._mesh.grid.cell_area)
            leaving *= self.owned[boundary.cell]
            self.balance.book_entry(-float(np.minimum(leaving, 0).sum()))
            for side, mass in enumerate(np.bincount(boundary.side, np.maximum(leaving, 0).sum(axis=0))):
                self.balance.book_exit(side, mass)

    def hand_over(self, phases: Ints, share: float) -> None:
        """Give this share of the phases to the other solver. Nobody leaves, so nothing is booked."""
        self.take(phases, np.flatnonzero(self.owned), share)

    def set_overlap(self, cells: Ints, density: Floats) -> None:
        """Set the density [phase, cell] of cells that are not owned."""
        self.state.density[:, cells] = density
        self._update_crowding(cells)

    def _update_crowding(self, cells: Ints) -> None:
        self.state.crowding[cells] = self._laws.crowding(self.total(cells))

    def total(self, cells: Ints) -> Floats:
        """The density of all phases together."""
        return _total(self.state.density, cells)


@compiled
def _total(densities: Floats, cells: Ints) -> Floats:
    total = np.zeros(len(cells))
    for row in range(len(densities)):
        for k in range(len(cells)):
            total[k] += densities[row, cells[k]]
    return total


@no_refcount
def _thin_out(densities: Floats, rows: Ints, cells: Ints, share: float, areas: Floats) -> float:
    """Returns the mass that is taken."""
    mass = 0.0
    for row in rows:
        for cell in cells:
            mass += share * densities[row, cell] * areas[cell]
            densities[row, cell] *= 1 - share
    return mass
