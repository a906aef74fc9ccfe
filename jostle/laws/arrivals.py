"""A rate of arrivals, and its integral over time."""

import math
from typing import Any

import numpy as np

from jostle.laws.time_dependence import over_time

_INTERVALS = 2**17
# After the end, a rate is followed until the time has doubled this often, in so many intervals each.
_DOUBLINGS, _LATER_INTERVALS = 10, 2**13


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
