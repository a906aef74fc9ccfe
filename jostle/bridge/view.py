"""The part of a run that lies within its scenario's `domain.view`."""

import numpy as np
import shapely
import xarray as xr

from jostle.bridge.frames import Kind
from jostle.measuring.series import STRIDE, Presence, counted_passage, presence, shares_within
from jostle.results import ContinuumResult, Result
from jostle.results.result import problem_of, with_problem
from jostle.results.tracks.trajectories import SPEED_WINDOW

_AMOUNTS = ("density", "phase_density", "flux", "group_flux")
_OF_EACH_PARTICLE = ("position", "velocity", "desired_velocity", "kernel_density", "pressure")


def within_view(run: Kind) -> Kind:
    """With nobody outside the view. Its counts are still those of everyone."""
    if not (region := run.scenario.domain.view):
        return run
    dataset, view = run.dataset, problem_of(run).floor.within(region)
    if isinstance(run, ContinuumResult):
        shares = shares_within(run, view).reshape(run["floor_area"].shape)
        seen = {n: dataset[n].copy(data=dataset[n].to_numpy() * shares) for n in _AMOUNTS if n in dataset}
    else:
        is_seen = run["kernel_density"].copy(data=shapely.contains_xy(view, *run["position"].to_numpy().T).T)
        seen = {name: dataset[name].where(is_seen) for name in _OF_EACH_PARTICLE if name in dataset}
    return with_problem(type(run)(dataset.assign(seen), run.scenario), problem_of(run))


def totals_in_view(run: Result) -> dict[str, xr.DataArray]:
    """Over time: the mass in view, and that times its speed. A result without frames may hold them itself."""
    names = ("mass_in_view", "travel_in_view")
    if not (region := run.scenario.domain.view) or names[0] in run.dataset:
        return {name: run[name] for name in names if region}
    found = presence(_without_sway(run), problem_of(run).floor.within(region), SPEED_WINDOW)
    return {
        n: xr.DataArray(each, dims="time") for n, each in zip(names, (found.mass, found.travel), strict=True)
    }


def _without_sway(run: Result) -> Result:
    """In a queue, heads sway faster than people advance. No model has that, so it must not count as speed."""
    if run.status != "measured" or len(run.times) < 3:
        return run
    frames, position = max(round(STRIDE / np.median(np.diff(run.times))), 1), run["position"]
    moved, took = (each.shift(time=-frames) - each.shift(time=frames) for each in (position, run["time"]))
    steady = run.dataset.assign(velocity=(moved / took).fillna(run["velocity"]))
    return with_problem(type(run)(steady, run.scenario), problem_of(run))


def means_in_view(run: Result) -> dict[str, float]:
    """The density and the speed, from 10% to 90% of the crossings of the first line, or else throughout."""
    if not (region := run.scenario.domain.view):
        return {}
    crossings = [counted_passage(run, line.name).times for line in run.scenario.lines[:1]]
    span = (
        np.quantile(crossings[0], [0.1, 0.9]) if crossings and len(crossings[0]) > 1 else run.times[[0, -1]]
    )
    mass, travel = (each.to_numpy() for each in totals_in_view(run).values())
    area = problem_of(run).floor.within(region).area
    density, speed = Presence(run.times, mass, mass, travel).density_and_speed(span, area)
    return {"mean_density": density, "mean_speed": speed}
