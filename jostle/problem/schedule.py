"""When a run starts, saves and ends."""

import math
from typing import NamedTuple

import numpy as np

from jostle.scenario import Time
from jostle.support.arrays import Floats
from jostle.support.errors import refuse
from jostle.support.limits import MAX_STEPS

_DEFAULT_INTERVALS = 10


class Schedule(NamedTuple):
    start: float
    end: float
    interval: float  # between saved frames
    steady_tolerance: float | None

    @classmethod
    def of(cls, time: Time) -> "Schedule":
        interval = time.save_every or time.end / _DEFAULT_INTERVALS
        return cls(time.start, time.end, interval, time.steady_tolerance)

    @property
    def save_times(self) -> Floats:
        """The start, the end, and the multiples of the interval between, so a later start saves alike."""
        first = math.floor(self.start / self.interval + 1e-9) + 1
        stop = math.ceil(self.end / self.interval - 1e-9)
        # Rounded, so that a frame can be selected as time=0.15 and not 0.15000000000000002.
        between = [float(f"{k * self.interval:.14g}") for k in range(first, stop)]
        return np.array([self.start, *between, self.end])

    @property
    def sure_duration(self) -> float:
        """How long a run lasts at least, since a steady state may end it after two saving intervals."""
        return min(self.end - self.start, 2 * self.interval if self.steady_tolerance else math.inf)

    @property
    def sure_frames(self) -> int:
        return 1 + math.ceil(self.sure_duration / self.interval)

    def check_steps(self, step: float, remedy: str) -> None:
        if (steps := self.sure_duration / step) > MAX_STEPS:
            count = f"that is about {steps:.2g} steps of {step:.2g}, and the limit is {MAX_STEPS:,}"
            raise refuse("time.end", self.end, f"{count}; end sooner, or {remedy}")
