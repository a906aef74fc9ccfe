"""Pictures of a whole run, or of its flow at one time: space–time diagrams, streamlines and tracks."""

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jostle.bridge.comparing.batches import batches, loaded
from jostle.bridge.fields import smooth_fields
from jostle.plots.drawing.canvas import COLOURS, colour, floor_panel_size, is_elongated, literal, time_label
from jostle.plots.drawing.panels import Scale, add_bar, draw_floor, draw_map, draw_places, scale_of
from jostle.plots.drawing.places import draw_interface
from jostle.plots.drawing.quantities import scalar_fields, shown_frame
from jostle.plots.drawing.sheets import Sheet, Target
from jostle.plots.drawing.streamlines import draw_streamlines
from jostle.plots.histories import counts_figure
from jostle.results import Result
from jostle.results.result import particles_of, problem_of
from jostle.smoothing.gaussian import Smoother
from jostle.support.arrays import Floats
from jostle.support.errors import InputError

# Dark lines must show on all of it.
_PALE = ListedColormap(mpl.colormaps["Oranges"](np.linspace(0, 0.65, 256)))
_PATHS, _TRACKS, _MOST_FRAMES = 30, 300, 400


def static_plot(
    runs: Sequence[Result], smoother: Smoother, time: float | None, field: str, target: Target
) -> Figure:
    """Of one run, or of particles and continuum side by side."""
    if field == "tracks":
        return _tracks(runs[0], shown_frame(runs[-1], time, field), target)
    if field == "streamlines":
        return _streamlines(runs, smoother, shown_frame(runs[-1], time, field), target)
    if time is not None:
        raise InputError(f"time = {time:g}: '{field}' shows the whole run; leave it out")
    return counts_figure(runs, target) if field == "counts" else _space_time(runs, smoother, target)


def _check_dimension(run: Result, field: str, dimension: int, other: str) -> None:
    if run.scenario.domain.dimension != dimension:
        remedy = f"for this one, use '{other}'"
        raise InputError(f"field = '{field}': that is for a run in {dimension}-D; {remedy}")


def _finished(sheet: Sheet, runs: Sequence[Result], suffix: str = "") -> Figure:
    sheet.add_title(literal(runs[-1].scenario.name) + suffix)
    sheet.label_units(runs[-1].scenario)
    return sheet.figure


def _add_bars(sheet: Sheet, scale: Scale, label: str) -> None:
    """Panels that stand side by side on one figure share theirs."""
    panels = sheet.axes.ravel()
    is_one_row = len(sheet.axes) == 1 and panels[0].figure is panels[-1].figure
    for panel in panels[-1:] if is_one_row else panels:
        add_bar(panel, scale.mappable(), label)


def _space_time(runs: Sequence[Result], smoother: Smoother, target: Target) -> Figure:
    """Each run's density over x and t, under the paths of the particles if there are any."""
    _check_dimension(runs[0], "space-time", 1, "streamlines")
    frames = np.unique(np.linspace(0, len(runs[0].times) - 1, _MOST_FRAMES).round().astype(int))
    densities = []
    for run in runs:
        parts = (smooth_fields(loaded(run, some), smoother) for some in batches(run, frames=frames))
        densities.append(xr.concat([part["density"] for part in parts], "time"))
    sheet = target.sheet(1, len(runs), (5, 3.8))
    scale, bounds = scale_of(*densities), runs[0].scenario.domain.bounds[0]
    paths = _paths(dots, _PATHS, len(dots.times) - 1)[0] if (dots := particles_of(runs[0])) else []
    for panel, run, density in zip(sheet.axes.flat, runs, densities, strict=True):
        style = {"cmap": scale.colours, "vmin": scale.low, "vmax": scale.high, "rasterized": True}
        panel.pcolormesh(density["x"], density["time"], density, shading="nearest", **style)
        panel.add_collection(LineCollection(paths, colors="white", linewidths=0.6), autolim=False)
        panel.set(xlabel="x", ylabel="t", xlim=bounds, title=run.label)
        draw_interface(panel, run)
        panel.set_ylim(*(run.times[[0, -1]] if len(run.times) > 1 else (None, None)))
    _add_bars(sheet, scale, "density")
    return _finished(sheet, runs)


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


def _tracks(run: Result, frame: int, target: Target) -> Figure:
    """Up to a frame, by group. Each is straight from one saved frame to the next."""
    _check_dimension(run, "tracks", 2, "space-time")
    if (walkers := particles_of(run)) is None:
        raise InputError("field = 'tracks': a continuum has none; use 'streamlines'")
    sheet = target.sheet(size=floor_panel_size(walkers.scenario.domain, 7))
    panel, (lines, groups) = sheet.axes[0, 0], _paths(walkers, _TRACKS, frame)
    draw_floor(panel, walkers.scenario.domain)
    draw_places(panel, walkers.scenario)
    draw_interface(panel, run)
    panel.add_collection(LineCollection(lines, colors=[*map(colour, groups)], linewidths=0.6, alpha=0.7))
    crowds = problem_of(walkers).crowds
    if len(crowds) > 1:
        shown = crowds[: len(COLOURS)]
        sheet.add_legend({literal(crowd.name): Line2D([], [], color=colour(crowd.index)) for crowd in shown})
    return _finished(sheet, [walkers], f": tracks up to t = {time_label(walkers, frame)}")


def _streamlines(runs: Sequence[Result], smoother: Smoother, frame: int, target: Target) -> Figure:
    """Those of each run's net flux over its pressure, or over its density if it holds no pressure."""
    _check_dimension(runs[0], "streamlines", 2, "space-time")
    sides = [smooth_fields(loaded(run, np.array([frame])), smoother) for run in runs]
    name = "pressure" if all("pressure" in side for side in sides) else "density"
    domain = runs[0].scenario.domain
    backgrounds = [scalar_fields(side, name)[name].to_numpy()[0] for side in sides]
    rows = len(runs) if is_elongated(domain) and target.ax is None else 1
    sheet = target.sheet(rows, len(runs) // rows, floor_panel_size(domain, 7 if rows == len(runs) else 5.5))
    scale = scale_of(*backgrounds)._replace(colours=_PALE)
    strongest = max(float(np.nan_to_num(np.hypot(*side["flux"][0])).max()) for side in sides)
    for panel, run, side, background in zip(sheet.axes.flat, runs, sides, backgrounds, strict=True):
        draw_streamlines(panel, side, strongest)
        draw_map(panel, domain, background, scale)
        draw_places(panel, run.scenario)
        draw_interface(panel, run)
        panel.set_title(run.label, fontsize="medium")
    _add_bars(sheet, scale, name)
    return _finished(sheet, runs, f": streamlines at t = {time_label(runs[0], frame)}")
