"""The desired velocities of those who wait for their delay, for whom a result shows only zeros."""

import numpy as np
import xarray as xr

from jostle.problem.crowd import Crowd
from jostle.problem.problem import Problem
from jostle.results import ParticleResult, Result
from jostle.stepping.run import new_run
from jostle.support.arrays import Floats
from jostle.support.errors import InputError


def desired_once_walking(result: Result, frame: int, crowds: list[Crowd]) -> Floats:
    """The frame's `desired_velocity`, as if these groups had just set off."""
    desired, time = result["desired_velocity"][frame].to_numpy().copy(), float(result.times[frame])
    if not isinstance(result, ParticleResult):
        # Waiting crowds push each other about and carry w along, so only the run itself knows where it is.
        return _released(result, crowds, time)["desired_velocity"][0].to_numpy() if crowds else desired
    for crowd in crowds:
        members = (result["phase"].to_numpy() == crowd.index) & ~np.isnan(desired[:, 0])
        later = min(int(np.searchsorted(result.times, crowd.delay)), len(result.times) - 1)
        desired[members] = result["desired_velocity"][later].to_numpy()[members]
        if result.times[later] < crowd.delay or np.isnan(desired[members]).any():
            desired[members] = _drawn_again(result, crowd)[members]
    return desired


def _drawn_again(result: Result, crowd: Crowd) -> Floats:
    start = _released(result, [crowd], result.scenario.time.start).reindex(particle=result["particle"])
    is_same = np.allclose(start["position"][0], result["position"][0], rtol=0, atol=1e-9, equal_nan=True)
    if result.times[0] == result.scenario.time.start and not is_same:
        raise InputError(
            f"'{crowd.name}' is still waiting, and this version of jostle would start it differently, so its "
            "desired velocities are unknown; run the scenario again"
        )
    return np.asarray(start["desired_velocity"][0])


def _released(result: Result, crowds: list[Crowd], time: float) -> xr.Dataset:
    """The frame at `time` of the same run, but with these groups setting off then."""
    problem = Problem(result.scenario.with_changes({f"group.{crowd.index}.delay": time for crowd in crowds}))
    stepper, targets = new_run(problem, result.solver).stepper, problem.schedule.save_times
    for target in targets[targets <= time]:
        while stepper.time < target:
            stepper.step(float(target))
    return stepper.dataset([stepper.frame()])
