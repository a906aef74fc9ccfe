"""A continuum, or particles that sample one, as arrays of density and desired velocity."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from jostle.bridge.fields import labelled_fields, smoother_for
from jostle.bridge.handover.parts import Part, are_whole_people, is_even, name_inside, own_keys, whole_people
from jostle.laws.vacuum import VACUUM
from jostle.problem.crowd import Crowd
from jostle.problem.velocity_grid import VelocitySample
from jostle.results import ParticleResult, Result
from jostle.results.result import problem_of
from jostle.support.arrays import Floats, Ints
from jostle.support.errors import InputError

_WIDENINGS = 8
_Piece = tuple[str, Floats, dict[str, object]]  # a name, a density, and the keys that say where it walks


class _Phases(NamedTuple):
    names: list[str]
    groups: list[int]
    density: Floats
    velocity: Floats
    speeds: Floats  # of those on a route


def densities_of(frame: Result) -> list[Part]:
    """New arrivals join those who were handed over from the same source before, if they walk alike."""
    problem, area = problem_of(frame), _cell_areas(frame)
    # An array's density covers the floor of each cell, while a run's own cells may hold more or less.
    floor = problem.grid.cover(problem.floor.shape)[0].reshape(area.shape) * problem.grid.cell_area
    phases = _from_particles(frame) if isinstance(frame, ParticleResult) else _from_continuum(frame)
    if frame.scenario.model.equations == "traffic":
        phases = phases._replace(density=_in_single_file(phases.density, problem.laws.capacity))
    parts: dict[tuple[str, Hashable], Part] = {}
    for crowd in problem.crowds:
        for name, rho, heading in _pieces(frame, crowd, phases, area):
            if (mass := (rho * area).sum()) > VACUUM * float(frame["inside"][0]):
                name, density = name_inside(crowd, name), rho * (mass / (rho * floor).sum())
                journey = (*crowd.waypoints, crowd.is_quickest, max(crowd.delay, frame.times[0]))
                way = (*heading.items(), *journey) if crowd.is_routed else crowd
                earlier = parts[name, way].keys["density"] if (name, way) in parts else 0
                parts[name, way] = Part(name, crowd, {"density": earlier + density, **heading})
    return list(parts.values())


def _in_single_file(density: Floats, capacity: float) -> Floats:
    """Cars do not mix, so a cell goes to its largest phase. Each keeps its mass, if the jam has room."""
    whole = density.sum(axis=0) * (density.argmax(axis=0) == np.arange(len(density))[:, None])
    kept = whole * (density.sum(axis=1) / np.maximum(whole.sum(axis=1), 1e-300))[:, None]
    has_room = kept.max() < capacity and np.isclose(kept.sum(), whole.sum(), 1e-12, 0)
    return np.asarray(kept if has_room else whole)


def _pieces(frame: Result, crowd: Crowd, phases: _Phases, area: Floats) -> list[_Piece]:
    scenario, own = frame.scenario, [k for k, g in enumerate(phases.groups) if max(g, 0) == crowd.index]
    group, density = scenario.groups[crowd.index], phases.density[own]
    is_at_start = frame.times[0] == scenario.time.start
    # Until its phases part, a group's own keys still describe it.
    is_mixed = crowd.delay > frame.times[0] or (crowd.is_routed and (len(own) == 1 or is_at_start))
    if is_mixed and is_even(group) and own:
        keys = own_keys(group, "exit", "speed", "velocity", "spread", "distribution")
        return [(crowd.name, density.sum(axis=0), keys)]
    if not crowd.is_routed:
        return [(phases.names[k], phases.density[k], {"velocity": _filled(phases.velocity[k])}) for k in own]
    order = phases.speeds[own].argsort()
    density, speeds = density[order], phases.speeds[own][order]
    masses = (density * area).reshape(len(own), area.size).sum(axis=1)
    shares = whole_people(masses) if are_whole_people(frame) else np.eye(len(own))
    pieces = []
    for name, share in zip(crowd.phase_names(len(shares)), shares, strict=True):
        if share @ masses > 0:
            keys = {"speed": np.average(speeds, weights=share * masses), **own_keys(group, "exit")}
            pieces.append((name, np.tensordot(share, density, 1), keys))
    return pieces


def _from_continuum(frame: Result) -> _Phases:
    problem, groups = problem_of(frame), frame["group"].to_numpy()
    speeds = np.zeros(len(groups))
    for crowd in problem.crowds:
        if crowd.is_routed:
            speeds[groups == crowd.index] = crowd.phase_speeds(problem.velocity_nodes)[:, 0]
    names = [str(name) for name in frame["phase"].to_numpy()]
    density = np.nan_to_num(frame["phase_density"].to_numpy()[0])
    return _Phases(names, groups.tolist(), density, frame["desired_velocity"].to_numpy()[0], speeds)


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


def _from_particles(frame: Result) -> _Phases:
    """Smoothed about as far as the particles' kernel, and further only if that is over capacity."""
    scenario, grid = frame.scenario, problem_of(frame).grid
    labels, names, groups = _phase_labels(frame)
    area = _cell_areas(frame)
    width = (scenario.particles.radius or 0) / 4
    if scenario.model.equations == "traffic":
        # Cars have no kernel, and need only the gaps between them filled.
        width = 1.5 * frame.dataset.attrs["spacing"]
    for _ in range(_WIDENINGS):
        fields = labelled_fields(frame, smoother_for(frame, width), labels, names)
        # Where walls close cells to the continuum, their mass goes into the open cells beside them.
        mass = np.nan_to_num((fields["phase_density"] * fields["floor_area"])[0])
        density = mass / np.where(area > 0, area, 1)
        if np.nanmax(density.sum(axis=0)) < scenario.model.rho_max:
            speeds = np.linalg.norm(frame["desired_velocity"].to_numpy()[0], axis=1)
            mean_speeds = [speeds[labels == k].sum() / max((labels == k).sum(), 1) for k in range(len(names))]
            velocity = fields["desired_velocity"].to_numpy()[0]
            return _Phases(names, groups, density, velocity, np.array(mean_speeds))
        width = min(1.5 * width, np.ptp(grid.box[0]))
    raise InputError("the particles do not fit below capacity on the grid's open cells; use more cells")


def _phase_labels(frame: Result) -> tuple[Ints, list[str], list[int]]:
    """A group with a spread is cut, by each particle's desired velocity, into the continuum's phases."""
    group, desired = frame["phase"].to_numpy(), frame["desired_velocity"].to_numpy()[0]
    labels, names, nodes = np.full(len(group), -1), list[str](), frame.scenario.continuum.velocity_nodes
    groups: list[int] = []
    for crowd in problem_of(frame).crowds:
        parts = [np.flatnonzero((group == crowd.index) & ~np.isnan(desired[:, 0]))]
        ranked = np.linalg.norm(desired, axis=1, keepdims=True) if crowd.is_routed else desired
        is_cut = np.array([*map(bool, crowd.spread)])
        if frame.scenario.continuum.phases == "kinetic" and not crowd.is_routed:
            # A stream may have folded, and then has no one w at a place.
            is_cut = VelocitySample(crowd).ranges > 0
        for component in np.flatnonzero(is_cut):
            ordered = (part[ranked[part, component].argsort()] for part in parts)
            parts = [cut for part in ordered for cut in np.array_split(part, nodes)]
        for offset, part in enumerate(parts):
            labels[part] = len(names) + offset
        names += crowd.phase_names(len(parts))
        groups += [crowd.index] * len(parts)
    return labels, names, groups
