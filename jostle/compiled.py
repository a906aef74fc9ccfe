"""The decorators that every hot loop is compiled with."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
Record = TypeVar("Record", bound=tuple[Any, ...])

# No fastmath: the solvers' bounds rest on IEEE arithmetic and on seeing a NaN.
_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy"}


def compiled(function: Function) -> Function:
    """Compile on first use and keep the machine code on disk for later processes."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a pointwise helper into its callers, which spares them reference counting."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def reordering(function: Function) -> Function:
    """Compile a sum whose terms may be added in any order, which lets it vectorise."""
    return cast(Function, numba.njit(fastmath={"reassoc"}, **_OPTIONS)(function))


def plain(record: Record) -> Record:
    """A named tuple as a plain one, which Numba takes in far sooner. The kernel unpacks it by position."""
    return cast(Record, tuple(record))
