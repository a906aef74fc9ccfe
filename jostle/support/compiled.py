"""The decorators that every hot loop is compiled with."""

import functools
import hashlib
import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])
Record = TypeVar("Record", bound=tuple[Any, ...])

# No fastmath: the solvers' bounds rest on IEEE arithmetic and on seeing a NaN.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Not a literal 0, for which Numba would compile each helper a second time.
ZERO: Any = np.intp(0)


def _jitted(function: Function, **options: Any) -> Function:
    try:
        kernel = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:
        # As in a read-only container, where neither the package nor the home directory can be written.
        _warn_of_no_cache()
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))
    # Numba stamps its cache with the kernel's own file only, though helpers and constants from other files
    # are compiled into it. It has no public way to widen the stamp; a test fails if this private one goes.
    index = getattr(getattr(kernel, "_cache", None), "_cache_file", None)
    if index is not None and hasattr(index, "_source_stamp"):
        index._source_stamp = (index._source_stamp, _digest_of_imports(function.__module__))
    return cast(Function, kernel)


@functools.cache
def _digest_of_imports(module: str) -> str:
    """Of a module's source, and of all in its package that it imports, however indirectly."""
    package = module.partition(".")[0]
    root, sources, waiting = Path(str(sys.modules[package].__file__)).parents[1], dict[str, bytes](), [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name], imported = _source_and_imports(root, name)
            waiting += imported
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()


@functools.cache
def _source_and_imports(root: Path, module: str) -> tuple[bytes, list[str]]:
    file, package = root.joinpath(*module.split(".")).with_suffix(".py"), module.partition(".")[0]
    text = file.read_text(encoding="utf-8") if file.is_file() else ""
    imported = []
    for parent, names in re.findall(rf"\nfrom ({package}[\w.]*) import (\([^)]*|.*)", f"\n{text}"):
        is_package = root.joinpath(*parent.split(".")).is_dir()
        imported += [f"{parent}.{name}" for name in re.findall(r"\w+", names)] if is_package else [parent]
    return hashlib.sha256(text.encode()).digest(), imported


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


def in_place(function: Function) -> Function:
    """Compile a loop that makes no arrays, and so need not count references to them."""
    return _jitted(function, _nrt=False)


class _Unaliased(Compiler):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.flags.noalias = True


def unaliased(function: Function) -> Function:
    """The same, where no array that it writes overlaps another argument.

    Otherwise the arrays are compared before each short loop, and one with many of them is not vectorised.
    """
    return _jitted(function, _nrt=False, pipeline_class=_Unaliased)


def reordering(function: Function) -> Function:
    """As `unaliased`, for a sum whose terms may be added in any order, which lets it vectorise."""
    return _jitted(function, fastmath={"reassoc"}, _nrt=False, pipeline_class=_Unaliased)


def plain(record: Record) -> Record:
    """A named tuple as a plain one, which Numba takes in far sooner. The kernel unpacks it by position."""
    return cast(Record, tuple(record))
