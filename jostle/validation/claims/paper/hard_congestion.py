"""Section 2.2 of the paper: the limit system, solved directly."""

import numpy as np

from jostle import continuum, exact
from jostle.bridge.ladders import fitted_rate
from jostle.exact.riemann import State
from jostle.execution.cases import Measured, case
from jostle.plots.drawing.canvas import finish_graph, new_figure
from jostle.scenario import Model, Scenario
from jostle.validation.checks import Check, at_most, close_to
from jostle.validation.study import Findings, Plan, Results, Study, halved, midpoints, relative_error, series

HARD = Model(epsilon=0)
LEFT, RIGHT, END = (0.6, 0.7), (0.3, -0.2), 0.5
_EPSILONS = (1e-4, 1e-6, 1e-8, 1e-10, 1e-12)


def colliding_streams(
    epsilon: float, cells: int, left: State, right: State, ends: tuple[float, float] = (-0.5, 0.5)
) -> Scenario:
    """Each stream goes on coming by its own side."""
    sides = (("left", (ends[0], 0), left), ("right", (0, ends[1]), right))
    return Scenario(
        model={"epsilon": epsilon},
        domain={"x": ends},
        groups=[
            {"density": density, "velocity": [desired]} | where
            for side, region, (density, desired) in sides
            for where in ({"region": region}, {"inflow": side})
        ],
        time={"end": END, "save_every": END / 2},
        continuum={"cells": [cells], "phases": "single"},
    )


def collision(epsilon: float, cells: int) -> Measured:
    fields = continuum.simulate(colliding_streams(epsilon, cells, LEFT, RIGHT))
    return {name: fields[name].to_numpy()[-1] for name in ("density", "pressure")}


def pile(dimension: int, cells: int) -> Measured:
    desired, across = [0.5, 0.3][:dimension], midpoints(8 * cells)
    scenario = Scenario(
        model=HARD,
        domain=dict.fromkeys("xy"[:dimension], (0, 1)),
        groups=[{"density": 0.4, "velocity": desired}],
        time={"end": 6},
        continuum={"cells": [cells] * dimension},
    )
    fields = continuum.simulate(scenario)
    truth = exact.pressed_crowd(HARD, np.tensordot(desired, np.meshgrid(*[across] * dimension), 1), 0.4)
    return {
        name: relative_error(fields[name].to_numpy()[-1], halved(halved(halved(getattr(truth, name)))))
        for name in ("density", "pressure")
    }


def _plan(cells: int, across: int, epsilons: tuple[float, ...]) -> Plan:
    plan: Plan = {("collision", e): case(collision, e, cells) for e in (0, *epsilons)}
    return plan | {("pile", 1): case(pile, 1, 256), ("pile", 2): case(pile, 2, across)}


def _assess(results: Results) -> Findings:
    found, hard = Findings(), results["collision", 0]
    cells = len(hard["density"])
    x = midpoints(8 * cells) - 0.5
    truth = exact.hard_collision(HARD, x, END, LEFT, RIGHT)
    epsilons, densities = series(results, "density", "collision")
    gaps = np.array([relative_error(density, hard["density"]) for density in densities[1:]])
    error = relative_error(hard["density"], truth.density.reshape(cells, -1).mean(axis=1))
    piles, power = {d: results["pile", d]["density"] for d in (1, 2)}, fitted_rate(epsilons[1:], gaps).value
    peak = hard["pressure"].max()
    found.add(
        at_most("Collision: L1 error in the density", error, 0.01, share=True),
        close_to("Collision: error in the pressure's peak", peak, truth.pressure.max(), 0.05),
        Check("Collision: highest density", float(hard["density"].max()), 1, 1),
        *(at_most(f"Pile in {d}-D: L1 error in the density", piles[d], 0.01, share=True) for d in piles),
        Check("Power of ε in the L1 distance to the run at ε = 0", power, 0.3, 0.37),
    )
    found.add_table("Distance to the run at ε = 0", {"ε": epsilons[1:], "relative L1": gaps})
    for dimension in (1, 2):
        found.add_row("L1 errors of the pile", {"dimension": dimension, **results["pile", dimension]})
    found.figures["collision"], ((*profiles, rate),) = new_figure(1, 3, (4.2, 3.2))
    for panel, name in zip(profiles, ("density", "pressure"), strict=True):
        for epsilon in (*epsilons[1:3], 0):
            panel.plot(x[4::8], results["collision", epsilon][name], label=f"ε = {epsilon:g}")
        panel.plot(x, getattr(truth, name), "k:", label="exact, ε = 0")
        finish_graph(panel, xlabel="x", ylabel=f"{name} at t = {END}")
    rate.loglog(epsilons[1:], gaps, "o-", label="measured")
    guide = gaps[-1] * 2 * (epsilons[1:] / epsilons[-1]) ** (1 / 3)
    rate.loglog(epsilons[1:], guide, "k:", label="power 1/3")
    finish_graph(rate, xlabel="ε", ylabel="relative L1 distance to ε = 0")
    return found


STUDY = Study(
    "hard-congestion",
    "Hard congestion: ε = 0",
    "With ε = 0 the density reaches capacity exactly, and the pressure is the multiplier that holds it "
    "there. The solver finds the exact jam of two streams and the exact pile against walls. Runs with ε > 0 "
    "tend to it like ε^(1/γ), which is the room that they leave in a jam.",
    "Streams with ρ = 0.6, 0.3 and w = 0.7, −0.2 collide as one fluid on 1,000 cells, until t = 0.5. The "
    "piles start at ρ = 0.4 with w = (0.5, 0.3), on 256 cells and on 64². A full run has 4 times the cells.",
    lambda full: _plan(4000 if full else 1000, 128 if full else 64, _EPSILONS),
    _assess,
    lambda: _plan(1000, 48, _EPSILONS[1:4]),
)
