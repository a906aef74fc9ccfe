"""Clipping an area to many small boxes.

Most boxes on its outline are crossed by one straight edge. Those are cut by a half-plane, all at once
(Sutherland and Hodgman, 1974), which is ten times as fast as a general intersection.
"""

import numpy as np
import shapely

from jostle.geometry.shapes import Shape, polygons_of
from jostle.support.arrays import Floats, Ints

# Of a box's diagonal. A corner that is nearer to the edge is left to the general method.
_CLEAR = 1e-7


def clipped(area: Shape, low: Floats, high: Floats) -> tuple[Ints, Shape]:
    """Of boxes with these corners: those that the area meets but does not cover, and its part in each."""
    boxes, edges = shapely.box(*low.T, *high.T), _edges(area)
    box, edge = shapely.STRtree(shapely.linestrings(edges)).query(boxes, "intersects")
    is_alone = np.bincount(box, minlength=len(boxes))[box] == 1
    plain, ends = box[is_alone], edges[edge[is_alone]]
    # Anticlockwise, as [box, corner, axis].
    corners = np.where([[0, 0], [1, 0], [1, 1], [0, 1]], high[plain, None], low[plain, None])
    along, offsets = ends[:, 1:] - ends[:, :1], corners - ends[:, :1]
    heights = along[..., 0] * offsets[..., 1] - along[..., 1] * offsets[..., 0]
    margins = _CLEAR * np.linalg.norm(high[plain] - low[plain], axis=1) * np.linalg.norm(along[:, 0], axis=1)
    is_clear = (np.abs(heights).min(axis=1) > margins) & (np.ptp(np.sign(heights), axis=1) > 0)
    pieces = np.full(len(boxes), None)
    pieces[plain[is_clear]] = _on_the_left(ends[is_clear], corners[is_clear], heights[is_clear] > 0)
    others = np.setdiff1d(box, plain[is_clear])
    others = others[~shapely.covers(area, boxes[others])]
    pieces[others] = shapely.intersection(boxes[others], area)
    crossed = np.union1d(plain[is_clear], others)
    return crossed, pieces[crossed]


def _edges(area: Shape) -> Floats:
    """[edge, end, axis], with the area on their left."""
    rings = shapely.get_rings(shapely.orient_polygons(np.array(polygons_of(area), object)))
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    starts = np.flatnonzero(ring[1:] == ring[:-1])
    return np.stack([corners[starts], corners[starts + 1]], axis=1)


def _on_the_left(ends: Floats, corners: Floats, is_left: Floats) -> Shape:
    """Each corner is followed by the point at which the edge cuts the next side, if it does."""
    met, along = corners.copy(), ends[:, 1] - ends[:, 0]
    is_cut = is_left != np.roll(is_left, -1, axis=1)
    box, side = np.nonzero(is_cut)
    free, fixed = side % 2, 1 - side % 2
    share = (corners[box, side, fixed] - ends[box, 0, fixed]) / along[box, fixed]
    met[box, side, free] = ends[box, 0, free] + share * along[box, free]
    is_kept = np.stack([is_left, is_cut], axis=2)
    points = np.stack([corners, met], axis=2)[is_kept]
    return shapely.polygons(shapely.linearrings(points, indices=np.nonzero(is_kept)[0]))
