"""A [[term]] table: a term of the user's own, which both solvers add to the model."""

import numbers
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import BeforeValidator, PlainValidator, model_validator

from jostle.laws.formula import as_float
from jostle.laws.pointwise import Part, names_used
from jostle.laws.values import as_function
from jostle.methods.loading import load
from jostle.methods.terms import Terms
from jostle.scenario.tables.model import Model
from jostle.scenario.tables.places import Name
from jostle.scenario.tables.section import Function, Number, Section, Text, listed
from jostle.support.errors import refuse
from jostle.support.limits import LARGEST


def _as_vector(value: object) -> tuple[Part, ...]:
    parts = list[Part]()
    for part in listed(value):
        if isinstance(part, str | Mapping) or callable(part):
            parts.append(as_function(part))
            names_used(parts[-1])
        elif isinstance(part, numbers.Real) and not isinstance(part, bool) and abs(as_float(part)) <= LARGEST:
            parts.append(as_float(part))
        else:
            raise ValueError("give a finite number, a formula or a Python function for each component")
    if not 1 <= len(parts) <= 2:
        raise ValueError("give one component for each axis")
    return tuple(parts)


_Vector = Annotated[tuple[Part, ...], PlainValidator(_as_vector)]


class Term(Section):
    """A term of your own, which both solvers add to the equations.

    Formulas for a drift or an acceleration know `x`, `y`, `t`, `rho`, `rho_x`, `rho_y`, `w_x`, `w_y` and
    `rho_max`. A function is given those that its parameters name.

    Parameters
    ----------
    name : str, optional
        The name that error messages give it.
    groups : str or sequence of str, optional
        The groups on which it acts. The default is all of them.
    drift : sequence or callable, optional
        Added to the velocity u, in m/s: a number, a formula or a function for each axis.
    acceleration : sequence or callable, optional
        dW/dt, in m/s², given as a drift is.
    diffusion : float, optional
        A constant D, in m²/s. It adds the noise √(2D) dB to the particles, and DΔρ to the continuum.
    potential : str or callable, optional
        A pair potential U as a formula or function of the distance r, in m²/s. It adds −∇(U∗ρ) to u.

    Examples
    --------
    >>> relaxation = jostle.Term(acceleration=["(0.5*(1 - rho) - w_x)/0.2"], diffusion=1e-3)
    >>> ring = jostle.load_scenario("ring", {"term": [relaxation]})
    """

    name: Name | None = None
    groups: Annotated[tuple[Text, ...], BeforeValidator(listed)] | None = None
    drift: _Vector | None = None
    acceleration: _Vector | None = None
    diffusion: Number | None = None
    potential: Function | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            name: str | None = None,
            groups: str | Sequence[str] | None = None,
            drift: object = None,
            acceleration: object = None,
            diffusion: float | None = None,
            potential: object = None,
        ) -> None: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        if all(each is None for each in (self.drift, self.acceleration, self.diffusion, self.potential)):
            raise refuse("drift", None, "missing; give a drift, an acceleration, a diffusion or a potential")
        if self.groups == ():
            raise refuse("groups", [], "name at least one group, or leave it out for all")
        if (self.diffusion or 0) < 0:
            raise refuse("diffusion", self.diffusion, "a negative one makes the problem ill-posed")
        return self


def name_of(term: Term, index: int) -> str:
    return term.name or f"term {index}"


def terms_by_name(own: Sequence[Term], model: Model, built_in: Terms) -> dict[str, Term]:
    """The user's, and those of the built-in ones that are declared as such a table."""
    tables = {
        term.name: load(term.table)(model, built_in.constants_of(term.name))
        for term in built_in
        if term.table
    }
    return {name: Term(name=name, **keys) for name, keys in tables.items() if keys} | {
        name_of(term, k): term for k, term in enumerate(own)
    }
