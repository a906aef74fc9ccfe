"""The tables of a comparison's report."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jostle.bridge import Comparison
from jostle.bridge.comparing.analysis import Analysis
from jostle.bridge.comparing.assessment import AGREE
from jostle.bridge.comparing.comparison import analysis_of
from jostle.plots.drawing.wording import percent, title_of
from jostle.results import Result
from jostle.results.result import problem_of, side_of
from jostle.scenario.tables.term import name_of

_MASS_TOLERANCE = 1e-10


def verdict_table(analysis: Analysis) -> list[list[str]]:
    """The headings, and a row for each quantity."""
    figures, has_seeds = analysis.assessment.figures, analysis.seeds > 1
    suffix = problem_of(analysis.continuum).units.suffix
    quantities = {
        "evacuation_time": "time",
        "mean_density": "density",
        "mean_speed": "velocity",
        "clearing_time": "time",
    }
    rows = [["Quantity", "Verdict", "Distance", "Grid", "Nodes", "Radius", "Start", *["Seeds"] * has_seeds]]
    rows[0] += [analysis.particles.label.capitalize(), analysis.continuum.label.capitalize()] * bool(figures)
    for name, each in analysis.assessment.judgements.items():
        shares = map(percent, (each.grid, each.nodes, each.radius, each.start, *[each.seeds] * has_seeds))
        distance = "≥ " * each.is_bound + percent(each.distance)
        verdict = "imposed" if each.is_imposed and each.verdict == AGREE else each.verdict
        row = [title_of(name).removeprefix("the "), verdict, distance, *shares]
        unit = (
            suffix(quantities[kind])
            if (kind := name.partition(".")[0]) in quantities
            else suffix("time").replace(" ", "/")
        )
        unit = unit.replace(" 1/", "/")
        values = ["–" if math.isnan(value) else f"{value:.3g}{unit}" for value in figures.get(name, ())]
        rows.append(row + (values or ["", ""] * bool(figures)))
    return rows


def distance_table(metrics: dict[str, Any], frames: list[int]) -> dict[str, list[str]]:
    def column(values: Sequence[float | None], write: Callable[[float], str]) -> list[str]:
        return ["–" if (value := values[frame]) is None else write(value) for frame in frames]

    short = "{:.2g}".format
    groups = zip(metrics["phases"], zip(*metrics["phase_density_l1"], strict=True), strict=True)
    return {
        "t": column(metrics["time"], "{:.6g}".format),
        "Density L1": column(metrics["density_l1"], percent),
        **{f"L1 of {name}": column(values, percent) for name, values in groups if len(metrics["phases"]) > 1},
        "Density L2": column(metrics["density_l2"], percent),
        "Density L∞": column(metrics["density_linf"], percent),
        "Flux L1": column(metrics["flux_l1"], percent),
        "Wasserstein-1": column(metrics["wasserstein"], short),
        "Weak residual": column(metrics["weak_residual"], short),
        "Phases found": column(metrics["phases_found"], str),
    }


def check_table(comparison: Comparison, metrics: dict[str, Any]) -> list[tuple[str, str, str, bool]]:
    capacity, rows = comparison.continuum.scenario.model.rho_max, []
    # Measured people are bound by no law of the model.
    for run in (run for run in (comparison.particles, comparison.continuum) if run.status != "measured"):
        solver = side_of(run)
        lost = np.abs(np.array(metrics[f"{solver}_mass_error"], float)).max()
        peak = max(metrics[f"{solver}_peak_density"])
        title = f"Mass unaccounted for, {run.label}"
        rows.append((title, f"{lost:.1e}", f"≤ {_MASS_TOLERANCE:g}", lost <= _MASS_TOLERANCE))
        is_hard = run.scenario.model.epsilon == 0
        limit, fits = ("≤", peak <= capacity) if is_hard else ("<", peak < capacity)
        rows.append((f"Peak density, {run.label}", f"{peak:.6g}", f"{limit} {capacity:g}", fits))
    lowest = float(analysis_of(comparison).details["lowest_density"].min())
    return [*rows, (f"Lowest density, {comparison.continuum.label}", f"{lowest:.3g}", "≥ 0", lowest >= 0)]


def settings_table(comparison: Comparison) -> dict[str, str]:
    walkers, fields = comparison.particles, comparison.continuum
    model, domain = fields.scenario.model, fields.scenario.domain
    phi = "from a table" if isinstance(model.congestion, tuple) else f"= {_named(model.congestion)}"
    law = f"γ = {model.gamma:g}" if model.congestion is None else f"φ {phi}"
    if model.speed_law is not None:
        source = "from a table" if isinstance(model.speed_law, tuple) else _named(model.speed_law)
        law += f", speed law {source}"
    if model.free_speed is not None:
        law += f", free speed {model.free_speed:g} m/s" + f" (preset {model.preset})" * bool(model.preset)
    law += ", the traffic model" * (model.equations == "traffic")
    box = " × ".join(f"[{low:g}, {high:g}]" for low, high in domain.bounds)
    features = {"periodic in": domain.periodic, "outflow at": domain.outflow}
    other = walkers.scenario.model.epsilon
    if other != model.epsilon and walkers.status != "measured":
        law += f" (ε = {other:g} for the {walkers.label})"
    sides = (f"{name} {' and '.join(which)}" for name, which in features.items() if which)
    return {
        "Model": f"ε = {model.epsilon:g}, {law}, capacity {model.rho_max:g}",
        **_changed_terms(walkers, fields),
        "Domain": "; ".join([box, *sides]),
        walkers.label.capitalize(): (_of_particles if "position" in walkers.dataset else _of_cells)(walkers),
        fields.label.capitalize(): (_of_cells if "density" in fields.dataset else _of_particles)(fields),
        "Smoothing": f"a Gaussian of standard deviation {comparison.width:.4g}, on both sides",
    }


def _changed_terms(*runs: Result) -> dict[str, str]:
    """One row if the runs have the same terms, and none if those are the usual ones."""
    rows = {}
    for run in (run for run in runs if run.status != "measured"):
        model, parts = run.scenario.model, []
        for index, term in enumerate(run.scenario.terms):
            keys = [f"{key} {_formulas(value)}" for key, value in term if value is not None and key != "name"]
            parts.append(f"'{name_of(term, index)}' with {', '.join(keys)}")
        off = [*model.without, *["the door limit"] * (model.door_limit is False)]
        rows[f"Terms, {run.label}"] = "; ".join(parts + [f"without {', '.join(off)}"] * bool(off))
    if len(texts := set(rows.values())) > 1:
        return {key: text or "the usual ones" for key, text in rows.items()}
    return {"Terms": texts.pop()} if any(texts) else {}


def _formulas(value: object) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_formulas, value))})"
    return f"{value:g}" if isinstance(value, float) else _named(value)


def _of_particles(run: Result) -> str:
    given, said, count = run.scenario.particles, run.dataset.attrs, run.dataset.sizes["particle"]
    if run.status == "measured":
        return f"{count:,} people, {said['message']}"
    if run.scenario.model.equations == "traffic":
        return f"{count:,} cars that follow their leader; {said['message']}"
    return (
        f"{count:,} with the {given.force} force; {_named(given.kernel)} kernel of radius {given.radius:g} "
        f"({given.radius / said['spacing']:.2g} spacings); seed {given.seed}; {_work(run)}"
    )


def _of_cells(run: Result) -> str:
    grid, phases = run.scenario.continuum, run.dataset.sizes["phase"]
    kinetic = " on a grid in W" * (grid.phases == "kinetic")
    return (
        f"{' × '.join(map(str, grid.cells or ()))} cells, {phases} phase{'s' * (phases > 1)}{kinetic}, "
        f"scheme {run.dataset.attrs.get('scheme', grid.scheme)}; {_work(run)}"
    )


def _work(run: Result) -> str:
    said = run.dataset.attrs
    return f"{said['steps']:,} steps in {said['wall_seconds']:.1f} s; {said['message']}"


def _named(function: object) -> str:
    return function if isinstance(function, str) else "user-defined"
