"""Counting lines: which moves cross one, and in which direction."""

import numpy as np

from jostle.support.arrays import Floats


def crossings(line: Floats, start: Floats, end: Floats) -> Floats:
    """For each straight move: 1 if it crosses the line from right to left, -1 from left to right, else 0."""
    first, second = line
    along = second - first
    before, after = ((points - first) @ np.array([-along[1], along[0]]) for points in (start, end))
    changed = np.flatnonzero((before > 0) != (after > 0))
    met = start[changed] + (end - start)[changed] * (before[changed] / (before - after)[changed])[:, None]
    share, signs = (met - first) @ along / (along @ along), np.zeros(len(start))
    signs[changed] = np.where(after[changed] > 0, 1, -1) * (np.abs(share - 0.5) <= 0.5 + 1e-9)
    return signs
