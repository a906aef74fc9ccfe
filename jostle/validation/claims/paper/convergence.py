"""Section 4.1.1 of the paper: the order of convergence."""

import itertools
from typing import Any

import numpy as np

from jostle.execution.cases import Case, case
from jostle.plots.canvas import new_figure
from jostle.validation.claims.paper.ring import ring_reference, ring_run
from jostle.validation.study import Findings, Results, Study, at_least, finish_graphs, halved, relative_error

_EPSILONS = (1, 1e-1, 1e-2, 1e-3)
_ORDERS = {"s1": 1, "s2": 2, "bounded": 2}
_NORMS = {"L1": 1, "L∞": np.inf}


def _plan(full: bool) -> dict[Any, Case]:
    plan: dict[Any, Case] = {("exact", epsilon): case(ring_reference, epsilon) for epsilon in _EPSILONS}
    for scheme, epsilon in itertools.product(_ORDERS, _EPSILONS):
        finest = 10 if full else 7 if scheme == "s2" else 9
        for cells in (2**power for power in range(4, finest + 1)):
            steps = cells**2 if scheme == "s2" else 2 * cells
            plan[scheme, epsilon, cells] = case(ring_run, scheme, epsilon, cells, steps)
    return plan


def _errors(results: Results, scheme: str, epsilon: float) -> tuple[Any, dict[str, Any]]:
    runs = {key[2]: measured["density"] for key, measured in results.items() if key[:2] == (scheme, epsilon)}
    exact, errors = results["exact", epsilon]["density"], {}
    for norm, order in _NORMS.items():
        errors[f"{norm}, exact"] = [
            relative_error(run, exact.reshape(m, -1).mean(axis=1), order) for m, run in runs.items()
        ]
        steps = [
            relative_error(coarse, halved(fine), order) for coarse, fine in itertools.pairwise(runs.values())
        ]
        errors[f"{norm}, successive"] = [np.nan, *steps]
    return np.array(list(runs)), errors


def _assess(results: Results) -> Findings:
    found = Findings()
    found.figures["errors"], axes = new_figure(4, 3, (3.6, 2.5), sharex=True)
    for column, (scheme, order) in zip(axes.T, _ORDERS.items(), strict=True):
        orders = {}
        for epsilon in _EPSILONS:
            cells, errors = _errors(results, scheme, epsilon)
            orders[epsilon] = {name: np.log2(values[-2] / values[-1]) for name, values in errors.items()}
            found.add_row(
                "Observed orders", {"scheme": scheme, "ε": epsilon, "cells": cells[-1], **orders[epsilon]}
            )
            for k, count in enumerate(cells):
                row = {name: values[k] for name, values in errors.items()}
                found.add_row("Relative errors", {"scheme": scheme, "ε": epsilon, "cells": count, **row})
            for panel, (name, values) in zip(column, errors.items(), strict=True):
                panel.loglog(cells, values, ".-", label=f"ε = {epsilon:g}")
                panel.set_ylabel(name)
        for panel in column:
            panel.loglog(cells, 0.05 * (cells / 16.0) ** -order, "k:", label=f"order {order}")
        column[0].set_title(scheme)
        for norm in _NORMS:
            smooth = [
                orders[e][f"{norm}, {kind}"] for e in _EPSILONS[:-1] for kind in ("exact", "successive")
            ]
            name, is_clipped = f"{scheme}: lowest {norm} order for ε ≥ 0.01", (scheme, norm) == ("s2", "L∞")
            found.checks.append(at_least(name, smooth, 1.2 if is_clipped else 0.9 * order))
            if is_clipped:
                found.remarks.append(
                    f"In L∞, s2 reaches order {min(smooth):.2f} to {max(smooth):.2f}, not 2."
                )
        found.checks.append(
            at_least(f"{scheme}: L1 order at ε = 0.001", orders[1e-3]["L1, exact"], 0.6 * order)
        )
    finish_graphs(axes.flat, xlabel="cells")
    return found


STUDY = Study(
    "convergence",
    "Order of convergence",
    "On the ring, s1 converges at first order, s2 at second order in space, and bounded at second order in "
    "space and time together. In L∞, s2 only beats first order, since its minmod limiter flattens each "
    "smooth extremum. At ε = 0.001 the density is steep, and the full order needs finer grids.",
    "The density at t = 1, with Δt = Δx/2 for s1 and bounded and Δt = Δx² for s2. Errors are relative, "
    "against the mass-coordinate solution (exact) and between successive grids, as in section 4.1.1 of the "
    "paper. Orders are those between the two finest grids.",
    _plan,
    _assess,
)
