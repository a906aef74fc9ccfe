"""A [[group]] table: one phase of the crowd."""

import numbers
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from jostle.laws.departures import NARROWEST, WIDEST
from jostle.laws.values import as_field, as_function
from jostle.scenario.tables.domain import Side
from jostle.scenario.tables.places import Name, Region
from jostle.scenario.tables.section import AnyCase, Function, NotNegative, Number, Positive, Section, listed
from jostle.support.errors import refuse
from jostle.support.limits import LARGEST, SMALLEST

_TIME: TypeAdapter[float] = TypeAdapter(NotNegative)
_SHARES_ROUNDED = 0.0015  # three times 0.333 will do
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
    **{
        ("arrivals", key): f"they say when and where everyone comes; leave out {key}"
        for key in ("region", "positions", "inflow", "density", "count", "rate", "delay", "per_person")
    },
}


def _as_velocity(value: object) -> object:
    if callable(value) or isinstance(value, Mapping):
        return as_function(value)
    is_profile = isinstance(value, np.ndarray) and value.ndim == 1 and len(value) > 2
    if is_profile or not isinstance(value, list | tuple | np.ndarray):
        return (as_field(value),)
    return tuple(map(as_field, value))


def _as_rate(value: object) -> object:
    rate = None if isinstance(value, list | tuple | np.ndarray) else as_field(value)
    if rate in (None, "") or (isinstance(rate, float) and not SMALLEST <= rate <= LARGEST):
        raise ValueError(f"give a number from {SMALLEST:g} to {LARGEST:g}, or a formula in t")
    return rate


def _as_spread(value: object) -> tuple[object, ...]:
    scales = _as_velocity(value)
    scales = scales if isinstance(scales, tuple) else (scales,)
    if not all(0 <= scale <= LARGEST for scale in scales if isinstance(scale, float)):
        raise ValueError(f"a standard deviation must be from 0 to {LARGEST:g}")
    return scales


def _alike(vectors: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    if {*map(len, vectors)} - {1} and {*map(len, vectors)} - {2}:
        raise ValueError("give [x, y] for each person, or one number for each in 1-D")
    return vectors


_Vectors = Annotated[
    tuple[Annotated[tuple[Number, ...], BeforeValidator(listed)], ...],
    Field(min_length=1),
    AfterValidator(_alike),
]


class Delay(Section):
    """The times at which people set off, by their `distribution`, its `mean` and its standard `deviation`."""

    distribution: Annotated[Literal["normal", "uniform", "lognormal", "gamma", "weibull"], AnyCase]
    mean: Positive
    deviation: NotNegative

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.deviation and not NARROWEST <= self.deviation / self.mean <= WIDEST:
            raise refuse(
                "deviation", self.deviation, f"give 0, or from {NARROWEST:g} to {WIDEST:g} times the mean"
            )
        return self


def _as_delay(value: object) -> "float | Delay":
    if isinstance(value, Mapping | Delay):
        return Delay(**dict(value))
    try:
        return _TIME.validate_python(value)
    except ValidationError:
        example = '{distribution = "lognormal", mean = 40, deviation = 20}'
        raise ValueError(
            f"give a number from 0 to {LARGEST:g}, without a unit, or a table such as {example}"
        ) from None


class Shares(dict[str, float]):
    """Of a group, by the name of their exit. It is never changed, so a frozen table can hold it."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))


def _as_exits(value: object) -> tuple[str, ...] | Shares:
    names = tuple(value if isinstance(value, Mapping) else listed(value))
    if not (names and all(isinstance(name, str) for name in names)):
        raise ValueError(
            "give an exit's name, a list of at least 1, or shares such as {north = 0.7, south = 0.3}"
        )
    if not isinstance(value, Mapping):
        return tuple(map(str, names))
    if not all(
        isinstance(s, numbers.Real) and not isinstance(s, bool) and 0 <= float(s) <= 1 for s in value.values()
    ):
        raise ValueError("give each share as a number from 0 to 1, so that they sum to 1")
    if abs((total := sum(value.values())) - 1) > _SHARES_ROUNDED:
        raise ValueError(f"the shares sum to {total:.4g}, and must sum to 1")
    return Shares({name: float(share) for name, share in value.items()})


class PerPerson(Section):
    """Each key is a list with one value for each of a group's `positions`. One `mass` may stand for all."""

    velocity: _Vectors | None = None
    speed: tuple[Positive, ...] | None = None
    mass: Annotated[tuple[Positive, ...], BeforeValidator(listed)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.velocity is None) == (self.speed is None) and (self.velocity or self.mass is None):
            raise refuse("velocity", None, "give either a velocity or a speed for each person")
        return self


class Group(Section):
    """One phase of the crowd: where its people come from, and where they want to go.

    People start in a `region` or at `positions`, enter by an `inflow`, or come at a `rate` or by a table of
    `arrivals`. They keep a desired `velocity` if they have one, and otherwise walk to an exit.

    A *field* below is a number, a formula in x and y, a function of arrays x (and y), or an array over the
    bounding box. A rate, and an inflow's density and velocity, may also depend on the time t.

    Parameters
    ----------
    name : str, optional
        The default is "group 0", "group 1" and so on.
    region : str or shapely.Polygon, optional
        Where they start or arrive, in m. In 1-D it is (low, high). The default is the whole floor.
    positions : array_like, optional
        One row [x, y] for each person, in m.
    inflow : {"left", "right", "bottom", "top"}, optional
        The side by which they enter, which holds their `density`.
    density : field, optional
        The initial density, in people/m².
    count : float, optional
        The number of people, spread evenly in place of a `density`. With a `rate`, it is the total that
        arrives.
    rate : float, str or callable, optional
        The arrivals in `region`, in people/s.
    delay : float or dict, optional
        The time at which they set off or begin to arrive, in s. A dict gives a `distribution`, its `mean` and
        its `deviation`.
    velocity : sequence of fields, optional
        The desired velocity w along each axis, in m/s. One function may also return all components.
    exit : str, sequence of str or dict, optional
        The exits that they may use, by default all. A dict gives the share of people who use each.
    speed : float, optional
        Their desired speed on the way to an exit, in m/s. The default is the model's `free_speed`.
    spread : float or sequence of fields, optional
        The standard deviation of the speed, or of each component of `velocity`, in m/s.
    distribution : str or callable, optional
        The shape of the spread: "normal", which is the default, "uniform", or a quantile function of p.
    per_person : dict, optional
        A `mass`, and a `velocity` or a `speed`, for each of the `positions`.
    waiting : float, optional
        With a `rate`, the number of people who are already due when the arrivals begin.
    route : {"nearest", "quickest"}, optional
        Whether they choose their way and exit by distance, which is the default, or by travel time, which
        avoids queues.
    via : sequence of str, optional
        The areas that they visit, in order, before the exit.
    wait : sequence of float, optional
        The time that they stay at each of those areas, in s.
    arrivals : array_like, optional
        One row [t, x, y] for each person who arrives, in s and m.
    storey : str, optional
        The name of its storey. It is required in a building of several storeys.

    Examples
    --------
    >>> wave = jostle.Group(density="0.5 + 0.2*sin(2*pi*x)", velocity=[0.5])
    >>> staff = jostle.Group(count=60, delay={"distribution": "lognormal", "mean": 20, "deviation": 12})
    """

    name: Name | None = None
    region: Region | None = None
    positions: _Vectors | None = None
    inflow: Side | None = None
    density: Annotated[Any, PlainValidator(as_field)] | None = None
    count: Positive | None = None
    rate: Annotated[Any, PlainValidator(_as_rate)] | None = None
    delay: Annotated[Any, PlainValidator(_as_delay)] | None = None
    velocity: Annotated[Any, PlainValidator(_as_velocity)] | None = None
    exit: Annotated[Any, PlainValidator(_as_exits)] | None = None
    speed: Positive | None = None
    spread: Annotated[Any, PlainValidator(_as_spread)] | None = None
    distribution: Function | None = None
    per_person: PerPerson | None = None
    waiting: Positive | None = None
    route: Annotated[Literal["nearest", "quickest"], AnyCase] | None = None
    via: Annotated[tuple[str, ...], BeforeValidator(listed)] | None = None
    wait: Annotated[tuple[NotNegative, ...], BeforeValidator(listed)] | None = None
    arrivals: tuple[tuple[Number, ...], ...] | None = None
    storey: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        is_listed = self.positions or self.arrivals
        if self.density is None and not (self.count or is_listed or (self.rate and not self.inflow)):
            raise refuse("density", None, "missing; give a density, a count, a rate or positions")
        for (key, other), remedy in _CLASHES.items():
            if getattr(self, key) is not None and getattr(self, other) is not None:
                raise refuse(key, getattr(self, key), remedy)
        if {*map(len, self.arrivals or ())} - {3}:
            raise refuse("arrivals", None, "give [t, x, y] for each person")
        if self.distribution is not None and self.spread is None:
            raise refuse("spread", None, "missing; a distribution needs its scale")
        if self.rate and isinstance(self.delay, Delay):
            raise refuse(
                "delay", None, "arrivals set off as they come; give a number, or the rate as a formula in t"
            )
        if self.waiting and not self.rate:
            raise refuse("waiting", self.waiting, "only arrivals wait outside; give a rate")
        if self.wait and len(self.wait) != len(self.via or ()):
            remedy = f"give one time for each of the {len(self.via or ())} areas in `via`, with 0 for no wait"
            raise refuse("wait", self.wait, remedy)
        if self.per_person:
            self._check_per_person(self.per_person)
        return self

    def _check_per_person(self, own: PerPerson) -> None:
        wanted = len(self.positions or ())
        for name, values in own:
            is_shared = name == "mass" and values is not None and len(values) == 1
            if values is not None and not (wanted and (len(values) == wanted or is_shared)):
                remedy = f"it has {len(values):,} values for {wanted:,} positions; give one for each"
                raise refuse(f"per_person.{name}", None, remedy)
        if own.velocity is None and own.speed is None:
            return
        name = "velocity" if own.speed is None else "speed"
        for key in ("velocity", "speed", "spread", *["exit", "route", "via"] * (name == "velocity")):
            if getattr(self, key) is not None:
                raise refuse(key, getattr(self, key), f"each person has their own {name}; leave this out")
