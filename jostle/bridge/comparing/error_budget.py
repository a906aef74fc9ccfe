"""How much of a distance is due to the continuum's grid and nodes, or to the particles' radius and seed."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from jostle.bridge.comparing.batches import Rerun, batches, loaded, run_ahead
from jostle.bridge.comparing.quantities import FieldQuantities, floor_gaps, judged
from jostle.bridge.fields import smooth_fields
from jostle.execution.cases import Case, Measured, Workers, compute_cases
from jostle.methods.schemes import SCHEMES, Feature
from jostle.problem.problem import Problem
from jostle.problem.resolution import largest_radius
from jostle.results import Result
from jostle.results.result import in_detail, problem_of
from jostle.scenario import Scenario
from jostle.smoothing.gaussian import Smoother
from jostle.support.arrays import Floats
from jostle.support.errors import InputError, SimulationError
from jostle.support.limits import MAX_NODES

# An observed order is believed from this value up to this much over the scheme's own. Beyond those, the grids
# are too coarse to show one, or errors of two kinds cancel.
_LOWEST_ORDER, _EXCESS_ORDER = 0.7, 0.3
_FEWEST_CELLS = 4
# The error of the nodes over the change on doubling them: 2 at first order, and 1 once an echo is gone.
_NODES_GAIN = 1.5
# The error of a kernel is of second order in its radius, and of first order at a step.
_WIDER, _ORDER_IN_RADIUS = 2**0.5, 1.5


class Errors(NamedTuple):
    fields: Floats  # [time, quantity]: L1 norms, not yet relative
    counted: dict[str, float]  # relative


class Seeds(NamedTuple):
    """The runs with other seeds."""

    distances: list[Errors]  # from the continuum
    scatter: Errors  # the standard deviation of one run
    counts: list[dict[str, Floats]]  # `inside`, `exited` and `passed`, at the continuum's instants


def zero_errors(run: Result) -> Errors:
    return Errors(np.zeros((len(run.times), 1)), dict.fromkeys(floor_gaps(run, run), 0.0))


class Variant:
    """A run with other settings, set beside the runs that it varies a few frames at a time."""

    def __init__(self, original: Result, changes: Mapping[str, object], quantities: FieldQuantities) -> None:
        # Whatever it has to say, the run itself has said.
        with warnings.catch_warnings(action="ignore"):
            self.run, self._quantities = Rerun(original, changes), quantities

    @functools.cached_property
    def _smoother(self) -> Smoother:
        return Smoother(self.run.problem.grid, self.run.problem, self._quantities.width)

    def beside(self, *others: Result, smoother: Smoother | None = None) -> tuple[Result, list[Floats]]:
        """Its own frames, and their distances from those of each other run; by default on its own cells."""
        with warnings.catch_warnings(action="ignore"):
            own, smoother = self.run.at(others[0].times), smoother or self._smoother
        ours = smooth_fields(own, smoother)
        return own, [
            self._quantities.gaps((own, run), (ours, smooth_fields(run, smoother))) for run in others
        ]

    @functools.cached_property
    def counts(self) -> Result:
        with warnings.catch_warnings(action="ignore"):
            return self.run.counts()


def _counted_gaps(run: Result, reference: Result) -> dict[str, float]:
    with warnings.catch_warnings(action="ignore"):
        return floor_gaps(run, reference)


def _continuum_errors(
    fields: Result, quantities: FieldQuantities, has_fold: Callable[[], bool]
) -> tuple[Errors, Errors]:
    """The shares of the grid and of the nodes in W.

    The first is Richardson's estimate: the change from half as many cells, over 2^p − 1. A field's order p is
    observed with a quarter as many. That of a count is too erratic, and is taken as 1. The second comes from
    a run with twice the nodes, since one with fewer may echo where this one does not. If the particles
    have folded, it comes from a kinetic run.
    """
    if fields.dataset.attrs.get("scheme") not in (None, *SCHEMES):
        # An exact answer has no grid.
        return zero_errors(fields), zero_errors(fields)
    problem = problem_of(fields)
    half, is_line = Variant(fields, _coarser(problem, 2), quantities), problem.floor.dimension == 1
    try:
        quarter: Variant | None = Variant(fields, _coarser(problem, 4), quantities)
    except InputError:
        quarter = None
    # In 2-D that is afforded on the coarser grid.
    nodes, gain_of_nodes = _other_nodes(fields, has_fold)
    varied = Variant(fields, ({} if is_line else _coarser(problem, 2)) | nodes, quantities) if nodes else None
    changes, earlier, by_nodes = [], [], []
    for frames in batches(fields):
        coarse, gaps = half.beside(own := loaded(fields, frames))
        changes += gaps
        by_nodes += varied.beside(own if is_line else coarse)[1] if varied else []
        try:
            earlier += quarter.beside(coarse)[1] if quarter else []
        except SimulationError:
            quarter = None
    change, gain = np.vstack(changes), 2.0
    if quarter:
        before, after = (judged(np.vstack(each), quantities.names).max(axis=0) for each in (earlier, changes))
        gain = before / np.maximum(after, 1e-300)
    scheme = problem.finite_volumes.scheme
    highest = min(scheme.space_order, scheme.time_order or scheme.space_order) + _EXCESS_ORDER
    grid = Errors(
        change / (np.clip(gain, 2**_LOWEST_ORDER, 2**highest) - 1), _counted_gaps(half.counts, fields)
    )
    if not varied:
        return grid, zero_errors(fields)
    counted = _counted_gaps(varied.counts, fields if is_line else half.counts)
    return grid, Errors(
        gain_of_nodes * np.vstack(by_nodes), {k: gain_of_nodes * v for k, v in counted.items()}
    )


def _coarser(problem: Problem, factor: int) -> dict[str, object]:
    cells, dt = problem.grid.cells, problem.scenario.continuum.dt
    if max(cells) < _FEWEST_CELLS * factor:
        raise InputError(f"a grid of {max(cells)} cells cannot be made coarser")
    fewer = [max(round(count / factor), 1) for count in cells]
    return {"continuum.cells": fewer, "continuum.cell_size": None, "continuum.dt": dt and dt * factor}


def could_be_kinetic(fields: Result) -> bool:
    """Whether it is not, though its scenario allows that."""
    if fields.solver != "continuum" or fields.scenario.continuum.phases == "kinetic":
        return False
    try:
        return bool(fields.scenario.with_changes({"continuum.phases": "kinetic"}))
    except InputError:
        return False


def _other_nodes(fields: Result, has_fold: Callable[[], bool]) -> tuple[dict[str, object], float]:
    """The changes for such a run, if it would differ, and the error over the change that it makes."""
    problem = problem_of(fields)
    if could_be_kinetic(fields) and has_fold():
        return {"continuum.phases": "kinetic", "continuum.velocity_nodes": None, "continuum.dt": None}, 1.0
    nodes, gain = 2 * problem.velocity_nodes, _NODES_GAIN
    if nodes > MAX_NODES:
        nodes, gain = problem.velocity_nodes // 2, 1.0
    changes: dict[str, object] = {"continuum.velocity_nodes": nodes}
    may_differ = Feature.KINETIC in problem.features or any(
        crowd.phases(nodes) != problem.phases_of(crowd) for crowd in problem.crowds
    )
    if problem.finite_volumes.is_one_fluid or not may_differ:
        return {}, 0.0
    # More nodes reach further into the tails, and may need shorter steps.
    dt = fields.scenario.continuum.dt
    return changes | ({"continuum.dt": None} if dt else {}), gain


def _other_radius(
    walkers: Result, fields: Result, quantities: FieldQuantities
) -> tuple[Errors, float] | None:
    """The distances when the same particles have a wider kernel, and the radius's error over their growth."""
    problem, radius = problem_of(fields), walkers.scenario.particles.radius
    if walkers.status == "measured" or walkers.solver != "particles" or problem.laws.is_traffic or not radius:
        return None
    factor = _radius_factor(problem, radius)
    varied = Variant(walkers, {"particles.radius": factor * radius}, quantities)
    smoother, gain = Smoother(problem.grid, problem, quantities.width), 1 / (factor**_ORDER_IN_RADIUS - 1)
    gaps = [
        varied.beside(loaded(fields, frames), smoother=smoother)[1][0] for frames in batches(walkers, fields)
    ]
    return Errors(np.vstack(gaps), _counted_gaps(varied.counts, fields)), gain


class Budget(NamedTuple):
    """What the further runs have shown."""

    grid: Errors
    nodes: Errors
    no_grid_share: str  # why there is none
    other_radius: Errors  # the distances with it, or the radius's share itself if there is no gain
    gain: float | None

    def radius(self, own: Errors) -> Errors:
        """From the growth of the distances, which are `own`."""
        other, gain = self.other_radius, self.gain
        if gain is None:
            return other
        counted = {
            name: float(np.clip(gain * (gap - own.counted[name]), 0, own.counted[name]))
            for name, gap in other.counted.items()
        }
        return Errors(np.clip(gain * (other.fields - own.fields), 0, own.fields), counted)


def budget_of(
    walkers: Result, fields: Result, quantities: FieldQuantities, has_fold: Callable[[], bool]
) -> Budget:
    # Two runs of one solver are compared to see what its settings change, so no part is put down to them.
    if walkers.solver == fields.solver:
        return Budget(nothing := zero_errors(fields), nothing, "", nothing, None)
    unknown = Errors(np.full((len(fields.times), len(quantities.names)), np.nan), {})
    try:
        (grid, nodes), reason = _continuum_errors(fields, quantities, has_fold), ""
    except (InputError, SimulationError) as error:
        grid, nodes, reason = unknown, unknown, str(error)
    try:
        return Budget(
            grid, nodes, reason, *(_other_radius(walkers, fields, quantities) or (zero_errors(fields), None))
        )
    except (InputError, SimulationError):
        return Budget(grid, nodes, reason, unknown, None)


def _radius_factor(problem: Problem, radius: float) -> float:
    return float(_WIDER if _WIDER * radius <= largest_radius(problem.floor) else 1 / _WIDER)


def begin_budget(walkers: Scenario, fields: Scenario) -> None:
    """Make those of its runs that do not depend on how the two scenarios' own runs turn out."""
    if walkers.time.steady_tolerance:
        return
    problem, radius = Problem(fields), walkers.particles.radius
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(InputError):
        if radius and not problem.laws.is_traffic:
            run_ahead("particles", walkers, {"particles.radius": _radius_factor(problem, radius) * radius})
        for factor in (2, 4):
            run_ahead("continuum", fields, _coarser(problem, factor))


def other_seeds(walkers: Result, fields: Result, quantities: FieldQuantities, count: int) -> Seeds:
    """`count` more runs of the particles, in parallel."""
    first = walkers.scenario.particles.seed or 0
    cases = [Case(_with_seed, (walkers, fields, quantities, first + 1 + k)) for k in range(count)]
    runs = compute_cases(cases, Workers(None))
    for case, measured in zip(cases, runs, strict=True):
        if "error" in measured:
            raise SimulationError(f"the run with seed {case.arguments[-1]} failed: {measured['error']}")

    def counted(measured: Measured, prefix: str) -> dict[str, float]:
        return {key.removeprefix(prefix): float(v) for key, v in measured.items() if key.startswith(prefix)}

    def deviation(gaps: list[Floats] | list[float]) -> Floats:
        """Two independent runs lie √2 standard deviations apart."""
        return np.asarray(np.sqrt(np.mean(np.square(gaps), axis=0) / 2))

    among = [counted(each, "particles ") for each in runs]
    by_name = {name: float(deviation([each[name] for each in among])) for name in among[0]}
    scatter = Errors(deviation([each["from particles"] for each in runs]), by_name)
    distances = [Errors(each["from continuum"], counted(each, "continuum ")) for each in runs]
    return Seeds(distances, scatter, [{n: each[n] for n in ("inside", "exited", "passed")} for each in runs])


def _with_seed(walkers: Result, fields: Result, quantities: FieldQuantities, seed: int) -> Measured:
    varied, problem = Variant(walkers, {"particles.seed": seed}, quantities), problem_of(fields)
    smoother = Smoother(problem.grid, problem, quantities.width)
    parts = ((loaded(walkers, frames), loaded(fields, frames)) for frames in batches(walkers, fields))
    norms = np.concatenate([varied.beside(*runs, smoother=smoother)[1] for runs in parts], axis=1)
    measured, counts = dict(zip(("from particles", "from continuum"), norms, strict=True)), varied.counts
    for side, reference in (("particles", walkers), ("continuum", fields)):
        measured |= {f"{side} {name}": gap for name, gap in _counted_gaps(counts, reference).items()}
    instants = in_detail(fields, "inside")["time"]
    return measured | {n: _at(in_detail(counts, n), instants) for n in ("inside", "exited", "passed")}


def _at(counts: xr.DataArray, instants: xr.DataArray) -> Floats:
    latest = np.searchsorted(counts["time"], instants, "right") - 1
    return np.asarray(counts.to_numpy()[np.maximum(latest, 0)])
