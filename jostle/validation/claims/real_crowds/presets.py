"""Three floors on which crowds merge and converge, under every preset."""

from collections.abc import Callable
from functools import partial

import numpy as np
import shapely
from shapely import box

from jostle.execution.cases import Measured, case
from jostle.laws.speed_law import presets
from jostle.plots.drawing.canvas import finish_graph, new_figure
from jostle.scenario import Scenario, load_scenario
from jostle.stepping.run import simulate_with
from jostle.validation.checks import close_to, too_coarse, with_record
from jostle.validation.claims.real_crowds.floors import floor_plan, split_people
from jostle.validation.study import Findings, Plan, Results, Study

_CELL, _SEEDS = 0.25, 3
_MISSED = ("cinema", "juelich-bottleneck")
_WIDE_CELLS = too_coarse("Cells of 1 m do not resolve its doors.", "on the default cells")
_BLURRED = too_coarse(
    "A kernel in an aisle also covers the empty rows beside it, so the crowd there seems thinner than it is.",
    "with 16 particles a person",
)


def _cinema() -> Scenario:
    """Twelve rows of 18 seats between two aisles, each with a door beside the screen."""
    rows = 3 + 0.95 * np.arange(12)
    hall = box(0, 0, 12.3, 14.4).difference(shapely.union_all(shapely.box(1.2, rows, 11.1, rows + 0.45)))
    seats = [(1.475 + 0.55 * seat, row + 0.7) for row in rows for seat in range(18)]
    exits = [box(-2, 0.5, -1.5, 1.7), box(13.8, 0.5, 14.3, 1.7)]
    return floor_plan([hall, box(-2, 0.5, 14.3, 1.7)], [{"positions": seats}], exits, 100, _CELL)


def _waypoint() -> Scenario:
    """Forty people pass through an area half a metre square."""
    groups = [{"region": box(0, 0, 6, 8), "count": 40, "via": "spot"}]
    areas = [{"name": "spot", "region": box(7.8, 3.8, 8.3, 4.3)}]
    return floor_plan([box(0, 0, 16, 8)], groups, [box(15.7, 2, 16, 6)], 60, _CELL, areas=areas)


_FLOORS: dict[str, Callable[[], Scenario]] = {
    "cinema": _cinema,
    "waypoint": _waypoint,
    "evacuation": partial(load_scenario, "evacuation"),
}


def evacuation_time(floor: str, preset: str, solver: str, size: float, seeds: int) -> Measured:
    scenario = _FLOORS[floor]().with_changes({"model": {"preset": preset}, "continuum": {"cell_size": size}})
    runs = (simulate_with(solver, scenario.with_changes({"particles.seed": seed})) for seed in range(seeds))
    return {"time": np.mean([run.evacuation_time or np.nan for run in runs]), "size": size}


def split_cinema(preset: str, each: int) -> Measured:
    """Positions cannot be split, so each row's people are spread along it."""
    cinema = _cinema()
    rows = shapely.multipoints(cinema.groups[0].positions).buffer(0.275, cap_style="square")
    changes = {"model": {"preset": preset}, "group": [{"region": rows.buffer(0.01), "count": 216}]}
    scenario = split_people(cinema.with_changes(changes), each)
    return {"time": simulate_with("particles", scenario).evacuation_time or np.nan}


def _cases(floors: list[str], names: list[str], size: float, seeds: int) -> Plan:
    runs = {
        "coarse": ("continuum", size, 1),
        "fine": ("continuum", size / 2, 1),
        "particles": ("particles", size, seeds),
    }
    return {
        (floor, preset, kind): case(evacuation_time, floor, preset, *how)
        for floor in floors
        for preset in names
        for kind, how in runs.items()
    }


def _plan(full: bool) -> Plan:
    split = case(split_cinema, _MISSED[1], 16)
    return _cases([*_FLOORS], [*presets()], _CELL, _SEEDS) | {(*_MISSED, "split"): split}


def _assess(results: Results) -> Findings:
    found, pairs = Findings(), dict.fromkeys(key[:2] for key in results)
    found.figures["times"], ((panel,),) = new_figure(1, 1)
    times = np.array(
        [[results[*pair, kind]["time"] for kind in ("coarse", "fine", "particles")] for pair in pairs]
    )
    are_wide = results[*next(iter(pairs)), "coarse"]["size"] > _CELL
    for name, (coarse, fine, walkers) in zip(map(", ".join, pairs), times, strict=True):
        row = {"floor": name, "continuum": coarse, "cells halved": fine, "particles": walkers}
        found.add_row("Evacuation times, s", row)
        change = close_to(f"{name}: change on halving the cells", fine, coarse, 0.05)
        gap = close_to(f"{name}: gap between the solvers", walkers, coarse, 0.1)
        found.add(
            with_record(change, 0.1 if are_wide else None, _WIDE_CELLS),
            gap.known_miss(0.14, *_WIDE_CELLS)
            if are_wide
            else with_record(gap, 0.15 if name == ", ".join(_MISSED) else None, _BLURRED),
        )
    if split := results.get((*_MISSED, "split")):
        name = f"{', '.join(_MISSED)}: gap between the solvers, with 16 particles a person"
        found.add(close_to(name, split["time"], results[*_MISSED, "coarse"]["time"], 0.1))
    for column, marker, label in ((1, "s", "cells halved"), (2, "^", "particles")):
        panel.plot(
            times[:, 0], 100 * (times[:, column] / times[:, 0] - 1), marker, fillstyle="none", label=label
        )
    finish_graph(panel, xlabel="the continuum's time, s", ylabel="difference, %")
    return found


STUDY = Study(
    "presets",
    "Crowds that merge, under every preset",
    "Under each preset the continuum's evacuation time has converged on the default cells, and particles are "
    "within 10% of it. Under weidmann the door limit imposes much of that agreement; under the others "
    "nothing does.",
    "The floors are a cinema of 216 seats, a waypoint half a metre square, and the bundled evacuation. Cells "
    "are 0.25 m wide, and then half that. Particles are one for each person, in the mean of three seeds.",
    _plan,
    _assess,
    lambda: _cases(["evacuation"], ["juelich-corridor"], 4 * _CELL, 1),
)
