"""The one run loop: saving frames, reporting progress and stopping, for either solver."""

import time
from collections.abc import Callable, Iterator
from typing import Generic, Protocol, TypeVar

import numpy as np
import xarray as xr

from jostle.arrays import Floats
from jostle.errors import SimulationError
from jostle.results.ledger import Instants, Row, counts_by_frame
from jostle.results.result import Result, described
from jostle.scenario import Scenario
from jostle.scenario.scenario import least_crowd
from jostle.scenario.settings import save_times

Frame = dict[str, Floats]
Progress = Callable[[float], None]
Kind = TypeVar("Kind", bound=Result)


class Stepper(Protocol):
    """To be resumed, it also names what it carries from step to step: see `checkpoint`."""

    scenario: Scenario  # with this solver's defaults filled in
    time: float
    entered: float
    exited: Floats  # through each open side, then each exit
    awaited: float  # the mass that has yet to arrive
    counters: dict[str, int]  # work done, such as steps

    @property
    def crossed(self) -> Floats:
        """[group or phase, line]"""

    def step(self, until: float) -> None:
        """Take one step that ends at `until` or before. Raises SimulationError if none is possible."""

    def mass_profile(self) -> Floats:
        """Where the mass is, on fixed cells; it sums to the mass inside."""

    def frame(self) -> Frame:
        """A copy of the present state."""

    def dataset(self, frames: list[Frame]) -> xr.Dataset:
        """The solver's own variables over the saved frames."""


class _SteadyWatch:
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


class Run(Generic[Kind]):
    """A stepper on its way through the saving times. `held` are the frames that nobody has taken yet."""

    carried = ("stepper", "saved", "_watch", "_instants", "_evacuation_time", "_seconds")

    def __init__(self, stepper: Stepper, kind: type[Kind]) -> None:
        self.stepper, self.kind, self._span = stepper, kind, stepper.scenario.time
        self.status, self.message = "incomplete", "the run has not ended; `jostle resume` goes on with it"
        self.held: list[tuple[Frame, Row]] = []
        self.saved, self._targets = 0, save_times(self._span)
        tolerance = self._span.steady_tolerance
        self._watch = _SteadyWatch(tolerance, self._span.start) if tolerance else None
        self._at_start = float(stepper.mass_profile().sum())
        self._instants = Instants(self._counts(self._at_start))
        self._evacuation_time: float | None = None
        self._seconds = 0.0

    def steps(self, progress: Progress | None) -> Iterator[None]:
        """Go on to the end, pausing before each step. `progress` is told the share that is done."""
        stepper, span, began = self.stepper, self._span, time.perf_counter() - self._seconds
        try:
            while self.status == "incomplete":
                target = float(self._targets[self.saved])
                while stepper.time < target:
                    yield
                    stepper.step(target)
                    self._count_step()
                    self._seconds = time.perf_counter() - began
                    if progress:
                        progress((stepper.time - span.start) / (span.end - span.start))
                self._save()
        except SimulationError as error:
            self.status, self.message = "failed", str(error)

    def _count_step(self) -> None:
        stepper = self.stepper
        if (len(stepper.exited) or stepper.crossed.size) and self._instants.is_due():
            self._instants.add(self._counts(max(self._at_start + stepper.entered - stepper.exited.sum(), 0)))
        if self._evacuation_time is None and self._is_empty():
            self._evacuation_time = stepper.time
        if self._watch:
            self._watch.record(stepper)

    def _save(self) -> None:
        counts = self._counts(float(self.stepper.mass_profile().sum()))
        self.held.append((self.stepper.frame(), counts))
        self.saved += 1
        if self.saved > 1 and self._watch and self._watch.close_interval():
            self.status, self.message = "steady", f"reached a steady state at t = {self.stepper.time:g}"
        elif self.saved == len(self._targets):
            self.status, self.message = "completed", f"reached the end time t = {self._span.end:g}"
        if self.status != "incomplete":
            self._instants.add(counts)

    def _counts(self, inside: float) -> Row:
        stepper = self.stepper
        return {
            "time": stepper.time,
            "inside": inside,
            "entered": stepper.entered,
            "exited": stepper.exited.copy(),
            "crossed": stepper.crossed.sum(axis=0),
            "passed": np.abs(stepper.crossed).sum(axis=0),
        }

    def _is_empty(self) -> bool:
        stepper = self.stepper
        if len(stepper.exited) == 0:
            return False
        everyone, gone = self._at_start + stepper.entered, float(stepper.exited.sum())
        return bool(everyone + stepper.awaited - gone < least_crowd(stepper.scenario, everyone))

    def dataset(self) -> xr.Dataset:
        """The held frames and the attributes so far; once the run has ended, also its counts by instant."""
        stepper, scenario = self.stepper, self.stepper.scenario
        frames, rows = [frame for frame, _ in self.held], [row for _, row in self.held]
        parts = [stepper.dataset(frames)] if frames else []
        parts += [counts_by_frame(scenario, rows)]
        parts += [self._instants.dataset()] if self.status != "incomplete" else []
        work = {"wall_seconds": self._seconds, **stepper.counters}
        work |= {} if self._evacuation_time is None else {"evacuation_time": self._evacuation_time}
        merged = xr.merge(parts, compat="equals", join="exact").assign_attrs(work)
        return described(merged, self.kind, scenario, self.status, self.message)


def run_in_memory(stepper: Stepper, kind: type[Kind], progress: Progress | None) -> Kind:
    run = Run(stepper, kind)
    for _ in run.steps(progress):
        pass
    result = kind(run.dataset(), stepper.scenario)
    if run.status == "failed":
        raise SimulationError(run.message, result)
    return result
