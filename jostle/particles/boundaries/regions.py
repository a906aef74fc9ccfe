"""An exit or a waypoint, as particles reach it."""

import numpy as np
import shapely

from jostle.geometry.shapes import Shape, polygons_of
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Mask
from jostle.support.compiled import compiled, inlined


class Region:
    def __init__(self, area: Shape, problem: Problem, least_depth: float = 0.0) -> None:
        reach = 2 * problem.resolution.standoff
        parts = [_within_reach(part, problem.floor.shape, reach) for part in polygons_of(area)]
        self.shape = shapely.union_all(parts) if parts[1:] else parts[0]
        if (lack := least_depth - self.depth) > 0:
            self.shape = _grown(self.shape, problem.floor.shape, lack / 2)
        rings = map(shapely.get_coordinates, shapely.get_rings(polygons_of(self.shape)))
        # Rows of an edge's two ends.
        self._bounds, self._edges = self.shape.bounds, np.vstack([np.hstack([r[:-1], r[1:]]) for r in rings])

    @property
    def depth(self) -> float:
        """The width of a strip, and the radius of a disc."""
        return float(2 * self.shape.area / self.shape.length)

    def distances(self, points: Floats, reach: float) -> Floats:
        """0 within it. A point that is not within `reach` of its box counts as infinitely far."""
        return _distances(self._bounds, self._edges, points, float(reach))

    def is_met(self, start: Floats, end: Floats) -> Mask:
        """The whole path counts, so that nobody steps over a thin region."""
        return _is_met(self._bounds, self._edges, start, end)


@inlined
def _distance(edges: Floats, x: float, y: float) -> float:
    least, is_inside = np.inf, False
    for edge in range(len(edges)):
        ax, ay, bx, by = edges[edge, 0] - x, edges[edge, 1] - y, edges[edge, 2] - x, edges[edge, 3] - y
        dx, dy, turn = bx - ax, by - ay, ax * by - ay * bx
        # A ray along x crosses the outline an odd number of times from within.
        is_inside ^= (ay > 0) != (by > 0) and (turn > 0) == (dy > 0)
        is_beside = ax * dx + ay * dy < 0 < bx * dx + by * dy
        least = min(least, turn * turn / (dx * dx + dy * dy) if is_beside else ax * ax + ay * ay)
    return 0.0 if is_inside else float(np.sqrt(least))


@compiled
def _distances(bounds: tuple[float, ...], edges: Floats, points: Floats, reach: float) -> Floats:
    found = np.full(len(points), np.inf)
    for k in range(len(points)):
        x, y = points[k, 0], points[k, 1]
        if bounds[0] - reach <= x <= bounds[2] + reach and bounds[1] - reach <= y <= bounds[3] + reach:
            found[k] = _distance(edges, x, y)
    return found


@compiled
def _is_met(bounds: tuple[float, ...], edges: Floats, start: Floats, end: Floats) -> Mask:
    is_met = np.zeros(len(start), np.bool_)
    for k in range(len(start)):
        x, y, to_x, to_y = start[k, 0], start[k, 1], end[k, 0], end[k, 1]
        if (
            max(x, to_x) < bounds[0]
            or min(x, to_x) > bounds[2]
            or max(y, to_y) < bounds[1]
            or min(y, to_y) > bounds[3]
        ):
            continue
        is_met[k], dx, dy = _distance(edges, to_x, to_y) == 0, to_x - x, to_y - y
        for edge in range(len(edges)):
            ax, ay, bx, by = edges[edge, 0] - x, edges[edge, 1] - y, edges[edge, 2] - x, edges[edge, 3] - y
            before, across = ax * by - ay * bx, dx * (by - ay) - dy * (bx - ax)
            is_met[k] |= across != 0 and 0 <= before / across <= 1 and 0 <= (ax * dy - ay * dx) / across <= 1
    return is_met


def _within_reach(area: Shape, floor: Shape, reach: float) -> Shape:
    """Particles stand off walls, so a region that hugs one is grown by `reach`, on its own side of it."""
    is_clear = area.intersection(floor.buffer(-reach)).area > 0.1 * area.area
    return area if is_clear else _grown(area, floor, reach)


def _grown(area: Shape, floor: Shape, reach: float) -> Shape:
    grown = polygons_of(area.buffer(reach).intersection(floor))
    return shapely.union_all([part for part in grown if part.intersects(area)])
