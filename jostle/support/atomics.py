"""Words of an integer array that threads share, inside compiled code.

What a thread wrote before its `store_release` of a word is seen by any thread after its `load_acquire` of it.
"""

from collections.abc import Callable, Sequence

from llvmlite import ir
from numba.core import types
from numba.core.base import BaseContext
from numba.core.typing import Signature

from jostle.support.compiled import Typed, intrinsic_returning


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
