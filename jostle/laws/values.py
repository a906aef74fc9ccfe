"""Values that vary: a number, a formula, a Python function or an array."""

import functools
import inspect
import numbers
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from jostle.laws import formula
from jostle.support.arrays import Floats
from jostle.support.errors import InputError
from jostle.support.reading import in_plain_characters

Bounds = tuple[tuple[float, float], ...]
Rows: TypeAlias = tuple[tuple[float, ...], ...]
# A formula, or a Python function of arrays.
Function: TypeAlias = str | Callable[..., ArrayLike]

# The names of parameters that say what a function is of.
MEANINGS = {"time": "t[st]?|times?", "x": "x[sx]?", "y": "y[sy]?", "density": "rho|ρ|density"}


class Raster:
    """Values on equal cells that tile the domain's bounding box, indexed [x] or [y, x]."""

    def __init__(self, values: object) -> None:
        try:
            self.values = np.array(values, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise ValueError("give a number, a formula, or a rectangular array of numbers") from None
        if self.values.ndim not in (1, 2) or self.values.size == 0:
            raise ValueError("give a number, a formula, or an array indexed [x] or [y, x]")
        self.values.flags.writeable = False

    def at(self, points: Floats, bounds: Bounds) -> Floats:
        if self.values.ndim != len(bounds):
            raise ValueError(f"the array has {self.values.ndim} axes but the domain has {len(bounds)}")
        index = [
            np.clip(((points[:, axis] - low) / (high - low) * size).astype(int), 0, size - 1)
            for axis, ((low, high), size) in enumerate(zip(bounds, self.values.shape[::-1], strict=True))
        ]
        return np.asarray(self.values[tuple(index[::-1])])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Raster) and np.array_equal(self.values, other.values)

    def __hash__(self) -> int:
        return hash(self.values.tobytes())

    def __repr__(self) -> str:
        return f"array of shape {self.values.shape}"


@dataclass(frozen=True)
class AbsentFunction:
    """Stands for a Python function in a scenario read from a file, which stores only its name."""

    name: str

    def __call__(self, *_: object) -> Floats:
        raise InputError(f"the Python function '{self.name}' is not stored in files; pass it again")


def as_function(value: object) -> Function:
    if isinstance(value, Mapping) and set(value) == {"python_function"}:
        return AbsentFunction(str(value["python_function"]))
    if isinstance(value, str):
        return in_plain_characters(value).strip().lower()
    if callable(value):
        return value
    raise ValueError("give a formula or a Python function")


def as_law(value: object, forms: str) -> Function | Rows:
    """A function of the density, or a table of it. `forms` names them for the message."""
    if isinstance(value, str | Mapping) or callable(value):
        return as_function(value)
    try:
        table = np.array(value, float)
    except (TypeError, ValueError, OverflowError):
        table = np.zeros(0)
    if table.ndim != 2 or table.shape[1] != 2 or len(table) < 2 or not (np.diff(table[:, 0]) > 0).all():
        raise ValueError(f"give {forms} with rising densities")
    return tuple(map(tuple, table.tolist()))


def as_field(value: object) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number or a formula")
    if isinstance(value, numbers.Real):
        return formula.as_float(value)
    if isinstance(value, str | Mapping) or callable(value):
        return as_function(value)
    return value if isinstance(value, Raster) else Raster(value)


def sample(field: Any, points: Floats, bounds: Bounds) -> Floats:
    """The field's value at each of `points`, whose columns are x and y."""
    if isinstance(field, Raster):
        return field.at(points, bounds)
    coordinates = dict(zip("xy", points.T[: len(bounds)], strict=False))
    return one_per_point(call(field, coordinates), len(points))


def scaled(field: float | Function | Raster, factor: float) -> float | Function | Raster:
    """A field of the same kind, times a factor."""
    if isinstance(field, Raster):
        return Raster(factor * field.values)
    if isinstance(field, str):
        return f"{factor!r} * ({field})"
    if callable(field):
        return functools.wraps(field)(lambda *coordinates: factor * np.asarray(field(*coordinates), float))
    return factor * field


def call(
    function: float | Function, arguments: Mapping[str, Floats], constants: Mapping[str, float] | None = None
) -> Any:
    """Evaluate a number, a formula (which may also name `constants`) or a Python function."""
    if isinstance(function, str):
        return formula.evaluate(function, {**arguments, **(constants or {})})
    if not callable(function):
        return function
    _check_parameters(function, list(arguments))
    try:
        with np.errstate(all="ignore"):
            return function(*arguments.values())
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"the function must accept NumPy arrays ({', '.join(arguments)}): {error}"
        ) from error


def parameters_of(function: Callable[..., object]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return []


def means(name: str, quantity: str) -> bool:
    """Whether a parameter is named for one of the `MEANINGS`."""
    return re.fullmatch(MEANINGS[quantity], name.strip("_").lower()) is not None


def _check_parameters(function: Callable[..., object], given: list[str]) -> None:
    """Arguments go by position, so a parameter that is named for another quantity would get the wrong one."""
    parameters = parameters_of(function)
    # A law of one variable is often written in x, and a kernel or a quantile function in t.
    suspects = {"x": MEANINGS, "rho": ["time"]}.get(given[0], ())
    places = [each for each in parameters if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]
    required = [each for each in parameters if each.default is each.empty and each.kind is each.KEYWORD_ONLY]
    required += [each for each in places[len(given) :] if each.default is each.empty]
    wanted = f"write it as a function of ({', '.join(given)})"
    for parameter, argument in (*zip(places, given, strict=False), *((each, None) for each in required)):
        meaning = next((each for each in suspects if means(parameter.name, each)), argument)
        if meaning == "time":
            fault = "is time, in which only a rate or an inflow varies"
            raise ValueError(f"its parameter '{parameter.name}' {fault}; {wanted}")
        if argument and meaning != argument:
            raise ValueError(f"its parameter '{parameter.name}' would be given {argument}; {wanted}")


def one_per_point(values: ArrayLike, count: int) -> Floats:
    try:
        return np.broadcast_to(np.asarray(values, float), (count,))
    except (TypeError, ValueError):
        raise ValueError("the function must return one number for each point") from None


def storable(value: object) -> Any:
    """The form of a value that TOML can hold."""
    if isinstance(value, Raster):
        return value.values.tolist()
    if isinstance(value, AbsentFunction):
        return {"python_function": value.name}
    if callable(value):
        return {"python_function": getattr(value, "__qualname__", type(value).__name__)}
    if isinstance(value, Mapping):
        return {key: storable(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [storable(item) for item in value]
    return value
