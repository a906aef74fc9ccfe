"""Figures over time: the counts of runs, and the distances and checks of a comparison."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from jostle.bridge import Comparison
from jostle.bridge.comparing.analysis import Analysis
from jostle.bridge.comparing.comparison import analysis_of, mass_error
from jostle.plots.drawing.canvas import colour, finish_graph, literal, new_figure, with_unit
from jostle.plots.drawing.wording import title_of
from jostle.results import Result
from jostle.results.result import in_detail, side_of
from jostle.support.arrays import Floats
from jostle.support.errors import InputError

_MOST_CURVES = 8


def plot_errors(comparison: Comparison) -> Figure:
    """The distances over time, with the grid's share and the range of the seeds; and the checks."""
    analysis = analysis_of(comparison)
    figure, ((gaps, mass, peak),) = new_figure(1, 3)
    _draw_distances(gaps, analysis)
    for run, style in ((analysis.particles, ".-"), (analysis.continuum, ".--")):
        mass.plot(run.times, mass_error(run), style, label=run.label)
        peak.plot(run.times, analysis.details[f"{side_of(run)}_peak_density"], style, label=run.label)
    mass.set(ylabel="share of mass unaccounted for")
    peak.axhline(analysis.continuum.scenario.model.rho_max, color="k", linewidth=1, label="capacity")
    peak.set(ylabel="peak density, unsmoothed")
    for panel in (gaps, mass, peak):
        finish_graph(panel, xlabel=with_unit("t", analysis.continuum.scenario))
    return figure


def _draw_distances(axes: Axes, analysis: Analysis) -> None:
    time, curves = analysis.continuum.times, analysis.assessment.curves
    # Of the groups' own densities and fluxes, the worst.
    own = sorted((name for name in curves if "." in name), key=lambda name: -curves[name].distances.max())
    for k, name in enumerate(["density", "flux", "distribution", *own[: _MOST_CURVES // 2]]):
        distances = curves[name].distances.copy()
        # The first frame's flux is not judged.
        distances[:, : name.startswith("flux") and len(time) > 1] = np.nan
        axes.plot(time, distances[0], color=colour(k), label=literal(title_of(name)))
        if len(distances) > 1:
            least, most = distances.min(axis=0), distances.max(axis=0)
            axes.fill_between(time, least, most, color=colour(k), alpha=0.25, lw=0)
    axes.plot(time, curves["density"].grid, "--", color=colour(0), label="the grid's share, of the density")
    if analysis.beside_one_fluid:
        share = analysis.series["sizes"][:, 0] / (analysis.series["sizes"][:, 0].max() or 1)
        axes.plot(time, analysis.beside_one_fluid[0] * share, "k:", label="the density, against one fluid")
    axes.set(ylabel="relative distance", ylim=(0, None))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def counts_figure(runs: Sequence[Result], other_seeds: Sequence[dict[str, Floats]] = ()) -> Figure:
    """Who is inside and on each storey, and has passed each exit and line. Other seeds make bands."""
    sizes = runs[-1].dataset.sizes
    if not (sizes["exit"] or sizes["line"]):
        raise InputError("field = 'counts': this run has no exit, open side or line; add one to its scenario")
    panels = {"inside": "inside", "exited": "left by each exit", "passed": "crossed each line"}
    for name, axis in (("exited", "exit"), ("passed", "line")):
        if not sizes[axis]:
            del panels[name]
    if "storey" in sizes:
        panels["inside_by_storey"] = "on each storey"
    figure, axes = new_figure(1, len(panels))
    for panel, (name, label) in zip(axes.flat, panels.items(), strict=True):
        for run, style in zip(runs, ("-", "--"), strict=False):
            counts = in_detail(run, name)
            places = counts[counts.dims[-1]].to_numpy() if counts.ndim == 2 else [""]
            for index, values in enumerate(np.atleast_2d(counts.to_numpy().T)[:_MOST_CURVES]):
                text = literal(f"{places[index]}, {run.label}".removeprefix(", "))
                panel.plot(counts["time"], values, style, color=colour(index), label=text)
        if other_seeds and name in other_seeds[0]:
            seeds = np.array([np.atleast_2d(each[name].T) for each in other_seeds])[:, :_MOST_CURVES]
            for index, band in enumerate(zip(seeds.min(axis=0), seeds.max(axis=0), strict=True)):
                panel.fill_between(counts["time"], *band, color=colour(index), alpha=0.25, lw=0)
        finish_graph(panel, xlabel=with_unit("t", runs[-1].scenario), ylabel=label, ylim=(0, None))
    return figure
