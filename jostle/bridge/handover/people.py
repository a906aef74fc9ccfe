"""Single people, who keep their places and their own desired velocities."""

from collections.abc import Hashable

import numpy as np

from jostle.bridge.handover.parts import Part, name_inside, own_keys
from jostle.problem.crowd import Crowd
from jostle.results import Result
from jostle.results.result import problem_of
from jostle.scenario import Group
from jostle.support.arrays import Floats, Mask


def people_of(frame: Result) -> list[Part]:
    """New arrivals join those who were handed over from the same source before."""
    position, phase = frame["position"].to_numpy()[0], frame["phase"].to_numpy()
    desired = frame["desired_velocity"].to_numpy()[0]
    pools: dict[tuple[str, Hashable], tuple[Crowd, Mask]] = {}
    for crowd in problem_of(frame).crowds:
        members = (phase == crowd.index) & ~np.isnan(position[:, 0])
        if members.any():
            route = (crowd.is_routed, crowd.targets, crowd.is_quickest, *crowd.waypoints)
            kind = name_inside(crowd, crowd.name), (route, max(crowd.delay, frame.times[0]))
            first, others = pools.get(kind, (crowd, members))
            pools[kind] = first, members | others
    parts = []
    for (name, _), (crowd, members) in pools.items():
        heading = _heading(frame.scenario.groups[crowd.index], crowd, desired[members])
        parts.append(Part(name, crowd, {"positions": position[members], **heading}))
    return parts


def _heading(group: Group, crowd: Crowd, desired: Floats) -> dict[str, object]:
    if not crowd.is_routed:
        varies = np.ptp(desired, axis=0).any()
        return {"per_person": {"velocity": desired}} if varies else {"velocity": desired[0]}
    # A route has no direction where there is no way out, and a speed there was never shown.
    speeds = np.hypot(*desired.T)
    speeds = np.where(speeds > 0, speeds, crowd.speed)
    if group.per_person is None and np.allclose(speeds, crowd.speed, rtol=1e-12, atol=0):
        return own_keys(group, "exit", "speed")
    return {"per_person": {"speed": speeds}, **own_keys(group, "exit")}
