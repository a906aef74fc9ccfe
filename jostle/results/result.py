"""The result of a run, in memory and as a NetCDF file."""

import numbers
import os
import tomllib
import warnings
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeVar

import xarray as xr

from jostle.methods.loading import load
from jostle.methods.solvers import SOLVERS
from jostle.problem.problem import Problem
from jostle.results.netcdf import read_netcdf, write_netcdf
from jostle.results.snapshots import lazy_snapshot
from jostle.results.variables import COUPLED, FIELDS, PARTICLES, RENAMED, SHARED, Layout, with_conventions
from jostle.scenario import Scenario
from jostle.scenario.files import stored_scenario
from jostle.scenario.tables.model import units_of
from jostle.support.arrays import Floats
from jostle.support.errors import InputError, naming, suggestion
from jostle.support.notebook import titled
from jostle.support.output import check_not_input, read_from
from jostle.support.provenance import PROVENANCE

FORMAT_VERSION = 1
Kind = TypeVar("Kind", bound="Result")
_problems: "weakref.WeakKeyDictionary[Result, Problem]" = weakref.WeakKeyDictionary()


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The saved frames of a run. `result["density"]` is short for `result.dataset["density"]`.

    Attributes
    ----------
    dataset : xarray.Dataset
        The variables over time, each with its units. Every solver gives `inside`, `entered`, `exited` and
        `crossed`, in people. The attributes say what made the result, and how the run ended.
    scenario : Scenario
        The scenario, with the solver's defaults filled in.
    solver : str
        "continuum", "particles" or "coupled".

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> result = jostle.continuum.simulate(ring)
    >>> result.status, result.times.tolist()
    ('completed', [0.0, 0.05, 0.1])
    """

    dataset: xr.Dataset
    scenario: Scenario

    solver: ClassVar[str]
    _layout: ClassVar[Layout]

    def __getitem__(self, name: str) -> xr.DataArray:
        if name not in self.dataset.variables:
            raise KeyError(f"no variable '{name}'; {suggestion(name, map(str, self.dataset.variables))}")
        return self.dataset[name]

    def __repr__(self) -> str:
        variables = ", ".join(map(str, self.dataset.data_vars))
        return f"<{self._title()}, {len(self.times)} frames of {variables}>"

    def _repr_html_(self) -> str:
        return titled(self._title(), self.dataset._repr_html_())

    def _title(self) -> str:
        return f"{type(self).__name__} of '{self.scenario.name}': {self.status} at t = {self.times[-1]:g}"

    @property
    def times(self) -> Floats:
        """The times of the saved frames, in s."""
        return self.dataset["time"].to_numpy()

    @property
    def status(self) -> str:
        """How the run ended: "completed", "steady", "failed" or "incomplete"; or "measured"."""
        return str(self.dataset.attrs["status"])

    @property
    def label(self) -> str:
        """What figures call it: its solver, or "measured". Beside its like, it is "first" or "second" too."""
        name, side = "measured" if self.status == "measured" else self.solver, side_of(self)
        return f"{side} {name}" if self.dataset.attrs.get("beside_its_like") else name

    @property
    def evacuation_time(self) -> float | None:
        """When the last person left, in s, or None if the run ended with people inside or still to come.

        The continuum counts as empty below half a person; in the paper's units, below 0.05% of the crowd.
        """
        time = self.dataset.attrs.get("evacuation_time")
        return None if time is None else float(time)

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the result to a NetCDF file, which `load_result` reads.

        Parameters
        ----------
        path : str or path
            The file to write.
        force : bool
            Whether to replace files that exist.
        """
        if self.status == "incomplete":
            # Its own file may hold more frames by now, and must stay fit to be resumed.
            check_not_input(path, self)
        write_netcdf(self.dataset, path, force)


class ContinuumResult(Result):
    """A `Result` that holds fields on the grid.

    They are `density` and `phase_density` in people/m², `desired_velocity` and `velocity` in m/s, `flux` in
    people/(m s), and `pressure`, which is εφ, in m²/s.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> jostle.continuum.simulate(ring)["density"].dims
    ('time', 'x')
    """

    solver = "continuum"
    _layout = FIELDS


class ParticleResult(Result):
    """A `Result` that holds the particles' trajectories.

    It has `position` in m, `velocity` and `desired_velocity` in m/s, `kernel_density` in people/m²,
    `pressure` in m²/s, the total `energy`, and each particle's `phase` and `mass`. NaN marks a particle that
    is not on the floor.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> jostle.particles.simulate(ring)["position"].dims
    ('time', 'particle', 'component')
    """

    solver = "particles"
    _layout = PARTICLES


class CoupledResult(ContinuumResult):
    """A `ContinuumResult` with the fields of everyone, and the `position` of those who are particles.

    Examples
    --------
    >>> result = jostle.coupled.simulate(jostle.load_scenario("evacuation", {"time.end": 0.5}))
    >>> "density" in result.dataset and "position" in result.dataset
    True
    """

    solver = "coupled"
    _layout = COUPLED


def side_of(result: Result) -> str:
    """Its name in a comparison's metrics: its solver, or "first" or "second" if both sides have the same."""
    return str(result.dataset.attrs.get("side", result.solver))


def on_side(result: Kind, side: str, beside_its_like: bool) -> Kind:
    said = {"side": side, "beside_its_like": int(beside_its_like)}
    named = type(result)(result.dataset.assign_attrs(said), result.scenario)
    return with_problem(named, problem_of(result))


def particles_of(result: Result) -> ParticleResult | None:
    """Its particles, if it has any. The counts of a coupled run are still those of everyone."""
    if not isinstance(result, CoupledResult):
        return result if isinstance(result, ParticleResult) else None
    dataset = result.dataset.drop_dims(["phase", "x", "y"], errors="ignore")
    dataset = dataset.rename({long: short for short, long in RENAMED.items()})
    return with_problem(ParticleResult(dataset, result.scenario), problem_of(result))


class Header(NamedTuple):
    """What a result file says of itself."""

    kind: type[ContinuumResult] | type[ParticleResult]
    scenario: Scenario
    status: str
    message: str
    frames: int
    checksums: str  # of its Python functions
    predates_gaps: bool  # whether it was begun before jostle closed any


def described(
    dataset: xr.Dataset, kind: type[Result], scenario: Scenario, status: str, message: str
) -> xr.Dataset:
    """With the attributes that say what it is and how it ended."""
    versions = {"format_version": FORMAT_VERSION, **PROVENANCE}
    ending = {"solver": kind.solver, "status": status, "message": message}
    return _conventional(dataset, scenario).assign_attrs(**versions, **ending, scenario=scenario.to_toml())


def _conventional(dataset: xr.Dataset, scenario: Scenario) -> xr.Dataset:
    units, dimension = units_of(scenario.model), scenario.domain.dimension
    dataset = with_conventions(dataset, units, dimension)
    if scenario.model.equations == "traffic" and "pressure" in dataset:
        # There εφ is itself a speed, and not the potential of one.
        dataset.variables["pressure"].attrs["units"] = units.cf("velocity", dimension)
    return dataset


def in_detail(result: Result, name: str) -> xr.DataArray:
    """`inside`, `exited` or `passed` over time, as finely as the run recorded it."""
    if f"{name}_by_instant" not in result.dataset:
        return result[name]
    span = slice(result.times[0], result.times[-1])
    return result[f"{name}_by_instant"].rename(instant="time").sel(time=span)


def frame_index(result: Result, time: float | None) -> int:
    """The frame saved at `time`, or the last one."""
    times = result.times
    if time is None:
        return len(times) - 1
    nearest = int(abs(times - time).argmin())
    if not abs(times[nearest] - time) <= 1e-6 * times[-1]:
        raise InputError(f"time = {time:g}: no frame was saved then; the nearest is at {times[nearest]:.10g}")
    return nearest


def load_result(path: str | os.PathLike[str]) -> ContinuumResult | ParticleResult:
    """Read a result file into memory.

    Parameters
    ----------
    path : str or path
        A NetCDF file from `run`, `Result.save` or the command line.

    Returns
    -------
    Result
        The result of the solver that wrote it. A run that has not ended gives its frames so far, with a
        warning.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> jostle.continuum.simulate(ring).save("ring.nc")
    >>> jostle.load_result("ring.nc").solver
    'continuum'
    """
    result = _result_in(read_netcdf(path), path)
    if result.status == "incomplete":
        reached = f"t = {result.times[-1]:g} of {result.scenario.time.end:g}"
        warnings.warn(f"{path} is incomplete, at {reached}; `jostle resume` goes on with it", stacklevel=2)
    return result


def open_result(path: Path, scenario: Scenario | None = None) -> ContinuumResult | ParticleResult:
    """A run that has ended, read from its file as needed. `scenario` is its own, with its functions."""
    return _result_in(lazy_snapshot(path), path, scenario)


def _result_in(
    dataset: xr.Dataset, path: str | os.PathLike[str], scenario: Scenario | None = None
) -> ContinuumResult | ParticleResult:
    with naming(path):
        header = _header_of(dataset)
        if missing := sorted({*header.kind._layout, *SHARED} - set(dataset.variables)):
            raise InputError(f"not a whole jostle result; it lacks {', '.join(missing)}")
    # The first files of format 1 have no units.
    return read_from(path, header.kind(_conventional(dataset, header.scenario), scenario or header.scenario))


def read_header(path: Path) -> Header:
    dataset = read_netcdf(path, ["time"])
    with naming(path):
        return _header_of(dataset)


def _header_of(dataset: xr.Dataset) -> Header:
    said = dataset.attrs
    version = said.get("format_version") if "jostle_version" in said else None
    if isinstance(version, numbers.Real) and float(version) > FORMAT_VERSION:
        origin = f"it has format {version}, from jostle {said['jostle_version']}"
        raise InputError(f"{origin}, and this jostle reads up to {FORMAT_VERSION}; upgrade it")
    kinds: Any = {name: load(solver.result) for name, solver in SOLVERS.items()}
    texts = [said.get(name) for name in ("solver", "scenario", "status", "message")]
    if not (all(isinstance(text, str) for text in texts) and texts[0] in kinds and dataset.sizes.get("time")):
        raise InputError("not a jostle result; give one from `jostle run`, or `jostle export` tracks to .nc")
    solver, scenario, status, message = map(str, texts)
    checksums = str(said.get("function_checksums", ""))
    stored = stored_scenario(scenario)
    predates_gaps = "narrowest_gap" not in tomllib.loads(scenario)["domain"]
    return Header(kinds[solver], stored, status, message, dataset.sizes["time"], checksums, predates_gaps)


def problem_of(result: Result) -> Problem:
    """Its scenario, resolved once for all that measures or draws it."""
    if result not in _problems:
        _problems[result] = Problem(result.scenario)
    return _problems[result]


def with_problem(result: Kind, problem: Problem) -> Kind:
    """For a result whose scenario has been resolved already."""
    _problems[result] = problem
    return result
