"""Formulas and functions of time: a rate of arrivals, and the density and velocity of an inflow."""

import inspect
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from jostle.laws import formula
from jostle.laws.values import MEANINGS, means, one_per_point, parameters_of
from jostle.support.arrays import Floats


def varies_in_time(field: object) -> bool:
    """Whether a formula names t, or a function needs an argument that is named for time."""
    if isinstance(field, tuple):
        return any(map(varies_in_time, field))
    if isinstance(field, str):
        return re.search(r"\bt\b", field) is not None
    return callable(field) and any(means(each.name, "time") for each in _required(field))


def unclear_parameter(function: Any, times: Floats) -> str | None:
    """The name of a function's one parameter, if that may as well mean a time as a place, and it matters."""
    names = [each.name for each in _required(function)] if callable(function) else []
    if len(names) != 1 or any(means(names[0], quantity) for quantity in MEANINGS):
        return None
    try:
        return names[0] if np.ptp(function(times), axis=-1).any() else None
    # It is constant, or fails at these times. Sampling it as a place reports any fault.
    except Exception:
        return None


def at_time(field: Any, time: float) -> Any:
    """The field of space alone that it is at this time."""
    if not varies_in_time(field):
        return field
    if isinstance(field, tuple):
        return tuple(at_time(component, time) for component in field)

    def frozen(*coordinates: Floats) -> Any:
        space = dict(zip("xy", coordinates, strict=False))
        if isinstance(field, str):
            return formula.evaluate(field, {**space, "t": time})
        unused, by_place, by_name = list(space), list[float | Floats](), dict[str, float | Floats]()
        for parameter in _required(field):
            if means(parameter.name, "time"):
                value: float | Floats = time
            else:
                named = [axis for axis in "xy" if means(parameter.name, axis)] or unused[:1]
                if not set(named) & set(unused):
                    raise ValueError(f"its parameter '{parameter.name}' is none of {', '.join(space)} and t")
                value = space[unused.pop(unused.index(named[0]))]
            if parameter.kind is parameter.KEYWORD_ONLY:
                by_name[parameter.name] = value
            else:
                by_place.append(value)
        return field(*by_place, **by_name)

    return frozen


def over_time(function: str | Callable[..., Any], times: Floats) -> Floats:
    """The values of a formula in t, or of a function of an array of times or of one time."""
    if isinstance(function, str):
        return one_per_point(formula.evaluate(function, {"t": times}), len(times))
    if any(means(each.name, axis) for each in _required(function)[1:] for axis in "xy"):
        raise ValueError("write it as a function of t alone")
    with np.errstate(all="ignore"):
        try:
            return one_per_point(function(times), len(times))
        except (TypeError, ValueError):
            try:
                return np.array([float(function(time)) for time in times.tolist()])
            except TypeError as error:
                raise ValueError(f"the function must take a time and return a number: {error}") from error


def _required(function: Callable[..., object]) -> list[inspect.Parameter]:
    starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    return [
        each for each in parameters_of(function) if each.default is each.empty and each.kind not in starred
    ]
