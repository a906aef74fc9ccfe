"""Writing names on a map, each in or beside its place and clear of the others."""

from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib.axes import Axes

from jostle.geometry.shapes import Shape
from jostle.plots.drawing.canvas import literal
from jostle.plots.drawing.fonts import fit_fonts, without_glyph_warnings
from jostle.plots.drawing.places import STYLES, Place
from jostle.support.arrays import Floats

_MOST, _LONGEST = 60, 40  # names, and letters of one
_GAP = 4  # points


def name_places(axes: Axes, places: Sequence[Place]) -> None:
    """The axes must have their final size. Small places choose first, as they have the least room."""
    points = 72 / axes.figure.dpi

    def on_paper(shape: Shape) -> Shape:
        return shapely.transform(shape, lambda xy: axes.transData.transform(xy) * points)

    frame = shapely.box(*np.multiply(axes.bbox.extents, points))
    shapes = [on_paper(place.shape) for place in places]
    # An arrow or a dot needs more room than a line.
    marks = [
        shape.boundary.buffer(1)
        if shape.area
        else shape.buffer(2) | shape.centroid.buffer(12 * style.is_directed)
        for shape, style in zip(shapes, (STYLES[place.kind] for place in places), strict=True)
    ]
    drawn, written = shapely.union_all(marks), shapely.Polygon()
    named = [k for k, place in enumerate(places) if place.name][:_MOST]
    for k in sorted(named, key=lambda k: shapes[k].area):
        name, shape = places[k].name, shapes[k]
        anchor = shapely.get_coordinates((shape if shape.area else shape.centroid).point_on_surface())[0]
        label = axes.annotate(
            literal(name if len(name) <= _LONGEST else name[: _LONGEST - 1] + "…"),
            tuple(axes.transData.inverted().transform(anchor / points)),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="small",
            zorder=6,
            bbox={
                "boxstyle": "round,pad=0.2",
                "facecolor": "white",
                "edgecolor": STYLES[places[k].kind].colour,
            },
        )
        label.set_in_layout(False)
        fit_fonts(label)
        with without_glyph_warnings():
            half = np.multiply(label.get_window_extent().size, points / 2) + 3
        centres = _candidate_centres(anchor, marks[k], half)
        boxes = shapely.box(*(centres - half).T, *(centres + half).T)
        costs = (
            shapely.area(shapely.intersection(boxes, drawn))
            + 5 * shapely.area(shapely.intersection(boxes, written) | shapely.difference(boxes, frame))
            + shapely.distance(boxes, shape)
            + 0.01 * np.hypot(*(centres - anchor).T)
        )
        label.xyann, written = tuple(centres[costs.argmin()] - anchor), written | boxes[costs.argmin()]


def _candidate_centres(anchor: Floats, mark: Shape, half: Floats) -> Floats:
    """Where a label might be centred: at the anchor, in rows about it, or just beyond a side of its place."""
    low, high = np.reshape(mark.bounds, (2, 2))
    beside = anchor[0] + np.array([-1, 1]) * (half[0] + _GAP)
    xs = [anchor[0], low[0] - half[0] - _GAP, high[0] + half[0] + _GAP, *beside]
    ys = [*(anchor[1] + 2 * half[1] * np.arange(-3, 4)), low[1] - half[1] - _GAP, high[1] + half[1] + _GAP]
    return np.array([(x, y) for x in xs for y in ys])
