"""The mean-field limit in two dimensions, one link at a time."""

import numpy as np

from jostle import bridge, continuum
from jostle.bridge.ladders import fitted_rate
from jostle.execution.cases import Measured, case
from jostle.plots import plot_ladder
from jostle.plots.drawing.canvas import new_figure
from jostle.scenario import Scenario, load_scenario
from jostle.validation.checks import Check, at_most
from jostle.validation.claims.mean_field.ladder_tables import rate_columns, run_ladder, tabulate, unpacked
from jostle.validation.study import Findings, Plan, Results, Study, finish_radius_graph

_RADIUS, _WIDTH = 0.15, 1 / 32


def _swirl(cells: int) -> Scenario:
    return load_scenario("swirl", {"continuum.cells": [cells] * 2, "time.save_every": 0.5})


def more_particles(counts: tuple[int, ...], seeds: int) -> Measured:
    return run_ladder(_swirl(96), counts, _RADIUS, seeds, _WIDTH, bridge.solve_nonlocal)


def smaller_radii(radii: tuple[float, ...], cells: int) -> Measured:
    local = continuum.simulate(_swirl(cells))
    limits = (bridge.solve_nonlocal(_swirl(48).with_changes({"particles.radius": r})) for r in radii)
    gaps = [float(bridge.distance(each, local, width=_WIDTH)[-1]) for each in limits]
    return {"radii": np.array(radii), "l1": np.array(gaps)}


def _plan(counts: tuple[int, ...], seeds: int, radii: tuple[float, ...], cells: int) -> Plan:
    return {("count",): case(more_particles, counts, seeds), ("radius",): case(smaller_radii, radii, cells)}


def _assess(results: Results) -> Findings:
    found = Findings()
    ladder = unpacked(results["count",])
    radii, gaps = (results["radius",][name] for name in ("radii", "l1"))
    in_count, in_radius = ladder.rate(), fitted_rate(radii, gaps)
    found.add(
        at_most("Rate in N of the L1 distance to the nonlocal solution", in_count.value, -0.5),
        Check("Rate in R of the nonlocal solution's L1 distance to the local one", in_radius.value, 1.8, 2.3),
    )
    for name, rate in (("in N", in_count), ("in R", in_radius)):
        found.add_row("Rates", {"ladder": name, **rate_columns(rate)})
    tabulate(found, "Against the nonlocal solution", ladder)
    found.add_table("Nonlocal against local", {"radius": radii, "density_l1": gaps})
    found.figures["ladders"], ((left, right),) = new_figure(1, 2, (4.6, 3.4))
    plot_ladder(ladder, axes=left).axes[0].set_title(f"N → ∞ at R = {_RADIUS}")
    right.loglog(radii, gaps, "o-", label=f"rate {in_radius}")
    finish_radius_graph(right, radii)
    return found


STUDY = Study(
    "mean-field-torus",
    "The two limits apart, on a torus",
    "In 2-D as on the ring, particles approach the nonlocal equation at a fixed radius, and faster than "
    "independent draws would. That equation approaches the local one like R².",
    "The bundled swirl at t = 0.5, smoothed to 1/32. The nonlocal equation is solved by Fourier collocation, "
    "and the local one on 192² cells, or 384² in a full run.",
    lambda full: _plan(
        (576, 1152, 2304, 4608, 9216)[: 4 + full], 3, (0.12, 0.085, 0.06, 0.042), 384 if full else 192
    ),
    _assess,
    lambda: _plan((576, 1152), 1, (0.085, 0.06), 96),
)
