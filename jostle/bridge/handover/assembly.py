"""The scenario that goes on from a frame: those inside, and those still to come."""

import itertools
from typing import Any

import numpy as np

from jostle.bridge.frames import checked, only_frames
from jostle.bridge.handover.arrivals import still_to_come
from jostle.bridge.handover.densities import densities_of
from jostle.bridge.handover.parts import Part, is_even
from jostle.bridge.handover.people import people_of
from jostle.bridge.handover.stages import by_stage, journey_keys
from jostle.bridge.handover.waiting import desired_once_walking
from jostle.results import ParticleResult, Result
from jostle.results.result import frame_index, problem_of
from jostle.scenario import Scenario
from jostle.support.errors import InputError


def hand_over(result: Result, time: float | None = None, *, end: float | None = None) -> Scenario:
    """The scenario that goes on from the frame at `time`, by default the last, until `end`.

    Either solver can run it. Each phase becomes a group with its exact mass, its density and velocity
    given as arrays on the grid; single people keep their positions and their own desired velocities.
    Inflows and arrivals go on, and so do journeys by waypoints, each stage as a group.
    `end` is by default the end of the original scenario.
    """
    checked(result)
    index = frame_index(result, time)
    start, end = float(result.times[index]), result.scenario.time.end if end is None else end
    if not end > start:
        raise InputError(f"end = {end:g}: give an end after the frame at t = {start:g}")
    inside, coming = _inside(result, index), still_to_come(result, index, end)
    if not (inside or coming):
        raise InputError(f"time = {start:g}: nobody is left by then; hand over an earlier frame")
    groups = [
        {"name": name, **keys, **({"delay": crowd.delay} if crowd.delay > start and not crowd.rate else {})}
        for name, (_, crowd, keys) in zip(
            _distinct(inside, {str(g.name) for g in coming}), inside, strict=True
        )
    ]
    changes: dict[str, Any] = {"group": [*groups, *coming], "time.start": start, "time.end": end}
    if len(result.scenario.groups) == 1 and result.scenario.groups[0].rate and inside and coming:
        # One group may be one fluid, but a source beside those who came by it may not.
        changes["continuum.phases"] = None
    return result.scenario.with_changes(changes)


def _inside(result: Result, index: int) -> list[Part]:
    frame, groups = only_frames(result, np.array([index])), result.scenario.groups
    is_particles = isinstance(result, ParticleResult)
    are_people = is_particles and result.scenario.particles.count is None
    # A density can go on under its group's keys if they are even, and a continuum's speeds are its group's.
    hidden = [
        crowd
        for crowd in problem_of(result).crowds
        if crowd.delay > frame.times[0]
        and not crowd.rate
        and (are_people or not (crowd.is_routed or is_even(groups[crowd.index])))
    ]
    desired = desired_once_walking(result, index, hidden)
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
