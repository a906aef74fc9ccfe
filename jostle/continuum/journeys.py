"""The phases on their journeys: the way that each walks now, and its passing on at waypoints."""

import numpy as np

from jostle.continuum.inventory import Inventory
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mesh.routes import FacePlaces
from jostle.continuum.state import Phase
from jostle.problem.problem import Problem
from jostle.stepping.navigation import Navigation
from jostle.support.arrays import Floats, Ints


class Ways:
    """For routes that change. Each leg's is a vector [face, 2], whose length is the share of the speed."""

    carried = ("_navigation",)

    def __init__(self, problem: Problem, places: FacePlaces, mass: Floats) -> None:
        self._legs, self._places, self._navigation = problem.legs, places, Navigation(problem, places)
        self.next_event = self._navigation.next_event
        if problem.routes_see_density:
            self._at_cells = self._navigation.stencil_at(places.cells.points)
            self._navigation.look(self._at_cells, mass)

    def move_on(self, time: float, inventory: Inventory) -> bool:
        """Whether any has changed."""
        if is_due := self._navigation.is_look_due(time):
            self._navigation.look(self._at_cells, inventory.every_cell())
        return self._navigation.passes_switch(time) or is_due

    def now(self) -> dict[int, Floats]:
        ways = {}
        for index, leg in enumerate(self._legs):
            if leg.crowd.is_routed:
                direction, pace, _ = self._navigation.way(index)
                ways[index] = direction.copy() if pace is None else direction * pace[:, None]
                self._places.hold_to_doors(ways[index])
        return ways

    def shown(self, leg: int) -> Floats:
        """[cell, 2]. Those who wait show the way that they will take."""
        following = self._legs[leg].following if self._legs[leg].wait else None
        return self._places.on_cells(self._navigation.way(leg if following is None else following).direction)


class Waypoints:
    """Mass that reaches a waypoint passes to the next leg's phases.

    Of those who wait, as many go on as had come a wait ago, and they are taken evenly from the whole area.
    """

    carried = ("_arrivals",)

    def __init__(self, problem: Problem, mesh: Mesh, phases: list[Phase], inventory: Inventory) -> None:
        self._legs, self._inventory, self._everywhere = problem.legs, inventory, np.arange(mesh.cells)
        self._phases: list[Ints] = [
            np.flatnonzero([p.leg == k for p in phases]) for k in range(len(self._legs))
        ]
        self._cells = {
            k: mesh.floor.filled_by(*leg.goals)
            for k, leg in enumerate(self._legs)
            if leg.following and not leg.wait
        }
        # For each leg that waits: rows of a time, and of the mass that had come by then.
        self._arrivals = [np.array([[problem.schedule.start, 0.0]]) for _ in self._legs]

    def act(self, time: float) -> None:
        for index, leg in enumerate(self._legs):
            if leg.following is None or time <= leg.crowd.delay:
                continue
            own, onward = self._phases[index], self._phases[leg.following]
            if leg.wait:
                self._release(index, own, onward, time)
                continue
            mass = self._inventory.pass_on(own, onward, self._cells[index], 1.0)
            if wait := self._legs[leg.following].wait:
                record = self._arrivals[leg.following]
                first = max(int(np.searchsorted(record[:, 0], time - wait)) - 1, 0)
                self._arrivals[leg.following] = np.vstack([record[first:], [time, record[-1, 1] + mass]])

    def _release(self, leg: int, own: Ints, onward: Ints, time: float) -> None:
        times, come = self._arrivals[leg].T
        staying = come[-1] - np.interp(time - self._legs[leg].wait, times, come)
        if (held := self._inventory.masses(own, self._everywhere).sum()) > staying:
            self._inventory.pass_on(own, onward, self._everywhere, 1 - staying / held)

    def wait_left(self, leg: int, time: float) -> float:
        """The mean over those who wait."""
        times, come = self._arrivals[leg].T
        left = times[1:] + self._legs[leg].wait - time
        masses = np.diff(come) * (left > 0)
        return float(masses @ left / masses.sum()) if masses.any() else 0.0
