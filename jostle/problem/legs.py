"""The legs of each group's journey: to each waypoint, the wait there, and last to an exit."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from jostle.geometry.shapes import Shape
from jostle.laws.departures import Departures
from jostle.problem.crowd import Crowd
from jostle.routing.network import Network
from jostle.routing.routes import Routes, routes_of


class Leg(NamedTuple):
    crowd: Crowd
    stage: int  # 2k on the way to waypoint k, counted from 0, or to the exit; 2k + 1 while waiting there
    goals: tuple[Shape, ...]  # a waypoint, or some of the group's exits
    exits: tuple[int, ...] = ()  # that it may leave by
    wait: float = 0.0
    following: int | None = None  # among the problem's legs; None on the last
    delay: float = 0.0  # until which nobody on it walks
    share: float = 0.0  # of the group, that begins on it
    # Those on a standing leg set off on another, each at a time drawn from `departures`.
    departures: Departures | None = None
    sets_off_on: int | None = None
    network: Network | None = None

    @property
    def is_standing(self) -> bool:
        return self.departures is not None

    @property
    def walks(self) -> bool:
        """Whether it follows a route, and neither waits nor stands."""
        return self.crowd.is_routed and not (self.wait or self.is_standing)

    @property
    def way(self) -> Hashable:
        """Equal for legs that take the same way."""
        return self.crowd.site, self.goals, self.exits, self.wait > 0, self.crowd.is_quickest

    @property
    def routes(self) -> Routes:
        """The fixed ones, as if every exit and link were open."""
        site = self.crowd.site
        return self.network.routes(site, self.goals)[0] if self.network else routes_of(site, self.goals)


class WaitingArea(NamedTuple):
    """An area in which people wait. A wait runs only within it, and it holds no more than its capacity."""

    shape: Shape
    capacity: float  # as a mass
    legs: dict[int, int]  # for each leg that waits here, the leg that leads to it


def waiting_areas(legs: Sequence[Leg]) -> list[WaitingArea]:
    areas = dict[Shape, WaitingArea]()
    for index, leg in enumerate(legs):
        if leg.following is not None and legs[leg.following].wait:
            (shape,) = leg.goals
            area = areas.setdefault(shape, WaitingArea(shape, leg.crowd.capacity * shape.area, {}))
            area.legs[leg.following] = index
    return [*areas.values()]


def legs_of(
    crowds: Sequence[Crowd], areas: Mapping[str, Shape], network: Network | None, stands_apart: bool
) -> list[Leg]:
    """A journey for each share of each group. Its first one's first leg has the group's own index.

    `stands_apart` gives a standing leg to a fixed delay too, so that groups are alike once they walk.
    """
    firsts, later = list[Leg](), list[Leg]()
    for crowd in crowds:
        departures = crowd.departures
        if stands_apart and crowd.delay and crowd.is_routed and not crowd.rate:
            departures = Departures("normal", crowd.delay, 0)
        for branch, (targets, share) in enumerate(crowd.branches.items()):
            common = Leg(crowd, 0, (), delay=0 if departures else crowd.delay, network=network)
            journey = _journey(common, areas, targets)
            if departures:
                journey.insert(0, journey[0]._replace(delay=math.inf, departures=departures))
            second = len(crowds) + len(later) + bool(branch)
            for k, leg in enumerate(journey[:-1]):
                journey[k] = (
                    leg._replace(sets_off_on=second)
                    if leg.is_standing
                    else leg._replace(following=second + k)
                )
            first = [journey[0]._replace(share=share)]
            firsts, later = firsts + first * (not branch), later + first * bool(branch) + journey[1:]
    return firsts + later


def _journey(common: Leg, areas: Mapping[str, Shape], targets: tuple[int, ...]) -> list[Leg]:
    crowd, legs = common.crowd, []
    for k, (name, wait) in enumerate(crowd.waypoints):
        legs += [common._replace(stage=2 * k, goals=(areas[name],))]
        legs += [common._replace(stage=2 * k + 1, goals=(areas[name],), wait=wait)] if wait else []
    goals = tuple(crowd.exits[crowd.targets.index(k)] for k in targets)
    return [*legs, common._replace(stage=2 * len(crowd.waypoints), goals=goals, exits=targets)]
