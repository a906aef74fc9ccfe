"""The distribution f(t, x, W), and how well particles obey its equation."""

import itertools
from typing import Literal

import numpy as np
import xarray as xr

from jostle.bridge.fields import smoother_for
from jostle.bridge.frames import checked, cloud_at
from jostle.results import ParticleResult, Result
from jostle.scenario.tables.domain import floor_of
from jostle.support.arrays import Floats
from jostle.support.errors import InputError

Axis = Literal["x", "y"]
_HIGHEST_MODE = 2


def phase_space(
    result: Result,
    *,
    axis: Axis = "x",
    component: Axis | None = None,
    bins: tuple[int, int] = (64, 48),
    velocity_range: tuple[float, float] | None = None,
) -> xr.Dataset:
    """A histogram of the distribution f(x, W) over one axis of space and one component of W.

    Parameters
    ----------
    result : Result
        A run of any solver.
    axis : {"x", "y"}
        The axis of space.
    component : {"x", "y"}, optional
        The component of the desired velocity. The default is that along `axis`.
    bins : (int, int)
        The number of bins in space, and in velocity.
    velocity_range : (float, float), optional
        The ends of the velocity axis, in m/s. They must enclose every velocity of the run.

    Returns
    -------
    xarray.Dataset
        `distribution(time, w, axis)`, integrated over everything else, and its two marginals,
        `position_marginal` and `velocity_marginal`. Each integrates to the mass inside.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> jostle.bridge.phase_space(jostle.particles.simulate(ring), bins=(16, 8))["distribution"].shape
    (3, 8, 16)
    """
    checked(result)
    names = "xy"[: result.scenario.domain.dimension]
    component = component or axis
    if not {axis, component} <= set(names):
        raise InputError(f"axis = '{axis}', component = '{component}': choose from {', '.join(names)}")
    along, speed = names.index(axis), names.index(component)
    clouds = [cloud_at(result, frame) for frame in range(len(result.times))]
    speeds = np.concatenate([cloud.desired[:, speed] for cloud in clouds])
    low, high = velocity_range or padded_range(speeds)
    if len(speeds) and not low <= speeds.min() <= speeds.max() <= high:
        raise InputError(
            f"velocity_range = {velocity_range}: w spans {speeds.min():g} to {speeds.max():g}; widen it"
        )
    x_edges = np.linspace(*result.scenario.domain.bounds[along], bins[0] + 1)
    w_edges = np.linspace(low, high, bins[1] + 1)
    dx, dw = x_edges[1] - x_edges[0], w_edges[1] - w_edges[0]

    frames = []
    for cloud in clouds:
        # A cell is shared among the bins that it overlaps.
        pieces = int(np.ceil(8 * cloud.extent[along] / dx)) or 1
        x = cloud.position[:, along, None] + ((np.arange(pieces) + 0.5) / pieces - 0.5) * cloud.extent[along]
        w, mass = np.repeat(cloud.desired[:, speed], pieces), np.repeat(cloud.mass / pieces, pieces)
        phase, masses = np.repeat(cloud.owner, pieces), np.zeros(bins[::-1])
        if cloud.node_spacing is not None and len(w):
            # So is the interval that a kinetic node stands for, or the bins would beat against the nodes.
            spacing, nodes = cloud.node_spacing[:, speed], np.zeros(len(cloud.node_spacing))
            nodes[phase], is_wide = w, spacing > 0
            by_node = np.histogram2d(phase, x.ravel(), (np.arange(len(nodes) + 1), x_edges), weights=mass)[0]
            below = np.clip((w_edges[1:-1, None] - nodes[is_wide]) / spacing[is_wide] + 0.5, 0, 1)
            masses, mass = (
                np.diff(below, axis=0, prepend=0, append=1) @ by_node[is_wide],
                mass * ~is_wide[phase],
            )
        masses += np.histogram2d(w, x.ravel(), (w_edges, x_edges), weights=mass)[0]
        frames.append(masses / (dx * dw))
    axes = {"time": result.times, "w": w_edges[:-1] + dw / 2, axis: x_edges[:-1] + dx / 2}
    f = xr.DataArray(np.array(frames), axes)
    marginals = {"position_marginal": f.sum("w") * dw, "velocity_marginal": f.sum(axis) * dx}
    return xr.Dataset({"distribution": f, **marginals})


def padded_range(speeds: Floats) -> tuple[float, float]:
    if len(speeds) == 0:
        return -1.0, 1.0
    margin = 0.1 * max(np.ptp(speeds), 0.5 * np.abs(speeds).max()) or 1.0
    return float(speeds.min() - margin), float(speeds.max() + margin)


def weak_residual(walkers: ParticleResult, *, width: float | None = None) -> xr.DataArray:
    """How far the particles' empirical measure μ is from solving the local kinetic equation.

    It is the largest `|d/dt ⟨μ, ψ⟩ − ⟨μ, (fW − ε∇φ(ρ))·∇ψ⟩|` per unit mass, over test functions with
    `|∇ψ| ≤ 1`. Each ψ is one of the longest waves that fit the box, times 1 or a component of W. ρ is the
    particles' own smoothed density.

    Parameters
    ----------
    walkers : ParticleResult
        The run.
    width : float, optional
        The standard deviation of the smoothing Gaussian, in m. The default is half the particles' kernel
        radius, and at least one cell.

    Returns
    -------
    xarray.DataArray
        The residual over time, in m/s. It is NaN where ρ is not below capacity, and for a model with an added
        term or without walking, which has another equation.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> float(jostle.bridge.weak_residual(jostle.particles.simulate(ring))[0]) < 0.01
    True
    """
    checked(walkers, ParticleResult)
    model, smoother = walkers.scenario.model, smoother_for(walkers, width)
    floor, dimension = floor_of(walkers.scenario.domain), smoother.grid.dimension
    residuals = np.zeros(len(walkers.times))
    for frame, velocity in enumerate(walkers["velocity"].to_numpy()):
        cloud = cloud_at(walkers, frame)
        density = smoother.from_particles(cloud.position, cloud.mass[:, None])[:, 0]
        if density.max() >= model.rho_max or walkers.scenario.terms or "walking" in model.without:
            residuals[frame] = np.nan
        elif len(cloud.mass):
            around, weights = smoother.stencil_at(cloud.position)
            phi, share = model.phi(density), model.f((weights * density[around]).sum(axis=1))
            on_cells = phi[:, None] if model.equations == "traffic" else smoother.gradient(phi)
            slope = (weights[..., None] * on_cells[around]).sum(axis=1)
            defect = velocity[cloud.owner] - share[:, None] * cloud.desired
            defect = defect + model.epsilon * slope[:, :dimension]
            factors = np.vstack([np.ones(len(defect)), cloud.desired.T / (np.abs(cloud.desired).max() or 1)])
            gradients = _test_gradients(cloud.position, floor.box, floor.periods, dimension)
            tested = (factors * cloud.mass) @ np.array([(g * defect).sum(axis=1) for g in gradients]).T
            residuals[frame] = np.abs(tested).max() / cloud.mass.sum()
    return xr.DataArray(residuals, {"time": walkers.times}, name="weak_residual")


def _test_gradients(position: Floats, box: Floats, periods: Floats, dimension: int) -> list[Floats]:
    """∇ψ [particle, component] for products of cosines: whole waves on a periodic axis, else half waves."""
    per_axis = []
    for axis in range(dimension):
        unit = (2 if periods[axis] else 1) * np.pi / np.ptp(box[axis])
        shifts = (0, np.pi / 2) if periods[axis] else (0,)
        per_axis.append([(0, 0), *((mode * unit, s) for mode in range(1, _HIGHEST_MODE + 1) for s in shifts)])
    gradients = []
    for waves in list(itertools.product(*per_axis))[1:]:
        k, shift = np.transpose(waves)
        angle = k * (position - box[:, 0])[:, :dimension] - shift
        across = np.cos(angle[:, ::-1]) if dimension == 2 else 1
        gradients.append(-k * np.sin(angle) * across / k.max())
    return gradients
