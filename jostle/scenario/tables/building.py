"""The [[storey]] and [[link]] tables: the floors of a building, and the stairs, escalators and gates."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, StrictBool, model_validator

from jostle.laws.stairs import BOUNDARY_LAYERS
from jostle.scenario.tables.domain import Domain, Interval
from jostle.scenario.tables.places import Name, Periods, Segment
from jostle.scenario.tables.plan_files import with_floor_read
from jostle.scenario.tables.section import AnyCase, NotNegative, Number, Positive, Section, Wkt, listed
from jostle.support.errors import refuse

_NARROWEST = BOUNDARY_LAYERS + 0.1


class Storey(Section):
    """One floor of a building, in its own coordinates.

    Parameters
    ----------
    name : str
        The name by which groups, exits, links and other places refer to it.
    walkable : str or shapely.Polygon, optional
        The floor: WKT in m, a Shapely polygon, or the path of a .wkt or .dxf file.
    x, y : (float, float), optional
        The extent of a box in m, in place of `walkable`.
    obstacles : sequence, optional
        Polygons to cut out of the floor, each given as `walkable` is.
    elevation : float
        Its height, in m. The default is 0.

    Examples
    --------
    >>> first = jostle.Storey(name="first", x=(0, 16), y=(0, 10), elevation=3.2)
    """

    name: Name
    walkable: Wkt | None = None
    x: Interval | None = None
    y: Interval | None = None
    obstacles: Annotated[tuple[Wkt, ...], BeforeValidator(listed)] = ()
    elevation: Number = 0.0

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**with_floor_read(keys))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.walkable or (self.x and self.y)):
            raise refuse("walkable", None, "missing; give a polygon or a plan's file, or x and y")
        domain_of(self)
        return self


def domain_of(storey: Storey) -> Domain:
    """In its own coordinates."""
    return Domain(walkable=storey.walkable, x=storey.x, y=storey.y, obstacles=storey.obstacles)


class End(Section):
    """The edge at which people step on and off a link, by its two `points` on a `storey`."""

    storey: str | None = None
    points: Segment


class Link(Section):
    """A stair, an escalator or a gate between two edges. It is as wide as the narrower edge.

    Parameters
    ----------
    name : str
        The name under which measurements give its flow and queue.
    kind : {"stair", "escalator", "gate"}
        Sets the speed law along it, and the defaults of the other keys.
    ends : two dicts
        Each has the two `points` of the edge at which people step on or off, in m, and its `storey`.
    length : float, optional
        The distance walked along the slope, in m. By default it follows from the rise.
    one_way : bool, optional
        Whether it leads only from the first end to the second, as every escalator does.
    capacity : float, optional
        The greatest flow onto it, in people/s. By default it follows from the width.
    speed : float, optional
        The speed of an escalator. The default is 0.5 m/s.
    room : float, optional
        The greatest number of people that it holds.
    open : sequence of (float, float), optional
        The periods during which people may step on, in s. By default it is always open.

    Examples
    --------
    >>> edge = [(16, 0), (16, 1.4)]
    >>> ends = [{"storey": "first", "points": edge}, {"storey": "ground", "points": edge}]
    >>> stair = jostle.Link(name="stair", kind="stair", ends=ends, length=8)
    """

    name: Name
    kind: Annotated[Literal["stair", "escalator", "gate"], AnyCase]
    ends: tuple[End, ...]
    length: NotNegative | None = None
    one_way: StrictBool | None = None
    capacity: Positive | None = None
    speed: Positive | None = None
    room: Positive | None = None
    open: Periods | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.ends) != 2:
            raise refuse("ends", None, f"it has {len(self.ends)}; give two, each with its points")
        if self.speed and self.kind != "escalator":
            raise refuse("speed", self.speed, "only an escalator has one; people walk the others")
        if self.kind == "escalator" and self.one_way is False:
            raise refuse("one_way", False, "an escalator runs one way; add a second one for the way back")
        if self.length == 0 and self.kind != "gate":
            raise refuse("length", 0, "only a gate may have none; give the length along the slope")
        if (width := width_of(self)) < _NARROWEST:
            raise refuse("ends", None, f"it is {width:.3g} m wide; give at least {_NARROWEST:g} m, in metres")
        if self.room and self.room < 1:
            raise refuse("room", self.room, "it must hold at least one person")
        return self


def width_of(link: Link) -> float:
    return min(math.dist(*end.points) for end in link.ends)
