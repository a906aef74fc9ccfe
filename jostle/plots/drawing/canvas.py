"""Figures that need no screen, and figures that can be redrawn for each saved frame."""

import io
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist, setp
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from jostle.plots.drawing.fonts import fit_fonts, without_glyph_warnings
from jostle.results import Result
from jostle.results.result import problem_of
from jostle.scenario import Domain, Scenario
from jostle.scenario.tables.model import units_of
from jostle.support.output import replacing

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#f0e442"]

_QUANTITIES = {"t": "time", "x": "length", "y": "length"}

Redraw = Callable[[int], None]


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def literal(text: str) -> str:
    """A user's text, which Matplotlib would read as a formula after a $, or drop from a legend after a _."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def with_unit(label: str, scenario: Scenario) -> str:
    """The label of an axis or a colour bar, with its unit if it has one."""
    units, dimension = units_of(scenario.model), scenario.domain.dimension
    symbols = (units.symbol(_QUANTITIES.get(word, word), dimension) for word in label.split())
    return next((f"{label} ({symbol})" for symbol in symbols if symbol), label)


def label_units(figure: Figure, scenario: Scenario) -> None:
    for axes in (inner for outer in figure.axes for inner in (outer, *outer.child_axes)):
        axes.set_xlabel(with_unit(axes.get_xlabel(), scenario))
        axes.set_ylabel(with_unit(axes.get_ylabel(), scenario))


class _PrintableFigure(Figure):
    def draw(self, renderer: RendererBase) -> None:
        for text in self.findobj(Text):
            fit_fonts(text)
        with without_glyph_warnings():
            super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        """At 200 dpi unless told otherwise, and without the Type 3 fonts that many journals refuse."""
        dpi = 200 if mpl.rcParams["savefig.dpi"] == "figure" else mpl.rcParams["savefig.dpi"]
        # Most fonts for Chinese have outlines that Matplotlib can embed only as Type 3.
        kind = 3 if any(map(fit_fonts, self.findobj(Text))) else 42
        settings: Any = {"pdf.fonttype": kind, "ps.fonttype": kind, "savefig.dpi": dpi}
        with mpl.rc_context(settings), without_glyph_warnings():
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """Jupyter draws a figure by itself only once pyplot has been used."""
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (4.0, 3.0), **options: Any
) -> tuple[Figure, Any]:
    """A figure and its [row, column] axes. `size` is that of one panel, in inches."""
    figure = _PrintableFigure(figsize=(size[0] * columns, size[1] * rows + 0.5), layout="constrained")
    FigureCanvasAgg(figure)
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for panel in axes.flat:
        panel.set_prop_cycle(color=COLOURS)
    return figure, axes


def new_panel(size: tuple[float, float]) -> tuple[Figure, Axes]:
    figure, axes = new_figure(size=size)
    return figure, axes[0, 0]


def finish_graph(axes: Axes, legend_size: str = "x-small", /, **labels: object) -> None:
    """Set these properties, and add a grid, and a legend if any curve has a label."""
    axes.set(**labels)
    axes.grid(alpha=0.25)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=legend_size)


def add_legend_below(figure: Figure, keys: Sequence[Artist]) -> None:
    figure.legend(handles=keys[:8], loc="outside lower center", ncols=4, frameon=False, fontsize="small")


def save_figure(figure: Figure, path: str | os.PathLike[str], force: bool) -> None:
    with replacing(path, force) as scratch:
        figure.savefig(scratch)


def time_label(result: Result, frame: int) -> str:
    return f"{result.times[frame]:.6g}{problem_of(result).units.suffix('time')}"


def floor_panel_size(domain: Domain, width: float = 4.0) -> tuple[float, float]:
    """A panel that shows the domain to scale, with room for its labels."""
    if domain.dimension == 1:
        return width, 0.55 * width + 0.5
    (left, right), (bottom, top) = domain.bounds
    return width, float(np.clip((top - bottom) / (right - left), 0.15, 1.5)) * (width - 1.1) + 0.8


class Animation:
    """A figure, and the artists on it that change from frame to frame."""

    def __init__(self, figure: Figure, result: Result, title: str) -> None:
        self.figure, self._scenario, self._is_labelled = figure, result.scenario, False
        heading, name = figure.suptitle(""), literal(title)
        self._moving: dict[Artist, Redraw] = {}
        self.animate(heading, lambda frame: heading.set_text(f"{name}, t = {time_label(result, frame)}"))

    def animate(self, artist: Artist, redraw: Redraw) -> None:
        self._moving[artist] = redraw

    def show(self, frame: int) -> Figure:
        if not self._is_labelled:
            self._is_labelled = True
            label_units(self.figure, self._scenario)
        for redraw in self._moving.values():
            redraw(frame)
        return self.figure

    def pictures(self, frames: Sequence[int], dpi: float) -> Iterator[Image.Image]:
        """The static parts are drawn only once, since ticks and labels take most of the time."""
        figure = self.show(frames[0])
        figure.set_dpi(dpi)
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        panels = {artist.axes for artist in self._moving if isinstance(artist.axes, Axes)}
        by_panel = [(*axes.patches, *axes.spines.values(), axes.get_legend()) for axes in panels]
        overlays = [part for parts in by_panel for part in parts]
        layers: Any = [*self._moving, *filter(None, overlays)]
        canvas: Any = figure.canvas
        setp(layers, visible=False)
        canvas.draw()
        background = canvas.copy_from_bbox(figure.bbox)
        setp(layers, visible=True)
        for frame in frames:
            canvas.restore_region(background)
            self.show(frame)
            for layer in layers:
                figure.draw_artist(layer)
            yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
