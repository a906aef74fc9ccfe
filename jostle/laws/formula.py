"""Arithmetic formulas over a whitelist of names. A formula can run no code."""

import ast
import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jostle.support.arrays import Floats
from jostle.support.errors import entry_named
from jostle.support.limits import MAX_FORMULA_DEPTH, MAX_FORMULA_LENGTH, MAX_POWER


def _power(base: Floats, exponent: Floats) -> ArrayLike:
    if exponent.ndim == 0 and not abs(exponent) <= MAX_POWER:
        raise ValueError(f"a constant exponent may be at most {MAX_POWER:,} in size")
    return np.power(base, exponent)


_CONSTANTS = {"pi": np.pi, "e": np.e}
_UNARY = ["sin", "cos", "tan", "sinh", "cosh", "tanh", "arctan", "exp", "log", "sqrt", "abs", "sign", "floor"]
_FUNCTIONS: dict[str, tuple[Callable[..., ArrayLike], int]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY},
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "hypot": (np.hypot, 2),
    "arctan2": (np.arctan2, 2),
    "where": (np.where, 3),
}
_OPERATORS: dict[type, Callable[..., ArrayLike]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: _power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}


def as_float(number: Any) -> float:
    """A huge whole number overflows to infinity like any other."""
    try:
        return float(number)
    except OverflowError:
        return np.inf if number > 0 else -np.inf


def evaluate(formula: str, variables: Mapping[str, ArrayLike]) -> Floats:
    """The formula's value; NaN or infinity where it is undefined. Raises ValueError if it is malformed."""
    with np.errstate(all="ignore"):
        return _value(_parse(formula), {**_CONSTANTS, **variables}, depth=0)


def names_in(formula: str) -> frozenset[str]:
    return frozenset(node.id for node in ast.walk(_parse(formula)) if isinstance(node, ast.Name))


def names_in_jumps(formula: str) -> frozenset[str]:
    """Those within a comparison, `sign` or `floor`."""
    jumps = (
        node
        for node in ast.walk(_parse(formula))
        if isinstance(node, ast.Compare)
        or getattr(getattr(node, "func", None), "id", "") in ("sign", "floor")
    )
    return frozenset[str]().union(*(names_in(ast.unparse(node)) for node in jumps))


@functools.lru_cache(maxsize=256)
def _parse(formula: str) -> ast.expr:
    if len(formula) > MAX_FORMULA_LENGTH:
        raise ValueError(f"a formula may have at most {MAX_FORMULA_LENGTH:,} characters")
    if "^" in formula:
        raise ValueError("write a power with **, as in x**2")
    if "#" in formula:
        raise ValueError("a formula cannot hold a comment")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(" ".join(formula.split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError("not a formula; write arithmetic such as 0.5 - 0.4*sin(2*pi*x)") from None


def _value(node: ast.expr, names: Mapping[str, ArrayLike], depth: int) -> Floats:
    if depth > MAX_FORMULA_DEPTH:
        raise ValueError(f"a formula may nest at most {MAX_FORMULA_DEPTH} operations")

    def apply(function: "Callable[..., ArrayLike]", *operands: ast.expr) -> Floats:
        return np.asarray(function(*(_value(operand, names, depth + 1) for operand in operands)), float)

    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            return np.asarray(as_float(number))
        case ast.Name(id=name):
            return np.asarray(entry_named(name, names, f"name '{name}'"), float)
        case ast.UnaryOp(op=operator) if type(operator) in _OPERATORS:
            return apply(_OPERATORS[type(operator)], node.operand)
        case ast.BinOp(op=operator) if type(operator) in _OPERATORS:
            return apply(_OPERATORS[type(operator)], node.left, node.right)
        case ast.Compare(ops=[comparison]) if type(comparison) in _OPERATORS:
            return apply(_OPERATORS[type(comparison)], node.left, *node.comparators)
        case ast.Compare():
            raise ValueError("compare two values at a time with <, <=, > or >=, as in (0 < x)*(x < 1)")
        case ast.Tuple():
            raise ValueError("write a decimal point, not a comma, and give each component its own formula")
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            function, arity = entry_named(name, _FUNCTIONS, f"function '{name}'")
            if len(node.args) != arity:
                raise ValueError(f"{name} takes {arity} argument{'s' * (arity > 1)}")
            return apply(function, *node.args)
    raise ValueError("a formula may hold only numbers, names, arithmetic and the listed functions")
