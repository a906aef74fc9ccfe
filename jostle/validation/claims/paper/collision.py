"""Section 4.3 of the paper: two crowds collide."""

import itertools

import numpy as np

from jostle import continuum
from jostle.execution.cases import Measured, case
from jostle.plots.drawing.canvas import new_figure
from jostle.plots.drawing.panels import add_colour_bar, draw_map, scale_of
from jostle.scenario import Scenario, load_scenario
from jostle.stepping.simulation import start
from jostle.validation.checks import Check, at_least, at_most, too_coarse, with_record
from jostle.validation.study import (
    Findings,
    Plan,
    Results,
    Study,
    changes_on_refining,
)

_EPSILONS = (1e-4, 1)
_DESCRIPTIONS = {
    "one fluid, s2": ("s2", "single"),
    "one fluid, bounded": ("bounded", "single"),
    "two fluids": ("bounded", "per-group"),
}
# By ε and the finest grid: the last change in the two fluids' flux and density.
_PINS = {
    (1e-4, 128): (0.1, 0.03),
    (1, 128): (0.06, 0.012),
    (1e-4, 512): (0.026, 0.009),
    (1, 512): (0.055, 0.009),
}
# The known misses, by the same keys.
_WEAK_CHANGES: dict[tuple[float, int], float] = {(1, 128): 0.177}
_SLOW_ORDERS: dict[tuple[float, int], dict[str, float]] = {(1, 512): {"flux": 0.15, "density": 0.22}}
_WEAK = too_coarse("The ripples of one fluid grow more slowly at ε = 1.", "on 512 cells, with --full")
_SLOW = too_coarse(
    "At ε = 1 the crowds burst into the empty floor by t = 0.01, faster than the default step can follow.",
    "with short first steps",
)


def _scenario(scheme: str, phases: str, epsilon: float, cells: int) -> Scenario:
    dt = 1 / (16 * cells) if scheme == "s2" else None
    settings = {"cells": [cells, cells // 2], "scheme": scheme, "phases": phases, "dt": dt}
    return load_scenario("collision", {"model.epsilon": epsilon, "continuum": settings})


def collision_run(scheme: str, phases: str, epsilon: float, cells: int) -> Measured:
    fields = continuum.simulate(_scenario(scheme, phases, epsilon, cells))
    return {
        "density": fields["phase_density"].to_numpy()[-1, 0],
        "flux": fields["flux"].to_numpy()[-1, 0],
        "fastest": float(abs(fields["desired_velocity"]).max()),
    }


def with_short_first_steps(cells: int) -> Measured:
    """Two fluids at ε = 1. A step is 3% of the time so far, from Δx/1024 up to Δx/4."""
    scenario = _scenario(*_DESCRIPTIONS["two fluids"], 1, cells)
    run, end = start(scenario, "continuum"), scenario.time.end
    while run.time < end:
        step = np.clip(0.03 * run.time, 1 / (1024 * cells), 1 / (4 * cells))
        state = run.advance(min(run.time + step, end))
    return {"density": state["phase_density"].to_numpy()[0], "flux": state["flux"].to_numpy()[0]}


def _plan(full: bool) -> Plan:
    sizes = (128, 256, 512) if full else (32, 64, 128)
    plan = Plan()
    for name, epsilon, cells in itertools.product(_DESCRIPTIONS, _EPSILONS, sizes):
        plan[name, epsilon, cells] = case(collision_run, *_DESCRIPTIONS[name], epsilon, cells)
    return plan | {("short steps", 1, cells): case(with_short_first_steps, cells) for cells in sizes if full}


def _changes(runs: list[Measured], field: str) -> list[float]:
    return [np.nan, *changes_on_refining(run[field] for run in runs)]


def _checks(changes: dict[tuple[str, str], list[float]], epsilon: float, cells: int) -> list[Check]:
    orders = {key: np.log2(values[-2] / values[-1]) for key, values in changes.items()}
    one, label = ("one fluid, s2", "flux"), f"ε = {epsilon:g}, one fluid, s2"
    lasting = at_least(f"{label}: last change in flux", changes[one][-1], 0.2, share=True)
    checks = [
        with_record(lasting, _WEAK_CHANGES.get((epsilon, cells)), _WEAK),
        at_most(f"{label}: order of the change in flux", orders[one], 0.25),
    ]
    for field, pin in zip(("flux", "density"), _PINS[epsilon, cells], strict=True):
        two, label = ("two fluids", field), f"ε = {epsilon:g}, two fluids"
        order = at_least(f"{label}: order of the change in {field}", orders[two], 0.5)
        checks += [
            at_most(f"{label}: last change in {field}", changes[two][-1], pin, share=True),
            with_record(order, _SLOW_ORDERS.get((epsilon, cells), {}).get(field), _SLOW),
        ]
    return checks


def _assess(results: Results) -> Findings:
    found, sizes = Findings(), sorted({key[2] for key in results})
    domain = load_scenario("collision").domain
    for epsilon in _EPSILONS:
        changes = {}
        figure, axes = new_figure(3, 3, (3.8, 2.2))
        found.figures[f"flux-epsilon-{epsilon:g}"] = figure
        for name, row in zip(_DESCRIPTIONS, axes, strict=True):
            runs = [results[name, epsilon, cells] for cells in sizes]
            for field in ("flux", "density"):
                changes[name, field] = _changes(runs, field)
            scale = scale_of(*(run["flux"] for run in runs), signed=True)
            for k, (panel, run) in enumerate(zip(row, runs, strict=True)):
                draw_map(panel, domain, run["flux"], scale)
                panel.set_title(f"{name}, Δx = 1/{sizes[k]}", fontsize="medium")
                steps = {f"change in {field}": changes[name, field][k] for field in ("flux", "density")}
                figures = {"description": name, "cells": sizes[k], **steps, "largest |w|": run["fastest"]}
                found.add_row(f"ε = {epsilon:g}", figures)
            add_colour_bar(row, domain, scale, f"flux along x, ε = {epsilon:g}")
        overshoot = [results["one fluid, bounded", epsilon, cells]["fastest"] - 0.5 for cells in sizes]
        found.add(*_checks(changes, epsilon, sizes[-1]))
        found.add(at_most(f"ε = {epsilon:g}, one fluid, bounded: |w| above 0.5", overshoot, 1e-12))
    if runs := [measured for key, measured in results.items() if key[0] == "short steps"]:
        for field in ("flux", "density"):
            *_, before, last = _changes(runs, field)
            name = f"ε = 1, two fluids, short first steps: order of the change in {field}"
            found.add(at_least(name, np.log2(before / last), 0.5))
    return found


STUDY = Study(
    "collision",
    "The collision: one fluid and two",
    "As one fluid the collision does not converge: the front breaks up on the scale of the grid, as the "
    "paper reports. With one phase for each crowd it converges.",
    "The bundled collision at t = 0.5 on three grids, as in section 4.3 of the paper; s2 takes Δt = Δx/16. A "
    "change is the relative L1 distance from the next coarser grid, of the flux along x or of the first "
    "phase's density. Order 1/2 is what a monotone scheme is sure to reach across a jump in a scalar "
    "conservation law, so it counts as converging; an order under half of that does not.",
    _plan,
    _assess,
)
