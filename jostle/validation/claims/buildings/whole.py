"""Whole buildings: the handbook's nine storeys, and the bundled school and metro in both solvers."""

import numpy as np
from shapely import box

from jostle.execution.cases import Measured, case
from jostle.measuring.egress import clearing_times
from jostle.plots.drawing.canvas import colour, finish_graph, new_figure
from jostle.scenario import Scenario, load_scenario
from jostle.stepping.run import simulate_with
from jostle.validation.checks import Check, at_least, at_most, close_to
from jostle.validation.claims.real_crowds.floors import SOLVERS
from jostle.validation.study import Findings, Plan, Results, Study

_BY_HAND, _DOOR_FLOW, _STAIR_WIDTH = 1524.0, 0.811, 1.118
_SEEDS, _BUNDLED = 20, ("school", "metro")
_BLOCKED = {"link.west stair, second.open": [0, 1], "link.west stair, first.open": [0, 1], "time.end": 320}


def tower(storeys: int, people: int, end: float) -> Scenario:
    """Each upper storey is a hall with a stair at either end. Each stair ends in a lobby with a door."""
    names, sides, width = [f"floor {k}" for k in range(storeys)], {"west": 0, "east": 16}, _STAIR_WIDTH
    links = [
        {
            "name": f"{side} {k}",
            "kind": "stair",
            "length": 6.8,
            "ends": [
                {"storey": names[k], "points": [(x, 4 - width), (x, 4)]},
                {"storey": names[k - 1], "points": [(x, 4), (x, 4 + width)]},
            ],
        }
        for k in range(1, storeys)
        for side, x in sides.items()
    ]
    doors = {"west": box(3.5, 3, 4, 5), "east": box(12, 3, 12.5, 5)}
    lobbies = box(0, 3, 4, 5.5) | box(12, 3, 16, 5.5)
    return Scenario(
        name=f"{storeys} storeys",
        model={"preset": "weidmann"},
        storeys=[
            {"name": name, "elevation": 3.66 * k, "walkable": box(0, 0, 16, 8) if k else lobbies}
            for k, name in enumerate(names)
        ],
        links=links,
        exits=[
            {"name": n, "storey": names[0], "region": r, "capacity": _DOOR_FLOW} for n, r in doors.items()
        ],
        groups=[
            {"name": name, "storey": name, "region": box(1, 0, 15, 8), "count": people} for name in names[1:]
        ],
        time={"end": end, "save_every": end / 10},
    )


def emptied(solver: str, scenario: Scenario) -> Measured:
    result = simulate_with(solver, scenario)
    times = [np.nan if time is None else time for time in clearing_times(result).values()]
    return {
        "time": result.evacuation_time or np.nan,
        "storeys": np.array(times),
        "boarded": result["boarded"][-1].sum("end").to_numpy(),
        "times": result.times,
        "inside": result["inside_by_storey"].to_numpy(),
    }


def _plan(full: bool) -> Plan:
    plan: Plan = {(solver, "nine"): case(emptied, solver, tower(9, 300, 1700)) for solver in SOLVERS}
    for name in _BUNDLED:
        scenario = load_scenario(name)
        plan["continuum", name, 0] = case(emptied, "continuum", scenario)
        for seed in range(_SEEDS):
            plan["particles", name, seed] = case(
                emptied, "particles", scenario.with_changes({"particles.seed": seed})
            )
    blocked = load_scenario("school", _BLOCKED)
    return plan | {(solver, "blocked"): case(emptied, solver, blocked) for solver in SOLVERS}


def _assess_towers(results: Results, key: str, by_hand: float, found: Findings) -> Findings:
    for solver in SOLVERS:
        time = results[solver, key]["time"]
        found.add(
            close_to(f"{key.capitalize()} storeys, {solver}: time off that by hand", time, by_hand, 0.05)
        )
    row = {solver: results[solver, key]["time"] for solver in SOLVERS}
    found.add_row("Times to clear, s", {"what": f"{key} storeys", **row, "their deviation": np.nan})
    return found


def _assess(results: Results) -> Findings:
    found = _assess_towers(results, "nine", _BY_HAND, Findings())
    found.figures["storeys"], (panels,) = new_figure(1, len(_BUNDLED))
    for name, panel in zip(_BUNDLED, panels, strict=True):
        fields, seeds = (
            results["continuum", name, 0],
            [results["particles", name, seed] for seed in range(_SEEDS)],
        )
        storeys = [storey.name for storey in load_scenario(name).storeys]
        times = np.array([[each["time"], *each["storeys"]] for each in (fields, *seeds)])
        found.add(
            Check(
                f"{name.capitalize()}: seeds of {_SEEDS} that do not empty",
                np.isnan(times[1:, 0]).sum(),
                0,
                0,
            )
        )
        for label, (own, *theirs) in zip(
            [name, *(f"{name}, {each}" for each in storeys)], times.T, strict=True
        ):
            found.add(
                close_to(
                    f"{label.capitalize()}: the particles' mean time off the continuum's",
                    np.mean(theirs),
                    own,
                    0.1,
                )
            )
            row = {"continuum": own, "particles": np.mean(theirs), "their deviation": np.std(theirs, ddof=1)}
            found.add_row("Times to clear, s", {"what": label} | row)
        for k, storey in enumerate(storeys):
            walkers = np.array([each["inside"][:, k] for each in seeds])
            panel.plot(fields["times"], fields["inside"][:, k], color=colour(k), label=storey)
            panel.fill_between(
                fields["times"], walkers.min(axis=0), walkers.max(axis=0), color=colour(k), alpha=0.25, lw=0
            )
        title = f"{name}: the continuum,\nand the particles' range over seeds"
        finish_graph(panel, title=title, xlabel="t (s)", ylabel="people")
    for solver in SOLVERS:
        west, east = results[solver, "blocked"]["boarded"].reshape(2, 2).T
        found.add(
            at_most(f"School with its west stair shut, {solver}: people on that", west, 0.01),
            at_least(f"School with its west stair shut, {solver}: people down the other", east[1], 199.5),
        )
    return found


STUDY = Study(
    "buildings",
    "Whole buildings",
    "The SFPE Handbook's building of nine storeys empties in the time that it finds by hand. The bundled "
    "school and metro clear in the same times in both solvers, never lock, and send people round a stair "
    "that is shut.",
    "The nine storeys have 300 people on each of eight, and two stairs of 6.8 m a storey. Each ends in a "
    "door that passes 0.811 people a second, which imposes the time of 1,524 s. Particles are one for each "
    "person, over 20 seeds. A storey is clear once it holds under half a person for good, with those who "
    "pass over it.",
    _plan,
    _assess,
    lambda: {(solver, "three"): case(emptied, solver, tower(3, 30, 70)) for solver in SOLVERS},
    # By hand. So few people build no queue at a door, so the lower flight limits them: 1 m to it, 30 people
    # at its flow, the last one's way down at the speed of that flow, and 3.5 m of lobby.
    lambda results: _assess_towers(
        results, "three", (1 + 3.5) / 1.34 + 29.5 / (1.01 * (_STAIR_WIDTH - 0.3)) + 6.8 / 0.54, Findings()
    ),
)
