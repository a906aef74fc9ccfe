"""The narrowest places of a floor, such as doors, which a grid must not widen."""

import numpy as np
import shapely
from scipy.spatial import cKDTree

from jostle.arrays import Floats
from jostle.scenario.shapes import Shape, outline_edges

_SLACK = 1e-6


def throats_of(floor: Shape, longest: float) -> Floats:
    """[throat, end, axis]: from each jutting corner, the shortest way across the floor to a wall it faces."""
    edges, juts = outline_edges(floor)
    starts, tangents, lengths = edges[:, :2], edges[:, 2:4], edges[:, 4]
    ends = starts + tangents * lengths[:, None]
    lines = shapely.STRtree(shapely.linestrings(np.stack([starts, ends], axis=1)))
    corner, edge = lines.query(shapely.points(starts[juts]), "dwithin", longest)
    corner = np.flatnonzero(juts)[corner]
    along = np.clip(((starts[corner] - starts[edge]) * tangents[edge]).sum(axis=1), 0, lengths[edge])
    across = starts[edge] + along[:, None] * tangents[edge] - starts[corner]
    width = np.hypot(*across.T)
    # It is a throat only if sliding from the corner along either of its edges would lengthen it.
    arriving = tangents[cKDTree(ends).query(starts[corner])[1]]
    slack = 0.1 * width
    faces_it = ((across * tangents[corner]).sum(axis=1) <= slack) & (
        (across * arriving).sum(axis=1) >= -slack
    )
    candidates = np.flatnonzero(faces_it & (width > _SLACK * longest))
    inner = starts[corner[candidates], None] + across[candidates, None] * np.array([[1e-3], [1 - 1e-3]])
    candidates = candidates[shapely.contains_properly(floor, shapely.linestrings(inner))]
    candidates = candidates[np.argsort(width[candidates], kind="stable")]
    shortest = candidates[np.unique(corner[candidates], return_index=True)[1]]
    return np.stack([starts[corner[shortest]], starts[corner[shortest]] + across[shortest]], axis=1)


def sunk_into_walls(ends: Floats, floor: Shape, depth: float) -> Floats:
    """A segment continued for up to `depth` into any wall that it ends on, but not out of its other side.

    The way from one cell to the next may clip a wall, and must still be seen to cross the segment.
    """
    stride = (ends[0] - ends[1]) / np.hypot(*(ends[0] - ends[1])) * depth / 100
    sunk, steps = ends.copy(), np.arange(1, 101)[:, None]
    # A segment often runs along the very edge of a wall, which rounding must not turn into floor.
    aside = _SLACK * stride[::-1] * [100, -100]
    for end, outward in zip(sunk, (stride, -stride), strict=True):
        left, right = (shapely.contains_xy(floor, *(end + steps * outward + s).T) for s in (aside, -aside))
        end += outward * np.append(left & right, True).argmax()
    return sunk
