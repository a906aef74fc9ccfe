"""The decorators that every hot loop is compiled with, and atomic words of an array that threads share.

What a thread wrote before its `store_release` of a word is seen by any thread after its `load_acquire` of it.
"""

import functools
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from jostle.support.kernel_cache import keep_on_disk
from jostle.support.short_loops import ShortLoops, Unaliased, UnaliasedShortLoops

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
    return _jitted(function, _nrt=False, pipeline_class=ShortLoops)


def unaliased(function: Function) -> Function:
    """The same, where no array that it writes overlaps another argument.

    Otherwise the arrays are compared before each short loop, and one with many of them is not vectorised.
    """
    return _jitted(function, _nrt=False, pipeline_class=UnaliasedShortLoops)


@functools.cache
def unmasked(kernel: Any) -> Any:
    """An `unaliased` kernel with the compiler's usual loops. Any other kernel stays as it is."""
    if getattr(getattr(kernel, "_compiler", None), "pipeline_class", None) is not UnaliasedShortLoops:
        return kernel
    # The cache tells them apart by name.
    twin = FunctionType(kernel.py_func.__code__, kernel.py_func.__globals__)
    twin.__qualname__ += "_unmasked"
    return _jitted(twin, _nrt=False, pipeline_class=Unaliased)


def reordering(function: Function) -> Function:
    """As `unaliased` but unmasked, for a sum whose terms may come in any order, which lets it vectorise."""
    return _jitted(function, fastmath={"reassoc"}, _nrt=False, pipeline_class=Unaliased)


def intrinsic_returning(_kind: type[Result]) -> Callable[[Callable[..., Typed]], Callable[..., Result]]:
    """Numba's `intrinsic`, with the type that a caller gets."""
    return cast(Callable[..., Callable[..., Result]], intrinsic)


def plain(record: Record) -> Record:
    """A named tuple as a plain one, which Numba takes in far sooner. The kernel names it again."""
    return cast(Record, tuple(record))


def _on_word(signature: Signature, build: Callable[..., ir.Value]) -> Typed:
    """`build` takes the builder, the address of words[index], and the other arguments."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: object, given: Sequence[ir.Value]) -> ir.Value:
        data = context.make_array(signature.args[0])(context, builder, given[0]).data
        return build(builder, builder.gep(data, [given[1]]), *given[2:])

    return signature, emit


@intrinsic_returning(int)
def load_acquire(_: object, words: types.Type, index: types.Type) -> Typed:
    """words[index], read from memory every time."""
    return _on_word(types.int64(words, types.int64), lambda b, word: b.load_atomic(word, "acquire", 8))


@intrinsic_returning(object)
def store_release(_: object, words: types.Type, index: types.Type, value: types.Type) -> Typed:
    def build(builder: ir.IRBuilder, word: ir.Value, new: ir.Value) -> None:
        builder.store_atomic(new, word, "release", 8)

    return _on_word(types.void(words, types.int64, types.int64), build)


@intrinsic_returning(bool)
def compare_and_swap(_: object, words: types.Type, at: types.Type, old: types.Type, new: types.Type) -> Typed:
    """Whether words[at] was `old`, in which case this thread alone has set it."""
    signature = types.boolean(words, types.int64, types.int64, types.int64)
    return _on_word(signature, lambda b, *given: b.extract_value(b.cmpxchg(*given, "acq_rel", "acquire"), 1))
