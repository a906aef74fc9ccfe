"""Reading areas from WKT."""

import functools
from typing import Annotated, Any, TypeAlias

import numpy as np
import shapely
from pydantic import PlainValidator

from jostle.arrays import Floats, Mask

Shape: TypeAlias = Any  # a Shapely geometry

_EXAMPLE = "POLYGON ((0 0, 1 0, 1 1, 0 1, 0 0))"


def polygons_of(shape: Shape) -> list[Shape]:
    """The polygons in a geometry of any nesting, without the lines and points that clipping leaves."""
    if shape.geom_type == "Polygon":
        return [] if shape.is_empty else [shape]
    return [polygon for part in getattr(shape, "geoms", []) for polygon in polygons_of(part)]


def area_of(shape: Shape) -> Shape:
    return shapely.MultiPolygon(polygons_of(shape))


@functools.lru_cache(maxsize=256)
def parse_area(text: str) -> Shape:
    """Raises ValueError, with the place of any self-crossing, unless `text` is a valid area."""
    try:
        with np.errstate(all="ignore"):
            polygons = polygons_of(shapely.force_2d(shapely.from_wkt(text)))
    except (shapely.errors.ShapelyError, NotImplementedError) as error:
        raise ValueError(f"not valid WKT ({str(error).strip()}); write it as {_EXAMPLE}") from None
    if not polygons:
        raise ValueError(f"it encloses no area; write it as {_EXAMPLE}")
    for polygon in polygons:
        if not polygon.is_valid:
            raise ValueError(f"not a simple polygon: {shapely.is_valid_reason(polygon)}")
    return shapely.union_all(polygons)


def as_wkt(value: Any) -> str:
    text = shapely.to_wkt(value, rounding_precision=-1) if isinstance(value, shapely.Geometry) else value
    if not isinstance(text, str):
        raise ValueError(f"give WKT such as {_EXAMPLE}")
    parse_area(text)
    return text


Wkt = Annotated[str, PlainValidator(as_wkt)]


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
