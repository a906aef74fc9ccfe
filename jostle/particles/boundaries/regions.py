"""An exit or a waypoint, as particles reach it."""

import numpy as np
import shapely

from jostle.geometry.shapes import Shape, polygons_of
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Mask


class Region:
    def __init__(self, area: Shape, problem: Problem, least_depth: float = 0.0) -> None:
        reach = 2 * problem.resolution.standoff
        parts = [_within_reach(part, problem.floor.shape, reach) for part in polygons_of(area)]
        self.shape = shapely.union_all(parts) if parts[1:] else parts[0]
        if (lack := least_depth - self.depth) > 0:
            self.shape = _grown(self.shape, problem.floor.shape, lack / 2)
        shapely.prepare(self.shape)
        self._bounds = self.shape.bounds

    @property
    def depth(self) -> float:
        """The width of a strip, and the radius of a disc."""
        return float(2 * self.shape.area / self.shape.length)

    def is_near(self, low: Floats, high: Floats) -> Mask:
        """Whether each box from `low` to `high` meets its own."""
        left, bottom, right, top = self._bounds
        in_x = (high[:, 0] >= left) & (low[:, 0] <= right)
        return np.asarray(in_x & (high[:, 1] >= bottom) & (low[:, 1] <= top))

    def is_met(self, start: Floats, end: Floats) -> Mask:
        """The whole path counts, so that nobody steps over a thin region."""
        is_met = self.is_near(np.minimum(start, end), np.maximum(start, end))
        if len(near := np.flatnonzero(is_met)):
            paths = shapely.linestrings(np.stack([start[near], end[near]], axis=1))
            ends_within = shapely.intersects_xy(self.shape, *end[near].T)
            is_met[near] = ends_within | shapely.intersects(self.shape, paths)
        return is_met


def _within_reach(area: Shape, floor: Shape, reach: float) -> Shape:
    """Particles stand off walls, so a region that hugs one is grown by `reach`, on its own side of it."""
    is_clear = area.intersection(floor.buffer(-reach)).area > 0.1 * area.area
    return area if is_clear else _grown(area, floor, reach)


def _grown(area: Shape, floor: Shape, reach: float) -> Shape:
    grown = polygons_of(area.buffer(reach).intersection(floor))
    return shapely.union_all([part for part in grown if part.intersects(area)])
