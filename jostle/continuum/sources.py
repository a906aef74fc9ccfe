"""Sources and sinks inside the floor, which act between steps, and the counting lines."""

from typing import NamedTuple

import numpy as np

from jostle.continuum.inventory import Inventory
from jostle.continuum.kinetic_start import shares_in_cells
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.schemes.protocol import Step
from jostle.continuum.state import Phase
from jostle.geometry.lines import crossings
from jostle.geometry.throats import sunk_into_walls
from jostle.problem.crowd import FULL, Crowd
from jostle.problem.exits import Outlet
from jostle.problem.problem import Problem
from jostle.routing.terrain import slowness, terrain_table
from jostle.stepping.balance import MassBalance
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import compiled, no_refcount

# A cell with less than this share of what the fullest one holds of an exit is only grazed by it.
_GRAZED = 0.05
_ARRIVAL_WIDTH = 0.3  # in metres
_ROUNDING = 1e-9


class _Source(NamedTuple):
    crowd: Crowd
    phases: Ints
    cells: Ints
    share: Floats  # [cell] of the arrivals
    desired: Floats | None  # [phase, component, cell], unless it belongs to the place
    by_phase: Floats | None  # [phase, cell] of those in a cell; None for equal parts


class _Sink(NamedTuple):
    outlet: Outlet
    carriers: Ints  # that are bound for it
    cells: Ints
    # [cell, line]: the crossings on the rest of the way, from a cell that reaches beyond the exit's edge.
    last_crossings: Floats
    terrain: Floats
    queue: tuple[Ints, Floats]  # the cells before a doorway, and their weights in the mean density


class SourcesAndSinks:
    carried = ("_arrived",)

    def __init__(self, problem: Problem, mesh: Mesh, phases: list[Phase], inventory: Inventory) -> None:
        self._problem, self._inventory, self._areas = problem, inventory, mesh.floor.areas
        self._delays = np.array([phase.delay for phase in inventory.mixture.carriers])
        self._arrived, self._points = np.zeros(len(problem.crowds)), mesh.floor.points
        legs, self._sources = np.array([phase.leg for phase in phases]), []
        for crowd in problem.crowds:
            if crowd.rate:
                share = mesh.floor.covered_share(crowd.area)
                firsts = np.array([leg.share * (leg.crowd is crowd) for leg in problem.legs])
                cells, own = np.flatnonzero(share), np.flatnonzero(firsts[legs] * (legs >= 0))
                velocities = problem.velocity_grids.get(crowd.index)
                by_phase = shares_in_cells(velocities, mesh, cells) if velocities else None
                if len(crowd.branches) > 1:
                    by_phase = firsts[legs[own], None] / firsts[legs[own]].sum()
                desired = None if crowd.is_routed else inventory.desired(own, cells)
                self._sources.append(
                    _Source(crowd, own, cells, share[cells] / share.sum(), desired, by_phase)
                )
        self._in_overlap = {each.crowd for each in self._sources if not inventory.owned[each.cells].any()}
        terrain = terrain_table(problem.site.terrain, mesh.floor)
        legs = np.array([phase.leg for phase in inventory.mixture.carriers])
        # By exit, since its parts share its capacity.
        self._sinks = [
            [_sink(problem, outlet, mesh, legs, terrain) for outlet in problem.exits if outlet.exit == k]
            for k in range(len(problem.gates))
        ]
        self._count_awaited()

    def act(self, time: float, dt: float) -> bool:
        """Empty the exits of those who are bound for them, and add whoever is due and finds room.

        Returns whether an open exit held anyone back.
        """
        inventory, full, is_held = self._inventory, FULL * self._problem.laws.capacity, False
        for gate, sinks in zip(self._problem.gates, self._sinks, strict=True):
            if gate.is_open(time - dt / 2):
                is_held |= self._let_out(sinks, gate.capacity * dt, time, dt)
        for crowd, phases, cells, share, desired, by_phase in self._sources:
            if (due := crowd.due(time) - self._arrived[crowd.index]) <= 0:
                continue
            room = np.maximum(full - inventory.total(cells), 0)
            if crowd.timetable:
                if due <= _ROUNDING:
                    continue
                share = self._shares_of_those_due(crowd, self._points[cells], share, due)
            added = np.minimum(due * share / self._areas[cells], room)
            self._arrived[crowd.index] += inventory.add(phases, cells, added, desired, by_phase)
        if self._sources:
            self._count_awaited()
        return is_held

    def _shares_of_those_due(self, crowd: Crowd, points: Floats, floor: Floats, due: float) -> Floats:
        """Each is a Gaussian round their own place, over the cells at `points` with this much `floor`."""
        assert crowd.timetable is not None
        arrived = self._arrived[crowd.index]
        people = np.arange(int(arrived), round(arrived + due))
        squares = np.square(crowd.timetable.places[people, None] - points).sum(axis=2)
        weights = floor * np.exp((squares.min(axis=1, keepdims=True) - squares) / (2 * _ARRIVAL_WIDTH**2))
        return np.asarray(np.minimum(people + 1 - arrived, 1) / due / weights.sum(axis=1) @ weights)

    def _let_out(self, sinks: list[_Sink], most: float, time: float, dt: float) -> bool:
        """Through the parts of one exit, which together take at `most` this mass."""
        inventory, carriers = self._inventory, sinks[0].carriers[self._delays[sinks[0].carriers] < time]
        found = [_masses_in(inventory.state.density, carriers, sink.cells, self._areas) for sink in sinks]
        if not any(whole for _, whole in found):
            return False
        shares = [self._passing(sink, carriers, own[0], dt) for sink, own in zip(sinks, found, strict=True)]
        offered = sum(share * whole for share, (_, whole) in zip(shares, found, strict=True))
        for sink, (mass, _), passing in zip(sinks, found, shares, strict=True):
            share = passing * most / offered if offered > most else passing
            if np.count_nonzero(sink.last_crossings):
                inventory.balance.crossed[carriers] += (
                    share * mass * inventory.owned[sink.cells] @ sink.last_crossings
                )
            inventory.remove(carriers, sink.cells, sink.outlet.number, share)
        return bool(offered > most or min(shares) < 1)

    def _passing(self, sink: _Sink, carriers: Ints, masses: Floats, dt: float) -> float:
        """The share of these masses that a door has time for."""
        if sink.outlet.capacity_per_speed == np.inf:
            return 1.0
        desired = self._inventory.state.desired
        if np.count_nonzero(sink.terrain):
            ways = desired.take(sink.cells, axis=2)[carriers]
            masses = masses * [slowness(sink.terrain, own.T @ np.eye(len(own), 2)) for own in ways]
        seconds = _over_speeds(masses, desired, carriers, sink.cells)
        cells, weights = sink.queue
        queue = float(self._inventory.total(cells) @ weights)
        return dt / max(seconds / sink.outlet.capacity_at(queue), dt)

    def _count_awaited(self) -> None:
        self._inventory.balance.awaited = sum(map(self.awaited, self._problem.crowds))

    def awaited(self, crowd: Crowd) -> float:
        """The mass that has yet to arrive in the cells that are owned."""
        return 0.0 if crowd in self._in_overlap else float(crowd.expected - self._arrived[crowd.index])


@compiled
def _masses_in(densities: Floats, rows: Ints, cells: Ints, areas: Floats) -> tuple[Floats, float]:
    """[row, cell], and their sum."""
    masses, whole = np.empty((len(rows), len(cells))), 0.0
    for row in range(len(rows)):
        for k in range(len(cells)):
            masses[row, k] = densities[rows[row], cells[k]] * areas[cells[k]]
            whole += masses[row, k]
    return masses, whole


@no_refcount
def _over_speeds(masses: Floats, desired: Floats, rows: Ints, cells: Ints) -> float:
    """Σ mass/|w|. Someone who wants to stand takes none of a door's time."""
    found = 0.0
    for row in range(len(rows)):
        for k in range(len(cells)):
            square = 0.0
            for axis in range(desired.shape[1]):
                square += desired[rows[row], axis, cells[k]] ** 2
            found += masses[row, k] / np.sqrt(square) if square > 0 else 0.0
    return found


def _sink(problem: Problem, outlet: Outlet, mesh: Mesh, legs: Ints, terrain: Floats) -> _Sink:
    cells = mesh.floor.filled_by(outlet.shape)
    if np.isfinite(outlet.capacity_per_speed):
        # Its capacity sets the flow, so the cells must not be narrower than it, as on an oblique wall.
        covered = mesh.floor.covered_share(outlet.shape)
        cells = np.union1d(cells, np.flatnonzero(covered > _GRAZED * covered.max()))
    start, last = mesh.floor.points[cells], np.zeros((len(cells), len(problem.lines)))
    for index, line in enumerate(problem.lines.values()):
        last[:, index] = crossings(line, start, outlet.inner_points(start))
    bound = np.flatnonzero([outlet.exit in problem.legs[leg].exits for leg in legs])
    shares = mesh.floor.covered_share(outlet.doorway.queue) if outlet.doorway else np.zeros(0)
    before = np.flatnonzero(shares)
    return _Sink(outlet, bound, cells, last, terrain[cells], (before, shares[before] / shares.sum()))


class CountingLines:
    """A line counts the transfers of the faces whose way from cell to cell crosses it."""

    def __init__(self, problem: Problem, mesh: Mesh, owned: Mask) -> None:
        signs = np.zeros((len(mesh.faces.axis), len(problem.lines)))
        for index, points in enumerate(problem.lines.values()):
            ends = sunk_into_walls(points, problem.floor.shape, 2 * mesh.grid.spacing.max())
            signs[:, index] = crossings(ends, *mesh.face_ends())
        touches_owned = owned[mesh.cell_of_node][np.array(mesh.faces[:2])].any(axis=0)
        self._faces = np.flatnonzero(signs.any(axis=1) & touches_owned)
        self._signs, self._cell_area = signs[self._faces], mesh.grid.cell_area

    def count(self, step: Step, balance: MassBalance) -> None:
        if self._signs.size:
            balance.crossed += step.transfers(self._faces) @ self._signs * self._cell_area
