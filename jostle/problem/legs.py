"""The legs of each group's journey: to each waypoint, the wait there, and last to an exit."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from jostle.geometry.shapes import Shape
from jostle.problem.crowd import Crowd
from jostle.routing.routes import Routes, routes_of


class Leg(NamedTuple):
    crowd: Crowd
    stage: int  # 2k on the way to waypoint k, counted from 0, or to the exit; 2k + 1 while waiting there
    goals: tuple[Shape, ...]  # a waypoint, or the group's exits
    wait: float = 0.0
    following: int | None = None  # among the problem's legs; None on the last

    @property
    def exits(self) -> tuple[int, ...]:
        """Those that it may leave by."""
        return self.crowd.targets if self.following is None else ()

    @property
    def routes(self) -> Routes:
        """The fixed ones, as if every exit were open."""
        return routes_of(self.crowd.site, self.goals)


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


def legs_of(crowds: Sequence[Crowd], areas: Mapping[str, Shape]) -> list[Leg]:
    """Each group's first leg comes first, so that it has the group's own index."""
    firsts, later = list[Leg](), list[Leg]()
    for crowd in crowds:
        journey = []
        for k, (name, wait) in enumerate(crowd.waypoints):
            journey += [Leg(crowd, 2 * k, (areas[name],))]
            journey += [Leg(crowd, 2 * k + 1, (areas[name],), wait)] if wait else []
        journey = [leg._replace(following=len(crowds) + len(later) + k) for k, leg in enumerate(journey)]
        first, *rest = *journey, Leg(crowd, 2 * len(crowd.waypoints), crowd.exits)
        firsts, later = [*firsts, first], later + rest
    return firsts + later
