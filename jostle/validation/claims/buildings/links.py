"""Stairs, escalators, gates, shares of exits and delays, each against a calculation by hand."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from shapely import box

from jostle.execution.cases import Measured, case
from jostle.measuring import measure
from jostle.scenario import Scenario
from jostle.stepping.run import simulate_with
from jostle.validation.checks import Check, at_most, close_to
from jostle.validation.claims.real_crowds.floors import SOLVERS, floor_plan
from jostle.validation.study import Findings, Plan, Results, Study

# The handbook's figures: speeds along the slope, and the flow for each metre of effective width.
_FREE_SPEEDS, _FLOW = {"down": 0.92, "up": 0.71}, 1.01
_PRESETS, _WIDTHS = ("weidmann", "juelich-corridor", "juelich-bottleneck"), (1.2, 2.0)
_DELAY_MEAN, _DELAY_DEVIATION, _LATE_STARTERS = 20.0, 6.0, 2000
_DISTRIBUTIONS = ("normal", "uniform", "lognormal", "gamma", "weibull")


def two_rooms(
    link: Mapping[str, object], width: float, groups: list[dict[str, Any]], end: float, rise: float = -3.0
) -> Scenario:
    """The link leads from one room's east wall to the next one's west wall. Each has an exit opposite."""
    edge = [(0, -width / 2), (0, width / 2)]
    ends = [{"storey": name, "points": edge} for name in "ab"]
    return Scenario(
        model={"preset": "weidmann"},
        storeys=[
            {"name": "a", "x": (-7, 0), "y": (-3, 3)},
            {"name": "b", "x": (0, 7), "y": (-3, 3), "elevation": rise},
        ],
        links=[{"name": "link", "ends": ends, **link}],
        exits=[
            {"name": "a", "storey": "a", "region": box(-7, -3, -6.5, 3)},
            {"name": "b", "storey": "b", "region": box(6.5, -3, 7, 3)},
        ],
        groups=[{"storey": "a", "exit": "b"} | group for group in groups],
        time={"end": end, "save_every": 2},
    )


def _rise(way: str) -> float:
    return 3.0 if way == "up" else -3.0


def lone_speed(solver: str, link: Mapping[str, object], way: str, speed: float | None) -> Measured:
    """Along 10 m, from the time beyond that of 9.5 m on the level."""
    walker: dict[str, Any] = {"positions": [(-3, 0)], "speed": speed}
    result = simulate_with(solver, two_rooms({**link, "length": 10}, 2, [walker], 50, _rise(way)))
    return {"speed": 10 / ((result.evacuation_time or np.nan) - 9.5 / (speed or 1.34))}


def queue_at_link(
    solver: str,
    link: Mapping[str, object],
    width: float,
    count: int,
    way: str = "down",
    preset: str = "weidmann",
) -> Measured:
    scenario = two_rooms(
        link, width, [{"region": box(-6.5, -3, 0, 3), "count": count}], 2.4 * count, _rise(way)
    )
    result = simulate_with(solver, scenario.with_changes({"model.preset": preset}))
    inside = result["inside_by_instant"] - result["inside_by_storey_by_instant"].sum("storey")
    used = result["instant"][inside.to_numpy() >= 0.5]
    return {"flow": measure(result).links["link"]["flow_10_90"] or np.nan, "time": float(used[-1] - used[0])}


def queue_at_zone(solver: str, width: float, way: str, preset: str) -> Measured:
    floor = [box(-6, -3, 0, 3), box(0, -width / 2, 9, width / 2)]
    zones = [{"name": "stair", "region": box(0, -3, 6, 3), "stairs": [1 if way == "up" else -1, 0]}]
    lines, crowd = (
        [{"name": "stair", "points": [(3, 3), (3, -3)]}],
        [{"region": floor[0], "count": 40 * width}],
    )
    scenario = floor_plan(floor, crowd, [box(8.5, -3, 9, 3)], 90, 0.25, zones=zones, lines=lines)
    return {
        "flow": measure(simulate_with(solver, scenario.with_changes({"model.preset": preset}))).flow_10_90
    }


def opposed(solver: str, link: Mapping[str, object], width: float, count: int) -> Measured:
    """Both flows while both ends have a queue, and how well each group's mass is kept."""
    groups = [
        {"region": box(-6, -3, -0.5, 3), "count": count},
        {"region": box(0.5, -3, 6, 3), "count": count, "storey": "b", "exit": "a"},
    ]
    result = simulate_with(solver, two_rooms(link, width, groups, 5 * count))
    boarded, times = result["boarded_by_instant"].to_numpy()[:, 0], result["instant"].to_numpy()
    span = np.interp([0.2 * count, 1.6 * count], boarded.sum(axis=1), times)
    flows = [np.diff(np.interp(span, times, own))[0] / np.diff(span)[0] for own in boarded.T]
    if solver == "continuum":
        on_floors = (result["phase_density"] * result["floor_area"]).sum(["x", "y"]).to_numpy()
    else:
        is_there = result["kernel_density"].notnull().to_numpy()
        on_floors = is_there @ (result["phase"].to_numpy()[:, None] == np.arange(2)).astype(float)
    kept = on_floors + result["in_link"].to_numpy()[:, 0] + result["exited"].to_numpy()[:, ::-1]
    held = result["in_link"].sum("group_name").max()
    return {
        "flows": np.array(flows),
        "lost": np.abs(kept / count - 1).max(),
        "held": float(held),
        "left": result["inside"][-1].item(),
    }


def shares(solver: str) -> Measured:
    crowd = [{"region": box(3, 0, 9, 5), "count": 40, "exit": {"0": 0.7, "1": 0.3}}]
    scenario = floor_plan([box(0, 0, 12, 5)], crowd, [box(0, 0, 0.5, 5), box(11.5, 0, 12, 5)], 30, 0.5)
    return {"shares": simulate_with(solver, scenario)["exited"][-1].to_numpy() / 40}


def delays(solver: str, distribution: str, count: int) -> Measured:
    """A thin row of people stands within a long exit, so each leaves on setting off."""
    delay = {"distribution": distribution, "mean": _DELAY_MEAN, "deviation": _DELAY_DEVIATION}
    side = (2 * count) ** 0.5
    crowd = [{"region": box(0, 0, side, side), "count": count, "delay": delay}]
    scenario = floor_plan(
        [box(0, 0, side + 2, side)], crowd, [box(0, 0, side + 1, side)], 80, 2.0, save_every=20
    )
    result = simulate_with(solver, scenario.with_changes({"domain.route_smoothing": 8}))
    times, gone = result["instant"].to_numpy(), np.diff(result["exited_by_instant"].to_numpy()[:, 0])
    middles = (times[1:] + times[:-1]) / 2
    mean = np.average(middles, weights=gone)
    return {"mean": mean, "deviation": np.average((middles - mean) ** 2, weights=gone) ** 0.5}


_STAIR = {"kind": "stair", "length": 8}
_ESCALATOR, _GATE = {"kind": "escalator", "length": 10}, {"kind": "gate", "capacity": 0.5, "length": 1}


def _cases(is_whole: bool) -> Plan:
    plan = Plan()
    for solver in SOLVERS:
        for way in _FREE_SPEEDS:
            plan[solver, "speed", way] = case(lone_speed, solver, _STAIR, way, None)
        plan[solver, "slow"] = case(lone_speed, solver, _STAIR, "down", 0.6)
        plan[solver, "ride"] = case(lone_speed, solver, _ESCALATOR, "up", None)
        plan[solver, "opposed gate"] = case(opposed, solver, _GATE, 0.6, 20 if is_whole else 10)
        plan[solver, "shares"] = case(shares, solver)
        if not is_whole:
            continue
        for preset in _PRESETS:
            for width, way in zip(_WIDTHS, _FREE_SPEEDS, strict=True):
                plan[solver, "link", preset, width] = case(
                    queue_at_link, solver, _STAIR, width, round(40 * width), way, preset
                )
                plan[solver, "zone", preset, width] = case(queue_at_zone, solver, width, way, preset)
        plan[solver, "hundred"] = case(queue_at_link, solver, _STAIR | {"length": 10}, 1.0, 100)
        plan[solver, "escalator"] = case(queue_at_link, solver, _ESCALATOR, 1.0, 60, "up")
        plan[solver, "gate"] = case(queue_at_link, solver, _GATE, 0.6, 30)
        plan[solver, "opposed stair"] = case(opposed, solver, _STAIR, 1.2, 50)
        plan[solver, "full stair"] = case(opposed, solver, _STAIR | {"room": 6}, 1.2, 30)
        plan |= {
            (solver, "delay", name): case(delays, solver, name, _LATE_STARTERS) for name in _DISTRIBUTIONS
        }
    return plan


def _add(found: Findings, name: str, by_hand: float, values: Mapping[str, float], limit: float) -> None:
    found.add_row("Against calculations by hand", {"case": name, "by hand": by_hand, **values})
    found.add(*(close_to(f"{name}, {solver}", value, by_hand, limit) for solver, value in values.items()))


def _assess(results: Results) -> Findings:
    found = Findings()

    def both(key: str, *case_key: object, index: int | None = None) -> dict[str, float]:
        values = {solver: results[solver, *case_key][key] for solver in SOLVERS}
        return {solver: float(value if index is None else value[index]) for solver, value in values.items()}

    for (way, speed), test in zip(_FREE_SPEEDS.items(), (3, 2), strict=True):
        _add(found, f"Alone {way} a stair (RiMEA {test}), m/s", speed, both("speed", "speed", way), 0.05)
    _add(found, "Down a stair at 0.6 m/s on the level, m/s", 0.92 * 0.6 / 1.19, both("speed", "slow"), 0.05)
    _add(found, "On an escalator, m/s", 0.5, both("speed", "ride"), 0.05)
    for end in range(2):
        _add(
            found,
            f"Opposed at a gate, end {end + 1}, people/s",
            0.25,
            both("flows", "opposed gate", index=end),
            0.05,
        )
    _add(found, "The share of the smaller exit", 0.3, both("shares", "shares", index=1), 0.05)
    lost = [each["lost"] for each in results.values() if "lost" in each]
    found.add(at_most("Largest share of a group that is unaccounted for", lost, 1e-10))
    found.add(
        at_most("People left behind in counterflow", [each.get("left", 0) for each in results.values()], 0.5)
    )
    if ("continuum", "gate") not in results:
        return found
    for kind in ("link", "zone"):
        for width, way in zip(_WIDTHS, _FREE_SPEEDS, strict=True):
            for preset in _PRESETS:
                name = f"{way.capitalize()} a {kind} {width:g} m wide, {preset}, people/s"
                _add(found, name, _FLOW * (width - 0.3), both("flow", kind, preset, width), 0.1)
    _add(found, "An escalator 1 m wide, people/s", 1.25, both("flow", "escalator"), 0.05)
    _add(found, "A gate, people/s", 0.5, both("flow", "gate"), 0.05)
    total = {solver: results[solver, "opposed stair"]["flows"].sum() for solver in SOLVERS}
    _add(found, "Opposed on a stair 1.2 m wide, people/s in all", _FLOW * 0.9, total, 0.1)
    for name in _DISTRIBUTIONS:
        _add(found, f"Mean of {name} delays, s", _DELAY_MEAN, both("mean", "delay", name), 0.05)
        _add(
            found, f"Deviation of {name} delays, s", _DELAY_DEVIATION, both("deviation", "delay", name), 0.05
        )
    for solver, time in both("time", "hundred").items():
        found.add(Check(f"100 people over a stair 10 m by 1 m, {solver}: seconds", time, 150, 170))
        found.add(
            Check(
                f"Most people on a stair with room for 6, {solver}",
                both("held", "full stair")[solver],
                5,
                6 + 1e-9,
            )
        )
    return found


STUDY = Study(
    "links",
    "Stairs, escalators, gates, shares and delays",
    "A stair has the speeds and the flow of the SFPE Handbook under every preset, as a link or as a zone. "
    "Escalators, gates, shares of exits and delays match calculations by hand. These laws are imposed, so "
    "the study tests the solvers and not the model.",
    "Two rooms of 7 by 6 m are joined by one link, with one particle for each person and cells of 0.25 m. "
    "Flows are from 10% to 90% of those who step on. A lone walker's speed is over 10 m along the slope. "
    "The 100 people are timed from the first who steps on to the last who steps off. The delays are of "
    "2,000 people.",
    lambda full: _cases(True),
    _assess,
    lambda: _cases(False),
)
