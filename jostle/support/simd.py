"""Eight floats at once, inside compiled loops.

A compiler vectorises a short loop badly, or not at all. A value of this type is one LLVM vector, which any
processor computes in as few registers as it can. It takes +, −, *, /, <, > and <=, also with a number.
Sums over the elements go in a fixed order, and a product may be fused with the sum that follows it.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, TypeAlias, TypeVar, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.types.npytypes import Array
from numba.core.typing import Signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH, HALF = 8, 4


class Float64x8:
    """For the type checker. A comparison gives a vector of truth values."""

    if TYPE_CHECKING:

        def __add__(self, other: "Float64x8 | float") -> "Float64x8": ...

        __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __add__
        __lt__ = __gt__ = __le__ = __ge__ = __and__ = __add__


Result = TypeVar("Result")
# What an intrinsic gives Numba: its signature, and the function that emits its code.
_Typed: TypeAlias = tuple[Signature, Callable[..., ir.Value]] | None
_FLOATS, _INT = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)


class _Vector(types.Type):
    """Of floats, or of the truth values that comparing them gives."""


_VECTOR, _MASK = _Vector("float64x8"), _Vector("mask8")


@register_model(_Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: object, kind: types.Type) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _VECTOR else ir.VectorType(ir.IntType(1), WIDTH))


def _shuffled(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, places: Iterable[int]) -> ir.Value:
    places = [*places]
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, len(places)), places))


def _vectors(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
) -> list[ir.Value]:
    """The arguments, with each number repeated in every element."""

    def repeated(number: ir.Value, kind: types.Type) -> ir.Value:
        number = context.cast(builder, number, kind, types.float64)
        single = builder.insert_element(_FLOATS(None), number, _INT(0))
        return _shuffled(builder, single, single, [0] * WIDTH)

    given = zip(arguments, signature.args, strict=True)
    return [value if isinstance(kind, _Vector) else repeated(value, kind) for value, kind in given]


def _on_vectors(build: Callable[..., ir.Value]) -> Callable[..., ir.Value]:
    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        return build(builder, *_vectors(context, builder, signature, arguments))

    return lower


def _define(
    operation: Callable[..., object],
    result: types.Type,
    build: Callable[..., ir.Value],
    operand: types.Type = _VECTOR,
) -> None:
    def typer(left: types.Type, right: types.Type) -> types.Type | None:
        return result if operand in (left, right) else None

    type_callable(operation)(lambda _: typer)
    for kinds in ((operand, operand), (operand, types.Number), (types.Number, operand)):
        lower_builtin(operation, *kinds)(_on_vectors(build))


def _arithmetic(name: str) -> Callable[..., ir.Value]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=["contract"])


def _comparison(sign: str) -> Callable[..., ir.Value]:
    return lambda builder, left, right: builder.fcmp_ordered(sign, left, right)


for _name, _operations in {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv,),
}.items():
    for _operation in _operations:
        _define(_operation, _VECTOR, _arithmetic(_name))
for _sign, _operation in {"<": operator.lt, ">": operator.gt, "<=": operator.le}.items():
    _define(_operation, _MASK, _comparison(_sign))
_define(operator.and_, _MASK, lambda builder, left, right: builder.and_(left, right), _MASK)


def _elementwise(result: types.Type, kinds: tuple[types.Type, ...], build: Callable[..., ir.Value]) -> _Typed:
    return result(*kinds), _on_vectors(build)


def _called(builder: ir.IRBuilder, name: str, value: ir.Value) -> ir.Value:
    kind = ir.FunctionType(value.type, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])


def _address(
    context: BaseContext,
    builder: ir.IRBuilder,
    kind: types.Type,
    array: ir.Value,
    indices: Sequence[ir.Value],
    vector: ir.Type,
) -> ir.Value:
    array = context.make_array(kind)(context, builder, array)
    return builder.bitcast(
        cgutils.get_item_pointer(context, builder, kind, array, indices), vector.as_pointer()
    )


def _is_table(kind: types.Type) -> bool:
    return isinstance(kind, Array) and (kind.dtype, kind.ndim, kind.layout) == (types.float64, 2, "C")


def _intrinsic(_returns: type[Result]) -> Callable[[Callable[..., _Typed]], Callable[..., Result]]:
    """Numba's decorator, with the type that a caller gets."""
    return cast(Callable[..., Callable[..., Result]], intrinsic)


@_intrinsic(Float64x8)
def load(_: object, table: types.Type, row: types.Type, start: types.Type) -> _Typed:
    """table[row, start : start + WIDTH]."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.load(_address(context, builder, table, arguments[0], arguments[1:], _FLOATS), align=8)

    return (_VECTOR(table, types.intp, types.intp), lower) if _is_table(table) else None


@_intrinsic(Float64x8)
def load_halves(_: object, table: types.Type, row: types.Type, starts: types.Type) -> _Typed:
    """Four floats of that row from each of two starts."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        half = ir.VectorType(ir.DoubleType(), HALF)
        low, high = (
            builder.load(_address(context, builder, table, arguments[0], [arguments[1], at], half), align=8)
            for at in cgutils.unpack_tuple(builder, arguments[2])
        )
        return _shuffled(builder, low, high, range(WIDTH))

    kinds = (table, types.intp, types.containers.UniTuple(types.intp, 2))
    return (_VECTOR(*kinds), lower) if _is_table(table) else None


@_intrinsic(object)
def store(_: object, table: types.Type, row: types.Type, start: types.Type, values: types.Type) -> _Typed:
    def lower(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Sequence[ir.Value]
    ) -> None:
        builder.store(
            arguments[3], _address(context, builder, table, arguments[0], arguments[1:3], _FLOATS), 8
        )

    return (types.void(table, types.intp, types.intp, _VECTOR), lower) if _is_table(table) else None


@_intrinsic(tuple[Float64x8, ...])
def rows_at(_: object, table: types.Type, places: types.Type) -> _Typed:
    """The rows of a table of four columns at the whole parts of `places`, by column; and those parts."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        whole, row = (
            builder.fptosi(arguments[1], ir.VectorType(_INT, WIDTH)),
            ir.VectorType(ir.DoubleType(), 4),
        )
        # Whole rows and a transposition are several times as fast as a processor's own gathering.
        parts = []
        for element in range(WIDTH):
            index = builder.zext(builder.extract_element(whole, _INT(element)), cgutils.intp_t)
            at = _address(context, builder, table, arguments[0], [index, cgutils.intp_t(0)], row)
            parts.append(builder.load(at, align=8))
        while len(parts) > 2:
            parts = [
                _shuffled(builder, a, b, range(2 * a.type.count))
                for a, b in zip(parts[::2], parts[1::2], strict=True)
            ]
        columns = [_shuffled(builder, parts[0], parts[1], range(k, 4 * WIDTH, 4)) for k in range(4)]
        return context.make_tuple(builder, signature.return_type, [*columns, builder.sitofp(whole, _FLOATS)])

    return (types.containers.UniTuple(_VECTOR, 5)(table, _VECTOR), lower) if _is_table(table) else None


@_intrinsic(Float64x8)
def broadcast(_: object, number: types.Type) -> _Typed:
    return _elementwise(_VECTOR, (number,), lambda _, values: values)


@_intrinsic(Float64x8)
def sqrt(_: object, values: types.Type) -> _Typed:
    return _elementwise(
        _VECTOR, (values,), lambda builder, each: _called(builder, f"llvm.sqrt.v{WIDTH}f64", each)
    )


@_intrinsic(Float64x8)
def where(_: object, mask: types.Type, chosen: types.Type, otherwise: types.Type) -> _Typed:
    return _elementwise(_VECTOR, (mask, chosen, otherwise), lambda builder, *each: builder.select(*each))


@_intrinsic(Float64x8)
def maximum(_: object, left: types.Type, right: types.Type) -> _Typed:
    return _elementwise(_VECTOR, (left, right), lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@_intrinsic(Float64x8)
def minimum(_: object, left: types.Type, right: types.Type) -> _Typed:
    return _elementwise(_VECTOR, (left, right), lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


@_intrinsic(float)
def total(_: object, values: types.Type) -> _Typed:
    def build(builder: ir.IRBuilder, rest: ir.Value) -> ir.Value:
        while half := rest.type.count // 2:
            rest = builder.fadd(*(_shuffled(builder, rest, rest, range(k, k + half)) for k in (0, half)))
        return builder.extract_element(rest, _INT(0))

    return _elementwise(types.float64, (values,), build)


@_intrinsic(int)
def count_of(_: object, mask: types.Type) -> _Typed:
    def build(builder: ir.IRBuilder, truths: ir.Value) -> ir.Value:
        return builder.ctpop(builder.zext(builder.bitcast(truths, ir.IntType(WIDTH)), cgutils.intp_t))

    return _elementwise(types.intp, (mask,), build)
