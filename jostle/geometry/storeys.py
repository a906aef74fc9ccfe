"""The storeys of a building side by side on one plane, so that a solver sees one floor in separate parts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jostle.support.arrays import Floats, Ints

# Metres between two storeys. It is more than a kernel reaches, and leaves room for a name.
SEPARATION = 4
_ASPECT = 1.6  # that the whole comes near


class Slot(NamedTuple):
    """A storey's place on the plane."""

    name: str
    elevation: float
    offset: tuple[float, float]  # added to its own coordinates
    box: tuple[float, float, float, float]  # left, bottom, right, top


def side_by_side(names: Sequence[str], elevations: Sequence[float], bounds: Floats) -> tuple[Slot, ...]:
    """In rows, from the bottom left. The first storey stays where it is.

    Offsets are whole metres, so the default cells lie alike on every storey.
    """
    lows, highs = np.floor(bounds[:, :2]), np.ceil(bounds[:, 2:])
    pitch = (highs - lows).max(axis=0) + SEPARATION

    def badness(columns: int) -> float:
        rows = math.ceil(len(names) / columns)
        return abs(math.log(columns * pitch[0] / (rows * pitch[1]) / _ASPECT)) + 3 * rows * columns / len(
            names
        )

    row, column = np.divmod(np.arange(len(names)), min(range(1, len(names) + 1), key=badness))
    offsets = lows[0] + np.column_stack([column, row]) * pitch - lows
    boxes = np.hstack([lows + offsets, highs + offsets])
    return tuple(map(Slot, names, elevations, map(tuple, offsets.tolist()), map(tuple, boxes.tolist())))


def storey_at(slots: Sequence[Slot], points: Floats) -> Ints:
    """The index of the storey that each point of the plane lies on."""
    corners = np.array([slot.box[:2] for slot in slots]) - SEPARATION / 2
    lefts, bottoms = (np.unique(corners[:, axis])[1:] for axis in range(2))
    return np.asarray(
        np.searchsorted(bottoms, points[:, 1]) * (len(lefts) + 1) + np.searchsorted(lefts, points[:, 0])
    )
