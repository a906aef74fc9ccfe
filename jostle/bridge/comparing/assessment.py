"""A verdict for each quantity of a comparison, with its error budget."""

import math
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jostle.bridge.comparing.error_budget import Budget, Errors, Seeds, other_seeds
from jostle.bridge.comparing.quantities import FieldQuantities, floor_figures, floor_gaps, is_limited, judged
from jostle.methods.schemes import Feature
from jostle.results import Result
from jostle.results.result import problem_of
from jostle.support.arrays import Floats

AGREE, UNRESOLVED, DIFFER = "agree", "unresolved", "differ"


class Judgement(NamedTuple):
    """Relative figures, each the largest over time. NaN stands for one that is not known."""

    distance: float
    grid: float
    start: float
    seeds: float
    tolerance: float
    # Whether `distance` is only a lower bound, as when one run ends before its floor is empty.
    is_bound: bool = False
    has_noise: bool = False  # whose share in the distance only several seeds can tell
    is_imposed: bool = False  # whether a limit set it, so that to agree in it is no evidence
    nodes: float = 0.0
    radius: float = 0.0

    @property
    def verdict(self) -> str:
        """The start and the seed are in the distance already, so they can only excuse a large one.

        The radius excuses none: a kernel that is too wide makes particles that do differ.
        """
        continuum = self.grid + self.nodes
        if self.distance + continuum <= self.tolerance and not self.is_bound:
            return AGREE
        explained = (
            continuum + self.start + (0 if math.isnan(self.seeds) and not self.has_noise else self.seeds)
        )
        return DIFFER if self.distance - explained > self.tolerance else UNRESOLVED


def worst(verdicts: Iterable[str]) -> str:
    return max(verdicts, key=(AGREE, UNRESOLVED, DIFFER).index, default=UNRESOLVED)


class Curves(NamedTuple):
    """Of one field, over time and relative to its scale."""

    distances: Floats  # [seed, time]
    grid: Floats


class Assessment(NamedTuple):
    judgements: dict[str, Judgement]
    curves: dict[str, Curves]
    figures: dict[str, tuple[float, float]]  # the particles' and the continuum's flows and evacuation time
    seeds: Seeds | None
    no_grid_share: str  # why there is none


def assess(
    runs: tuple[Result, Result],
    quantities: FieldQuantities,
    gaps: Floats,
    sizes: Floats,
    tolerance: float,
    seeds: int,
    budget: Budget,
    between_means: float | None,
) -> Assessment:
    """`gaps` [time, quantity] holds each field's distance, and `sizes` what it is relative to.

    `between_means` is the relative distance between the densities' means over time, if that is judged.
    """
    (walkers, fields), names = runs, quantities.names
    with warnings.catch_warnings(action="ignore"):
        own, (ours, theirs) = Errors(gaps, floor_gaps(walkers, fields)), map(floor_figures, runs)
    unknown = Errors(np.full(gaps.shape, np.nan), {})
    others = other_seeds(walkers, fields, quantities, seeds - 1) if seeds > 1 else None
    samples = [own, *(others.distances if others else ())]
    shares = {"grid": budget.grid, "nodes": budget.nodes, "radius": budget.radius(own)}
    shares["seeds"] = others.scatter if others else unknown

    scales = np.maximum(judged(sizes, names).max(axis=0), 1e-300)
    distances = np.array([each.fields for each in samples]) / scales
    largest = {key: judged(each.fields / scales, names).max(axis=0) for key, each in shares.items()}
    judgements, curves = {}, {}
    for k, (name, distance) in enumerate(zip(names, judged(distances, names).max(axis=(0, 1)), strict=True)):
        curves[name] = Curves(distances[..., k], (budget.grid.fields / scales)[:, k])
        # The start excuses only its error in the density, and neither a step's flux nor another law of W.
        density = names.index("density" + name.removeprefix(name.partition(".")[0]))
        start, parts = (
            distances[:, 0, [k, density]].max(axis=0).min(),
            {key: each[k] for key, each in largest.items()},
        )
        judgements[name] = Judgement(distance, start=start, tolerance=tolerance, **parts)
    crowds = [float(run["inside"][0]) for run in runs]
    for name in own.counted:
        distance = float(np.max([each.counted[name] for each in samples]))
        parts = {key: each.counted.get(name, math.nan) for key, each in shares.items()}
        judgements[name] = Judgement(distance, start=0.0, tolerance=tolerance, **parts)
    if "inside" in judgements:
        start = abs(crowds[0] - crowds[1]) / (crowds[1] + float(fields["entered"][-1]) or 1.0)
        judgements["inside"] = judgements["inside"]._replace(start=start)
    figures = {name: (ours[name], theirs[name]) for name in theirs if name in ours}
    if np.isnan(times := figures.get("evacuation_time", ())).sum() == 1:
        judgements["evacuation_time"] = _bounded(judgements["evacuation_time"], times, runs)
    if any(map(is_limited, runs)):
        # Nobody's flow at an unused line was set by anything.
        counted = (name for name in samples[0].counted if any(figures.get(name, [1])))
        judgements |= {name: judgements[name]._replace(is_imposed=True) for name in counted}
    if between_means is not None:
        # Single people make any one frame grainy. The budget of the worst frame bounds that of the mean.
        judgements["mean_map"] = judgements["density"]._replace(distance=between_means, start=0.0)
    if arrive_by_timetable(fields):
        at_lines = [name for name in judgements if name.startswith(("flow.", "count."))]
        judgements |= {name: judgements[name]._replace(is_imposed=True) for name in at_lines}
    if has_noise(walkers):
        judgements = {name: each._replace(has_noise=True) for name, each in judgements.items()}
    if any(map(averages_desired, runs)):
        del judgements["distribution"], curves["distribution"]
    return Assessment(_applicable(judgements, walkers), curves, figures, others, budget.no_grid_share)


def arrive_by_timetable(run: Result) -> bool:
    """Whether most people do. A flow then agrees as long as no queue grows."""
    crowds = problem_of(run).crowds
    return sum(crowd.expected for crowd in crowds if crowd.timetable) > float(run["inside"][0])


def averages_desired(run: Result) -> bool:
    """Whether its fields hold only the mean W of those in a group who stand and walk, or go other ways."""
    crowds = problem_of(run).crowds * (run.solver != "particles")
    is_staggered = any(crowd.departures and crowd.departures.together_at is None for crowd in crowds)
    return is_staggered or any(crowd.waypoints or len(crowd.branches) > 1 for crowd in crowds)


def has_noise(run: Result) -> bool:
    """Whether its people draw at random what the continuum has as a rate or a share."""
    if run.solver != "particles" or run.status == "measured":
        return False
    return any(term.diffusion for term in run.scenario.terms) or Feature.DIFFERING in problem_of(run).features


def _bounded(judgement: Judgement, times: tuple[float, ...], runs: tuple[Result, ...]) -> Judgement:
    """The floor that has not emptied needs at least until its run's end."""
    ours, theirs = (run.times[-1] if math.isnan(t) else t for run, t in zip(runs, times, strict=True))
    later = ours - theirs if math.isnan(times[0]) else theirs - ours
    return judgement._replace(distance=max(later, 0) / theirs, is_bound=True)


def _applicable(judgements: dict[str, Judgement], walkers: Result) -> dict[str, Judgement]:
    """Cameras seldom see a whole floor, so measured people are judged at lines and within any view."""
    seen = {name: each for name, each in judgements.items() if name.startswith(("flow.", "count.", "mean_"))}
    if walkers.status == "measured":
        return seen or {name: judgements[name] for name in ("density", "flux")}
    return {name: each for name, each in judgements.items() if not name.startswith("count.")}
