"""Section 2.1 of the paper: the traffic model, against its Riemann solutions."""

import numpy as np

from jostle import continuum, exact, particles
from jostle.bridge.ladders import fitted_rate
from jostle.execution.cases import Measured, case
from jostle.plots.drawing.canvas import finish_graph, new_figure
from jostle.scenario import Scenario
from jostle.support.arrays import Floats
from jostle.validation.checks import at_most
from jostle.validation.study import Findings, Plan, Results, Study, midpoints, relative_error, series

# ε, and (ρ, w) on the left and on the right.
_PROBLEMS = {
    "shock": (1e-2, (0.3, 1.0), (0.6, 0.3)),
    "fan": (1e-2, (0.7, 1.0), (0.4, 0.95)),
    "vacuum": (1e-2, (0.7, 0.5), (0.5, 0.9)),
    "jam": (1e-8, (0.6, 1.0), (0.7, 0.2)),
}
_END = 0.3
_X = midpoints(32_000) - 0.5


def riemann_problem(name: str) -> Scenario:
    epsilon, left, right = _PROBLEMS[name]
    places = ((left, {"inflow": "left"}), (left, {"region": (-0.5, 0)}), (right, {"region": (0, 0.5)}))
    return Scenario(
        model={"epsilon": epsilon, "equations": "traffic"},
        domain={"x": (-0.5, 0.5), "outflow": ["right"]},
        groups=[{"density": density, "velocity": [desired]} | where for (density, desired), where in places],
        time={"end": _END, "save_every": _END},
    )


def _truth(name: str) -> Floats:
    return exact.traffic_riemann(riemann_problem(name).model, _X, _END, *_PROBLEMS[name][1:]).density


def on_cells(name: str, cells: int) -> Measured:
    density = continuum.simulate(riemann_problem(name).with_changes({"continuum.cells": cells}))["density"]
    truth = _truth(name).reshape(cells, -1).mean(axis=1)
    return {"density": density.to_numpy()[-1], "l1": relative_error(density.to_numpy()[-1], truth)}


def as_cars(name: str, count: int) -> Measured:
    """Each car's density holds as far as the next."""
    cars = particles.simulate(riemann_problem(name).with_changes({"particles.count": count}))
    last = cars.dataset[["position", "kernel_density"]].isel(time=-1, component=0)
    last = last.dropna("particle").sortby("position")
    density = last["kernel_density"].to_numpy()[np.maximum(np.searchsorted(last["position"], _X) - 1, 0)]
    return {"density": density, "l1": relative_error(density, _truth(name))}


def _plan(names: list[str], cells: int, counts: tuple[int, ...]) -> Plan:
    plan: Plan = {(name,): case(on_cells, name, cells) for name in names}
    return plan | {(name, count): case(as_cars, name, count) for name in names for count in counts}


def _assess(results: Results) -> Findings:
    found, names = Findings(), [key[0] for key in results if len(key) == 1]
    found.figures["riemann"], (panels,) = new_figure(1, len(names), (3.6, 3))
    for name, panel in zip(names, panels, strict=True):
        fields, (counts, errors) = results[name,], series(results, "l1", name)
        rate = fitted_rate(counts, errors).value
        found.add(
            at_most(f"{name.capitalize()}, continuum: L1 error", fields["l1"], 0.015, share=True),
            at_most(f"{name.capitalize()}, cars: L1 error with the most", errors[-1], 0.015, share=True),
            at_most(f"{name.capitalize()}, cars: power of N in that error", rate, -0.5),
        )
        row = {"problem": name, "continuum": fields["l1"]}
        row |= {f"{count:,} cars": error for count, error in zip(counts, errors, strict=True)}
        found.add_row("Relative L1 errors", row | {"power of N": rate})
        panel.plot(_X.reshape(len(fields["density"]), -1).mean(axis=1), fields["density"], label="continuum")
        panel.plot(_X, results[name, counts[0]]["density"], linewidth=0.8, label=f"{counts[0]:,} cars")
        panel.plot(_X, _truth(name), "k:", label="exact")
        finish_graph(panel, title=name, xlabel="x", ylabel=f"density at t = {_END}")
    return found


STUDY = Study(
    "traffic",
    "The traffic model",
    "With equations = 'traffic', the continuum solves the Riemann problems of the Aw-Rascle model, also in a "
    "stiff jam, and cars that follow their leader converge to them.",
    "Two uniform states meet on a road of unit length, on 1,000 cells or in a full run 4,000. ε is 0.01, and "
    "1e-8 in the jam. Nothing is smoothed. The power −1/2 is what a monotone scheme is sure to reach.",
    lambda full: _plan([*_PROBLEMS], 4000 if full else 1000, (200, 800, 3200, 12_800)[: 3 + full]),
    _assess,
)
