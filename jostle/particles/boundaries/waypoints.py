"""Waypoints, at which particles pass to their next leg, and the areas in which they wait."""

import math

import numpy as np

from jostle.particles.boundaries.regions import Region
from jostle.particles.population import INSIDE, Population
from jostle.problem.legs import WaitingArea, waiting_areas
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints


class Waypoints:
    def __init__(self, problem: Problem) -> None:
        legs, self._radius = problem.legs, problem.resolution.radius
        self._waits = np.array([leg.wait for leg in legs])
        self._delays = problem.leg_delays
        self._following = np.array([leg.following or -1 for leg in legs])
        self._passed = {
            k: Region(leg.goals[0], problem)
            for k, leg in enumerate(legs)
            if leg.following and not (leg.wait or legs[leg.following].wait)
        }
        # A route may end anywhere within a cell of its goal, and that must be in the area.
        self._areas = [
            (area, Region(area.shape, problem, least_depth=2 * problem.site.cells.grid.spacing.max()))
            for area in waiting_areas(legs)
        ]
        self._depths = [region.depth for _, region in self._areas]
        # For each area, whether each leg waits in it, and whether it leads to it.
        every = np.arange(len(legs))
        self._legs = [(np.isin(every, [*a.legs]), np.isin(every, [*a.legs.values()])) for a, _ in self._areas]
        # Each waypoint, and whether each leg leads to it.
        self.approaches = [(region, every == leg) for leg, region in self._passed.items()]
        self.approaches += [(own[1], legs[1]) for own, legs in zip(self._areas, self._legs, strict=True)]

    def next_event(self, people: Population, place: Floats, time: float) -> tuple[float, float]:
        """When the first wait is over, and when someone could have gone halfway through their area."""
        release = arrival = math.inf
        for (_, region), (waits, leads), depth in zip(self._areas, self._legs, self._depths, strict=True):
            release = people.wait_until[waits[people.leg]].min(initial=release)
            distance = region.distances(place, self._radius)
            near = (distance < np.inf) & (leads & (self._delays <= time))[people.leg]
            if np.count_nonzero(near):
                way = distance[near] + depth / 2
                arrival = (time + way / people.desired[near, 0]).min(initial=arrival)
        return float(release), float(arrival)

    def pass_on(self, people: Population, start: Floats, end: Floats, time: float) -> None:
        """Those who have waited, or have reached a waypoint on the way from `start` to `end`."""
        is_walking = (people.role == INSIDE) & (self._delays[people.leg] < time)
        if self._areas:
            has_waited = (self._waits[people.leg] > 0) & (people.wait_until <= time)
            people.leg[has_waited], people.waited[has_waited] = self._following[people.leg[has_waited]], 0
        for index, region in self._passed.items():
            people.leg[(people.leg == index) & is_walking & region.is_met(start, end)] = self._following[
                index
            ]
        for (area, region), (waits, leads) in zip(self._areas, self._legs, strict=True):
            if not np.count_nonzero((waits | leads)[people.leg]):
                continue
            is_within = region.distances(end, 0) == 0
            for waiting, leading in area.legs.items():
                # Whoever is pushed out walks back in, and keeps the time that they have waited.
                if len(out := ((people.leg == waiting) & ~is_within).nonzero()[0]):
                    people.waited[out] = self._waits[waiting] - (people.wait_until[out] - time)
                    people.leg[out], people.wait_until[out] = leading, time
            if len(come := (is_within & is_walking & leads[people.leg]).nonzero()[0]):
                self._admit(area, people, come, people.mass[waits[people.leg]].sum(), time)

    def _admit(self, area: WaitingArea, people: Population, come: Ints, held: float, time: float) -> None:
        """As many as fit, and at least one. Those who have waited longest come first."""
        come = come[np.argsort(-people.waited[come], kind="stable")]
        fitting = np.searchsorted(held + np.cumsum(people.mass[come]), area.capacity)
        come = come[: max(fitting, int(held == 0))]
        people.leg[come] = self._following[people.leg[come]]
        people.wait_until[come] = time + self._waits[people.leg[come]] - people.waited[come]
