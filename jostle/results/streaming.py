"""A result file that grows a few frames at a time, and is a whole result after each."""

from pathlib import Path

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from jostle.results.journal import transaction
from jostle.results.netcdf import dump, write_netcdf

_PARTICLES_IN_A_CHUNK = (256, 32_768)
_GROWING = ("time", "particle")


def begin(path: Path, frames: xr.Dataset) -> None:
    chunks = {}
    # Every axis of length 0 is unlimited in NetCDF, and that of particles may well start so.
    for name, variable in frames.data_vars.items():
        if variable.ndim > 1 and ("particle" in variable.dims or variable.size):
            particles = int(np.clip(variable.sizes.get("particle", 0), *_PARTICLES_IN_A_CHUNK))
            sizes = {**variable.sizes, "time": 1, "particle": particles}
            chunks[name] = tuple(sizes[axis] for axis in variable.dims)
    write_netcdf(frames, path, True, chunks, [axis for axis in _GROWING if axis in frames.dims])


def extend(path: Path, part: xr.Dataset) -> None:
    """Add what the file lacks of these frames, their attributes, and any counts between frames."""
    with transaction(path) as overlay:
        with h5py.File(overlay, "r+") as file:
            if "time" in part.dims:
                _append(file, part.isel(time=part["time"].to_numpy() > file["time"][-1]))
            for name, value in part.attrs.items():
                # HDF5 allows only so many attributes ever to be made, and does not reuse the room of a text.
                if not isinstance(value, str) or file.attrs.get(name) != value:
                    file.attrs.modify(name, value)
        if "instant" in part.dims:
            counts = part[[name for name, variable in part.data_vars.items() if "instant" in variable.dims]]
            with h5netcdf.File(overlay, "a") as file:
                dump(counts.drop_vars([name for name in counts.coords if name != "instant"]), file)


def _append(file: h5py.File, frames: xr.Dataset) -> None:
    if frames.sizes["time"] == 0:
        return
    spans = {"time": slice(len(file["time"]), len(file["time"]) + frames.sizes["time"])}
    sizes = {"time": spans["time"].stop}
    if "particle" in frames.dims:
        # Newcomers have higher numbers than anyone before them, so nobody's column moves.
        known, numbers = file["particle"][:], frames["particle"].to_numpy()
        everyone = np.union1d(known, numbers[numbers > known.max(initial=-1)])
        first = int(np.searchsorted(everyone, numbers.min(initial=np.iinfo(numbers.dtype).max)))
        spans["particle"], sizes["particle"] = slice(first, len(everyone)), len(everyone)
        constant = [str(name) for name, each in frames.data_vars.items() if each.dims == ("particle",)]
        for name in ("particle", *constant) if len(everyone) > len(known) else ():
            file[name].resize((len(everyone),))
            file[name][len(known) :] = frames[name].sel(particle=everyone[len(known) :]).to_numpy()
        frames = frames.drop_vars(constant).reindex(particle=everyone[first:])
    for label, variable in frames.variables.items():
        if "time" in variable.dims:
            stored = file[label]
            stored.resize([sizes.get(str(axis), size) for axis, size in variable.sizes.items()])
            if variable.size:
                place = tuple(spans.get(str(axis), slice(None)) for axis in variable.dims)
                stored[place] = variable.to_numpy()
