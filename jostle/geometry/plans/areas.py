"""From the lines and fills on a drawing's layers to its floor, exits and start areas."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from jostle.geometry.plans.blocks import DISTRIBUTIONS, EXITS, OBSTACLES, ROLES, WALKABLE
from jostle.geometry.plans.marks import Mark
from jostle.geometry.plans.rings import chained, depths, enclosed_by, is_closed
from jostle.geometry.shapes import Areas, Shape, polygons_of
from jostle.support.arrays import Floats

# Takes what is remarked on, and the remark.
Note = Callable[[object, str], None]


class _Piece(NamedTuple):
    area: Shape
    mark: Mark  # the first that it is drawn with


class _Sketch(NamedTuple):
    """The marks of one role."""

    outlines: list[_Piece]
    fills: list[_Piece]
    loose: list[_Piece]  # whose shapes are lines


def areas_of(marks: Sequence[Mark], tolerance: float, note: Note) -> Areas:
    """Raises ValueError for a line that bounds no area, as leaving out a wall would change the result."""
    by_role = {role: [mark for mark in marks if mark.source.role == role] for role in ROLES}
    sketches = {role: _sketched(own, tolerance, note) for role, own in by_role.items()}
    rooms = _rooms(sketches[WALKABLE], tolerance, note)
    if rooms.is_empty:
        _check_loose(sketches[WALKABLE], rooms, tolerance, note)
        raise ValueError("nothing on its layer jps-walkablearea encloses an area")
    _drop_outer_walls(sketches[OBSTACLES], rooms, tolerance)
    pieces = {role: _distinct(sketches[role], tolerance) for role in (OBSTACLES, EXITS, DISTRIBUTIONS)}
    covered = {role: _union(found) for role, found in pieces.items()}
    floor = rooms.difference(covered[OBSTACLES])
    # A line inside the floor may be meant as a wall. One inside any other area changes nothing.
    _check_loose(sketches[WALKABLE], rooms.boundary, tolerance, note)
    for role, area in covered.items():
        _check_loose(sketches[role], area, tolerance, note)
    if floor.is_empty:
        remedy = "an outline is solid, so draw the outer wall as a hatch, or leave it out"
        raise ValueError(f"its obstacles cover the whole floor; {remedy}")
    for role, area in {**covered, WALKABLE: floor}.items():
        _note_lost_islands(sketches[role], area & (rooms if role == OBSTACLES else floor), tolerance, note)
    order = {id(mark): k for k, mark in enumerate(marks)}
    roles = EXITS, DISTRIBUTIONS
    places = (sorted(pieces[role], key=lambda piece: order[id(piece.mark)]) for role in roles)
    return Areas(floor, *([piece.area for piece in found] for found in places))


def _union(pieces: Sequence[_Piece]) -> Shape:
    return shapely.union_all([piece.area for piece in pieces])


def _grown(shape: Shape, tolerance: float) -> Shape:
    """Two drawings of one curve may each be a tolerance off."""
    grown = shape.buffer(2 * tolerance, quad_segs=2)
    shapely.prepare(grown)
    return grown


def _sketched(marks: Sequence[Mark], tolerance: float, note: Note) -> _Sketch:
    sketch, strokes = _Sketch([], [], []), []
    for mark in marks:
        points = mark.points
        if mark.line is not None and is_closed(points, tolerance) and (area := _outlined(points, mark)):
            sketch.outlines.append(_Piece(area, mark))
        elif mark.line is not None and len(points) > 1 and (points[0] != points[-1]).any():
            strokes.append(mark)
        elif not mark.fill:
            note(mark, "has no area, and is left out")
    _join(strokes, sketch, tolerance, note)
    is_wide = any(mark.line is not None and mark.fill for mark in marks)
    edges = _grown(shapely.union_all([p.area.boundary for p in sketch.outlines if is_wide]), tolerance)
    for mark in (mark for mark in marks if mark.fill):
        is_pen = mark.line is not None and mark.source.role != OBSTACLES
        if is_pen and edges.covers(shapely.LineString(mark.line)):
            note(mark, "has a width, which is left out; the area ends at its centre line")
        else:
            sketch.fills.extend(_Piece(polygon, mark) for polygon in polygons_of(mark.fill))
    return sketch


def _outlined(points: Floats, mark: Mark) -> Shape | None:
    if enclosed_by(points).is_empty:
        return None
    polygon = shapely.Polygon(points[:-1])
    if not polygon.is_valid:
        raise ValueError(f"{mark} is not a simple polygon: {shapely.is_valid_reason(polygon)}")
    return polygon


def _join(strokes: Sequence[Mark], sketch: _Sketch, tolerance: float, note: Note) -> None:
    """Add the outlines that open lines make together, and the lines that are left over."""
    tree = shapely.STRtree([shapely.LineString(mark.line) for mark in strokes])

    def first_on(shape: Shape) -> Mark:
        near = np.sort(tree.query(shape, "dwithin", 2 * tolerance))
        middles = shapely.line_interpolate_point(tree.geometries[near], 0.5, normalized=True)
        return strokes[int(near[np.argmax(shapely.dwithin(middles, shape, 2 * tolerance))])]

    rest = []
    for points in chained([mark.points for mark in strokes], tolerance):
        line = shapely.LineString(points)
        if line.is_ring and (area := _outlined(points, first_on(line))):
            sketch.outlines.append(_Piece(area, first_on(line)))
        else:
            rest.append(line)
    # Where lines branch or cross, the drawing does not say which side of each is the inside.
    faces = shapely.polygonize(shapely.get_parts(shapely.union_all(rest)))
    for area in polygons_of(shapely.union_all(shapely.get_parts(faces))):
        sketch.outlines.append(piece := _Piece(area, first_on(area.exterior)))
        note(piece.mark, "is among lines that branch or cross; all that they enclose is taken as one area")
    edges = _grown(faces, tolerance)
    for line in rest:
        if stray := line.difference(edges) if faces else line:
            sketch.loose.append(_Piece(stray, first_on(stray)))


def _check_loose(sketch: _Sketch, harmless: Shape, tolerance: float, note: Note) -> None:
    if not sketch.loose:
        return
    bands = [piece for piece in sketch.fills if piece.mark.line is not None]
    covered = _grown(shapely.union_all([harmless, _union(bands)]), tolerance)
    for line, mark in sketch.loose:
        if covered.covers(line):
            continue
        if not mark.source.inherits_role:
            remedy = "close each area's outline, or give a wall's polyline a width"
            raise ValueError(f"{mark} is not closed; {remedy}")
        # Such as the centre lines in the block of a column.
        note(mark, "is not closed, and is left out")


def _distinct(sketch: _Sketch, tolerance: float) -> list[_Piece]:
    """Without the fills that only colour in an outline."""
    outlined = _grown(_union(sketch.outlines if sketch.fills else []), tolerance)
    return sketch.outlines + [piece for piece in sketch.fills if not outlined.covers(piece.area)]


def _rooms(sketch: _Sketch, tolerance: float, note: Note) -> Shape:
    """The walkable area, with a hole for each outline that is clear inside another on the same layer."""
    parts = _distinct(sketch, tolerance)[len(sketch.outlines) :]
    for layer in dict.fromkeys(piece.mark.source.layer.lower() for piece in sketch.outlines):
        outlines = [piece for piece in sketch.outlines if piece.mark.source.layer.lower() == layer]
        parts += _with_holes(outlines, note)
    if parts:
        for piece, depth in zip(parts, depths([piece.area for piece in parts], "covers"), strict=True):
            if depth:
                remark = "adds nothing to the floor around it; if it is a wall, move it to jps-obstacles"
                note(piece.mark, remark)
    return _union(parts)


def _with_holes(outlines: Sequence[_Piece], note: Note) -> Iterator[_Piece]:
    areas = np.array([piece.area for piece in outlines])
    depth, tree = depths(list(areas), "contains_properly"), shapely.STRtree(areas)
    for (area, mark), level in zip(outlines, depth, strict=True):
        if level % 2:
            note(mark, "lies inside the floor, and is taken as an obstacle; if it is none, delete it")
            continue
        inside = tree.query(area, "contains_properly")
        holes = areas[inside[depth[inside] == level + 1]]
        yield _Piece(area.difference(shapely.union_all(holes)) if len(holes) else area, mark)


def _drop_outer_walls(sketch: _Sketch, rooms: Shape, tolerance: float) -> None:
    """An outline around most of the floor is not solid, if a hatch or its own width shows the wall."""
    filled = _grown(_union(sketch.fills), tolerance)
    sketch.outlines[:] = [
        piece
        for piece in sketch.outlines
        if not (filled.covers(piece.area.boundary) and (piece.area & rooms).area > rooms.area / 2)
    ]


def _note_lost_islands(sketch: _Sketch, area: Shape, tolerance: float, note: Note) -> None:
    hatches = [piece for piece in sketch.fills if piece.mark.line is None and piece.area.interiors]
    outlined = _union(sketch.outlines) & area if hatches else None
    for polygon, mark in hatches:
        islands = shapely.Polygon(polygon.exterior).difference(polygon).buffer(-2 * tolerance)
        if (islands & outlined).area:
            note(mark, "has an island that an outline covers, so the island is left out")
