"""Figures of a calibration: the fitted laws with their bands, and measured maps beside fitted ones."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

from jostle.calibration import Calibration
from jostle.geometry.shapes import parse_area
from jostle.plots.drawing.canvas import colour, finish_graph, new_figure
from jostle.plots.drawing.places import path_of
from jostle.plots.measurements import plot_fundamental_diagram

_SHADE = "0.88"


def laws_figure(calibration: Calibration) -> Figure:
    """Of a free φ: f and ερφ′. Of a power law: the fundamental diagram."""
    if (curves := calibration.curves) is None:
        return plot_fundamental_diagram(calibration)
    is_metric, names = (
        bool(calibration.model.free_speed),
        ["f"] * bool(calibration.model.speed_law) + ["diffusivity"],
    )
    figure, (panels,) = new_figure(1, len(names), (4.8, 3.3))
    for name, axes in zip(names, panels, strict=True):
        draw_band(axes, curves, name, "fitted, with its 90% band")
        low, high = curves.attrs["reached"]
        end = float(curves["density"][-1])
        axes.axvspan(0, low, color=_SHADE, linewidth=0, zorder=0, label="not reached by the data")
        axes.axvspan(high, end, color=_SHADE, linewidth=0, zorder=0)
        labels = {"xlabel": "density ρ" + " (1/m²)" * is_metric, "xlim": (0, end)}
        if name == "f":
            finish_graph(axes, "small", ylabel="speed law f", ylim=(0, 1.05), **labels)
            continue
        if "power_law" in curves:
            power = curves["power_law"]
            label = f"nearest power law, γ = {power.attrs['gamma']:.2g}"
            axes.plot(curves["density"], power, "k--", linewidth=1, label=label)
        shown = curves.sel(density=curves["is_reached"]) if curves["is_reached"].any() else curves
        limits = float(shown["diffusivity_low"].min()) / 3, 3 * float(shown["diffusivity_high"].max())
        title = "" if curves["is_determined"].any() else "The data do not determine φ"
        ylabel = "diffusivity ερφ′" + " (m²/s)" * is_metric
        finish_graph(axes, "small", yscale="log", ylim=limits, ylabel=ylabel, title=title, **labels)
    return figure


def draw_band(axes: Axes, curves: xr.Dataset, name: str, label: str, index: int = 0) -> None:
    density, top = curves["density"], curves[f"{name}_high"].clip(max=1e6 * float(curves[name].max()))
    axes.fill_between(density, curves[f"{name}_low"], top, color=colour(index), alpha=0.25, linewidth=0)
    axes.plot(density, curves[name], color=colour(index), label=label)


def maps_figure(maps: xr.Dataset, is_metric: bool) -> Figure:
    """A column for each time."""
    second, metre, sides = " s" * is_metric, " (m)" * is_metric, ("measured", "fitted")
    titles = [f"around t = {time:.3g}{second}" for time in maps["time"].to_numpy()]
    if "y" not in maps.dims:
        figure, (panels,) = new_figure(1, len(titles), (2.0, 2.2), sharey=True)
        for k, axes in enumerate(panels):
            for side, style in zip(sides, (".", "-"), strict=True):
                axes.plot(maps["x"], maps[side][k], style, label=side if k == 0 else None)
            finish_graph(axes, title=titles[k], xlabel=f"x{metre}", ylabel="density" * (k == 0))
        return figure
    view, top = parse_area(maps.attrs["view"]), max(float(maps[side].max()) for side in sides)
    height = float(np.clip(np.ptp(maps["y"].to_numpy()) / np.ptp(maps["x"].to_numpy()), 0.3, 2.5))
    figure, rows = new_figure(2, len(titles), (1.9, 1.55 * height + 0.3), sharex=True, sharey=True)
    for side, panels in zip(sides, rows, strict=True):
        for k, axes in enumerate(panels):
            outline = axes.add_patch(PathPatch(path_of(view), fill=False, linewidth=0.6, zorder=2))
            # Nodes that lie mostly out of view have no value, and take their neighbours'.
            values = maps[side][k].fillna(maps[side][k].rolling(x=3, y=3, center=True, min_periods=1).mean())
            mesh = axes.pcolormesh(
                maps["x"], maps["y"], values.fillna(0), shading="gouraud", vmin=0, vmax=top
            )
            mesh.set_clip_path(outline)
            axes.set(aspect="equal", ylabel=f"{side}\ny{metre}" * (k == 0))
            axes.set(**({"title": titles[k]} if side == sides[0] else {"xlabel": f"x{metre}"}))
            axes.title.set_size("small")
    figure.colorbar(mesh, ax=rows, label="density" + " (1/m²)" * is_metric, shrink=0.8)
    return figure
