"""The links as the solvers take them. Passages 2k and 2k + 1 are the two ways through link k."""

import functools
from typing import NamedTuple

import numpy as np
import shapely

from jostle.geometry.link_ends import MOUTH_DEPTH
from jostle.laws import stairs
from jostle.problem.exits import ALWAYS, Gate
from jostle.routing.network import Network
from jostle.scenario import Link, Scenario
from jostle.scenario.buildings.layout import LinkShape, is_one_way, link_shapes
from jostle.scenario.tables.building import width_of
from jostle.support.arrays import Floats, Ints

# People are taken as they reach a mouth, and put down halfway across the other. They owe the time for that.
SKIPPED = 1.5 * MOUTH_DEPTH

# People who step off one link into the queue for another, as on a landing, get this share of its places.
MERGING_SHARE = 0.5
_LANDING = 3.0  # the most metres between two such links


class _Passage(NamedTuple):
    length: float
    speed: float  # along it, when it is free; 0 where people keep their own
    capacity: float
    room: float
    area: float  # on which the density sets the speed; infinite but on stairs
    follows_pace: bool  # whether a slow person takes up more of its time
    is_allowed: bool


def _passage(link: Link, shape: LinkShape, sign: int, free_speed: float) -> _Passage:
    width, length = width_of(link), shape.length
    effective, is_allowed = width - stairs.BOUNDARY_LAYERS, sign > 0 or not is_one_way(link)
    if link.kind == "stair":
        factor, area = stairs.CLIMBING if sign * shape.rise > 0 else 1.0, effective * length
        capacity, room = link.capacity or stairs.STAIR_FLOW * effective, stairs.JAM_DENSITY * area
        # However short it is, its room must not be what limits its flow.
        least = 1 + capacity * 2 * SKIPPED / free_speed
        speed = factor * stairs.STAIR_SPEED
        return _Passage(
            length, speed, capacity, link.room or max(room, least), area, not link.capacity, is_allowed
        )
    if link.kind == "escalator":
        speed = link.speed or stairs.ESCALATOR_SPEED
        capacity = link.capacity or min(width / stairs.WIDEST_ESCALATOR, 1) * speed / stairs.ESCALATOR_STEP
        seconds = length / speed + 2 * SKIPPED / free_speed
    else:
        speed, capacity = 0.0, link.capacity or stairs.DOOR_FLOW * effective
        seconds = 2 * (length + SKIPPED) / free_speed
    return _Passage(length, speed, capacity, link.room or 1 + capacity * seconds, np.inf, False, is_allowed)


class Links:
    """Its arrays are by passage."""

    def __init__(self, plane: Scenario, free_speed: float) -> None:
        self.shapes, self._free_speed = link_shapes(plane), free_speed
        self.names = [link.name for link in plane.links]
        pairs = zip(plane.links, self.shapes, strict=True)
        table = np.array(
            [_passage(link, shape, sign, free_speed) for link, shape in pairs for sign in (1, -1)]
        ).T
        self.length, self._speed, self.capacity, self.room, self._area = table[:5]
        self._follows_pace, self.is_allowed = table[5:] > 0
        self.gates = [Gate(link.open or ALWAYS, np.inf) for link in plane.links]
        # The floor from which each passage takes people. It puts them down on that of its reverse.
        self.mouths = [mouth for shape in self.shapes for mouth in shape.mouths]
        self.edges = np.array([edge for shape in self.shapes for edge in shape.edges])
        is_near = shapely.dwithin(np.array(self.mouths, object)[:, None], self.mouths, _LANDING)
        every = np.arange(len(self.mouths))
        # [passage, passage]: whether the second begins where the first ends.
        self.adjoins = is_near[every ^ 1] & (every[:, None] // 2 != every // 2)

    def __len__(self) -> int:
        return len(self.names)

    def speeds(self, passage: Ints, own: Floats, held: Floats) -> Floats:
        """Of people with their `own` speeds on the level, when each link holds this many."""
        speed, area = self._speed[passage], self._area[passage]
        on_stairs = stairs.pace_of(own) * stairs.speed_along(held[passage // 2] / area, speed)
        return np.where(np.isfinite(area), on_stairs, np.where(speed > 0, speed, own))

    def headways(self, passage: int, own: Floats) -> Floats:
        """The time of the link that one person takes up, at each of these speeds on the level."""
        pace = stairs.pace_of(own) if self._follows_pace[passage] else np.ones(len(own))
        return np.asarray(1 / (pace * self.capacity[passage]))

    @functools.cached_property
    def network(self) -> Network:
        every, free = np.arange(len(self.length)), self._free_speed
        seconds = self.length / self.speeds(every, np.full(len(every), free), np.zeros(len(self)))
        lengths = np.where(self.is_allowed, free * seconds + 2 * MOUTH_DEPTH, np.inf)
        return Network(self.mouths, [self.mouths[k ^ 1] for k in every], lengths)
