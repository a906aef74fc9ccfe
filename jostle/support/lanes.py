"""Eight floats at once, inside compiled loops.

A compiler vectorises a short loop badly, or not at all. A value of this type is one LLVM vector, which any
processor computes in as few registers as it can. It takes +, −, *, /, <, > and <=, also with a number.
Sums over the lanes go in a fixed order, and a product may be fused with the sum that follows it.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH, HALF = 8, 4
Lanes = Any

_FLOATS, _INT = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)


class _Vector(types.Type):
    """Of floats, or of the truth values that comparing them gives."""


_LANES, _MASK = _Vector("lanes"), _Vector("lane_mask")


@register_model(_Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _LANES else ir.VectorType(ir.IntType(1), WIDTH))


def _picked(builder: Any, first: Any, second: Any, places: Any) -> Any:
    places = [*places]
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, len(places)), places))


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments, with each number repeated in every lane."""

    def repeated(number: Any, kind: Any) -> Any:
        number = context.cast(builder, number, kind, types.float64)
        single = builder.insert_element(_FLOATS(None), number, _INT(0))
        return _picked(builder, single, single, [0] * WIDTH)

    given = zip(arguments, signature.args, strict=True)
    return [value if isinstance(kind, _Vector) else repeated(value, kind) for value, kind in given]


def _on_vectors(build: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return build(builder, *_vectors(context, builder, signature, arguments))

    return lower


def _define(operation: Any, result: Any, build: Callable[..., Any], operand: Any = _LANES) -> None:
    def typer(left: Any, right: Any) -> Any:
        return result if operand in (left, right) else None

    type_callable(operation)(lambda _: typer)
    for kinds in ((operand, operand), (operand, types.Number), (types.Number, operand)):
        lower_builtin(operation, *kinds)(_on_vectors(build))


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(sign, left, right)


for _name, _operations in {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv,),
}.items():
    for _operation in _operations:
        _define(_operation, _LANES, _arithmetic(_name))
for _sign, _operation in {"<": operator.lt, ">": operator.gt, "<=": operator.le}.items():
    _define(_operation, _MASK, _comparison(_sign))
_define(operator.and_, _MASK, lambda builder, left, right: builder.and_(left, right), _MASK)


def _lanewise(result: Any, kinds: tuple[Any, ...], build: Callable[..., Any]) -> Any:
    return result(*kinds), _on_vectors(build)


def _called(builder: Any, name: str, value: Any) -> Any:
    kind = ir.FunctionType(value.type, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])


def _address(context: Any, builder: Any, kind: Any, array: Any, indices: list[Any], vector: Any) -> Any:
    array = context.make_array(kind)(context, builder, array)
    return builder.bitcast(
        cgutils.get_item_pointer(context, builder, kind, array, indices), vector.as_pointer()
    )


def _is_table(kind: Any) -> bool:
    return bool((kind.dtype, kind.ndim, kind.layout) == (types.float64, 2, "C"))


def _compiled_in(function: Callable[..., Any]) -> Any:
    return intrinsic(function)


@_compiled_in
def load(_: Any, table: Any, row: Any, start: Any) -> Any:
    """table[row, start : start + WIDTH]."""

    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, table, arguments[0], arguments[1:], _FLOATS), align=8)

    return (_LANES(table, types.intp, types.intp), lower) if _is_table(table) else None


@_compiled_in
def load_halves(_: Any, table: Any, row: Any, starts: Any) -> Any:
    """Four floats of that row from each of two starts."""

    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        half = ir.VectorType(ir.DoubleType(), HALF)
        low, high = (
            builder.load(_address(context, builder, table, arguments[0], [arguments[1], at], half), align=8)
            for at in cgutils.unpack_tuple(builder, arguments[2])
        )
        return _picked(builder, low, high, range(WIDTH))

    kinds = (table, types.intp, types.containers.UniTuple(types.intp, 2))
    return (_LANES(*kinds), lower) if _is_table(table) else None


@_compiled_in
def store(_: Any, table: Any, row: Any, start: Any, values: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        builder.store(
            arguments[3], _address(context, builder, table, arguments[0], arguments[1:3], _FLOATS), 8
        )

    return (types.void(table, types.intp, types.intp, _LANES), lower) if _is_table(table) else None


@_compiled_in
def rows_at(_: Any, table: Any, places: Any) -> Any:
    """The rows of a table of four columns at the whole parts of `places`, by column; and those parts."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole, row = (
            builder.fptosi(arguments[1], ir.VectorType(_INT, WIDTH)),
            ir.VectorType(ir.DoubleType(), 4),
        )
        # Whole rows and a transposition are several times as fast as a processor's own gathering.
        parts = []
        for lane in range(WIDTH):
            index = builder.zext(builder.extract_element(whole, _INT(lane)), cgutils.intp_t)
            at = _address(context, builder, table, arguments[0], [index, cgutils.intp_t(0)], row)
            parts.append(builder.load(at, align=8))
        while len(parts) > 2:
            parts = [
                _picked(builder, a, b, range(2 * a.type.count))
                for a, b in zip(parts[::2], parts[1::2], strict=True)
            ]
        columns = [_picked(builder, parts[0], parts[1], range(k, 4 * WIDTH, 4)) for k in range(4)]
        return context.make_tuple(builder, signature.return_type, [*columns, builder.sitofp(whole, _FLOATS)])

    return (types.containers.UniTuple(_LANES, 5)(table, _LANES), lower) if _is_table(table) else None


@_compiled_in
def filled(_: Any, number: Any) -> Any:
    return _lanewise(_LANES, (number,), lambda _, values: values)


@_compiled_in
def root(_: Any, values: Any) -> Any:
    return _lanewise(
        _LANES, (values,), lambda builder, each: _called(builder, f"llvm.sqrt.v{WIDTH}f64", each)
    )


@_compiled_in
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return _lanewise(_LANES, (mask, chosen, otherwise), lambda builder, *each: builder.select(*each))


@_compiled_in
def larger(_: Any, left: Any, right: Any) -> Any:
    return _lanewise(_LANES, (left, right), lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@_compiled_in
def smaller(_: Any, left: Any, right: Any) -> Any:
    return _lanewise(_LANES, (left, right), lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


@_compiled_in
def total(_: Any, values: Any) -> Any:
    def build(builder: Any, rest: Any) -> Any:
        while half := rest.type.count // 2:
            rest = builder.fadd(*(_picked(builder, rest, rest, range(k, k + half)) for k in (0, half)))
        return builder.extract_element(rest, _INT(0))

    return _lanewise(types.float64, (values,), build)


@_compiled_in
def count_of(_: Any, mask: Any) -> Any:
    def build(builder: Any, truths: Any) -> Any:
        return builder.ctpop(builder.zext(builder.bitcast(truths, ir.IntType(WIDTH)), cgutils.intp_t))

    return _lanewise(types.intp, (mask,), build)
