"""The side-by-side report of a comparison."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from jostle.bridge import Comparison
from jostle.plots.canvas import Film
from jostle.plots.comparisons import (
    check_comparison,
    descriptions_film,
    difference_film,
    phase_space_film,
    phases_film,
    plot_egress,
    plot_errors,
)
from jostle.plots.pages import embedded, write_page
from jostle.plots.quantities import shown_frame
from jostle.plots.summary import AGREEMENT, MASS_TOLERANCE, percent, summarise
from jostle.support.output import check_writable

_MAX_FRAMES = 26
_MAX_GROUPS_SHOWN = 8
_MAX_SCENARIO_CHARACTERS = 20_000
_DPI = 96


def write_report(comparison: Comparison, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """One HTML file that needs nothing else to open. An existing one is replaced only with `force`."""
    check_comparison(comparison)
    check_writable(Path(path), force)
    metrics, times = comparison.metrics(), comparison.continuum.times
    frames = np.linspace(0, len(times) - 1, min(len(times), _MAX_FRAMES)).round().astype(int)

    def pictures(film: Film) -> list[str]:
        return [embedded(picture) for picture in film.pictures(frames.tolist(), _DPI)]

    views = {
        "Density": "density",
        "Each group": "phases",
        "Flux": "flux",
        "Desired velocity": "desired-velocity",
    }
    if not 1 < len(metrics["phases"]) <= _MAX_GROUPS_SHOWN:
        del views["Each group"]
    if comparison.continuum.scenario.exits:
        views["Peak density"] = "peak-density"
    one_fluid = comparison.one_fluid_fields
    resolved = comparison.continuum.scenario.model_copy(
        update={"particles": comparison.particles.scenario.particles}
    )
    toml = resolved.to_toml()
    write_page(
        "comparison.html",
        path,
        force,
        scenario=resolved,
        summary=summarise(comparison),
        agreement=percent(AGREEMENT),
        times=[f"{time:.6g}" for time in times[frames]],
        opening=int(np.abs(frames - shown_frame(comparison.continuum, None, "density")).argmin()),
        label=comparison.particles.label,
        saved_frames=len(times),
        views={title: pictures(difference_film(comparison, field)) for title, field in views.items()},
        descriptions=None if one_fluid is None else pictures(descriptions_film(comparison, one_fluid)),
        phase_space=pictures(phase_space_film(comparison)),
        phases=pictures(phases_film(comparison)),
        egress=embedded(plot_egress(comparison)) if comparison.continuum.dataset.sizes["exit"] else None,
        errors=embedded(plot_errors(comparison)),
        table=_distance_table(metrics, frames.tolist()),
        checks=_checks(comparison, metrics),
        settings=_settings(comparison),
        toml=toml if len(toml) <= _MAX_SCENARIO_CHARACTERS else None,
    )


def _distance_table(metrics: dict[str, Any], frames: list[int]) -> dict[str, list[str]]:
    def column(values: Any, write: Any) -> list[str]:
        return ["–" if values[frame] is None else write(values[frame]) for frame in frames]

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


def _checks(comparison: Comparison, metrics: dict[str, Any]) -> list[tuple[str, str, str, bool]]:
    capacity, rows = comparison.continuum.scenario.model.rho_max, []
    # Measured people are bound by no law of the model.
    for solver in ("particles", "continuum")[comparison.particles.status == "measured" :]:
        lost = np.abs(np.array(metrics[f"{solver}_mass_error"], float)).max()
        peak = max(metrics[f"{solver}_peak_density"])
        rows.append(
            (
                f"Mass unaccounted for, {solver}",
                f"{lost:.1e}",
                f"≤ {MASS_TOLERANCE:g}",
                lost <= MASS_TOLERANCE,
            )
        )
        rows.append((f"Peak density, {solver}", f"{peak:.6g}", f"< {capacity:g}", peak < capacity))
    lowest = float(comparison.continuum["phase_density"].min())
    return [*rows, ("Lowest density, continuum", f"{lowest:.3g}", "≥ 0", lowest >= 0)]


def _settings(comparison: Comparison) -> dict[str, str]:
    walkers, fields = comparison.particles, comparison.continuum
    model, domain, grid = fields.scenario.model, fields.scenario.domain, fields.scenario.continuum
    given, own, theirs = walkers.scenario.particles, walkers.dataset.attrs, fields.dataset.attrs
    law = f"γ = {model.gamma:g}" if model.congestion is None else f"φ = {_named(model.congestion)}"
    if model.speed_law is not None:
        law += (
            f", speed law {'from a table' if isinstance(model.speed_law, tuple) else _named(model.speed_law)}"
        )
    if model.free_speed is not None:
        law += f", free speed {model.free_speed:g} m/s" + (
            f" (preset {model.preset})" if model.preset else ""
        )
    is_traffic = model.equations == "traffic"
    law += ", the traffic model" * is_traffic
    kernel = f"{_named(given.kernel)} kernel of radius {given.radius:g}" if given.radius else ""
    box = " × ".join(f"[{low:g}, {high:g}]" for low, high in domain.bounds)
    features = {"periodic in": domain.periodic, "outflow at": domain.outflow}
    phases = fields.dataset.sizes["phase"]
    return {
        "Model": f"ε = {model.epsilon:g}, {law}, capacity {model.rho_max:g}",
        "Domain": "; ".join(
            [box, *(f"{name} {' and '.join(which)}" for name, which in features.items() if which)]
        ),
        walkers.label.capitalize(): f"{walkers.dataset.sizes['particle']:,} people, {own['message']}"
        if walkers.status == "measured"
        else f"{walkers.dataset.sizes['particle']:,} cars that follow their leader; {own['message']}"
        if is_traffic
        else (
            f"{walkers.dataset.sizes['particle']:,} with the {given.force} force; {kernel} "
            f"({given.radius / own['spacing']:.2g} spacings); seed "
            f"{given.seed}; {own['steps']:,} steps in {own['wall_seconds']:.1f} s; {own['message']}"
        ),
        "Continuum": (
            f"{' × '.join(map(str, grid.cells or ()))} cells, {phases} phase{'s' * (phases > 1)}, scheme "
            f"{theirs.get('scheme', grid.scheme)}; {theirs['steps']:,} steps in "
            f"{theirs['wall_seconds']:.1f} s; {theirs['message']}"
        ),
        "Smoothing": f"a Gaussian of standard deviation {comparison.width:.4g}, on both sides",
    }


def _named(function: Any) -> str:
    return function if isinstance(function, str) else "user-defined"
