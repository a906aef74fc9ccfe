"""Figures that need no screen, with their colours, units and sizes."""

import io
import os
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from jostle.plots.drawing.fonts import fit_fonts, without_glyph_warnings
from jostle.plots.drawing.legends import Keys, covers_data, keys_of, legend_below_axes
from jostle.results import Result
from jostle.results.result import problem_of
from jostle.scenario import Domain, Scenario
from jostle.scenario.tables.model import units_of
from jostle.support.output import replacing

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#f0e442"]

_QUANTITIES = {"t": "time", "x": "length", "y": "length"}
# In metres and seconds. The distribution is integrated over y and over W's other part.
_DERIVED = {"pressure": "m²/s", "distribution": "s/m²", "marginal": "s/m", "flow": "1/s"}
# A floor that is lower than this share of its width is drawn one panel to a row.
_ELONGATED = 0.35


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def literal(text: str) -> str:
    """A user's text, which Matplotlib would read as a formula after a $, or drop from a legend after a _."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def unit_of(quantity: str, scenario: Scenario) -> str:
    """Empty for a pure number."""
    units = units_of(scenario.model)
    if quantity == "pressure" and scenario.model.equations == "traffic":
        quantity = "velocity"
    if units.symbols and quantity in _DERIVED:
        return _DERIVED[quantity]
    return units.symbol(_QUANTITIES.get(quantity, quantity), scenario.domain.dimension)


def with_unit(label: str, scenario: Scenario) -> str:
    """The label of an axis or a colour bar, with the unit of the first quantity in it."""
    symbols = (unit_of(word.strip(","), scenario) for word in label.split())
    suffix = next((f" ({symbol})" for symbol in symbols if symbol), "")
    return label.removesuffix(suffix) + suffix


def amount(value: float, quantity: str, scenario: Scenario, digits: int = 3) -> str:
    """A number with its unit, as in 1.2/s and 0.75 m."""
    return f"{value:.{digits}g} {unit_of(quantity, scenario)}".replace(" 1/", "/").rstrip()


class _PrintableFigure(Figure):
    legend_room = 0.0  # inches that have been added under each row of panels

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


def new_loose_panel(size: tuple[float, float]) -> Axes:
    """Axes of this size in inches, amid margins that are wide enough for any labels and are to be cropped.

    That takes under half the time of a layout, which measures every label several times.
    """
    low, high = np.array([1.4, 2.6]), np.array([1.8, 0.6])
    whole = low + size + high
    figure = _PrintableFigure(figsize=tuple(whole))
    figure.set_layout_engine("none")
    FigureCanvasAgg(figure)
    axes = figure.add_axes((*(low / whole), *(size / whole)))
    axes.set_prop_cycle(color=COLOURS)
    return axes


def finish_graph(axes: Axes, legend_size: str = "x-small", /, **labels: object) -> None:
    """Set these properties, and add a grid. A legend goes inside if it covers nothing, or else below."""
    axes.set(**labels)
    axes.grid(alpha=0.25)
    if (keys := keys_of(axes)) and covers_data(axes.legend(fontsize=legend_size), axes):
        add_legend_below(axes, keys, legend_size)


def add_legend_below(axes: Axes, keys: Keys, size: str = "small", **options: Any) -> None:
    """A figure of our own grows to make room for it."""
    height, figure, place = legend_below_axes(axes, keys, size, **options), axes.figure, axes.get_gridspec()
    if isinstance(figure, _PrintableFigure) and place and height > figure.legend_room:
        figure.set_figheight(figure.get_figheight() + place.nrows * (height - figure.legend_room))
        figure.legend_room = height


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


def is_elongated(domain: Domain) -> bool:
    return domain.dimension == 2 and bool(np.ptp(domain.bounds[1]) < _ELONGATED * np.ptp(domain.bounds[0]))
