"""The law of two-way flow is well posed, and forms the lanes that it should."""

import numpy as np

from jostle.execution.cases import Measured, case
from jostle.measuring import measure
from jostle.plots.drawing.canvas import finish_graph, new_figure
from jostle.scenario import Model
from jostle.stepping.run import simulate_with
from jostle.validation.checks import at_least, at_most
from jostle.validation.claims.real_crowds import floors
from jostle.validation.study import (
    Findings,
    Plan,
    Results,
    Study,
    changes_on_refining,
    series,
)

_MODEL, _WIDTH = Model(preset="juelich-corridor"), 3.6


def first_stream(flow: float | str, size: float) -> Measured:
    """Its density at the end of the crossing, or of counterflow at the density `flow`."""
    if isinstance(flow, str):
        scenario = floors.crossing(size)
    else:
        scenario = floors.corridor(_MODEL, _WIDTH, flow, 2, size, 10, 8)
    return {"density": simulate_with("continuum", scenario)["phase_density"][-1, 0].to_numpy()}


def steady_lanes(size: float) -> Measured:
    changes = {"continuum": {"cells": [2, round(_WIDTH / size)]}, "group.0.density": 1, "group.1.density": 1}
    scenario = floors.corridor(_MODEL, _WIDTH, 2, 2, size, 60).with_changes(changes)
    east, west = (density := simulate_with("continuum", scenario)["phase_density"][-1].mean("x")).to_numpy()
    return {"y": density["y"].to_numpy(), "excess": (east - west) / (east + west)}


def slowest_walk(density: float, seed: int) -> Measured:
    """From a start shaken out of its rows: the speed late in the run, over that of one-way flow."""
    scenario = floors.corridor(_MODEL, _WIDTH, density, 2, 0.4, 60)
    result = simulate_with("particles", scenario.with_changes({"particles": {"seed": seed, "jitter": 0.5}}))
    forward = (result["velocity"] * np.sign(result["desired_velocity"]))[5:, :, 0].mean("particle").min()
    share = float(forward / (_MODEL.free_speed * _MODEL.f(density)))
    return {"share": share, "order": measure(result, start=30).lane_order}


def _cases(
    flows: tuple[float | str, ...], sizes: tuple[float, ...], densities: tuple[float, ...], seeds: int
) -> Plan:
    plan: Plan = {("grids", flow, size): case(first_stream, flow, size) for flow in flows for size in sizes}
    plan |= {("walk", d, seed): case(slowest_walk, d, seed) for d in densities for seed in range(seeds)}
    return plan | {("lanes",): case(steady_lanes, 0.05)}


def _plan(full: bool) -> Plan:
    sizes = (0.4, 0.2, 0.1, 0.05, 0.025)[: 4 + full]
    return _cases((1.0, 2.0, 3.0, "crossing"), sizes, (0.44, 1.0, 1.5, 2.5), 20)


def _assess(results: Results) -> Findings:
    found = Findings()
    found.figures["lanes"], ((grids, profile),) = new_figure(1, 2, (5, 3.6))
    for flow in dict.fromkeys(key[1] for key in results if key[0] == "grids"):
        name = flow if isinstance(flow, str) else f"counterflow at {flow:g}/m²"
        sizes = [key[2] for key in results if key[:2] == ("grids", flow)]
        changes = np.array(changes_on_refining(results["grids", flow, size]["density"] for size in sizes))
        found.add(
            at_most(f"{name}: change on halving the cells to {sizes[-1]:g} m", changes[-1], 0.03, share=True),
            at_most(f"{name}: each change over the one before", changes[1:] / changes[:-1], 1),
        )
        row = {f"to {size:g} m": change for size, change in zip(sizes[1:], changes, strict=True)}
        found.add_row("Change in a stream's density on halving the cells", {"flow": name, **row})
        grids.loglog(sizes[1:], 100 * changes, "o-", label=name)

    y, excess = results["lanes",]["y"], results["lanes",]["excess"]
    exact = -np.tanh((y - _WIDTH / 2) / (_MODEL.lane_edge or 1))
    found.add(at_most("Steady lanes: largest error in the profile", np.abs(excess - exact), 0.005))
    profile.plot(y, exact, "k", label="−tanh((y − y₀)/ℓ)")
    profile.plot(y, excess, "o", markersize=3, label="continuum")

    for density in dict.fromkeys(key[1] for key in results if key[0] == "walk"):
        shares, orders = (series(results, figure, "walk", density)[1] for figure in ("share", "order"))
        name = f"Particles at {density:g}/m², over {len(shares)} seeds"
        found.add(at_least(f"{name}: lowest speed over that of one-way flow", shares, 0.5))
        row = {"density": density, "lowest speed": shares.min(), "lane order": orders.mean()}
        found.add_row("Particles from a mixed start", row)
    finish_graph(grids, xlabel="finer cell size, m", ylabel="change, %")
    finish_graph(profile, xlabel="y, m", ylabel="share going east, less that going west")
    return found


STUDY = Study(
    "two-way",
    "Two-way flow",
    "Opposed and crossing streams converge as the cells shrink, so the law is well posed. Steady lanes have "
    "their exact profile, and particles that start mixed never lock.",
    "The juelich-corridor preset, in an endless corridor 3.6 m wide. Streams start mixed, with an oblique "
    "ripple. A change is the relative L1 distance of one stream's density after 10 s, or 6 s in the "
    "crossing. A run counts as locked if, at any time from 30 to 60 s, it keeps under half the speed of "
    "one-way flow.",
    _plan,
    _assess,
    lambda: _cases((2.0, "crossing"), (0.4, 0.2, 0.1), (0.44, 2.5), 1),
)
