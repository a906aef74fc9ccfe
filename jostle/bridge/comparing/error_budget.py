"""How much of a distance is the error of the continuum's grid, or the scatter of the particles' seeds."""

import functools
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from jostle.bridge.comparing.batches import Rerun, batches, loaded
from jostle.bridge.comparing.quantities import field_norms, floor_gaps
from jostle.bridge.fields import smooth_fields
from jostle.execution.cases import Case, Measured, Workers, compute_cases
from jostle.methods.schemes import SCHEMES
from jostle.results import Result
from jostle.results.result import in_detail, problem_of
from jostle.smoothing.gaussian import Smoother
from jostle.support.arrays import Floats, Ints
from jostle.support.errors import InputError, SimulationError

# An observed order is believed from this value up to this much over the scheme's own. Beyond those, the grids
# are too coarse to show one, or errors of two kinds cancel.
_LOWEST_ORDER, _EXCESS_ORDER = 0.7, 0.3
_FEWEST_CELLS = 4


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


def grid_errors(fields: Result, width: float, by_phase: bool) -> Errors:
    """Richardson's estimate: the change from half as many cells, over 2^p − 1.

    A field's order p is observed with a quarter as many. That of a count is too erratic, and is taken as 1.
    """
    if fields.dataset.attrs.get("scheme") not in (None, *SCHEMES):
        # An exact answer has no grid.
        return zero_errors(fields)
    half = _CoarseRun(fields, 2, width, by_phase)
    try:
        quarter: _CoarseRun | None = _CoarseRun(fields, 4, width, by_phase)
    except InputError:
        quarter = None
    changes, earlier = [], []
    for frames in batches(fields):
        coarse, change = half.beside(loaded(fields, frames))
        changes.append(change)
        try:
            earlier += [quarter.beside(coarse)[1]] if quarter else []
        except SimulationError:
            quarter = None
    change, gain = np.vstack(changes), 2.0
    if quarter:
        gain = np.vstack(earlier).max(axis=0) / np.maximum(change.max(axis=0), 1e-300)
    with warnings.catch_warnings(action="ignore"):
        counted = floor_gaps(half.run.counts(), fields)
    scheme = problem_of(fields).finite_volumes.scheme
    highest = min(scheme.space_order, scheme.time_order or scheme.space_order) + _EXCESS_ORDER
    return Errors(change / (np.clip(gain, 2**_LOWEST_ORDER, 2**highest) - 1), counted)


class _CoarseRun:
    def __init__(self, fields: Result, factor: int, width: float, by_phase: bool) -> None:
        cells, dt = problem_of(fields).grid.cells, fields.scenario.continuum.dt
        if max(cells) < _FEWEST_CELLS * factor:
            raise InputError(f"a grid of {max(cells)} cells cannot be made coarser")
        fewer = [max(round(count / factor), 1) for count in cells]
        changes = {
            "continuum.cells": fewer,
            "continuum.cell_size": None,
            "continuum.dt": dt and dt * factor,
        }
        # Whatever it has to say, the run itself has said.
        with warnings.catch_warnings(action="ignore"):
            self.run = Rerun(fields, changes)
        self._width, self._by_phase = width, by_phase

    @functools.cached_property
    def _smoother(self) -> Smoother:
        return Smoother(self.run.problem.grid, self.run.problem, self._width)

    def beside(self, finer: Result) -> tuple[Result, Floats]:
        """Its own frames, and their distances from the finer ones, on its own cells."""
        with warnings.catch_warnings(action="ignore"):
            own = self.run.at(finer.times)
        ours, theirs = (smooth_fields(run, self._smoother) for run in (own, finer))
        return own, field_norms(ours, theirs, self._by_phase)


def other_seeds(walkers: Result, fields: Result, width: float, by_phase: bool, count: int) -> Seeds:
    """`count` more runs of the particles, in parallel."""
    first = walkers.scenario.particles.seed or 0
    cases = [Case(_with_seed, (walkers, fields, width, by_phase, first + 1 + k)) for k in range(count)]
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


def _with_seed(walkers: Result, fields: Result, width: float, by_phase: bool, seed: int) -> Measured:
    run, problem = Rerun(walkers, {"particles.seed": seed}), problem_of(fields)
    smoother, references = Smoother(problem.grid, problem, width), {"particles": walkers, "continuum": fields}

    def gaps(frames: Ints) -> Iterator[Floats]:
        own = smooth_fields(run.at(fields.times[frames]), smoother)
        for reference in references.values():
            yield field_norms(own, smooth_fields(loaded(reference, frames), smoother), by_phase)

    norms = np.concatenate([[*gaps(frames)] for frames in batches(walkers, fields)], axis=1)
    measured, counts = dict(zip(("from particles", "from continuum"), norms, strict=True)), run.counts()
    with warnings.catch_warnings(action="ignore"):
        for side, reference in references.items():
            measured |= {f"{side} {name}": gap for name, gap in floor_gaps(counts, reference).items()}
    instants = in_detail(fields, "inside")["time"]
    return measured | {n: _at(in_detail(counts, n), instants) for n in ("inside", "exited", "passed")}


def _at(counts: xr.DataArray, instants: xr.DataArray) -> Floats:
    latest = np.searchsorted(counts["time"], instants, "right") - 1
    return np.asarray(counts.to_numpy()[np.maximum(latest, 0)])
