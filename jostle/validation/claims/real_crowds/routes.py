"""Routes on real floors, against hand calculations: corners, gaps, queues, zones, waypoints and doors."""

import itertools
import warnings
from collections.abc import Mapping

import numpy as np
from shapely import box

from jostle.execution.cases import Measured, case
from jostle.measuring import measure
from jostle.plots.drawing.canvas import finish_graph, new_figure
from jostle.scenario import Scenario, load_scenario
from jostle.stepping.run import simulate_with
from jostle.validation.checks import Check, at_least, at_most, close_to
from jostle.validation.claims.real_crowds.floors import SOLVERS, floor_plan, split_people
from jostle.validation.study import Findings, Plan, Results, Study, series

# Of the weidmann preset: the free speed, and the most people a second through a metre.
_SPEED, _CAPACITY = 1.34, 1.225
_QUICKEST = {"group.0.route": "quickest"}
_RAMP = {"name": "ramp", "region": box(10, 0, 20, 2), "speed_factor": 0.5}
_SEEDS = 3
_PARTITIONS = ("a partition", "a partition with a slit")


def two_bends(size: float) -> Scenario:
    floor = [box(0, 0, 10, 40), box(0, 30, 38, 40), box(28, 22, 38, 40)]
    crowd = {"region": box(0, 0, 10, 30), "count": 300}
    return floor_plan(floor, [crowd], [box(28, 22, 38, 23)], 120, 2 * size)


def corner(size: float) -> Scenario:
    crowd, line = {"region": box(-20, 0, -1, 2), "count": 76}, {"name": "after", "points": [(0, 5), (2, 5)]}
    floor = [box(-20, 0, 2, 2), box(0, 0, 2, 10)]
    return floor_plan(floor, [crowd], [box(0, 9.5, 2, 10)], 60, size, lines=[line])


def straight(size: float) -> Scenario:
    places = {"exit.0.region": box(9.5, 0, 10, 2), "line.0.points": [(5, 2), (5, 0)]}
    return corner(size).with_changes({"domain.walkable": box(-20, 0, 10, 2), **places})


def partition(size: float, slit: float = 0) -> Scenario:
    """Ten people go round the end of a wall, which may stop short of the other side."""
    floor = box(0, 0, 12, 8).difference(box(5.9, slit, 6.1, 6.5))
    return floor_plan([floor], [{"region": box(1, 0, 4, 3), "count": 10}], [box(11, 0, 12, 2)], 40, size)


def two_doors(size: float, widths: tuple[float, ...] = (1, 1), length: float = 20) -> Scenario:
    """A crowd by the first of the doors at a room's ends."""
    ends = [(-1, 0, -0.5), (length + 1, length, length + 0.5)]
    ways, exits = (
        [box(end[0], 5 - w / 2, end[k], 5 + w / 2) for end, w in zip(ends, widths, strict=False)]
        for k in (1, 2)
    )
    crowd = {"region": box(0, 0, 8, 10), "count": 150}
    return floor_plan([box(0, 0, length, 10), *ways], [crowd], exits, 150, size)


def passage(
    size: float, group: Mapping[str, object], way_out: Mapping[str, object], **places: object
) -> Scenario:
    """It is 2 m wide, and its exit is at x = 30."""
    scenario = floor_plan([box(-20, 0, 31, 2)], [group], [box(30, 0, 31, 2)], 130, size, **places)
    return scenario.with_changes({f"exit.0.{key}": value for key, value in way_out.items()})


def _analytic(size: float) -> dict[str, tuple[Scenario, float]]:
    """Each with its evacuation time. The first of a queue walks at the free speed."""
    alone, queue = {"positions": [(2, 1)]}, {"region": box(5, 0, 28, 2), "count": 90}
    desks = [{"name": "ahead", "region": box(12, 0, 16, 2)}, {"name": "behind", "region": box(0, 0, 4, 2)}]
    errands = {"via": ["ahead", "behind"], "wait": [10, 5]}
    return {
        "a slow zone": (passage(size, alone, {}, zones=[_RAMP]), (18 + 10 / 0.5) / _SPEED),
        "two waypoints": (passage(size, alone | errands, {}, areas=desks), (10 + 8 + 26) / _SPEED + 15),
        "an exit that opens": (passage(size, queue, {"open": [[60, np.inf]]}), 60 + 90 / (2 * _CAPACITY)),
        "a turnstile": (passage(size, queue, {"capacity": 0.8}), 2 / _SPEED + 90 / 0.8),
    }


def _floors(size: float) -> dict[str, Scenario]:
    queue, line = {"region": box(-20, 0, 9, 2), "count": 100}, {"name": "in", "points": [(11, 2), (11, 0)]}
    return {
        "two bends": two_bends(size),
        "a corner": corner(size),
        "a straight passage": straight(size),
        "a partition": partition(size),
        "a partition with a slit": partition(size, 0.08),
        "two doors, nearest": two_doors(size),
        "two doors, quickest": two_doors(size).with_changes(_QUICKEST),
        "a queue at a slow zone": passage(size, queue, {}, zones=[_RAMP], lines=[line]),
        **{name: scenario for name, (scenario, _) in _analytic(size).items()},
        "the bundled station": load_scenario("station", {"continuum.cell_size": size}),
    }


def evacuation(solver: str, scenario: Scenario) -> Measured:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "closed a gap")
        result = simulate_with(solver, scenario)
    return {
        "time": result.evacuation_time or np.nan,
        "flow": (measure(result).flow_10_90 or np.nan) if len(scenario.lines) == 1 else np.nan,
        "instant": result["instant"].to_numpy(),
        "exited": result["exited_by_instant"].to_numpy(),
    }


def lone_way(scenario: Scenario, start: tuple[float, float]) -> Measured:
    changes = {"group": [{"positions": [start], "route": scenario.groups[0].route}], "time.save_every": 0.05}
    result = simulate_with("particles", scenario.with_changes(changes | {"time.end": 50}))
    track = result["position"].to_numpy()[:, 0]
    # The last step is not seen, and counts in full.
    return {"length": np.nansum(np.hypot(*np.diff(track, axis=0).T)) + 0.05 * _SPEED}


def _lone_ways(size: float) -> dict[str, tuple[Scenario, tuple[float, float], float]]:
    """Each with its start, and the shortest way, which touches the corners."""
    return {
        "two bends": (two_bends(size), (5, 5), np.hypot(5, 25) + 18 + 7),
        "a corner": (corner(size), (-10, 1), np.hypot(10, 1) + 7.5),
        "a partition": (partition(size), (2.5, 1.5), np.hypot(3.4, 5) + 0.2 + np.hypot(4.9, 4.5)),
    }


def _plan(full: bool) -> Plan:
    size = 0.125 if full else 0.25
    plan, floors = Plan(), _floors(size)
    for name, solver in itertools.product(floors, SOLVERS):
        plan[name, solver] = case(evacuation, solver, floors[name])
    for name in _PARTITIONS:
        plan[name, "16 each"] = case(evacuation, "particles", split_people(floors[name], 16))
    for name, (floor, start, _) in _lone_ways(size).items():
        for route in ("nearest", "quickest"):
            plan["alone", name, route] = case(lone_way, floor.with_changes({"group.0.route": route}), start)
    for widths in ((2,), (2, 0.6)):
        room = two_doors(size, widths, 8).with_changes(_QUICKEST)
        for solver in SOLVERS:
            for seed in range(_SEEDS if solver == "particles" else 1):
                seeded = room.with_changes({"particles.seed": seed})
                plan[widths, solver, seed] = case(evacuation, solver, seeded)
    return plan


def _small_plan() -> Plan:
    names = ("a corner", "a straight passage", "a slow zone")
    plan = _plan(False)
    return {key: plan[key] for key in itertools.product(names, SOLVERS)}


def _assess_small(results: Results) -> Findings:
    found = Findings()
    for solver in SOLVERS:
        share = results["a corner", solver]["flow"] / results["a straight passage", solver]["flow"]
        found.add(at_least(f"Flow round a corner over that straight on, {solver}", share, 0.9, share=True))
        for name, (_, time) in _analytic(0.25).items():
            if (name, solver) in results:
                title = f"{name.capitalize()}, {solver}: time off the hand calculation"
                found.add(close_to(title, results[name, solver]["time"], time, 0.05))
    return found


def _checks_of(results: Results, solver: str) -> list[Check]:
    time = {name: results[name, solver]["time"] for name in _floors(0.25)}
    one, two = (series(results, "time", widths, solver)[1].mean() for widths in ((2,), (2, 0.6)))
    slit = time["a partition with a slit"] / time["a partition"]
    flow = results["a queue at a slow zone", solver]["flow"]
    quickest = time["two doors, quickest"] / time["two doors, nearest"]
    return [
        at_most(f"Two bends, {solver}: seconds", time["two bends"], 100),
        at_most(f"A slit, {solver}: time off that without it", abs(slit - 1), 0.1, share=True),
        at_most(f"Two doors, {solver}: time by the quickest over that by the nearest", quickest, 0.7),
        at_most(f"A further, narrow exit, {solver}: time by the quickest over that without", two / one, 1),
        close_to(f"A slow zone, {solver}: flow off half the level floor's", flow, _CAPACITY, 0.05),
    ]


def _assess(results: Results) -> Findings:
    found, analytic = _assess_small(results), _analytic(0.25)
    found.checks += [check for solver in SOLVERS for check in _checks_of(results, solver)]
    for name, (_, _, shortest) in _lone_ways(0.25).items():
        routes, lengths = series(results, "length", "alone", name)
        detours = lengths / shortest - 1
        found.add(at_most(f"Alone on {name}: way over the shortest", detours, 0.05, share=True))
        row = dict(zip(routes.tolist(), lengths, strict=True))
        found.add_row("A lone walker's way, m", {"floor": name, "shortest": shortest} | row)
    for name in _floors(0.25):
        fields, walkers = (results[name, solver]["time"] for solver in SOLVERS)
        gap = close_to(f"{name.capitalize()}: gap between the solvers", walkers, fields, 0.1)
        found.add(gap)
        if name in _PARTITIONS:
            split = abs(results[name, "16 each"]["time"] / fields - 1)
            found.add(at_most(f"{gap.name}, with 16 particles a person", split, gap.high, share=True))
        hand = analytic[name][1] if name in analytic else np.nan
        times = {"continuum": fields, "particles": walkers, "by hand": hand}
        found.add_row("Evacuation times, s", {"floor": name} | times)
    found.figures["exits"], (panels,) = new_figure(1, 2, (5, 3.6))
    for panel, name in zip(panels, ("two doors, quickest", "the bundled station"), strict=True):
        for solver, dashes in zip(SOLVERS, ("-", "--"), strict=True):
            run = results[name, solver]
            for k, (door, count) in enumerate(zip(_floors(0.25)[name].exits, run["exited"].T, strict=True)):
                panel.plot(run["instant"], count, dashes, color=f"C{k}", label=f"exit {door.name}, {solver}")
        finish_graph(panel, title=name, xlabel="time, s", ylabel="people out")
    return found


STUDY = Study(
    "routes",
    "Routes, zones, waypoints and doors",
    "A crowd uses the width of a bend, and a lone walker takes nearly the shortest way. Those who take the "
    "quickest way avoid queues. Zones, waypoints, opening times and capacities give the times that a hand "
    "calculation does, and the two solvers agree.",
    "The weidmann preset, one particle for each person, and cells of 0.25 m, or 0.5 m on the two bends; a "
    "full run halves them. Flows are from 10% to 90% of the crossings. The further exit is judged by the "
    "mean of three seeds.",
    _plan,
    _assess,
    _small_plan,
    _assess_small,
)
