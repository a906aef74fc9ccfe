"""The numbers that one case of a sweep gives."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jostle import bridge, continuum, particles
from jostle.execution.cases import Measured
from jostle.measuring.egress import egress_figures
from jostle.measuring.measurement import measure_at
from jostle.methods.solvers import SOLVERS
from jostle.results import Result
from jostle.scenario import Scenario
from jostle.scenario.gaps import closing
from jostle.scenario.tables.domain import floor_of
from jostle.scenario.tables.keys import entry_key
from jostle.stepping.run import simulate_with
from jostle.support.errors import InputError

METHODS = (*SOLVERS, "compare")
# No column: what a case says of its gaps, for the sweep to say once.
REMARKS = "_remarks"
OwnMeasure = Callable[[Any], Mapping[str, float]]


def outcome(
    scenario: Scenario, changes: Mapping[str, object], solver: str, own: OwnMeasure | None
) -> Measured:
    scenario, remarks = closing(scenario.with_changes(changes))
    made: Result | bridge.Comparison
    numbers: dict[str, Any]
    if solver == "compare":
        made = bridge.compare(particles.simulate(scenario), continuum.simulate(scenario), one_fluid=False)
        numbers = {"density_l1": made.density_l1[-1], "phase_density_l1": made.phase_density_l1[-1].max()}
    else:
        made = simulate_with(solver, scenario)
        numbers = _of_run(made)
    extra = own(made) if own else {}
    if not isinstance(extra, Mapping) or {"error", "seed", "solver", REMARKS, *changes} & set(extra):
        raise InputError("measure must return a dict of numbers, under names that are no other column's")
    columns = {**numbers, **extra}
    row = {str(name): float(np.nan if value is None else value) for name, value in columns.items()}
    return row | {REMARKS: "\n".join(remarks)}


def _of_run(result: Result) -> dict[str, Any]:
    times, scenario = result.times, result.scenario
    numbers: dict[str, Any] = {}
    if result.dataset.sizes["exit"]:
        # A steady run ends as soon as it is steady. Any other is averaged, since particles leave one by one.
        first = len(times) - 2 if result.status == "steady" else (len(times) - 1) // 2
        left = result["exited"].sum("exit")
        numbers["outflow"] = (left[-1] - left[first]) / (times[-1] - times[first])
        numbers["evacuation_time"] = result.evacuation_time
    at_places = _at_places(result)
    for column, value in at_places.items():
        numbers.setdefault(column.rpartition(".")[2], value)
    density = result[SOLVERS[result.solver].density].to_numpy()
    return numbers | {
        "mean_density": result["inside"][-1] / floor_of(scenario.domain).shape.area,
        "peak_density": np.nan_to_num(density).max(initial=0),
        "end_time": times[-1],
        "wall_seconds": result.dataset.attrs["wall_seconds"],
        **at_places,
        **_of_egress(result),
    }


def _at_places(result: Result) -> dict[str, float | None]:
    """Under keys such as line.door.flow_10_90."""
    numbers = {}
    for index, line in enumerate(result.scenario.lines):
        numbers[f"{_column('line', index, line.name)}.flow_10_90"] = measure_at(result, line=line).flow_10_90
    for index, area in enumerate(result.scenario.areas):
        found, column = measure_at(result, area=area), _column("area", index, area.name)
        numbers |= {f"{column}.density": found.density, f"{column}.speed": found.speed}
    return numbers


def _of_egress(result: Result) -> dict[str, float | None]:
    """Under keys such as storey.first.clearing_time and link.stair.peak_queue."""
    figures = egress_figures(result)
    numbers = {"waiting_time": figures["waiting_time"]} if figures else {}
    for table in ("storey", "exit", "link"):
        for index, (name, own) in enumerate(figures.get(f"{table}s", {}).items()):
            numbers |= {f"{_column(table, index, name)}.{key}": value for key, value in own.items()}
    return numbers


def _column(table: str, index: int, name: str) -> str:
    # NetCDF keeps the slash for its groups.
    return entry_key(table, index, None if "/" in name else name)
