"""A [[group]] table: one phase of the crowd."""

import numbers
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from jostle.scenario.domain import Side
from jostle.scenario.section import Number, Positive, Section, listed, refuse
from jostle.scenario.shapes import as_wkt
from jostle.scenario.values import Function, ScalarField, as_field, as_function


def _as_region(value: Any) -> str | tuple[float, float]:
    if not isinstance(value, list | tuple):
        return as_wkt(value)
    if len(value) != 2 or not all(isinstance(end, numbers.Real) for end in value):
        raise ValueError("give [low, high] in 1-D, or a WKT polygon in 2-D")
    low, high = map(as_field, value)
    if not -np.inf < low < high < np.inf:
        raise ValueError("give [low, high] with low < high")
    return low, high


def _as_velocity(value: Any) -> Any:
    if callable(value) or isinstance(value, Mapping):
        return as_function(value)
    is_profile = isinstance(value, np.ndarray) and value.ndim == 1 and len(value) > 2
    if is_profile or not isinstance(value, list | tuple | np.ndarray):
        return (as_field(value),)
    return tuple(map(as_field, value))


class Group(Section):
    """People who start in `region` or enter by the side `inflow`, and their desired `velocity`.

    `density` and each component of `velocity` is a number, a formula in x and y, a function of
    arrays x (and y), or an array over the bounding box. One function may also return all components.
    `count` spreads that much mass evenly, in place of `density`.

    Each person's desired velocity is offset, in each component, by `spread` times a draw from
    `distribution`: "normal", "uniform", or a quantile function given as a formula in p or in Python.
    """

    name: str | None = None
    region: Annotated[Any, PlainValidator(_as_region)] | None = None
    inflow: Side | None = None
    density: ScalarField | None = None
    count: Positive | None = None
    velocity: Annotated[Any, PlainValidator(_as_velocity)]
    spread: Annotated[tuple[Annotated[Number, Field(ge=0)], ...], BeforeValidator(listed)] | None = None
    distribution: Function | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.density is None and self.count is None:
            raise refuse("density", None, "missing; give a density or a count")
        if self.density is not None and self.count is not None:
            raise refuse("count", self.count, "give either a density or a count, not both")
        if self.inflow and self.region is not None:
            raise refuse("inflow", self.inflow, "give either a region or an inflow; use two groups for both")
        if self.inflow and self.count is not None:
            raise refuse("count", self.count, "an inflow holds a density; give that instead")
        if self.distribution is not None and self.spread is None:
            raise refuse("spread", None, "missing; a distribution needs its scale in each component")
        if self.name is not None and not (self.name.strip() and self.name.isprintable()):
            raise refuse("name", self.name, "give one line of printable text")
        return self
