"""Mean-field studies: particles at rising counts or falling radii, against one reference."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from jostle import continuum, particles
from jostle.bridge.distances import Metric, distance, relative_difference, shared_smoother
from jostle.bridge.fields import alike_phases, smooth_fields
from jostle.bridge.frames import only_frames
from jostle.execution.cases import Case, Measured, Scheduler, Workers, run_cases
from jostle.problem.problem import Problem
from jostle.results import ContinuumResult, Result
from jostle.scenario import Scenario
from jostle.scenario.files import checked_scenario
from jostle.scenario.gaps import with_gaps_closed
from jostle.stepping.run import Progress
from jostle.support.arrays import Floats
from jostle.support.errors import InputError, SimulationError, suggestion

_LENGTHS: tuple[Metric, ...] = ("wasserstein", "phase-space")
_MEASURES = ("density_l1", "phase_density_l1", "wasserstein", "phase_space")


class Rate(NamedTuple):
    """A fitted power, and its 95% confidence interval.

    Attributes
    ----------
    value : float
        The slope of a least-squares line on logarithmic axes.
    low, high : float
        The ends of the interval.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> rate = jostle.bridge.refine(ring, [16, 32, 64], reference=jostle.exact.solve).order()
    >>> rate.low < rate.value < rate.high
    True
    """

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        if not np.isfinite([self.low, self.high]).all():
            return f"{self.value:.2f} (too few runs for an interval)"
        return f"{self.value:.2f} (95%: {self.low:.2f} to {self.high:.2f})"


def fitted_rate(sizes: Floats, errors: Floats) -> Rate:
    """The slope of log error against log size. Two points give no interval."""
    x, y = (np.log(values) - np.log(values).mean() for values in (sizes, errors))
    slope, freedom, margin = x @ y / (x @ x), len(sizes) - 2, np.inf
    if freedom > 0:
        margin = special.stdtrit(freedom, 0.975) * np.sqrt(np.sum((y - slope * x) ** 2) / freedom / (x @ x))
    return Rate(float(slope), float(slope - margin), float(slope + margin))


@dataclass(frozen=True, eq=False)
class Ladder:
    """The distances of particle runs from a reference at the end time, as `ladder` returns them.

    Attributes
    ----------
    dataset : xarray.Dataset
        Over (rung, seed), the relative `density_l1` and `phase_density_l1` of the worst phase, and the
        lengths `wasserstein` and `phase_space`. `count` and `radius` lie along the rungs.
    discretisation_error : dict
        The same measures between the reference and itself on half as many cells. A distance near that says
        nothing about the model.
    width : float
        The standard deviation of the Gaussian that smoothed all rungs, in m.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> found = jostle.bridge.ladder(ring, [50, 100, 200], seeds=[0], jobs=1)
    >>> found.rate("density_l1", "count").value < 0
    True
    """

    dataset: xr.Dataset
    discretisation_error: dict[str, float]
    width: float

    def rate(self, measure: str = "density_l1", against: Literal["count", "radius"] = "count") -> Rate:
        """Fit the power of the count or the radius that a distance follows.

        It is fitted to each rung's mean over the seeds, since seeds do not sample a bend in the curve.

        Parameters
        ----------
        measure : {"density_l1", "phase_density_l1", "wasserstein", "phase_space"}
            The distance.
        against : {"count", "radius"}
            The variable.

        Returns
        -------
        Rate
            Its interval adds in squares the margin from the rungs' misfit, and that from the seeds' scatter.
        """
        for given, known in ((measure, _MEASURES), (against, ("count", "radius"))):
            if given not in known:
                raise InputError(f"'{given}' is unknown; {suggestion(given, known)}")
        sizes = self.dataset[against].to_numpy()
        if np.ptp(sizes) == 0:
            raise InputError(f"the {against} is the same on every rung, so it has no rate")
        values = self.dataset[measure].transpose("rung", "seed").to_numpy()
        means, seeds = values.mean(axis=1), values.shape[1]
        rate = fitted_rate(sizes, means)
        if seeds < 2:
            return rate
        # Each seed's own part in the slope, to first order. That allows for a seed's luck on several rungs.
        x = np.log(sizes) - np.log(sizes).mean()
        scatter = (x @ (values / means[:, None]) / (x @ x)).std(ddof=1) / np.sqrt(seeds)
        margin = float(np.hypot(rate.high - rate.value, special.stdtrit(seeds - 1, 0.975) * scatter))
        return Rate(rate.value, rate.value - margin, rate.value + margin)


def ladder(
    scenario: Scenario,
    counts: int | Sequence[int],
    radii: float | Sequence[float] | None = None,
    *,
    seeds: Sequence[int] = (0, 1, 2),
    reference: Callable[[Scenario], ContinuumResult] = continuum.simulate,
    width: float | None = None,
    jobs: int | None = None,
    scheduler: Scheduler = None,
    progress: Progress | None = None,
) -> Ladder:
    """Run particles at several counts or radii, and measure their distance from a reference at the end time.

    Each pair of a count and a radius is a *rung*. A single count or radius holds for every rung.

    Parameters
    ----------
    scenario : Scenario
        What to run.
    counts : int or sequence of int
        The numbers of particles N.
    radii : float or sequence of float, optional
        The kernel's radii R, in m. By default each count takes its default radius, which shrinks more slowly
        than the spacing.
    seeds : sequence of int
        Each rung is run once with each seed.
    reference : callable
        Solves a scenario, as `continuum.simulate`, `exact.solve` and `solve_nonlocal` do.
    width : float, optional
        The standard deviation of the Gaussian that smooths all rungs, in m. The default is half the largest
        radius. A narrower one would show the coarsest rung's single particles, and bias the rate.
    jobs : int, optional
        The number of local processes. The default is one for each core.
    scheduler : str or distributed.Client, optional
        A Dask scheduler's address, or a client, to use in place of local processes.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Ladder
        The distances, from which `Ladder.rate` fits a rate of convergence.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> jostle.bridge.ladder(ring, [50, 100], seeds=[0, 1], jobs=1).dataset["density_l1"].shape
    (2, 2)
    """
    closed = with_gaps_closed(checked_scenario(scenario))
    scenario = closed.with_changes({"time.save_every": scenario.time.end, "time.steady_tolerance": None})
    try:
        rungs = list(np.broadcast(np.array(counts, object), np.array(radii, object)))
    except ValueError:
        raise InputError("give as many radii as counts, or one of either") from None
    if not rungs or not len(seeds):
        raise InputError("give at least one count and one seed")
    cases = [scenario.with_changes({"particles.count": n, "particles.radius": radius}) for n, radius in rungs]
    sizes = [Problem(case).resolution.radius for case in cases]
    grid = Problem(scenario).grid
    width = max(max(sizes) / 2, 2 * grid.spacing[0]) if width is None else width

    cases_by_seed = [case.with_changes({"particles.seed": seed}) for case in cases for seed in seeds]
    fine = reference(cases[-1])
    coarse = reference(cases[-1].with_changes({"continuum.cells": [max(n // 2, 1) for n in grid.cells]}))
    calls = [Case(_rung, (case, fine, width)) for case in cases_by_seed]
    rows = []
    for measured in run_cases(calls, Workers(jobs, scheduler), None, progress):
        if "error" in measured:
            raise SimulationError(str(measured["error"]))
        rows.append(measured["distances"])
    values = np.reshape(rows, (len(cases), len(seeds), -1))
    axes = {"count": ("rung", [int(n) for n, _ in rungs]), "radius": ("rung", sizes), "seed": list(seeds)}
    dataset = xr.Dataset({name: (("rung", "seed"), values[..., k]) for k, name in enumerate(_MEASURES)}, axes)
    return Ladder(dataset, dict(zip(_MEASURES, _measured(coarse, fine, width), strict=True)), width)


def _rung(scenario: Scenario, reference: Result, width: float) -> Measured:
    return {"distances": _measured(particles.simulate(scenario), reference, width)}


def _measured(result: Result, reference: Result, width: float) -> list[float]:
    result, reference = (only_frames(run, np.array([-1])) for run in (result, reference))
    smoother = shared_smoother(result, reference, width)
    ours, theirs = alike_phases(smooth_fields(result, smoother), smooth_fields(reference, smoother))
    norms = [relative_difference(ours[name], theirs[name]).max() for name in ("density", "phase_density")]
    return [*map(float, norms), *(float(distance(result, reference, metric)[0]) for metric in _LENGTHS)]
