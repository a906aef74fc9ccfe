"""Slow zones and stairs, as a slowness: the time that a way takes, over that on the level floor."""

import functools
from typing import NamedTuple

import numpy as np
import shapely

from jostle.geometry.cells import Cells
from jostle.geometry.shapes import Shape
from jostle.routing.descent import unit_rows
from jostle.routing.eikonal import LEVEL
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled

# Someone counts as wholly climbing or descending once the cosine of their way to the stairs is this large.
_ALONG = 1 / 3
# The columns of a table. Each is weighted by a zone's share of the floor, so that tables can be averaged.
_DRAG, _STAIRS, _MEAN_PACE, _PACE_UP, _REFERENCE, _UP, _COLUMNS = 0, 1, 2, 3, 4, 5, 7


class Patch(NamedTuple):
    area: Shape
    speed_factor: float
    up: tuple[float, float] | None = None  # the unit direction that climbs, on stairs
    speed_up: float = np.inf
    speed_down: float = np.inf
    # Whoever is slower than this on the level is slower on the stairs in proportion.
    reference_speed: float = 0.0
    # Of its width, on stairs that have the handbook's speed law. Else 0, for the law of the level floor.
    effective_share: float = 0.0


Terrain = tuple[Patch, ...]


@functools.lru_cache(maxsize=4)
def _shares_of(terrain: Terrain, cells: Cells) -> list[tuple[Ints, Floats]]:
    """For each patch: the cells that it touches, and its share of their floor."""
    floor, found = cells.floor_share if terrain else np.ones(0), []
    for patch in terrain:
        share, is_bare = cells.covered_share(patch.area) / np.maximum(floor, 1e-300), floor <= 0
        share[is_bare] = shapely.contains_xy(patch.area, *cells.points[is_bare].T)
        found.append((np.flatnonzero(share), np.minimum(share[share != 0], 1)))
    return found


def terrain_table(terrain: Terrain, cells: Cells) -> Floats:
    """[cell, column], for `slowness`."""
    table = np.zeros((len(cells), _COLUMNS))
    for patch, (touched, share) in zip(terrain, _shares_of(terrain, cells), strict=True):
        up, down = 1 / patch.speed_up, 1 / patch.speed_down
        stairs = (
            [1, (up + down) / 2, (up - down) / 2, patch.reference_speed, *patch.up] if patch.up else [0.0] * 6
        )
        table[touched] += share[:, None] * np.array([1 / patch.speed_factor - 1, *stairs])
    return table


@compiled
def climbing(table: Floats, desired: Floats) -> Floats:
    """For rows of a table, and a desired velocity [row, 2] in each: from −1 going down to 1 going up."""
    found = np.zeros(len(table))
    for k in range(len(table)):
        if table[k, _STAIRS]:
            steepest = max(_ALONG * np.hypot(desired[k, 0], desired[k, 1]) * table[k, _STAIRS], 1e-300)
            rise = desired[k, 0] * table[k, _UP] + desired[k, 1] * table[k, _UP + 1]
            found[k] = min(max(rise, -steepest), steepest) / steepest
    return found


@compiled
def slowness(table: Floats, desired: Floats) -> Floats:
    """For rows of a table, and a desired velocity [row, 2] in each. Stairs speed nobody up."""
    found = climbing(table, desired)
    for k in range(len(table)):
        stairs, pace = table[k, _STAIRS], table[k, _MEAN_PACE] + table[k, _PACE_UP] * found[k]
        speed = max(np.hypot(desired[k, 0], desired[k, 1]), table[k, _REFERENCE] / stairs) if stairs else 0.0
        found[k] = 1 + table[k, _DRAG] + max(speed * pace - stairs, 0.0)
    return found


def stair_widths(terrain: Terrain) -> list[float]:
    """The distinct effective shares. Each has a speed law down, and one up."""
    return sorted({patch.effective_share for patch in terrain} - {0.0})


def ground_shares(terrain: Terrain, cells: Cells) -> Floats:
    """[cell, ground]: how much of each is level floor, and how much is stairs of each of `stair_widths`."""
    alike = ([patch for patch in terrain if patch.effective_share == each] for each in stair_widths(terrain))
    stairs = np.column_stack([terrain_table(tuple(patches), cells)[:, _STAIRS] for patches in alike])
    return np.column_stack([np.maximum(1 - stairs.sum(axis=1), 0), stairs])


def ground_at(terrain: Terrain, points: Floats, ways: Floats) -> Floats:
    """Rows of the drag, pace, reference speed r, effective share, and 1 for going up.

    They are for going along unit `ways` at `points`. A speed s has the slowness
    1 + drag + (max(s, r)·pace − 1)⁺.
    """
    ground = np.zeros((5, len(points)))
    for patch in terrain:
        inside = shapely.contains_xy(patch.area, *points.T)
        ground[0] += inside * (1 / patch.speed_factor - 1)
        if patch.up:
            up = (1 + np.clip(ways @ patch.up / _ALONG, -1, 1)) / 2
            pace = up / patch.speed_up + (1 - up) / patch.speed_down
            own = inside * np.array(np.broadcast_arrays(pace, patch.reference_speed, patch.effective_share))
            ground[1:4], ground[4] = np.maximum(ground[1:4], own), np.maximum(ground[4], inside * (up > 0.5))
    return ground


def slowness_by_direction(terrain: Terrain, cells: Cells, speed: float) -> tuple[Floats, Floats]:
    """The mean [cell] of the slowness up and down, and the `climb` that `eikonal.fast_marching` takes."""
    table = terrain_table(terrain, cells)
    way = unit_rows(table[:, _UP:])
    # On the level, any way will do.
    way[~way.any(axis=1)] = 1, 0
    up, down = (slowness(table, sign * speed * way) for sign in (1, -1))
    climb = np.column_stack([way / _ALONG, (up - down) / (up + down)])
    return (up + down) / 2, climb if climb[:, 2].any() else LEVEL
