"""Whether the [[term]] tables suit the floor and the groups."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jostle.laws.pointwise import FieldSum, Local, Part, VectorField
from jostle.laws.potential import PairPotential
from jostle.laws.values import AbsentFunction
from jostle.methods.terms import TERMS
from jostle.scenario.checks.consistency import check_names
from jostle.scenario.sampled_group import SampledGroup
from jostle.scenario.tables.keys import entry_key
from jostle.scenario.tables.term import name_of
from jostle.support.errors import SimulationError, refuse, suggestion

if TYPE_CHECKING:
    from jostle.scenario.scenario import Scenario

_PROBES = 1000


def check_terms(scenario: "Scenario", crowds: Sequence[SampledGroup]) -> None:
    names = [crowd.name for crowd in crowds]
    check_names("term", [name_of(term, k) for k, term in enumerate(scenario.terms)])
    for index, term in enumerate(scenario.terms):
        key = entry_key("term", index, term.name)
        if term.name in TERMS and TERMS[term.name].table:
            raise refuse(f"term.{index}.name", term.name, "a built-in term has this name; choose another")
        for name in set(term.groups or ()) - set(names):
            raise refuse(f"{key}.groups", name, f"there is no such group; {suggestion(name, names)}")
        own = [crowd for crowd in crowds if crowd.name in (term.groups or names)]
        if len(own) < len(crowds) and scenario.continuum.phases == "single":
            remedy = "continuum.phases = 'single' cannot tell groups apart; leave out one of the two"
            raise refuse(f"{key}.groups", term.groups, remedy)
        if term.acceleration and scenario.continuum.phases == "kinetic":
            remedy = (
                "the nodes of continuum.phases = 'kinetic' keep their W; use 'per-group', which carries it"
            )
            raise refuse(f"{key}.acceleration", None, remedy)
        for crowd in own if term.acceleration else ():
            _check_can_accelerate(crowd, f"{key}.acceleration", bool(scenario.model.speed_law and names[1:]))
        for kind in ("drift", "acceleration", "potential"):
            given = getattr(term, kind)
            parts = given if isinstance(given, tuple) else (given,)
            if given is None or any(isinstance(part, AbsentFunction) for part in parts):
                continue
            try:
                if kind == "potential":
                    PairPotential(given, crowds[0].floor.lengths, crowds[0].floor.periods)
                else:
                    _probe(kind, name_of(term, index), parts, own, scenario.time.start, len(crowds) == 1)
            except (ValueError, SimulationError) as error:
                raise refuse(f"{key}.{kind}", given, str(error)) from None


def _check_can_accelerate(crowd: SampledGroup, key: str, has_counterflow: bool) -> None:
    if crowd.is_routed:
        remedy = f"a route sets the w of '{crowd.name}'; give it a velocity, or leave it out of `groups`"
        raise refuse(key, None, remedy)
    if has_counterflow and any(crowd.spread):
        remedy = f"under a speed law, '{crowd.name}' needs one heading to meet the others; drop its spread"
        raise refuse(key, None, remedy)


def _probe(
    kind: str, name: str, parts: Sequence[Part], crowds: Sequence[SampledGroup], time: float, is_alone: bool
) -> None:
    """Evaluate it where each group starts. Only a run can tell what others, or a gradient, will add."""
    field = VectorField(parts)
    for crowd in crowds:
        dimension, points = crowd.floor.dimension, crowd.sample_points
        points = points[:: 1 + len(points) // _PROBES]
        flat = np.zeros((dimension, len(points)))
        local = Local.of(
            points.T[:dimension], time, crowd.density(points), flat, crowd.velocity(points).T, crowd.capacity
        )
        values = field.components(local)
        if not dimension <= len(values) <= 2 or np.nan_to_num(values[dimension:]).any():
            raise ValueError(f"give one component for each of the domain's {dimension} axes")
        if any(map(callable, parts)):
            _check_pointwise(field, local)
        total = FieldSum(kind, {name: field}, dimension, 1.0)
        if is_alone and not (crowd.is_routed or crowd.delay > time or total.reads_gradient):
            total.at(local.only(local.rho > 0))


def _check_pointwise(field: VectorField, local: Local) -> None:
    """The solvers pass different sets of points, so a mean over those would be another model in each."""
    ramp = np.linspace(0.2, 0.8, len(local.rho))
    varied = local._replace(rho=ramp * local.rho_max, rho_x=ramp**2, rho_y=ramp**3, w_x=ramp**4, w_y=ramp**5)
    some = slice(0, len(ramp) // 2 + 1, 3)
    if not np.allclose(
        field.components(varied)[:, some], field.components(varied.only(some)), equal_nan=True
    ):
        raise ValueError("its value at a point must depend on that point alone; a potential can look further")
