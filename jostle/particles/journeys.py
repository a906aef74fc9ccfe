"""The particles on their journeys: the way that each walks now, and its passing on at waypoints."""

import functools
import math

import numpy as np

from jostle.geometry.interpolation import Stencil, interpolated, stencil_at
from jostle.particles.boundaries.regions import Region
from jostle.particles.population import INSIDE, Population
from jostle.particles.surroundings import Surroundings
from jostle.problem.problem import Problem
from jostle.routing.descent import directions_between
from jostle.routing.places import CellPlaces
from jostle.routing.terrain import slowness, terrain_table
from jostle.stepping.navigation import Navigation
from jostle.support.arrays import Floats
from jostle.support.threads import by_rows

# Those whose waits end within this share of a look's interval go on together, which spares steps.
_TOGETHER = 0.1


class Journeys:
    carried = ("_navigation",)

    def __init__(self, problem: Problem, surroundings: Surroundings | None = None) -> None:
        self._surroundings = surroundings
        self._legs, self._places = problem.legs, CellPlaces(problem.site)
        self._navigation = Navigation(problem, self._places)
        terrain = problem.site.terrain
        self._terrain = terrain_table(terrain, self._places.cells) if terrain else None
        self._waypoints = {
            k: Region(leg.goals[0], problem)
            for k, leg in enumerate(self._legs)
            if leg.following and not leg.wait
        }
        self._following = np.array([leg.following or -1 for leg in self._legs])
        self._waits = np.array([leg.wait for leg in self._legs])

    def direction(self, leg: int, points: Floats) -> Floats:
        """Unit vectors. Those who wait have the way that they will take."""
        way = self._navigation.way(self._following[leg] if self._waits[leg] else leg)
        return directions_between(stencil_at((way.routes or self._places).cells, points), way.direction)

    def motion(self, leg: int, points: Floats) -> Floats:
        """The way, times the share of their speed at which people go."""
        direction, pace, routes = self._navigation.way(leg)
        cells = (routes or self._places).cells
        if pace is None:
            return np.asarray(
                by_rows(lambda some: directions_between(stencil_at(cells, some), direction), points)
            )
        stencil = stencil_at(cells, points)
        if self._waits[leg]:
            return interpolated(stencil, direction) * interpolated(stencil, pace[:, None])
        return directions_between(stencil, direction) * interpolated(stencil, pace[:, None])

    def slowed(self, desired: Floats, points: Floats) -> Floats:
        """What zones leave of these velocities."""
        if self._terrain is None:
            return desired
        table = interpolated(stencil_at(self._places.cells, points), self._terrain)
        return desired / slowness(table, desired)[:, None]

    def next_event(self, people: Population, time: float) -> float:
        """When the routes change, or a wait is over. A step must end there."""
        change = self._navigation.next_event(time)
        if not self._waits.any():
            return change
        release = people.wait_until[self._waits[people.leg] > 0].min(initial=math.inf)
        return min(change, max(float(release), time + _TOGETHER * self._navigation.interval))

    def pass_on(self, people: Population, start: Floats, end: Floats, time: float) -> None:
        """Those who have reached a waypoint on the way from `start` to `end`, or have waited there."""
        for index, leg in enumerate(self._legs):
            if leg.following is None or time <= leg.crowd.delay:
                continue
            chosen = np.flatnonzero((people.leg == index) & (people.role == INSIDE))
            if leg.wait:
                chosen = chosen[people.wait_until[chosen] <= time]
            else:
                chosen = chosen[self._waypoints[index].is_met(start[chosen], end[chosen])]
            people.leg[chosen], people.wait_until[chosen] = leg.following, time + self._waits[leg.following]

    def move_on(self, people: Population, place: Floats, time: float) -> None:
        """Bring the routes up to date."""
        if self._navigation.is_look_due(time):
            inside = people.role == INSIDE
            stencil, mass = self._navigation.stencil_at(place[inside]), people.mass[inside]
            if self._surroundings:
                around, weights = map(np.concatenate, zip(stencil, self._at_cells, strict=True))
                stencil, mass = (around, weights), np.append(mass, self._surroundings.masses())
            self._navigation.look(stencil, mass)
        self._navigation.passes_switch(time)

    @functools.cached_property
    def _at_cells(self) -> Stencil:
        assert self._surroundings is not None
        return self._navigation.stencil_at(self._surroundings.points)
