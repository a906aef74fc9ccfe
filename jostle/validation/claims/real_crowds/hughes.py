"""The quickest route on a line, against Hughes's model solved exactly and independently."""

import numpy as np

from jostle.exact import hughes
from jostle.execution.cases import Measured, case
from jostle.plots.drawing.canvas import finish_graph, new_panel
from jostle.scenario import Scenario
from jostle.stepping.run import simulate_with
from jostle.validation.checks import at_least, at_most, close_to
from jostle.validation.claims.real_crowds.floors import SOLVERS
from jostle.validation.study import Findings, Plan, Results, Study

_UNIFORM, _LEFT, _RIGHT = (0.25, 0.5, 0.75), 0.8, 0.2
# The parting point is compared until the thinner side has nearly emptied, after which nobody marks it.
_PARTED = 0.6


def _line(density: float | str, route: str, size: int) -> Scenario:
    return Scenario(
        model={"epsilon": 1e-5, "gamma": 1, "speed_law": "linear"},
        domain={"x": (-1.1, 1.1)},
        groups=[{"region": (-1, 1), "density": density, "speed": 1, "route": route}],
        exits=[{"name": "left", "region": (-1.1, -1)}, {"name": "right", "region": (1, 1.1)}],
        time={"end": 3.5, "save_every": 0.1},
        continuum={"cells": [size * 11 // 80]},
        particles={"count": size},
    )


def emptying(solver: str, density: float | str, route: str, size: int) -> Measured:
    result = simulate_with(solver, _line(density, route, size))
    frames = result.dataset.sel(time=slice(0, _PARTED))
    if solver == "particles":
        x, w = (frames[name].to_numpy()[..., 0] for name in ("position", "desired_velocity"))
    else:
        x, w = frames["x"].to_numpy(), frames["desired_velocity"].to_numpy()[:, 0, 0]
    leftwards, rightwards = np.where(w < 0, x, -np.inf).max(axis=1), np.where(w > 0, x, np.inf).min(axis=1)
    return {
        "time": result.evacuation_time or np.nan,
        "left": float(result["exited"][-1, 0]),
        "times": frames["time"].to_numpy(),
        "gap": np.array([leftwards, rightwards]),
    }


def independent() -> Measured:
    found = hughes.solve(lambda x: np.where(x < 0, _LEFT, _RIGHT), 3.5)
    return {"times": found.times, "point": found.point, "left": found.exited[-1, 0]}


def _cases(size: int, densities: tuple[float, ...], solvers: tuple[str, ...]) -> Plan:
    plan: Plan = {("independent",): case(independent)}
    for solver in solvers:
        for density in densities:
            plan[solver, density] = case(emptying, solver, density, "quickest", size)
        halves = f"{_RIGHT} + {_LEFT - _RIGHT}*(x < 0)"
        for route in ("quickest", "nearest"):
            plan[solver, route] = case(emptying, solver, halves, route, size)
    return plan


def _assess(results: Results) -> Findings:
    found, truth = Findings(), results["independent",]
    found.figures["parting"], panel = new_panel((5, 3.6))
    panel.plot(truth["times"], truth["point"], "k:", label="independent solution")
    for solver in (each for each in SOLVERS if (each, "quickest") in results):
        exact = {d: hughes.emptying_time(d) for d in _UNIFORM if (solver, d) in results}
        times = np.array([results[solver, density]["time"] for density in exact])
        name = f"Uniform crowds, {solver}: time off the exact"
        found.add(close_to(name, times, np.array([*exact.values()]), 0.02))
        row = {f"ρ = {d}": time for d, time in zip(exact, times, strict=True)}
        found.add_row("Emptying times", {"solver": solver} | row)
        for route, check in (("quickest", at_most), ("nearest", at_least)):
            run = results[solver, route]
            point = np.interp(run["times"], truth["times"], truth["point"])
            outside = float(np.maximum(run["gap"][0] - point, point - run["gap"][1]).clip(0).max())
            name, gap = f"Unequal halves, {solver}, {route}", abs(run["left"] / truth["left"] - 1)
            found.add(check(f"{name}: parting point off the independent", outside, 0.02))
            found.add(check(f"{name}: mass at the left exit off it", gap, 0.02, share=True))
            row = {"parting at the start": run["gap"][:, 0].mean(), "left exit": run["left"]}
            found.add_row("Unequal halves", {"run": f"{solver}, {route}"} | row)
            (line,) = panel.plot(run["times"], run["gap"][0], label=f"{solver}, {route}")
            panel.plot(run["times"], run["gap"][1], color=line.get_color())
    row = {"parting at the start": truth["point"][0], "left exit": truth["left"]}
    found.add_row("Unequal halves", {"run": "independent"} | row)
    ylabel = "x of the last person to each exit"
    finish_graph(panel, xlabel="time", ylabel=ylabel, xlim=(0, _PARTED), ylim=(-0.7, 0.7))
    return found


STUDY = Study(
    "hughes",
    "The quickest route on a line",
    "With route = 'quickest', both solvers follow Hughes's model. With 'nearest' they do not, once the two "
    "halves of the crowd differ.",
    "A crowd on (−1, 1), with an exit at each end, unit speed and f = 1 − ρ. A uniform crowd is out at "
    "t = 1/(1 − ρ) up to ρ = ½, and else at 4ρ. The halves have the densities 0.8 and 0.2, and are held to a "
    "Godunov solution on 2,000 cells that shares no code with the solvers. The parting point must lie "
    "between the last who go left and the last who go right. There are 440 cells and 3,200 particles; a full "
    "run doubles both.",
    lambda full: _cases(6400 if full else 3200, _UNIFORM, SOLVERS),
    _assess,
    lambda: _cases(3200, (0.75,), ("continuum",)),
)
