"""The particles on their journeys: the way that each walks now."""

import functools

import numpy as np

from jostle.geometry.cells import Cells
from jostle.geometry.interpolation import Stencil, interpolated, stencil_at
from jostle.particles.boundaries.sliding import lead_on_along_walls
from jostle.particles.boundaries.waypoints import Waypoints
from jostle.particles.neighbours.search import Search
from jostle.particles.population import INSIDE, Population
from jostle.particles.surroundings import Surroundings
from jostle.problem.problem import Problem
from jostle.routing.descent import directions_between
from jostle.routing.places import CellPlaces
from jostle.routing.terrain import climbing, ground_shares, slowness, terrain_table
from jostle.stepping.navigation import Navigation, Way
from jostle.stepping.transit import transit_of
from jostle.support.arrays import Floats, Mask
from jostle.support.threads import by_rows

# Those whose waits end within this share of a route update's interval go on together, which spares steps.
_TOGETHER = 0.1
_DEPARTURE_BATCH = 2e-4  # of the run


class Journeys:
    carried = ("_navigation",)

    def __init__(self, problem: Problem, search: Search, surroundings: Surroundings | None = None) -> None:
        self._surroundings = surroundings
        self._legs, self._places = problem.legs, CellPlaces(problem.site)
        self.transit = transit_of(problem)
        self._navigation = Navigation(problem, self._places, self.transit)
        self.first_alike = np.array(self._navigation.first_alike)
        self._sets_off_on = np.array(
            [-1 if leg.sets_off_on is None else leg.sets_off_on for leg in self._legs]
        )
        self._grounds = (
            ground_shares(problem.site.terrain, self._places.cells) if problem.ground_laws[1:] else None
        )
        self._batch = _DEPARTURE_BATCH * (problem.schedule.end - problem.schedule.start)
        terrain = problem.site.terrain
        self._terrain = terrain_table(terrain, self._places.cells) if terrain else None
        self.waypoints = Waypoints(problem)
        self._search, self._follows_walls = search, problem.terms.has("wall-following")
        self._constants = problem.terms.constants_of("wall-following")
        self._following = np.array([leg.following or -1 for leg in self._legs])
        self._waits = np.array([leg.wait for leg in self._legs])
        self._some_stand, self._some_wait = bool(self._sets_off_on.max() >= 0), bool(self._waits.any())

    def direction(self, leg: int, points: Floats) -> Floats:
        """Unit vectors. Those who wait have the way that they will take."""
        way = self._navigation.way(self._following[leg] if self._waits[leg] else leg)
        return directions_between(stencil_at((way.routes or self._places).cells, points), way.direction)

    def motion(self, leg: int, points: Floats) -> Floats:
        """The way, times the share of their speed at which people go."""
        way = self._navigation.way(leg)
        cells = (way.routes or self._places).cells
        if self._waits[leg]:
            motion = interpolated(stencil_at(cells, points), way.direction)
        else:
            motion = by_rows(functools.partial(self._walked, way, cells), points)
        if way.pace is None:
            return motion
        return motion * interpolated(stencil_at(cells, points), way.pace[:, None])

    def _walked(self, way: Way, cells: Cells, points: Floats) -> Floats:
        def among(field: Floats, some: Floats) -> Floats:
            return directions_between(stencil_at(cells, some), field)

        direction = among(way.direction, points)
        if way.unsteered is not None and self._follows_walls:
            onward = functools.partial(among, way.unsteered)
            lead_on_along_walls(self._search.slide, points, direction, onward, **self._constants)
        return direction

    def passages(self) -> Mask:
        return self._navigation.passages()

    def ground_shares(self, points: Floats, desired: Floats) -> Floats | None:
        """[point, law]: the weight of each of the problem's `ground_laws`. None if there is only one."""
        if self._grounds is None or self._terrain is None:
            return None
        stencil = stencil_at(self._places.cells, points)
        shares, up = (
            interpolated(stencil, self._grounds),
            (1 + climbing(interpolated(stencil, self._terrain), desired)) / 2,
        )
        by_way = shares[:, 1:, None] * np.column_stack([1 - up, up])[:, None]
        return np.column_stack([shares[:, 0], by_way.reshape(len(points), 2 * by_way.shape[1])])

    def slowed(self, desired: Floats, points: Floats) -> Floats:
        """What zones leave of these velocities."""
        if self._terrain is None:
            return desired
        table = interpolated(stencil_at(self._places.cells, points), self._terrain)
        return desired / slowness(table, desired)[:, None]

    def next_event(self, people: Population, place: Floats, time: float) -> float:
        """When the routes change, a wait is over, or someone must stop to wait. A step must end there."""
        change = self._navigation.next_event(time)
        if self._some_stand:
            first = people.wait_until[self._sets_off_on[people.leg] >= 0].min(initial=np.inf)
            change = min(change, max(first, time + self._batch))
        if not self._some_wait:
            return change
        release, arrival = self.waypoints.next_event(people, place, time)
        return min(change, arrival, max(release, time + _TOGETHER * self._navigation.interval))

    def move_on(self, people: Population, place: Floats, time: float) -> None:
        """Let those set off whose time has come, and bring the routes up to date."""
        if self._some_stand:
            is_due = (self._sets_off_on[people.leg] >= 0) & (people.wait_until <= time)
            people.leg[is_due] = self._sets_off_on[people.leg[is_due]]
        if self._navigation.is_update_due(time):
            inside = people.role == INSIDE
            stencil, mass = self._navigation.stencil_at(place[inside]), people.mass[inside]
            if self._surroundings:
                around, weights = map(np.concatenate, zip(stencil, self._at_cells, strict=True))
                stencil, mass = (around, weights), np.append(mass, self._surroundings.masses())
            self._navigation.update(stencil, mass)
        self._navigation.passes_switch(time)

    @functools.cached_property
    def _at_cells(self) -> Stencil:
        assert self._surroundings is not None
        return self._navigation.stencil_at(self._surroundings.points)
