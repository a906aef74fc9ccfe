"""Section 4.1.1 of the paper: the order of convergence."""

import itertools
from typing import Any

import numpy as np

from jostle.execution.cases import Case, case
from jostle.plots.canvas import new_figure
from jostle.validation.claims.paper.ring import ring_reference, ring_run
from jostle.validation.study import (
    Findings,
    Results,
    Study,
    at_least,
    finish_graphs,
    halved,
    relative_error,
    with_record,
)

_EPSILONS = (1, 1e-1, 1e-2, 1e-3)
_STEEP = 1e-3
_ORDERS = {"s1": 1, "s2": 2, "bounded": 2}
_NORMS = {"L1": 1, "L∞": np.inf}
# The known misses, by scheme and finest grid.
_SMOOTH_MISSES = {
    ("s2", 128): (
        1.52,
        "The minmod limiter flattens each smooth extremum, which costs most on coarse grids.",
    ),
    ("bounded", 1024): (
        -0.1,
        "At ε = 1 the error stops falling at 3e-8, in a step at one face by the lowest density. It is not "
        "Newton's tolerance, and its origin is not known.",
    ),
}
_STEEP_ORDERS = {
    ("s1", 512): 0.82,
    ("s1", 1024): 0.86,
    ("s2", 128): 1.25,
    ("s2", 1024): 1.49,
    ("bounded", 512): 1.37,
    ("bounded", 1024): 1.31,
}
_FRONT = "The density has a steep front with a sharp foot, which these grids do not resolve."


def _cases(epsilons: tuple[float, ...], grids: slice, full: bool) -> dict[Any, Case]:
    plan: dict[Any, Case] = {("exact", epsilon): case(ring_reference, epsilon) for epsilon in epsilons}
    for scheme, epsilon in itertools.product(_ORDERS, epsilons):
        finest = 10 if full else 7 if scheme == "s2" else 9
        for cells in [2**power for power in range(4, finest + 1)][grids]:
            steps = cells**2 if scheme == "s2" else 2 * cells
            plan[scheme, epsilon, cells] = case(ring_run, scheme, epsilon, cells, steps)
    return plan


def _plan(full: bool) -> dict[Any, Case]:
    return _cases(_EPSILONS, slice(None), full)


def _small_plan() -> dict[Any, Case]:
    """The three finest grids are all that the orders need."""
    return _cases((1e-1, _STEEP), slice(-3, None), False)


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


def _check_orders(found: Findings, scheme: str, cells: int, orders: dict[float, dict[str, float]]) -> None:
    checks, limit = {}, 0.9 * _ORDERS[scheme]
    for norm in _NORMS:
        kinds = (f"{norm}, exact", f"{norm}, successive")
        smooth = [orders[epsilon][kind] for epsilon in orders if epsilon != _STEEP for kind in kinds]
        checks[norm] = at_least(f"{scheme}: lowest {norm} order for ε ≥ 0.01", smooth, limit)
    steep = at_least(f"{scheme}: L1 order at ε = 0.001", orders[_STEEP]["L1, exact"], limit)
    found.checks += [
        checks["L1"],
        with_record(checks["L∞"], *_SMOOTH_MISSES.get((scheme, cells), (None, ""))),
        with_record(steep, _STEEP_ORDERS.get((scheme, cells)), _FRONT),
    ]


def _assess(results: Results) -> Findings:
    found, epsilons = Findings(), [key[1] for key in results if key[0] == "exact"]
    found.figures["errors"], axes = new_figure(4, 3, (3.6, 2.5), sharex=True)
    for column, (scheme, order) in zip(axes.T, _ORDERS.items(), strict=True):
        orders = {}
        for epsilon in epsilons:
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
        _check_orders(found, scheme, cells[-1], orders)
    finish_graphs(axes.flat, xlabel="cells")
    return found


STUDY = Study(
    "convergence",
    "Order of convergence",
    "On the ring, s1 converges at first order, s2 at second order in space, and bounded at second order in "
    "space and time together. Section 4.1.1 of the paper finds its schemes' full order in both norms and "
    "for each ε, with a slight loss for s2 as ε falls. So each order must reach 90% of the scheme's own.",
    "The density at t = 1, with Δt = Δx/2 for s1 and bounded and Δt = Δx² for s2. Errors are relative, "
    "against the mass-coordinate solution (exact) and between successive grids, as in section 4.1.1 of the "
    "paper. Orders are those between the two finest grids.",
    _plan,
    _assess,
    _small_plan,
)
