"""The standard egress tests of stairs, corners and the choice of exit, for the study `egress`."""

from typing import Any

import numpy as np
from shapely import box

from jostle.execution.cases import Case, Measured, case
from jostle.measuring import measure
from jostle.stepping.run import simulate_with
from jostle.validation.claims.real_crowds.floors import SOLVERS, floor_plan
from jostle.validation.study import Check, Findings, Results, at_least, at_most, series

# By RiMEA's number: the direction that leads up, and Fruin's speed for someone who walks along x.
_STAIRS = {2: (1, 0.5), 3: (-1, 0.65)}
# The lengths of the inner and the outer way round RiMEA 15's corner.
_SHORT, _LONG = 44.0, 44 + 10 * np.pi
_CRITICAL_DENSITY = 1.75  # of Weidmann's law


def stair(solver: str, size: float, up: int) -> Measured:
    zones = [{"name": "stair", "region": box(0, 0, 10, 2), "stairs": [up, 0]}]
    lines = [{"name": str(x), "points": [(x, 2), (x, 0)]} for x in (0, 10)]
    walker = [{"positions": [(-2, 1)]}]
    result = simulate_with(
        solver,
        floor_plan([box(-4, 0, 13, 2)], walker, [box(12, 0, 13, 2)], 30, size, zones=zones, lines=lines),
    )
    on, off = (np.interp(0.5, count, result["instant"]) for count in result["passed_by_instant"].to_numpy().T)
    return {"speed": 10 / (off - on)}


def assigned_rooms(solver: str, size: float) -> Measured:
    """Twelve rooms along a corridor. Eight use the west exit, though two are nearer to the east one."""
    floor, groups = [box(-1, 0, 19, 2)], []
    for column in range(6):
        for wall, low in ((-0.2, -4.2), (2, 2.2)):
            room = box(3 * column + 0.1, low, 3 * column + 2.9, low + 4)
            floor += [room, box(3 * column + 1, wall - 1, 3 * column + 1.9, wall + 1)]
            groups += [{"region": room, "count": 2, "exit": "0" if column < 4 else "1"}]
    result = simulate_with(
        solver, floor_plan(floor, groups, [box(-1, 0, -0.5, 2), box(18.5, 0, 19, 2)], 40, size)
    )
    return {"misled": np.abs(result["exited"][-1].to_numpy() - [16, 8]).max()}


def two_exits(solver: str, size: float) -> Measured:
    ways, exits = ([box(x, low, x + 1, 21) for x in (18, 24)] for low in (20, 20.5))
    crowd = [{"region": box(0, 0, 18, 20), "count": 1000, "route": "quickest"}]
    result = simulate_with(
        solver, floor_plan([box(0, 0, 30, 20), *ways], crowd, exits, 600, 2 * size, save_every=20)
    )
    return {"farther": float(result["exited"][-1, 1]) / 1000, "time": result.evacuation_time or np.nan}


def queue_at_stair(solver: str, size: float) -> Measured:
    places: dict[str, Any] = {
        "zones": [{"name": "stair", "region": box(12, 4, 17, 6), "stairs": [1, 0]}],
        "areas": [{"name": "foot", "region": box(9, 4, 11, 6)}],
    }
    floor, crowd = [box(-10, 0, 0, 10), box(0, 4, 20, 6)], [{"region": box(-10, 0, 0, 10), "count": 150}]
    result = simulate_with(solver, floor_plan(floor, crowd, [box(19.5, 4, 20, 6)], 80, size, **places))
    return {"density": measure(result, start=50).density or np.nan}


def wide_corner(solver: str, size: float, length: float | None, route: str = "nearest") -> Measured:
    """Round the corner, or along a straight passage of this length."""
    floor, way_out = [box(0, 0, 20, 44), box(0, 24, 41, 44)], box(40, 24, 41, 44)
    if length:
        floor, way_out = [box(0, 0, 20, length + 1)], box(0, length, 20, length + 1)
    crowd = [{"region": box(0, 0, 20, 6), "count": 500, "route": route}]
    result = simulate_with(solver, floor_plan(floor, crowd, [way_out], 160, 2 * size, save_every=20))
    return {"time": result.evacuation_time or np.nan}


def cases(size: float, has_crowds: bool) -> dict[Any, Case]:
    plan = dict[Any, Case]()
    for solver in SOLVERS:
        plan |= {(solver, "stair", test): case(stair, solver, size, up) for test, (up, _) in _STAIRS.items()}
        if has_crowds:
            plan |= {
                (solver, test.__name__): case(test, solver, size)
                for test in (assigned_rooms, two_exits, queue_at_stair)
            }
            plan |= {
                (solver, "bend", way): case(wide_corner, solver, size, way) for way in (_SHORT, None, _LONG)
            }
            plan[solver, "quickest bend"] = case(wide_corner, solver, size, None, "quickest")
    return plan


def stair_checks(results: Results, solver: str) -> list[Check]:
    return [
        at_most(
            f"RiMEA {test}, {solver}: speed on a stair off {speed} m/s",
            abs(results[solver, "stair", test]["speed"] / speed - 1),
            0.05,
            share=True,
        )
        for test, (_, speed) in _STAIRS.items()
    ]


def assess_crowds(found: Findings, results: Results, solver: str) -> None:
    (short, bend, long), choice = series(results, "time", solver, "bend")[1], results[solver, "two_exits"]
    quickest = results[solver, "quickest bend"]["time"]
    around = Check(
        f"RiMEA 15, {solver}: the same by the quickest route", (quickest - short) / (long - short), 0, 1
    )
    if solver == "particles":
        around = around.known_miss(
            1.15, "They round the corner 1 s sooner than the continuum, but end the long way 8 s sooner."
        )
    found.checks += [
        at_most(
            f"RiMEA 10, {solver}: people at the wrong exit", results[solver, "assigned_rooms"]["misled"], 0.01
        ),
        Check(
            f"RiMEA 11, {solver}: share that takes the farther exit",
            choice["farther"],
            0.1,
            0.5,
            is_share=True,
        ),
        at_least(
            f"RiMEA 13, {solver}: people/m² before the stair",
            results[solver, "queue_at_stair"]["density"],
            _CRITICAL_DENSITY,
        ),
        Check(
            f"RiMEA 15, {solver}: time round the corner, from the short way's 0 to the long way's 1",
            (bend - short) / (long - short),
            0,
            1,
        ).known_miss(
            {"continuum": 1.8, "particles": 2.1}[solver],
            "On the nearest route people heed only the density beside them. So they queue at the inner "
            "corner, and use a third of a bend this wide.",
        ),
        around,
    ]
    times = {"RiMEA 11": choice["time"], "RiMEA 15, short": short, "corner": bend, "long": long}
    times["corner, quickest"] = quickest
    found.add_row("Evacuation times with a choice of way, s", {"solver": solver} | times)
