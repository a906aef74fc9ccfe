"""An exit or a waypoint, as particles reach it."""

import numpy as np
import shapely

from jostle.geometry.shapes import Shape, polygons_of
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Mask
from jostle.support.compiled import compiled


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

    def is_near(self, start: Floats, end: Floats, reach: float = 0.0) -> Mask:
        """Whether the box round each way from `start` to `end` comes within `reach` of its own."""
        return _boxes_meet(self._bounds, start, end, float(reach))

    def is_met(self, start: Floats, end: Floats) -> Mask:
        """The whole path counts, so that nobody steps over a thin region."""
        is_met = self.is_near(start, end)
        if len(near := is_met.nonzero()[0]):
            paths = shapely.linestrings(np.stack([start[near], end[near]], axis=1))
            ends_within = shapely.intersects_xy(self.shape, *end[near].T)
            is_met[near] = ends_within | shapely.intersects(self.shape, paths)
        return is_met


@compiled
def _boxes_meet(bounds: tuple[float, ...], start: Floats, end: Floats, reach: float) -> Mask:
    meets = np.ones(len(start), np.bool_)
    for k in range(len(start)):
        for axis in range(2):
            low, high = min(start[k, axis], end[k, axis]), max(start[k, axis], end[k, axis])
            meets[k] &= (high + reach >= bounds[axis]) & (low - reach <= bounds[2 + axis])
    return meets


def _within_reach(area: Shape, floor: Shape, reach: float) -> Shape:
    """Particles stand off walls, so a region that hugs one is grown by `reach`, on its own side of it."""
    is_clear = area.intersection(floor.buffer(-reach)).area > 0.1 * area.area
    return area if is_clear else _grown(area, floor, reach)


def _grown(area: Shape, floor: Shape, reach: float) -> Shape:
    grown = polygons_of(area.buffer(reach).intersection(floor))
    return shapely.union_all([part for part in grown if part.intersects(area)])
