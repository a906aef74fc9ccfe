"""The pairs of particles that may feel each other, kept for as long as a skin makes it safe."""

import numpy as np
from scipy.spatial import cKDTree

from jostle.arrays import Floats, Ints
from jostle.compiled import compiled

_SKIN = 0.3


class Neighbours:
    def __init__(self, box: Floats, periods: Floats, radius: float, counters: dict[str, int]) -> None:
        self._origin, self._periods, self._radius, self._counters = box[:, 0], periods, radius, counters
        self._skin = _SKIN * radius
        self._anchor: Floats | None = None
        self._pairs: Ints = np.zeros((0, 2), np.uint32)

    def forget(self) -> None:
        """Call when particles have been added or removed."""
        self._anchor = None

    def wrapped(self, position: Floats) -> Floats:
        return _wrapped(position, self._origin, self._periods)

    def pairs(self, position: Floats) -> Ints:
        """Rows (i, j), each pair once, among which are all that lie within the radius."""
        if self._anchor is None or 2 * _largest_drift(position, self._anchor) > self._skin:
            self._anchor = position.copy()
            points = self.wrapped(position) - self._origin
            # The tree refuses a coordinate equal to its period, which rounding can produce.
            points[(points >= self._periods) & (self._periods > 0)] = 0
            tree = cKDTree(points, boxsize=self._periods, balanced_tree=False, compact_nodes=False)
            self._pairs = tree.query_pairs(self._radius + self._skin, output_type="ndarray").astype(np.uint32)
            self._counters["neighbour_searches"] += 1
        return self._pairs


@compiled
def _wrapped(position: Floats, origin: Floats, periods: Floats) -> Floats:
    inside = position.copy()
    for axis in range(2):
        if periods[axis] > 0:
            for k in range(len(position)):
                inside[k, axis] = origin[axis] + (position[k, axis] - origin[axis]) % periods[axis]
    return inside


@compiled
def _largest_drift(position: Floats, anchor: Floats) -> float:
    """The farthest move, less the crowd's mean move, which brings nobody closer."""
    moved = position - anchor
    mean_x, mean_y = moved[:, 0].sum() / max(len(moved), 1), moved[:, 1].sum() / max(len(moved), 1)
    largest = 0.0
    for k in range(len(moved)):
        largest = max(largest, (moved[k, 0] - mean_x) ** 2 + (moved[k, 1] - mean_y) ** 2)
    return float(np.sqrt(largest))
