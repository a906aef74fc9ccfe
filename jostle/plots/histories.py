"""Figures over time: the counts of runs, and the distances and checks of a comparison."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from jostle.bridge import Comparison
from jostle.bridge.comparing.analysis import Analysis
from jostle.bridge.comparing.comparison import analysis_of, mass_error
from jostle.plots.drawing.canvas import add_legend_below, colour, literal, with_unit
from jostle.plots.drawing.legends import Keys, keys_of
from jostle.plots.drawing.sheets import GivenAxes, Target
from jostle.plots.drawing.wording import title_of
from jostle.results import Result
from jostle.results.result import in_detail, problem_of, side_of
from jostle.support.arrays import Floats
from jostle.support.errors import InputError

_MOST_CURVES = 8
_DASHES: tuple[Literal["-", "--"], ...] = ("-", "--")  # of the two runs


def plot_errors(comparison: Comparison, *, ax: GivenAxes = None) -> Figure:
    """Draw the distances of a comparison against time, and its checks of mass and of peak density.

    The distances are on the scale of the verdicts, which is the largest size that each field ever has. The
    grid's share is dashed, and the range over several seeds is a band.

    Parameters
    ----------
    comparison : Comparison
        What `jostle.bridge.compare` returns.
    ax : Axes or sequence of three Axes, optional
        Where to draw. A single Axes gets the distances alone. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The new figure, or the one that holds `ax`.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring")
    >>> comparison = jostle.bridge.compare(jostle.particles.simulate(ring), jostle.continuum.simulate(ring))
    >>> jostle.plots.plot_errors(comparison).savefig("errors.pdf")
    """
    analysis, sheet = analysis_of(comparison), Target(ax).sheet(1, 1 if isinstance(ax, Axes) else 3)
    for panel, draw in zip(sheet.axes.flat, (_draw_distances, _draw_mass, _draw_peak), strict=False):
        draw(panel, analysis)
        _finish(panel, analysis.continuum, keys_of(panel))
    return sheet.figure


def _finish(axes: Axes, run: Result, keys: Keys, note: str | None = None) -> None:
    axes.set(xlabel=with_unit("t", run.scenario))
    axes.grid(alpha=0.25)
    add_legend_below(axes, keys, "small", title=note, title_fontsize="x-small")


def _draw_mass(axes: Axes, analysis: Analysis) -> None:
    for run, style in ((analysis.particles, ".-"), (analysis.continuum, ".--")):
        axes.plot(run.times, mass_error(run), style, label=run.label)
    axes.set(ylabel="share of mass unaccounted for")


def _draw_peak(axes: Axes, analysis: Analysis) -> None:
    scenario = analysis.continuum.scenario
    for run, style in ((analysis.particles, ".-"), (analysis.continuum, ".--")):
        axes.plot(run.times, analysis.details[f"{side_of(run)}_peak_density"], style, label=run.label)
    axes.axhline(scenario.model.rho_max, color="k", linewidth=1, label="capacity")
    axes.set(ylabel=with_unit("unsmoothed peak density", scenario))


def _draw_distances(axes: Axes, analysis: Analysis) -> None:
    time, curves = analysis.continuum.times, analysis.assessment.curves
    # Of the groups' own densities and fluxes, the worst.
    own = sorted((name for name in curves if "." in name), key=lambda name: -curves[name].distances.max())
    whole = [name for name in ("density", "flux", "distribution") if name in curves]
    for k, name in enumerate([*whole, *own[: _MOST_CURVES // 2]]):
        distances = curves[name].distances.copy()
        # The first frame's flux is not judged.
        distances[:, : name.startswith("flux") and len(time) > 1] = np.nan
        axes.plot(time, distances[0], color=colour(k), label=literal(title_of(name).removeprefix("the ")))
        if len(distances) > 1:
            least, most = distances.min(axis=0), distances.max(axis=0)
            axes.fill_between(time, least, most, color=colour(k), alpha=0.25, lw=0)
    axes.plot(time, curves["density"].grid, "--", color=colour(0), label="grid's share, density")
    if analysis.beside_one_fluid:
        axes.plot(time, one_fluid_distances(analysis), "k:", label="density of one fluid")
    axes.set(ylabel="distance over the largest size", ylim=(0, None))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def one_fluid_distances(analysis: Analysis) -> Floats:
    """Between the densities of the particles and of one fluid, on the scale of the verdicts."""
    assert analysis.beside_one_fluid
    masses = analysis.series["sizes"][:, 0]
    return np.asarray(analysis.beside_one_fluid[0] * masses / (masses.max() or 1))


def counts_of(run: Result) -> dict[str, str]:
    """The variables that it counted, each with its label. There are none without an exit or a line."""
    sizes, who = run.dataset.sizes, "people" if problem_of(run).units.counts_people else "mass"
    counts = {
        "inside": ("inside", sizes["exit"] or sizes["line"]),
        "exited": ("out by each exit", sizes["exit"]),
        "passed": ("across each line", sizes["line"]),
        "inside_by_storey": ("on each storey", "storey" in sizes),
    }
    has_any = counts["inside"][1]
    return {name: f"{who} {label}" for name, (label, applies) in counts.items() if applies and has_any}


def counts_figure(
    runs: Sequence[Result], target: Target, other_seeds: Sequence[dict[str, Floats]] = ()
) -> Figure:
    """Who is inside and on each storey, and has passed each exit and line. Other seeds make bands."""
    if not (panels := counts_of(runs[-1])):
        raise InputError("field = 'counts': this run has no exit, open side or line; add one to its scenario")
    sheet = target.sheet(1, len(panels))
    for panel, (name, label) in zip(sheet.axes.flat, panels.items(), strict=True):
        # A colour stands for a place, and the dashes for a run.
        places, sides = dict[str, int](), dict[str, Artist]()
        for run, style in zip(runs, _DASHES, strict=False):
            counts = in_detail(run, name)
            names = counts[counts.dims[-1]].to_numpy().tolist() if counts.ndim == 2 else [""]
            for place, values in zip(names, np.atleast_2d(counts.to_numpy().T), strict=True):
                if (index := places.setdefault(place, len(places))) < _MOST_CURVES:
                    panel.plot(counts["time"], values, style, color=colour(index))
            sides[run.label] = Line2D([], [], linestyle=style, color="0.3" if any(names) else colour(0))
        if other_seeds and name in other_seeds[0]:
            seeds = np.array([np.atleast_2d(each[name].T) for each in other_seeds])[:, :_MOST_CURVES]
            for index, band in enumerate(zip(seeds.min(axis=0), seeds.max(axis=0), strict=True)):
                panel.fill_between(counts["time"], *band, color=colour(index), alpha=0.25, lw=0)
        panel.set(ylabel=label, ylim=(0, None))
        shown = {place: index for place, index in places.items() if place and index < _MOST_CURVES}
        keys = {literal(place): Line2D([], [], color=colour(index)) for place, index in shown.items()}
        note = f"the first {_MOST_CURVES} of {len(places)}" if len(places) > _MOST_CURVES else None
        _finish(panel, runs[-1], {**keys, **sides}, note)
    return sheet.figure
