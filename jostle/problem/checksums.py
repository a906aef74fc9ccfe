"""Telling a scenario's Python functions apart by their values, since a file keeps only their names.

Their code would not do: the same code gives other values once a variable that it reads has changed. The
checksums are stored in results, so the points and weights here are part of the format.
"""

import functools
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from jostle.laws.pointwise import Local, VectorField
from jostle.laws.time_dependence import at_time, over_time, varies_in_time
from jostle.laws.values import call
from jostle.problem.crowd import Crowd
from jostle.problem.problem import Problem
from jostle.scenario.tables.keys import entry_key
from jostle.support.arrays import Floats

_POINTS, _TIMES = 65_536, 64
# The inverse powers of the plastic number, whose multiples modulo 1 fill a square evenly.
_STRIDES = np.array([0.7548776662466927, 0.5698402909980532])
# Another processor may round a function's values differently.
_TOLERANCE = 1e-12


def checksums_of(problem: Problem) -> str:
    """JSON that holds a weighted mean and the size of each function's values. Empty if there is none."""
    sums = []
    for key, function, arguments in _functions(problem):
        returned = call(function, arguments)
        parts = returned if isinstance(returned, tuple | list) else [returned]
        values = np.arcsinh(np.nan_to_num(np.concatenate([np.ravel(part) for part in parts]).astype(float)))
        weights = (1 + np.sqrt(2) * np.arange(len(values)) % 1) / max(len(values), 1)
        sums.append([key, float(weights @ values), float(weights @ np.abs(values))])
    return json.dumps(sums) if sums else ""


def changed_functions(stored: str, problem: Problem) -> list[str]:
    """The keys of those whose values are not the `stored` ones."""
    then, now = (json.loads(text or "[]") for text in (stored, checksums_of(problem)))
    return [
        key
        for (_, *old), (key, *new) in zip(then, now, strict=False)
        if not np.allclose(old, new, rtol=0, atol=_TOLERANCE * new[1])
    ]


def _functions(problem: Problem) -> Iterator[tuple[str, Any, dict[str, Floats]]]:
    scenario, shares = problem.scenario, (np.arange(_POINTS) + 0.5) / _POINTS
    laws = {
        "model.congestion": (scenario.model.congestion, {"rho": scenario.model.rho_max * shares}),
        "model.speed_law": (scenario.model.speed_law, {"rho": scenario.model.rho_max * shares}),
        "particles.kernel": (scenario.particles.kernel, {"q": shares}),
    }
    yield from ((key, law, arguments) for key, (law, arguments) in laws.items() if callable(law))
    for index, term in enumerate(scenario.terms):
        key = entry_key("term", index, term.name)
        if callable(term.potential):
            yield f"{key}.potential", term.potential, {"r": problem.floor.lengths.max() * shares**2}
        for kind in ("drift", "acceleration"):
            if any(map(callable, parts := getattr(term, kind) or ())):
                sampler = functools.partial(_over_states, problem, VectorField(parts))
                yield f"{key}.{kind}", sampler, {"t": shares[:: _POINTS // _TIMES]}
    for index, group in enumerate(scenario.groups):
        key = entry_key("group", index, group.name)
        velocity = group.velocity if isinstance(group.velocity, tuple) else [group.velocity]
        fields = [("density", group.density), *(("velocity", part) for part in velocity)]
        for name, field in (*fields, *(("spread", part) for part in group.spread or ())):
            if callable(field):
                crowd = problem.crowds[index]
                points = _points_of(crowd).T[: problem.floor.dimension]
                field = _over_times(field, crowd.sample_times) if varies_in_time(field) else field
                yield f"{key}.{name}", field, dict(zip("xy", points, strict=False))
        if callable(group.rate):
            times = scenario.time.start + (scenario.time.end - scenario.time.start) * shares
            yield f"{key}.rate", functools.partial(over_time, group.rate), {"t": times}
        if callable(group.distribution):
            yield f"{key}.distribution", group.distribution, {"p": shares}


def _over_states(problem: Problem, field: VectorField, shares: Floats) -> list[Floats]:
    """At these shares of the run, in states scattered over the floor and over what a crowd may do."""
    x, y, rho, *signed = np.sqrt([[2], [3], [5], [7], [11], [13], [17]]) * np.arange(1, _POINTS // _TIMES) % 1
    floor, span, capacity = problem.floor, problem.schedule, problem.scenario.model.rho_max
    points = (floor.box[:, :1] + np.ptp(floor.box, axis=1)[:, None] * [x, y])[: floor.dimension]
    gradient, desired = np.reshape(4 * np.array(signed) - 2, (2, 2, -1))[:, : floor.dimension]
    times = span.start + (span.end - span.start) * shares
    return [
        field.components(Local.of(points, time, capacity * rho, gradient, desired, capacity))
        for time in times
    ]


def _over_times(field: Any, times: list[float]) -> Any:
    def values(*points: Floats) -> list[Any]:
        returned = (at_time(field, time)(*points) for time in times)
        return [part for each in returned for part in (each if isinstance(each, tuple | list) else [each])]

    return values


def _points_of(crowd: Crowd) -> Floats:
    if crowd.positions is not None or crowd.inflow:
        return crowd.sample_points
    low, high = np.reshape(crowd.area.bounds, (2, 2))
    points = low + (high - low) * ((0.5 + np.arange(_POINTS)[:, None] * _STRIDES) % 1)
    within = shapely.get_coordinates(shapely.point_on_surface(shapely.get_parts(crowd.area)))
    return np.vstack([within, points[shapely.contains_xy(crowd.area, *points.T)]])
