"""Slow zones and stairs, as a slowness: the time that a way takes, over that on the level floor."""

from typing import NamedTuple

import numpy as np
import shapely

from jostle.geometry.cells import Cells
from jostle.geometry.shapes import Shape
from jostle.routing.descent import unit_rows
from jostle.routing.eikonal import LEVEL
from jostle.support.arrays import Floats

# Someone counts as wholly climbing or descending once the cosine of their way to the stairs is this large.
_ALONG = 1 / 3
# The columns of a table. Each is weighted by a zone's share of the floor, so that tables can be averaged.
_DRAG, _STAIRS, _MEAN_PACE, _PACE_UP, _UP, _COLUMNS = 0, 1, 2, 3, 4, 6


class Patch(NamedTuple):
    area: Shape
    speed_factor: float
    up: tuple[float, float] | None = None  # the unit direction that climbs, on stairs
    speed_up: float = np.inf
    speed_down: float = np.inf


Terrain = tuple[Patch, ...]


def terrain_table(terrain: Terrain, cells: Cells) -> Floats:
    """[cell, column], for `slowness`."""
    table = np.zeros((len(cells), _COLUMNS))
    floor = cells.covered_share(cells.floor) if terrain else np.ones(0)
    for patch in terrain:
        inside = shapely.contains_xy(patch.area, *cells.points.T)
        share = np.where(floor > 0, cells.covered_share(patch.area) / np.maximum(floor, 1e-300), inside)
        up, down = 1 / patch.speed_up, 1 / patch.speed_down
        stairs = [1, (up + down) / 2, (up - down) / 2, *patch.up] if patch.up else [0.0] * 5
        table += np.minimum(share, 1)[:, None] * np.array([1 / patch.speed_factor - 1, *stairs])
    return table


def slowness(table: Floats, desired: Floats) -> Floats:
    """For rows of a table, and a desired velocity [row, 2] in each. Stairs speed nobody up."""
    speed, stairs = np.hypot(*desired.T), table[:, _STAIRS]
    climbing = (desired * table[:, _UP:]).sum(axis=1) / np.maximum(_ALONG * speed * stairs, 1e-300)
    pace = table[:, _MEAN_PACE] + table[:, _PACE_UP] * np.clip(climbing, -1, 1)
    return np.asarray(1 + table[:, _DRAG] + np.maximum(speed * pace - stairs, 0))


def drag_and_pace(terrain: Terrain, points: Floats, ways: Floats) -> tuple[Floats, Floats]:
    """For going along unit `ways` at `points`: a speed s has the slowness 1 + drag + (s·pace − 1)⁺."""
    drag, pace = np.zeros((2, len(points)))
    for patch in terrain:
        inside = shapely.contains_xy(patch.area, *points.T)
        drag += inside * (1 / patch.speed_factor - 1)
        if patch.up:
            climbing = (1 + np.clip(ways @ patch.up / _ALONG, -1, 1)) / 2
            pace = np.maximum(pace, inside * (climbing / patch.speed_up + (1 - climbing) / patch.speed_down))
    return drag, pace


def slowness_by_direction(terrain: Terrain, cells: Cells, speed: float) -> tuple[Floats, Floats]:
    """The mean [cell] of the slowness up and down, and the `climb` that `eikonal.fast_marching` takes."""
    table = terrain_table(terrain, cells)
    way = unit_rows(table[:, _UP:])
    # On the level, any way will do.
    way[~way.any(axis=1)] = 1, 0
    up, down = (slowness(table, sign * speed * way) for sign in (1, -1))
    climb = np.column_stack([way / _ALONG, (up - down) / (up + down)])
    return (up + down) / 2, climb if climb[:, 2].any() else LEVEL
