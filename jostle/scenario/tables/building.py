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
    """One floor of a building, in its own coordinates, at the height `elevation` in metres.

    It is `walkable`, or a box `x` by `y`, less its `obstacles`, as a `Domain` is.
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
    """A stair, an escalator or a gate between two `ends`. It is as wide as the narrower of them.

    People walk its `length`, along the slope. At most `capacity` step on in a second, while it is `open` and
    holds fewer than `room`. One that is `one_way` leads from the first end to the second, as every escalator
    does, at its `speed`.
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
