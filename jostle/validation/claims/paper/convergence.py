"""Section 4.1.1 of the paper: the order of convergence."""

import itertools

import numpy as np
from matplotlib.artist import Artist

from jostle.execution.cases import case
from jostle.plots.drawing.canvas import new_figure
from jostle.plots.drawing.legends import legend_below_figure
from jostle.support.arrays import Floats
from jostle.validation.checks import at_least, too_coarse, with_record
from jostle.validation.claims.paper.ring import ring_reference, ring_run
from jostle.validation.study import (
    Findings,
    Plan,
    Results,
    Study,
    changes_on_refining,
    finish_graphs,
    relative_error,
)

_EPSILONS = (1, 1e-1, 1e-2, 1e-3)
_STEEP = 1e-3
_ORDERS = {"s1": 1, "s2": 2, "bounded": 2}
_NORMS = {"L1": 1, "L∞": np.inf}
_FINEST = 4096
_SHORT_STEPS = (2, 8)  # Δx/Δt. Rounding that builds up from step to step shows most with the shorter.
_LONG_STEP = 16  # Δt/Δx², with which s2 reaches the finest grid in minutes
# The known misses of s2, by its finest grid.
_SMOOTH_ORDERS, _STEEP_ORDERS = {128: 1.52}, {128: 1.25, 2048: 1.78}
_MINMOD = too_coarse("The minmod limiter flattens each smooth extremum.", "on 1,024 cells, with --full")
_FRONT = too_coarse("The density has a steep front with a sharp foot.", "on 4,096 cells, with --full")


def _cases(epsilons: tuple[float, ...], grids: slice, full: bool, most: int) -> Plan:
    plan: Plan = {("exact", epsilon): case(ring_reference, epsilon, most) for epsilon in epsilons}
    for scheme, epsilon in itertools.product(_ORDERS, epsilons):
        if scheme == "s2":
            finest = (2048 if epsilon == _STEEP else 1024) if full else 128
        else:
            finest = most if epsilon == _STEEP else 1024 if full else 512
        for cells in [2**power for power in range(4, finest.bit_length())][grids]:
            steps = cells**2 if scheme == "s2" else 2 * cells
            plan[scheme, epsilon, cells] = case(ring_run, scheme, epsilon, cells, steps)
    return plan


def _plan(full: bool) -> Plan:
    plan = _cases(_EPSILONS, slice(None), full, _FINEST)
    for per_cell, cells in itertools.product(_SHORT_STEPS, (256, 512, 1024, 2048, _FINEST)):
        plan[per_cell, 1, cells] = case(ring_run, "bounded", 1, cells, per_cell * cells)
    if full:
        for cells in (2048, _FINEST):
            plan["long steps", _STEEP, cells] = case(ring_run, "s2", _STEEP, cells, cells**2 // _LONG_STEP)
    return plan


def _small_plan() -> Plan:
    """The three finest grids are all that the orders need."""
    return _cases((1e-1, _STEEP), slice(-3, None), False, 2048)


def _errors(results: Results, scheme: str | int, epsilon: float) -> tuple[Floats, dict[str, list[float]]]:
    runs = {key[2]: measured["density"] for key, measured in results.items() if key[:2] == (scheme, epsilon)}
    exact, errors = results["exact", epsilon]["density"], {}
    pairs = [(run, exact.reshape(cells, -1).mean(axis=1)) for cells, run in runs.items()]
    for norm, order in _NORMS.items():
        errors[f"{norm}, exact"] = [relative_error(run, truth, order) for run, truth in pairs]
        errors[f"{norm}, successive"] = [np.nan, *changes_on_refining(runs.values(), order)]
    return np.array(list(runs)), errors


def _check_orders(
    found: Findings, scheme: str, finest: dict[float, int], orders: dict[float, dict[str, float]]
) -> None:
    checks, limit = {}, 0.9 * _ORDERS[scheme]
    for norm in _NORMS:
        kinds = (f"{norm}, exact", f"{norm}, successive")
        smooth = [orders[epsilon][kind] for epsilon in orders if epsilon != _STEEP for kind in kinds]
        checks[norm] = at_least(f"{scheme}: lowest {norm} order for ε ≥ 0.01", smooth, limit)
    steep = at_least(f"{scheme}: L1 order at ε = 0.001", orders[_STEEP]["L1, exact"], limit)
    is_s2 = scheme == "s2"
    found.add(checks["L1"])
    found.add(with_record(checks["L∞"], _SMOOTH_ORDERS.get(finest[0.1]) if is_s2 else None, _MINMOD))
    found.add(with_record(steep, _STEEP_ORDERS.get(finest[_STEEP]) if is_s2 else None, _FRONT))


def _check_fine_grids(found: Findings, results: Results, per_cell: int) -> None:
    cells, errors = _errors(results, per_cell, 1)
    both = errors["L∞, exact"], errors["L∞, successive"][1:]
    orders = [np.log2(np.divide(each[:-1], each[1:])) for each in both]
    name = f"bounded: lowest L∞ order at ε = 1 up to {cells[-1]:,} cells, Δt = Δx/{per_cell}"
    found.add(at_least(name, np.concatenate(orders), 0.9 * _ORDERS["bounded"]))
    row = dict(zip(map(str, cells), errors["L∞, exact"], strict=True))
    found.add_row("L∞ errors of bounded at ε = 1", {"step, by cells": f"Δx/{per_cell}"} | row)


def _assess(results: Results) -> Findings:
    found, epsilons = Findings(), [key[1] for key in results if key[0] == "exact"]
    found.figures["errors"], axes = new_figure(4, 3, (3.6, 2.5), sharex=True)
    keys = dict[str, Artist]()
    for column, (scheme, order) in zip(axes.T, _ORDERS.items(), strict=True):
        orders, finest = {}, {}
        for epsilon in epsilons:
            cells, errors = _errors(results, scheme, epsilon)
            finest[epsilon] = cells[-1]
            orders[epsilon] = {name: np.log2(values[-2] / values[-1]) for name, values in errors.items()}
            run = {"scheme": scheme, "ε": epsilon}
            found.add_row("Observed orders", {**run, "cells": cells[-1], **orders[epsilon]})
            for k, count in enumerate(cells):
                row = {name: values[k] for name, values in errors.items()}
                found.add_row("Relative errors", {**run, "cells": count, **row})
            for panel, (name, values) in zip(column, errors.items(), strict=True):
                (keys[f"ε = {epsilon:g}"],) = panel.loglog(cells, values, ".-")
                panel.set_ylabel(name)
        for panel in column:
            (keys["the scheme's order"],) = panel.loglog(cells, 0.05 * (cells / 16.0) ** -order, "k:")
        column[0].set_title(f"{scheme}, of order {order}")
        _check_orders(found, scheme, finest, orders)
    for per_cell in _SHORT_STEPS:
        if (per_cell, 1, _FINEST) in results:
            _check_fine_grids(found, results, per_cell)
    if ("long steps", _STEEP, _FINEST) in results:
        coarse, fine = _errors(results, "long steps", _STEEP)[1]["L1, exact"]
        name = f"s2: L1 order at ε = 0.001 on {_FINEST:,} cells, Δt = {_LONG_STEP}Δx²"
        found.add(at_least(name, np.log2(coarse / fine), 0.9 * _ORDERS["s2"]))
    finish_graphs(axes.flat, xlabel="cells")
    legend_below_figure(found.figures["errors"], keys)
    return found


STUDY = Study(
    "convergence",
    "Order of convergence",
    "On the ring, s1 converges at first order, s2 at second order in space, and bounded at second order in "
    "space and time together. Section 4.1.1 of the paper finds its schemes' full order in both norms and "
    "for each ε, with a slight loss for s2 as ε falls. So each order must reach 90% of the scheme's own.",
    "The density at t = 1, with Δt = Δx/2 for s1 and bounded and Δt = Δx² for s2. Errors are relative, "
    "against the mass-coordinate solution (exact) and between successive grids, as in section 4.1.1 of the "
    "paper. Orders are those between the two finest grids. The front at ε = 0.001 needs finer grids than the "
    "paper has. At ε = 1, bounded must also keep its order in L∞ on every grid from 256 to 4,096 cells.",
    _plan,
    _assess,
    _small_plan,
)
