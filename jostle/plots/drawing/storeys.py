"""A building's map: each storey under its name, with its own coordinates along the axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation
from matplotlib.ticker import MaxNLocator

from jostle.geometry.floor import Floor
from jostle.geometry.storeys import SEPARATION, Slot
from jostle.plots.drawing.canvas import literal
from jostle.support.arrays import Floats

_LARGEST, _SMALLEST = 8.5, 5.0  # points of a name


def _headroom(floor: Floor) -> float:
    """Metres above a storey, for its name."""
    return min(SEPARATION, 0.08 * float(floor.lengths.max()))


def frame_of(floor: Floor) -> Floats:
    """What a map shows. Storeys have a margin, which at the top has room for their names."""
    margins = np.array([[-0.2, 0.2], [-0.2, 1]]) * _headroom(floor)
    return np.asarray(floor.box + margins * bool(floor.storeys))


def stretches_of(floor: Floor, axis: int) -> list[tuple[float, float, float]]:
    """Each column's or row's own coordinates: their ends, and what is added to them on the plane.

    There are none if the storeys of one column or row differ in their coordinates.
    """
    ends = dict[tuple[float, float], float]()
    for slot in floor.storeys:
        key = slot.box[axis], slot.offset[axis]
        ends[key] = max(ends.get(key, -np.inf), slot.box[axis + 2])
    is_alike = len(ends) == len({low for low, _ in ends})
    return [(low - offset, high - offset, offset) for (low, offset), high in ends.items()] * is_alike


def tick_storeys(axis: Axis, floor: Floor, along: int) -> None:
    if not floor.storeys:
        return
    ticks = dict[float, str]()
    for low, high, offset in stretches_of(floor, along):
        # A tick at the very end would run into the next storey's first.
        high = max(high + min(SEPARATION - 0.06 * floor.lengths.max(), 0), low + 1)
        count = max(round(10 * (high - low) / floor.lengths.max()), 1)
        values = MaxNLocator(count, steps=[1, 2, 5, 10], min_n_ticks=min(count, 2)).tick_values(low, high)
        ticks |= {own + offset: f"{own:.10g}" for own in values if low <= own <= high}
    axis.set_ticks([*ticks], [*ticks.values()])


class _StoreyName(Annotation):
    """No taller than the room above its storey, so that it never lies on a floor."""

    def __init__(self, slot: Slot, room: float) -> None:
        left, _, right, top = slot.box
        style: dict[str, Any] = {"ha": "center", "va": "center", "fontweight": "bold", "size": _LARGEST}
        middle, self._room = ((left + right) / 2, top + room / 2), room
        super().__init__(literal(slot.name), middle, zorder=7, in_layout=False, **style)

    def draw(self, renderer: RendererBase) -> None:
        assert isinstance(self.axes, Axes)
        gap = self._room * self.axes.transData.get_affine().get_matrix()[1, 1] * 72 / self.axes.figure.dpi
        self.set_fontsize(min(0.8 * gap, _LARGEST))
        super().draw(renderer)


def draw_storeys(axes: Axes, floor: Floor) -> None:
    """If the gaps between them are too narrow for their names, those are listed under the map."""
    if not floor.storeys:
        return
    tick_storeys(axes.xaxis, floor, 0)
    tick_storeys(axes.yaxis, floor, 1)
    points = np.multiply(axes.get_position(original=True).size, axes.figure.bbox.size) * 72 / axes.figure.dpi
    if _headroom(floor) * (points / floor.lengths).min() >= _SMALLEST:
        for slot in floor.storeys:
            axes.add_artist(_StoreyName(slot, _headroom(floor)))
        return
    names = [slot.name for slot in floor.storeys]
    listed = ", ".join(names if len(names) <= 4 else [*names[:2], "…", names[-1]])
    under: dict[str, Any] = {"xycoords": axes.xaxis.label, "textcoords": "offset points", "va": "top"}
    text = f"storeys in rows, from the bottom left:\n{literal(listed)}"
    axes.annotate(text, (0.5, 0), (0, -2), ha="center", size="x-small", **under)
