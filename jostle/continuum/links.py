"""Mass that steps on and off the links. That is done once in the time of walking across a cell."""

import numpy as np

from jostle.continuum.inventory import Inventory
from jostle.continuum.journeys import Ways
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.state import Phase
from jostle.laws.vacuum import VACUUM
from jostle.problem.crowd import FULL
from jostle.problem.links import MERGING_SHARE, Links
from jostle.problem.problem import Problem
from jostle.stepping.transit import Transit
from jostle.support.arrays import Floats, Ints, Mask

# A queue that hardly moves would gather ever more parcels. Within this share of a person, they are joined.
_GRAIN, _TURNS_TO_JOIN = 0.1, 32


class LinkEnds:
    carried = ("_time", "_is_holding", "_turns")

    def __init__(
        self,
        problem: Problem,
        links: Links,
        mesh: Mesh,
        phases: list[Phase],
        inventory: Inventory,
        ways: Ways,
    ) -> None:
        assert inventory.balance.transit is not None
        self._links, self._inventory, self._ways, self._areas = links, inventory, ways, mesh.floor.areas
        self._transit: Transit = inventory.balance.transit
        self._full, self._cells = FULL * problem.laws.capacity, [*map(mesh.floor.filled_by, links.mouths)]
        self._legs, self._groups = np.array([(phase.leg, phase.group) for phase in phases]).T
        self._speeds, self._delays = np.array([(phase.speed, phase.delay) for phase in phases]).T
        self._interval = float(mesh.grid.spacing.max()) / problem.reference_speed
        self._critical = problem.laws.critical_density
        self._time, self._is_holding, self._turns = problem.schedule.start, False, 0

    def act(self, time: float) -> bool:
        """Returns whether an open link holds anyone back."""
        switch = min(gate.next_switch(self._time) for gate in self._links.gates)
        if time >= min(self._time + (1 - 1e-6) * self._interval, switch):
            dt, self._time = time - self._time, time
            self._transit.advance(time)
            before, boarded = self._inventory.state.density.sum(axis=0), self._transit.boarded.copy()
            takes = self._ways.passages()[self._legs] & (self._delays < time)[:, None]
            self._board(time, dt, before, takes)
            self._alight(dt, before, takes, self._transit.boarded - boarded)
            self._turns += 1
            if self._turns % _TURNS_TO_JOIN == 0:
                self._transit.consolidate(_GRAIN)
        return self._is_holding

    def _board(self, time: float, dt: float, density: Floats, takes: Mask) -> None:
        """`takes` [phase, passage] tells who is bound for which."""
        links, transit, self._is_holding = self._links, self._transit, False
        free, queued = np.maximum(links.room[::2] - transit.held, 0), transit.queued
        for link, gate in enumerate(links.gates):
            pair = [p for p in (2 * link, 2 * link + 1) if density[self._cells[p]].max() > VACUUM]
            if not (pair and gate.is_open(time - dt / 2)):
                continue
            phases = [np.flatnonzero(takes[:, passage]) for passage in pair]
            masses = [
                self._inventory.masses(own, self._cells[p]).sum(axis=1)
                for own, p in zip(phases, pair, strict=True)
            ]
            offered = np.array([each.sum() for each in masses])
            seconds = np.array(
                [
                    m @ links.headways(p, self._speeds[own])
                    for m, own, p in zip(masses, phases, pair, strict=True)
                ]
            )
            # Opposed people take turns: each end has half of the time, and what the other leaves of its half.
            allowed = np.maximum(dt / 2, dt - (seconds.sum() - seconds))
            wanted = offered * allowed / np.maximum(seconds, allowed)
            # Whoever changes places with someone who steps off needs no room, so a full link cannot lock.
            swapped = np.minimum(wanted, [min(queued[p ^ 1], dt * links.capacity[p ^ 1]) for p in pair])
            others = wanted - swapped
            taken = swapped + others * min(free[link] / max(others.sum(), 1e-300), 1)
            self._is_holding |= bool((taken < 0.99 * offered).any())
            for passage, own, mass, whole in zip(pair, phases, taken, offered, strict=True):
                if mass > 0:
                    self._take(passage, own, min(mass / whole, 1), dt)

    def _take(self, passage: int, phases: Ints, share: float, dt: float) -> None:
        cells = self._cells[passage]
        mass = self._inventory.take(phases, cells, share) @ self._areas[cells]
        own = phases[mass > 0]
        # On average they have waited half an interval for this moment, and will again at the far end.
        self._transit.board(passage, self._groups[own], own, mass[mass > 0], self._speeds[own], late=dt)

    def _alight(self, dt: float, before: Floats, takes: Mask, boarded: Floats) -> None:
        """There is room until the floor is full, and in any case where others have just left it."""
        links, rows, masses = self._links, [np.zeros(0, int)], [np.zeros(0)]
        for passage, (queue, phases, mass) in self._transit.queues().items():
            cells = self._cells[passage ^ 1]
            density, areas = self._inventory.total(cells), self._areas[cells]
            room = np.maximum(np.maximum(self._full, before[cells]) - density, 0)
            most = min(space := room @ areas, dt * links.capacity[passage])
            if (onward := links.adjoins[passage] & takes[phases[0]]).any():
                in_turn = MERGING_SHARE * boarded[onward].sum() + boarded[passage ^ 1]
                most = min(most, max(np.maximum(self._critical - density, 0) @ areas, in_turn))
            if most > 0:
                leaving = np.clip(most - np.append(0, np.cumsum(mass)[:-1]), 0, mass)
                by_phase = np.bincount(phases, leaving)
                present = np.flatnonzero(by_phase)
                self._inventory.put(present, cells, np.outer(by_phase[present], room / space))
                rows, masses = [*rows, queue], [*masses, leaving]
        self._transit.alight(np.concatenate(rows), np.concatenate(masses))
