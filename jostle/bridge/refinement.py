"""The continuum's errors and orders over finer and finer grids."""

import itertools
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import optimize

from jostle import continuum
from jostle.bridge.distances import NORM_ORDERS
from jostle.bridge.frames import checked
from jostle.bridge.ladders import Rate, fitted_rate
from jostle.exact.closed_form import cell_averages
from jostle.laws.values import as_field, sample
from jostle.problem.problem import Problem
from jostle.results import ContinuumResult
from jostle.results.result import problem_of
from jostle.scenario import Scenario
from jostle.stepping.run import Progress
from jostle.support.arrays import Floats
from jostle.support.errors import InputError, suggestion


@dataclass(frozen=True, eq=False, repr=False)
class Refinement:
    """The relative errors of the density at the end time. It prints as a table.

    `dataset` holds `l1`, `l2` and `linf` over `cells`, the number along x. `order_l1`, `order_l2` and
    `order_linf` are those from the grid before. `finest` is the grid that served as reference, if any.
    """

    dataset: xr.Dataset
    finest: int | None

    def order(self, norm: str = "l1") -> Rate:
        """The order that fits all grids, with its 95% interval."""
        if norm not in NORM_ORDERS:
            raise InputError(f"norm = {norm!r}: {suggestion(str(norm), NORM_ORDERS)}")
        return _order(self.dataset["cells"].to_numpy(), self.dataset[norm].to_numpy(), self.finest)

    def __repr__(self) -> str:
        formats = {name: ("{:.2f}" if "order" in str(name) else "{:.2e}").format for name in self.dataset}
        against = f"{self.finest:,} cells" if self.finest else "the given answer"
        table = self.dataset.to_pandas().reset_index().to_string(index=False, formatters=formats, na_rep="")
        return f"{table}\nagainst {against}; fitted order in L1: {self.order()}"


def refine(
    scenario: Scenario,
    cells: Sequence[int | Sequence[int]],
    *,
    reference: Callable[[Scenario], ContinuumResult] | None = None,
    exact: object = None,
    progress: Progress | None = None,
) -> Refinement:
    """Solve on each grid, and measure the density at the end time, with no smoothing.

    A number in `cells` is that along x, and y follows in proportion. A `continuum.dt` shrinks with the cells.
    The answer is `reference(scenario)`, as from `jostle.exact.solve`, or else `exact`, a formula or function
    of x (and y), or else the finest grid. That one has an error too, which the orders allow for.
    """
    own = Problem(scenario).grid.cells
    grids = _grids(cells, own, least=3 if reference is None and exact is None else 2)
    if not (reference is None or callable(reference)):
        raise InputError(
            "reference: give a function that solves a scenario, such as jostle.exact.solve itself"
        )
    if reference is not None and exact is not None:
        raise InputError("give either a reference or an exact density, not both")
    if reference is None and exact is None and (np.array(grids[-1]) % grids).any():
        raise InputError(f"cells = {cells}: without an exact answer, each grid must divide the finest")
    at_the_end = {"time.save_every": scenario.time.end, "time.steady_tolerance": None}
    dt, cases = scenario.continuum.dt, []
    for grid in grids:
        step = dt and dt * own[0] / grid[0]
        sizes = {"continuum.cells": grid, "continuum.cell_size": None, "continuum.dt": step}
        cases.append(scenario.with_changes(at_the_end | sizes))
    answer = None if reference is None else reference(cases[-1])
    runs = []
    for case in cases:
        runs.append(continuum.simulate(case))
        if progress:
            progress(len(runs) / len(cases))
    finest = grids[-1][0] if answer is None and exact is None else None
    answer, rows = runs.pop() if finest else answer, []
    for run, case in zip(runs, cases, strict=False):
        if answer is None:
            truth = _averages(exact, run)
        else:
            checked(answer, ContinuumResult)
            is_nested = not (np.array(answer["floor_area"].shape) % run["floor_area"].shape).any()
            truth = _coarsened(answer if is_nested or reference is None else reference(case), run)
        rows.append(_errors(run, truth))
    counts, errors = np.array([grid[0] for grid in grids[: len(runs)]]), np.transpose(rows)
    columns = dict[str, object]()
    for norm, values in zip(NORM_ORDERS, errors, strict=True):
        pairs = (_order(counts[k : k + 2], values[k : k + 2], finest).value for k in range(len(counts) - 1))
        columns |= {norm: ("cells", values), f"order_{norm}": ("cells", [np.nan, *pairs])}
    return Refinement(xr.Dataset(columns, {"cells": counts}), finest)


def _grids(cells: Any, own: tuple[int, ...], least: int) -> list[tuple[int, ...]]:
    try:
        grids = sorted(
            (int(each), *(max(round(int(each) * n / own[0]), 1) for n in own[1:]))
            if isinstance(each, numbers.Integral)
            else tuple(each)
            for each in cells
        )
    except TypeError:
        grids = []
    rising = (len(a) == len(b) == len(own) and 0 < a[0] < b[0] for a, b in itertools.pairwise(grids))
    if len(grids) < least or not all(rising):
        raise InputError(f"cells = {cells}: give at least {least} different grids, such as [64, 128, 256]")
    return grids


def _averages(exact: object, run: ContinuumResult) -> Floats:
    problem = problem_of(run)
    try:
        field = as_field(exact)
        return cell_averages(problem.grid, lambda points: sample(field, points, problem.floor.bounds))
    except ValueError as error:
        raise InputError(f"exact: {error}") from None


def _coarsened(fine: ContinuumResult, coarse: ContinuumResult) -> Floats:
    area = fine["floor_area"].to_numpy()
    shapes = zip(area.shape, coarse["floor_area"].shape, strict=True)
    blocks = [size for n, m in shapes for size in (m, n // m)]
    amounts = np.nan_to_num(fine["density"].to_numpy()[-1]) * area, area
    mass, floor = (values.reshape(blocks).sum(axis=tuple(range(1, len(blocks), 2))) for values in amounts)
    return np.asarray(mass / np.where(floor > 0, floor, np.nan))


def _errors(run: ContinuumResult, truth: Floats) -> list[float]:
    gap, area = run["density"].to_numpy()[-1] - truth, run["floor_area"].to_numpy()
    known = ~np.isnan(gap)
    sizes = (
        [np.linalg.norm(values[known] * area[known] ** (1 / power), power) for values in (gap, truth)]
        for power in NORM_ORDERS.values()
    )
    return [float(error / size) if size else np.nan for error, size in sizes]


def _order(cells: Floats, errors: Floats, finest: int | None) -> Rate:
    """The p of error ∝ h^p, or against a finest grid of error ∝ h^p − h_finest^p (Richardson)."""
    if not (errors > 0).all():
        return Rate(np.nan, np.nan, np.nan)
    if finest is None:
        return fitted_rate(1 / cells, errors)

    def corrected(order: float) -> Rate:
        return fitted_rate(1 / cells, errors / (1 - (cells / finest) ** order))

    if corrected(1e-3).value < 1e-3:
        return corrected(1e-3)
    return corrected(optimize.brentq(lambda order: corrected(order).value - order, 1e-3, 200))
