"""The standard egress tests of stairs, corners and the choice of exit, for the study `egress`."""

import numpy as np
from shapely import box

from jostle.execution.cases import Measured, case
from jostle.laws.stairs import PLAN_PER_SLOPE
from jostle.measuring import measure
from jostle.scenario import Model
from jostle.stepping.run import simulate_with
from jostle.validation.checks import Check, at_least, at_most, close_to, model_limit, too_coarse
from jostle.validation.claims.real_crowds.floors import SOLVERS, corridor, floor_plan, split_people
from jostle.validation.study import Findings, Plan, Results, series

# By RiMEA's number: the direction that leads up, and the handbook's speed along the slope.
_STAIRS = {2: (1, 0.71), 3: (-1, 0.92)}
# The lengths of the inner and the outer way round RiMEA 15's corner.
_SHORT, _LONG = 44.0, 44 + 10 * np.pi
_CRITICAL_DENSITY = 1.75  # of Weidmann's law
# RiMEA 13: the measured bands of speed on a stair, in m/s, by people/m².
_BANDS = {
    "up": {0.6: (0.40, 1.02), 1.0: (0.41, 0.86), 1.5: (0.43, 0.74)},
    "down": {0.6: (0.52, 1.12), 1.0: (0.51, 0.88), 1.5: (0.48, 0.73)},
}
_INNER_CORNER = model_limit(
    "On the nearest route people heed only the density beside them. So they queue at the inner corner, and "
    "use a third of a bend this wide."
)
_WHOLE_PEOPLE = too_coarse(
    "A kernel of whole people thins the back of the crowd, which gains most on the long straight way.",
    "with 4 particles a person",
)


def stair(solver: str, size: float, up: int) -> Measured:
    """It is 10 m long along the slope."""
    top = 10 * PLAN_PER_SLOPE
    zones = [{"name": "stair", "region": box(0, 0, top, 2), "stairs": [up, 0]}]
    lines = [{"name": str(x), "points": [(x, 2), (x, 0)]} for x in (0, top)]
    floor, walker, exits = [box(-4, 0, 13, 2)], [{"positions": [(-2, 1)]}], [box(12, 0, 13, 2)]
    result = simulate_with(solver, floor_plan(floor, walker, exits, 30, size, zones=zones, lines=lines))
    on, off = (np.interp(0.5, count, result["instant"]) for count in result["passed_by_instant"].to_numpy().T)
    return {"speed": 10 / (off - on)}


def crowd_on_stair(solver: str, way: str, density: float) -> Measured:
    """The stair is endless."""
    level = corridor(Model(preset="weidmann"), 2, density, 1, 0.5, 20)
    zone = {"name": "stair", "region": level.areas[0].region, "stairs": [1 if way == "up" else -1, 0]}
    return {"speed": measure(simulate_with(solver, level.with_changes({"zone": [zone]})), start=10).speed}


def assigned_rooms(solver: str, size: float) -> Measured:
    """Twelve rooms along a corridor. Eight use the west exit, though two are nearer to the east one."""
    floor, groups = [box(-1, 0, 19, 2)], []
    for column in range(6):
        for wall, low in ((-0.2, -4.2), (2, 2.2)):
            room = box(3 * column + 0.1, low, 3 * column + 2.9, low + 4)
            floor += [room, box(3 * column + 1, wall - 1, 3 * column + 1.9, wall + 1)]
            groups += [{"region": room, "count": 2, "exit": "0" if column < 4 else "1"}]
    exits = [box(-1, 0, -0.5, 2), box(18.5, 0, 19, 2)]
    result = simulate_with(solver, floor_plan(floor, groups, exits, 40, size))
    return {"misled": np.abs(result["exited"][-1].to_numpy() - [16, 8]).max()}


def two_exits(solver: str, size: float) -> Measured:
    ways, exits = ([box(x, low, x + 1, 21) for x in (18, 24)] for low in (20, 20.5))
    crowd = [{"region": box(0, 0, 18, 20), "count": 1000, "route": "quickest"}]
    scenario = floor_plan([box(0, 0, 30, 20), *ways], crowd, exits, 600, 2 * size, save_every=20)
    result = simulate_with(solver, scenario)
    return {"farther": float(result["exited"][-1, 1]) / 1000, "time": result.evacuation_time or np.nan}


def queue_at_stair(solver: str, size: float) -> Measured:
    zones = [{"name": "stair", "region": box(12, 4, 17, 6), "stairs": [1, 0]}]
    areas = [{"name": "foot", "region": box(9, 4, 11, 6)}]
    floor, crowd = [box(-10, 0, 0, 10), box(0, 4, 20, 6)], [{"region": box(-10, 0, 0, 10), "count": 150}]
    scenario = floor_plan(floor, crowd, [box(19.5, 4, 20, 6)], 80, size, zones=zones, areas=areas)
    result = simulate_with(solver, scenario)
    return {"density": measure(result, start=50).density or np.nan}


def wide_corner(
    solver: str, size: float, length: float | None, route: str = "nearest", each: int = 1
) -> Measured:
    """Round the corner, or along a straight passage of this length."""
    floor, way_out = [box(0, 0, 20, 44), box(0, 24, 41, 44)], box(40, 24, 41, 44)
    if length:
        floor, way_out = [box(0, 0, 20, length + 1)], box(0, length, 20, length + 1)
    crowd = [{"region": box(0, 0, 20, 6), "count": 500, "route": route}]
    scenario = floor_plan(floor, crowd, [way_out], 160, 2 * size, save_every=20)
    result = simulate_with(solver, split_people(scenario, each) if each > 1 else scenario)
    return {"time": result.evacuation_time or np.nan}


def cases(size: float, has_crowds: bool) -> Plan:
    plan = Plan()
    for solver in SOLVERS:
        plan |= {(solver, "stair", test): case(stair, solver, size, up) for test, (up, _) in _STAIRS.items()}
        if has_crowds:
            for test in (assigned_rooms, two_exits, queue_at_stair):
                plan[solver, test.__name__] = case(test, solver, size)
            for length in (_SHORT, None, _LONG):
                plan[solver, "bend", length] = case(wide_corner, solver, size, length)
            plan[solver, "quickest bend"] = case(wide_corner, solver, size, None, "quickest")
            for slope, bands in _BANDS.items():
                plan |= {(solver, slope, d): case(crowd_on_stair, solver, slope, d) for d in bands}
    if has_crowds:
        ways = {_SHORT: "nearest", None: "quickest", _LONG: "nearest"}
        plan |= {("split", way): case(wide_corner, "particles", size, way, ways[way], 4) for way in ways}
    return plan


def stair_checks(results: Results, solver: str) -> list[Check]:
    speeds = {test: results[solver, "stair", test]["speed"] for test in _STAIRS}
    return [
        close_to(f"RiMEA {test}, {solver}: speed on a stair off {speed} m/s", speeds[test], speed, 0.05)
        for test, (_, speed) in _STAIRS.items()
    ]


def _assess_stair_diagram(found: Findings, results: Results, solver: str) -> None:
    speeds = {way: series(results, "speed", solver, way)[1] for way in _BANDS}
    for way, bands in _BANDS.items():
        low, high = np.transpose([*bands.values()])
        outside = np.maximum(low - speeds[way], speeds[way] - high)
        found.add(at_most(f"RiMEA 13, {solver}: m/s outside the measured band, going {way}", outside, 0))
        row = {f"{density:g}": speed for density, speed in zip(bands, speeds[way], strict=True)}
        found.add_row("RiMEA 13: speeds on a stair, m/s", {"by people/m²": f"{solver}, {way}"} | row)
    lead = speeds["down"] - speeds["up"]
    found.add(at_least(f"RiMEA 13, {solver}: m/s by which down is faster than up", lead, 0))


def _by_the_quickest(who: str, short: float, quickest: float, long: float) -> Check:
    name = f"RiMEA 15, {who}: time round the corner by the quickest route"
    return Check(name, (quickest - short) / (long - short), 0, 1)


def split_bend_check(results: Results) -> Check:
    return _by_the_quickest("4 particles a person", *series(results, "time", "split")[1])


def assess_crowds(found: Findings, results: Results, solver: str) -> None:
    _assess_stair_diagram(found, results, solver)
    (short, bend, long), choice = series(results, "time", solver, "bend")[1], results[solver, "two_exits"]
    quickest = results[solver, "quickest bend"]["time"]
    around = _by_the_quickest(solver, short, quickest, long)
    if solver == "particles":
        around = around.known_miss(1.15, *_WHOLE_PEOPLE)
    misled, queue = results[solver, "assigned_rooms"]["misled"], results[solver, "queue_at_stair"]["density"]
    name = f"RiMEA 15, {solver}: time round the corner, from the short way's 0 to the long way's 1"
    nearest, farther = Check(name, (bend - short) / (long - short), 0, 1), choice["farther"]
    found.add(
        at_most(f"RiMEA 10, {solver}: people at the wrong exit", misled, 0.01),
        Check(f"RiMEA 11, {solver}: share that takes the farther exit", farther, 0.1, 0.5, is_share=True),
        at_least(f"A queue before a stair, {solver}: people/m²", queue, _CRITICAL_DENSITY),
        nearest.known_miss({"continuum": 1.5, "particles": 1.8}[solver], *_INNER_CORNER),
        around,
    )
    times = {"RiMEA 11": choice["time"], "RiMEA 15, short": short, "corner": bend, "long": long}
    times["corner, quickest"] = quickest
    found.add_row("Evacuation times with a choice of way, s", {"solver": solver} | times)
