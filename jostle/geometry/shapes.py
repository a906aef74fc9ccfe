"""Reading areas from WKT."""

import functools
import itertools
import re
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import shapely

from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.limits import LARGEST, MAX_VERTICES
from jostle.support.reading import GEOJSON, in_plain_characters

Shape: TypeAlias = Any  # a Shapely geometry

EXAMPLE = "POLYGON ((0 0, 1 0, 1 1, 0 1, 0 0))"
_DEEPEST, _FEW_VERTICES = 32, 500


class Areas(NamedTuple):
    """Those of a floor plan, in its own unit."""

    walkable: Shape  # less the obstacles
    exits: list[Shape]
    distributions: list[Shape]


def polygons_of(shape: Shape) -> list[Shape]:
    """The polygons in a geometry of any nesting, without the lines and points that clipping leaves."""
    if shape.geom_type == "Polygon":
        return [] if shape.is_empty else [shape]
    return [polygon for part in getattr(shape, "geoms", []) for polygon in polygons_of(part)]


def area_of(shape: Shape) -> Shape:
    return shapely.MultiPolygon(polygons_of(shape))


def parse_wkt(text: str, example: str) -> Shape:
    """Any geometry, also with decimal commas. Raises ValueError unless it is within the limits."""
    text = in_plain_characters(text).encode(errors="replace").decode()
    # GEOS reads nested collections by recursion, and too deep a one would crash it.
    depths = itertools.accumulate(1 if bracket == "(" else -1 for bracket in re.findall("[()]", text))
    if max(depths, default=0) > _DEEPEST:
        raise ValueError(f"it may nest at most {_DEEPEST} brackets")
    # Read as separators, decimal commas leave a point with one coordinate, so at most one reading is valid.
    faults = []
    for reading in dict.fromkeys([text, re.sub(r"(?<=\d),(?=\d)", ".", text).replace(";", ",")]):
        try:
            with np.errstate(all="ignore"):
                shape = shapely.force_2d(shapely.from_wkt(reading))
                points = shapely.get_coordinates(shape)
            break
        except (shapely.errors.ShapelyError, NotImplementedError, UnicodeError) as error:
            faults.append(str(error).strip()[:120])
    else:
        raise ValueError(f"not valid WKT ({faults[0]}); write it as {example}")
    marked = re.findall(r"\d+,\d+", text) if faults else []
    if marked and all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", number) for number in marked):
        remedy = "write decimal points only"
        raise ValueError(f"in {marked[0]} the comma may mark thousands or decimals; {remedy}")
    if len(points) > MAX_VERTICES:
        raise ValueError(f"it has {len(points):,} vertices, and the limit is {MAX_VERTICES:,}; simplify it")
    if not (np.abs(points) <= LARGEST).all():
        raise ValueError(f"every coordinate must be finite, and at most {LARGEST:g} in size")
    return shape


@functools.lru_cache(maxsize=256)
def parse_area(text: str) -> Shape:
    """Raises ValueError, with the place of any self-crossing, unless `text` is a valid area."""
    shape = parse_wkt(text, EXAMPLE)
    polygons = polygons_of(shape)
    if not polygons:
        raise ValueError(f"it encloses no area; write it as {EXAMPLE}")
    # Leaving out a wall in silence would change the result.
    if shapely.get_num_coordinates(polygons).sum() < shapely.get_num_coordinates(shape):
        raise ValueError("it holds a line or a point, which has no area; draw a wall as a thin polygon")
    for polygon in polygons:
        if not polygon.is_valid:
            raise ValueError(f"not a simple polygon: {shapely.is_valid_reason(polygon)}")
    return shapely.union_all(polygons)


def as_wkt(value: object) -> str:
    text = shapely.to_wkt(value, rounding_precision=-1) if isinstance(value, shapely.Geometry) else value
    if re.match(r"""\s*\{.*["'](coordinates|features)["']""", str(text), re.DOTALL):
        raise ValueError(f"it is {GEOJSON}")
    if not isinstance(text, str):
        raise ValueError(f"give WKT such as {EXAMPLE}")
    parse_area(text)
    return text


def thinned(area: Shape, tolerance: float) -> Shape:
    """With fewer vertices on finely drawn curves, whose cost grows as their square. Others stay exact."""
    return shapely.simplify(area, tolerance) if shapely.get_num_coordinates(area) > _FEW_VERTICES else area


def outline_edges(area: Shape) -> tuple[Floats, Mask]:
    """Rows of start, unit tangent and length, the area on their left; and which start at a jutting corner."""
    rows, juts = [], []
    for ring in shapely.get_rings(shapely.orient_polygons(polygons_of(area))):
        corners = shapely.get_coordinates(shapely.remove_repeated_points(ring))
        length = np.hypot(*np.diff(corners, axis=0).T)
        tangent = np.diff(corners, axis=0) / length[:, None]
        before = np.roll(tangent, 1, axis=0)
        rows.append(np.column_stack([corners[:-1], tangent, length]))
        juts.append(before[:, 0] * tangent[:, 1] - before[:, 1] * tangent[:, 0] < -1e-12)
    return np.vstack(rows), np.concatenate(juts)


def edge_lines(edges: Floats) -> Shape:
    """An array of the lines of `outline_edges`."""
    return shapely.linestrings(np.stack([edges[:, :2], edges[:, :2] + edges[:, 2:4] * edges[:, 4:]], axis=1))


def is_clear(area: Shape, start: Floats, end: Floats) -> Mask:
    """Whether each straight way stays in the area."""
    return np.asarray(shapely.covers(area, shapely.linestrings(np.stack([start, end], axis=1))))


def first_in_sight(area: Shape, points: Floats, targets: Floats, candidates: Ints) -> Ints:
    """Of each point's row of candidates among the targets, the first that it can see, or else the first."""
    chosen, hidden = candidates[:, 0].copy(), np.arange(len(points))
    for column in candidates.T:
        if len(hidden):
            seen = is_clear(area, points[hidden], targets[column[hidden]])
            chosen[hidden[seen]], hidden = column[hidden[seen]], hidden[~seen]
    return chosen
