"""A Verlet list: each particle's windows on the others, kept for as long as a skin makes it safe."""

import numpy as np

from jostle.particles.neighbours.windows import Windows, windows_of
from jostle.support.arrays import Floats
from jostle.support.compiled import compiled, inlined, reordering

# In radii. In a small crowd, a search costs more than the pairs that a thicker skin adds.
_SKIN, _SKIN_FOR_FEW, _FEW = 0.1, 0.35, 500
# In spacings. Lower rows fit a kernel's disc more closely, but each window's last half is part empty.
_ROW_HEIGHT = 2.5


class VerletList:
    # The order of the slots decides the rounding of every sum, so a restored run needs the same anchor.
    carried = ("_anchor",)

    def __init__(
        self, box: Floats, periods: Floats, radius: float, spacing: float, counters: dict[str, int]
    ) -> None:
        self._origin, self._periods, self._counters = box[:, 0].copy(), periods, counters
        self._radius = radius
        self._rows_in_reach = min(max(round((1 + _SKIN) * radius / (_ROW_HEIGHT * spacing)), 1), 8)
        self._is_periodic, self._halves_each = bool(periods.any()), 8.0 * self._rows_in_reach**2
        self._anchor: Floats | None = None
        self._windows: Windows | None = None

    def forget(self) -> None:
        """Call when particles have been added or removed."""
        self._anchor = None

    def on_restore(self) -> None:
        self._windows = None

    def wrapped(self, position: Floats) -> Floats:
        return _wrapped(position, self._origin, self._periods) if self._is_periodic else position

    def windows(self, position: Floats) -> Windows | None:
        """They hold all the pairs that lie within the radius. None if a position is not finite."""
        drift = np.inf if self._anchor is None else _largest_drift(position, self._anchor)
        skin = self._radius * (_SKIN if len(position) > _FEW else _SKIN_FOR_FEW)
        if not 2 * drift <= skin:
            if not np.isfinite(position).all():
                return None
            self._anchor, self._windows = position.copy(), None
            self._counters["neighbour_searches"] += 1
        if self._windows is None and (anchor := self._anchor) is not None:
            place, guess = self.wrapped(anchor) - self._origin, 1.25 * self._halves_each
            self._windows = windows_of(
                anchor, place, self._periods, self._radius + skin, self._rows_in_reach, guess
            )
            self._halves_each = len(self._windows.halves) / max(len(anchor), 1)
        return self._windows


@compiled
def _wrapped(position: Floats, origin: Floats, periods: Floats) -> Floats:
    inside = np.empty((len(position), 2))
    left, bottom, width, height = origin[0], origin[1], periods[0], periods[1]
    for k in range(len(position)):
        inside[k, 0] = _within(position[k, 0], left, width)
        inside[k, 1] = _within(position[k, 1], bottom, height)
    return inside


@inlined
def _within(x: float, low: float, period: float) -> float:
    # Most are inside already, and need no division.
    return x if period == 0 or 0 <= x - low < period else float(x - period * np.floor((x - low) / period))


@reordering
def _largest_drift(position: Floats, anchor: Floats) -> float:
    """The farthest move, less the crowd's mean move, which brings nobody closer. NaN if any is not finite."""
    mean_x = mean_y = largest = 0.0
    for k in range(len(anchor)):
        mean_x += position[k, 0] - anchor[k, 0]
        mean_y += position[k, 1] - anchor[k, 1]
    mean_x, mean_y = mean_x / max(len(anchor), 1), mean_y / max(len(anchor), 1)
    for k in range(len(anchor)):
        dx, dy = position[k, 0] - anchor[k, 0] - mean_x, position[k, 1] - anchor[k, 1] - mean_y
        largest = max(largest, dx * dx + dy * dy)
    return float(np.sqrt(largest)) if np.isfinite(mean_x + mean_y) else np.nan
