"""Words of an integer array that threads share, inside compiled code.

What a thread wrote before its `store_release` of a word is seen by any thread after its `load_acquire` of it.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


@intrinsic  # type: ignore[untyped-decorator]
def load_acquire(_: Any, words: Any, index: Any) -> Any:
    """words[index], read from memory every time."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(words, types.int64), build


@intrinsic  # type: ignore[untyped-decorator]
def store_release(_: Any, words: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store_atomic(arguments[2], _address(context, builder, signature, arguments), "release", 8)

    return types.void(words, types.int64, types.int64), build


@intrinsic  # type: ignore[untyped-decorator]
def compare_and_swap(_: Any, words: Any, index: Any, expected: Any, value: Any) -> Any:
    """Whether words[index] was as expected, in which case this thread alone has set it."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.extract_value(builder.cmpxchg(address, *arguments[2:], "acq_rel", "acquire"), 1)

    return types.boolean(words, types.int64, types.int64, types.int64), build
