"""The one run loop: saving frames, reporting progress and stopping, for any solver."""

import time
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar, cast

import numpy as np
import xarray as xr

from jostle.methods.loading import load
from jostle.methods.solvers import solver_named
from jostle.problem.checksums import checksums_of
from jostle.problem.problem import Problem
from jostle.results.counts import Instants, Row, counts_by_frame
from jostle.results.result import ContinuumResult, Result, described
from jostle.results.variables import FrameStack
from jostle.scenario import Scenario
from jostle.stepping.stepper import Frame, InStoreys, Stepper
from jostle.support.arrays import Floats
from jostle.support.errors import SimulationError
from jostle.support.limits import check_run_fits
from jostle.support.threads import without_blas_threads

Progress = Callable[[float], None]
Kind = TypeVar("Kind", bound=Result)


class SteadyWatch:
    """Notices a steady state, by the mass profile's time averages over successive save intervals.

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
        self.stepper, self.kind, self._span = stepper, kind, stepper.problem.schedule
        self.status, self.message = "incomplete", "the run has not ended; `jostle resume` goes on with it"
        self.held: list[tuple[Frame, Row]] = []
        self._stack: FrameStack | None = None
        self.saved, self._targets = 0, self._span.save_times
        tolerance = self._span.steady_tolerance
        self._watch = SteadyWatch(tolerance, self._span.start) if tolerance else None
        self._instants = Instants(self._counts(stepper.balance.at_start))
        self._evacuation_time: float | None = None
        self._seconds = 0.0
        self._checksums = checksums_of(stepper.problem)

    def steps(self, progress: Progress | None) -> Iterator[None]:
        """Go on to the end, pausing before each step. `progress` is told the share that is done."""
        stepper, span, began = self.stepper, self._span, time.perf_counter() - self._seconds
        try:
            while self.status == "incomplete":
                target = float(self._targets[self.saved])
                while stepper.time < target:
                    yield
                    self._step(target)
                    self._seconds = time.perf_counter() - began
                    if progress:
                        progress((stepper.time - span.start) / (span.end - span.start))
                self._save()
        except SimulationError as error:
            self.status, self.message = "failed", str(error)

    def step_to(self, until: float) -> None:
        """Without saving a frame, or stopping at a steady state."""
        began = time.perf_counter() - self._seconds
        while self.stepper.time < until:
            self._step(until)
        self._seconds = time.perf_counter() - began

    def present(self) -> xr.Dataset:
        """The state now, as one frame of a result."""
        held = [(self.stepper.frame(), self._counts(self._inside()))]
        frame = self._dataset_of(held).isel(time=0)
        frame.attrs = {key: value for key, value in frame.attrs.items() if key not in ("status", "message")}
        return frame

    @without_blas_threads()
    def _step(self, until: float) -> None:
        stepper, balance = self.stepper, self.stepper.balance
        stepper.step(until)
        if (len(balance.exited) or balance.crossed.size) and self._instants.is_due():
            self._instants.add(self._counts(max(balance.everyone - balance.gone, 0)))
        if self._evacuation_time is None and self._is_empty():
            self._evacuation_time = stepper.time
        if self._watch:
            self._watch.record(stepper)

    @without_blas_threads()
    def _save(self) -> None:
        counts = self._counts(self._inside())
        frame = self.stepper.frame()
        if self._stack is not None:
            self._stack.append(frame)
        self.held.append(({} if self._stack else frame, counts))
        self.saved += 1
        if self.saved > 1 and self._watch and self._watch.close_interval():
            self.status, self.message = "steady", f"reached a steady state at t = {self.stepper.time:g}"
        elif self.saved == len(self._targets):
            self.status, self.message = "completed", f"reached the end time t = {self._span.end:g}"
        if self.status != "incomplete":
            self._instants.add(counts)

    def _inside(self) -> float:
        transit = self.stepper.balance.transit
        return float(self.stepper.mass_profile().sum() + (transit.held.sum() if transit else 0))

    def _in_the_building(self) -> dict[str, Floats]:
        problem, transit, counts = self.stepper.problem, self.stepper.balance.transit, {}
        if problem.floor.storeys:
            counts["inside_by_storey"] = cast(InStoreys, self.stepper).mass_by_storey()
        if transit and problem.links:
            counts |= {
                "in_link": transit.by_group,
                "queued_in_link": transit.queued.reshape(-1, 2).sum(axis=1),
            }
            counts["boarded"] = transit.boarded.reshape(-1, 2).copy()
            for shape, held in zip(problem.links.shapes, counts["in_link"].sum(axis=1), strict=True):
                # Whoever is in a gate has not left their storey.
                if problem.floor.storeys and shape.storeys[0] == shape.storeys[1]:
                    counts["inside_by_storey"][shape.storeys[0]] += held
        return counts

    def _counts(self, inside: float) -> Row:
        balance = self.stepper.balance
        return self._in_the_building() | {
            "time": self.stepper.time,
            "inside": inside,
            "entered": balance.entered,
            "exited": balance.exited.copy(),
            "crossed": balance.crossed.sum(axis=0),
            "passed": np.abs(balance.crossed).sum(axis=0),
        }

    def _is_empty(self) -> bool:
        balance, units = self.stepper.balance, self.stepper.problem.units
        return len(balance.exited) > 0 and bool(balance.remaining < units.least_crowd(balance.everyone))

    def dataset(self) -> xr.Dataset:
        """The held frames and the attributes so far; once the run has ended, also its counts by instant."""
        return self._dataset_of(self.held, self._stack)

    def hold_every_frame(self) -> None:
        """Promise that none will be taken."""
        if self.kind is ContinuumResult:
            self._stack = FrameStack(len(self._targets))

    def _dataset_of(self, held: list[tuple[Frame, Row]], stack: list[Any] | None = None) -> xr.Dataset:
        stepper, scenario = self.stepper, self.stepper.scenario
        frames, rows = stack or [frame for frame, _ in held], [row for _, row in held]
        parts = [stepper.dataset(frames)] if frames else []
        parts += [counts_by_frame(stepper.problem, rows)]
        parts += [self._instants.dataset()] if self.status != "incomplete" else []
        work = {"wall_seconds": self._seconds, **stepper.counters}
        work |= {} if self._evacuation_time is None else {"evacuation_time": self._evacuation_time}
        work |= {"limited_time": stepper.balance.limited_time} if stepper.balance.limited_time else {}
        functions = {"function_checksums": self._checksums} if self._checksums else {}
        merged = xr.merge(parts, compat="equals", join="exact").assign_attrs(work | functions)
        return described(merged, self.kind, scenario, self.status, self.message)


@without_blas_threads()
def new_run(problem: Problem, solver: str, copies_of_frames: float = 0) -> Run[Any]:
    """A run at its start, which has passed every check of its solver, and fits with its frames in memory."""
    declared = solver_named(solver)
    check_run_fits(load(declared.footprint)(problem), copies_of_frames)
    for line in problem.lines:
        problem.warn_of_blind_line(line)
    return Run(load(declared.stepper)(problem), load(declared.result))


@without_blas_threads()
def finished(run: Run[Kind], progress: Progress | None) -> Kind:
    """Go on to the end, holding every frame in memory."""
    for _ in run.steps(progress):
        pass
    result = run.kind(run.dataset(), run.stepper.scenario)
    if run.status == "failed":
        raise SimulationError(run.message, result)
    return result


def simulate_with(solver: str, scenario: Scenario, progress: Progress | None = None) -> Any:
    """The result of the solver of this name."""
    run = new_run(Problem(scenario), solver, copies_of_frames=2)
    run.hold_every_frame()
    return finished(run, progress)
