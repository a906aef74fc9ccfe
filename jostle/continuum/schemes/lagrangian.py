"""The traffic model u = w − εφ(ρ), by Godunov's scheme in the mass coordinate.

The road is cut once into parcels, whose ends then move with the cars. Each keeps its mass and its w, so cars
never mix across a contact, and the grid only shows the parcels' cell averages. The step is implicit, so ρ
stays below ρ_max at any Δt. The scheme is of first order.
"""

import itertools
from typing import NamedTuple

import numpy as np
import shapely

from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.schemes.protocol import Step
from jostle.continuum.state import Phase, State
from jostle.geometry.grid import Grid
from jostle.geometry.shapes import polygons_of
from jostle.laws.following import rear_speeds
from jostle.laws.vacuum import TRACE, VACUUM
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats

# Parcels stretch in a fan, and should stay about as short as a cell there.
_PARCELS_IN_A_CELL = 4


class Parcels(NamedTuple):
    """From the back to the front. An empty one is a gap, and has the w of the cars behind it."""

    rear: float  # of the first
    length: Floats
    mass: Floats  # [phase, parcel]
    desired: Floats

    @property
    def ends(self) -> Floats:
        return np.asarray(self.rear + np.append(0, np.cumsum(self.length)))

    def between(self, first: int, end: int) -> "Parcels":
        kept = slice(first, end)
        return Parcels(float(self.ends[first]), self.length[kept], self.mass[:, kept], self.desired[kept])


class LagrangianScheme:
    carried = ("_parcels", "_front")

    def __init__(
        self, problem: Problem, mesh: Mesh, phases: list[Phase], start: State, counters: dict[str, int]
    ) -> None:
        """It replaces the cells of `start` by the averages of its parcels."""
        laws, self._size = problem.laws, float(mesh.grid.spacing[0])
        self._mesh, self._laws, self._law = mesh, laws, (laws.epsilon, laws.capacity, laws.congestion.phi)
        self._edges = np.linspace(mesh.grid.box[0, 0], mesh.grid.box[0, 1], mesh.cells + 1)
        self._faces = np.append(mesh.faces.of_cell[:, 0], mesh.faces.of_cell[-1, 1])
        self._is_ring, self._sides = bool(problem.floor.periodic), problem.open_sides
        ghosts = mesh.boundary.ghost[~mesh.boundary.is_outflow]
        # The density [phase] behind an inflow, and its w.
        self._entering = start.density[:, ghosts].sum(axis=1)
        self._entering_desired = float(start.desired[self._entering.argmax(), 0, ghosts].sum())
        self._parcels = parcels = _starting_parcels(problem, len(phases), self._entering_desired)
        # The speed of whatever is ahead of the last parcel. A wall stands still.
        self._front = None if self._is_ring else 0.0
        if "right" in self._sides:
            density = parcels.mass[:, -1:].sum(axis=0) / parcels.length[-1]
            self._front = max(float(parcels.desired[-1] - laws.pressure(laws.crowding(density))[0]), 0.0)
        self._come_and_go(np.zeros(0))
        speeds = self._speeds(0)
        self._fastest = float(max(np.abs(self._parcels.desired).max(), np.abs(speeds).max()))
        self._average_into(start, speeds)

    def longest_step(self, state: State, time: float) -> float:
        return 0.5 * self._size / self._fastest if self._fastest else np.inf

    def advance(self, state: State, time: float, dt: float) -> Step:
        speeds, new = self._speeds(dt), state.copy()
        self._parcels, transfers = self._moved(speeds, dt)
        self._average_into(new, speeds)
        self._come_and_go(speeds)
        return Step(new, (transfers,))

    def flux(self, state: State, time: float) -> Floats:
        """The mean over a next step, since u in a stiff jam magnifies the error in ρ."""
        dt = min(self.longest_step(state, time), self._size) / 2
        return self._moved(self._speeds(dt), dt)[1] * self._size / dt

    def _speeds(self, dt: float) -> Floats:
        _, length, mass, desired = self._parcels
        return rear_speeds(self._law, mass.sum(axis=0), length, desired, dt, self._front)

    def _moved(self, speeds: Floats, dt: float) -> tuple[Parcels, Floats]:
        """With the transfers [phase, face]."""
        old = self._parcels
        # Only rounding can take a closed gap below 0.
        length = np.maximum(old.length + dt * np.diff(speeds), 0)
        new = old._replace(rear=old.rear + dt * speeds[0], length=length)
        crossed = (self._behind_edges(old, old.mass) - self._behind_edges(new, old.mass)) / self._size
        transfers = np.zeros((len(crossed), len(self._mesh.aperture)))
        transfers[:, self._faces[self._faces >= 0]] = crossed[:, self._faces >= 0]
        return new, transfers

    def _behind_edges(self, parcels: Parcels, amounts: Floats) -> Floats:
        """Of amounts [quantity, parcel], how much lies behind each edge of the grid."""
        ends, sums = parcels.ends, np.cumsum(np.pad(amounts, ((0, 0), (1, 0))), axis=1)
        laps, places = np.zeros_like(self._edges), self._edges.copy()
        if self._is_ring:
            laps, places = np.divmod(self._edges - ends[0], np.ptp(self._edges))
            places += ends[0]
        elif "right" not in self._sides:
            places[-1] = np.inf
        return np.array([np.interp(places, ends, own) + laps * own[-1] for own in sums])

    def _average_into(self, state: State, speeds: Floats) -> None:
        parcels, laws, cells = self._parcels, self._laws, self._mesh.cells
        slowing = parcels.mass.sum(axis=0) * (parcels.desired - speeds[:-1])
        amounts = np.vstack([parcels.mass, parcels.mass * parcels.desired, slowing])
        averages = np.diff(self._behind_edges(parcels, amounts)) / self._size
        density, momentum = np.split(averages[:-1], 2)
        # What the bounds cut off here is rounding in the sums. The parcels keep their mass.
        density = np.maximum(density, 0)
        density *= laws.capacity / np.maximum(density.sum(axis=0), laws.capacity)
        state.density[:, :cells], total = density, density.sum(axis=0)
        for phase, is_held in enumerate(density > VACUUM * laws.capacity):
            if len(own := parcels.desired[parcels.mass[phase] > 0]):
                mean = momentum[phase] / np.maximum(density[phase], TRACE)
                np.copyto(state.desired[phase, 0, :cells], mean.clip(own.min(), own.max()), where=is_held)
        pressure = np.maximum(averages[-1], 0) / np.maximum(total, VACUUM * laws.capacity)
        state.crowding[:cells] = laws.capacity * pressure if laws.is_hard else laws.crowding(total)

    def _come_and_go(self, speeds: Floats) -> None:
        """Those who have left on the right drive on for one more road's length, and still lead the others."""
        parcels, (left, right) = self._parcels, self._edges[[0, -1]]
        ends, count = parcels.ends, len(parcels.length)
        first = min(int(np.searchsorted(ends[1:], left)), count - 1) if "left" in self._sides else 0
        end = max(int(np.searchsorted(ends[:-1], 2 * right - left)), first + 1) if self._sides else count
        if end < count:
            self._front = float(speeds[end])
        parcels = parcels.between(first, end)
        if self._entering.any():
            # A step moves nobody further than half a cell.
            size, missing = self._size / _PARCELS_IN_A_CELL, np.ones(_PARCELS_IN_A_CELL)
            parcels = Parcels(
                parcels.rear - self._size,
                np.append(size * missing, parcels.length),
                np.hstack([np.outer(self._entering, size * missing), parcels.mass]),
                np.append(self._entering_desired * missing, parcels.desired),
            )
        self._parcels = parcels


def _starting_parcels(problem: Problem, phases: int, entering_desired: float) -> Parcels:
    """They end where any group does, and a gap lies between any two groups, be it of no length."""
    fine = Grid(problem.floor.box, (_PARCELS_IN_A_CELL * problem.grid.size,))
    crowds, size = [crowd for crowd in problem.crowds if not crowd.inflow], fine.spacing[0]
    spans = [[part.bounds[::2] for part in polygons_of(crowd.area)] for crowd in crowds]
    in_cells = (np.array([*itertools.chain(*spans)]).ravel() - fine.box[0, 0]) / size
    ends = fine.box[0, 0] + size * np.union1d(np.arange(fine.size + 1), in_cells.round(8))
    middles = np.column_stack([(ends[1:] + ends[:-1]) / 2, np.full(len(ends) - 1, 0.5)])
    mass, momentum = np.zeros((len(problem.crowds), len(middles))), np.zeros(len(middles))
    for crowd in crowds:
        lengths, cell = np.diff(ends) * shapely.contains_xy(crowd.area, *middles.T), fine.cell_of(middles)
        shares = size * lengths / np.maximum(np.bincount(cell, lengths), TRACE)[cell]
        density, flux = crowd.cell_averages(fine)
        mass[crowd.index], momentum = density[cell] * shares, momentum + flux[cell, 0] * shares

    held = np.flatnonzero(mass.any(axis=0))
    desired, group = momentum[held] / mass[:, held].sum(axis=0), mass[:, held].argmax(axis=0)
    # A gap stands before each of these, and after the last parcel unless cars drive on from there.
    leading = np.flatnonzero((np.diff(held, prepend=-2) > 1) | (np.diff(group, prepend=-1) != 0))
    if not ("right" in problem.outflows and mass[:, -1].any()):
        leading = np.append(leading, len(held))
    gaps = np.append(ends[held], ends[-1])[leading] - np.append(ends[0], ends[held + 1])[leading]
    is_entered = any(crowd.inflow for crowd in problem.crowds)
    last = entering_desired if is_entered else desired[-1 if problem.floor.periodic else 0]
    mass = mass if phases == len(mass) else mass.sum(axis=0)[None]
    return Parcels(
        float(ends[0]),
        np.insert(np.diff(ends)[held], leading, gaps),
        np.insert(mass[:, held], leading, 0, axis=1),
        np.insert(desired, leading, np.append(last, desired)[leading]),
    )
