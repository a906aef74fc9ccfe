"""An exit as the solvers take it: its floor, the doors that limit its flow, and its hours."""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import shapely

from jostle.geometry.floor import Floor
from jostle.geometry.shapes import Shape, polygons_of
from jostle.laws.speed_law import SpeedLaw
from jostle.support.arrays import Floats

# A region within this many metres of a wall counts as drawn on it.
_TOUCHING = 0.02
_QUEUE_DEPTH = 2  # in the greatest depth of a doorway
# From a door's width and its queue's depth, the densities and flows of a `Doorway`.
DoorFlows = Callable[[float, float], tuple[Floats, Floats]]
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


class Doorway(NamedTuple):
    """The door that an exit stands for, when it is drawn on a wall."""

    queue: Shape  # the floor before it
    densities: Floats  # there
    flows: Floats  # at those, for each unit of desired speed


class Outlet(NamedTuple):
    """One connected part of an exit."""

    exit: int  # among the scenario's
    number: int  # among the problem's outlets, which start with the open sides
    shape: Shape
    # The most that it lets out in unit time, for each unit of desired speed.
    capacity_per_speed: float
    doorway: Doorway | None

    def capacity_at(self, queue: float) -> float:
        """The same, at this mean density before its doorway."""
        return float(np.interp(queue, *self.doorway[1:])) if self.doorway else self.capacity_per_speed

    def inner_points(self, points: Floats) -> Floats:
        """The nearest point that lies just within it."""
        inner = self.shape.buffer(-1e-6 * self.shape.area / self.shape.length)
        return np.asarray(shapely.get_coordinates(shapely.shortest_line(inner, shapely.points(points)))[::2])


def parts_of_exit(
    region: Shape, floor: Floor, law: SpeedLaw | None, depth: float, shuts: bool, door: DoorFlows
) -> list[tuple[Shape, float, Doorway | None]]:
    """The last fields of each `Outlet`.

    A part that lies along a wall, at most `depth` deep, stands for a door and passes no more than one.
    A queue presses into any other that `shuts`. On opening, it lets out no more than its edge lets in.
    """
    parts = list[tuple[Shape, float, Doorway | None]]()
    for part in polygons_of(region):
        width = door_width(part, floor.shape, depth) if law and depth and floor.dimension == 2 else np.inf
        if np.isfinite(width):
            near = floor.shape.boundary.intersection(part.buffer(_TOUCHING)).buffer(_QUEUE_DEPTH * depth)
            queue = max(polygons_of(near.intersection(floor.shape)), key=lambda p: p.intersection(part).area)
            doorway = Doorway(queue, *door(width, _QUEUE_DEPTH * depth))
            parts.append((part, float(doorway.flows[-1]), doorway))
        else:
            edge = _open_edge(part, floor.shape) if shuts else 0
            parts.append((part, law.peak_flux * edge if law and edge else np.inf, None))
    return parts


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
