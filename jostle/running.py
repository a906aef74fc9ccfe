"""The one run loop: saving frames, reporting progress and stopping, for either solver."""

import time
from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np
import xarray as xr

from jostle.arrays import Floats
from jostle.errors import SimulationError
from jostle.results.ledger import Instants, Row, counts_by_frame
from jostle.results.result import Result
from jostle.scenario import Scenario
from jostle.scenario.scenario import in_metres
from jostle.scenario.settings import save_times

Frame = dict[str, Floats]
Progress = Callable[[float], None]
Kind = TypeVar("Kind", bound=Result)
_MOST_BYTES_HELD = 2**24


class Stepper(Protocol):
    scenario: Scenario  # with this solver's defaults filled in
    time: float
    entered: float
    exited: Floats  # through each open side, then each exit
    crossed: Floats  # [group or phase, line]
    awaited: float  # the mass that has yet to arrive
    counters: dict[str, int]  # work done, such as steps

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


def run(
    stepper: Stepper,
    kind: type[Kind],
    progress: Progress | None,
    spill: Callable[[xr.Dataset], None] | None = None,
) -> Kind:
    """Drive `stepper` to the end. `progress` is told the share of the simulated time that is done.

    Frames are handed to `spill` as they pile up, and the result then holds only those that came after.
    """
    started, settings = time.perf_counter(), stepper.scenario.time
    watch = _SteadyWatch(settings.steady_tolerance, settings.start) if settings.steady_tolerance else None
    at_start, instants = float(stepper.mass_profile().sum()), Instants()
    frames: list[Frame] = []
    ledger: list[Row] = []
    emptied: dict[str, float] = {}

    def held() -> xr.Dataset:
        return stepper.dataset(frames).merge(counts_by_frame(stepper.scenario, ledger), compat="equals")

    def save() -> None:
        if (
            spill
            and frames
            and len(frames) * (4096 + sum(a.nbytes for a in frames[-1].values())) > _MOST_BYTES_HELD
        ):
            spill(held())
            del frames[:], ledger[:]
        frames.append(stepper.frame())
        ledger.append(_counts(stepper, float(stepper.mass_profile().sum())))

    def finish(status: str, message: str) -> Kind:
        instants.add(ledger[-1])
        work = {"wall_seconds": time.perf_counter() - started, **stepper.counters, **emptied}
        dataset = held().merge(instants.dataset(), compat="equals").assign_attrs(work)
        return kind.described(dataset, stepper.scenario, status, message)

    save()
    instants.add(ledger[0])
    try:
        for target in save_times(settings)[1:]:
            while stepper.time < target:
                stepper.step(float(target))
                if (len(stepper.exited) or stepper.crossed.size) and instants.is_due():
                    instants.add(_counts(stepper, max(at_start + stepper.entered - stepper.exited.sum(), 0)))
                if not emptied and _is_empty(stepper, at_start):
                    emptied["evacuation_time"] = stepper.time
                if watch:
                    watch.record(stepper)
                if progress:
                    progress((stepper.time - settings.start) / (settings.end - settings.start))
            save()
            if watch and watch.close_interval():
                return finish("steady", f"reached a steady state at t = {stepper.time:g}")
    except SimulationError as error:
        error.result = finish("failed", str(error))
        raise
    return finish("completed", f"reached the end time t = {settings.end:g}")


def _counts(stepper: Stepper, inside: float) -> Row:
    return {
        "time": stepper.time,
        "inside": inside,
        "entered": stepper.entered,
        "exited": stepper.exited.copy(),
        "crossed": stepper.crossed.sum(axis=0),
        "passed": np.abs(stepper.crossed).sum(axis=0),
    }


def _is_empty(stepper: Stepper, at_start: float) -> bool:
    if len(stepper.exited) == 0:
        return False
    everyone, gone = at_start + stepper.entered, float(stepper.exited.sum())
    person = min(1, everyone) if in_metres(stepper.scenario) else 1e-3 * everyone
    return everyone + stepper.awaited - gone < person / 2
