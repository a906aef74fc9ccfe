"""The lines across which `door_limit` bounds the flow: every throat, and the edges of zones and exits."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from jostle.geometry.floor import Floor
from jostle.geometry.shapes import Shape
from jostle.geometry.throats import throats_of
from jostle.routing.terrain import Terrain, ground_at
from jostle.support.arrays import Floats
from jostle.support.compiled import inlined

# In units of the routes' detail: the widest throat, and how closely straight lines follow a zone's edge.
_WIDEST, _CLOSENESS = 20, 0.1
_HAIR = 1e-4


class Doors(NamedTuple):
    """Each is listed both ways, in rows 2k and 2k + 1, and is passed to the left of its line."""

    ends: Floats  # [door, end, axis]
    capacity: Floats  # max(ρf) times the width
    drag: Floats  # with the next two, what the ground there does to a speed
    pace: Floats
    reference_speed: Floats


@inlined
def headway(doors: Doors, door: int, speed: float) -> float:
    """The time that a unit of mass takes up, at this desired speed on the level floor."""
    slowness = 1 + doors.drag[door] + max(max(speed, doors.reference_speed[door]) * doors.pace[door] - 1, 0.0)
    return float(slowness / (speed * doors.capacity[door]))


def limited_doors(
    floor: Floor,
    sides: Sequence[str],
    terrain: Terrain,
    exits: Sequence[Shape],
    detail: float,
    fluxes: Mapping[float, float],
) -> Doors:
    """`sides` are the open ones, and `fluxes` holds max(ρf) by a stair's effective share.

    That is negative for going up, and 0 on the level floor. Without the latter, only stairs are limited.
    """
    hair, lines = _HAIR * detail, [np.zeros((0, 2, 2))]
    if floor.dimension == 2 and 0 in fluxes:
        lines.append(throats_of(floor.extended(sides, 2 * _WIDEST * detail), _WIDEST * detail))
    for area in (*(patch.area for patch in terrain), *exits):
        lines += _edges(area, floor.shape, hair, _CLOSENESS * detail)
    ends = np.concatenate(lines)
    middles = ends.mean(axis=1)
    # Each jamb of a door finds the same throat.
    once = np.unique((middles / (10 * hair)).round(), axis=0, return_index=True)[1]
    is_inside = ((middles >= floor.box[:, 0]) & (middles <= floor.box[:, 1])).all(axis=1)
    ends = ends[once[is_inside[once]]]
    ends = np.stack([ends, ends[:, ::-1]], axis=1).reshape(-1, 2, 2)
    along = ends[:, 1] - ends[:, 0]
    widths = np.hypot(*along.T)
    middles, normals = ends.mean(axis=1), along[:, ::-1] * [-1, 1] / widths[:, None]
    # The slower side counts.
    *ground, shares, is_up = np.max(
        [ground_at(terrain, middles + s * normals, normals) for s in (hair, -hair)], 0
    )
    doors = Doors(
        ends, np.array([fluxes.get(share, 0.0) for share in shares * (1 - 2 * is_up)]) * widths, *ground
    )
    return Doors(*(column[doors.capacity > 0] for column in doors))


def _edges(area: Shape, floor: Shape, hair: float, closeness: float) -> Iterator[Floats]:
    """The straight parts of an area's edge on the open floor. One across a passage goes from wall to wall."""
    on_floor = shapely.line_merge(area.boundary.difference(floor.boundary.buffer(hair / 2)))
    for line in shapely.get_parts(on_floor):
        corners = shapely.get_coordinates(line.simplify(closeness))
        edges = np.stack([corners[:-1], corners[1:]], axis=1)
        along = edges[:, 1] - edges[:, 0]
        lengths = np.hypot(*along.T)
        edges += hair * (along / np.maximum(lengths, hair)[:, None])[:, None] * np.array([[-1], [1]])
        yield edges[lengths > 4 * closeness]
