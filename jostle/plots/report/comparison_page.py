"""The side-by-side report of a comparison."""

import os
from pathlib import Path

import numpy as np

from jostle.bridge import Comparison
from jostle.bridge.comparing.analysis import Analysis
from jostle.bridge.comparing.comparison import analysis_of
from jostle.calibration import Calibration
from jostle.plots.drawing.quantities import shown_frame
from jostle.plots.histories import counts_figure, plot_errors
from jostle.plots.report.calibration_page import write_calibration_page
from jostle.plots.report.html import embedded, write_page
from jostle.plots.report.player import Player
from jostle.plots.report.quantised_frames import block_size
from jostle.plots.report.summary import summarise
from jostle.plots.report.tables import check_table, distance_table, settings_table, verdict_table
from jostle.plots.static import static_plot
from jostle.support.output import check_writable

_MAX_SCENARIO_CHARACTERS = 20_000
# By field: the heading and the caption.
_STATIC_PLOTS = {
    "space-time": ("Space and time", "The density, with the same particles' paths over both sides."),
    "streamlines": (
        "Streamlines",
        "Those of the net flux, in which opposed streams cancel. Their width follows its size.",
    ),
    "tracks": (
        "Tracks",
        "Of at most 300 people. Each is straight between saved frames, and so may cut a corner.",
    ),
}


def write_report(
    comparison: Comparison | Calibration, path: str | os.PathLike[str], *, force: bool = False
) -> None:
    """One HTML file that needs nothing else to open. An existing one is replaced only with `force`."""
    if isinstance(comparison, Calibration):
        write_calibration_page(comparison, path, force)
        return
    analysis = analysis_of(comparison)
    check_writable(Path(path), force)
    # The assessment is asked for last, as another process may be working on it.
    (walkers, fields), player, static_plots = (
        (analysis.particles, analysis.continuum),
        Player(analysis),
        _static_plots(analysis),
    )
    metrics, seeds = comparison.metrics(), analysis.assessment.seeds
    stated = {} if walkers.solver == fields.solver else {"particles": walkers.scenario.particles}
    resolved = fields.scenario.model_copy(update=stated)
    toml, is_counted = resolved.to_toml(), fields.dataset.sizes["exit"] or fields.dataset.sizes["line"]
    write_page(
        "comparison.html",
        path,
        force,
        scenario=resolved,
        summary=summarise(comparison),
        verdicts=verdict_table(analysis),
        tolerance=f"{100 * analysis.tolerance:g}%",
        seeds=analysis.seeds,
        label=walkers.label,
        is_one_solver=walkers.solver == fields.solver,
        has_seed=analysis.has_particles and walkers.status != "measured",
        other=fields.label,
        saved_frames=len(fields.times),
        opening=int(np.abs(analysis.shown - shown_frame(fields, None, "density")).argmin()),
        block=block_size(analysis.smoother.grid.shape),
        views=player.views,
        sections=player.sections,
        run=player.data(),
        static_plots=static_plots,
        egress=embedded(counts_figure([walkers, fields], seeds.counts if seeds else ()))
        if is_counted
        else None,
        errors=embedded(plot_errors(comparison)),
        table=distance_table(metrics, analysis.shown.tolist()),
        checks=check_table(comparison, metrics),
        settings=settings_table(comparison),
        toml=toml if len(toml) <= _MAX_SCENARIO_CHARACTERS else None,
    )


def _static_plots(analysis: Analysis) -> dict[str, tuple[str, str]]:
    runs = [analysis.particles, analysis.continuum]
    fields = ["space-time"] if runs[1].scenario.domain.dimension == 1 else ["streamlines", "tracks"]
    fields = fields if analysis.has_particles else fields[:1]
    plots = {}
    for field in fields:
        heading, caption = _STATIC_PLOTS[field]
        plots[heading] = embedded(static_plot(runs, analysis.smoother, None, field)), caption
    return plots
