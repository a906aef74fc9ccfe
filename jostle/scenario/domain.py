"""The [domain] table: where people can walk, and what its sides do."""

import functools
from typing import Annotated, Literal, Self

import numpy as np
import shapely
from pydantic import AfterValidator, BeforeValidator, model_validator

from jostle.arrays import Floats
from jostle.limits import MAX_VERTICES
from jostle.scenario.section import AnyCase, Number, Positive, Section, listed, refuse
from jostle.scenario.shapes import Shape, Wkt, area_of, parse_area
from jostle.scenario.values import Bounds

Axis = Annotated[Literal["x", "y"], AnyCase]
Side = Annotated[Literal["left", "right", "bottom", "top"], AnyCase]
# The axis that each side is normal to, and the sign of its outward normal.
SIDES: dict[str, tuple[int, int]] = {"left": (0, -1), "right": (0, 1), "bottom": (1, -1), "top": (1, 1)}

# The shortest side of the box, as a share of the largest coordinate; and the longest side over the shortest.
_FINEST, _MOST_SLENDER = 1e-8, 1e6


def _ascending(interval: tuple[float, float]) -> tuple[float, float]:
    if interval[0] >= interval[1]:
        raise ValueError("give [low, high] with low < high")
    return interval


Interval = Annotated[tuple[Number, Number], AfterValidator(_ascending)]


class Domain(Section):
    """An interval `x`, a box `x` by `y`, or any `walkable` polygon, less its `obstacles`.

    The sides of the bounding box are walls unless `periodic`, `outflow` or a group's inflow opens them.
    """

    x: Interval | None = None
    y: Interval | None = None
    walkable: Wkt | None = None
    obstacles: Annotated[tuple[Wkt, ...], BeforeValidator(listed)] = ()
    periodic: Annotated[tuple[Axis, ...], BeforeValidator(listed)] = ()
    outflow: Annotated[tuple[Side, ...], BeforeValidator(listed)] = ()
    route_smoothing: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.walkable is None and self.x is None:
            raise refuse("x", None, "missing; give x = [low, high], with y for 2-D, or a walkable polygon")
        if self.walkable is not None and (self.x or self.y):
            raise refuse("walkable", self.walkable, "give either this or x and y, not both")
        if self.dimension == 1 and self.obstacles:
            raise refuse("obstacles", self.obstacles, "obstacles need a 2-D domain; add y")
        if self.dimension == 1 and "y" in self.periodic:
            raise refuse("periodic", self.periodic, "a 1-D domain has no y")
        self._check_size()
        if floor_of(self).is_empty:
            raise refuse("obstacles", self.obstacles, "they leave nowhere to walk")
        for side in self.outflow:
            if fault := why_not_open(self, side):
                raise refuse("outflow", self.outflow, fault)
        for name in self.periodic:
            low, high = (doorways(self, side) for side in SIDES if SIDES[side][0] == "xy".index(name))
            if len(low) == 0 or low.shape != high.shape or not np.allclose(low, high):
                raise refuse("periodic", self.periodic, f"the floor must meet both ends of {name} alike")
        return self

    def _check_size(self) -> None:
        shapes = [_outline(self), *map(parse_area, self.obstacles)]
        if (vertices := shapely.get_num_coordinates(shapes).sum()) > MAX_VERTICES:
            remedy = f"the floor has {vertices:,} vertices, and the limit is {MAX_VERTICES:,}; simplify it"
            raise refuse("obstacles", None, remedy)
        lengths, farthest = np.ptp(self.bounds, axis=1), max(np.abs(self.bounds).max(), 1)
        if lengths.min() < _FINEST * farthest or lengths.min() * _MOST_SLENDER < lengths.max():
            remedy = (
                "its sides are too short for its length or its coordinates; check the unit and the origin"
            )
            raise refuse("x" if self.x else "walkable", self.x or self.walkable, remedy)

    @property
    def dimension(self) -> int:
        return 1 if self.walkable is None and self.y is None else 2

    @property
    def bounds(self) -> Bounds:
        """(low, high) of the bounding box along each axis."""
        left, bottom, right, top = _outline(self).bounds
        return ((left, right), (bottom, top))[: self.dimension]


def _outline(domain: Domain) -> Shape:
    if domain.x is None:
        return parse_area(domain.walkable)
    return strip(domain.x, domain.y or (0.0, 1.0))


def strip(x: tuple[float, float], y: tuple[float, float] = (0.0, 1.0)) -> Shape:
    """A box. An interval in 1-D is a box of unit height, so that one geometry serves both dimensions."""
    return shapely.box(x[0], y[0], x[1], y[1])


@functools.lru_cache(maxsize=32)
def floor_of(domain: Domain) -> Shape:
    """The area that people can stand on."""
    floor = area_of(_outline(domain).difference(shapely.union_all([*map(parse_area, domain.obstacles)])))
    shapely.prepare(floor)
    return floor


def box_of(domain: Domain) -> Floats:
    """The bounding box as [axis, (low, high)], with the unit height of a 1-D domain."""
    return np.reshape(_outline(domain).bounds, (2, 2)).T.copy()


def periods_of(domain: Domain) -> Floats:
    """The length of the x and y axes where they are periodic, and 0 where they are not."""
    return np.asarray(np.ptp(box_of(domain), axis=1) * [name in domain.periodic for name in "xy"])


def side_position(domain: Domain, side: str) -> float:
    axis, outward = SIDES[side]
    return float(box_of(domain)[axis, int(outward > 0)])


def doorways(domain: Domain, side: str) -> Floats:
    """The stretches of a side that the floor touches, as rows of (low, high) along it."""
    axis = SIDES[side][0]
    ends = box_of(domain).T
    ends[:, axis] = side_position(domain, side)
    touching = shapely.get_parts(floor_of(domain).intersection(shapely.LineString(ends)))
    lines = shapely.line_merge(shapely.MultiLineString([part for part in touching if part.length > 0]))
    spans = shapely.bounds(shapely.get_parts(lines))[:, [1 - axis, 3 - axis]]
    return np.asarray(spans[np.argsort(spans[:, 0])])


def why_not_open(domain: Domain, side: str) -> str | None:
    """What keeps people from passing through a side, if anything does."""
    axis = SIDES[side][0]
    if axis >= domain.dimension:
        return f"a 1-D domain has no {side}; use left or right"
    if "xy"[axis] in domain.periodic:
        return f"the {side} side is periodic; it cannot be open as well"
    if len(doorways(domain, side)) == 0:
        return f"the floor has no edge on the {side} side of its bounding box"
    return None
