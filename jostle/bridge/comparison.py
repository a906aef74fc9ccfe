"""Particles beside a continuum: the same fields on one grid, and the distances between them."""

import functools
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from jostle import continuum
from jostle.bridge.distances import distance, relative_difference, shared_smoother
from jostle.bridge.fields import alike_phases, smooth_fields
from jostle.bridge.frames import at_shared_times, checked
from jostle.bridge.kinetic import weak_residual
from jostle.bridge.phases import find_phases
from jostle.methods.solvers import SOLVERS
from jostle.problem.schedule import Schedule
from jostle.results import ContinuumResult, ParticleResult, Result
from jostle.results.result import problem_of
from jostle.smoothing.gaussian import Smoother
from jostle.support.errors import InputError, SimulationError


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Two runs at the times that both saved. Distances are relative to the continuum.

    `particle_fields` and `continuum_fields` are as `reconstruct` gives them, with the same smoothing.
    The phases found and the one-fluid run are computed when first asked for.
    """

    particles: ParticleResult
    continuum: ContinuumResult
    particle_fields: xr.Dataset
    continuum_fields: xr.Dataset
    _smoother: Smoother
    _one_fluid: ContinuumResult | bool

    def __repr__(self) -> str:
        name, end, gap = self.continuum.scenario.name, self.continuum.times[-1], float(self.density_l1[-1])
        return f"<Comparison of '{name}': densities {gap:.2%} apart in L1 at t = {end:g}>"

    @property
    def width(self) -> float:
        """The standard deviation of the Gaussian that smooths both sides."""
        return self._smoother.width

    @property
    def density_l1(self) -> xr.DataArray:
        return self._difference("density")

    @property
    def phase_density_l1(self) -> xr.DataArray:
        fields = self.continuum_fields
        held = (fields["phase_density"] * fields["floor_area"]).sum(fields["floor_area"].dims)
        # One group may have left long before the others.
        trace = problem_of(self.continuum).units.least_crowd(held.max("time").to_numpy())
        return self._difference("phase_density").where(held >= trace)

    @property
    def phases_found(self) -> xr.DataArray:
        return self.found_phase_fields["phases_found"]

    @functools.cached_property
    def found_phase_fields(self) -> xr.Dataset:
        """What `find_phases` makes of the particles."""
        gridded = self.particles.scenario.model_copy(update={"continuum": self.continuum.scenario.continuum})
        return find_phases(ParticleResult(self.particles.dataset, gridded), width=self.width)

    @functools.cached_property
    def one_fluid_fields(self) -> xr.Dataset | None:
        """The crowd solved as one fluid. None if the continuum already is, or that run cannot be made."""
        run = self._one_fluid
        if run is False or (run is True and self.continuum.dataset.sizes["phase"] == 1):
            return None
        if run is True:
            scenario = self.continuum.scenario
            span = {"start": scenario.time.start, "end": self.continuum.times[-1]}
            changes = {
                "continuum.phases": "single",
                "time": span | {"save_every": Schedule.of(scenario.time).interval},
            }
            try:
                run = continuum.simulate(scenario.with_changes(changes))
            except (InputError, SimulationError):
                return None
        return smooth_fields(at_shared_times(run, self.continuum)[0], self._smoother)

    def metrics(self) -> dict[str, Any]:
        """Every measure as plain lists over time, fit for JSON. None stands where one is undefined."""
        return {name: _plain(values) for name, values in self._measures.items()}

    @functools.cached_property
    def _measures(self) -> dict[str, Any]:
        measures = {
            "time": self.continuum.times,
            "phases": self.continuum_fields["phase"],
            "smoothing_width": self.width,
            "density_l1": self.density_l1,
            "density_l2": self._difference("density", "l2"),
            "density_linf": self._difference("density", "linf"),
            "phase_density_l1": self.phase_density_l1,
            "flux_l1": self._difference("flux"),
            "wasserstein": distance(self.particles, self.continuum, "wasserstein"),
            "weak_residual": weak_residual(self.particles, width=self.width),
            "phases_found": self.phases_found,
            "phase_accuracy": self.found_phase_fields["accuracy"],
        }
        if (one_fluid := self.one_fluid_fields) is not None:
            measures["one_fluid_density_l1"] = relative_difference(
                self.particle_fields["density"], one_fluid["density"]
            )
        for run in (self.particles, self.continuum):
            measures[f"{run.solver}_evacuation_time"] = run.evacuation_time
            measures[f"{run.solver}_mass_error"] = mass_error(run)
            peaks = np.nan_to_num(run[SOLVERS[run.solver].density].to_numpy()).reshape(len(run.times), -1)
            measures[f"{run.solver}_peak_density"] = peaks.max(axis=1, initial=0)
        return measures

    def _difference(self, name: str, metric: str = "l1") -> xr.DataArray:
        gap = relative_difference(self.particle_fields[name], self.continuum_fields[name], metric)
        # Relative to the trace that an evacuation leaves, a distance means nothing.
        return gap.where(gap["time"] < (self.continuum.evacuation_time or np.inf))


def compare(
    walkers: ParticleResult,
    fields: ContinuumResult,
    *,
    width: float | None = None,
    one_fluid: ContinuumResult | bool = True,
) -> Comparison:
    """Set a particle run beside a continuum run, both smoothed by a Gaussian of standard deviation `width`.

    A continuum of several phases is also set beside `one_fluid`: a run that you give, one made for the
    purpose (True), or none (False).
    """
    if isinstance(walkers, ContinuumResult) and isinstance(fields, ParticleResult):
        raise InputError("give the particles first and the continuum second")
    checked(walkers, ParticleResult)
    checked(fields, ContinuumResult)
    if not isinstance(one_fluid, bool):
        checked(one_fluid, ContinuumResult)
    runs = at_shared_times(walkers, fields)
    ours, theirs = (float(run["inside"][0]) for run in runs)
    # Whole people round each group's mass by up to one.
    rounding = len(walkers.scenario.groups) * float(walkers["mass"].max()) if walkers["mass"].size else 0
    if walkers.status != "measured" and abs(ours - theirs) > 0.05 * theirs + rounding:
        message = f"the particles start with a crowd of {ours:.4g} and the continuum with {theirs:.4g}"
        warnings.warn(f"{message}; are they runs of one scenario?", stacklevel=2)
    smoother = shared_smoother(*runs, width)
    return Comparison(
        *runs, *alike_phases(*(smooth_fields(run, smoother) for run in runs)), smoother, one_fluid
    )


def mass_error(result: Result) -> xr.DataArray:
    """start + entered − exited − inside, as a share of all the mass that was ever inside."""
    gained = result["entered"] - result["exited"].sum("exit")
    balance = result["inside"] - gained
    return (float(balance[0]) - balance) / (float(result["inside"][0] + result["entered"][-1]) or 1.0)


def _plain(values: Any) -> Any:
    array = np.asarray(values)
    return (
        np.where(np.isfinite(array), array.astype(object), np.array(None))
        if array.dtype.kind == "f"
        else array
    ).tolist()
