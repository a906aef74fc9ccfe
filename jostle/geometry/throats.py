"""The narrowest places of a floor, such as doors, which a grid must not widen."""

import numpy as np
import shapely
from scipy.spatial import cKDTree

from jostle.geometry.shapes import Shape, edge_lines, outline_edges, thinned
from jostle.support.arrays import Floats, Ints

_SLACK = 1e-6
_CORNERS_AT_ONCE = 500
# A door has this many times as much floor within two widths of it as an even passage has.
_OPENING_OUT = 1.3


def throats_of(floor: Shape, longest: float) -> Floats:
    """[throat, end, axis]: from each jutting corner, the shortest way across the floor to a wall it faces."""
    floor = thinned(floor, 1e-4 * longest)
    edges, juts = outline_edges(floor)
    starts, tangents, lengths = edges[:, :2], edges[:, 2:4], edges[:, 4]
    ends = starts + tangents * lengths[:, None]
    lines = shapely.STRtree(edge_lines(edges))
    arriving = tangents[cKDTree(ends).query(starts)[1]]
    shapely.prepare(floor)

    def shortest_ways(corners: Ints, reach: float) -> tuple[Ints, Floats]:
        corner, edge = lines.query(shapely.points(starts[corners]), "dwithin", reach)
        corner = corners[corner]
        along = np.clip(((starts[corner] - starts[edge]) * tangents[edge]).sum(axis=1), 0, lengths[edge])
        across = starts[edge] + along[:, None] * tangents[edge] - starts[corner]
        width = np.hypot(*across.T)
        # It is a throat only if sliding from the corner along either of its edges would lengthen it.
        onward, back = ((across * way[corner]).sum(axis=1) for way in (tangents, -arriving))
        candidates = np.flatnonzero((np.maximum(onward, back) <= 0.1 * width) & (width > _SLACK * longest))
        inner = starts[corner[candidates], None] + across[candidates, None] * np.array([[1e-3], [1 - 1e-3]])
        candidates = candidates[shapely.contains_properly(floor, shapely.linestrings(inner))]
        candidates = candidates[np.argsort(width[candidates], kind="stable")]
        shortest = candidates[np.unique(corner[candidates], return_index=True)[1]]
        return corner[shortest], across[shortest]

    # The search widens only for the corners that need it, since a plan may hold thousands within reach.
    ways, waiting = np.full(starts.shape, np.nan), np.flatnonzero(juts)
    for reach in longest / np.array([16, 8, 4, 2, 1]):
        for first in range(0, len(waiting), _CORNERS_AT_ONCE):
            found, across = shortest_ways(waiting[first : first + _CORNERS_AT_ONCE], reach)
            ways[found] = across
        waiting = waiting[np.isnan(ways[waiting, 0])]
    return np.asarray(np.stack([starts, starts + ways], axis=1)[~np.isnan(ways[:, 0])])


def doors_of(floor: Shape, widest: float) -> Floats:
    """The throats at which the floor narrows. At a mere bend it does not."""
    throats = throats_of(floor, widest)
    widths = np.linalg.norm(throats[:, 1] - throats[:, 0], axis=1)
    middles = shapely.points(throats.mean(axis=1))
    discs = shapely.buffer(middles, 2 * widths)
    pieces, throat = shapely.get_parts(shapely.intersection(discs, floor), return_index=True)
    areas = shapely.area(pieces) * shapely.intersects(pieces, middles[throat])
    around = np.bincount(throat, areas, len(throats))
    return np.asarray(throats[around > _OPENING_OUT * 4 * widths**2])


def sunk_into_walls(ends: Floats, floor: Shape, depth: float) -> Floats:
    """A segment continued for up to `depth` into any wall that it ends on, but not out of its other side.

    The way from one cell to the next may clip a wall, and must still be seen to cross the segment.
    """
    stride = (ends[0] - ends[1]) / np.hypot(*(ends[0] - ends[1])) * depth / 100
    sunk, steps = ends.copy(), np.arange(1, 101)[:, None]
    # A segment often runs along the very edge of a wall, which rounding must not turn into floor.
    aside = _SLACK * stride[::-1] * [100, -100]
    for end, outward in zip(sunk, (stride, -stride), strict=True):
        points = end + steps * outward
        is_floor = shapely.contains_xy(floor, *(points + aside).T)
        is_floor[is_floor] = shapely.contains_xy(floor, *(points[is_floor] - aside).T)
        end += outward * np.append(is_floor, True).argmax()
    return sunk
