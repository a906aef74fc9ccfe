"""The DXF entities that fill an area: hatches, solids, faces, meshes and polylines with a width."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import shapely
from ezdxf.entities.arc import Arc
from ezdxf.entities.boundary_paths import ArcEdge, EllipseEdge, LineEdge, PolylinePath
from ezdxf.entities.ellipse import Ellipse
from ezdxf.entities.lwpolyline import LWPolyline
from ezdxf.entities.spline import Spline
from ezdxf.lldxf import const
from ezdxf.math import Vec3
from ezdxf.render.mesh import MeshBuilder
from ezdxf.render.trace import TraceBuilder

from jostle.geometry.plans.curves import EntityError, check_reach, largest_radius, points_of
from jostle.geometry.plans.rings import chained, depths, enclosed_by, even_odd, is_closed
from jostle.geometry.shapes import Shape
from jostle.support.arrays import Floats
from jostle.support.limits import MAX_VERTICES

# From points [point, (x, y, z)] of an entity's block to [point, (x, y)] of the drawing.
Placing = Callable[[Iterable[Iterable[float]]], Floats]

_FACES, _HATCHES = {"SOLID", "TRACE", "3DFACE"}, {"HATCH", "MPOLYGON"}
# How many levels of islands each style of hatching heeds, where it does not heed them all.
_ISLAND_LEVELS = {const.HATCH_STYLE_OUTERMOST: 1, const.HATCH_STYLE_IGNORE: 0}


def is_fill(entity: Any) -> bool:
    if entity.dxftype() == "POLYLINE":
        return bool(entity.is_polygon_mesh or entity.is_poly_face_mesh)
    return entity.dxftype() in {*_FACES, *_HATCHES, "MESH"}


def filled_by(entity: Any, place: Placing, tolerance: float) -> Shape:
    if entity.dxftype() in _HATCHES:
        return _hatched(entity, place, tolerance)
    if entity.dxftype() in _FACES:
        corners = place(points_of(entity, tolerance))
        area = enclosed_by(corners)
        if not (area.is_empty or shapely.Polygon(corners).is_valid):
            raise EntityError(f"is not a simple polygon: {shapely.is_valid_reason(shapely.Polygon(corners))}")
        return area
    mesh = (MeshBuilder.from_mesh if entity.dxftype() == "MESH" else MeshBuilder.from_polyface)(entity)
    return _covered_by(list(mesh.faces_as_vertices()), place, tolerance)


def band_of(entity: Any, place: Placing, tolerance: float) -> Shape | None:
    """What a polyline's width covers, if it has one."""
    is_light = entity.dxftype() == "LWPOLYLINE"
    if not ((is_light or (entity.dxftype() == "POLYLINE" and entity.is_2d_polyline)) and entity.has_width):
        return None
    # The chords of a circle, for an outer edge of up to twice the radius.
    chords = min(math.ceil(math.pi * math.sqrt(2 * largest_radius(entity) / tolerance)), MAX_VERTICES)
    trace = TraceBuilder.from_polyline(entity, max(chords, 8))
    elevation = entity.dxf.elevation if is_light else entity.dxf.elevation.z
    band = _covered_by(list(trace.faces_wcs(entity.ocs(), elevation)), place, tolerance)
    # Rounding leaves cracks where a straight part meets an arc.
    crack = 1e-7 * math.sqrt(band.area)
    if entity.has_arc:
        band = band.buffer(crack, join_style="mitre").buffer(-crack, join_style="mitre")
    return None if band.is_empty else band


def _covered_by(faces: Sequence[Sequence[Vec3]], place: Placing, tolerance: float) -> Shape:
    check_reach([corner.xyz for face in faces for corner in face], tolerance)
    return shapely.union_all([enclosed_by(place([*face, face[0]])) for face in faces])


def _hatched(hatch: Any, place: Placing, tolerance: float) -> Shape:
    shift = np.array([0, 0, hatch.dxf.elevation.z])
    if hatch.dxftype() == "MPOLYGON":
        shift[:2] = tuple(hatch.dxf.offset_vector)[:2]
    check_reach(shift, tolerance)
    loops = [
        enclosed_by(place(hatch.ocs().points_to_wcs(np.pad(loop, [(0, 0), (0, 1)]) + shift)))
        for path in hatch.paths
        # A hatch spares a box around each label, where the wall goes on all the same.
        if not path.path_type_flags & const.BOUNDARY_PATH_TEXTBOX
        for loop in _loops(path, tolerance)
    ]
    levels = _ISLAND_LEVELS.get(getattr(hatch.dxf, "hatch_style", 0))
    if levels is not None and loops:
        loops = [loop for loop, depth in zip(loops, depths(loops, "covers"), strict=True) if depth <= levels]
    return even_odd(loops)


def _loops(path: Any, tolerance: float) -> Iterator[Floats]:
    """In the hatch's own plane. ezdxf's path of a hatch would be centimetres off on a wide arc."""
    if isinstance(path, PolylinePath):
        outline: Any = LWPolyline.new()
        outline.set_points(path.vertices, "xyb")
        outline.closed = True
        yield points_of(outline, tolerance)[:, :2]
        return
    edges = [_along_edge(edge, tolerance)[:, :2] for edge in path.edges]
    for loop in chained([edge for edge in edges if len(edge) > 1], tolerance):
        if not is_closed(loop, tolerance):
            raise EntityError(f"has a gap in its boundary at ({loop[0, 0]:g}, {loop[0, 1]:g}); close it")
        yield loop


def _along_edge(edge: Any, tolerance: float) -> Floats:
    if isinstance(edge, LineEdge):
        check_reach(ends := [(*edge.start, 0), (*edge.end, 0)], tolerance)
        return np.array(ends, float)
    curve: Any
    if isinstance(edge, ArcEdge):
        keys = {"center": edge.center, "radius": edge.radius}
        curve = Arc.new(dxfattribs=keys | {"start_angle": edge.start_angle, "end_angle": edge.end_angle})
    elif isinstance(edge, EllipseEdge):
        curve = Ellipse.new(dxfattribs=edge.construction_tool().dxfattribs())
    else:
        curve = Spline.new(dxfattribs={"degree": edge.degree})
        curve.control_points, curve.fit_points = edge.control_points, edge.fit_points
        curve.knots, curve.weights, curve.closed = edge.knot_values, edge.weights, bool(edge.periodic)
        if edge.start_tangent and edge.end_tangent:
            curve.dxf.start_tangent, curve.dxf.end_tangent = edge.start_tangent, edge.end_tangent
    return points_of(curve, tolerance)
