"""The decorators that every hot loop is compiled with."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler import Compiler
from numba.core.typing import Signature
from numba.extending import intrinsic

from jostle.support.kernel_cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., object])
Record = TypeVar("Record", bound=tuple[object, ...])
Result = TypeVar("Result")
# What an intrinsic gives Numba: its signature, and the function that emits its code.
Typed: TypeAlias = tuple[Signature, Callable[..., object]] | None

# No fastmath: the solvers' bounds rest on IEEE arithmetic and on seeing a NaN.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Not a literal 0, for which Numba would compile each helper a second time.
ZERO: Any = np.intp(0)


def _jitted(function: Function, **options: object) -> Function:
    kernel = numba.njit(**_OPTIONS, **options)(function)
    if not numba.config.DISABLE_JIT:
        keep_on_disk(kernel)
    return cast(Function, kernel)


def compiled(function: Function) -> Function:
    """Compile on first use and keep the machine code on disk for later processes."""
    return _jitted(function)


def inlined(function: Function) -> Function:
    """Compile a pointwise helper into its callers, which spares them reference counting."""
    return _jitted(function, inline="always")


def no_refcount(function: Function) -> Function:
    """Compile a loop that makes no arrays, and so need not count references to them."""
    return _jitted(function, _nrt=False)


class _Unaliased(Compiler):  # type: ignore[misc]
    def __init__(self, *arguments: object) -> None:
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


def intrinsic_returning(_kind: type[Result]) -> Callable[[Callable[..., Typed]], Callable[..., Result]]:
    """Numba's `intrinsic`, with the type that a caller gets."""
    return cast(Callable[..., Callable[..., Result]], intrinsic)


def plain(record: Record) -> Record:
    """A named tuple as a plain one, which Numba takes in far sooner. The kernel names it again."""
    return cast(Record, tuple(record))
