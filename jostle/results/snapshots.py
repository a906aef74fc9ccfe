"""Reading a NetCDF file as it was at one moment, whatever a run or another reader does with it meanwhile.

HDF5 is only ever given file objects. Given a name, it would share what it has cached of that file with any
other reader in this process, such as the user's xarray, and so show frames that are out of date.
"""

import contextlib
import functools
import io
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Protocol, TypeVar

import h5py
import numpy as np
import xarray as xr
from xarray.core import indexing

from jostle.results.journal import Overlay, committed
from jostle.support.arrays import Floats, Ints
from jostle.support.errors import InputError
from jostle.support.limits import check_memory
from jostle.support.open_files import HeldFile, Stamp

Found = TypeVar("Found")

# Up to this many bytes are copied or read at once, which fits between two writes of a run.
_BYTES_AT_ONCE = 2**21
_PATIENCE_SECONDS = 30


class Reader(Protocol):
    def __call__(self, read: Callable[[io.IOBase], Found], /) -> Found:
        """Calls a function with the file, and gives what that returns."""


@contextlib.contextmanager
def snapshot(path: Path) -> Iterator[xr.Dataset]:
    """The frames so far of a file that may be growing. Load what is wanted before the block ends.

    A frame never changes once it is written, so the parts of an array may be read at different moments.
    """
    with path.open("rb", buffering=0) as file:
        yield _dataset(_copy_if_small(file) or functools.partial(_between_writes, file))


def lazy_snapshot(path: Path) -> xr.Dataset:
    """A file that has stopped growing, whose arrays are read when they are used."""
    held = HeldFile(path)
    with held.opened() as file:
        return _dataset(_copy_if_small(file) or functools.partial(_from_held, held))


def _between_writes(file: io.FileIO, read: Callable[[Overlay], Found]) -> Found:
    """Read again until no write has come in between. A torn read may raise anything, or nothing."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        before = Stamp.of(file.fileno())
        try:
            found = read(committed(file))
            if Stamp.of(file.fileno()) == before:
                return found
        except Exception:
            if Stamp.of(file.fileno()) == before:
                raise
    remedy = "try again once that has ended"
    raise InputError(f"{file.name}: a run changes it faster than it can be read; {remedy}")


def _copy_if_small(file: io.FileIO) -> Reader | None:
    if file.seek(0, io.SEEK_END) > _BYTES_AT_ONCE:
        return None
    return functools.partial(_from_memory, _between_writes(file, lambda view: view.read(view.size)))


def _from_memory(image: bytes, read: Callable[[io.IOBase], Found]) -> Found:
    return read(io.BytesIO(image))


def _from_held(held: HeldFile, read: Callable[[io.IOBase], Found]) -> Found:
    with held.opened() as file:
        return read(committed(file))


def _dataset(reader: Reader) -> xr.Dataset:
    return xr.open_dataset(reader, engine=_Backend)  # type: ignore[arg-type]


class _Backend(xr.backends.BackendEntrypoint):
    def open_dataset(self, reader: Any, *, drop_variables: object = None) -> xr.Dataset:
        def outline(file: Any) -> xr.Dataset:
            with xr.open_dataset(file, engine="h5netcdf", phony_dims="sort", decode_timedelta=False) as kept:
                variables = {name: _variable(reader, str(name), v) for name, v in kept.variables.items()}
                return xr.Dataset(variables, attrs=kept.attrs).set_coords(list(kept.coords))

        return reader(outline)  # type: ignore[no-any-return]


def _variable(reader: Reader, name: str, stored: xr.Variable) -> xr.Variable:
    """Arrays of frames wait until they are used. Any that another program has packed are left to xarray."""
    is_packed = {"scale_factor", "add_offset", "missing_value"} & set(stored.encoding)
    fill = stored.encoding.get("_FillValue", np.nan)
    is_plain = stored.dtype.kind == "f" and np.isnan(fill) and not is_packed
    if not (is_plain and stored.ndim > 1 and stored.size):
        check_memory(stored.nbytes, f"reading '{name}'", "open the file with xarray, which reads in parts")
        return stored.load()
    array = indexing.LazilyIndexedArray(_Frames(reader, name, stored.shape, stored.dtype))
    return xr.Variable(stored.dims, array, stored.attrs, stored.encoding)


class _Frames(xr.backends.BackendArray):
    def __init__(
        self, reader: Reader, name: str, shape: tuple[int, ...], dtype: np.dtype[np.floating]
    ) -> None:
        self._reader, self._name, self.shape, self.dtype = reader, name, shape, dtype

    def __deepcopy__(self, _: object) -> "_Frames":
        return self

    def __getitem__(self, key: indexing.ExplicitIndexer) -> object:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice | Ints, ...]) -> Floats:
        # The file may hold more frames and particles by now, so no slice is left open-ended.
        axes = zip(key, self.shape, strict=True)
        first, *rest = (slice(*part.indices(n)) if isinstance(part, slice) else part for part, n in axes)
        if not isinstance(first, slice):
            return self._part((first, *rest))
        frames = range(first.start, first.stop, first.step)
        at_once = max(_BYTES_AT_ONCE // (self.dtype.itemsize * math.prod(self.shape[1:])), 1)
        values = np.empty(0)
        for begin in range(0, max(len(frames), 1), at_once):
            some = frames[begin : begin + at_once]
            part = self._part((slice(some.start, some.stop, some.step), *rest))
            values = values if begin else np.empty((len(frames), *part.shape[1:]), self.dtype)
            values[begin : begin + at_once] = part
        return values

    def _part(self, key: tuple[int | slice | Ints, ...]) -> Floats:
        def read(file: io.IOBase) -> Floats:
            with h5py.File(file, "r") as stored:
                return np.asarray(stored[self._name][key])

        return self._reader(read)
