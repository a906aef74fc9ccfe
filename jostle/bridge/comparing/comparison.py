"""Particles beside a continuum: the same fields on one grid, and the distances between them."""

import functools
import numbers
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from jostle.bridge.comparing.analysis import Analysis
from jostle.bridge.distances import shared_smoother
from jostle.bridge.frames import at_shared_times, checked
from jostle.bridge.phases.labelling import found_fields, phase_series
from jostle.problem.schedule import Schedule
from jostle.results import ContinuumResult, CoupledResult, ParticleResult, Result
from jostle.results.result import on_side, particles_of, problem_of, side_of
from jostle.scenario import Scenario
from jostle.support.errors import InputError, SimulationError

TOLERANCE = 0.1
_MOST_SEEDS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Two runs at the times that both saved, as `compare` returns them.

    Distances are relative to the continuum. Everything is computed when it is first asked for, and only the
    fields hold all frames in memory.

    Attributes
    ----------
    particles, continuum : Result
        The two runs. Of two runs of one solver, `particles` is the first and `continuum` the second.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> walkers, fields = jostle.particles.simulate(ring), jostle.continuum.simulate(ring)
    >>> comparison = jostle.bridge.compare(walkers, fields)
    >>> comparison.particle_fields["density"].shape
    (3, 64)
    """

    particles: Result
    continuum: Result
    _analysis: Analysis

    def __repr__(self) -> str:
        name, end, gap = self.continuum.scenario.name, self.continuum.times[-1], float(self.density_l1[-1])
        return f"<Comparison of '{name}': densities {gap:.2%} apart in L1 at t = {end:g}>"

    @property
    def width(self) -> float:
        """The standard deviation of the Gaussian that smooths both sides, in m."""
        return self._analysis.smoother.width

    @property
    def particle_fields(self) -> xr.Dataset:
        """The particles' smoothed fields, as `reconstruct` gives them."""
        return self._analysis.fields[0]

    @property
    def continuum_fields(self) -> xr.Dataset:
        """The continuum's fields, with the same smoothing."""
        return self._analysis.fields[1]

    @property
    def density_l1(self) -> xr.DataArray:
        """The relative L1 distance between the total densities, over time."""
        return self._analysis.distance("density_l1")

    @property
    def phase_density_l1(self) -> xr.DataArray:
        """The same for each phase. It is NaN while a phase has hardly anyone on the floor."""
        held = self._analysis.series["held"]
        # One group may have left long before the others.
        trace = problem_of(self.continuum).units.least_crowd(held.max(axis=0))
        return self._analysis.distance("phase_density_l1").where(held >= trace)

    @property
    def phases_found(self) -> xr.DataArray:
        """The number of phases that `find_phases` sees in the particles, over time."""
        found = phase_series(self._analysis.particle_run, self._analysis.labels)["phases_found"]
        return xr.DataArray(found, {"time": self.continuum["time"]}, name="phases_found")

    @functools.cached_property
    def found_phase_fields(self) -> xr.Dataset:
        """What `find_phases` makes of the particles."""
        return found_fields(self._analysis.particle_run, self._analysis.smoother, self._analysis.labels)

    @functools.cached_property
    def one_fluid_fields(self) -> xr.Dataset | None:
        """The crowd solved as one fluid. None if the continuum already is, or that run cannot be made."""
        try:
            return next(self._analysis.as_one_fluid([np.arange(len(self.continuum.times))]), None)
        except (InputError, SimulationError):
            return None

    def metrics(self) -> dict[str, Any]:
        """Every measure, verdict and error budget, fit for JSON. None stands where one is undefined."""
        analysis = self._analysis
        shares = ("grid", "nodes", "radius", "start", *["seeds"] * (analysis.seeds > 1))
        sides = side_of(self.particles), side_of(self.continuum)

        # The assessment is asked for last, as another process may be working on its budget.
        measures = {name: _plain(values) for name, values in self._measures().items()}
        values = dict(analysis.assessment.figures)
        for name, both in analysis.exit_flows.items():
            # A line or a link may have an exit's name.
            values[f"exit_flow.{name}" if f"flow.{name}" in values else f"flow.{name}"] = both

        def column(name: str) -> dict[str, object]:
            return {key: _plain(getattr(each, name)) for key, each in analysis.assessment.judgements.items()}

        return measures | {
            "tolerance": analysis.tolerance,
            "verdict": column("verdict"),
            "distance": column("distance"),
            "error_budget": {share: column(share) for share in shares},
            "imposed": [name for name, each in analysis.assessment.judgements.items() if each.is_imposed],
            "values": {
                name: dict(zip(sides, map(_plain, both), strict=True)) for name, both in values.items()
            },
        }

    def _measures(self) -> dict[str, object]:
        analysis, details = self._analysis, self._analysis.details
        measures: dict[str, object] = {
            "time": self.continuum.times,
            "phases": analysis.phases,
            "smoothing_width": self.width,
            **{name: analysis.distance(name) for name in ("density_l1", "density_l2", "density_linf")},
            "phase_density_l1": self.phase_density_l1,
            "flux_l1": analysis.distance("flux_l1"),
            **{name: details[name] for name in ("wasserstein", "weak_residual", "phases_found")},
            "phase_accuracy": details["accuracy"],
        }
        if analysis.beside_one_fluid:
            measures["one_fluid_density_l1"] = analysis.beside_one_fluid[0]
        for run in (self.particles, self.continuum):
            measures[f"{side_of(run)}_evacuation_time"] = run.evacuation_time
            measures[f"{side_of(run)}_mass_error"] = mass_error(run)
            measures[f"{side_of(run)}_peak_density"] = details[f"{side_of(run)}_peak_density"]
        return measures


def analysis_of(comparison: object) -> Analysis:
    if not isinstance(comparison, Comparison):
        raise InputError(f"give a Comparison from jostle.bridge.compare, not {type(comparison).__name__}")
    return comparison._analysis


def check_tolerance_and_seeds(tolerance: float, seeds: int) -> None:
    if isinstance(tolerance, bool) or not (isinstance(tolerance, numbers.Real) and 0 < tolerance <= 1):
        raise InputError(f"tolerance = {tolerance!r}: give a share above 0 and up to 1, such as 0.1 for 10%")
    if isinstance(seeds, bool) or not (isinstance(seeds, numbers.Integral) and 1 <= seeds <= _MOST_SEEDS):
        raise InputError(f"seeds = {seeds!r}: give the number of particle runs, from 1 to {_MOST_SEEDS:,}")


def compare(
    walkers: Result,
    fields: Result,
    *,
    width: float | None = None,
    one_fluid: ContinuumResult | bool = True,
    tolerance: float = TOLERANCE,
    seeds: int = 1,
) -> Comparison:
    """Set a particle run beside a continuum run, on one grid and with the same smoothing.

    A coupled run may stand in the place of either, and two runs of one solver may be compared too.

    Parameters
    ----------
    walkers : Result
        The particles, or measured people from `as_particles`.
    fields : Result
        The continuum, relative to which distances are taken.
    width : float, optional
        The standard deviation of the smoothing Gaussian, in m. The default is half the particles' kernel
        radius, and at least one cell.
    one_fluid : ContinuumResult or bool
        A continuum of several phases is also set beside the crowd solved as one fluid: a run that you give,
        one made for the purpose (True), or none (False).
    tolerance : float
        The relative distance against which the verdicts in `Comparison.metrics` are judged.
    seeds : int
        The number of particle runs. Above 1, the others are run in parallel, and show the scatter between
        seeds.

    Returns
    -------
    Comparison
        Both runs as fields, their distances over time, and the verdicts.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> walkers, fields = jostle.particles.simulate(ring), jostle.continuum.simulate(ring)
    >>> jostle.bridge.compare(walkers, fields).metrics()["verdict"]["density"]
    'agree'
    """
    check_tolerance_and_seeds(tolerance, seeds)
    if isinstance(walkers, ContinuumResult) and isinstance(fields, ParticleResult):
        raise InputError(f"give the particles first and the {walkers.solver} second")
    checked(walkers, ParticleResult, ContinuumResult)
    checked(fields, ParticleResult, ContinuumResult)
    if walkers.solver == fields.solver:
        are_alike = (walkers.status == "measured") == (fields.status == "measured")
        walkers, fields = on_side(walkers, "first", are_alike), on_side(fields, "second", are_alike)
        one_fluid = False if one_fluid is True else one_fluid
    elif isinstance(fields, CoupledResult):
        checked(walkers, ParticleResult)
    if not isinstance(one_fluid, bool):
        checked(one_fluid, ContinuumResult)
        at_shared_times(one_fluid, fields)
    if seeds > 1 and walkers.status == "measured":
        raise InputError(f"seeds = {seeds}: measured people cannot be run again; leave it out")
    if seeds > 1 and particles_of(walkers) is None:
        raise InputError(f"seeds = {seeds}: a continuum has no seed; leave it out")
    runs = at_shared_times(walkers, fields)
    if walkers.status == "measured" and fields.scenario.domain.view:
        _check_measured_alike(walkers.scenario, fields.scenario)
    ours, theirs = (float(run["inside"][0]) for run in runs)
    # Whole people round each group's mass by up to one.
    heaviest = max(np.max(np.asarray(run.dataset.get("mass", 0)), initial=0) for run in runs)
    is_simulated = "measured" not in (walkers.status, fields.status)
    if is_simulated and abs(ours - theirs) > 0.05 * theirs + len(walkers.scenario.groups) * heaviest:
        first = "first run starts" if walkers.solver == fields.solver else "particles start"
        message = f"the {first} with a crowd of {ours:.4g} and the {side_of(fields)} with {theirs:.4g}"
        warnings.warn(f"{message}; are they runs of one scenario?", stacklevel=2)
    smoother = shared_smoother(*runs, width)
    return Comparison(*runs, Analysis(*runs, smoother, one_fluid, float(tolerance), int(seeds)))


def _check_measured_alike(measured: Scenario, simulated: Scenario) -> None:
    """Measured people were counted and sampled once, when their result was made."""
    if measured.lines != simulated.lines[: len(measured.lines)]:
        raise InputError("the measured people were counted at another line; replay them again with this one")
    if (interval := Schedule.of(measured.time).interval) != Schedule.of(simulated.time).interval:
        raise InputError(
            f"the measured people have a frame every {interval:g} s; keep time.save_every at that"
        )


def mass_error(result: Result) -> xr.DataArray:
    """start + entered − exited − inside, as a share of all the mass that was ever inside."""
    gained = result["entered"] - result["exited"].sum("exit")
    balance = result["inside"] - gained
    return (float(balance[0]) - balance) / (float(result["inside"][0] + result["entered"][-1]) or 1.0)


def _plain(values: object) -> object:
    array = np.asarray(values)
    if array.dtype.kind == "f":
        array = np.where(np.isfinite(array), array.astype(object), np.array(None))
    return array.tolist()
