"""The result of a run, in memory and as a NetCDF file."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import xarray as xr

from jostle.arrays import Floats
from jostle.errors import InputError, suggestion
from jostle.output import replacing
from jostle.results.variables import FIELDS, PARTICLES, SHARED, Layout
from jostle.scenario import Scenario
from jostle.scenario.files import stored_scenario
from jostle.version import __version__

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The saved frames of a run, and its scenario with the solver's defaults filled in.

    `result["density"]` is short for `result.dataset["density"]`.
    """

    dataset: xr.Dataset
    scenario: Scenario

    solver: ClassVar[str]
    _layout: ClassVar[Layout]

    @classmethod
    def described(cls, dataset: xr.Dataset, scenario: Scenario, status: str, message: str) -> Self:
        """A result whose attributes say what it is and how it ended."""
        versions = {"format_version": FORMAT_VERSION, "jostle_version": __version__}
        ending = {"solver": cls.solver, "status": status, "message": message}
        return cls(dataset.assign_attrs(**versions, **ending, scenario=scenario.to_toml()), scenario)

    def __getitem__(self, name: str) -> xr.DataArray:
        if name not in self.dataset.variables:
            raise KeyError(f"no variable '{name}'; {suggestion(name, map(str, self.dataset.variables))}")
        return self.dataset[name]

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of '{self.scenario.name}': {self.status} at t = {self.times[-1]:g}, "
            f"{len(self.times)} frames of {', '.join(map(str, self.dataset.data_vars))}>"
        )

    @property
    def times(self) -> Floats:
        return self.dataset["time"].to_numpy()

    @property
    def status(self) -> str:
        """How the run ended: "completed", "steady" or "failed"; or "measured"."""
        return str(self.dataset.attrs["status"])

    @property
    def label(self) -> str:
        """What figures call it: its solver, or "measured"."""
        return "measured" if self.status == "measured" else self.solver

    @property
    def evacuation_time(self) -> float | None:
        """When the last person left, or None if the run ended with people inside or still to come.

        The continuum counts as empty below half a person; in the paper's units, below 0.05% of the crowd.
        """
        time = self.dataset.attrs.get("evacuation_time")
        return None if time is None else float(time)

    def save(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write a NetCDF file. An existing one is replaced only with `force`."""
        with replacing(path, force) as scratch:
            self.dataset.to_netcdf(
                scratch, engine="h5netcdf", encoding=compression(self.dataset), unlimited_dims=()
            )


class ContinuumResult(Result):
    """Fields on the grid: density, phase_density, desired_velocity and flux."""

    solver = "continuum"
    _layout = FIELDS


class ParticleResult(Result):
    """Trajectories: position, velocity, desired_velocity, kernel_density, phase and mass."""

    solver = "particles"
    _layout = PARTICLES


def compression(dataset: xr.Dataset) -> dict[Any, dict[str, Any]]:
    arrays = (name for name, variable in dataset.data_vars.items() if variable.ndim > 1 and variable.size)
    return {name: {"zlib": True, "complevel": 1, "shuffle": True} for name in arrays}


def in_detail(result: Result, name: str) -> xr.DataArray:
    """`inside`, `exited` or `passed` over time, as finely as the run recorded it."""
    if f"{name}_by_instant" not in result.dataset:
        return result[name]
    return (
        result[f"{name}_by_instant"].rename(instant="time").sel(time=slice(result.times[0], result.times[-1]))
    )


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
    """Read a file written by `Result.save` or by the command line."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    try:
        dataset = xr.load_dataset(path, engine="h5netcdf")
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(f"{path}: not a readable NetCDF file; give one written by `jostle run`") from None
    version = dataset.attrs.get("format_version")
    if version is not None and "jostle_version" in dataset.attrs and int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path}: its format {version} is newer than this jostle's {FORMAT_VERSION}; upgrade"
        )
    kinds: tuple[type[ContinuumResult], type[ParticleResult]] = (ContinuumResult, ParticleResult)
    for kind in kinds:
        complete = {*kind._layout, *SHARED} <= set(dataset.variables) and "scenario" in dataset.attrs
        if complete and dataset.attrs.get("solver") == kind.solver:
            return kind(dataset, stored_scenario(dataset.attrs["scenario"]))
    raise InputError(f"{path}: not a jostle result; give a file written by `jostle run`")
