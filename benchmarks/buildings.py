"""Buildings: beside the second release, and with more storeys or groups. A timing includes the set-up.

python buildings.py SOLVER CASE...    times the cases with whichever jostle is on the path
"""

import functools
import importlib.util
import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import shapely
from shapely import box

import jostle

SECOND_RELEASE, HERE = "ee0cf0d", Path(__file__).absolute()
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


def against_second_release() -> list[list[str]]:
    from measures import ROOT, checked_out, in_process

    rows = [["Case", f"Seconds at commit {SECOND_RELEASE}", "now", "Times as fast"]]
    with tempfile.TemporaryDirectory() as folder:
        homes = checked_out(folder, SECOND_RELEASE), ROOT

        def race(solver: str, cases: list[str]) -> dict[str, list[float]]:
            seconds = []
            for home in homes:
                in_process([str(HERE), solver, *cases], folder, PYTHONPATH=str(home))
                seconds.append(json.loads(Path(folder, "timings.json").read_text()))
            return dict(zip(cases, zip(*seconds, strict=True), strict=True))

        def add(title: str, old: float, new: float) -> None:
            rows.append([title, f"{old:.3g}", f"{new:.3g}", f"{old / new:.1f}"])

        for solver in ("continuum", "particles"):
            found = race(solver, [*CASES])
            ranked = sorted((found.pop(f"seed {seed}") for seed in SEEDS), key=lambda pair: pair[0] / pair[1])
            # The lower of the middle two stands for the median.
            found |= {
                f"seeded buildings, the {name}": ranked[k]
                for name, k in (("worst", 0), ("median", 4), ("best", -1))
            }
            for case, pair in found.items():
                add(f"{solver}: {case}", *pair)
        for name in ("evacuation", "collision"):
            command = ["-m", "jostle", "compare", name, "--force"]
            turns = [
                [in_process(command, folder, PYTHONPATH=str(home))[0] for home in homes] for _ in range(2)
            ]
            add(f"`jostle compare {name}`, whole", *np.min(turns, axis=0))
    return rows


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


if __name__ == "__main__":
    warm_up(sys.argv[1])
    Path("timings.json").write_text(
        json.dumps([seconds_for(sys.argv[1], CASES[name]()) for name in sys.argv[2:]])
    )
