"""People who arrive inside the floor, between steps."""

import bisect
import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from jostle.particles.desired_velocity import DesiredVelocity
from jostle.particles.placement import GOLDEN, quiet_positions
from jostle.particles.population import Holds, Inventory, Population
from jostle.problem.crowd import Crowd
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints

# A newcomer needs this many spacings at capacity to the nearest neighbour, or waits outside.
_ROOM, _OWN_ROOM = 1.3, 0.7
_PLACES_TO_ARRIVE = 256
# The seed moves an arrival's aim by up to one of this many parts of the places.
_SCATTER = 16


class Sources:
    carried = ("_arrived", "_generator")

    def __init__(
        self, problem: Problem, desires: DesiredVelocity, generator: np.random.Generator, holds: Holds
    ) -> None:
        self._crowds, self._resolution = crowds, resolution = problem.crowds, problem.resolution
        self._desires, self._generator = desires, generator
        self._delays = [*sorted({crowd.delay for crowd in crowds}), math.inf]
        self._places, self._batch = dict[Crowd, Floats](), dict[Crowd, float]()
        for crowd in (crowd for crowd in crowds if crowd.rate):
            places = quiet_positions(crowd, _PLACES_TO_ARRIVE, resolution.spacing)[0]
            places = np.vstack([crowd.timetable.places, places]) if crowd.timetable else places
            if holds(places).any():
                mass = max(resolution.masses[crowd.index], 1e-3 * crowd.due(problem.schedule.end))
                self._places[crowd], self._batch[crowd] = places, mass / (crowd.arrivals.peak or 1) / 2
        self._to_come = [crowd for crowd in crowds if crowd in self._places or crowd.inflow]
        self._arrived = np.zeros(len(crowds), int)

    def awaited(self) -> float:
        """The mass that has yet to arrive."""
        masses = self._resolution.masses
        return sum(max(c.expected - self._arrived[c.index] * masses[c.index], 0) for c in self._to_come)

    def next_event(self, time: float) -> float:
        """When a group sets off or someone is due. A step must end there."""
        events = [self._delays[bisect.bisect_right(self._delays, time)]]
        for crowd in self._places:
            mass = self._resolution.masses[crowd.index]
            if (needed := (self._arrived[crowd.index] + 0.5) * mass) <= crowd.expected:
                # Those who are due in quick succession, or are waiting for room, come in batches.
                events.append(max(crowd.arrivals.time_of(needed - crowd.waiting), time + self._batch[crowd]))
        return min(events)

    def let_in(
        self, inventory: Inventory, position: Floats, time: float, fits: Callable[[Population], bool]
    ) -> None:
        """Add whoever is due by `time` and finds room among those at `position`."""
        for crowd in self._places:
            index, mass = crowd.index, self._resolution.masses[crowd.index]
            due = math.floor(crowd.due(time) / mass + 0.5 + 1e-9) - self._arrived[index]
            points = self._free_places(crowd, position, self._arrived[index] + np.arange(max(due, 0)))
            ranks = self._arrived[index] + np.arange(len(points))
            seats = np.column_stack([ranks, np.zeros(len(points), int)])
            while count := len(points):
                new = self._desires.particles(index, points, seats[:count])
                if fits(Population.joined([inventory.people, new])):
                    inventory.add(new)
                    position = np.vstack([position, points])
                    self._arrived[index] += count
                    break
                points = points[: count // 2]

    def _free_places(self, crowd: Crowd, position: Floats, ranks: Ints) -> Floats:
        """One for each of the arrivals with these ranks, as far as there is room.

        Their aims cover the area evenly, as the continuum's source does. Each takes the emptiest place near
        their aim. The emptiest of the whole area would always lie upstream. Someone on a timetable aims at
        their own place, and needs less room, since real people do stand that close.
        """
        places, is_listed = self._places[crowd], crowd.timetable is not None
        if not len(ranks):
            return places[:0]
        sizes, chosen = self._resolution, list[int]()
        clearance = np.minimum(cKDTree(position).query(places)[0], sizes.radius)
        for rank in ranks:
            if not (
                has_room := clearance >= (_OWN_ROOM if is_listed else _ROOM) * sizes.packed_spacing
            ).any():
                break
            share = (rank * GOLDEN + self._generator.random() / _SCATTER) % 1
            aim = places[int((rank + 0.5) * sizes.masses[crowd.index] if is_listed else share * len(places))]
            away = np.where(has_room, np.hypot(*(places - aim).T), np.inf)
            is_near = away <= away.min() + sizes.packed_spacing * (not is_listed)
            chosen.append(int(np.where(is_near, clearance - 1e-9 * away, -np.inf).argmax()))
            clearance = np.minimum(clearance, np.hypot(*(places - places[chosen[-1]]).T))
        return places[chosen]
