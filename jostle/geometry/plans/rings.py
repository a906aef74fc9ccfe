"""Closed outlines: making them of loose lines, and which lies within which."""

from collections.abc import Sequence

import numpy as np
import shapely

from jostle.geometry.shapes import Shape, polygons_of
from jostle.support.arrays import Floats, Ints


def is_closed(points: Floats, tolerance: float) -> bool:
    return len(points) > 2 and bool(np.hypot(*(points[0, :2] - points[-1, :2])) <= tolerance)


def enclosed_by(points: Floats) -> Shape:
    """By a closed line, however it crosses itself. Empty if that has no area to speak of."""
    polygon = shapely.Polygon(points[:-1] if len(points) > 3 else None)
    area = shapely.union_all(polygons_of(shapely.make_valid(polygon)))
    return area if area.area > 1e-9 * polygon.length**2 else shapely.Polygon()


def chained(lines: Sequence[Floats], tolerance: float) -> list[Floats]:
    """Lines joined end to end, in any order and direction, wherever exactly two of them meet."""
    if not lines:
        return []
    tips = np.array([line[[0, -1]] for line in lines]).reshape(-1, 2)
    ends, index, meeting = np.unique(tips, axis=0, return_inverse=True, return_counts=True)
    # Ends that meet already stay put, or a curve of very short lines would shrink to a point.
    places = shapely.points(ends)
    moved = np.zeros(len(ends), bool)
    tree = shapely.STRtree(places)
    for end in np.flatnonzero(meeting == 1):
        near = tree.query(places[end], "dwithin", tolerance)
        near = near[near != end]
        if len(near) and not moved[end]:
            other = near[np.lexsort((shapely.distance(places[near], places[end]), meeting[near] > 1))[0]]
            ends[end], moved[[end, other]] = ends[other], True
    snapped = (
        shapely.normalize(shapely.LineString([first, *line[1:-1], last]))
        for line, (first, last) in zip(lines, ends[index.reshape(-1, 2)], strict=True)
    )
    # A line that is drawn twice counts once.
    distinct = [line for line in dict.fromkeys(snapped) if line.length]
    merged = shapely.line_merge(shapely.MultiLineString(distinct))
    return [shapely.get_coordinates(line) for line in shapely.get_parts(merged)]


def depths(areas: Sequence[Shape], predicate: str) -> Ints:
    """For each area, the length of the longest chain of larger ones around it."""
    sizes, depth = shapely.area(areas), np.zeros(len(areas), np.int64)
    outer, inner = shapely.STRtree(areas).query(areas, predicate)
    for pair in np.argsort(-sizes[inner]):
        if sizes[inner[pair]] < sizes[outer[pair]] * (1 - 1e-9):
            depth[inner[pair]] = max(depth[inner[pair]], depth[outer[pair]] + 1)
    return depth


def even_odd(areas: Sequence[Shape]) -> Shape:
    """What an odd number of them cover."""
    if len(areas) < 2:
        return shapely.union_all(areas)
    half = len(areas) // 2
    return even_odd(areas[:half]).symmetric_difference(even_odd(areas[half:]))
