"""The verdicts and the advice of a comparison, on seeded cases whose answer is known."""

import warnings

import numpy as np

from jostle import bridge, continuum, exact, particles
from jostle.bridge.comparing.assessment import AGREE
from jostle.bridge.comparing.comparison import analysis_of
from jostle.bridge.comparing.quantities import judged
from jostle.execution.cases import Measured, case
from jostle.plots.drawing.canvas import finish_graph, new_figure
from jostle.plots.report.summary import summarise
from jostle.results import ContinuumResult
from jostle.results.result import problem_of
from jostle.scenario import Scenario
from jostle.validation.checks import Check, at_least
from jostle.validation.claims.kinetic.answers import RING
from jostle.validation.study import Findings, Plan, Results, Study

_TOLERANCE = 0.1
_KINDS = ("ring", "gaussian", "counterflow")
# One side is the wrong one if it is this many times as far from the answer as the other.
_CLEARLY = 2


def seeded_case(seed: int) -> Scenario:
    """Every other one is starved of cells, nodes or particles, or has a bad radius."""
    draw, kind, is_starved = np.random.default_rng(seed), _KINDS[seed % 3], seed % 2
    groups: list[dict[str, object]]
    faults: list[dict[str, object]]
    count = None
    if kind == "ring":
        waves = draw.integers(1, 4)
        density = f"{draw.uniform(0.4, 0.6):.3f} + {draw.uniform(0.1, 0.25):.3f}*sin({2 * waves}*pi*x)"
        groups = [
            {"density": density, "velocity": [f"0.5 + {draw.uniform(0.1, 0.4):.3f}*cos({2 * waves}*pi*x)"]}
        ]
        epsilon, end = 10 ** draw.uniform(-2.5, -1.5), 0.6
        faults = [
            {"continuum.cells": [int(draw.integers(8, 14))], "continuum.scheme": "s1"},
            {"particles.radius": draw.uniform(0.25, 0.45), "particles.count": 800},
            {"particles.count": 16, "particles.radius": 0.12},
        ]
    elif kind == "gaussian":
        width = draw.uniform(0.02, 0.04)
        groups = [
            {
                "density": f"0.02*exp(-(x - 0.5)**2/{2 * width**2})",
                "velocity": [0],
                "spread": draw.uniform(0.1, 0.2),
            }
        ]
        epsilon, end, count = 1e-6, 1.0, 6400
        faults = [
            {"continuum.velocity_nodes": int(draw.integers(3, 9))},
            {"particles.count": int(draw.integers(40, 120))},
        ]
    else:
        groups = [
            {"density": draw.uniform(0.25, 0.38), "velocity": [sign * draw.uniform(0.1, 0.4)]}
            for sign in (1, -1)
        ]
        epsilon, end = 10 ** draw.uniform(-2, -1), 0.3
        faults = [
            {"particles.radius": draw.uniform(0.006, 0.02), "particles.force": force}
            for force in ("paper", "symmetric")
        ]
    time = {"end": end, "save_every": end / 4}
    scenario = Scenario(
        model={"epsilon": epsilon},
        domain=RING,
        groups=groups,
        time=time,
        particles={"seed": seed, "count": count},
    )
    return scenario.with_changes(faults[seed // 6 % len(faults)]) if is_starved else scenario


def _answer(scenario: Scenario, kind: str) -> ContinuumResult:
    """On the scenario's own cells. Uniform streams are exact on any grid."""
    if kind != "gaussian":
        return exact.solve(scenario, markers=1024) if kind == "ring" else continuum.simulate(scenario)
    # A run lends its nodes in W and its layout. The fields are those of free flight.
    run = continuum.simulate(
        scenario.with_changes({"continuum.phases": "kinetic", "continuum.velocity_nodes": 128})
    )
    x, start = run["x"] - 0.5, run["density"][0]
    variance, desired = (
        (start * x**2).sum() / start.sum(),
        run["desired_velocity"].max(("time", "x", "component")),
    )
    weights = np.exp(-((desired / problem_of(run).crowds[0].spreads(np.zeros((1, 2)))[0, 0]) ** 2) / 2)
    offset = (x - desired * run["time"] + 0.5) % 1 - 0.5
    by_phase = (weights * np.exp(-(offset**2) / (2 * variance))).transpose("time", "phase", "x")
    by_phase *= start.sum() / by_phase.sum(("phase", "x"))
    fields = {
        "phase_density": by_phase,
        "density": by_phase.sum("phase"),
        "desired_velocity": run["desired_velocity"].fillna(0) * 0 + desired,
        "flux": run["flux"] * 0 + (by_phase * desired).sum("phase"),
        "speed": (by_phase * abs(desired)).sum("phase") / by_phase.sum("phase"),
    }
    return ContinuumResult(run.dataset.assign(fields), run.scenario)


def judged_case(seed: int) -> Measured:
    scenario, kind = seeded_case(seed), _KINDS[seed % 3]
    with warnings.catch_warnings(action="ignore"):
        runs, answer = (particles.simulate(scenario), continuum.simulate(scenario)), _answer(scenario, kind)
        comparison = bridge.compare(*runs, one_fluid=False, tolerance=_TOLERANCE)
        summary, width = summarise(comparison), comparison.width
        errors = [
            _largest_distance(bridge.compare(run, answer, width=width, one_fluid=False)) for run in runs
        ]
    advice = summary.headline.partition("smoothed to")[2]
    return {
        "kind": kind,
        "verdict": summary.verdict,
        "errors": np.array(errors),
        "blames continuum": "continuum." in advice,
    }


def _largest_distance(comparison: bridge.Comparison) -> float:
    analysis = analysis_of(comparison)
    gaps, sizes = (
        judged(analysis.series[name], analysis.quantities.names).max(axis=0) for name in ("gaps", "sizes")
    )
    return float((gaps / sizes).max())


def _plan(count: int) -> Plan:
    return {seed: case(judged_case, seed) for seed in range(count)}


def _assess(results: Results) -> Findings:
    found = Findings()
    errors, verdicts, blames = (
        np.array([each[name] for each in results.values()])
        for name in ("errors", "verdict", "blames continuum")
    )
    off, agrees = errors.max(axis=1), verdicts == AGREE
    is_wrong, is_right = off > _TOLERANCE, off <= _TOLERANCE / 2
    is_clear = is_wrong & (off > _CLEARLY * errors.min(axis=1))
    found.add(
        at_least("Cases that are off by more than the tolerance", is_wrong.sum(), len(off) // 5),
        Check("Those of them that agree", float(agrees[is_wrong].sum()), 0, 0),
        at_least("Cases within half of the tolerance", is_right.sum(), len(off) // 5),
        at_least("The share of them that agrees", agrees[is_right].mean(), 0.9, share=True),
        at_least("Cases in which one side is clearly the wrong one", is_clear.sum(), len(off) // 6),
        at_least(
            "The share of them in which the advice names it",
            (blames == (errors.argmax(axis=1) == 1))[is_clear].mean(),
            1,
            share=True,
        ),
    )
    columns = {"seed": [*results], "kind": [str(each["kind"]) for each in results.values()]}
    columns |= {
        "particles' error": [*errors[:, 0]],
        "continuum's error": [*errors[:, 1]],
        "verdict": [*verdicts],
    }
    found.add_table("The cases", columns | {"advice": np.where(blames, "continuum", "particles")})
    found.figures["cases"], ((panel,),) = new_figure(1, 1, (5.2, 4.2))
    for verdict, marker in zip(("agree", "unresolved", "differ"), "osx", strict=True):
        panel.loglog(*errors[verdicts == verdict].clip(1e-4).T, marker, label=verdict)
    panel.plot([1e-4, _TOLERANCE, _TOLERANCE], [_TOLERANCE, _TOLERANCE, 1e-4], "k:", label="tolerance")
    finish_graph(panel, xlabel="particles' error, from 0.01%", ylabel="continuum's error, from 0.01%")
    return found


STUDY = Study(
    "verdicts",
    "Verdicts on cases with a known answer",
    "A comparison never says `agree` of runs that are off by more than the tolerance, says it of nine in ten "
    "of those within half of that, and its advice names the side that is wrong.",
    "Seeded cases on a ring: smooth waves against the mass-coordinate solution, a thin Gaussian with a "
    "spread against free flight, and uniform counterflow. Every other one has too few cells, nodes or "
    "particles, or a radius that is too wide or locks. A side's error is its largest distance from the "
    "answer in any quantity, at the comparison's smoothing width. A run is off by the larger of the two.",
    lambda full: _plan(120 if full else 30),
    _assess,
    lambda: _plan(8),
)
