"""Eight floats at once, inside compiled loops.

A compiler vectorises a short loop badly, or not at all. A value of this type is one LLVM vector, which any
processor computes in as few registers as it can. It takes +, −, *, /, <, > and <=, also with a number.
Sums over the elements go in a fixed order, and a product may be fused with the sum that follows it.
"""

import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import lower_builtin, models, register_model, type_callable

from jostle.support.compiled import Typed, intrinsic_returning

WIDTH, HALF = 8, 4


class Float64x8:
    """For the type checker. A comparison gives a vector of truth values."""

    if TYPE_CHECKING:

        def __add__(self, other: "Float64x8 | float") -> "Float64x8": ...

        __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __add__
        __lt__ = __gt__ = __le__ = __ge__ = __and__ = __add__


_Emitter: TypeAlias = Callable[..., ir.Value]
_FLOATS, _INT = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)


class _Vector(types.Type):
    """Of floats, or of the truth values that comparing them gives."""


_VECTOR, _MASK = _Vector("float64x8"), _Vector("mask8")


@register_model(_Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: object, kind: types.Type) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _VECTOR else ir.VectorType(ir.IntType(1), WIDTH))


class _Call(NamedTuple):
    """What Numba hands to the function that emits an operation's code."""

    context: BaseContext
    builder: ir.IRBuilder
    signature: Signature
    arguments: Sequence[ir.Value]

    def vectors(self) -> Iterator[ir.Value]:
        """The arguments, with each number repeated in every element."""
        for value, kind in zip(self.arguments, self.signature.args, strict=True):
            if not isinstance(kind, _Vector):
                number = self.context.cast(self.builder, value, kind, types.float64)
                single = self.builder.insert_element(_FLOATS(None), number, _INT(0))
                value = _shuffled(self.builder, single, single, [0] * WIDTH)
            yield value

    def address(self, row: ir.Value, column: ir.Value, width: int) -> ir.Value:
        """Of so many floats in the first argument, which is a table."""
        kind = self.signature.args[0]
        table = self.context.make_array(kind)(self.context, self.builder, self.arguments[0])
        pointer = cgutils.get_item_pointer(self.context, self.builder, kind, table, [row, column])
        return self.builder.bitcast(pointer, ir.VectorType(ir.DoubleType(), width).as_pointer())

    def load(self, row: ir.Value, column: ir.Value, width: int) -> ir.Value:
        return self.builder.load(self.address(row, column, width), align=8)


def _shuffled(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, places: Sequence[int]) -> ir.Value:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, len(places)), [*places]))


def _on_vectors(build: _Emitter) -> _Emitter:
    return lambda context, builder, *rest: build(builder, *_Call(context, builder, *rest).vectors())


def _on_table(signature: Signature, emit: Callable[[_Call], ir.Value]) -> Typed:
    table = signature.args[0]
    is_fit = (table.dtype, table.ndim, table.layout) == (types.float64, 2, "C")
    return (signature, lambda *call: emit(_Call(*call))) if is_fit else None


def _define(operation: object, result: _Vector, build: _Emitter, operand: _Vector = _VECTOR) -> None:
    type_callable(operation)(lambda _: lambda left, right: result if operand in (left, right) else None)
    for kinds in ((operand, operand), (operand, types.Number), (types.Number, operand)):
        lower_builtin(operation, *kinds)(_on_vectors(build))


for _build, _operations in {
    ir.IRBuilder.fadd: (operator.add, operator.iadd),
    ir.IRBuilder.fsub: (operator.sub, operator.isub),
    ir.IRBuilder.fmul: (operator.mul, operator.imul),
    ir.IRBuilder.fdiv: (operator.truediv,),
}.items():
    for _operation in _operations:
        _define(_operation, _VECTOR, functools.partial(_build, flags=["contract"]))
for _sign, _operation in {"<": operator.lt, ">": operator.gt, "<=": operator.le}.items():
    _define(_operation, _MASK, lambda builder, *sides, sign=_sign: builder.fcmp_ordered(sign, *sides))
_define(operator.and_, _MASK, ir.IRBuilder.and_, _MASK)


@intrinsic_returning(Float64x8)
def load(_: object, table: types.Type, row: types.Type, start: types.Type) -> Typed:
    """table[row, start : start + WIDTH]."""
    signature = _VECTOR(table, types.intp, types.intp)
    return _on_table(signature, lambda call: call.load(call.arguments[1], call.arguments[2], WIDTH))


@intrinsic_returning(Float64x8)
def load_halves(_: object, table: types.Type, row: types.Type, starts: types.Type) -> Typed:
    """Four floats of that row from each of two starts."""

    def emit(call: _Call) -> ir.Value:
        columns = cgutils.unpack_tuple(call.builder, call.arguments[2])
        low, high = (call.load(call.arguments[1], column, HALF) for column in columns)
        return _shuffled(call.builder, low, high, range(WIDTH))

    return _on_table(_VECTOR(table, types.intp, types.containers.UniTuple(types.intp, 2)), emit)


@intrinsic_returning(object)
def store(_: object, table: types.Type, row: types.Type, start: types.Type, values: types.Type) -> Typed:
    def emit(call: _Call) -> None:
        call.builder.store(call.arguments[3], call.address(call.arguments[1], call.arguments[2], WIDTH), 8)

    return _on_table(types.void(table, types.intp, types.intp, _VECTOR), emit)


@intrinsic_returning(tuple[Float64x8, ...])
def rows_at(_: object, table: types.Type, places: types.Type) -> Typed:
    """The rows of a table of four columns at the whole parts of `places`, by column; and those parts."""

    def emit(call: _Call) -> ir.Value:
        context, builder, signature, arguments = call
        whole = builder.fptosi(arguments[1], ir.VectorType(_INT, WIDTH))
        # Whole rows and a transposition are several times as fast as a processor's own gathering.
        rows = (builder.zext(builder.extract_element(whole, _INT(k)), cgutils.intp_t) for k in range(WIDTH))
        parts = [call.load(row, cgutils.intp_t(0), 4) for row in rows]
        while len(parts) > 2:
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [_shuffled(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
        columns = [_shuffled(builder, parts[0], parts[1], range(k, 4 * WIDTH, 4)) for k in range(4)]
        return context.make_tuple(builder, signature.return_type, [*columns, builder.sitofp(whole, _FLOATS)])

    return _on_table(types.containers.UniTuple(_VECTOR, 5)(table, _VECTOR), emit)


@intrinsic_returning(Float64x8)
def broadcast(_: object, number: types.Type) -> Typed:
    return _VECTOR(number), _on_vectors(lambda _, values: values)


@intrinsic_returning(Float64x8)
def sqrt(_: object, values: types.Type) -> Typed:
    def build(builder: ir.IRBuilder, squares: ir.Value) -> ir.Value:
        kind, name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.sqrt.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [squares])

    return _VECTOR(values), _on_vectors(build)


@intrinsic_returning(Float64x8)
def where(_: object, mask: types.Type, chosen: types.Type, otherwise: types.Type) -> Typed:
    return _VECTOR(mask, chosen, otherwise), _on_vectors(ir.IRBuilder.select)


@intrinsic_returning(Float64x8)
def maximum(_: object, left: types.Type, right: types.Type) -> Typed:
    return _VECTOR(left, right), _on_vectors(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@intrinsic_returning(Float64x8)
def minimum(_: object, left: types.Type, right: types.Type) -> Typed:
    return _VECTOR(left, right), _on_vectors(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


@intrinsic_returning(float)
def total(_: object, values: types.Type) -> Typed:
    def build(builder: ir.IRBuilder, rest: ir.Value) -> ir.Value:
        while half := rest.type.count // 2:
            rest = builder.fadd(*(_shuffled(builder, rest, rest, range(k, k + half)) for k in (0, half)))
        return builder.extract_element(rest, _INT(0))

    return types.float64(values), _on_vectors(build)


@intrinsic_returning(int)
def count_of(_: object, mask: types.Type) -> Typed:
    def build(builder: ir.IRBuilder, truths: ir.Value) -> ir.Value:
        return builder.ctpop(builder.zext(builder.bitcast(truths, ir.IntType(WIDTH)), cgutils.intp_t))

    return types.intp(mask), _on_vectors(build)
