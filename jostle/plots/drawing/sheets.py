"""Where a plot is drawn: on a new figure or on the caller's axes, and once or for each saved frame."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist, setp
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.typing import NDArray
from PIL import Image

from jostle.plots.drawing.canvas import literal, new_figure, time_label, with_unit
from jostle.plots.drawing.legends import Keys, legend_below_axes, legend_below_figure
from jostle.results import Result
from jostle.scenario import Scenario
from jostle.support.errors import InputError

GivenAxes = Axes | Sequence[Axes] | NDArray[np.object_] | None
Redraw = Callable[[int], None]


class Target(NamedTuple):
    """What the caller asked for."""

    ax: GivenAxes = None
    has_title: bool = True

    def sheet(self, rows: int = 1, columns: int = 1, size: tuple[float, float] = (4.0, 3.0)) -> "Sheet":
        """`size` is that of one panel of a new figure, in inches."""
        if self.ax is None:
            figure, axes = new_figure(rows, columns, size)
            # The plain constrained layout lets the labels of a map, whose aspect is fixed, leave the figure.
            figure.set_layout_engine("compressed", w_pad=0.06, h_pad=0.06)
            return Sheet(figure, axes, True, self.has_title)
        given, count = np.ravel(np.asarray(self.ax, object)), rows * columns
        if strays := [each for each in given if not isinstance(each, Axes)]:
            raise InputError(f"ax: give Matplotlib axes, not {type(strays[0]).__name__}")
        if len(given) != count:
            need = "one" if count == 1 else f"{count}, as from plt.subplots({rows}, {columns})"
            raise InputError(f"ax: this figure needs one Axes for each panel; give {need}, not {len(given)}")
        return Sheet(given[0].figure.figure, given.reshape(rows, columns), False, self.has_title)


class Sheet(NamedTuple):
    """The panels of one plot. The rest of a figure that is not its own is left alone."""

    figure: Figure
    axes: Any  # [row, column]
    is_own: bool
    has_title: bool

    def add_title(self, text: str = "") -> Text:
        """Call it once the panels have their own titles. The text that it returns may be changed."""
        if not self.has_title:
            return Text()
        if self.is_own:
            return self.figure.suptitle(text, wrap=True)
        panel = self.axes[0, (self.axes.shape[1] - 1) // 2]
        if not panel.get_title():
            return panel.set_title(text, fontsize="medium")  # type: ignore[no-any-return]
        above = {"xycoords": panel.title, "textcoords": "offset points", "ha": "center", "va": "bottom"}
        return panel.annotate(text, (0.5, 1), (0, 4), **above)  # type: ignore[no-any-return]

    def add_legend(self, keys: Keys) -> None:
        if self.is_own:
            legend_below_figure(self.figure, keys)
        else:
            legend_below_axes(self.axes[-1, (self.axes.shape[1] - 1) // 2], keys)

    def label_units(self, scenario: Scenario) -> None:
        """On its axes and their colour bars."""
        for axes in (inner for outer in self.axes.flat for inner in (outer, *outer.child_axes)):
            axes.set_xlabel(with_unit(axes.get_xlabel(), scenario))
            axes.set_ylabel(with_unit(axes.get_ylabel(), scenario))


class Animation:
    """A sheet, and the artists on it that change from frame to frame."""

    def __init__(self, sheet: Sheet, result: Result, title: str) -> None:
        self.sheet, self._result, self._title = sheet, result, literal(title)
        self._moving: dict[Artist, Redraw] = {}
        self._is_labelled = False

    def animate(self, artist: Artist, redraw: Redraw) -> None:
        self._moving[artist] = redraw

    def show(self, frame: int) -> Figure:
        if not self._is_labelled:
            self._is_labelled, title = True, self.sheet.add_title()
            self.animate(title, lambda k: title.set_text(f"{self._title}, t = {time_label(self._result, k)}"))
            self.sheet.label_units(self._result.scenario)
        for redraw in self._moving.values():
            redraw(frame)
        return self.sheet.figure

    def pictures(self, frames: Sequence[int], dpi: float) -> Iterator[Image.Image]:
        """The static parts are drawn only once, since ticks and labels take most of the time."""
        figure = self.show(frames[0])
        figure.set_dpi(dpi)
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        panels = {artist.axes for artist in self._moving if isinstance(artist.axes, Axes)}
        by_panel = [(*axes.patches, *axes.spines.values(), *axes.texts, axes.get_legend()) for axes in panels]
        overlays = [part for parts in by_panel for part in parts if part and part.get_visible()]
        layers: Any = [*self._moving, *overlays]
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
