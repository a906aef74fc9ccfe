"""Noticing that a run has reached a steady state."""

import numpy as np

from jostle.stepping.stepper import Stepper
from jostle.support.arrays import Floats


class SteadyWatch:
    """Compares the mass profile's time averages over successive save intervals.

    A rate over whole intervals means the same at any step size, and averages out the particles' noise.
    """

    carried = ("_integral", "_start", "_time", "_previous")

    def __init__(self, tolerance: float, start: float) -> None:
        self._tolerance = tolerance
        self._integral: Floats = np.zeros(())
        self._start = self._time = start
        self._previous: tuple[float, Floats] | None = None

    def record(self, stepper: Stepper) -> None:
        self._integral = self._integral + (stepper.time - self._time) * stepper.mass_profile()
        self._time = stepper.time

    def close_interval(self) -> bool:
        middle, mean = (self._start + self._time) / 2, self._integral / (self._time - self._start)
        previous, self._previous = self._previous, (middle, mean)
        self._integral, self._start = np.zeros(()), self._time
        if previous is None:
            return False
        return bool(np.abs(mean - previous[1]).sum() <= self._tolerance * (middle - previous[0]) * mean.sum())
