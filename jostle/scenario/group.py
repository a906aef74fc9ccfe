"""A [[group]] table: one phase of the crowd."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from jostle.laws.values import as_field, as_function
from jostle.scenario.domain import Side
from jostle.scenario.places import Name, Point, Region
from jostle.scenario.section import AnyCase, Function, Number, Positive, ScalarField, Section, listed
from jostle.support.errors import refuse

NotNegative = Annotated[Number, Field(ge=0)]

# Pairs of keys that cannot stand together, and what to do about it.
_CLASHES = {
    ("count", "density"): "give either a density or a count, not both",
    ("inflow", "region"): "give either a region or an inflow; use two groups for both",
    ("count", "inflow"): "an inflow holds a density; give that instead",
    ("rate", "density"): "arrivals have no density; give their total as a count, or leave it out",
    ("delay", "inflow"): "an inflow cannot wait; use a rate and a region",
    ("exit", "velocity"): "give either a velocity or an exit, not both",
    ("speed", "velocity"): "a velocity holds its own speed; give an exit instead, or leave the speed out",
    **{
        (key, "velocity"): "a group with a velocity follows no route; give an exit instead, or leave this out"
        for key in ("route", "via")
    },
    **{
        ("positions", key): f"they place everyone; leave out {key}"
        for key in ("region", "inflow", "density", "count", "rate")
    },
}


def _as_velocity(value: Any) -> Any:
    if callable(value) or isinstance(value, Mapping):
        return as_function(value)
    is_profile = isinstance(value, np.ndarray) and value.ndim == 1 and len(value) > 2
    if is_profile or not isinstance(value, list | tuple | np.ndarray):
        return (as_field(value),)
    return tuple(map(as_field, value))


class PerPerson(Section):
    """Each key is a list with one value for each of a group's `positions`."""

    velocity: tuple[Point, ...] | None = None
    speed: tuple[Positive, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.velocity is None) == (self.speed is None):
            raise refuse("velocity", None, "give either a velocity or a speed for each person")
        return self


class Group(Section):
    """People, where they come from, and where they want to go.

    They start in `region`, stand at `positions`, enter by the side `inflow`, or arrive in `region` at a
    `rate`. They keep a desired `velocity`, or walk at `speed` to the nearest exit of those that `exit`
    names, by default all. They set off, or begin to arrive, at the time `delay`.

    With `route` = "quickest" they choose their way and their exit by travel time, and so avoid queues. Before
    the exit they reach the areas that `via` names, in order, and stay at each for its `wait`.

    `density` and each component of `velocity` is a number, a formula in x and y, a function of
    arrays x (and y), or an array over the bounding box. One function may also return all components.
    `count` spreads that much mass evenly, in place of `density`.

    Each person's speed, or each component of their velocity, is offset by `spread` times a draw from
    `distribution`: "normal", "uniform", or a quantile function given as a formula in p or in Python.

    `per_person` gives a `velocity` or a `speed` for each of the `positions`. `waiting` arrivals are already
    due when the run starts.
    """

    name: Name | None = None
    region: Region | None = None
    positions: Annotated[tuple[Point, ...], Field(min_length=1)] | None = None
    inflow: Side | None = None
    density: ScalarField | None = None
    count: Positive | None = None
    rate: Positive | None = None
    delay: NotNegative | None = None
    velocity: Annotated[Any, PlainValidator(_as_velocity)] | None = None
    exit: Annotated[tuple[str, ...], BeforeValidator(listed), Field(min_length=1)] | None = None
    speed: Positive | None = None
    spread: Annotated[tuple[NotNegative, ...], BeforeValidator(listed)] | None = None
    distribution: Function | None = None
    per_person: PerPerson | None = None
    waiting: Positive | None = None
    route: Annotated[Literal["nearest", "quickest"], AnyCase] | None = None
    via: Annotated[tuple[str, ...], BeforeValidator(listed)] | None = None
    wait: Annotated[tuple[NotNegative, ...], BeforeValidator(listed)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.density is None and not (self.count or self.positions or (self.rate and not self.inflow)):
            raise refuse("density", None, "missing; give a density, a count, a rate or positions")
        for (key, other), remedy in _CLASHES.items():
            if getattr(self, key) is not None and getattr(self, other) is not None:
                raise refuse(key, getattr(self, key), remedy)
        if self.distribution is not None and self.spread is None:
            raise refuse("spread", None, "missing; a distribution needs its scale")
        if self.waiting and not self.rate:
            raise refuse("waiting", self.waiting, "only arrivals wait outside; give a rate")
        if self.wait and len(self.wait) != len(self.via or ()):
            remedy = f"give one time for each of the {len(self.via or ())} areas in `via`, with 0 for no wait"
            raise refuse("wait", self.wait, remedy)
        if self.per_person:
            self._check_per_person(self.per_person)
        return self

    def _check_per_person(self, own: PerPerson) -> None:
        name, values = ("velocity", own.velocity) if own.speed is None else ("speed", own.speed)
        given, wanted = len(values or ()), len(self.positions or ())
        if given != wanted or not wanted:
            remedy = f"it has {given:,} values for {wanted:,} positions; give one for each"
            raise refuse(f"per_person.{name}", None, remedy)
        for key in ("velocity", "speed", "spread", *["exit", "route", "via"] * (name == "velocity")):
            if getattr(self, key) is not None:
                raise refuse(key, getattr(self, key), f"each person has their own {name}; leave this out")
