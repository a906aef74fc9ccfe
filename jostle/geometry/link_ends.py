"""Where a link meets the floor: the edge at each end, and the floor before it."""

import numpy as np
import shapely

from jostle.geometry.shapes import Shape, area_of, polygons_of
from jostle.support.arrays import Floats

# In metres. People step on and off within this depth of an edge, which is that of a door drawn on a wall.
MOUTH_DEPTH = 0.5
_TOUCHING = 0.03
_THINNEST = 0.1  # of a barrier whose two ends are one line
_COVERED = 0.9  # of an edge that must touch the floor


def edges_of(first: Floats, second: Floats, on_one_storey: bool) -> tuple[Floats, Floats]:
    """The ends as they are, unless they are one line. The first is then just to its right."""
    if not on_one_storey or shapely.hausdorff_distance(*shapely.linestrings([first, second])) > _TOUCHING:
        return first, second
    left = _normal(first) * _THINNEST / 2
    return first - left, first + left


def mouth_of(floor: Shape, edge: Floats) -> Shape:
    """The floor within reach of an edge. Raises ValueError unless the floor runs along it."""
    line = shapely.LineString(edge)
    pieces = polygons_of(line.buffer(MOUTH_DEPTH, cap_style="flat").intersection(floor))
    # A sliver behind an edge that is drawn just off its wall is kept: it is the same room.
    mouth = area_of(shapely.union_all([piece for piece in pieces if piece.distance(line) <= _TOUCHING]))
    if (share := line.intersection(mouth.buffer(_TOUCHING)).length / line.length) < _COVERED:
        fault = f"only {share:.0%} of it is" if share > 0.01 else "it is not"
        raise ValueError(f"{fault} on its floor")
    return mouth


def body_of(floor: Shape, first: Floats, second: Floats, length: float) -> Shape | None:
    """The floor that a link takes up, if it stands in the open between two ends that face each other."""
    body = shapely.MultiPoint(np.vstack([first, second])).convex_hull
    way = second.mean(axis=0) - first.mean(axis=0)
    is_facing = all(abs(way @ _normal(edge)) > 0.7 * np.hypot(*way) for edge in (first, second))
    if not is_facing or np.hypot(*way) > max(length, _THINNEST) + MOUTH_DEPTH:
        return None
    return body if body.intersection(floor).area > 1e-6 * body.area else None


def _normal(edge: Floats) -> Floats:
    """To its left."""
    along = edge[1] - edge[0]
    return np.asarray(np.array([-along[1], along[0]]) / np.hypot(*along))
