"""Pictures of a whole run, or of its flow at one time: space–time diagrams, streamlines and tracks."""

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jostle.bridge.comparing.batches import batches, loaded
from jostle.bridge.fields import smooth_fields
from jostle.laws.vacuum import SPARSE
from jostle.plots.drawing.canvas import (
    add_legend_below,
    colour,
    floor_panel_size,
    label_units,
    literal,
    new_figure,
    new_panel,
    time_label,
)
from jostle.plots.drawing.panels import add_colour_bar, draw_floor, draw_map, scale_of
from jostle.plots.drawing.places import draw_interface, draw_places
from jostle.plots.drawing.quantities import scalar_fields, shown_frame
from jostle.plots.histories import counts_figure
from jostle.results import Result
from jostle.results.result import particles_of, problem_of
from jostle.smoothing.gaussian import Smoother
from jostle.support.arrays import Floats
from jostle.support.errors import InputError

# Dark lines must show on all of it.
_PALE = ListedColormap(mpl.colormaps["Oranges"](np.linspace(0, 0.65, 256)))
_PATHS, _TRACKS, _MOST_FRAMES = 30, 300, 400


def static_plot(runs: Sequence[Result], smoother: Smoother, time: float | None, field: str) -> Figure:
    """Of one run, or of particles and continuum side by side."""
    if field == "tracks":
        return _tracks(runs[0], shown_frame(runs[-1], time, field))
    if field == "streamlines":
        return _streamlines(runs, smoother, shown_frame(runs[-1], time, field))
    if time is not None:
        raise InputError(f"time = {time:g}: '{field}' shows the whole run; leave it out")
    return counts_figure(runs) if field == "counts" else _space_time(runs, smoother)


def _check_dimension(run: Result, field: str, dimension: int, other: str) -> None:
    if run.scenario.domain.dimension != dimension:
        remedy = f"for this one, use '{other}'"
        raise InputError(f"field = '{field}': that is for a run in {dimension}-D; {remedy}")


def _finished(figure: Figure, runs: Sequence[Result], suffix: str = "") -> Figure:
    figure.suptitle(literal(runs[-1].scenario.name) + suffix)
    label_units(figure, runs[-1].scenario)
    return figure


def _space_time(runs: Sequence[Result], smoother: Smoother) -> Figure:
    """Each run's density over x and t, under the paths of the particles if there are any."""
    _check_dimension(runs[0], "space-time", 1, "streamlines")
    frames = np.unique(np.linspace(0, len(runs[0].times) - 1, _MOST_FRAMES).round().astype(int))
    densities = []
    for run in runs:
        parts = (smooth_fields(loaded(run, some), smoother) for some in batches(run, frames=frames))
        densities.append(xr.concat([part["density"] for part in parts], "time"))
    figure, axes = new_figure(1, len(runs), (5, 3.8))
    scale, bounds = scale_of(*densities), runs[0].scenario.domain.bounds[0]
    paths = _paths(dots, _PATHS, len(dots.times) - 1)[0] if (dots := particles_of(runs[0])) else []
    for panel, run, density in zip(axes.flat, runs, densities, strict=True):
        style = {"cmap": scale.colours, "vmin": scale.low, "vmax": scale.high, "rasterized": True}
        panel.pcolormesh(density["x"], density["time"], density, shading="nearest", **style)
        panel.add_collection(LineCollection(paths, colors="white", linewidths=0.6), autolim=False)
        panel.set(xlabel="x", ylabel="t", xlim=bounds, title=run.label)
        draw_interface(panel, run)
        panel.set_ylim(*(run.times[[0, -1]] if len(run.times) > 1 else (None, None)))
    figure.colorbar(scale.mappable(), ax=axes, label="density")
    return _finished(figure, runs)


def _paths(walkers: Result, most: int, last: int) -> tuple[list[Floats], list[int]]:
    """Lines through (x, y), or (x, t) in 1-D, up to a frame; and each one's group.

    A path that crosses a periodic side is drawn again for each lap, to be cut off by the axes.
    """
    count, floor = walkers["mass"].size, problem_of(walkers).floor
    evenly = np.unique(np.linspace(0, count - 1, min(most, count)).astype(int))
    chosen = evenly if floor.dimension == 1 else np.sort(np.random.default_rng(0).permutation(count)[:most])
    times, periods = walkers.times[: last + 1], floor.periods[: floor.dimension]
    parts = batches(walkers, frames=np.arange(last + 1))
    place, velocity = (
        np.concatenate([walkers[name][some].to_numpy()[:, chosen] for some in parts])
        for name in ("position", "velocity")
    )
    # The velocity tells how often someone has gone round between two frames.
    expected = np.diff(times)[:, None, None] * (velocity[1:] + velocity[:-1]) / 2
    jumps = expected - np.diff(place, axis=0)
    turns = np.nan_to_num(np.round(jumps / np.where(periods > 0, periods, np.inf)))
    laps, lines, groups = np.cumsum(np.concatenate([np.zeros_like(place[:1]), turns]), axis=0), [], []
    for k, group in enumerate(walkers["phase"].to_numpy()[chosen]):
        for lap in np.unique(laps[:, k], axis=0):
            line = place[:, k] + (laps[:, k] - lap) * periods
            lines.append(line if floor.dimension == 2 else np.column_stack([line, times]))
            groups.append(int(group))
    return lines, groups


def _tracks(run: Result, frame: int) -> Figure:
    """Up to a frame, by group. Each is straight from one saved frame to the next."""
    _check_dimension(run, "tracks", 2, "space-time")
    if (walkers := particles_of(run)) is None:
        raise InputError("field = 'tracks': a continuum has none; use 'streamlines'")
    figure, panel = new_panel(floor_panel_size(walkers.scenario.domain, 7))
    lines, groups = _paths(walkers, _TRACKS, frame)
    draw_floor(panel, walkers.scenario.domain)
    draw_places(panel, walkers.scenario)
    draw_interface(panel, run)
    panel.add_collection(LineCollection(lines, colors=[*map(colour, groups)], linewidths=0.6, alpha=0.7))
    crowds = problem_of(walkers).crowds
    if len(crowds) > 1:
        keys = [Line2D([], [], color=colour(crowd.index), label=literal(crowd.name)) for crowd in crowds]
        add_legend_below(figure, keys)
    return _finished(figure, [walkers], f": tracks up to t = {time_label(walkers, frame)}")


def _streamlines(runs: Sequence[Result], smoother: Smoother, frame: int) -> Figure:
    """Those of each run's net flux over its pressure, or over its density if it holds no pressure."""
    _check_dimension(runs[0], "streamlines", 2, "space-time")
    sides = [smooth_fields(loaded(run, np.array([frame])), smoother) for run in runs]
    name = "pressure" if all("pressure" in side for side in sides) else "density"
    domain = runs[0].scenario.domain
    backgrounds = [scalar_fields(side, name)[name].to_numpy()[0] for side in sides]
    figure, axes = new_figure(1, len(runs), floor_panel_size(domain, 7 if len(runs) == 1 else 5.5))
    scale = scale_of(*backgrounds)._replace(colours=_PALE)
    strongest = max(float(np.nan_to_num(np.hypot(*side["flux"][0])).max()) for side in sides)
    for panel, run, side, background in zip(axes.flat, runs, sides, backgrounds, strict=True):
        _draw_streamlines(panel, side, strongest)
        draw_map(panel, domain, background, scale)
        draw_places(panel, run.scenario)
        draw_interface(panel, run)
        panel.set_title(run.label, fontsize="medium")
    add_colour_bar(axes, domain, scale, name)
    # The layout leaves too little room for the colour bar's label.
    figure.set_layout_engine("constrained", rect=(0, 0, 0.97, 1))
    return _finished(figure, runs, f": streamlines at t = {time_label(runs[0], frame)}")


def _draw_streamlines(axes: Axes, fields: xr.Dataset, strongest: float) -> None:
    """Their width follows the flux."""
    flux = fields["flux"].to_numpy()[0]
    size = np.nan_to_num(np.hypot(*flux))
    if strongest > 0 and min(size.shape) > 1:
        x, y = (np.linspace(axis[0], axis[-1], len(axis)) for axis in (fields["x"].data, fields["y"].data))
        u, v = (np.ma.masked_where(size < SPARSE * strongest, part) for part in flux)
        widths = 0.3 + 1.2 * size / strongest
        axes.streamplot(x, y, u, v, linewidth=widths, color="#1c1c1c", arrowsize=0.7, density=0.8)
