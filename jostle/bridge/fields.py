"""Smooth fields on a grid, from particles or from a continuum run, made in the same way."""

import itertools
from collections.abc import Sequence

import numpy as np
import xarray as xr

from jostle.bridge.frames import at_frame, checked, cloud_at
from jostle.geometry.grid import Grid
from jostle.laws.vacuum import SMOOTHED_TAIL, SPARSE, TRACE
from jostle.results import CoupledResult, ParticleResult, Result
from jostle.results.result import problem_of
from jostle.results.variables import FIELDS, labelled, text_axis, with_conventions
from jostle.scenario import ContinuumSettings
from jostle.scenario.checks.requirements import grid_of
from jostle.smoothing.gaussian import Smoother
from jostle.support.arrays import Floats, Ints

_LAYOUT = {
    **FIELDS,
    "velocity_covariance": ("time component other_component *", "local covariance of the desired velocity"),
    "pressure": ("time *", "pressure"),
    "phase_flux": ("time phase component *", "physical flux of each phase"),
}


def reconstruct(
    result: Result, *, width: float | None = None, cells: Sequence[int] | None = None
) -> xr.Dataset:
    """Put a run of any solver on a grid as smoothed fields, with one phase for each group.

    Parameters
    ----------
    result : Result
        The run.
    width : float, optional
        The standard deviation of the smoothing Gaussian, in m. The default is half the particles' kernel
        radius, and at least one cell.
    cells : sequence of int, optional
        The number of cells along each axis. The default is the scenario's grid.

    Returns
    -------
    xarray.Dataset
        The density, the phase densities, the desired velocity and its covariance, the fluxes and the
        pressure. The density times `floor_area` sums to the mass inside.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> fields = jostle.bridge.reconstruct(jostle.particles.simulate(ring))
    >>> round(float((fields["density"][-1] * fields["floor_area"]).sum()), 6)
    0.7
    """
    checked(result)
    problem = problem_of(result)
    grid = problem.grid
    if cells is not None:
        grid = grid_of(problem.floor, ContinuumSettings(cells=tuple(np.ravel(cells))), problem.units)
    return smooth_fields(result, smoother_for(result, width, grid))


def smoother_for(result: Result, width: float | None, grid: Grid | None = None) -> Smoother:
    """By default, on the result's own grid and at its default width."""
    grid = grid or problem_of(result).grid
    return Smoother(grid, problem_of(result), default_width(grid, result) if width is None else width)


def default_width(grid: Grid, *results: Result) -> float:
    with_kernels = (run for run in results if isinstance(run, ParticleResult | CoupledResult))
    radii = [run.scenario.particles.radius or 0 for run in with_kernels]
    return float(max(max(radii, default=0) / 2, *grid.spacing[: grid.dimension]))


def smooth_fields(result: Result, smoother: Smoother) -> xr.Dataset:
    names = [crowd.name for crowd in problem_of(result).crowds]
    if isinstance(result, ParticleResult):
        return labelled_fields(result, smoother, result["phase"].to_numpy(), names)
    groups = result["group"].to_numpy()
    names = ["all"] if groups[0] < 0 else names
    owners = np.maximum(groups, 0)
    frames = [_continuum_moments(result, k, owners, smoother) for k in range(len(result.times))]
    return _fields(result, smoother, frames, names, smoother.cells.volume, "group_flux" in result.dataset)


def labelled_fields(walkers: Result, smoother: Smoother, labels: Ints, names: list[str]) -> xr.Dataset:
    """Fields from particles, whose phases are given by `labels` [particle] or [time, particle]."""
    frames, labels = [], np.broadcast_to(labels, (len(walkers.times), labels.shape[-1]))
    for frame in range(len(walkers.times)):
        cloud, velocity = cloud_at(walkers, frame), at_frame(walkers, "velocity", frame)
        volume = cloud.mass / np.maximum(at_frame(walkers, "kernel_density", frame)[cloud.owner], TRACE)
        pressures = [volume * each[cloud.owner] for each in _pressures(walkers, frame)]
        by_phase = cloud.mass * (labels[frame, cloud.owner] == np.arange(len(names))[:, None])
        desired = cloud.desired.T
        products = [cloud.mass * a * b for a, b in itertools.product(desired, repeat=2)]
        momenta = itertools.chain(*(by_phase[:, None] * desired))
        fluxes = itertools.chain(*(by_phase[:, None] * velocity[cloud.owner].T))
        amounts = np.array([*by_phase, *momenta, *fluxes, *products, *pressures])
        frames.append(smoother.from_particles(cloud.position, amounts.T).T)
    return _fields(walkers, smoother, frames, names, smoother.particle_volume, True)


def _pressures(result: Result, frame: int) -> list[Floats]:
    """Measured people, and some stored results, have none."""
    return [np.nan_to_num(at_frame(result, "pressure", frame))] if "pressure" in result.dataset else []


def _continuum_moments(fields: Result, frame: int, groups: Ints, smoother: Smoother) -> Floats:
    names = ("phase_density", "desired_velocity", "group_flux" if "group_flux" in fields.dataset else "flux")
    density, desired, flux = (np.nan_to_num(at_frame(fields, name, frame)) for name in names)
    members = [groups == group for group in range(groups.max() + 1)]
    components = desired.swapaxes(0, 1)
    moments = [density[member].sum(axis=0) for member in members]
    moments += [(density[member] * w[member]).sum(axis=0) for member in members for w in components]
    moments += [*flux.reshape(-1, *density.shape[1:])]
    moments += [(density * a * b).sum(axis=0) for a, b in itertools.product(components, repeat=2)]
    moments += _pressures(fields, frame)
    is_open = ~np.isnan(at_frame(fields, "density", frame))
    return smoother.from_cells(_averaged_onto(smoother.grid, np.array(moments), is_open).T).T


def _averaged_onto(grid: Grid, values: Floats, is_open: Floats) -> Floats:
    """Values [quantity, y, x] on other cells as [quantity, cell], averaged over the open ones."""
    stacked = np.concatenate([values, is_open[None]])
    for axis, cells in enumerate(grid.shape, start=1):
        given = stacked.shape[axis]
        if given != cells:
            ours, theirs = np.linspace(0, 1, cells + 1)[:, None], np.linspace(0, 1, given + 1)
            overlap = np.maximum(np.minimum(ours[1:], theirs[1:]) - np.maximum(ours[:-1], theirs[:-1]), 0)
            stacked = np.moveaxis(np.tensordot(overlap, stacked, (1, axis)), 0, axis)
    return np.asarray(stacked[:-1] / np.maximum(stacked[-1], 1e-300)).reshape(len(values), -1)


def _fields(
    result: Result, smoother: Smoother, frames: list[Floats], names: list[str], volume: Floats, by_phase: bool
) -> xr.Dataset:
    """`frames` hold, in order: each phase's ρ, each one's ρw, the flux, Σ ρ w⊗w, and any pressure.

    The flux is that of all, or else given `by_phase`.
    """
    grid, dimension, count = smoother.grid, smoother.grid.dimension, len(frames)
    moments = np.array(frames)
    ends = np.cumsum(
        [len(names), len(names) * dimension, (len(names) if by_phase else 1) * dimension, dimension**2]
    )
    phase_density, momentum, flux, second, pressure = np.split(moments, ends, axis=1)
    momentum = momentum.reshape(count, len(names), dimension, -1)
    density, flux = phase_density.sum(axis=1), flux.reshape(count, -1, dimension, flux.shape[-1])
    floor = SMOOTHED_TAIL * np.nanmax(density)

    def per_mass(amount: Floats, mass: Floats) -> Floats:
        return np.asarray(amount / np.where(mass > floor, mass, np.nan))

    mean = per_mass(momentum.sum(axis=1), density[:, None])
    second = per_mass(second, density[:, None]).reshape(count, dimension, dimension, -1)
    values = {
        "density": density,
        "phase_density": phase_density,
        "desired_velocity": per_mass(momentum, phase_density[:, :, None]),
        "flux": flux.sum(axis=1),
        "velocity_covariance": second - mean[:, :, None] * mean[:, None],
    }
    if by_phase and len(names) > 1:
        values["phase_flux"] = flux
    if pressure.size:
        values["pressure"] = pressure[:, 0]
    shaped = {name: smoother.cells.on_grid(array) for name, array in values.items()}
    shaped["floor_area"] = np.nan_to_num(smoother.cells.on_grid(volume * grid.cell_area))
    dataset = labelled(shaped, _LAYOUT, dimension).assign_attrs(width=smoother.width)
    axes = {"time": result.times, "phase": text_axis(names), "other_component": text_axis("xy"[:dimension])}
    dataset = dataset.assign_coords(grid.coordinates() | axes)
    return with_conventions(dataset, problem_of(result).units, dimension)


def velocity_spread(fields: xr.Dataset) -> xr.DataArray:
    """The root of the trace of the local covariance, where there is a crowd to speak of."""
    covariance = fields["velocity_covariance"]
    components = covariance["component"].to_numpy()
    trace = sum(covariance.sel(component=c, other_component=c, drop=True) for c in components)
    return xr.DataArray(trace).clip(0).where(fields["density"] > SPARSE * fields["density"].max()) ** 0.5


def alike_phases(ours: xr.Dataset, theirs: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Both as they are if they have the same phases, and otherwise each as one fluid."""
    if np.array_equal(ours["phase"], theirs["phase"]):
        return ours, theirs
    return _as_one_fluid(ours), _as_one_fluid(theirs)


def _as_one_fluid(fields: xr.Dataset) -> xr.Dataset:
    density, velocity = fields["phase_density"], fields["desired_velocity"]
    weight = density.where(velocity.notnull())
    mean = (velocity * weight).sum("phase") / weight.sum("phase", min_count=1)
    merged = {"phase_density": fields["density"], "desired_velocity": mean}
    for name, field in merged.items():
        merged[name] = field.expand_dims(phase=["all"], axis=1).assign_attrs(fields[name].attrs)
    return fields.drop_dims("phase").assign(merged)
