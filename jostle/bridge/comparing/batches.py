"""Runs a few frames at a time, so that the memory of a comparison does not grow with their number."""

import collections
from collections.abc import Mapping

import numpy as np
import xarray as xr

from jostle.bridge.frames import Kind, only_frames
from jostle.bridge.view import totals_in_view, within_view
from jostle.methods.loading import load
from jostle.methods.solvers import solver_named
from jostle.problem.problem import Problem
from jostle.problem.schedule import Schedule
from jostle.results import Result
from jostle.results.result import problem_of, with_problem
from jostle.scenario import Scenario
from jostle.stepping.run import Run, new_run
from jostle.support.arrays import Floats, Ints
from jostle.support.errors import SimulationError

_BYTES_IN_A_BATCH = 6_000_000
# Of the smoothed fields, for each cell and group.
_BYTES_SMOOTHED = 64
_COUNTS = ["inside", "entered", "exited", "passed", "inside_by_storey", "boarded"]
_MOST_BYTES_AHEAD = 100_000_000
# By solver and scenario: runs that have been made before they are asked for.
_RUN_AHEAD: dict[tuple[str, str], Run[Result]] = {}


def batches(*runs: Result, frames: Ints | None = None) -> list[Ints]:
    """The `frames` that the runs share, by default all, in sets that fit in a few megabytes."""
    problem, count = problem_of(runs[-1]), len(runs[0].times)
    smoothed = problem.grid.size * len(problem.crowds) * _BYTES_SMOOTHED
    size = max(sum(run.dataset.nbytes for run in runs) / count, smoothed)
    frames, at_once = np.arange(count) if frames is None else frames, max(int(_BYTES_IN_A_BATCH / size), 1)
    return [frames[first : first + at_once] for first in range(0, len(frames), at_once)]


def loaded(run: Kind, frames: Ints) -> Kind:
    part = only_frames(run, frames)
    part.dataset.load()
    return within_view(part)


def _changed(scenario: Scenario, changes: Mapping[str, object], end: float) -> Scenario:
    span = {"start": scenario.time.start, "end": end, "save_every": Schedule.of(scenario.time).interval}
    return scenario.with_changes({**changes, "time": span})


def run_ahead(solver: str, original: Scenario, changes: Mapping[str, object]) -> None:
    """Solve now what a `Rerun` will want once the original has been run, if its frames are few."""
    problem = Problem(scenario := _changed(original, changes, original.time.end))
    if load(solver_named(solver).footprint)(problem).frames < _MOST_BYTES_AHEAD:
        run = new_run(problem, solver)
        for _ in run.steps(None):
            pass
        if run.status == "completed":
            _RUN_AHEAD[solver, scenario.to_toml()] = run


class Rerun:
    """A run's scenario with some changes, solved only as far as its frames are asked for."""

    def __init__(self, original: Result, changes: Mapping[str, object]) -> None:
        end = original.scenario.time.end if original.status == "completed" else original.times[-1]
        scenario, self._counts = _changed(original.scenario, changes, end), list[xr.Dataset]()
        ahead = _RUN_AHEAD.pop((original.solver, scenario.to_toml()), None) if _RUN_AHEAD else None
        self._run = ahead or new_run(Problem(scenario), original.solver)
        self.problem, self._steps = self._run.stepper.problem, self._run.steps(None)
        # The frames that have been computed, and not yet come to.
        self._ready, self._run.held = collections.deque(self._run.held), []

    def at(self, times: Floats) -> Result:
        """The frames at these saving times, which must be later than any that were asked for before."""
        run = self._run
        saved = self.problem.schedule.save_times
        wanted = np.abs(saved[:, None] - times).argmin(axis=0)
        self._go_to(int(wanted[-1]), {*saved[wanted]})
        frames = run.dataset().assign_coords(time=times)
        self._counts.append(
            frames[[name for name in _COUNTS if name in frames]].assign(totals_in_view(self._result(frames)))
        )
        run.held.clear()
        return within_view(self._result(frames))

    def counts(self) -> Result:
        """At the end of the run: a result that has its counts and its evacuation time, but no frames."""
        run = self._run
        self._go_to(len(self.problem.schedule.save_times) - 1, set())
        by_frame = xr.concat(self._counts, "time", data_vars="minimal", coords="minimal", compat="override")
        return self._result(run.dataset().merge(by_frame, compat="override"))

    def _go_to(self, last: int, kept: set[float]) -> None:
        run = self._run
        while self._ready and run.saved - len(self._ready) <= last:
            if (saved := self._ready.popleft())[1]["time"] in kept:
                run.held.append(saved)
        while run.saved <= last and run.status == "incomplete":
            next(self._steps, None)
            run.held[:] = [(frame, counts) for frame, counts in run.held if counts["time"] in kept]
        if run.status == "failed":
            raise SimulationError(run.message)

    def _result(self, dataset: xr.Dataset) -> Result:
        result: Result = self._run.kind(dataset, self._run.stepper.scenario)
        return with_problem(result, self.problem)
