"""The limit in N on the ring, from independent draws and from the quiet start."""

from jostle import bridge
from jostle.execution.cases import Measured, case
from jostle.plots import plot_ladder
from jostle.plots.drawing.canvas import new_panel
from jostle.scenario import load_scenario
from jostle.validation.checks import Check, at_most
from jostle.validation.claims.mean_field.ladder_tables import rate_columns, run_ladder, tabulate, unpacked
from jostle.validation.study import Findings, Plan, Results, Study

_RADIUS = 0.08


def from_start(start: str, counts: tuple[int, ...], seeds: int, end: float) -> Measured:
    ring = load_scenario("ring", {"particles.start": start, "time.end": end, "continuum.cells": [512]})
    if start == "random":
        # Its error is several spacings, beside which a step's error of a tenth is nothing.
        ring = ring.with_changes({"particles.tolerance": 0.1})
    return run_ladder(ring, counts, _RADIUS, seeds, None, bridge.solve_nonlocal)


def _plan(counts: tuple[int, ...], seeds: int, end: float) -> Plan:
    draws = {"random": seeds, "quiet": 1}
    return {(start,): case(from_start, start, counts, draws[start], end) for start in draws}


def _assess(results: Results) -> Findings:
    found, ladders = Findings(), {key[0]: unpacked(measured) for key, measured in results.items()}
    found.figures["starts"], panel = new_panel((5, 3.6))
    for start, ladder in ladders.items():
        found.add_row("Rates in N", {"start": start, **rate_columns(ladder.rate("wasserstein"))})
        tabulate(found, f"{start} start", ladder)
        plot_ladder(ladder, "wasserstein", axes=panel, label=start)
    random, quiet = (ladders[start].rate("wasserstein").value for start in ("random", "quiet"))
    found.add(Check("Random start: rate in N", random, -0.7, -0.3))
    found.add(at_most("Quiet start: rate in N", quiet, -0.9))
    return found


STUDY = Study(
    "random-start",
    "Independent draws against the quiet start",
    "From independent draws, which mean-field theorems assume, particles approach the nonlocal equation like "
    "N^(−1/2). From the quiet start they do so like 1/N.",
    "The bundled ring with R = 0.08, in the Wasserstein distance at t = 0.25. The random rate is fitted to "
    "the mean of 12 seeds, or 72 in a full run. One draw scatters by a third, so with 12 that rate is "
    "uncertain by 0.1, and the check allows twice that.",
    lambda full: _plan((1600, 3200, 6400), 72 if full else 12, 0.25),
    _assess,
    lambda: _plan((1600, 6400), 12, 1e-3),
)
