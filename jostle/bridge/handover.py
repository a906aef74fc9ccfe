"""A saved frame as the start of a new run, in either description."""

from typing import Any

import numpy as np
from scipy import ndimage

from jostle.bridge.fields import labelled_fields
from jostle.bridge.frames import checked, only_frames
from jostle.laws.vacuum import VACUUM
from jostle.problem.crowd import Crowd
from jostle.results import ParticleResult, Result
from jostle.results.result import frame_index, problem_of
from jostle.scenario import Group, Scenario
from jostle.smoothing.gaussian import Smoother
from jostle.support.arrays import Floats, Ints
from jostle.support.errors import InputError

_WIDENINGS = 8


def hand_over(result: Result, time: float | None = None, *, end: float | None = None) -> Scenario:
    """The scenario that goes on from the frame at `time`, by default the last, until `end`.

    Either solver can run it. Each phase becomes a group with its exact mass, its density and velocity
    given as arrays on the grid; single people keep their positions. Inflows and arrivals go on.
    `end` is by default the end of the original scenario.
    """
    checked(result)
    frame = only_frames(result, np.array([frame_index(result, time)]))
    start, end = float(frame.times[0]), result.scenario.time.end if end is None else end
    if not end > start:
        raise InputError(f"end = {end:g}: give an end after the frame at t = {start:g}")
    crowds = problem_of(result).crowds
    inside = _people(frame, crowds) if _are_people(frame) else _fields(frame, crowds)
    groups: list[Any] = []
    arrived = _arrived(frame, crowds)
    for name, crowd, table in inside:
        is_taken = name == crowd.name and crowd.expected > 0
        waiting = {"delay": crowd.delay} if crowd.delay > start and not crowd.rate else {}
        groups.append({"name": f"{name} inside" if is_taken else name, **table, **waiting})
    for crowd in crowds:
        remaining = crowd.expected - arrived.get(crowd.index, 0)
        if remaining > 1e-9:
            count = {"count": float(remaining)} if crowd.count else {}
            groups.append(
                result.scenario.groups[crowd.index].model_copy(update={"name": crowd.name, **count})
            )
    if not groups:
        raise InputError(f"time = {start:g}: nobody is left by then; hand over an earlier frame")
    return result.scenario.with_changes({"group": groups, "time.start": start, "time.end": end})


def _arrived(frame: Result, crowds: list[Crowd]) -> dict[int, float]:
    """By source. If some were kept waiting, the shortfall is shared in proportion."""
    due = {
        crowd.index: crowd.due(frame.times[0], frame.scenario.time.start) for crowd in crowds if crowd.rate
    }
    is_countable = sum(due.values()) > 0 and not any(crowd.inflow for crowd in crowds)
    scale = float(frame["entered"][0]) / sum(due.values()) if is_countable else 1
    return {index: scale * mass for index, mass in due.items()}


def _are_people(frame: Result) -> bool:
    return isinstance(frame, ParticleResult) and frame.scenario.particles.count is None


def _heading(group: Group, velocity: Any) -> dict[str, Any]:
    """The given velocity, or else the group's own exits, speed, velocity and spread."""
    kept = {key: getattr(group, key) for key in ("exit", "speed", "spread", "distribution", "velocity")}
    return (
        {key: value for key, value in kept.items() if value is not None}
        if velocity is None
        else {"velocity": velocity}
    )


def _people(frame: Result, crowds: list[Crowd]) -> list[tuple[str, Crowd, dict[str, Any]]]:
    position, group = frame["position"].to_numpy()[0], frame["phase"].to_numpy()
    members = [position[(group == crowd.index) & ~np.isnan(position[:, 0])] for crowd in crowds]
    return [
        (c.name, c, {"positions": points, **_heading(frame.scenario.groups[c.index], None)})
        for c, points in zip(crowds, members, strict=True)
        if len(points)
    ]


def _fields(frame: Result, crowds: list[Crowd]) -> list[tuple[str, Crowd, dict[str, Any]]]:
    grid = problem_of(frame).grid
    # An array's density covers the floor of each cell, while a run's own cells may hold more or less.
    floor = grid.cover(problem_of(frame).floor.shape)[0].reshape(grid.shape) * grid.cell_area
    if isinstance(frame, ParticleResult):
        names, groups, density, velocity = _from_particles(frame)
    else:
        names, groups = [str(name) for name in frame["phase"].to_numpy()], frame["group"].to_numpy().tolist()
        density, velocity = (
            np.nan_to_num(frame["phase_density"].to_numpy()[0]),
            frame["desired_velocity"].to_numpy()[0],
        )
    area, tables = _cell_areas(frame), []
    for crowd in crowds:
        phases = [k for k, group in enumerate(groups) if max(group, 0) == crowd.index]
        if crowd.is_routed or crowd.delay > frame.times[0]:
            parts: list[tuple[str, Floats, Any]] = [(crowd.name, density[phases].sum(axis=0), None)]
        else:
            parts = [(names[k], density[k], _filled(velocity[k])) for k in phases]
        for name, rho, w in parts:
            if (rho * area).sum() > VACUUM * float(frame["inside"][0]):
                tables.append(
                    (
                        name,
                        crowd,
                        {
                            "density": rho * ((rho * area).sum() / (rho * floor).sum()),
                            **_heading(frame.scenario.groups[crowd.index], w),
                        },
                    )
                )
    return tables


def _cell_areas(frame: Result) -> Floats:
    cells = problem_of(frame).cells
    return np.nan_to_num(cells.on_grid(cells.areas))


def _filled(velocity: Floats) -> tuple[Floats, ...]:
    """Each component, continued into empty cells from the nearest occupied one."""
    is_empty = np.isnan(velocity[0])
    if is_empty.all():
        return tuple(np.zeros_like(velocity))
    nearest = tuple(ndimage.distance_transform_edt(is_empty, return_distances=False, return_indices=True))
    return tuple(component[nearest] for component in velocity)


def _from_particles(frame: Result) -> tuple[list[str], list[int], Floats, Floats]:
    """Smoothed about as far as the particles' kernel, and further only if that is over capacity."""
    scenario, grid = frame.scenario, problem_of(frame).grid
    labels, names, groups = _phase_labels(frame)
    area = _cell_areas(frame)
    width = (scenario.particles.radius or 0) / 4
    for _ in range(_WIDENINGS):
        fields = labelled_fields(frame, Smoother(grid, problem_of(frame), width), labels[None], names)
        # Where walls close cells to the continuum, their mass goes into the open cells beside them.
        density = np.nan_to_num((fields["phase_density"] * fields["floor_area"])[0]) / np.where(
            area > 0, area, 1
        )
        if np.nanmax(density.sum(axis=0)) < scenario.model.rho_max:
            return names, groups, density, fields["desired_velocity"].to_numpy()[0]
        width = min(1.5 * width, np.ptp(grid.box[0]))
    raise InputError("the particles do not fit below capacity on the grid's open cells; use more cells")


def _phase_labels(frame: Result) -> tuple[Ints, list[str], list[int]]:
    """A group with a spread is cut, by each particle's desired velocity, into the continuum's phases."""
    group, desired = frame["phase"].to_numpy(), frame["desired_velocity"].to_numpy()[0]
    labels, names, nodes = np.full(len(group), -1), list[str](), frame.scenario.continuum.velocity_nodes
    groups: list[int] = []
    for crowd in problem_of(frame).crowds:
        parts = [np.flatnonzero((group == crowd.index) & ~np.isnan(desired[:, 0]))]
        for component in np.flatnonzero(crowd.spread):
            parts = [
                cut
                for part in parts
                for cut in np.array_split(part[desired[part, component].argsort()], nodes)
            ]
        for offset, part in enumerate(parts):
            labels[part] = len(names) + offset
        names += crowd.phase_names(len(parts))
        groups += [crowd.index] * len(parts)
    return labels, names, groups
