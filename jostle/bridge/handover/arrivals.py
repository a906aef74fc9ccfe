"""Inflows and sources, which go on where they had got to."""

import math

import numpy as np

from jostle.problem.crowd import Crowd
from jostle.results import ParticleResult, Result
from jostle.results.result import problem_of
from jostle.scenario import Group, Time
from jostle.scenario.sampled_group import SampledGroup

_ROUNDING = 1e-9


def still_to_come(result: Result, frame: int, end: float) -> list[Group]:
    time = float(result.times[frame])
    arrived, groups = _arrived(result, frame), []
    for crowd in problem_of(result).crowds:
        keys: dict[str, object] = {"name": crowd.name}
        remaining = (crowd.count or math.inf) - arrived.get(crowd.index, 0) if crowd.expected else 0
        if crowd.timetable:
            rest = np.column_stack([crowd.timetable.times, crowd.timetable.places])[
                round(arrived[crowd.index]) :
            ]
            keys["arrivals"], remaining = tuple(map(tuple, rest.tolist())), len(rest)
        elif crowd.rate and time >= crowd.delay:
            # Particles come whole, and so up to half of one early or late.
            late = crowd.due(time) - arrived[crowd.index]
            keys |= {"count": crowd.count and remaining, "waiting": late if late > _ROUNDING else None}
            if late < -_ROUNDING and isinstance(crowd.rate, float):
                keys["delay"] = time - late / crowd.rate
        if remaining > _ROUNDING and (keys.get("waiting") or _goes_on(result, crowd, time, end)):
            groups.append(result.scenario.groups[crowd.index].model_copy(update=keys))
    return groups


def _goes_on(result: Result, crowd: Crowd, time: float, end: float) -> bool:
    """False for a rate or an inflow that varies, and is 0 from now on."""
    scenario, span = result.scenario, Time(start=time, end=end)
    group = scenario.groups[crowd.index]
    rest = SampledGroup(group, crowd.index, crowd.floor, scenario.model, scenario.exits, span)
    return bool(rest.arrivals.peak if crowd.rate else rest.density(rest.sample_points).any())


def _arrived(result: Result, frame: int) -> dict[int, float]:
    """By source. A result counts all entries together, so those whom no frame shows are shared out.

    They go to the sources that are behind with their arrivals, in proportion, and any others to the inflows.
    """
    coming = [crowd for crowd in problem_of(result).crowds if crowd.expected > 0]
    sources = [crowd for crowd in coming if crowd.rate]
    if not sources:
        return {}
    seen = _seen(result, frame, coming)
    unseen = max(float(result["entered"][frame]) - sum(seen.values()), 0)
    masses = {crowd: _particle_mass(result, crowd) for crowd in sources}
    due = {crowd: crowd.due(float(result.times[frame])) for crowd in sources}
    behind = {crowd: max(_whole(due[crowd], masses[crowd]) - seen[crowd], 0) for crowd in sources}
    arrived = {}
    for crowd in sources:
        own = behind.pop(crowd)
        share = own and _whole(own * min(unseen / (own + sum(behind.values())), 1), masses[crowd])
        arrived[crowd.index], unseen = seen[crowd] + share, max(unseen - share, 0)
    return arrived


def _seen(result: Result, frame: int, crowds: list[Crowd]) -> dict[Crowd, float]:
    """The mass of each group that is known to have come by this frame."""
    if isinstance(result, ParticleResult):
        has_come = result["kernel_density"][: frame + 1].notnull().any("time")
        mass, group = (result["mass"] * has_come).to_numpy(), result["phase"].to_numpy()
    else:
        held = np.nan_to_num(result["phase_density"][frame] * result["floor_area"])
        mass, group = held.reshape(len(held), -1).sum(axis=1), result["group"].to_numpy()
    return {crowd: float(mass[group == crowd.index].sum()) for crowd in crowds}


def _particle_mass(result: Result, crowd: Crowd) -> float:
    """The mass that comes at once: that of a particle, or 0."""
    if not isinstance(result, ParticleResult):
        return 0.0
    shown = result["mass"].to_numpy()[result["phase"].to_numpy() == crowd.index]
    return float(shown[0] if len(shown) else problem_of(result).resolution.masses[crowd.index])


def _whole(mass: float, particle_mass: float) -> float:
    return particle_mass * math.floor(mass / particle_mass + 0.5 + _ROUNDING) if particle_mass else mass
