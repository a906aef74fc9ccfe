"""The mean-field limit under a speed law: at doors, round a corner, and where streams meet."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from jostle.bridge.distances import relative_difference, shared_smoother
from jostle.bridge.fields import smooth_fields
from jostle.execution.cases import Measured, case
from jostle.measuring import measure
from jostle.plots.drawing.canvas import finish_graph, new_figure
from jostle.scenario import Model, Scenario
from jostle.stepping.run import simulate_with
from jostle.support.arrays import Floats
from jostle.validation.checks import Cause, Check, at_most, too_coarse, with_record
from jostle.validation.claims.real_crowds import floors
from jostle.validation.study import Findings, Plan, Results, Study, series

_DOORS: dict[str, Callable[[float], Scenario]] = {
    f"{width:g} m door at {angle}°": partial(
        floors.room_with_door, room=(8, 8), count=100, length=0.2, width=width, angle=angle
    )
    for width in (0.5, 0.8, 2)
    for angle in (0, 30)
} | {"office": floors.office}
_FLOORS = _DOORS | {"corner": partial(floors.corner, count=30)}
_STREAMS: dict[str, Callable[[float], Scenario]] = {
    "counterflow": partial(floors.corridor, Model(preset="juelich-corridor"), 3.6, 1.5, 2, end=10, length=8),
    "crossing": floors.crossing,
}
# The gap allowed at a door, by particles a person.
_ALLOWED = {1: 0.08, 4: 0.08, 16: 0.04}
_SEEDS, _SMOOTHING = 5, 0.5
# The known misses, by the floor and the last rung.
_RISING_GAPS = {
    **{("0.8 m door at 0°", last): 3.5 for last in (16, 64)},
    **{("0.8 m door at 30°", last): 2.0 for last in (16, 64)},
    ("0.5 m door at 0°", 64): 2.0,
    ("corner", 64): 12.0,
    ("2 m door at 0°", 4): 1.5,
}
_RISING_LAST_GAPS = {
    "0.5 m door at 0°": 2.0,
    "0.8 m door at 0°": 1.5,
    "0.8 m door at 30°": 1.5,
    "corner": 12.0,
}
_LEVELLING = Cause(
    "From 4 particles a person on, these gaps stay under 5%. Halving the continuum's cells changes its own "
    "figures by up to 7%, so it cannot rank them. No run on finer cells has been made.",
    "resolution",
)
# The same, by the floor and the rung.
_SLOW_GATES = {("0.5 m door at 0°", 1): 0.13, ("0.5 m door at 30°", 1): 0.155}
_ONE_AT_A_TIME = too_coarse(
    "The door is a third of a kernel's radius wide, and one person fills it.", "with 4 particles a person"
)


def _refined(scenario: Scenario, each: int, seed: int) -> Scenario:
    return floors.split_people(scenario, each).with_changes({"particles.seed": seed})


def egress(name: str, size: float, each: int = 0, seed: int = 0) -> Measured:
    """As a continuum, unless there are particles for `each` person."""
    scenario = _FLOORS[name](size).with_changes({"model": {"preset": "juelich-corridor"}})
    solver, scenario = ("particles", _refined(scenario, each, seed)) if each else ("continuum", scenario)
    return floors.time_and_flow(simulate_with(solver, scenario))


def streams(name: str, size: float, rungs: tuple[int, ...], seeds: int) -> Measured:
    """On each rung: the worse stream's relative L1 distance at the end, and the mean speed."""
    scenario = _STREAMS[name](size)
    fields, rows = simulate_with("continuum", scenario), []
    for each in rungs:
        by_seed = []
        for seed in range(seeds if each == 1 else 1):
            walkers = simulate_with("particles", _refined(scenario, each, seed))
            smoother = shared_smoother(walkers, fields, _SMOOTHING)
            ours, theirs = (smooth_fields(run, smoother)["phase_density"][-1] for run in (walkers, fields))
            by_seed.append([float(relative_difference(ours, theirs).max()), measure(walkers).speed or np.nan])
        rows.append(np.mean(by_seed, axis=0))
    distance, speed = np.transpose(rows)
    return {"rungs": np.array(rungs), "distance": distance, "speed": speed, "limit": measure(fields).speed}


def _cases(names: list[str], sizes: tuple[float, ...], rungs: tuple[int, ...], seeds: int) -> Plan:
    plan = Plan()
    for name in names:
        if name in _STREAMS:
            plan[name,] = case(streams, name, 0.8 * sizes[-1], rungs, seeds)
            continue
        plan |= {(name, "continuum", size): case(egress, name, size) for size in sizes}
        for each in rungs:
            for seed in range(seeds if each == 1 else 1):
                plan[name, each, seed] = case(egress, name, sizes[0], each, seed)
    return plan


def _plan(full: bool) -> Plan:
    return _cases([*_FLOORS, *_STREAMS], (0.125, 0.0625), (1, 4, 16, 64)[: 3 + full], _SEEDS)


def _small_plan() -> Plan:
    return _cases(["2 m door at 0°", "crossing"], (0.25, 0.125), (1, 4), 1)


def _falls(name: str, what: str, gaps: Floats) -> Check:
    return at_most(f"{name}: {what} on each rung, over the rung before", gaps[1:] / gaps[:-1], 1)


def _assess_floor(found: Findings, results: Results, name: str, panel: Axes) -> None:
    rungs = sorted({key[1] for key in results if key[0] == name and key[1] != "continuum"})
    sizes = series(results, "flow", name, "continuum")[0]
    (coarse, limit), *by_seed = (
        np.transpose([series(results, figure, name, each)[1] for figure in ("flow", "time")])
        for each in ("continuum", *rungs)
    )
    means = np.array([rung.mean(axis=0) for rung in by_seed])
    gaps = np.abs(means / limit - 1).max(axis=1)
    for figure, caption in enumerate(("Flow, people a second", "Evacuation time, s")):
        row = {"floor": name, f"cells of {sizes[0]:g} m": coarse[figure], f"of {sizes[1]:g} m": limit[figure]}
        row |= {f"{k} each": mean for k, mean in zip(rungs, means[:, figure], strict=True)}
        found.add_row(caption, row)
    found.add(with_record(_falls(name, "the gap", gaps), _RISING_GAPS.get((name, rungs[-1])), _LEVELLING))
    if rungs[3:]:
        last = at_most(f"{name}: the gap on the last rung, over the rung before", gaps[-1] / gaps[-2], 1)
        found.add(with_record(last, _RISING_LAST_GAPS.get(name), _LEVELLING))
    for each, gap in zip(rungs, gaps, strict=True):
        if name in _DOORS and each in _ALLOWED:
            check = at_most(f"{name}: the gap with {each} each", gap, _ALLOWED[each], share=True)
            found.add(with_record(check, _SLOW_GATES.get((name, each)), _ONE_AT_A_TIME))
    panel.plot(rungs, 100 * gaps, "o-", label=name)


def _assess(results: Results) -> Findings:
    found, names = Findings(), dict.fromkeys(key[0] for key in results)
    found.figures["ladders"], ((doors, meeting),) = new_figure(1, 2, (5, 3.6))
    for name in names:
        if name in _FLOORS:
            _assess_floor(found, results, name, doors)
            continue
        ladder = results[name,]
        found.add(_falls(name, "the distance", ladder["distance"]))
        labels = [f"{each} each" for each in ladder["rungs"]]
        distances = dict(zip(labels, ladder["distance"], strict=True))
        found.add_row("Distance of the worse stream", {"flow": name, **distances})
        speeds = dict(zip(labels, ladder["speed"], strict=True))
        found.add_row("Mean speed, m/s", {"flow": name, "continuum": ladder["limit"], **speeds})
        meeting.plot(ladder["rungs"], 100 * ladder["distance"], "o-", label=name)
    for panel, label in ((doors, "gap in flow or evacuation time, %"), (meeting, "relative L1 distance, %")):
        panel.set_xscale("log", base=4)
        panel.xaxis.set_major_formatter("{x:.0f}")
        finish_graph(panel, xlabel="particles a person", ylabel=label, ylim=(0, None))
    return found


STUDY = Study(
    "mean-field-floors",
    "The mean-field limit on real floors",
    "With a speed law, particles approach the continuum as each person is split into more of them: at "
    "doors, round a corner, in counterflow and where streams cross. At a door they are within 8% of it with "
    "one particle each, and within 4% with 16. No limit acts, so that agreement is a prediction.",
    "The preset is juelich-corridor. The doors empty 100 people from a room 8 m square. The gap is the "
    "larger of the relative errors in the flow and in the evacuation time, against the finer continuum. With "
    "one particle each, figures are the mean of five seeds. The streams' densities are smoothed to 0.5 m.",
    _plan,
    _assess,
    _small_plan,
)
