"""The tables of a comparison's report."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jostle.bridge import Comparison
from jostle.bridge.comparing.analysis import Analysis
from jostle.bridge.comparing.assessment import AGREE
from jostle.bridge.comparing.comparison import analysis_of
from jostle.plots.drawing.canvas import amount, unit_of, with_unit
from jostle.plots.drawing.wording import percent, title_of
from jostle.results import Result
from jostle.results.result import side_of
from jostle.scenario.tables.term import name_of

_MASS_TOLERANCE = 1e-10
_KINDS = {"flow": "flow", "mean_density": "density", "mean_speed": "velocity"}  # all others are times


def verdict_table(analysis: Analysis) -> list[list[str]]:
    """The headings, and a row for each quantity."""
    has_seeds = analysis.seeds > 1
    rows = [["Quantity", "Verdict", "Distance", "Grid", "Nodes", "Radius", "Start", *["Seeds"] * has_seeds]]
    for name, each in analysis.assessment.judgements.items():
        shares = map(percent, (each.grid, each.nodes, each.radius, each.start, *[each.seeds] * has_seeds))
        distance = "≥ " * each.is_bound + percent(each.distance)
        verdict = "imposed" if each.is_imposed and each.verdict == AGREE else each.verdict
        rows.append([title_of(name).removeprefix("the "), verdict, distance, *shares])
    return rows


def value_table(analysis: Analysis) -> list[list[str]]:
    """The headings, and each flow, time and mean on both sides. It is empty if there are none."""
    scenario, judged = analysis.continuum.scenario, analysis.assessment.judgements
    entries = [
        (f"flow through the exit '{name}'", "flow", both) for name, both in analysis.exit_flows.items()
    ] + [
        (title_of(name).removeprefix("the "), _KINDS.get(name.partition(".")[0], "time"), both)
        for name, both in analysis.assessment.figures.items()
        if name in judged
    ]
    rows = [
        [title, *("–" if math.isnan(value) else amount(value, kind, scenario) for value in both)]
        for title, kind, both in entries
    ]
    sides = [run.label.capitalize() for run in (analysis.particles, analysis.continuum)]
    return [["Quantity", *sides], *rows] if rows else []


def distance_tables(analysis: Analysis, metrics: dict[str, Any]) -> list[dict[str, list[str]]]:
    """That of the whole crowd, and that of the groups if there are several."""
    scenario = analysis.continuum.scenario
    # Once the floor is empty, every further row is blank.
    known = [k for k, value in enumerate(metrics["density_l1"]) if value is not None]
    frames = [k for k in analysis.shown.tolist() if k <= max(known, default=0)]

    def heading(name: str, quantity: str) -> str:
        return f"{name} ({unit})" if (unit := unit_of(quantity, scenario)) else name

    def column(values: Sequence[float | None], write: Callable[[float], str]) -> list[str]:
        return ["–" if (value := values[frame]) is None else write(value) for frame in frames]

    short = "{:.2g}".format
    groups = zip(metrics["phases"], zip(*metrics["phase_density_l1"], strict=True), strict=True)
    times = {heading("t", "time"): column(metrics["time"], "{:.6g}".format)}
    whole = {
        "Density L1": column(metrics["density_l1"], percent),
        "Density L2": column(metrics["density_l2"], percent),
        "Density L∞": column(metrics["density_linf"], percent),
        "Flux L1": column(metrics["flux_l1"], percent),
        heading("Wasserstein-1", "length"): column(metrics["wasserstein"], short),
        heading("Weak residual", "velocity"): column(metrics["weak_residual"], short),
        "Phases found": column(metrics["phases_found"], str),
    }
    own = {f"L1 of {name}": column(values, percent) for name, values in groups}
    return [times | whole, *[times | own] * (len(own) > 1)]


def check_table(comparison: Comparison, metrics: dict[str, Any]) -> list[tuple[str, str, str, bool]]:
    scenario, rows = comparison.continuum.scenario, []
    capacity, peak_of = scenario.model.rho_max, with_unit("Peak density", scenario)
    # Measured people are bound by no law of the model.
    for run in (run for run in (comparison.particles, comparison.continuum) if run.status != "measured"):
        solver = side_of(run)
        lost = np.abs(np.array(metrics[f"{solver}_mass_error"], float)).max()
        peak = max(metrics[f"{solver}_peak_density"])
        title = f"Mass unaccounted for, {run.label}"
        rows.append((title, f"{lost:.1e}", f"≤ {_MASS_TOLERANCE:g}", lost <= _MASS_TOLERANCE))
        is_hard = run.scenario.model.epsilon == 0
        limit, fits = ("≤", peak <= capacity) if is_hard else ("<", peak < capacity)
        rows.append((f"{peak_of}, {run.label}", f"{peak:.6g}", f"{limit} {capacity:g}", fits))
    lowest = float(analysis_of(comparison).details["lowest_density"].min())
    title = f"{with_unit('Lowest density', scenario)}, {comparison.continuum.label}"
    return [*rows, (title, f"{lowest:.3g}", "≥ 0", lowest >= 0)]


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
    box = f"{box} {unit_of('length', fields.scenario)}".rstrip()
    if storeys := fields.scenario.storeys:
        box = f"the storeys {', '.join(repr(each.name) for each in storeys)}"
    features = {"periodic in": domain.periodic, "outflow at": domain.outflow}
    other = walkers.scenario.model.epsilon
    if other != model.epsilon and walkers.status != "measured":
        law += f" (ε = {other:g} for the {walkers.label})"
    capacity = amount(model.rho_max, "density", fields.scenario, 6)
    width = amount(comparison.width, "length", fields.scenario, 4)
    sides = (f"{name} {' and '.join(which)}" for name, which in features.items() if which)
    return {
        "Model": f"ε = {model.epsilon:g}, {law}, capacity {capacity}",
        **_changed_terms(walkers, fields),
        "Domain": "; ".join([box, *sides]),
        walkers.label.capitalize(): (_of_particles if "position" in walkers.dataset else _of_cells)(walkers),
        fields.label.capitalize(): (_of_cells if "density" in fields.dataset else _of_particles)(fields),
        "Smoothing": f"a Gaussian of standard deviation {width}, on both sides",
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
    radius = amount(given.radius or 0, "length", run.scenario, 6)
    return (
        f"{count:,} with the {given.force} force; {_named(given.kernel)} kernel of radius {radius} "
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
