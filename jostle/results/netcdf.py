"""Writing and reading NetCDF files whole."""

import io
import os
from collections.abc import Hashable, Mapping, Sequence

import h5netcdf
import xarray as xr

from jostle.results.snapshots import snapshot
from jostle.support.errors import InputError
from jostle.support.limits import check_memory
from jostle.support.output import replacing
from jostle.support.reading import check_not_foreign, existing_file

Chunks = Mapping[Hashable, tuple[int, ...]]  # by variable


def write_netcdf(
    dataset: xr.Dataset,
    path: str | os.PathLike[str],
    force: bool,
    chunks: Chunks | None = None,
    growing: Sequence[str] = (),
) -> None:
    with replacing(path, force) as scratch:
        # By way of memory, because HDF5 can crash the process when it meets a full disk.
        image = io.BytesIO()
        with h5netcdf.File(image, "w") as file:
            dump(dataset, file, chunks, growing)
        scratch.write_bytes(image.getbuffer())


def dump(
    dataset: xr.Dataset, file: h5netcdf.File, chunks: Chunks | None = None, growing: Sequence[str] = ()
) -> None:
    """Add a dataset to an open h5netcdf file, with its arrays of numbers compressed."""
    encoding: dict[Hashable, dict[str, object]] = {
        name: {"zlib": True, "complevel": 1, "shuffle": True}
        for name, variable in dataset.data_vars.items()
        if variable.ndim > 1 and variable.size and variable.dtype.kind == "f"
    }
    # CF allows a coordinate no missing values.
    axes = [name for name, axis in dataset.coords.items() if axis.dtype.kind == "f"]
    encoding |= {name: {"_FillValue": None} for name in axes}
    # Many readers of NetCDF know no 64-bit integers. These are only indices.
    encoding |= {name: {"dtype": "int32"} for name in ("group", "particle") if name in dataset.coords}
    for name, sizes in (chunks or {}).items():
        encoding[name] = encoding.get(name, {}) | {"chunksizes": sizes}
    store = xr.backends.H5NetCDFStore(file, mode="a")
    dataset.drop_encoding().dump_to_store(store, encoding=encoding, unlimited_dims=growing)


def read_netcdf(path: str | os.PathLike[str], variables: Sequence[str] | None = None) -> xr.Dataset:
    """The attributes, and these variables or else all of them."""
    path = existing_file(path)
    try:
        with snapshot(path) as file:
            wanted = file if variables is None else file[[name for name in variables if name in file]]
            check_memory(wanted.nbytes, f"{path}: reading it", "open it with xarray, which reads in parts")
            return wanted.load()
    except (InputError, MemoryError):
        raise
    # A damaged file makes HDF5's layers raise nearly anything.
    except Exception:
        check_not_foreign(path)
        remedy = "give one from `jostle run`, or `jostle export` tracks to .nc"
        raise InputError(f"{path}: not a readable NetCDF file; {remedy}") from None
