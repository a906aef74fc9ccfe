"""Writing a result a few frames at a time, so that a long run never holds them all."""

from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from jostle.results.result import compression

_PARTICLES_IN_A_CHUNK = 32_768


class GrowingFile:
    def __init__(self, path: Path) -> None:
        self._path, self._frames = path, 0
        self._numbers = np.zeros(0, int)

    def add(self, frames: xr.Dataset) -> None:
        """Append frames that follow those so far."""
        if self._frames == 0:
            self._create(frames)
        else:
            with h5netcdf.File(self._path, "a") as file:
                self._append(file, frames)
        self._frames += frames.sizes["time"]

    def finish(self, last: xr.Dataset) -> None:
        """Add the last frames, with the attributes and the counts of the whole run."""
        if self._frames == 0:
            last.to_netcdf(self._path, engine="h5netcdf", encoding=compression(last))
            return
        self.add(last.drop_dims("instant"))
        rest = last[[name for name, variable in last.data_vars.items() if "instant" in variable.dims]]
        rest.drop_vars(["exit", "line"]).to_netcdf(self._path, "a", engine="h5netcdf")

    def _create(self, frames: xr.Dataset) -> None:
        growing, encoding = (
            [axis for axis in ("time", "particle") if axis in frames.dims],
            compression(frames),
        )
        # Every axis of length 0 is unlimited in NetCDF, and those of particles may well start so.
        for name, variable in frames.data_vars.items():
            if variable.ndim > 1 and ("particle" in variable.dims or variable.size):
                sizes = {**variable.sizes, "time": 1}
                sizes["particle"] = int(np.clip(sizes.get("particle", 0), 256, _PARTICLES_IN_A_CHUNK))
                encoding[name] = encoding.get(name, {}) | {
                    "chunksizes": tuple(sizes[d] for d in variable.dims)
                }
        frames.to_netcdf(self._path, engine="h5netcdf", encoding=encoding, unlimited_dims=growing)
        if "particle" in frames.dims:
            self._numbers = frames["particle"].to_numpy()

    def _append(self, file: Any, frames: xr.Dataset) -> None:
        known = len(self._numbers)
        if "particle" in frames.dims:
            # Newcomers have higher numbers than anyone before them.
            self._numbers = np.union1d(self._numbers, frames["particle"])
            file.resize_dimension("particle", len(self._numbers))
            newcomers = frames.sel(particle=self._numbers[known:])
            for name in ("particle", "phase", "mass") if len(self._numbers) > known else ():
                file[name][known:] = newcomers[name].to_numpy()
            frames = frames.reindex(particle=self._numbers)
        file.resize_dimension("time", self._frames + frames.sizes["time"])
        for label, variable in frames.variables.items():
            if "time" in variable.dims and variable.size:
                file[label][self._frames :] = variable.to_numpy()
