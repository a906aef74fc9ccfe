"""The ways in which a DXF drawing can hold an outline."""

import math

from ezdxf.math import bulge_to_arc, rational_bspline_from_arc

FLOOR, WALLS, EXITS = ({"layer": f"jps-{name}"} for name in ("walkablearea", "obstacles", "exits"))


def box(left, bottom, right, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


ROOM, WALL, DOOR = box(0, 0, 20, 10), box(9.9, 0, 10.1, 8), box(19, 0, 20, 2)


def sides(corners):
    return list(zip(corners, [*corners[1:], corners[0]], strict=True))


def polyline(space, corners, keys):
    return space.add_lwpolyline(corners, "xyb", close=True, dxfattribs=keys)


def hatch(space, loops, keys, style=0):
    drawn = space.add_hatch(dxfattribs=keys)
    drawn.dxf.hatch_style = style
    for loop in loops:
        drawn.paths.add_polyline_path(loop)
    return drawn


def lines(space, corners, keys):
    for start, end in sides(corners):
        space.add_line(start, end, dxfattribs=keys)


def block(space, draw, keys, **placing):
    inner = space.doc.blocks.new(f"block {len(space.doc.blocks)}")
    draw(inner)
    return space.add_blockref(inner.name, (0, 0), dxfattribs=keys | placing)


# Ways to draw an outline of (x, y, bulge). Those in STRAIGHT take a rectangle only.


def as_old_polyline(space, corners, keys):
    space.add_polyline2d(corners, "xyb", close=True, dxfattribs=keys)


def as_unclosed_polyline(space, corners, keys):
    space.add_lwpolyline([*corners, corners[0]], "xyb", dxfattribs=keys)


def as_seen_from_below(space, corners, keys):
    polyline(space, [(-x, y, -bulge) for x, y, bulge in corners], keys | {"extrusion": (0, 0, -1)})


def edges(corners):
    """For each side, its two ends, and any arc's centre, radius and angles."""
    for (*start, bulge), (*end, _) in sides(corners):
        centre, first, last, radius = bulge_to_arc(start, end, bulge or 1)
        yield start, end, (centre, radius, math.degrees(first), math.degrees(last)) if bulge else None


def as_loose_lines(space, corners, keys):
    loose = list(edges(corners))
    for k, (start, end, arc) in enumerate(loose[::2] + loose[1::2] + loose[:1]):
        if arc:
            space.add_arc(*arc, dxfattribs=keys)
        else:
            space.add_line(*[start, end][:: 1 if k % 2 else -1], dxfattribs=keys)


def as_splines(space, corners, keys):
    for start, end, arc in edges(corners):
        if arc:
            space.add_spline(dxfattribs=keys).apply_construction_tool(rational_bspline_from_arc(*arc))
        else:
            space.add_open_spline([start, end], degree=1, dxfattribs=keys)


def as_hatch(space, corners, keys):
    hatch(space, [corners], keys)


def as_hatch_and_outline(space, corners, keys):
    hatch(space, [corners], keys)
    polyline(space, corners, keys)


def as_hatch_of_edges(space, corners, keys):
    path = space.add_hatch(dxfattribs=keys).paths.add_edge_path()
    for k, (start, end, arc) in enumerate(edges(corners)):
        if not arc:
            path.add_line(start, end)
        elif k % 2:
            path.add_arc(*arc, ccw=False)
        else:
            path.add_ellipse(arc[0], (arc[1], 0), 1, *arc[2:])


def as_mpolygon(space, corners, keys):
    space.add_mpolygon(dxfattribs=keys).paths.add_polyline_path(corners)


def as_solid(space, corners, keys):
    space.add_solid([corners[k] for k in (0, 1, 3, 2)], dxfattribs=keys)


def as_trace(space, corners, keys):
    space.add_trace([corners[k] for k in (0, 1, 3, 2)], dxfattribs=keys)


def as_face(space, corners, keys):
    space.add_3dface(corners, dxfattribs=keys)


def as_polyface(space, corners, keys):
    space.add_polyface(dxfattribs=keys).append_faces([corners[:3], [*corners[2:], corners[0]]])


def as_mesh(space, corners, keys):
    with space.add_mesh(dxfattribs=keys).edit_data() as mesh:
        mesh.add_face(corners)


def as_raised_polyline(space, corners, keys):
    space.add_polyline3d([(x, y, 3) for x, y, _ in corners], close=True, dxfattribs=keys)


def as_wide_line(space, corners, keys):
    (left, bottom, _), _, (right, top, _), _ = corners
    ends = [((left + right) / 2, y) for y in (bottom, top)]
    space.add_lwpolyline(ends, dxfattribs=keys | {"const_width": right - left})


CURVED = [polyline, as_old_polyline, as_unclosed_polyline, as_seen_from_below, as_loose_lines, as_splines]
CURVED += [as_hatch, as_hatch_and_outline, as_hatch_of_edges, as_mpolygon]
STRAIGHT = [as_solid, as_trace, as_face, as_polyface, as_mesh, as_raised_polyline, as_wide_line]
