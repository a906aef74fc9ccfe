"""Planning a sweep, running it, and writing down its table."""

import itertools
import math
import numbers
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from jostle.execution.cases import Measured, Scheduler, Workers, case, run_cases
from jostle.laws.values import storable
from jostle.methods.solvers import SOLVERS
from jostle.plots.drawing.canvas import save_figure
from jostle.plots.sweeps import plot_sweep
from jostle.results.netcdf import write_netcdf
from jostle.scenario import Scenario
from jostle.scenario.files import checked_scenario
from jostle.stepping.run import Progress
from jostle.support.errors import InputError, suggestion
from jostle.support.limits import MAX_CASES
from jostle.support.notebook import titled
from jostle.support.output import check_writable, replacing
from jostle.support.provenance import PROVENANCE
from jostle.sweeping.labels import with_labels
from jostle.sweeping.outcomes import METHODS, REMARKS, OwnMeasure, outcome
from jostle.sweeping.percentiles import percentiles_of

_FILES = ("sweep.csv", "sweep.nc", "sweep.png")
_PERCENTILES, _ROWS_SHOWN = "percentiles.csv", 30


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The figures of every case, as `sweep` returns them.

    Attributes
    ----------
    dataset : xarray.Dataset
        Each measure with its units, and any case's `error`, over the varied keys, `solver` and `seed`.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> done = jostle.sweep(ring, solvers="particles", seeds=range(3), jobs=1)
    >>> done.failures, done.percentiles(50)["peak_density"].sizes["bound"]
    (0, 3)
    """

    dataset: xr.Dataset

    @property
    def table(self) -> Any:
        """The dataset as a pandas table, with one row for each case."""
        return self.dataset.to_dataframe([*self.dataset["error"].dims]).reset_index()

    @property
    def failures(self) -> int:
        """The number of cases that failed."""
        return int((self.dataset["error"] != "").sum())

    def percentiles(self, *levels: float) -> xr.Dataset:
        """Percentiles of each measure over the seeds.

        Parameters
        ----------
        *levels : float
            The percentiles, between 0 and 100. The default is 50 and 95.

        Returns
        -------
        xarray.Dataset
            Along `bound` are the `estimate`, and the `low` and `high` ends of a 90% interval. An end is
            infinite if there are too few seeds to give it.
        """
        return percentiles_of(self.dataset, levels or (50, 95))

    def plot(self, *measures: str) -> Figure:
        """Draw measures against the first varied key.

        Parameters
        ----------
        *measures : str
            The names of the columns to draw. The default is those that vary.

        Returns
        -------
        matplotlib.figure.Figure
            One panel for each measure.
        """
        return plot_sweep(self.dataset, measures)

    def __repr__(self) -> str:
        return f"<Sweep of {self.dataset['error'].size} cases, of which {self.failures} failed>"

    def _repr_html_(self) -> str:
        return titled(repr(self).strip("<>"), self.table.to_html(max_rows=_ROWS_SHOWN, index=False))


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Iterable[object]] | None = None,
    *,
    seeds: Iterable[int] | None = None,
    solvers: str | Sequence[str] = "continuum",
    measure: OwnMeasure | None = None,
    jobs: int | None = None,
    scheduler: Scheduler = None,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Sweep:
    """Run every combination of some keys' values, solvers and seeds, and gather the figures in one table.

    A case that fails is recorded, and the others go on.

    Parameters
    ----------
    scenario : Scenario
        The base case.
    vary : dict, optional
        A list of values for each dotted key.
    seeds : iterable of int, optional
        The particles' seeds. The default is the scenario's own.
    solvers : str or sequence of str
        Any of "continuum", "particles", "coupled" and "compare", which runs the first two and gives their
        distance.
    measure : callable, optional
        Adds columns. It takes each result or comparison, and returns a dict of numbers.
    jobs : int, optional
        The number of local processes. The default is one for each core.
    scheduler : str or distributed.Client, optional
        A Dask scheduler's address, or a client, to use in place of local processes.
    output : str or path, optional
        A folder for sweep.csv, sweep.nc and sweep.png, and with several seeds percentiles.csv. Each finished
        case is kept in its cases/, and is not run again.
    force : bool
        Whether to replace files that exist.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Sweep
        The figures of every case.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> jostle.sweep(ring, {"model.epsilon": [0.1, 0.01]}, jobs=1).table["model.epsilon"].tolist()
    [0.1, 0.01]
    """
    checked_scenario(scenario)
    if not isinstance(vary, Mapping | None):
        raise InputError(
            "give vary as a dict of keys and their values, such as {'model.epsilon': [0.1, 0.01]}"
        )
    varied = {key: _listed(key, values) for key, values in (vary or {}).items()}
    if "particles.seed" in varied:
        raise InputError("particles.seed: give its values as the seeds")
    axes = varied | {
        "solver": _listed("solvers", [solvers] if isinstance(solvers, str) else solvers),
        "seed": _listed("seeds", [scenario.particles.seed] if seeds is None else seeds),
    }
    example = _check_plan(scenario, varied, axes)
    folder = None if output is None else Path(output)
    for name in (*_FILES, *[_PERCENTILES] * (len(axes["seed"]) > 1)) if folder else ():
        check_writable(Path(str(folder), name), force)
    cases = []
    for *values, solver, seed in itertools.product(*axes.values()):
        # The continuum has no seed, so it runs once for all of them.
        is_seeded = solver not in SOLVERS or SOLVERS[str(solver)].is_seeded
        changes = dict(zip(varied, values, strict=True)) | ({"particles.seed": seed} if is_seeded else {})
        cases.append(case(outcome, scenario, changes, solver, measure))
    rows = run_cases(cases, Workers(jobs, scheduler), folder and folder / "cases", progress)
    for remark in dict.fromkeys(line for row in rows for line in str(row.get(REMARKS, "")).splitlines()):
        warnings.warn(remark, stacklevel=2)
    table = with_labels(_gathered(axes, rows), example)
    done = Sweep(table.assign_attrs(PROVENANCE, scenario=scenario.to_toml()))
    if folder:
        _write(done, folder, force)
    return done


def _listed(key: str, values: object) -> list[object]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable) or not (listed := list(values)):
        raise InputError(f"{key}: give a list of one value or more")
    return [value.item() if isinstance(value, np.generic) else value for value in listed]


def _check_plan(
    scenario: Scenario, varied: dict[str, list[object]], axes: dict[str, list[object]]
) -> Scenario:
    """The scenario of the first case that has one."""
    for solver in axes["solver"]:
        if solver not in METHODS:
            raise InputError(f"solver = {solver!r}: {suggestion(str(solver), METHODS)}")
    if (count := math.prod(map(len, axes.values()))) > MAX_CASES:
        raise InputError(f"that is {count:,} cases, and the limit is {MAX_CASES:,}; vary fewer values")
    for key, values in axes.items():
        if len(set(_labels(values))) < len(values):
            raise InputError(f"{key}: a value is given twice")
    # If no case is even a scenario, the fault is in the sweep, such as a misspelt key.
    faults = []
    for chosen in itertools.islice(itertools.product(*varied.values()), 200):
        try:
            changes = dict(zip(varied, chosen, strict=True)) | {"particles.seed": axes["seed"][0]}
            return scenario.with_changes(changes)
        except InputError as error:
            faults.append(error)
    raise faults[0]


def _labels(values: list[object]) -> list[object]:
    if all(isinstance(value, numbers.Real) for value in values):
        return values
    return [f"function {k}" if callable(value) else str(storable(value)) for k, value in enumerate(values)]


def _gathered(axes: dict[str, list[object]], rows: list[Measured]) -> xr.Dataset:
    # NetCDF keeps the slash for its groups.
    coordinates = {key.replace("/", "_"): _labels(values) for key, values in axes.items()}
    names = dict.fromkeys(name for row in rows for name in row if name not in ("error", REMARKS))
    columns = {name: [row.get(name, np.nan) for row in rows] for name in names}
    columns["error"] = [str(row.get("error", "")) for row in rows]
    shape = [len(values) for values in axes.values()]
    return xr.Dataset({n: (list(coordinates), np.reshape(c, shape)) for n, c in columns.items()}, coordinates)


def _write(done: Sweep, folder: Path, force: bool) -> None:
    table, dataset, picture = (folder / name for name in _FILES)
    with replacing(table, force) as scratch:
        done.table.map(_as_text).rename(columns=_as_text).to_csv(scratch, index=False)
    if done.dataset.sizes["seed"] > 1 and len(done.dataset.data_vars) > 1:
        with replacing(folder / _PERCENTILES, force) as scratch:
            rows = done.percentiles().to_dataarray("measure").to_dataset("bound").to_dataframe().reset_index()
            rows.map(_as_text).rename(columns=_as_text).to_csv(scratch, index=False)
    write_netcdf(done.dataset, dataset, force)
    save_figure(done.plot(), picture, force)


def _as_text(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
