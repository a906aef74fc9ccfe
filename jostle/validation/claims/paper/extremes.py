"""Section 4.1.2 of the paper: how well each scheme keeps the extremes of w."""

import numpy as np

from jostle.execution.cases import case
from jostle.plots.drawing.canvas import finish_graph, new_figure
from jostle.validation.checks import at_least, at_most
from jostle.validation.claims.paper.ring import ring_run
from jostle.validation.study import Findings, Plan, Results, Study, finish_graphs, midpoints

_SCHEMES = ("s1", "s2", "bounded")
# By the finest grid: the errors of s2 and bounded, as shares of that of s1.
_PINS = {256: {"s2": 0.05, "bounded": 0.05}, 1024: {"s2": 0.1, "bounded": 0.025}}


def _plan(full: bool) -> Plan:
    sizes = [2**power for power in range(4, 11 if full else 9)]
    plan = Plan()
    for scheme in _SCHEMES:
        plan |= {(scheme, cells): case(ring_run, scheme, 1e-3, cells, 16 * cells) for cells in sizes}
    for scheme in _SCHEMES[1:]:
        plan["long steps", scheme] = case(ring_run, scheme, 1e-3, 1024, 2048)
    return plan


def _assess(results: Results) -> Findings:
    found, sizes = Findings(), [key[1] for key in results if key[0] == "s1"]
    found.figures["extremes"], ((profile, losses),) = new_figure(1, 2, (4.6, 3.2))
    lost = {}
    for scheme in _SCHEMES:
        ends = [results[scheme, cells]["desired"] for cells in sizes]
        lost[scheme] = np.array([max(abs(w.max() - 0.9), abs(w.min() - 0.1)) for w in ends])
        for cells, w in zip(sizes, ends, strict=True):
            row = {"scheme": scheme, "cells": cells, "lowest": w.min(), "highest": w.max()}
            found.add_row("w at t = 1", row)
        profile.plot(midpoints(sizes[-1]), ends[-1], label=scheme)
        losses.loglog(sizes, lost[scheme], ".-", label=scheme)
    found.figures["profiles"], axes = new_figure(2, 2, (4.6, 2.8))
    for column, scheme in zip(axes.T, _SCHEMES[:2], strict=True):
        for panel, name, label in zip(column, ("density", "desired"), ("density", "w"), strict=True):
            for cells in sizes:
                panel.plot(midpoints(cells), results[scheme, cells][name], label=f"{cells} cells")
            finish_graph(panel, title=scheme, xlabel="x", ylabel=f"{label} at t = 1")
    profile.hlines([0.1, 0.9], 0, 1, "k", ":")
    finish_graph(profile, xlabel="x", ylabel=f"w at t = 1, on {sizes[-1]} cells")
    finish_graphs([losses], xlabel="cells", ylabel="error in the extremes of w")

    bounded = [measured["overshoot"] for key, measured in results.items() if "bounded" in key]
    over_s1 = {scheme: lost[scheme] / lost["s1"] for scheme in _SCHEMES}
    found.add(at_most("Error in the extremes, s2 over s1, on the worst grid", over_s1["s2"], 1))
    for scheme, pin in _PINS[sizes[-1]].items():
        name = f"Error in the extremes, {scheme} over s1, on the finest grid"
        found.add(at_most(name, over_s1[scheme][-1], pin))
    overshoot = results["long steps", "s2"]["overshoot"]
    found.add(at_most("How far bounded ever takes w out of [0.1, 0.9]", bounded, 1e-12))
    found.add(at_least("How far s2 does, with 1,024 cells and Δt = Δx/2", overshoot, 0.25))
    return found


STUDY = Study(
    "extremes",
    "First against second order: the extremes of w",
    "w is only transported, so its extremes should last. Second-order schemes keep them far better than s1, "
    "and bounded never exceeds them. With long steps s2 does, since its congestion flux of ρw is centred.",
    "The ring at ε = 0.001 with Δt = Δx/16, as in section 4.1.2 of the paper. The error is the larger "
    "distance of the lowest and highest w at t = 1 from 0.1 and 0.9.",
    _plan,
    _assess,
)
