"""Legends that cover no data and stay on the figure."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.transforms import offset_copy

from jostle.plots.drawing.fonts import fit_fonts, without_glyph_warnings

Keys = Mapping[str, Artist]  # by their labels
_LONGEST = 64  # letters of a label
_UNDER_AXIS = 0.5  # inches taken by the ticks and the label of the x axis
_STYLE: dict[str, Any] = {"frameon": False, "columnspacing": 1.2, "handlelength": 1.8, "borderaxespad": 0.2}


def keys_of(axes: Axes) -> Keys:
    handles, labels = axes.get_legend_handles_labels()
    return dict(zip(labels, handles, strict=True))


def legend_below_axes(axes: Axes, keys: Keys, size: str = "small", **options: Any) -> float:
    """Returns its height in inches."""
    figure = axes.figure.figure
    under = offset_copy(axes.transAxes, figure, y=-_UNDER_AXIS)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}
    # It may reach under the labels of the y axis.
    return (
        _in_columns(axes.legend, keys, 1.2 * axes.bbox.width, fontsize=size, **place, **options) / figure.dpi
    )


def legend_below_figure(figure: Figure, keys: Keys) -> None:
    """The figure grows by its height."""
    options = {"loc": "outside lower center", "fontsize": "small"}
    height = _in_columns(figure.legend, keys, 0.98 * figure.bbox.width, **options)
    figure.set_figheight(figure.get_figheight() + height / figure.dpi)


def _in_columns(new_legend: Callable[..., Legend], keys: Keys, room: float, **options: Any) -> float:
    """As many as fit in `room`. That and the height returned are in pixels."""
    labels = [label if len(label) <= _LONGEST else _shortened(label) for label in keys]
    columns = min(len(labels), 6)
    while True:
        legend = new_legend([*keys.values()], labels, ncols=columns, **_STYLE, **options)
        for text in legend.findobj(Text):
            fit_fonts(text)
        with without_glyph_warnings():
            box = legend.get_window_extent()
        if box.width <= room or columns == 1:
            return box.height
        legend.remove()
        columns = int(np.clip(np.ceil(columns * room / box.width), 1, columns - 1))


def _shortened(label: str) -> str:
    """Never between a backslash and the $ that it protects."""
    return label[: _LONGEST - 1].rstrip("\\") + "…"


def covers_data(legend: Legend, axes: Axes) -> bool:
    """Whether it lies on a curve or a dot."""
    axes.autoscale_view()
    with without_glyph_warnings():
        box = legend.get_window_extent()
    curves = (line.get_transform().transform_path(line.get_path()) for line in axes.lines)
    dots = (each.get_offset_transform().transform(each.get_offsets()) for each in axes.collections)
    is_joined = (line.get_linestyle() != "None" for line in axes.lines)
    return any(
        curve.intersects_bbox(box, filled=False) if joined else box.count_contains(curve.vertices)
        for curve, joined in zip(curves, is_joined, strict=True)
    ) or any(map(box.count_contains, dots))
