"""A saved frame as the start of a new run, in either description."""

from typing import Any

import numpy as np
from scipy import ndimage

from jostle.arrays import Floats, Ints
from jostle.bridge.fields import labelled_fields
from jostle.bridge.frames import checked, only_frames, own_grid
from jostle.bridge.smoothing import Smoother
from jostle.errors import InputError
from jostle.results import ParticleResult, Result
from jostle.results.result import frame_index
from jostle.scenario import Scenario
from jostle.scenario.scenario import crowds_of

_WIDENINGS = 8


def hand_over(result: Result, time: float | None = None, *, end: float | None = None) -> Scenario:
    """The scenario that goes on from the frame at `time`, by default the last, until `end`.

    Either solver can run it. Each phase becomes a group with its exact mass, its density and velocity
    given as arrays on the grid. Inflows go on. `end` is by default the end of the original scenario.
    """
    checked(result)
    frame = only_frames(result, np.array([frame_index(result, time)]))
    start, end = float(frame.times[0]), result.scenario.time.end if end is None else end
    if not end > start:
        raise InputError(f"end = {end:g}: give an end after the frame at t = {start:g}")
    if isinstance(frame, ParticleResult):
        names, density, velocity = _from_particles(frame)
    else:
        names = [str(name) for name in frame["phase"].to_numpy()]
        density, velocity = frame["phase_density"].to_numpy()[0], frame["desired_velocity"].to_numpy()[0]

    inflows = [crowd for crowd in crowds_of(result.scenario) if crowd.group.inflow]
    groups: list[Any] = []
    for name, rho, w in zip(names, np.nan_to_num(density), velocity, strict=True):
        if rho.any():
            is_taken = any(crowd.name == name for crowd in inflows)
            groups.append(
                {"name": f"{name} inside" if is_taken else name, "density": rho, "velocity": _filled(w)}
            )
    groups += [crowd.group.model_copy(update={"name": crowd.name}) for crowd in inflows]
    return result.scenario.with_changes({"group": groups, "time.start": start, "time.end": end})


def _filled(velocity: Floats) -> tuple[Floats, ...]:
    """Each component, continued into empty cells from the nearest occupied one."""
    is_empty = np.isnan(velocity[0])
    if is_empty.all():
        return tuple(np.zeros_like(velocity))
    nearest = tuple(ndimage.distance_transform_edt(is_empty, return_distances=False, return_indices=True))
    return tuple(component[nearest] for component in velocity)


def _from_particles(frame: Result) -> tuple[list[str], Floats, Floats]:
    """Smoothed about as far as the particles' kernel, and further only if that is over capacity."""
    scenario, grid = frame.scenario, own_grid(frame)
    labels, names = _phase_labels(frame)
    width = (scenario.particles.radius or 0) / 4
    for _ in range(_WIDENINGS):
        fields = labelled_fields(frame, Smoother(grid, scenario.domain, width), labels[None], names)
        # The continuum has no cut cells, so their mass goes into the open cells beside them.
        density = (fields["phase_density"] * fields["floor_area"]).to_numpy()[0] / grid.cell_area
        if np.nanmax(density.sum(axis=0)) < scenario.model.rho_max:
            return names, density, fields["desired_velocity"].to_numpy()[0]
        width = min(1.5 * width, np.ptp(grid.box[0]))
    raise InputError("the particles do not fit below capacity on the grid's open cells; use more cells")


def _phase_labels(frame: Result) -> tuple[Ints, list[str]]:
    """A group with a spread is cut, by each particle's desired velocity, into the continuum's phases."""
    group, desired = frame["phase"].to_numpy(), frame["desired_velocity"].to_numpy()[0]
    labels, names, nodes = np.full(len(group), -1), list[str](), frame.scenario.continuum.velocity_nodes
    for crowd in crowds_of(frame.scenario):
        parts = [np.flatnonzero((group == crowd.index) & ~np.isnan(desired[:, 0]))]
        for component in np.flatnonzero(crowd.group.spread or []):
            parts = [
                cut
                for part in parts
                for cut in np.array_split(part[desired[part, component].argsort()], nodes)
            ]
        for offset, part in enumerate(parts):
            labels[part] = len(names) + offset
        names += crowd.phase_names(len(parts))
    return labels, names
