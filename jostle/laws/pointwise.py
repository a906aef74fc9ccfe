"""A drift or an acceleration: a vector that depends on the state at one point, with its derivatives."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jostle.laws import formula
from jostle.laws.values import AbsentFunction, Function, one_per_point
from jostle.support.arrays import Floats, Mask
from jostle.support.errors import InputError, SimulationError, suggestion

Part = float | Function
# The relative step of a difference quotient. A smaller one would make a jump in a formula look very stiff.
_STEP = 1e-3
# Ill-posedness is judged where the density is at least this share of its peak.
_OCCUPIED = 0.01
_GRADIENT = frozenset({"rho_x", "rho_y"})


class Local(NamedTuple):
    """What a formula knows, at some points. On a line, y, rho_y and w_y are 0."""

    x: Floats
    y: Floats
    t: float
    rho: Floats
    rho_x: Floats
    rho_y: Floats
    w_x: Floats
    w_y: Floats
    rho_max: float

    @classmethod
    def of(
        cls, points: Floats, time: float, density: Floats, gradient: Floats, desired: Floats, capacity: float
    ) -> "Local":
        """The vectors are [axis, point], with one or two axes."""
        x, y, rho_x, rho_y, w_x, w_y = (
            vector[axis] if axis < len(vector) else np.zeros_like(density)
            for vector in (points, gradient, desired)
            for axis in range(2)
        )
        return cls(x, y, time, density, rho_x, rho_y, w_x, w_y, capacity)

    def only(self, points: slice | Mask) -> "Local":
        return Local._make(each[points] if isinstance(each, np.ndarray) else each for each in self)

    def describe(self, point: int, names: frozenset[str], dimension: int) -> str:
        shown = ["t", "x", *["y"] * (dimension == 2), *(name for name in self._fields[3:] if name in names)]
        values = (np.broadcast_to(getattr(self, name), self.rho.shape)[point] for name in shown)
        return ", ".join(f"{name} = {value:.4g}" for name, value in zip(shown, values, strict=True))


def names_used(part: Part) -> frozenset[str]:
    """A function takes what its parameters name. Raises ValueError for a name that means nothing."""
    if isinstance(part, str):
        return formula.names_in(part) & frozenset(Local._fields)
    if not callable(part) or isinstance(part, AbsentFunction):
        return frozenset()
    advice = f"name its parameters among {', '.join(Local._fields)}"
    try:
        parameters = inspect.signature(part).parameters.values()
    except (TypeError, ValueError):
        raise ValueError(f"wrap the function in a lambda, and {advice}") from None
    for each in parameters:
        if each.kind is each.VAR_KEYWORD:
            return frozenset(Local._fields)
        if each.kind in (each.VAR_POSITIONAL, each.POSITIONAL_ONLY):
            raise ValueError(f"the function is called with keywords, so {advice}")
        if each.name not in Local._fields and each.default is each.empty:
            raise ValueError(f"unknown parameter '{each.name}'; {suggestion(each.name, Local._fields)}")
    return frozenset(each.name for each in parameters) & frozenset(Local._fields)


class VectorField:
    """One part for each component, or a single function that returns them all."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts = [(part, names_used(part)) for part in parts]
        self.uses = frozenset[str]().union(*(names for _, names in self._parts))
        # In anything but time.
        self.jumps = any(
            formula.names_in_jumps(part) & set(Local._fields) - {"t", "rho_max"}
            for part in parts
            if isinstance(part, str)
        )

    def components(self, local: Local) -> Floats:
        """[component, point], as many as were given. Raises ValueError if it is malformed."""
        return np.vstack([self._values(*each, local) for each in self._parts])

    def changed(self, before: Floats, local: Local, name: str) -> Floats:
        """The same, given those `before` a change in one quantity."""
        if len(self._parts) == 1:
            return self.components(local)
        parts = zip(self._parts, before, strict=True)
        return np.vstack([self._values(*each, local) if name in each[1] else old for each, old in parts])

    def _values(self, part: Part, names: frozenset[str], local: Local) -> Floats:
        if isinstance(part, str):
            values: ArrayLike = formula.evaluate(part, local._asdict())
        else:
            # A function gets copies, which it may change.
            values = (
                _called(part, {name: np.array(getattr(local, name))[()] for name in names})
                if callable(part)
                else part
            )
        if isinstance(values, np.ndarray) and values.ndim == 2:
            values = [*values]
        if isinstance(values, tuple | list) and len(self._parts) == 1:
            return np.array([one_per_point(each, len(local.rho)) for each in values])
        return one_per_point(values, len(local.rho))


def _called(function: Callable[..., ArrayLike], arguments: dict[str, Floats]) -> ArrayLike:
    try:
        with np.errstate(all="ignore"):
            values = function(**arguments)
    except InputError:
        raise
    except Exception as error:
        raise ValueError(
            f"given NumPy arrays, the function raised {type(error).__name__}: {error}"
        ) from error
    if any(map(np.iscomplexobj, values if isinstance(values, tuple | list) else [values])):
        raise ValueError("the function must return real numbers")
    return values


class Linearisation(NamedTuple):
    value: Floats  # [component, point]
    by_density: Floats  # [component, point]
    by_gradient: Floats  # [component, axis, point]
    by_velocity: Floats  # [component, axis, point]


class FieldSum:
    """The drifts, or the accelerations, of all the terms that act on one group."""

    def __init__(self, kind: str, fields: dict[str, VectorField], dimension: int, length: float) -> None:
        """`fields` are by the term's name, and `length` is the size of the floor."""
        self._kind, self._fields, self._dimension, self._length = kind, fields, dimension, length
        self.uses = frozenset[str]().union(*(field.uses for field in fields.values()))
        self.jumping = [name for name, field in fields.items() if field.jumps]
        self.reads_gradient = bool(self.uses & _GRADIENT)

    def at(self, local: Local) -> Floats:
        """[axis, point]. Raises SimulationError, with the term's name, unless it is finite."""
        return np.asarray(sum(values[: self._dimension] for values in self._each(local)))

    def _each(self, local: Local) -> Iterator[Floats]:
        for name, field in self._fields.items():
            try:
                values = field.components(local)
            except InputError:
                raise
            except ValueError as error:
                raise SimulationError(f"the term '{name}' failed at t = {local.t:g}: {error}") from error
            if not np.isfinite(values[: self._dimension]).all():
                axis, point = np.argwhere(~np.isfinite(values))[0]
                value = "NaN" if np.isnan(values[axis, point]) else "infinite"
                place = local.describe(point, field.uses, self._dimension)
                raise SimulationError(
                    f"the {self._kind} of the term '{name}' is {value} at {place}; define it there too"
                )
            yield values

    def linearised(self, local: Local) -> Linearisation:
        own, axes = [*zip(self._fields.values(), self._each(local), strict=True)], "xy"[: self._dimension]
        value = np.asarray(sum(values[: len(axes)] for _, values in own))

        def derivative(name: str, step: Floats) -> Floats:
            slope, moved = np.zeros_like(value), local._replace(**{name: getattr(local, name) + step})
            for field, before in own:
                if name in field.uses:
                    with np.errstate(all="ignore"):
                        quotient = (field.changed(before, moved, name) - before)[: len(axes)] / step
                    slope += np.where(np.isfinite(quotient), quotient, 0)
            return slope

        slope = np.hypot(local.rho_x, local.rho_y) + local.rho / self._length
        speed = np.hypot(local.w_x, local.w_y)
        speed = speed + (speed.max(initial=0) or 1.0) * _STEP
        return Linearisation(
            value,
            derivative("rho", -_STEP * local.rho),
            np.stack([derivative(f"rho_{axis}", _STEP * slope) for axis in axes], axis=1),
            np.stack([derivative(f"w_{axis}", _STEP * speed) for axis in axes], axis=1),
        )

    def check_well_posed(self, local: Local, found: Linearisation, diffusivity: Floats, size: float) -> None:
        """Raises SimulationError if climbing the gradient outweighs the model's `diffusivity` ν.

        A drift b diffuses at −ρ ∂b/∂∇ρ, and an acceleration a carries sound at c² = −ρ ∂a/∂∇ρ. If that is
        negative, ripples grow at |c|k unless damping stops them, or ν does at the resolution `size`.
        """
        bound = diffusivity
        if self._kind == "acceleration":
            damping = -np.diagonal(found.by_velocity).max(axis=1)
            bound = diffusivity * np.maximum(diffusivity * (np.pi / size) ** 2, damping)
        excess = (_climbing(local, found) - bound) * (local.rho >= _OCCUPIED * local.rho.max(initial=0))
        if (excess > _STEP**2 * np.abs(local.rho * found.by_gradient).max(initial=0)).any():
            worst = local.only(slice(excess.argmax(), excess.argmax() + 1))
            alone = {
                name: FieldSum(self._kind, {name: field}, self._dimension, self._length)
                for name, field in self._fields.items()
            }
            name = max(alone, key=lambda name: _climbing(worst, alone[name].linearised(worst))[0])
            place = worst.describe(0, frozenset({"rho"}), self._dimension)
            raise SimulationError(
                f"the term '{name}' makes the problem ill-posed at {place}: its "
                f"{self._kind} climbs the gradient of the density, so the shortest ripples grow fastest; "
                "weaken it, add a diffusion, or use a potential"
            )


def _climbing(local: Local, found: Linearisation) -> Floats:
    """The largest eigenvalue of the symmetric part of ρ ∂/∂∇ρ."""
    matrix = local.rho * found.by_gradient
    xx, yy, xy = matrix[0, 0], matrix[-1, -1], (matrix[0, -1] + matrix[-1, 0]) / 2 * (len(matrix) - 1)
    return np.asarray((xx + yy) / 2 + np.hypot((xx - yy) / 2, xy))


def largest_row_sum(matrices: Floats) -> Floats:
    """Of [row, column, point]: a bound on each one's eigenvalues."""
    return np.asarray(np.abs(matrices).sum(axis=1).max(axis=0))
