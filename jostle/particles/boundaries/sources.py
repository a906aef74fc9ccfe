"""Sources and sinks inside the floor, which act between steps, and the counting lines."""

import math
from collections.abc import Callable, Iterable

import numpy as np
import shapely
from scipy.spatial import cKDTree

from jostle.geometry.lines import crossings
from jostle.geometry.shapes import Shape, polygons_of
from jostle.particles.desired_velocity import DesiredVelocity
from jostle.particles.inventory import Inventory
from jostle.particles.placement import quiet_positions
from jostle.particles.population import INSIDE, Population
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats

# A newcomer needs this many spacings at capacity to the nearest neighbour, or waits outside.
_ROOM = 1.3
_PLACES_TO_ARRIVE = 256


class SourcesAndSinks:
    carried = ("_arrived", "_generator")

    def __init__(self, problem: Problem, desires: DesiredVelocity, generator: np.random.Generator) -> None:
        self._crowds, self._resolution = crowds, resolution = problem.crowds, problem.resolution
        self._desires, self._generator, self._start = desires, generator, problem.schedule.start
        floor, reach = problem.floor.shape, 2 * resolution.standoff
        self._doors = {outlet: _within_reach(door, floor, reach) for outlet, door in problem.exits.items()}
        shapely.prepare([*self._doors.values()])
        self._is_bound = np.array([[k in crowd.targets for crowd in crowds] for k in range(len(self._doors))])
        self._delays = np.array([crowd.delay for crowd in crowds])
        self._places = {
            crowd: quiet_positions(crowd, _PLACES_TO_ARRIVE, resolution.spacing)[0]
            for crowd in crowds
            if crowd.rate
        }
        self._batch = {
            crowd: max(resolution.masses[crowd.index], 1e-3 * crowd.due(problem.schedule.end, self._start))
            / (crowd.rate or 1)
            / 2
            for crowd in self._places
        }
        self._arrived = np.zeros(len(crowds), int)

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
            mass, rate = self._resolution.masses[crowd.index], crowd.rate or 0
            if (needed := (self._arrived[crowd.index] + 0.5) * mass) <= crowd.expected:
                # Those who are due in quick succession, or are waiting for room, come in batches.
                events.append(
                    max(
                        max(crowd.delay, self._start) + (needed - crowd.waiting) / rate,
                        time + self._batch[crowd],
                    )
                )
        return min(events)

    def let_out(self, inventory: Inventory, start: Floats, end: Floats, time: float) -> None:
        """Remove whoever has reached an exit of theirs, in moving from `start` to `end`."""
        people, has_left = inventory.people, np.zeros(len(start), bool)
        low, high = np.minimum(start, end), np.maximum(start, end)
        may_leave = (people.role == INSIDE) & (self._delays[people.phase] < time)
        for is_bound, (outlet, door) in zip(self._is_bound, self._doors.items(), strict=True):
            bounds = np.reshape(door.bounds, (2, 2))
            is_near = ((high >= bounds[0]) & (low <= bounds[1])).all(axis=1)
            near = np.flatnonzero(is_near & may_leave & ~has_left & is_bound[people.phase])
            if len(near):
                # The whole path counts, so that nobody steps over a thin exit.
                paths = shapely.linestrings(np.stack([start[near], end[near]], axis=1))
                leaving = near[shapely.intersects(door, paths) | shapely.intersects_xy(door, *end[near].T)]
                inventory.remove(leaving, outlet)
                has_left[leaving] = True
        inventory.drop(has_left)

    def let_in(
        self, inventory: Inventory, position: Floats, time: float, fits: Callable[[Population], bool]
    ) -> None:
        """Add whoever is due by `time` and finds room among those at `position`."""
        for crowd, places in self._places.items():
            index, mass = crowd.index, self._resolution.masses[crowd.index]
            due = math.floor(crowd.due(time, self._start) / mass + 0.5 + 1e-9) - self._arrived[index]
            points = self._free_places(places, position, due) if due > 0 else places[:0]
            seats = np.column_stack(
                [self._arrived[index] + np.arange(len(points)), np.zeros(len(points), int)]
            )
            while count := len(points):
                new = Population.of(points, self._desires.draw(index, points, seats[:count]), mass, index)
                if fits(Population.joined([inventory.people, new])):
                    inventory.add(new)
                    position = np.vstack([position, points])
                    self._arrived[index] += count
                    break
                points = points[: count // 2]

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


def count_crossings(lines: Iterable[Floats], inventory: Inventory, start: Floats, end: Floats) -> None:
    people, crossed = inventory.people, inventory.balance.crossed
    for index, line in enumerate(lines):
        weights = people.mass * crossings(line, start, end) * (people.role == INSIDE)
        crossed[:, index] += np.bincount(people.phase, weights, len(crossed))
