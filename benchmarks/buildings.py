"""Buildings, also with more storeys or groups. A timing includes the set-up."""

import functools
import importlib.util
import time
from pathlib import Path

import numpy as np
import shapely
from shapely import box

import jostle

HERE = Path(__file__).absolute()
# The first ten of the tests' seeded buildings that have a waypoint or a spread of speeds.
SEEDS = (0, 1, 2, 3, 5, 6, 7, 8, 9, 10)


def flat_school(groups: int = 5, end: float = 260, save_every: float = 2) -> jostle.Scenario:
    """Three storeys of four classrooms, unrolled into one plane. The quick groups differ only in delay."""
    rooms = [box(7.55 * k, 11 * n + 2.2, 7.55 * k + 7.35, 11 * n + 8.7) for k in range(4) for n in range(3)]
    doors = [box(x + 3.2, y - 0.3, x + 4.1, y + 1) for x, y, _, _ in shapely.bounds(rooms)]
    corridors = [box(0, 11 * n, 30, 11 * n + 2) | box(-1, 11 * n + 0.5, 31, 11 * n + 1.5) for n in range(3)]
    wells = {"west": -1.4, "east": 30.2}
    flights = [box(x, y, x + 1.2, y + 3.2) for x in wells.values() for y in (2, 7.8, 13, 18.8)]
    floor = shapely.union_all(
        [*rooms, *doors, *corridors, *(box(x, -3, x + 1.2, 24) for x in wells.values())]
    )
    classes, shares = shapely.union_all(rooms), (np.arange(groups) + 0.5) / groups
    quick = [{"count": 285 / groups, "speed": 1.25, "delay": 12 + 45 * share**1.5} for share in shares]
    return jostle.Scenario(
        model={"preset": "weidmann"},
        domain={"walkable": floor},
        exits=[{"name": name, "region": box(x, -3, x + 1.2, -2.5)} for name, x in wells.items()],
        zones=[{"name": f"flight {k}", "region": area, "stairs": [0, 1]} for k, area in enumerate(flights)],
        groups=[group | {"region": classes} for group in [*quick, {"count": 15, "speed": 0.6, "delay": 30}]],
        time={"end": end, "save_every": save_every},
    )


def wide_bottleneck() -> jostle.Scenario:
    floor = box(-3.5, -9, 3.5, 0) | box(-1, 0, 1, 4) | box(-2, 4, 2, 6.5)
    changes = {"domain.walkable": floor.wkt, "line.0.points": [[-1, 0], [1, 0]], "group.0.count": 176}
    return jostle.load_scenario("bottleneck", changes | {"time.save_every": 0.5})


def seeded(seed: int) -> jostle.Scenario:
    found = importlib.util.spec_from_file_location("seeded", HERE.parents[1] / "tests" / "buildings.py")
    found.loader.exec_module(module := importlib.util.module_from_spec(found))
    return module.seeded_building(seed)


CASES = {"the unrolled school": flat_school, "a bottleneck of 2 m": wide_bottleneck}
CASES |= {f"seed {seed}": functools.partial(seeded, seed) for seed in SEEDS}


def seconds_for(solver: str, scenario: jostle.Scenario) -> float:
    started = time.perf_counter()
    getattr(jostle, solver).simulate(scenario)
    return time.perf_counter() - started


def warm_up(solver: str) -> None:
    """On another floor, with every feature, so that no timing compiles and none finds its routes kept."""
    scenario = jostle.load_scenario("station", {"time.end": 20, "time.save_every": 10})
    for each in (scenario, seeded(27), seeded(13)):
        seconds_for(solver, each.with_changes({"time.end": 20}))


def on_buildings() -> list[list[str]]:
    seconds = {}
    for solver in ("continuum", "particles"):
        warm_up(solver)
        named = [seconds_for(solver, case()) for case in CASES.values()]
        ranked = sorted(named[2:])
        seconds[solver] = [*named[:2], ranked[0], float(np.median(ranked)), ranked[-1]]
    titles = [*[*CASES][:2], *(f"the seeded buildings, the {k}" for k in ("quickest", "median", "slowest"))]
    rows = zip(titles, *seconds.values(), strict=True)
    return [["Seconds", *seconds]] + [[title, *(f"{t:.2g}" for t in times)] for title, *times in rows]


def _running_seconds(solver: str, scenario: jostle.Scenario) -> float:
    return getattr(jostle, solver).simulate(scenario).dataset.attrs["wall_seconds"]


def _stepping_seconds(solver: str, scenario: jostle.Scenario) -> float:
    from jostle.problem.problem import Problem
    from jostle.stepping.run import new_run

    run = new_run(Problem(scenario), solver)
    started = time.perf_counter()
    run.step_to(scenario.time.end)
    return time.perf_counter() - started


def with_storeys() -> list[list[str]]:
    from jostle.validation.claims.buildings.whole import tower

    counts, end = (3, 10, 30), 20
    rows = [["Milliseconds for a second on one upper storey", *(f"{count} storeys" for count in counts)]]
    for solver in ("continuum", "particles"):
        for part, timed in (("steps and frames", _running_seconds), ("steps alone", _stepping_seconds)):
            timed(solver, tower(3, 60, end))
            costs = [timed(solver, tower(count, 60, end)) / end / (count - 1) for count in counts]
            rows.append([f"{solver}, {part}", *(f"{1e3 * cost:.1f}" for cost in costs)])
    return rows


def with_groups() -> list[list[str]]:
    counts = (3, 30)
    rows = [["Seconds", *(f"{count} delays" for count in counts), "Ratio"]]
    for solver in ("continuum", "particles"):
        seconds_for(solver, flat_school(2, 35, 35))
        few, many = (seconds_for(solver, flat_school(count, 80, 20)) for count in counts)
        rows.append([solver, f"{few:.3g}", f"{many:.3g}", f"{many / few:.1f}"])
    return rows
