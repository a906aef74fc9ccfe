"""The storeys of a building side by side on one plane, so that a solver sees one floor in separate parts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jostle.support.arrays import Floats, Ints

# Metres between two storeys. It is more than a kernel reaches, and leaves room for a name.
SEPARATION = 4
_ASPECT = 1.6  # that the whole comes near
_IN_LINE = 1.5  # the most by which that may enlarge a storey's place


class Slot(NamedTuple):
    """A storey's place on the plane."""

    name: str
    elevation: float
    offset: tuple[float, float]  # added to its own coordinates
    box: tuple[float, float, float, float]  # left, bottom, right, top


def side_by_side(names: Sequence[str], elevations: Sequence[float], bounds: Floats) -> tuple[Slot, ...]:
    """In rows, from the bottom left. The first storey stays where it is.

    Offsets are whole metres, so the default cells lie alike on every storey. Results are stored on this
    plane, so the layout is part of their format.
    """
    lows, highs = np.floor(bounds[:, :2]), np.ceil(bounds[:, 2:])
    # Storeys that share their coordinates stay in line, so that one axis of a picture serves them all.
    is_shared = highs.max(axis=0) - lows.min(axis=0) <= _IN_LINE * (highs - lows).max(axis=0)
    lows = np.where(is_shared, lows.min(axis=0), lows)
    pitch = highs - lows + SEPARATION

    def badness(columns: int) -> float:
        rows, (width, height) = math.ceil(len(names) / columns), pitch.max(axis=0)
        return abs(math.log(columns * width / (rows * height) / _ASPECT)) + 3 * rows * columns / len(names)

    row, column = np.divmod(np.arange(len(names)), min(range(1, len(names) + 1), key=badness))
    corners = np.zeros_like(lows)
    for axis, place in enumerate((column, row)):
        sizes = [pitch[place == k, axis].max() for k in range(place.max())]
        corners[:, axis] = np.cumsum([0, *sizes])[place]
    offsets = lows[0] + corners - lows
    boxes = np.hstack([lows + offsets, highs + offsets])
    return tuple(map(Slot, names, elevations, map(tuple, offsets.tolist()), map(tuple, boxes.tolist())))


def storey_at(slots: Sequence[Slot], points: Floats) -> Ints:
    """The index of the storey that each point of the plane lies on."""
    corners = np.array([slot.box[:2] for slot in slots]) - SEPARATION / 2
    lefts, bottoms = (np.unique(corners[:, axis])[1:] for axis in range(2))
    return np.asarray(
        np.searchsorted(bottoms, points[:, 1]) * (len(lefts) + 1) + np.searchsorted(lefts, points[:, 0])
    )
