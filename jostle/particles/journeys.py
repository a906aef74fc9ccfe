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
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import compiled
from jostle.support.recall import Recall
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
        # Each route parts the cells along its own watersheds.
        self._stencils = functools.lru_cache(maxsize=16)(lambda _cells: Recall[Stencil]())
        self._last_grounds = Recall[Floats]()
        self._search, self._follows_walls = search, problem.terms.has("wall-following")
        self._constants = problem.terms.constants_of("wall-following")
        self._following = np.array([leg.following or -1 for leg in self._legs])
        self._waits = np.array([leg.wait for leg in self._legs])
        self._some_stand, self._some_wait = bool(self._sets_off_on.max() >= 0), bool(self._waits.any())

    @property
    def revision(self) -> int:
        return self._navigation.revision

    def _stencil(self, cells: Cells, points: Floats, rows: Ints | None = None) -> Stencil:
        """Several terms and routes ask at the same points."""
        stencil = self._stencils(cells)(lambda: stencil_at(cells, points), None, points)
        if rows is None or len(rows) == len(points):
            return stencil
        return stencil[0].take(rows, axis=0), stencil[1].take(rows, axis=0)

    def direction(self, leg: int, points: Floats, rows: Ints | None = None) -> Floats:
        """Unit vectors, at some `rows` of the points. Those who wait have the way that they will take."""
        way = self._navigation.way(self._following[leg] if self._waits[leg] else leg)
        return directions_between(
            self._stencil((way.routes or self._places).cells, points, rows), way.direction
        )

    def motion(self, leg: int, points: Floats, rows: Ints) -> Floats:
        """The way, times the share of their speed at which people go."""
        way = self._navigation.way(leg)
        stencil = self._stencil((way.routes or self._places).cells, points, rows)
        if self._waits[leg]:
            motion = interpolated(stencil, way.direction)
        else:
            motion = by_rows(functools.partial(self._walked, way), points.take(rows, axis=0), *stencil)
        return motion if way.pace is None else motion * interpolated(stencil, way.pace[:, None])

    def _walked(self, way: Way, points: Floats, around: Ints, weights: Floats) -> Floats:
        direction = directions_between(stencil := (around, weights), way.direction)
        if way.unsteered is not None and self._follows_walls:
            lead_on_along_walls(
                self._search.slide, points, direction, stencil, way.unsteered, **self._constants
            )
        return direction

    def passages(self) -> Mask:
        return self._navigation.passages()

    def ground_shares(self, points: Floats, desired: Floats) -> Floats | None:
        """[point, law]: the weight of each of the problem's `ground_laws`. None if there is only one."""
        if (grounds := self._grounds) is None:
            return None

        def shares() -> Floats:
            mixed = interpolated(self._stencil(self._places.cells, points), grounds)
            return _by_law(mixed, climbing(self._terrain_at(points), desired))

        return self._last_grounds(shares, None, points, desired)

    def _terrain_at(self, points: Floats) -> Floats:
        assert self._terrain is not None
        return interpolated(self._stencil(self._places.cells, points), self._terrain)

    def slowed(self, desired: Floats, points: Floats) -> Floats:
        """What zones leave of these velocities."""
        if self._terrain is None:
            return desired
        return desired / slowness(self._terrain_at(points), desired)[:, None]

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


@compiled
def _by_law(shares: Floats, climb: Floats) -> Floats:
    """Each kind of stairs' share [point, ground] as two: going down, and going up."""
    weights = np.empty((len(shares), 2 * shares.shape[1] - 1))
    for k in range(len(shares)):
        weights[k, 0], up = shares[k, 0], (1 + climb[k]) / 2
        for ground in range(1, shares.shape[1]):
            weights[k, 2 * ground - 1], weights[k, 2 * ground] = (
                shares[k, ground] * (1 - up),
                shares[k, ground] * up,
            )
    return weights
