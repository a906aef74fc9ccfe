"""Reading one saved frame of either kind of result as weighted points in phase space."""

from typing import NamedTuple, TypeVar

import numpy as np

from jostle.results import ContinuumResult, ParticleResult, Result, Trajectories
from jostle.results.result import problem_of, with_problem
from jostle.support.arrays import Floats, Ints
from jostle.support.errors import InputError

Kind = TypeVar("Kind", bound=Result)
OtherKind = TypeVar("OtherKind", bound=Result)


class Cloud(NamedTuple):
    position: Floats  # [point, 2], with y = 0.5 in 1-D
    desired: Floats  # [point, component]
    mass: Floats
    owner: Ints  # the index of the particle, or of the phase
    extent: Floats  # [axis] of the cell that a point stands for; 0 for particles
    node_spacing: Floats | None = (
        None  # [phase, component]: the ΔW that a kinetic node of a spread stands for
    )


def checked(result: object, *kinds: type[Result]) -> None:
    kinds = kinds or (ParticleResult, ContinuumResult)
    if not isinstance(result, kinds):
        hint = "; turn them into one with as_particles(tracks, scenario)" * isinstance(result, Trajectories)
        names = " or ".join(kind.__name__ for kind in kinds)
        raise InputError(f"give a {names}, not {type(result).__name__}{hint}")


def at_frame(result: Result, name: str, frame: int) -> Floats:
    """Of a result that is read as needed, this reads no other frame."""
    return np.asarray(result.dataset.variables[name][frame].to_numpy())


def cloud_at(result: Result, frame: int) -> Cloud:
    desired = at_frame(result, "desired_velocity", frame)
    if isinstance(result, ParticleResult):
        given = at_frame(result, "position", frame)
        present = np.flatnonzero(~np.isnan(given[:, 0]))
        position = np.full((len(present), 2), 0.5)
        position[:, : given.shape[1]] = given[present]
        return Cloud(position, desired[present], result["mass"].to_numpy()[present], present, np.zeros(2))
    grid = problem_of(result).grid
    desired = desired.reshape(len(desired), grid.dimension, -1)
    phase, cell = np.nonzero(~np.isnan(desired[:, 0]))
    density = at_frame(result, "phase_density", frame).reshape(len(desired), -1)[phase, cell]
    mass = density * result["floor_area"].to_numpy().ravel()[cell]
    return Cloud(
        grid.points()[cell],
        desired[phase, :, cell],
        mass,
        phase,
        grid.spacing,
        _node_spacing(result, desired),
    )


def _node_spacing(fields: Result, desired: Floats) -> Floats | None:
    """Read off the frame's w [phase, component, cell], since a stored scenario may lack its functions."""
    if fields.scenario.continuum.phases != "kinetic":
        return None
    nodes, groups = np.fmax.reduce(desired, axis=2), fields["group"].to_numpy()
    spacing = np.zeros((len(nodes), 2))
    for index, group in enumerate(fields.scenario.groups):
        for component in np.flatnonzero([*map(bool, group.spread or ())]) if group.velocity else ():
            own = nodes[groups == index, component]
            steps = np.diff(np.unique(own[~np.isnan(own)].round(12)))
            spacing[groups == index, component] = np.median(steps) if len(steps) else 0
    return spacing


def at_shared_times(first: Kind, second: OtherKind) -> tuple[Kind, OtherKind]:
    """Both runs, with only the frames that they saved at the same times."""
    checked(first)
    checked(second)
    if first.scenario.domain != second.scenario.domain:
        is_measured = "measured" in (first.status, second.status)
        remedy = (
            "give as_particles, or the replay, the run's own floor"
            if is_measured
            else "compare runs of one scenario"
        )
        raise InputError(f"the two runs have different domains; {remedy}")
    _, of_first, of_second = np.intersect1d(first.times, second.times, return_indices=True)
    if len(of_first) == 0:
        raise InputError("the two runs share no saved time; give them the same [time] table")
    return only_frames(first, of_first), only_frames(second, of_second)


def only_frames(result: Kind, frames: Ints) -> Kind:
    return with_problem(type(result)(result.dataset.isel(time=frames), result.scenario), problem_of(result))
