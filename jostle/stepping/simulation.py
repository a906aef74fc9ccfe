"""A run that a script advances itself."""

import numbers
import warnings

import xarray as xr

from jostle.problem.problem import Problem
from jostle.scenario import Scenario
from jostle.stepping.run import new_run
from jostle.support.errors import InputError


class Simulation:
    """What `jostle.start` returns. It keeps no frames, so its memory does not grow."""

    def __init__(self, scenario: Scenario, solver: str) -> None:
        self._run = new_run(Problem(scenario), solver)
        # The frame that the script was last given, and a copy of it as it was then.
        self._given = self._as_given = xr.Dataset()

    def __repr__(self) -> str:
        return f"<{self._run.kind.solver} of '{self.scenario.name}' at t = {self.time:g}>"

    @property
    def time(self) -> float:
        return self._run.stepper.time

    @property
    def scenario(self) -> Scenario:
        """With the solver's defaults filled in."""
        return self._run.stepper.scenario

    def advance(self, time: float) -> xr.Dataset:
        """Go on to `time`, and give the state there under a result's names, with no axis of time.

        Steps end at the scenario's saving times on the way, as they do in `simulate`. The state is a copy,
        so an edit to it does not change the run, and gets a warning.
        """
        schedule = self._run.stepper.problem.schedule
        if isinstance(time, bool) or not isinstance(time, numbers.Real):
            raise InputError(f"time = {time!r}: give a number")
        # 3 * 0.1 must not cost a step of its own after 0.3.
        nearest = min([self.time, *schedule.save_times], key=lambda each: abs(each - time))
        until = float(nearest if abs(nearest - time) <= 1e-12 * schedule.end else time)
        if not self.time <= until <= schedule.end:
            remedy = f"give one from the present {self.time:g} to the scenario's end, {schedule.end:g}"
            raise InputError(f"time = {until:g}: {remedy}")
        self._warn_of_edits()
        for stop in [*schedule.save_times[schedule.save_times < until], until]:
            self._run.step_to(float(stop))
        self._given = self._run.present()
        self._as_given = self._given.copy(deep=True)
        return self._given

    def _warn_of_edits(self) -> None:
        now, then = self._given.data_vars, self._as_given.data_vars
        if edited := [str(name) for name in then if name in now and not now[name].equals(then[name])]:
            warnings.warn(
                f"the last frame's {' and '.join(edited)} has been edited, but it is a copy, so the run goes "
                "on unchanged; to start from other values, give them to a group of a new scenario",
                stacklevel=3,
            )


def start(scenario: Scenario, solver: str = "continuum") -> Simulation:
    """Set up a run that a script advances itself. It keeps no frames, so its memory does not grow.

    Parameters
    ----------
    scenario : Scenario
        What to run.
    solver : {"continuum", "particles", "coupled"}
        The solver.

    Returns
    -------
    Simulation
        The run at its first instant. Its `advance(time)` goes on to that time in s, and returns a copy of the
        state as an xarray dataset. It also has the present `time` and its `scenario`.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> simulation = jostle.start(ring)
    >>> simulation.advance(0.03)["density"].shape, simulation.time
    ((64,), 0.03)
    """
    return Simulation(scenario, solver)
