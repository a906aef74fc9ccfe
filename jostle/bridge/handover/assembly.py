"""The scenario that goes on from a frame: those inside, those who wait, and those still to come."""

import itertools

import numpy as np
import xarray as xr

from jostle.bridge.frames import checked, only_frames
from jostle.bridge.handover.arrivals import still_to_come
from jostle.bridge.handover.densities import densities_of
from jostle.bridge.handover.parts import Part, is_even
from jostle.bridge.handover.people import people_of
from jostle.bridge.handover.stages import by_stage, journey_keys
from jostle.methods.schemes import Feature
from jostle.problem.crowd import Crowd
from jostle.problem.problem import Problem
from jostle.results import ParticleResult, Result
from jostle.results.result import frame_index, problem_of
from jostle.scenario import Scenario
from jostle.stepping.run import new_run
from jostle.support.arrays import Floats
from jostle.support.errors import InputError


def hand_over(result: Result, time: float | None = None, *, end: float | None = None) -> Scenario:
    """Make a scenario that goes on from a saved frame, and that either solver can run.

    Each phase becomes a group with its exact mass, whose density and velocity are arrays on the grid. Single
    people keep their positions and their own desired velocities. Inflows and arrivals go on, and so do
    journeys by waypoints, with each stage as a group.

    Parameters
    ----------
    result : Result
        A run of either solver. One with storeys, links, random delays or shares of exits is refused.
    time : float, optional
        The time of the frame, in s. The default is the last.
    end : float, optional
        The end of the new scenario, in s. The default is that of the original.

    Returns
    -------
    Scenario
        Its clock starts at `time`.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> later = jostle.bridge.hand_over(jostle.continuum.simulate(ring), end=0.2)
    >>> jostle.particles.simulate(later).times[[0, -1]].tolist()
    [0.1, 0.2]
    """
    checked(result)
    features = problem_of(result).features
    for feature in (each for each in (Feature.BUILDING, Feature.DIFFERING) if each in features):
        remedy = "a frame does not hold all that such a run knows; `jostle.start` advances it by steps"
        raise InputError(f"a run with {feature.value} cannot be handed over: {remedy}")
    index = frame_index(result, time)
    start, end = float(result.times[index]), result.scenario.time.end if end is None else end
    if not end > start:
        raise InputError(f"end = {end:g}: give an end after the frame at t = {start:g}")
    inside, coming = _inside(result, index), still_to_come(result, index, end)
    if not (inside or coming):
        raise InputError(f"time = {start:g}: nobody is left by then; hand over an earlier frame")
    names, groups = _distinct(inside, {str(group.name) for group in coming}), []
    for name, (_, crowd, keys) in zip(names, inside, strict=True):
        delay = {"delay": crowd.delay} if crowd.delay > start and not crowd.rate else {}
        groups.append({"name": name, **keys, **delay})
    changes: dict[str, object] = {"group": [*groups, *coming], "time.start": start, "time.end": end}
    # A term goes on for every group that comes of one of its own.
    origins = {name: part.crowd.name for name, part in zip(names, inside, strict=True)}
    origins |= {str(group.name): str(group.name) for group in coming}
    changes["term"] = [
        term.model_copy(update={"groups": heirs}) if term.groups else term
        for term in result.scenario.terms
        if (heirs := tuple(name for name, origin in origins.items() if origin in (term.groups or [origin])))
    ]
    if len(result.scenario.groups) == 1 and problem_of(result).crowds[0].rate and inside and coming:
        # One group may be one fluid, but a source beside those who came by it may not.
        changes["continuum.phases"] = None
    return result.scenario.with_changes(changes)


def _inside(result: Result, index: int) -> list[Part]:
    frame, groups = only_frames(result, np.array([index])), result.scenario.groups
    is_particles = isinstance(result, ParticleResult)
    are_people = is_particles and result.scenario.particles.count is None
    # A density can go on under its group's keys if they are even, and a continuum's speeds are its group's.
    waiting = [c for c in problem_of(result).crowds if c.delay > frame.times[0] and not c.rate]
    hidden = [c for c in waiting if are_people or not (c.is_routed or is_even(groups[c.index]))]
    desired = _desired_once_walking(result, index, hidden)
    walking = frame["desired_velocity"].copy(data=desired[None])
    frame, parts = type(frame)(frame.dataset.assign(desired_velocity=walking), frame.scenario), []
    for some, stage, waits in by_stage(frame):
        for name, crowd, keys in people_of(some) if are_people else densities_of(some):
            sets_off = float(frame.times[0]) + waits.get(crowd.index, 0)
            parts.append(Part(name, crowd, keys | journey_keys(crowd, stage, sets_off)))
    return parts


def _distinct(parts: list[Part], taken: set[str]) -> list[str]:
    """Their names, numbered where they clash. A group that already had a name keeps it."""
    names = {}
    for index, part in sorted(enumerate(parts), key=lambda each: each[1].name != each[1].crowd.name):
        choices = itertools.chain([part.name], (f"{part.name} {number}" for number in itertools.count(2)))
        names[index] = next(name for name in choices if name not in taken)
        taken = taken | {names[index]}
    return [names[index] for index in range(len(parts))]


def _desired_once_walking(result: Result, frame: int, crowds: list[Crowd]) -> Floats:
    """The frame's `desired_velocity`, as if these groups had just set off. It shows zeros while they wait."""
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
