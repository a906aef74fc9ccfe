"""Counting lines: which moves cross one, and in which direction."""

import numpy as np

from jostle.support.arrays import Floats, Mask
from jostle.support.compiled import compiled

# Within this distance, only rounding tells the sides of a line apart.
_ON_THE_LINE = 1e-9


def crossings(line: Floats, start: Floats, end: Floats) -> Floats:
    """For each straight move: 1 if it crosses the line from right to left, -1 from left to right, else 0."""
    return _crossings(*(np.ascontiguousarray(points, float) for points in (line, start, end)))


@compiled
def _crossings(line: Floats, start: Floats, end: Floats) -> Floats:
    dx, dy, signs = line[1, 0] - line[0, 0], line[1, 1] - line[0, 1], np.zeros(len(start))
    for k in range(len(start)):
        x, y = start[k, 0] - line[0, 0], start[k, 1] - line[0, 1]
        before, after = dx * y - dy * x, dx * (end[k, 1] - line[0, 1]) - dy * (end[k, 0] - line[0, 0])
        if (before > 0) != (after > 0):
            part = before / (before - after)
            x, y = x + part * (end[k, 0] - start[k, 0]), y + part * (end[k, 1] - start[k, 1])
            if abs((x * dx + y * dy) / (dx * dx + dy * dy) - 0.5) <= 0.5 + 1e-9:
                signs[k] = 1.0 if after > 0 else -1.0
    return signs


def passings(line: Floats, start: Floats, end: Floats, is_first: Mask) -> Floats:
    """For each move of some tracks: the share of it after which it passes the line, or NaN if it does not.

    Unlike `crossings`, this takes a point on the line to be on neither side, so that the order of the line's
    points does not matter. To touch it and turn back is not to pass, and to set off from it is.
    `is_first` marks the first move of each track.
    """
    first, second = line[np.lexsort(line.T)]
    along, length = second - first, np.hypot(*(second - first))
    before, after = ((points - first) @ np.array([-along[1], along[0]]) / length for points in (start, end))
    before, after = (np.where(np.abs(offset) < _ON_THE_LINE, 0, offset) for offset in (before, after))
    last_off = np.maximum.accumulate(np.where((before != 0) | is_first, np.arange(len(start)), 0))
    moves = np.flatnonzero((after != 0) & (np.sign(before[last_off]) != np.sign(after)))
    share = before[moves] / (before - after)[moves]
    met = start[moves] + (end - start)[moves] * share[:, None]
    shares = np.full(len(start), np.nan)
    shares[moves] = np.where(np.abs((met - first) @ along / length**2 - 0.5) <= 0.5 + 1e-9, share, np.nan)
    return shares
