"""The lines, arcs and splines of a DXF drawing as points, within a tolerance."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import shapely
from ezdxf.lldxf.const import VTX_SPLINE_FRAME_CONTROL_POINT
from ezdxf.path.converter import make_path
from numpy.typing import ArrayLike

from jostle.support.arrays import Floats
from jostle.support.limits import LARGEST, MAX_VERTICES

Point = tuple[float, ...]

CURVES = {"LINE", "ARC", "CIRCLE", "ELLIPSE", "LWPOLYLINE", "POLYLINE", "SPLINE", "HELIX"}
# Of the radius: how far a cubic Bézier curve strays from a quarter circle. It falls as the angle to the 6th.
_BEZIER_ERROR = 2.73e-4


class EntityError(ValueError):
    """Its text goes on from the name of the entity."""


def points_of(entity: Any, tolerance: float) -> Floats:
    """[point, (x, y, z)]. A closed curve ends where it starts."""
    if entity.dxftype() in ("SPLINE", "HELIX"):
        return _along_spline(entity, tolerance)
    if entity.dxftype() == "POLYLINE":
        # A smoothed polyline also lists the frame that it was fitted to, which is not drawn.
        entity = entity.copy()
        entity.vertices[:] = [v for v in entity.vertices if not v.dxf.flags & VTX_SPLINE_FRAME_CONTROL_POINT]
    radius = largest_radius(entity)
    check_reach([radius], tolerance)
    error = _BEZIER_ERROR * radius / tolerance
    pieces = 1 if error < 1 else math.ceil(4 * error ** (1 / 6)) + 1
    # For a polyline's arcs, ezdxf makes one Bézier curve of every three segments that are asked for.
    path = make_path(entity, segments=3 * pieces if "POLYLINE" in entity.dxftype() else pieces)
    check_reach([point.xyz for point in path.control_vertices()], tolerance)
    return _limited(point.xyz for point in path.flattening(tolerance, 1))


def largest_radius(entity: Any) -> float:
    kind = entity.dxftype()
    if kind in ("ARC", "CIRCLE"):
        return float(abs(entity.dxf.radius))
    if kind == "ELLIPSE":
        return float(entity.dxf.major_axis.magnitude)
    if "POLYLINE" not in kind or not entity.has_arc:
        return 0.0
    rows = entity.get_points("xyb") if kind == "LWPOLYLINE" else [v.format("xyb") for v in entity.vertices]
    radii = (
        math.dist(start[:2], end[:2]) * (1 / abs(start[2]) + abs(start[2])) / 4
        for start, end in zip(rows, [*rows[1:], rows[0]], strict=True)
        if abs(start[2]) >= 1e-6  # ezdxf takes a smaller bulge as straight
    )
    return float(max(radii, default=0))


def check_reach(numbers: ArrayLike, tolerance: float) -> None:
    # Where rounding exceeds the tolerance, a curve would be split for ever.
    if not (np.abs(np.asarray(numbers, float)) < LARGEST * tolerance).all():
        raise EntityError("reaches too far from the origin; check its numbers, and the unit")


def _limited(points: Iterable[Point]) -> Floats:
    kept = list(itertools.islice(points, MAX_VERTICES + 1))
    if len(kept) > MAX_VERTICES:
        raise EntityError(f"passes the limit of {MAX_VERTICES:,} vertices; simplify it, or check the unit")
    return np.array(kept, float).reshape(-1, 3)


def _along_spline(entity: Any, tolerance: float) -> Floats:
    """ezdxf's path of a spline ignores that it is closed, and is of unknown accuracy unless it is cubic."""
    fitted = np.array(entity.fit_points, float).reshape(-1, 3)
    check_reach([*fitted, *entity.control_points], tolerance)
    is_loop = entity.closed and len(fitted) > 2 and math.dist(fitted[0], fitted[-1]) > tolerance
    if is_loop and not entity.control_point_count():
        from scipy.interpolate import CubicSpline

        loop = np.vstack([fitted, fitted[0]])
        knots = np.append(0, np.cumsum(np.linalg.norm(np.diff(loop, axis=0), axis=1)))
        knots, first = np.unique(knots, return_index=True)
        point_at = CubicSpline(knots, loop[first], bc_type="periodic")
    else:
        spline = entity.construction_tool()
        # The knots beyond these, which a periodic spline has, belong to no part of the curve.
        knots, point_at = np.unique(spline.knots()[spline.degree : spline.count + 1]), spline.point
    points = _limited(_sampled(lambda t: tuple(point_at(t)), knots, tolerance / 4))
    check_reach(points, tolerance)
    line = shapely.simplify(shapely.LineString(points), tolerance / 2)
    return np.asarray(shapely.get_coordinates(line, include_z=True))


def _sampled(point_at: Callable[[float], Point], knots: Floats, tolerance: float) -> Iterator[Point]:
    # An S between two knots passes through the middle of its chord, so each span starts in several parts.
    parts = np.interp(np.arange(8 * len(knots) - 7) / 8, np.arange(len(knots)), knots)
    (start, here), *ahead = [(t, point_at(t)) for t in parts.tolist()]
    ahead.reverse()
    yield here
    while ahead:
        end, there = ahead[-1]
        middle = point_at(half := (start + end) / 2)
        chord = [(a + b) / 2 for a, b in zip(here, there, strict=True)]
        if math.dist(middle, chord) > tolerance and start < half < end:
            ahead.append((half, middle))
        else:
            start, here = ahead.pop()
            yield here
