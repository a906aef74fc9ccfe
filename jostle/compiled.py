"""The decorators that every hot loop is compiled with."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
Record = TypeVar("Record", bound=tuple[Any, ...])

# No fastmath: the solvers' bounds rest on IEEE arithmetic and on seeing a NaN.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def _jitted(function: Function, **options: Any) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:
        # As in a read-only container, where neither the package nor the home directory can be written.
        _warn_of_no_cache()
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))


@functools.cache
def _warn_of_no_cache() -> None:
    remedy = "set NUMBA_CACHE_DIR to a writable directory"
    warnings.warn(f"compiled kernels cannot be kept, so every run compiles them; {remedy}", stacklevel=1)


def compiled(function: Function) -> Function:
    """Compile on first use and keep the machine code on disk for later processes."""
    return _jitted(function)


def inlined(function: Function) -> Function:
    """Compile a pointwise helper into its callers, which spares them reference counting."""
    return _jitted(function, inline="always")


def reordering(function: Function) -> Function:
    """Compile a sum whose terms may be added in any order, which lets it vectorise."""
    return _jitted(function, fastmath={"reassoc"})


def plain(record: Record) -> Record:
    """A named tuple as a plain one, which Numba takes in far sooner. The kernel unpacks it by position."""
    return cast(Record, tuple(record))
