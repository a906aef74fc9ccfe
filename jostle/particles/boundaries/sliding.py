"""Turning a velocity so that its owner slides along a wall and never reaches it."""

from collections.abc import Callable

import numpy as np

from jostle.geometry.interpolation import Stencil
from jostle.geometry.walls import Walls, edge_frame, nearby_edges
from jostle.routing.descent import direction_at, unit
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import ZERO, compiled, no_refcount


def lead_on_along_walls(
    slide: Callable[[Floats, Floats], None],
    position: Floats,
    way: Floats,
    stencil: Stencil,
    onward: Floats,
    *,
    full_braking: float,
    enough_progress: float,
) -> None:
    """Turn each of the unit vectors `way` to `onward` where, slid along a wall, it would not gain on that.

    `onward` is given on cells, and `stencil` is that of the positions.

    At a wall, a way runs along it. At the standoff it may point straight at it, and hold someone for good.
    As shares of the speed, a wall counts in full from `full_braking`, and a gain from `enough_progress`.
    """
    slid = way.copy()
    slide(position, slid)
    _turn(slid, *stencil, onward, float(full_braking), float(enough_progress), way)


@no_refcount
def _turn(
    slid: Floats,
    around: Ints,
    weights: Floats,
    onward: Floats,
    full_braking: float,
    enough_progress: float,
    way: Floats,
) -> None:
    for k in range(len(way)):
        x, y = way[k, 0], way[k, 1]
        square = (x - slid[k, 0]) ** 2 + (y - slid[k, 1]) ** 2
        if square > 0:
            ahead_x, ahead_y = direction_at(around, weights, onward, k)
            lag = 1 - (slid[k, 0] * ahead_x + slid[k, 1] * ahead_y) / enough_progress
            share = min(max(lag, 0.0), 1.0) * min(np.sqrt(square) / full_braking, 1.0)
            way[k, 0], way[k, 1] = unit(x + share * (ahead_x - x), y + share * (ahead_y - y))


@compiled
def slide_along_walls(walls: Walls, braking: float, position: Floats, velocity: Floats) -> None:
    """Replace each velocity by the nearest one whose approach to every wall is slow enough.

    The allowed approach falls from the full speed to 0 over the distance `braking`, ending at the standoff.
    """
    spans, walls = nearby_edges(walls, position), Walls(*walls)
    edges, listed = walls.edges, walls.bin_edges
    limits, distances = np.empty((len(edges), 3)), np.empty(len(edges))
    for k in range(len(position)):
        count = ZERO
        for slot in range(spans[k, 0], spans[k, 1]):
            edge = listed[slot]
            standoff = walls.standoffs[edge]
            height, along = edge_frame(edges, edge, position[k, 0], position[k, 1])
            beyond = along - min(max(along, 0.0), edges[edge, 4])
            distance = np.sqrt(height * height + beyond * beyond)
            if 0 < distance < standoff + braking:
                tx, ty = edges[edge, 2], edges[edge, 3]
                limits[count, 0] = (height * ty - beyond * tx) / distance
                limits[count, 1] = -(height * tx + beyond * ty) / distance
                speed = np.hypot(velocity[k, 0], velocity[k, 1])
                limits[count, 2] = speed * max(distance - standoff, 0.0) / braking
                distances[count] = distance
                count += 1
        if count:
            _lift_hidden_limits(limits, distances, count)
            x, y = velocity[k, 0], velocity[k, 1]
            velocity[k, 0], velocity[k, 1] = _projected_onto_half_planes(x, y, limits, count)


@no_refcount
def _lift_hidden_limits(limits: Floats, distances: Floats, count: int) -> None:
    """A point on or behind a nearer wall needs no limit, which would stop whoever slides to a corner."""
    for far in range(count):
        for near in range(count):
            depth = distances[far] * (limits[far, 0] * limits[near, 0] + limits[far, 1] * limits[near, 1])
            if distances[near] < distances[far] and depth > (1 - 1e-6) * distances[near]:
                limits[far, 2] = np.inf


@no_refcount
def _projected_onto_half_planes(
    wish_x: float, wish_y: float, limits: Floats, count: int
) -> tuple[float, float]:
    """Project onto the half-planes n·v ≤ b in `limits`, rows of (n, b), taking them in one at a time."""
    x, y = wish_x, wish_y
    for new in range(count):
        nx, ny, bound = limits[new, 0], limits[new, 1], limits[new, 2]
        if nx * x + ny * y <= bound:
            continue
        # The answer now lies on this limit's line, as near the wish as the earlier limits let it.
        along = nx * wish_y - ny * wish_x
        for old in range(new):
            rate = nx * limits[old, 1] - ny * limits[old, 0]
            room = limits[old, 2] - bound * (nx * limits[old, 0] + ny * limits[old, 1])
            if abs(rate) > 1e-9 and rate * along > room:
                along = room / rate
        x, y = bound * nx - along * ny, bound * ny + along * nx
    return x, y
