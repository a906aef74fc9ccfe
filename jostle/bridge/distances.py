"""How far apart two runs are, at each time that both saved."""

from typing import Literal, get_args

import numpy as np
import xarray as xr

from jostle.bridge.fields import default_width, smooth_fields
from jostle.bridge.frames import at_shared_times, cloud_at
from jostle.bridge.phase_distance import phase_space_distance
from jostle.bridge.wasserstein import wasserstein
from jostle.results import ContinuumResult, Result
from jostle.results.result import problem_of
from jostle.smoothing.gaussian import Smoother
from jostle.support.arrays import Floats
from jostle.support.errors import InputError, suggestion

Metric = Literal["l1", "l2", "linf", "wasserstein", "phase-space"]
NORM_ORDERS = {"l1": 1, "l2": 2, "linf": np.inf}


def distance(
    result: Result, reference: Result, metric: Metric = "l1", *, width: float | None = None
) -> xr.DataArray:
    """The distance between two runs of any solver, at each time that both saved.

    Parameters
    ----------
    result : Result
        The run to judge.
    reference : Result
        The run that it is judged against.
    metric : {"l1", "l2", "linf", "wasserstein", "phase-space"}
        The first three are norms of the difference in the smoothed total density, relative to the reference.
        "wasserstein" needs no smoothing, and is exact in 1-D and sliced in 2-D. "phase-space" is the
        max-sliced Wasserstein distance between the distributions f(x, W), in which W counts as the distance
        that it covers during the run.
    width : float, optional
        The standard deviation of the smoothing Gaussian, in m. The default is half the particles' kernel
        radius, and at least one cell.

    Returns
    -------
    xarray.DataArray
        The distance over time. Both Wasserstein distances are lengths in m between crowds scaled to unit
        mass, and are NaN where one is empty.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> walkers, fields = jostle.particles.simulate(ring), jostle.continuum.simulate(ring)
    >>> float(jostle.bridge.distance(walkers, fields, "l1")[-1]) < 0.01
    True
    """
    if metric not in get_args(Metric):
        raise InputError(f"metric = '{metric}': {suggestion(str(metric), get_args(Metric))}")
    result, reference = at_shared_times(result, reference)
    if metric == "phase-space":
        values = phase_space_distances(result, reference, duration_of(reference))[:, 0]
        return xr.DataArray(values, {"time": result.times}, name="phase_space")
    if metric == "wasserstein":
        box, periods = problem_of(result).floor.box, problem_of(result).floor.periods
        frames = range(len(result.times))
        values = np.array(
            [wasserstein(cloud_at(result, k), cloud_at(reference, k), box, periods) for k in frames]
        )
        return xr.DataArray(values, {"time": result.times}, name=metric)
    smoother = shared_smoother(result, reference, width)
    ours, theirs = (smooth_fields(run, smoother)["density"] for run in (result, reference))
    return relative_difference(ours, theirs, metric).rename(metric)


def duration_of(run: Result) -> float:
    """Until its last frame."""
    return float(run.times[-1] - run.scenario.time.start)


def phase_space_distances(result: Result, reference: Result, duration: float) -> Floats:
    """Rows of the distance and the smaller of the two masses, for runs that have the same frames."""
    rows, floor = [], problem_of(reference).floor
    for frame in range(len(result.times)):
        clouds = cloud_at(result, frame), cloud_at(reference, frame)
        rows.append([phase_space_distance(*clouds, floor, duration), min(each.mass.sum() for each in clouds)])
    return np.array(rows)


def shared_smoother(result: Result, reference: Result, width: float | None) -> Smoother:
    """On the coarser grid of the continuum runs, or on the scenario's if both are particles."""
    continua: list[Result] = [run for run in (result, reference) if isinstance(run, ContinuumResult)]
    grid = min((problem_of(run).grid for run in continua or [reference]), key=lambda grid: grid.size)
    width = default_width(grid, result, reference) if width is None else width
    return Smoother(grid, problem_of((continua or [reference])[-1]), width)


def relative_difference(ours: xr.DataArray, theirs: xr.DataArray, metric: str = "l1") -> xr.DataArray:
    """‖ours − theirs‖/‖theirs‖ over space and components: 0 if both are empty, NaN if only theirs is."""
    axes = [axis for axis in ("component", "y", "x") if axis in theirs.dims]
    order = NORM_ORDERS[metric]

    def norm(field: xr.DataArray) -> xr.DataArray:
        return abs(field).max(axes) if metric == "linf" else (abs(field) ** order).sum(axes) ** (1 / order)

    gap, size = norm(ours - theirs), norm(theirs)
    relative = (gap / size.where(size > 0)).where(gap > 0, 0.0)
    # Arithmetic would pass on the fields' own name and unit.
    relative.attrs = {"long_name": f"relative {metric} distance", "units": "1"}
    return relative
