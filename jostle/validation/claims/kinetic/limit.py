"""Particles converge to the kinetic solution, in phase space."""

import numpy as np

from jostle import bridge, continuum, particles
from jostle.bridge.ladders import fitted_rate
from jostle.execution.cases import Measured, case
from jostle.plots.drawing.canvas import finish_graph, new_figure
from jostle.plots.ladders import plot_ladder
from jostle.scenario import Scenario, load_scenario
from jostle.validation.checks import at_least, at_most, too_coarse, with_record
from jostle.validation.claims.kinetic.answers import RING, folding_stream
from jostle.validation.claims.mean_field.ladder_tables import rate_columns, run_ladder, tabulate, unpacked
from jostle.validation.study import Findings, Plan, Results, Study, tick_rungs

_WIDTH, _RADIUS = 0.03, 0.1
_RECORDED = {"fold, in R": 0.2}
_THIN_JAM = too_coarse("The jams at the caustics are thinner than these kernels.", "from R = 0.05 down")
_MEASURE = "phase_space"


def _scenario(name: str, cells: int) -> Scenario:
    if name == "fold":
        # At the caustics it is dense enough for congestion to matter.
        return folding_stream(0.1, cells).with_changes({"group.0.spread": 0.02})
    if name == "collision":
        return load_scenario(name, {"continuum.cells": [cells, cells // 2], "time.save_every": 0.5})
    blobs = (("(x - 0.3)**2 + (y - 0.5)**2", [0.5, 0]), ("(x - 0.5)**2 + (y - 0.3)**2", [0, 0.5]))
    return Scenario(
        model={"epsilon": 1e-3},
        domain=RING | {"y": (0, 1), "periodic": ["x", "y"]},
        groups=[
            {"density": f"0.55*exp(-({r})/0.02)", "velocity": w, "spread": [0.05, 0.05]} for r, w in blobs
        ],
        time={"end": 0.6},
        continuum={"phases": "kinetic", "cells": [cells, cells], "velocity_nodes": 12},
    )


def jointly(name: str, counts: tuple[int, ...], cells: int) -> Measured:
    return run_ladder(_scenario(name, cells), counts, None, 3, _WIDTH, continuum.simulate)


def in_count(name: str, counts: tuple[int, ...], cells: int) -> Measured:
    """At a fixed radius, against the nonlocal equation."""
    scenario = _scenario(name, cells).with_changes({"particles.radius": _RADIUS, "time.save_every": 1})
    limit, runs = (
        bridge.solve_nonlocal(scenario),
        (scenario.with_changes({"particles.count": n}) for n in counts),
    )
    gaps = [float(bridge.distance(particles.simulate(run), limit, "phase-space")[-1]) for run in runs]
    return {"sizes": np.array(counts), "gaps": np.array(gaps)}


def in_radius(name: str, radii: tuple[float, ...], cells: int) -> Measured:
    """The nonlocal equation against the local one."""
    scenario = _scenario(name, cells).with_changes({"time.save_every": 1})
    local = continuum.simulate(scenario)
    limits = (bridge.solve_nonlocal(scenario.with_changes({"particles.radius": radius})) for radius in radii)
    gaps = [float(bridge.distance(limit, local, "phase-space")[-1]) for limit in limits]
    return {"sizes": np.array(radii), "gaps": np.array(gaps)}


def _plan(full: bool) -> Plan:
    more = 2 if full else 1
    return {
        ("jointly", "fold"): case(jointly, "fold", (100, 200, 400, 800, 1600, 3200, *[6400] * full), 1024),
        ("jointly", "crossing"): case(jointly, "crossing", (256, 1024, 4096, *[16_384] * full), 64 * more),
        ("in N", "fold"): case(in_count, "fold", (100, 400, 1600, *[6400] * full), 512 * more),
        ("in N", "collision"): case(in_count, "collision", (256, 1024, 4096, *[16_384] * full), 128),
        ("in R", "fold"): case(in_radius, "fold", (0.2, 0.1, 0.05), 512 * more),
        ("in small R", "fold"): case(in_radius, "fold", (0.05, 0.035, 0.025), 1024),
        ("in R", "collision"): case(in_radius, "collision", (0.2, 0.1, 0.05), 128 * more),
    }


def _small_plan() -> Plan:
    return {
        ("jointly", "fold"): case(jointly, "fold", (50, 200, 800), 128),
        ("in N", "collision"): case(in_count, "collision", (144, 576, 2304), 32),
    }


def _assess(results: Results) -> Findings:
    found = Findings()
    found.figures["limits"], (row,) = new_figure(1, 3, (4.4, 3.4))
    panels = dict(zip(("jointly", "in N", "in R"), row, strict=True)) | {"in small R": row[2]}
    for (limit, name), measured in results.items():
        if limit == "jointly":
            ladder = unpacked(measured)
            rate, gaps = ladder.rate(_MEASURE), ladder.dataset[_MEASURE].mean("seed").to_numpy()
            tabulate(found, f"The {name}, against the kinetic solver", ladder)
            plot_ladder(ladder, _MEASURE, axes=panels[limit], label=name)
        else:
            rate, gaps = fitted_rate(measured["sizes"], measured["gaps"]), measured["gaps"]
            panels[limit].loglog(
                measured["sizes"], gaps, "o-", label=f"{name}, {limit}: rate {rate.value:.2f}"
            )
            finish_graph(
                panels[limit],
                xlabel="radius R" if "R" in limit else "particles N",
                ylabel="distance in phase space",
            )
        row_name = f"{name}, {limit}"
        found.add_row(
            "Rates in phase space",
            {"ladder": row_name, **rate_columns(rate), "first": gaps[0], "last": gaps[-1]},
        )
        # Independent draws would give −1/2 in N, and a step gives 1 in R.
        check = (
            at_least(f"{row_name}: rate", rate.value, 0.8)
            if "R" in limit
            else at_most(f"{row_name}: rate", rate.value, -0.4)
        )
        check = with_record(check, _RECORDED.get(row_name), _THIN_JAM)
        found.add(check, at_most(f"{row_name}: each distance over the one before", gaps[1:] / gaps[:-1], 1))
    for limit, title in (
        ("jointly", "N → ∞ and R → 0"),
        ("in N", f"N → ∞ at R = {_RADIUS}"),
        ("in R", "R → 0 at N = ∞"),
    ):
        panels[limit].set_title(title)
    tick_rungs(panels["in R"], [0.025, 0.05, 0.1, 0.2])
    return found


STUDY = Study(
    "kinetic-limit",
    "Particles and the kinetic equation, in phase space",
    "Particles converge to the kinetic solution in phase space, past a fold and where spread streams cross. "
    "The nonlocal equation separates the limit in their number from that in their radius.",
    "The fold is the stream w = 0.5 sin 2πx at ρ = 0.1, with a spread of 0.02, at t = 0.8. In the crossing, "
    "two Gaussian crowds of height 0.55 meet at right angles on a torus, with a spread of 0.05 in both "
    "components. The collision is the bundled one. Distances are max-sliced Wasserstein distances in x and "
    "W, at the end.",
    _plan,
    _assess,
    _small_plan,
)
