"""Standard egress tests, after JuPedSim's paraphrase of RiMEA 4.1.1 and IMO MSC.1/Circ.1533."""

import numpy as np
import shapely
import shapely.affinity
from scipy import stats
from shapely import box

from jostle.bridge.frames import cloud_at
from jostle.execution.cases import Measured, case
from jostle.plots.drawing.canvas import finish_graph, new_figure
from jostle.scenario import Model, Scenario
from jostle.scenario.tables.domain import floor_of
from jostle.stepping.run import simulate_with
from jostle.validation.checks import Check, at_least, at_most, close_to, too_coarse
from jostle.validation.claims.real_crowds import egress_routes, floors
from jostle.validation.claims.real_crowds.floors import SOLVERS, corridor_speed, floor_plan
from jostle.validation.study import Findings, Plan, Results, Study, series

# The critical value of the Kolmogorov–Smirnov test at 5%, for 50 people.
_KOLMOGOROV = 0.188
_SMALL_SAMPLE = too_coarse(
    "The 50 speeds are a sample, whose deviation one draw far out in a tail decides.",
    "with 4 particles a person",
)
_COUNTERFLOW_SECONDS = 200
_DOOR_SEEDS = 20
_DENSITIES = (0.5, 1.0, 2.0, 3.0, 4.0, 5.0)


def _evacuation(solver: str, scenario: Scenario) -> Measured:
    result = simulate_with(solver, scenario)
    points = np.vstack([cloud_at(result, frame).position for frame in range(len(result.times))])
    # A cut cell's centre may lie in a wall, so only particles can be in one.
    is_on_floor = shapely.intersects_xy(floor_of(scenario.domain).shape, *points.T)
    return floors.time_and_flow(result) | {"astray": (~is_on_floor).sum() if solver == "particles" else 0}


def lone_walker(solver: str, size: float, angle: float) -> Measured:
    shapes = box(-2, -1, 41, 1), shapely.Point(0, 0), box(40, -1, 41, 1)
    corridor, start, door = (shapely.affinity.rotate(shape, angle, (0, 0)) for shape in shapes)
    walker = {"positions": start.coords[:], "speed": 1.33}
    return _evacuation(solver, floor_plan([corridor], [walker], [door], 36, size))


def late_starters(solver: str, size: float) -> Measured:
    delays = range(10, 101, 10)
    groups = [{"positions": [(2 * k + 1, 1)], "delay": delay} for k, delay in enumerate(delays)]
    scenario = floor_plan([box(0, 0, 20, 5)], groups, [box(0, 4.5, 20, 5)], 101, 2 * size, save_every=1)
    result = simulate_with(solver, scenario)

    def height(group: int, frame: int) -> float:
        cloud = cloud_at(result, frame)
        return float(np.average(cloud.position[:, 1], weights=cloud.mass * (cloud.owner == group)))

    heights = [[height(k, frame) for frame in (0, delay, delay + 1)] for k, delay in enumerate(delays)]
    return dict(zip(("before", "after"), np.abs(np.diff(heights)).T, strict=True))


def corner(solver: str, size: float) -> Measured:
    return _evacuation(solver, floors.corner(size, 20))


def mixed_speeds(solver: str, size: float, each: int = 1) -> Measured:
    group = {"region": box(0, 0, 100, 5), "count": 50, "spread": 0.26}
    hall = floor_plan([box(0, 0, 100, 15)], [group], [box(0, 14, 100, 15)], 2, 2 * size)
    result = simulate_with(solver, floors.split_people(hall, each) if each > 1 else hall)
    clouds = [cloud_at(result, frame) for frame in (0, 1)]
    heights = [np.bincount(c.owner, c.mass * c.position[:, 1]) / np.bincount(c.owner, c.mass) for c in clouds]
    speeds = (heights[1] - heights[0]) / 2
    gap = stats.kstest(speeds, stats.norm(1.34, 0.26).cdf).statistic
    return {"mean": speeds.mean(), "deviation": speeds.std(), "gap": gap}


def large_room(solver: str, size: float, doors: int) -> Measured:
    places = [(7, 0, -1), (22, 0, -1), (7, 20, 1), (22, 20, 1)][:doors]
    ways = [box(x, y, x + 1, y + out) for x, y, out in places]
    exits = [box(x, y + out / 2, x + 1, y + out) for x, y, out in places]
    group = {"region": box(0, 0, 30, 20), "count": 1000}
    scenario = floor_plan([box(0, 0, 30, 20), *ways], [group], exits, 1200 / doors, 2 * size, save_every=20)
    return _evacuation(solver, scenario)


def doorway(
    solver: str, size: float, room: floors.Room, count: int, length: float, width: float, seed: int = 0
) -> Measured:
    scenario = floors.room_with_door(size, room, count, length, width)
    return _evacuation(solver, scenario.with_changes({"particles.seed": seed}))


def counterflow(solver: str, size: float, against: int) -> Measured:
    groups = [{"region": box(0, 0, 5, 10), "count": 100, "exit": "1"}]
    groups += [{"region": box(25, 0, 30, 10), "count": against, "exit": "0"}] if against else []
    floor = [box(0, 0, 10, 10), box(10, 4, 20, 6), box(20, 0, 30, 10)]
    exits = [box(7, 0, 8, 10), box(22, 0, 23, 10)]
    scenario = floor_plan(floor, groups, exits, 1.25 * _COUNTERFLOW_SECONDS, size, save_every=1)
    result = simulate_with(solver, scenario)
    arrived = result["exited"].sel(exit="1").to_numpy()
    return {"time": np.interp(99.5, arrived, result.times, right=np.nan)}


def _cases(size: float, door_seeds: int, has_crowds: bool) -> Plan:
    """`has_crowds` adds the tests that take long."""
    plan = egress_routes.cases(size, has_crowds)
    for solver in SOLVERS:
        plan |= {(solver, "lone", angle): case(lone_walker, solver, size, angle) for angle in (0, 45)}
        for d in _DENSITIES[:: 1 if has_crowds else 3]:
            plan[solver, "diagram", d] = case(corridor_speed, solver, Model(preset="weidmann"), 2.0, d)
        for test in (late_starters, corner, mixed_speeds):
            plan[solver, test.__name__] = case(test, solver, size)
        for seed in range(door_seeds if solver == "particles" else 1):
            plan[solver, "door", seed] = case(doorway, solver, size, (8, 5), 100, 0.2, 1.0, seed)
        if has_crowds:
            plan |= {(solver, "room", doors): case(large_room, solver, size, doors) for doors in (4, 2)}
            for width in (0.8, 1.0, 1.2):
                plan[solver, "width", width] = case(doorway, solver, size, (7, 7), 150, 5, width)
            plan |= {(solver, "against", n): case(counterflow, solver, size, n) for n in (0, 10, 50, 100)}
    plan["finer sample",] = case(mixed_speeds, "particles", size, 4)
    return plan | {("finer door",): case(doorway, "continuum", size / 2, (8, 5), 100, 0.2, 1.0)}


def _deviation(who: str, speeds: Measured) -> Check:
    return close_to(f"RiMEA 7, {who}: its deviation off 0.26", speeds["deviation"], 0.26, 0.1)


def _assess_walkers(results: Results) -> Findings:
    """The tests with a few people."""
    found, model = Findings(), Model(preset="weidmann")
    for solver in SOLVERS:
        lone = series(results, "time", solver, "lone")[1]
        densities, speeds = series(results, "speed", solver, "diagram")
        starts, turn, mix = (results[solver, test] for test in ("late_starters", "corner", "mixed_speeds"))
        doors = series(results, "flow", solver, "door")[1]
        by_the_law, deviation = 1.34 * model.f(densities), _deviation(solver, mix)
        if solver == "particles":
            deviation = deviation.known_miss(0.13, *_SMALL_SAMPLE)
        found.add(
            Check(f"RiMEA 1, {solver}: seconds for 40 m", lone[0], 26, 34),
            Check(f"RiMEA 1, {solver}: the same, turned by 45°", lone[1], 26, 34),
            at_most(f"RiMEA 4, {solver}: m/s off the speed law", np.abs(speeds - by_the_law), 0.15),
            at_most(f"RiMEA 5, {solver}: metres moved before the delay", starts["before"], 0.05),
            at_least(f"RiMEA 5, {solver}: metres moved in the second after it", starts["after"], 1),
            at_most(f"RiMEA 6, {solver}: seconds until all are round the corner", turn["time"], 40),
            close_to(f"RiMEA 7, {solver}: mean speed off 1.34", mix["mean"], 1.34, 0.05),
            deviation,
            *egress_routes.stair_checks(results, solver),
            at_most(f"RiMEA 7, {solver}: largest gap to the speeds' distribution", mix["gap"], _KOLMOGOROV),
            at_most(f"IMO 4, {solver}: most people a second through a 1 m door", doors, 1.33),
        )
        row = {"solver": solver, "mean": mix["mean"], "deviation": mix["deviation"]}
        found.add_row("RiMEA 7: speeds, m/s", row)
    halved = results["finer door",]["flow"] / results["continuum", "door", 0]["flow"]
    astray = sum(each.get("astray", 0) for each in results.values())
    found.add(
        _deviation("4 particles a person", results["finer sample",]),
        Check("Particles found inside a wall, in any test", astray, 0, 0),
        at_most("Change in the 1 m door's flow on halving the cells", abs(halved - 1), 0.03, share=True),
    )
    return found


def _assess(results: Results) -> Findings:
    found = _assess_walkers(results)
    found.figures["tests"], ((diagram, widths, opposed),) = new_figure(1, 3)
    fine = np.linspace(0, 5.4, 100)
    diagram.plot(fine, 1.34 * Model(preset="weidmann").f(fine), "k:", label="Weidmann's law")
    for solver in SOLVERS:
        rooms, flows = series(results, "time", solver, "room")[1], series(results, "flow", solver, "width")
        speeds = series(results, "speed", solver, "diagram")
        times = series(results, "time", solver, "against")
        ratio, across = rooms[1] / rooms[0], times[1]
        found.add(
            Check(f"RiMEA 9, {solver}: time with two doors over that with four", ratio, 1.8, 2.2),
            at_least(f"RiMEA 12d, {solver}: smallest gain in flow with width", np.diff(flows[1]), 0),
            at_most(f"IMO 8, {solver}: most seconds until all 100 are across", across, _COUNTERFLOW_SECONDS),
            at_least(f"IMO 8, {solver}: smallest gain in time with counterflow", np.diff(across), 0),
        )
        row = {"solver": solver, "RiMEA 6": results[solver, "corner"]["time"]}
        row |= {"RiMEA 9, four doors": rooms[0], "two doors": rooms[1]}
        row["IMO 4"] = series(results, "time", solver, "door")[1].mean()
        row |= {f"IMO 8, against {n}": t for n, t in zip(*times, strict=True)}
        found.add_row("Evacuation times, s", row)
        egress_routes.assess_crowds(found, results, solver)
        for panel, curve in zip((diagram, widths, opposed), (speeds, flows, times), strict=True):
            panel.plot(*curve, "o-", label=solver)
    found.add(egress_routes.split_bend_check(results))
    fields, walkers = (series(results, "time", solver, "against")[1] for solver in SOLVERS)
    found.add(close_to("IMO 8: largest gap between the solvers", walkers, fields, 0.2))
    finish_graph(diagram, title="RiMEA 4", xlabel="people/m²", ylabel="speed, m/s")
    finish_graph(widths, title="RiMEA 12d", xlabel="width, m", ylabel="people a second")
    finish_graph(opposed, title="IMO 8", xlabel="people coming the other way", ylabel="time to cross, s")
    return found


STUDY = Study(
    "egress",
    "Standard egress tests",
    "With the weidmann preset, both solvers behave as the standard tests expect. The set-ups follow "
    "JuPedSim's paraphrase of RiMEA 4.1.1 and IMO MSC.1/Circ.1533. The standards' own text was not seen, "
    "and passing is no certification.",
    "One particle for each person, and cells of 0.25 m, or 0.5 m on large floors; a full run halves them. "
    "Flows are from 10% to 90% of the crossings. RiMEA 4 stops at 5 people/m², since the preset's capacity "
    "is 5.4. RiMEA 7's limit on the distribution is that of the Kolmogorov–Smirnov test at 5%. IMO 4 must "
    "hold for each of 20 seeds. Speeds on stairs are measured along the slope in RiMEA 2 and 3, and on the "
    "plan in RiMEA 13.",
    lambda full: _cases(0.125 if full else 0.25, _DOOR_SEEDS, has_crowds=True),
    _assess,
    lambda: _cases(0.25, 1, has_crowds=False),
    _assess_walkers,
)
