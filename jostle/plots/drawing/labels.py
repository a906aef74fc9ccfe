"""Writing names on a map, each in or beside its place and clear of the others."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation
from matplotlib.transforms import BboxBase

from jostle.geometry.shapes import Shape
from jostle.plots.drawing.canvas import literal
from jostle.plots.drawing.fonts import fit_fonts, without_glyph_warnings
from jostle.plots.drawing.places import STYLES, Place
from jostle.support.arrays import Floats

MOST_NAMES = 60
_LONGEST = 40  # letters of a name
_GAP = 4  # points
# Of a map of a field, the share that names may hide.
_MOST_HIDDEN = 0.12


def short_name(name: str) -> str:
    return name if len(name) <= _LONGEST else name[: _LONGEST - 1] + "…"


def anchor_of(shape: Shape) -> Floats:
    return np.asarray(
        shapely.get_coordinates((shape if shape.area else shape.centroid).point_on_surface())[0]
    )


def name_places(axes: Axes, places: Sequence[Place], field: Shape | None = None) -> None:
    """`field` is the area that a field is drawn on, if any.

    Names are then smaller, those of small places prefer a wall, and later ones are left out if they crowd it.
    """
    places, is_over_field = [place for place in places if not place.shape.is_empty], field is not None
    labels = {}
    for k in [k for k, place in enumerate(places) if place.name][:MOST_NAMES]:
        box: dict[str, Any] = {"boxstyle": "round,pad=0.2", "facecolor": "white"}
        box |= {"alpha": 0.8, "linewidth": 0} if is_over_field else {"ec": STYLES[places[k].kind].colour}
        labels[k] = axes.annotate(
            literal(short_name(places[k].name)),
            tuple(anchor_of(places[k].shape)),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="x-small" if is_over_field else "small",
            zorder=6,
            bbox=box,
            in_layout=False,
        )
        fit_fonts(labels[k])
    if labels:
        axes.add_artist(_Placement(places, labels, field))


class _Placement(Artist):
    """Moves the labels just before they are drawn, since only then do the axes have their final size."""

    zorder = 0

    def __init__(self, places: Sequence[Place], labels: dict[int, Annotation], field: Shape | None) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._places, self._labels, self._field = places, labels, field
        self._placed_for = np.full((3, 3), np.nan)

    def draw(self, renderer: RendererBase) -> None:
        assert isinstance(self.axes, Axes)
        to_points = self.axes.transData.get_affine().get_matrix() * 72 / self.axes.figure.dpi
        if not np.allclose(to_points, self._placed_for, rtol=1e-3):
            self._placed_for = to_points
            with without_glyph_warnings():
                self._place(self.axes, renderer)

    def _place(self, axes: Axes, renderer: RendererBase) -> None:
        points = 72 / axes.figure.dpi

        def on_paper(xy: Any) -> Floats:
            return np.asarray(axes.transData.transform(xy) * points)

        def box_of(extent: BboxBase) -> Shape:
            return shapely.box(*np.multiply(extent.extents, points))

        frame, page = box_of(axes.bbox), box_of(axes.figure.bbox)
        shapes = [shapely.transform(place.shape, on_paper) for place in self._places]
        # An arrow or a dot needs more room than a line.
        marks = [
            shape.boundary.buffer(1, 1)
            if shape.area
            else shape.buffer(2, 2) | shape.centroid.buffer(12 * STYLES[place.kind].is_directed, 2)
            for shape, place in zip(shapes, self._places, strict=True)
        ]
        others = [text for text in axes.texts if text.get_text() and text not in self._labels.values()]
        written = shapely.union_all([box_of(text.get_window_extent(renderer)) for text in others])
        drawn, hidden, is_over_field = shapely.union_all(marks), 0.0, self._field is not None
        field = shapely.transform(self._field or shapely.Polygon(), on_paper)
        # On a plan, small places choose first, as they have the least room.
        for k in sorted(self._labels, key=lambda k: k if is_over_field else shapes[k].area):
            label, anchor = self._labels[k], on_paper(self._labels[k].xy)
            label.set_visible(True)
            half = np.multiply(label.get_window_extent(renderer).size, points / 2) + 3 - is_over_field
            centres = _candidate_centres(anchor, marks[k], half, frame, page)
            boxes = shapely.box(*(centres - half).T, *(centres + half).T)
            is_small = shapes[k].area < 2 * boxes[0].area
            clashes = shapely.area(shapely.intersection(boxes, written))
            costs = (
                shapely.area(shapely.intersection(boxes, drawn))
                + 0.4 * is_small * shapely.area(shapely.intersection(boxes, field))
                + 20 * clashes
                + 5 * shapely.area(shapely.difference(boxes, frame))
                + (1 + 9 * is_over_field) * shapely.distance(boxes, shapes[k])
                + 0.01 * np.hypot(*(centres - anchor).T)
            )
            best = costs.argmin()
            if is_over_field and (clashes[best] > 0 or hidden > _MOST_HIDDEN * frame.area):
                label.set_visible(False)
                continue
            label.xyann, written = tuple(centres[best] - anchor), written | boxes[best]
            hidden += boxes[best].area


def _candidate_centres(anchor: Floats, mark: Shape, half: Floats, frame: Shape, page: Shape) -> Floats:
    """Where a label might be centred: at the anchor, in rows about it, or just beyond a side of its place.

    Each is moved onto the map if the label fits there, and otherwise onto the figure.
    """
    low, high = np.reshape(mark.bounds, (2, 2))
    beside = anchor[0] + np.array([-1, 1]) * (half[0] + _GAP)
    xs = [anchor[0], low[0] - half[0] - _GAP, high[0] + half[0] + _GAP, *beside]
    ys = [*(anchor[1] + 2.02 * half[1] * np.arange(-3, 4)), low[1] - half[1] - _GAP, high[1] + half[1] + _GAP]
    inner, outer = (np.reshape(each.bounds, (2, 2)) for each in (frame, page))
    low, high = np.where(inner[1] - inner[0] > (2, 6) * half, inner, outer)
    return np.unique(np.clip([(x, y) for x in xs for y in ys], low + half, high - half), axis=0)
