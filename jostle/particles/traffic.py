"""People coming and going inside the floor, between steps: sources, exits and counting lines."""

import math
from collections.abc import Callable

import numpy as np
import shapely
from scipy.spatial import cKDTree

from jostle.arrays import Floats
from jostle.particles.placement import quiet_positions
from jostle.particles.population import INSIDE, Population
from jostle.particles.resolution import Resolution
from jostle.particles.wishes import Wishes
from jostle.scenario import Scenario
from jostle.scenario.domain import floor_of
from jostle.scenario.places import crossings, floor_within
from jostle.scenario.scenario import crowds_of
from jostle.scenario.shapes import Shape, polygons_of

# A newcomer needs this many spacings at capacity to the nearest neighbour, or waits outside.
_ROOM = 1.3
_PLACES_TO_ARRIVE = 256


class Traffic:
    carried = ("_arrived", "_generator", "crossed")

    def __init__(
        self, scenario: Scenario, resolution: Resolution, wishes: Wishes, generator: np.random.Generator
    ) -> None:
        self._crowds, self._resolution, self._wishes, self._generator = (
            crowds_of(scenario),
            resolution,
            wishes,
            generator,
        )
        self._start, self._lines = scenario.time.start, np.array([line.points for line in scenario.lines])
        floor, reach = floor_of(scenario.domain), 2 * resolution.standoff
        self._doors = [
            _within_reach(floor_within(door.region, scenario.domain), floor, reach) for door in scenario.exits
        ]
        shapely.prepare(self._doors)
        self._is_bound = np.array(
            [[k in crowd.targets for crowd in self._crowds] for k in range(len(self._doors))]
        )
        self._delays = np.array([crowd.delay for crowd in self._crowds])
        self._places = {
            crowd: quiet_positions(crowd, _PLACES_TO_ARRIVE, resolution.spacing)[0]
            for crowd in self._crowds
            if crowd.group.rate
        }
        self._batch = {
            crowd: max(self._resolution.masses[crowd.index], 1e-3 * crowd.due(scenario.time.end, self._start))
            / (crowd.group.rate or 1)
            / 2
            for crowd in self._places
        }
        self._arrived = np.zeros(len(self._crowds), int)
        self.crossed = np.zeros((len(self._crowds), len(self._lines)))

    def awaited(self) -> float:
        """The mass that has yet to arrive."""
        return sum(
            max(crowd.expected - self._arrived[k] * self._resolution.masses[k], 0)
            for k, crowd in enumerate(self._crowds)
        )

    def next_event(self, time: float) -> float:
        """When a group sets off or someone is due. A step must end there."""
        events = [math.inf, *self._delays[self._delays > time]]
        for crowd in self._places:
            mass, rate = self._resolution.masses[crowd.index], crowd.group.rate or 0
            if (needed := (self._arrived[crowd.index] + 0.5) * mass) <= crowd.expected:
                # Those who are due in quick succession, or are waiting for room, come in batches.
                events.append(max(max(crowd.delay, self._start) + needed / rate, time + self._batch[crowd]))
        return min(events)

    def count_crossings(self, people: Population, start: Floats, end: Floats) -> None:
        for index, line in enumerate(self._lines):
            weights = people.mass * crossings(line, start, end) * (people.role == INSIDE)
            self.crossed[:, index] += np.bincount(people.phase, weights, len(self._crowds))

    def let_out(
        self, people: Population, start: Floats, end: Floats, time: float
    ) -> tuple[Population, Floats]:
        """Those who remain after moving from `start` to `end`, and the mass that each exit took."""
        taken, remains = np.zeros(len(self._doors)), np.ones(len(people), bool)
        low, high = np.minimum(start, end), np.maximum(start, end)
        may_leave = (people.role == INSIDE) & (self._delays[people.phase] < time)
        for index, door in enumerate(self._doors):
            bounds = np.reshape(door.bounds, (2, 2))
            is_near = ((high >= bounds[0]) & (low <= bounds[1])).all(axis=1)
            near = np.flatnonzero(is_near & may_leave & remains & self._is_bound[index, people.phase])
            if len(near):
                # The whole path counts, so that nobody steps over a thin exit.
                paths = shapely.linestrings(np.stack([start[near], end[near]], axis=1))
                leaving = near[shapely.intersects(door, paths) | shapely.intersects_xy(door, *end[near].T)]
                taken[index], remains[leaving] = people.mass[leaving].sum(), False
        return people if remains.all() else people[remains], taken

    def let_in(
        self, people: Population, position: Floats, time: float, fits: Callable[[Population], bool]
    ) -> tuple[Population, float]:
        """Everyone, with whoever is due by `time` and finds room, and the mass of those."""
        arrived = 0.0
        for crowd, places in self._places.items():
            index, mass = crowd.index, self._resolution.masses[crowd.index]
            due = math.floor(crowd.due(time, self._start) / mass + 0.5 + 1e-9) - self._arrived[index]
            points = self._free_places(places, position, due) if due > 0 else places[:0]
            seats = np.column_stack(
                [self._arrived[index] + np.arange(len(points)), np.zeros(len(points), int)]
            )
            while count := len(points):
                new = Population.of(points, self._wishes.draw(index, points, seats[:count]), mass, index)
                if fits(everyone := Population.joined([people, new])):
                    people, position = everyone, np.vstack([position, points])
                    self._arrived[index] += count
                    arrived += count * mass
                    break
                points = points[: count // 2]
        return people, arrived

    def _free_places(self, places: Floats, position: Floats, wanted: int) -> Floats:
        """Up to `wanted` of the places, each as far as can be from everyone before it."""
        places, chosen = self._generator.permutation(places), list[int]()
        clearance = np.minimum(cKDTree(position).query(places)[0], self._resolution.radius)
        while len(chosen) < wanted and clearance.max() >= _ROOM * self._resolution.packed_spacing:
            chosen.append(int(clearance.argmax()))
            clearance = np.minimum(clearance, np.hypot(*(places - places[chosen[-1]]).T))
        return places[chosen]


def _within_reach(door: Shape, floor: Shape, reach: float) -> Shape:
    """Particles stand off walls, so an exit that hugs one is grown by `reach`, on its own side of it."""
    if door.intersection(floor.buffer(-reach)).area > 0.1 * door.area:
        return door
    grown = polygons_of(door.buffer(reach).intersection(floor))
    return shapely.union_all([part for part in grown if part.intersects(door)])
