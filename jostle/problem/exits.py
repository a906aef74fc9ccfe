"""An exit as the solvers take it: its floor, the doors that limit its flow, and its hours."""

import bisect
import math
from typing import NamedTuple

import numpy as np
import shapely

from jostle.geometry.floor import Floor
from jostle.geometry.shapes import Shape, polygons_of
from jostle.laws.speed_law import SpeedLaw
from jostle.support.arrays import Floats

# A region within this many metres of a wall counts as drawn on it.
_TOUCHING = 0.02
ALWAYS = ((-math.inf, math.inf),)


class Gate(NamedTuple):
    """When an exit lets people out, and how many in unit time."""

    periods: tuple[tuple[float, float], ...]  # in order
    capacity: float

    @property
    def shuts(self) -> bool:
        return self.periods != ALWAYS

    def is_open(self, time: float) -> bool:
        begun = bisect.bisect_right(self.periods, (time, math.inf))
        return begun > 0 and time < self.periods[begun - 1][1]

    def next_switch(self, time: float) -> float:
        begun = bisect.bisect_right(self.periods, (time, math.inf))
        if self.is_open(time):
            return self.periods[begun - 1][1]
        return self.periods[begun][0] if begun < len(self.periods) else math.inf


class Outlet(NamedTuple):
    """One connected part of an exit."""

    exit: int  # among the scenario's
    number: int  # among the problem's outlets, which start with the open sides
    shape: Shape
    # The most that it lets out in unit time, for each unit of desired speed.
    capacity_per_speed: float

    def inner_points(self, points: Floats) -> Floats:
        """The nearest point that lies just within it."""
        inner = self.shape.buffer(-1e-6 * self.shape.area / self.shape.length)
        return np.asarray(shapely.get_coordinates(shapely.shortest_line(inner, shapely.points(points)))[::2])


def outlets_of(
    index: int, number: int, region: Shape, floor: Floor, law: SpeedLaw | None, depth: float, shuts: bool
) -> list[Outlet]:
    """A part that lies along a wall, at most `depth` deep, stands for a door and passes no more than one.

    A queue presses into an exit that `shuts`. On opening, it lets out no more than its edge lets in.
    """

    def width(part: Shape) -> float:
        as_door = door_width(part, floor.shape, depth) if depth > 0 and floor.dimension == 2 else np.inf
        return min(as_door, (_open_edge(part, floor.shape) or np.inf) if shuts else np.inf)

    parts = polygons_of(region)
    return [Outlet(index, number, part, law.peak_flux * width(part) if law else np.inf) for part in parts]


def _open_edge(region: Shape, floor: Shape) -> float:
    return float(region.boundary.difference(floor.boundary.buffer(1e-6)).length)


def door_width(region: Shape, floor: Shape, depth: float) -> float:
    """Its length along the wall. Infinite if it is no door, or if walls already guard its flanks."""
    contact = shapely.line_merge(floor.boundary.intersection(region.buffer(_TOUCHING)))
    if contact.geom_type != "LineString" or not contact.buffer(depth + 2 * _TOUCHING).covers(region):
        return np.inf
    # The longer side of the rectangle with its area and perimeter, which also serves a strip that bends.
    quarter = region.length / 4
    length = quarter + np.sqrt(max(quarter**2 - region.area, 0))
    width = min(length, contact.length - 2 * _TOUCHING)
    return float(width) if 0 < width < _open_edge(region, floor) - 1e-4 else np.inf
