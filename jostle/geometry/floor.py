"""Where people can stand, and the sides of its bounding box."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
import shapely.affinity

from jostle.geometry.shapes import Shape, area_of, parse_area
from jostle.geometry.storeys import Slot, storey_at
from jostle.support.arrays import Floats

# The axis that each side is normal to, and the sign of its outward normal.
SIDES: dict[str, tuple[int, int]] = {"left": (0, -1), "right": (0, 1), "bottom": (1, -1), "top": (1, 1)}

_SMALLEST_SHARE = 1e-10


def strip(x: tuple[float, float], y: tuple[float, float] = (0.0, 1.0)) -> Shape:
    """A box. An interval in 1-D is a box of unit height, so that one geometry serves both dimensions."""
    return shapely.box(x[0], y[0], x[1], y[1])


def shape_of(region: str | tuple[float, float]) -> Shape:
    """Of WKT, or of an interval in 1-D."""
    return strip(region) if isinstance(region, tuple) else parse_area(region)


def describe_point(point: Floats, dimension: int) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip("xy", point[:dimension], strict=False))


@dataclass(frozen=True, eq=False)
class Floor:
    shape: Shape  # without the obstacles
    bounds: tuple[tuple[float, float], ...]  # (low, high) of the box, along each axis that there is
    periodic: tuple[str, ...]  # of "x" and "y"
    storeys: tuple[Slot, ...] = ()  # of a building, which lie side by side on it

    @property
    def storey_count(self) -> int:
        """A limit on the number of cells, and a length that follows from the area, hold for each."""
        return max(len(self.storeys), 1)

    def describe(self, point: Floats) -> str:
        """In the coordinates that the user gave."""
        if not self.storeys:
            return describe_point(point, self.dimension)
        slot = self.storeys[min(storey_at(self.storeys, point[None])[0], len(self.storeys) - 1)]
        return f"{describe_point(point - slot.offset, 2)} on the storey '{slot.name}'"

    @property
    def dimension(self) -> int:
        return len(self.bounds)

    @property
    def box(self) -> Floats:
        """[axis, (low, high)], with the unit height of a 1-D floor."""
        return np.array([*self.bounds, (0.0, 1.0)][:2])

    @property
    def lengths(self) -> Floats:
        """Of the box, along each axis that there is."""
        return np.asarray(np.ptp(self.bounds, axis=1))

    @property
    def periods(self) -> Floats:
        """The length of the x and y axes where they are periodic, and 0 where they are not."""
        return np.asarray(np.ptp(self.box, axis=1) * [name in self.periodic for name in "xy"])

    def within(self, region: str | tuple[float, float]) -> Shape:
        """The floor in a region. Raises ValueError unless the region suits the dimension and holds some."""
        if isinstance(region, tuple) != (self.dimension == 1):
            raise ValueError("give [low, high] in 1-D, or a WKT polygon in 2-D")
        area = area_of(self.shape.intersection(shape_of(region)))
        if area.is_empty:
            span = " by ".join(f"{low:g} to {high:g}" for low, high in self.bounds)
            remedy = "move it, or check the units"
            raise ValueError(f"it lies in a wall or outside the walkable area, which spans {span}; {remedy}")
        if area.area < _SMALLEST_SHARE * self.shape.area:
            raise ValueError(f"it holds only {area.area:.2g} of floor, which is as good as none; widen it")
        return area

    def side_position(self, side: str) -> float:
        axis, outward = SIDES[side]
        return float(self.box[axis, int(outward > 0)])

    def side_line(self, side: str) -> Shape:
        ends = self.box.T
        ends[:, SIDES[side][0]] = self.side_position(side)
        return shapely.LineString(ends)

    def doorways(self, side: str) -> Floats:
        """The stretches of a side that the floor touches, as rows of (low, high) along it."""
        axis = SIDES[side][0]
        touching = shapely.get_parts(self.shape.intersection(self.side_line(side)))
        lines = shapely.line_merge(shapely.MultiLineString([part for part in touching if part.length > 0]))
        spans = shapely.bounds(shapely.get_parts(lines))[:, [1 - axis, 3 - axis]]
        return np.asarray(spans[np.argsort(spans[:, 0])])

    def side_points(self, side: str, count: float) -> tuple[Floats, Floats]:
        """About `count` evenly spaced points on the open part of a side, and the width each stands for."""
        axis, spans = SIDES[side][0], self.doorways(side)
        lengths = np.ptp(spans, axis=1)
        counts = np.maximum(np.round(count * lengths / lengths.sum()), 1).astype(int)
        along = [
            low + (np.arange(n) + 0.5) * (high - low) / n
            for (low, high), n in zip(spans, counts, strict=True)
        ]
        points = np.full((counts.sum(), 2), self.side_position(side))
        points[:, 1 - axis] = np.concatenate(along)
        return points, np.repeat(lengths / counts, counts)

    def why_not_open(self, side: str) -> str | None:
        """What keeps people from passing through a side, if anything does."""
        axis = SIDES[side][0]
        if axis >= self.dimension:
            return f"a 1-D domain has no {side}; use left or right"
        if "xy"[axis] in self.periodic:
            return f"the {side} side is periodic; it cannot be open as well"
        if len(self.doorways(side)) == 0:
            return f"the floor has no edge on the {side} side of its bounding box"
        return None

    def extended(self, open_sides: Sequence[str], depth: float) -> Shape:
        """Its shape, repeated across periodic sides and continued straight through open ones."""
        parts = [self.shape]
        for side in open_sides:
            axis, outward = SIDES[side]
            near = self.side_position(side)
            for span in self.doorways(side):
                x, y = [sorted([near, near + outward * depth]), span][:: 1 - 2 * axis]
                parts.append(shapely.box(x[0], y[0], x[1], y[1]))
        shifts = itertools.product(*({-period, 0.0, period} for period in self.periods))
        copies = [shapely.affinity.translate(part, *shift) for shift in shifts for part in parts]
        # Snapping closes the hairline gaps that rounding leaves between copies.
        snap = 2.0 ** np.floor(np.log2(np.abs(self.box).max()) - 40)
        return shapely.simplify(shapely.union_all(copies, grid_size=snap), 4 * snap)
