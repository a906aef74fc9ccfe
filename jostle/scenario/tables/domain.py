"""The [domain] table: where people can walk, and what its sides do."""

import functools
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import shapely
from pydantic import AfterValidator, BeforeValidator, model_validator

from jostle.geometry.floor import SIDES, Floor, strip
from jostle.geometry.shapes import Shape, area_of, parse_area
from jostle.geometry.storeys import Slot
from jostle.laws.values import Bounds
from jostle.scenario.tables.plan_files import with_floor_read
from jostle.scenario.tables.section import AnyCase, NotNegative, Number, Positive, Section, Wkt, listed
from jostle.support.errors import blaming, refuse
from jostle.support.limits import MAX_VERTICES

Axis = Annotated[Literal["x", "y"], AnyCase]
Side = Annotated[Literal["left", "right", "bottom", "top"], AnyCase]

# The shortest side of the box, as a share of the largest coordinate; and the longest side over the shortest.
_FINEST, _MOST_SLENDER = 1e-8, 1e6


def _ascending(interval: tuple[float, float]) -> tuple[float, float]:
    if interval[0] >= interval[1]:
        raise ValueError("give [low, high] with low < high")
    return interval


Interval = Annotated[tuple[Number, Number], AfterValidator(_ascending)]


class Domain(Section):
    """The floor: an interval, a box or any polygon, less its obstacles.

    The sides of the bounding box are walls, unless they are periodic, an outflow, or a group's inflow.

    Parameters
    ----------
    x, y : (float, float), optional
        The extent of a box, in m. Leave out `y` for 1-D.
    walkable : str or shapely.Polygon, optional
        The floor, in place of `x` and `y`: WKT in m, a Shapely polygon, or the path of a .wkt or .dxf file.
        The key `unit` gives such a file's unit of length.
    obstacles : sequence, optional
        Polygons to cut out of the floor, each given as `walkable` is.
    periodic : sequence of {"x", "y"}, optional
        The axes along which the floor wraps round.
    outflow : sequence of {"left", "right", "bottom", "top"}, optional
        The sides through which people leave freely.
    route_smoothing : float, optional
        Fixes the routes, and smooths them over this length in m. By default they bend with the density.
    narrowest_gap : float, optional
        A run closes the gaps between walls that are narrower than this. The default is 0.25 m, or 0 in the
        paper's units.
    view : str, optional
        A WKT polygon to which a comparison is restricted, such as what the cameras of an experiment saw.

    Examples
    --------
    >>> corridor = jostle.Domain(x=(0, 20), y=(0, 3), periodic=["x"])
    >>> corridor.dimension
    2
    """

    x: Interval | None = None
    y: Interval | None = None
    walkable: Wkt | None = None
    obstacles: Annotated[tuple[Wkt, ...], BeforeValidator(listed)] = ()
    periodic: Annotated[tuple[Axis, ...], BeforeValidator(listed)] = ()
    outflow: Annotated[tuple[Side, ...], BeforeValidator(listed)] = ()
    route_smoothing: Positive | None = None
    narrowest_gap: NotNegative | None = None
    view: Wkt | None = None

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**with_floor_read(keys))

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
        if floor_of(self).shape.is_empty:
            raise refuse("obstacles", self.obstacles, "they leave nowhere to walk")
        if self.view and self.dimension == 1:
            raise refuse("view", self.view, "a view needs a 2-D domain")
        if self.view:
            with blaming("view", self.view):
                floor_of(self).within(self.view)
        for side in self.outflow:
            if fault := floor_of(self).why_not_open(side):
                raise refuse("outflow", self.outflow, fault)
        for name in self.periodic:
            opposite = [side for side in SIDES if SIDES[side][0] == "xy".index(name)]
            low, high = map(floor_of(self).doorways, opposite)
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
            fault = "its sides are too short for its length or its coordinates"
            key = "x" if self.x else "walkable"
            raise refuse(key, self.x or self.walkable, f"{fault}; check the unit and the origin")

    @property
    def dimension(self) -> int:
        """The number of space dimensions, 1 or 2."""
        return 1 if self.walkable is None and self.y is None else 2

    @property
    def bounds(self) -> Bounds:
        """(low, high) of the bounding box along each axis."""
        left, bottom, right, top = _outline(self).bounds
        return ((left, right), (bottom, top))[: self.dimension]


class Plane(Domain):
    """The domain of a building, with its storeys side by side. It follows from them, and is not stored."""

    storeys: tuple[Slot, ...] = ()
    _derived: ClassVar[tuple[str, ...]] = ("x", "y", "obstacles", "storeys")


def _outline(domain: Domain) -> Shape:
    if domain.x is None:
        return parse_area(domain.walkable)
    return strip(domain.x, domain.y or (0.0, 1.0))


@functools.lru_cache(maxsize=32)
def floor_of(domain: Domain) -> Floor:
    shape = area_of(_outline(domain).difference(shapely.union_all([*map(parse_area, domain.obstacles)])))
    shapely.prepare(shape)
    return Floor(shape, domain.bounds, domain.periodic, domain.storeys if isinstance(domain, Plane) else ())
