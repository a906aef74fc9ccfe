"""The kinetic solver against exact answers."""

import numpy as np
from scipy import ndimage

from jostle import bridge, continuum
from jostle.exact.kinetic import free_gaussian, free_stream, small_wave
from jostle.execution.cases import Measured, case
from jostle.plots.drawing.canvas import finish_graph, new_figure
from jostle.problem.problem import Problem
from jostle.scenario import Scenario
from jostle.validation.checks import at_least, at_most, too_coarse, with_record
from jostle.validation.study import Findings, Plan, Results, Study, midpoints, relative_error

RING = {"x": (0, 1), "periodic": ["x"]}
_AMPLITUDE, _SPREAD, _THIN = 1e-3, 0.25, 0.002
# A comparison of this stream smooths it to the first, with particles that can pass each other.
_WIDTHS = (0.05, 0.01, 0.0)
_LARGEST_FOLD_ERROR = 0.02
_CAUSTICS = too_coarse(
    "At a caustic the density is like x^(−1/2), and MUSCL smears it over Δx^(2/3), so the order is only 1/3.",
    "by characteristics, which smear nothing",
)


def wave(epsilon: float, end: float, cells: int) -> Measured:
    scenario = Scenario(
        model={"epsilon": epsilon},
        domain=RING,
        groups=[{"density": f"0.5 + {_AMPLITUDE}*cos(2*pi*x)", "velocity": [0], "spread": _SPREAD}],
        time={"end": end, "save_every": 0.1},
        continuum={"phases": "kinetic", "cells": [cells]},
    )
    fields, k = continuum.simulate(scenario), 2 * np.pi
    amplitude = fields["density"].to_numpy() @ np.cos(k * midpoints(cells))
    rate = float(Problem(scenario).laws.diffusivity(np.array([0.5]))[0]) * k**2
    exact = small_wave(fields.times, rate, lambda t: np.exp(-((k * _SPREAD * t) ** 2) / 2))
    nodes = fields.scenario.continuum.velocity_nodes
    return {"time": fields.times, "amplitude": amplitude / amplitude[0], "exact": exact, "nodes": nodes}


def folding_stream(density: float, cells: int) -> Scenario:
    """In free flight it folds at t = 1/π."""
    return Scenario(
        model={"epsilon": 1e-4},
        domain=RING,
        groups=[{"density": density, "velocity": ["0.5*sin(2*pi*x)"]}],
        time={"end": 0.8, "save_every": 0.2},
        continuum={"phases": "kinetic", "cells": [cells]},
    )


def fold(cells: int) -> Measured:
    density = continuum.simulate(folding_stream(_THIN, cells))["density"].to_numpy()[-1] / _THIN
    exact = free_stream(lambda x: 0.5 * np.sin(2 * np.pi * x), 0.8, cells)
    gaps = (ndimage.gaussian_filter(density - exact, width * cells, mode="wrap") for width in _WIDTHS)
    return {"density": density, "exact": exact, "errors": [np.abs(gap).mean() for gap in gaps]}


def fold_by_characteristics(cells: int) -> Measured:
    fields = bridge.solve_nonlocal(folding_stream(_THIN, cells).with_changes({"particles.radius": 0.05}))
    exact = free_stream(lambda x: 0.5 * np.sin(2 * np.pi * x), 0.8, cells)
    return {"l1": relative_error(fields["density"].to_numpy()[-1] / _THIN, exact)}


def gaussian(phases: str, nodes: int | None) -> Measured:
    scenario = Scenario(
        model={"epsilon": 1e-6},
        domain={"x": (-1, 1), "periodic": ["x"]},
        groups=[{"density": "0.3*exp(-x**2/(2*0.04**2))", "velocity": [0], "spread": _SPREAD}],
        time={"end": 1, "save_every": 1},
        continuum={"phases": phases} | ({"velocity_nodes": nodes} if nodes else {}),
    )
    fields = continuum.simulate(scenario)
    exact = 0.3 * free_gaussian(fields["x"].to_numpy(), 0.04, _SPREAD, 1, 2)
    error = relative_error(fields["density"].to_numpy()[-1], exact)
    return {"phases": fields.dataset.sizes["phase"], "l1": error}


def against_a_wall(epsilon: float, cells: int) -> Measured:
    """W is uniform from 0.2 to 1. Sorted, a share m of the crowd stands behind the W = 0.2 + 0.8m."""
    scenario = Scenario(
        model={"epsilon": epsilon},
        domain={"x": (0, 1)},
        groups=[{"density": 0.4, "velocity": [0.6], "spread": 0.4 / np.sqrt(3), "distribution": "uniform"}],
        time={"end": 20, "save_every": 20},
        continuum={"phases": "kinetic", "cells": [cells], "velocity_nodes": 32},
    )
    last = continuum.simulate(scenario).dataset.isel(time=-1).fillna(0)
    density, pressure = last["density"].to_numpy(), last["pressure"].to_numpy()
    mean = (last["phase_density"] * last["desired_velocity"]).sum(("phase", "component")).to_numpy()
    sorted_, is_crowd = 0.2 + 0.8 * (np.cumsum(density) - density / 2) / density.sum(), density > 0.2
    mean, slope = mean / np.maximum(density, 1e-300), np.gradient(pressure, 1 / cells)
    errors = {
        "w": relative_error(mean[is_crowd], sorted_[is_crowd]),
        "slope": relative_error(slope[is_crowd][1:], sorted_[is_crowd][1:]),
    }
    return errors | {"x": midpoints(cells)[is_crowd], "mean": mean[is_crowd], "sorted": sorted_[is_crowd]}


def _plan(end: float, cells: int, folds: tuple[int, ...]) -> Plan:
    plan: Plan = {("wave", epsilon): case(wave, epsilon, end, cells) for epsilon in (1e-3, 1e-2)}
    plan |= {("fold", count): case(fold, count) for count in folds}
    plan["characteristics", 256] = case(fold_by_characteristics, 256)
    plan |= {("wall", epsilon): case(against_a_wall, epsilon, cells // 2) for epsilon in (1e-2, 0)}
    kinds = {
        "8 of equal mass": ("per-group", 8),
        "default": ("per-group", None),
        "kinetic": ("kinetic", None),
    }
    return plan | {("gaussian", name): case(gaussian, *kind) for name, kind in kinds.items()}


def _assess(results: Results) -> Findings:
    found = Findings()
    found.figures["answers"], ((waves, folds, walls),) = new_figure(1, 3, (4.2, 3.2))
    of = {kind: {key[1]: each for key, each in results.items() if key[0] == kind} for kind, _ in results}
    for epsilon, each in of["wave"].items():
        gap = np.abs(each["amplitude"] - each["exact"])
        found.add(at_most(f"Wave, ε = {epsilon:g}: error over the first amplitude", gap, 0.005, share=True))
        (line,) = waves.plot(each["time"], each["amplitude"], label=f"ε = {epsilon:g}")
        waves.plot(each["time"][::3], each["exact"][::3], ".", color=line.get_color())
    for cells, each in of["fold"].items():
        columns = zip(("width 0.05", "width 0.01", "unsmoothed"), each["errors"], strict=True)
        found.add_row("L1 error of a thin stream past its fold", {"cells": cells, **dict(columns)})
        folds.plot(midpoints(cells), each["density"], linewidth=1, label=f"{cells:,} cells")
    errors = np.array([each["errors"] for each in of["fold"].values()])
    orders = np.diff(-np.log(errors[:, 2])) / np.diff(np.log([*of["fold"]]))
    found.add(
        at_most(
            "Fold: L1 error on 256 cells, smoothed to 0.05",
            of["fold"][256]["errors"][0],
            _LARGEST_FOLD_ERROR,
            share=True,
        ),
        at_most(
            "Fold: unsmoothed L1 error on 256 cells",
            of["fold"][256]["errors"][2],
            _LARGEST_FOLD_ERROR,
            share=True,
        ).known_miss(0.16, *_CAUSTICS),
        at_most(
            "Fold: the same by characteristics",
            of["characteristics"][256]["l1"],
            _LARGEST_FOLD_ERROR,
            share=True,
        ),
        with_record(
            at_least("Fold: order of the unsmoothed L1 error", orders, 0.3),
            0.14 if min(of["fold"]) < 256 else None,
            too_coarse(
                "On 128 cells, the error depends on where in a cell each caustic falls.", "from 256 cells on"
            ),
        ),
    )
    finest = of["fold"][max(of["fold"])]["exact"]
    folds.plot(midpoints(len(finest)), finest, "k:", linewidth=1, label="free streaming")
    for epsilon, each in of["wall"].items():
        found.add(
            at_most(
                f"Wall, ε = {epsilon:g}: L1 error of w from the sorted crowd's", each["w"], 0.02, share=True
            ),
            at_most(
                f"Wall, ε = {epsilon:g}: L1 error of the pressure's slope from W",
                each["slope"],
                0.05,
                share=True,
            ),
        )
        (line,) = walls.plot(each["x"], each["mean"], label=f"ε = {epsilon:g}")
        walls.plot(each["x"][::4], each["sorted"][::4], ".", color=line.get_color())
    for name, each in of["gaussian"].items():
        found.add_row("A free Gaussian", {"nodes": name, "phases": each["phases"], "L1 error": each["l1"]})
    chosen = [of["gaussian"][name]["l1"] for name in ("default", "kinetic")]
    found.add(
        at_most("Free Gaussian: L1 error with the nodes that the run chooses", chosen, 0.02, share=True)
    )
    finish_graph(waves, title="dots: the Volterra solution", xlabel="t", ylabel="amplitude over its first")
    finish_graph(folds, title="past the fold", xlabel="x", ylabel="density over its first", ylim=(0, 12))
    finish_graph(walls, title="dots: sorted by W", xlabel="x", ylabel="mean of W at t = 20")
    return found


STUDY = Study(
    "kinetic-answers",
    "The kinetic solver against exact answers",
    "A small wave on a normal spread dies as the Volterra equation says, and does not echo. A thin stream "
    "passes through its fold, a Gaussian spreads freely, and a crowd against a wall sorts itself by W.",
    "The wave has the amplitude 0.001 on ρ = 0.5, with a spread of 0.25, until t = 10. The stream has ρ = "
    "0.002 and w = 0.5 sin 2πx, folds at t = 0.32, and is measured at 0.8. At the wall, W is uniform from "
    "0.2 to 1. Only there are the nodes given; elsewhere the run chooses them.",
    lambda full: _plan(10, 256, (256, 1024, *[4096] * full)),
    _assess,
    lambda: _plan(4, 128, (128, 256)),
)
