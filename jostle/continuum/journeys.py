"""The phases on their journeys: the way that each walks now, and its passing on at waypoints."""

import numpy as np

from jostle.continuum.inventory import Inventory
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mesh.routes import FacePlaces
from jostle.continuum.state import Phase
from jostle.problem.legs import WaitingArea, waiting_areas
from jostle.problem.problem import Problem
from jostle.stepping.navigation import Navigation
from jostle.support.arrays import Floats, Ints, Mask


class Ways:
    """For routes that change. Each leg's is a vector [face, 2], whose length is the share of the speed."""

    carried = ("_navigation",)

    def __init__(self, problem: Problem, places: FacePlaces, inventory: Inventory) -> None:
        self._legs, self._places = problem.legs, places
        self._navigation = Navigation(problem, places, inventory.balance.transit)
        self._wanted = {phase.leg for phase in inventory.mixture.carriers if phase.route is not None}
        self.next_event = self._navigation.next_event
        if problem.routes_see_density:
            self._at_cells = self._navigation.stencil_at(places.cells.points)
            self._navigation.update(self._at_cells, inventory.every_cell())

    def move_on(self, time: float, inventory: Inventory) -> bool:
        """Whether any has changed."""
        if is_due := self._navigation.is_update_due(time):
            self._navigation.update(self._at_cells, inventory.every_cell())
        return self._navigation.passes_switch(time) or is_due

    def now(self) -> tuple[dict[int, Floats], dict[int, Floats | None]]:
        """The ways, and the pace [face] that each holds."""
        ways, paces, drained = {}, {}, dict[int, Floats]()
        for index in self._wanted:
            way, alike = self._navigation.way(index), self._navigation.first_alike[index]
            if alike not in drained:
                drained[alike] = way.direction.copy()
                if way.goals:
                    self._places.drain(drained[alike], way.goals)
                if way.pace is not None:
                    drained[alike] *= way.pace[:, None]
            ways[index], paces[index] = drained[alike], way.pace
        return ways, paces

    def passages(self) -> Mask:
        return self._navigation.passages()

    def shown(self, leg: int) -> Floats:
        """[cell, 2]. Those who wait show the way that they will take."""
        following = self._legs[leg].following if self._legs[leg].wait else None
        return self._places.on_cells(self._navigation.way(leg if following is None else following).direction)


class Waypoints:
    """Mass that reaches a waypoint passes to the next leg's phases.

    Mass leaves a waiting phase at the rate at which it entered, one waiting time earlier, and is taken evenly
    from the whole area. What is pushed out of the area walks back in, and counts as the last to have come.
    """

    carried = ("_arrivals",)

    def __init__(self, problem: Problem, mesh: Mesh, phases: list[Phase], inventory: Inventory) -> None:
        self._legs, self._inventory = problem.legs, inventory
        legs = np.array([phase.leg for phase in phases])
        self._phases: list[Ints] = [np.flatnonzero(legs == k) for k in range(len(self._legs))]
        self._passed = {
            k: (leg.following, mesh.floor.filled_by(*leg.goals))
            for k, leg in enumerate(self._legs)
            if leg.following and not (leg.wait or self._legs[leg.following].wait)
        }
        # Each with the cells within it, and a mark on the others.
        self._areas = [
            (area, cells := mesh.floor.filled_by(area.shape), ~np.isin(np.arange(mesh.cells), cells))
            for area in waiting_areas(self._legs)
        ]
        # For each leg that waits: rows of a time, and of the mass that had come by then.
        self._arrivals = [np.array([[problem.schedule.start, 0.0]]) for _ in self._legs]

    def act(self, time: float) -> None:
        for index, leg in enumerate(self._legs):
            if leg.wait and leg.following:
                self._release(index, self._phases[index], self._phases[leg.following], time)
        for index, (following, cells) in self._passed.items():
            if time > self._legs[index].delay:
                self._inventory.pass_on(self._phases[index], self._phases[following], cells, 1.0)
        for area, within, outside in self._areas:
            self._admit(area, within, outside, time)

    def _admit(self, area: WaitingArea, within: Ints, is_outside: Mask, time: float) -> None:
        inventory = self._inventory
        pairs = {
            waiting: (self._phases[leading], self._phases[waiting])
            for waiting, leading in area.legs.items()
            if time > self._legs[waiting].delay
        }
        come, held = (sum(inventory.masses(pair[k], within).sum() for pair in pairs.values()) for k in (0, 1))
        room = max(area.capacity - held, 0)
        for leg, (leading, waiting) in pairs.items():
            cells = inventory.cells_with(waiting)
            pushed_out = inventory.pass_on(waiting, leading, cells[is_outside[cells]], 1.0)
            admitted = inventory.pass_on(leading, waiting, within, room / come if come > room else 1.0)
            record = self._arrivals[leg]
            first = max(int(record[:, 0].searchsorted(time - self._legs[leg].wait)) - 1, 0)
            latest = [time, record[-1, 1] + admitted - pushed_out]
            self._arrivals[leg] = record = np.concatenate([record[first:], [latest]])
            np.minimum(record[:, 1], record[-1, 1], out=record[:, 1])

    def _release(self, leg: int, own: Ints, onward: Ints, time: float) -> None:
        times, come = self._arrivals[leg].T
        staying = come[-1] - np.interp(time - self._legs[leg].wait, times, come)
        cells = self._inventory.cells_with(own)
        if (held := self._inventory.masses(own, cells).sum()) > staying:
            self._inventory.pass_on(own, onward, cells, 1 - staying / held)

    def wait_left(self, leg: int, time: float) -> float:
        """The mean over those who wait."""
        times, come = self._arrivals[leg].T
        left = times[1:] + self._legs[leg].wait - time
        masses = np.diff(come) * (left > 0)
        return float(masses @ left / masses.sum()) if masses.any() else 0.0
