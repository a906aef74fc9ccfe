"""The continuum's errors and orders as its grid, its step, its nodes in W or ε is refined."""

import itertools
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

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


class Setting(NamedTuple):
    key: str
    label: str
    phrase: str  # for one value
    is_count: bool  # so that more is finer

    def sizes(self, values: Floats) -> Floats:
        return 1 / values if self.is_count else values


SETTINGS = {
    "cells": Setting("continuum.cells", "cells", "{:,} cells", True),
    "dt": Setting("continuum.dt", "Δt", "Δt = {:g}", False),
    "epsilon": Setting("model.epsilon", "ε", "ε = {:g}", False),
    "nodes": Setting("continuum.velocity_nodes", "nodes in W", "{:,} nodes", True),
}
_FIELDS = ("density", "desired_velocity", "pressure")


@dataclass(frozen=True, eq=False, repr=False)
class Refinement:
    """The relative errors at the end time, as `refine` returns them. It prints as a table.

    Attributes
    ----------
    dataset : xarray.Dataset
        The density's `l1`, `l2` and `linf` over the refined setting, which is `cells` along x, `dt`,
        `epsilon` or `nodes`. `order_l1`, `order_l2` and `order_linf` are the orders from the run before. The
        errors in w and the pressure are named as in `desired_velocity_l1` and `order_pressure_l1`.
    finest : float or None
        The value of the setting whose run served as the reference, if any did.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> errors = jostle.bridge.refine(ring, [16, 32, 64])
    >>> errors.finest, errors.dataset["cells"].values.tolist()
    (64, [16, 32])
    """

    dataset: xr.Dataset
    finest: float | None

    def order(self, norm: str = "l1", field: str = "density") -> Rate:
        """Fit the order of convergence to all runs.

        Parameters
        ----------
        norm : {"l1", "l2", "linf"}
            The norm of the error.
        field : {"density", "desired_velocity", "pressure"}
            The field whose error is taken.

        Returns
        -------
        Rate
            The order, with its 95% interval.
        """
        if norm not in NORM_ORDERS:
            raise InputError(f"norm = {norm!r}: {suggestion(str(norm), NORM_ORDERS)}")
        if field not in (known := [each for each in _FIELDS if column(each, norm) in self.dataset]):
            raise InputError(f"field = {field!r}: {suggestion(str(field), known)}")
        values, errors = (self.dataset[name].to_numpy() for name in (setting_of(self), column(field, norm)))
        return _order(SETTINGS[setting_of(self)], values, errors, self.finest)

    def __repr__(self) -> str:
        names = [str(name) for name in self.dataset]
        shown = [name for name in names if name.endswith("l1") or name.removeprefix("order_") in NORM_ORDERS]
        formats = {name: ("{:.2f}" if "order" in name else "{:.2e}").format for name in shown}
        table = (
            self.dataset[shown]
            .to_pandas()
            .reset_index()
            .to_string(index=False, formatters=formats, na_rep="")
        )
        phrase = SETTINGS[setting_of(self)].phrase
        against = "the given answer" if self.finest is None else phrase.format(self.finest)
        is_flat = not self.dataset["l1"].any()
        order = "this setting changes nothing" if is_flat else f"fitted order in L1: {self.order()}"
        return f"{table}\nagainst {against}; {order}"


def setting_of(refinement: Refinement) -> str:
    return str(refinement.dataset["l1"].dims[0])


def column(field: str, norm: str) -> str:
    return norm if field == "density" else f"{field}_{norm}"


def refine(
    scenario: Scenario,
    cells: Sequence[int | Sequence[int]] | None = None,
    *,
    dt: Sequence[float] | None = None,
    epsilon: Sequence[float] | None = None,
    nodes: Sequence[int] | None = None,
    reference: Callable[[Scenario], ContinuumResult] | None = None,
    exact: object = None,
    progress: Progress | None = None,
) -> Refinement:
    """Solve the continuum with several values of one setting, and measure its errors at the end time.

    The errors are those of ρ, w and the pressure, with no smoothing. The w of several phases is their mean,
    and its error is weighted by the density. Give exactly one of `cells`, `dt`, `epsilon` and `nodes`. With
    neither `reference` nor `exact`, the finest run is the reference, and the orders allow for its own error.

    Parameters
    ----------
    scenario : Scenario
        What to solve.
    cells : sequence, optional
        The grids. A single number is the count along x, and y follows in proportion. A `continuum.dt` shrinks
        with the cells.
    dt : sequence of float, optional
        The time steps, in s.
    epsilon : sequence of float, optional
        The values of ε, which may end at 0.
    nodes : sequence of int, optional
        The numbers of nodes in W.
    reference : callable, optional
        Solves the finest case for the true answer, as `exact.solve` does.
    exact : str or callable, optional
        The true density at the end time, as a formula or function of x (and y).
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Refinement
        The errors and their orders.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> errors = jostle.bridge.refine(ring, cells=[32, 64, 128], reference=jostle.exact.solve)
    >>> round(errors.order("l1").value)
    2
    """
    given = {"cells": cells, "dt": dt, "epsilon": epsilon, "nodes": nodes}
    if len(names := [name for name, values in given.items() if values is not None]) != 1:
        raise InputError("give the values of one setting: cells, dt, epsilon or nodes")
    if not (reference is None or callable(reference)):
        raise InputError(
            "reference: give a function that solves a scenario, such as jostle.exact.solve itself"
        )
    if reference is not None and exact is not None:
        raise InputError("give either a reference or an exact density, not both")
    name, is_own = names[0], reference is None and exact is None
    values, cases = _cases(scenario, name, given[name], is_own)
    answer = None if reference is None else reference(cases[-1])
    runs = []
    for case in cases:
        runs.append(continuum.simulate(case))
        if progress:
            progress(len(runs) / len(cases))
    finest, answer, rows = values.pop() if is_own else None, runs.pop() if is_own else answer, []
    for run, case in zip(runs, cases, strict=False):
        if answer is None:
            truth = {"density": _averages(exact, run)}
        else:
            checked(answer, ContinuumResult)
            is_nested = not (np.array(answer["floor_area"].shape) % run["floor_area"].shape).any()
            truth = _last_fields(answer if is_nested or reference is None else reference(case), run)
        rows.append(_errors(run, truth))
    columns = dict[str, object]()
    for key in rows[0]:
        errors, axis = np.array([row[key] for row in rows]), np.array(values)
        pairs = (
            _order(SETTINGS[name], axis[k : k + 2], errors[k : k + 2], finest) for k in range(len(rows) - 1)
        )
        columns |= {key: (name, errors), f"order_{key}": (name, [np.nan, *(each.value for each in pairs)])}
    return Refinement(xr.Dataset(columns, {name: values}), finest)


def _cases(scenario: Scenario, name: str, given: Any, is_own: bool) -> tuple[list[float], list[Scenario]]:
    """From coarse to fine. `is_own` says that the finest is the answer."""
    problem, setting, least = Problem(scenario), SETTINGS[name], 2 + is_own
    fixed = {"time.save_every": scenario.time.end, "time.steady_tolerance": None}
    # Or the nodes would change with the cells.
    fixed |= {"continuum.velocity_nodes": problem.with_grid_stated().continuum.velocity_nodes}
    if name != "cells":
        is_list = np.ndim(given) == 1 and all(isinstance(each, numbers.Real) for each in given)
        values = sorted(set(given), reverse=not setting.is_count) if is_list else []
        if len(values) < least or not (is_own or values[-1]):
            raise InputError(
                f"{name} = {given}: give at least {least} different numbers{' above 0' * (not is_own)}"
            )
        return values, [scenario.with_changes(fixed | {setting.key: value}) for value in values]
    own, dt = problem.grid.cells, scenario.continuum.dt
    grids = _grids(given, own, least)
    if is_own and (np.array(grids[-1]) % grids).any():
        raise InputError(f"cells = {given}: without an exact answer, each grid must divide the finest")
    sizes = (
        {setting.key: grid, "continuum.cell_size": None, "continuum.dt": dt and dt * own[0] / grid[0]}
        for grid in grids
    )
    return [grid[0] for grid in grids], [scenario.with_changes(fixed | each) for each in sizes]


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


def _last_fields(fine: ContinuumResult, coarse: ContinuumResult) -> dict[str, Floats]:
    """Averaged onto the cells of `coarse`. The desired velocity has its components first."""
    area, last = fine["floor_area"].to_numpy(), fine.dataset.isel(time=-1).fillna(0)
    shapes = zip(area.shape, coarse["floor_area"].shape, strict=True)
    blocks = [size for n, m in shapes for size in (m, n // m)]

    def summed(values: Floats) -> Floats:
        return np.asarray((values * area).reshape(blocks).sum(axis=tuple(range(1, len(blocks), 2))))

    floor, mass = summed(np.ones(())), summed(last["density"].to_numpy())
    floor = np.where(floor > 0, floor, np.nan)
    momentum = (last["desired_velocity"] * last["phase_density"]).sum("phase").to_numpy()
    desired = np.array([*map(summed, momentum)]) / np.where(mass > 0, mass, np.nan)
    pressure = {"pressure": summed(last["pressure"].to_numpy()) / floor} if "pressure" in last else {}
    return {"density": mass / floor, "desired_velocity": desired} | pressure


def _errors(run: ContinuumResult, truth: dict[str, Floats]) -> dict[str, float]:
    own, area, errors = _last_fields(run, run), run["floor_area"].to_numpy(), {}
    for field, exact in truth.items():
        both = np.array([own[field] - exact, exact])
        if field == "desired_velocity":
            both = np.linalg.norm(both, axis=1) * truth["density"]
        known = ~np.isnan(both[0])
        for norm, power in NORM_ORDERS.items():
            error, size = (np.linalg.norm(each[known] * area[known] ** (1 / power), power) for each in both)
            errors[column(field, norm)] = float(error / size) if size else np.nan
    return errors


def _order(setting: Setting, values: Floats, errors: Floats, finest: float | None) -> Rate:
    """The p of error ∝ h^p, or against a finest run of error ∝ h^p − h_finest^p (Richardson)."""
    if not (errors > 0).all():
        return Rate(np.nan, np.nan, np.nan)
    sizes = setting.sizes(values)
    if not finest:
        return fitted_rate(sizes, errors)
    ratios = setting.sizes(np.array(finest)) / sizes

    def corrected(order: float) -> Rate:
        return fitted_rate(sizes, errors / (1 - ratios**order))

    # Errors that fall more slowly than any such power show an order of 0 at best.
    if (lowest := corrected(1e-3)).value < 1e-3:
        plain = fitted_rate(sizes, errors)
        return plain if plain.value <= 0 else Rate(0.0, min(lowest.low, 0.0), max(lowest.high, plain.high))
    return corrected(optimize.brentq(lambda order: corrected(order).value - order, 1e-3, 200))
