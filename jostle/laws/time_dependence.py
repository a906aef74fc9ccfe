"""Formulas and functions of time: a rate of arrivals, and the density and velocity of an inflow."""

import inspect
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from jostle.laws import formula
from jostle.laws.values import MEANINGS, Rows, means, one_per_point, parameters_of
from jostle.support.arrays import Floats

_INTERVALS = 2**17
# After the end, a rate is followed until the time has doubled this often, in so many intervals each.
_DOUBLINGS, _LATER_INTERVALS = 10, 2**13
# People a second. Those on a timetable who come faster are let in together.
_BUSIEST = 10.0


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
    named = (each for each in parameters_of(function) if each.kind not in starred)
    return [each for each in named if each.default is each.empty]


class Arrivals:
    """From `start` on. A rate that varies is summed by the midpoint rule, up to `end`."""

    def __init__(self, rate: Any, start: float, end: float) -> None:
        self._start, self._steady = start, rate if isinstance(rate, float) else None
        if self._steady:
            self.peak, self.total = self._steady, math.inf
            return
        self._times = np.linspace(start, max(end, start), _INTERVALS + 1)
        middles = (self._times[1:] + self._times[:-1]) / 2
        rates = over_time(rate, middles)
        if (unfit := ~((rates >= 0) & (rates < math.inf))).any():
            place = f"{rates[unfit][0]:g} at t = {middles[unfit][0]:g}"
            raise ValueError(f"the rate is {place}; it must be finite and at least 0")
        self._sums = np.append(0, np.cumsum(rates * np.diff(self._times)))
        self.peak = float(rates.max())
        self.total = float(self._sums[-1]) + _after(rate, max(end, start))

    def by(self, time: float) -> float:
        """The mass that has come by then."""
        if self._steady:
            return self._steady * (time - self._start)
        return float(np.interp(time, self._times, self._sums))

    def time_of(self, mass: float) -> float:
        """When this much has come."""
        if self._steady:
            return self._start + mass / self._steady
        if not 0 < mass <= self._sums[-1]:
            return self._start if mass <= 0 else math.inf
        after = int(np.searchsorted(self._sums, mass))
        return float(np.interp(mass, self._sums[after - 1 : after + 1], self._times[after - 1 : after + 1]))


class Timetable:
    """Single people who come at given times and places, in the order of their times."""

    # In metres: how far from their place someone may be put, if it is taken.
    REACH = 0.6

    def __init__(self, rows: Rows) -> None:
        ordered = np.array(sorted(rows))
        self.times, self.places = ordered[:, 0], ordered[:, 1:]
        self.total, self.peak = float(len(ordered)), _BUSIEST

    def by(self, time: float) -> float:
        return float(np.searchsorted(self.times, time, "right"))

    def time_of(self, mass: float) -> float:
        return float(self.times[max(math.ceil(mass) - 1, 0)]) if mass <= self.total else math.inf


def _after(rate: Any, end: float) -> float:
    """The mass that comes after the end, which is infinite unless the rate stops.

    A floor that is empty between two trains has not been evacuated.
    """
    times = np.geomspace(end, end * 2**_DOUBLINGS, _DOUBLINGS * _LATER_INTERVALS + 1)
    try:
        rates = over_time(rate, (times[1:] + times[:-1]) / 2)
    # A user's function, such as a table, need not be defined there. It then goes on as it ends.
    except Exception:
        return math.inf if over_time(rate, np.array([end * (1 - 0.5 / _INTERVALS)]))[0] > 0 else 0.0
    masses = np.where(rates > 0, rates * np.diff(times), 0)
    return math.inf if masses[-_LATER_INTERVALS:].any() else float(masses.sum())
