"""Reading a WKT file: one floor, or the three or five collections that JuPedSim's converter writes."""

import re
from pathlib import Path

import shapely

from jostle.geometry.shapes import EXAMPLE, Areas, Shape, parse_area, parse_wkt, polygons_of
from jostle.support.reading import read_text

_GEOMETRY = re.compile(r'(?im)^[ \t"]*(?:(?:multi)?polygon|geometrycollection)(?: ?[zm]+)?\s*\(')


def read_wkt(path: Path) -> tuple[Areas, list[str]]:
    """Its areas, and warnings. Raises ValueError for what is not understood."""
    text = _geometry_in(read_text(path))
    shape = parse_wkt(text, EXAMPLE)
    converted, remarks = _as_converted(shape)
    floor = shape.geoms[0] if converted else shape
    return converted or Areas(parse_area(text), [], []), remarks + _swallowed(polygons_of(floor))


def _as_converted(shape: Shape) -> tuple[Areas | None, list[str]]:
    """Three wings of one floor may be nested in the same way, but those add to the first."""
    parts = list(getattr(shape, "geoms", []))
    if len(parts) not in (3, 5) or any(part.geom_type != "GeometryCollection" for part in parts[1:]):
        return None, []
    # The last two are discs for waypoints, and lines for journeys.
    waypoints, journeys = (shapely.get_parts(part) for part in parts[3:]) if parts[3:] else ((), ())
    if any(map(polygons_of, journeys)):
        return None, []
    parse_area(shapely.to_wkt(shapely.GeometryCollection(parts[:3]), rounding_precision=-1))
    rooms, exits, starts = map(polygons_of, parts[:3])
    floor, places = shapely.union_all(rooms), [*exits, *starts]
    is_marked = len(journeys) or any(floor.contains(each.centroid) for each in waypoints)
    if not (is_marked or any(floor.intersection(place).area for place in places)):
        return None, []
    remedy = "give each waypoint as an [[area]], and name those in a group's via"
    remarks = [f"its waypoints and journeys are not read; {remedy}"] * bool(len(waypoints) or len(journeys))

    def all_within(outline: Shape) -> bool:
        return all(place.difference(outline).area <= 1e-6 * place.area for place in places)

    areas = Areas(floor, exits, starts)
    if all_within(shapely.union_all(shapely.polygons(shapely.get_exterior_ring(polygons_of(floor))))):
        return areas, remarks
    doubt = "its second and third collections reach beyond the first, and are taken as"
    # The converter lets a place overlap a wall, but never leave the outline.
    if all_within(floor.convex_hull):
        remark = f"{doubt} exits and start areas; if they are floor, put all in one collection"
        return areas, [*remarks, remark]
    return None, [f"{doubt} floor; if they are JuPedSim's exits and start areas, keep them within it"]


def _swallowed(polygons: list[Shape]) -> list[str]:
    _, inner = shapely.STRtree(polygons).query(polygons, "contains_properly")
    remedy = "if it is an obstacle, make it a hole, or list it under domain.obstacles"
    corners = [shapely.get_coordinates(polygons[k])[0] for k in inner[:1]]
    return [f"the polygon from ({x:g}, {y:g}) lies within another; {remedy}" for x, y in corners]


def _geometry_in(text: str) -> str:
    """The WKT below any title, without remarks, or the quotes and padding that a spreadsheet adds."""
    text = re.sub(r"(?m)^[ \t]*#.*$", "", text)
    start = _GEOMETRY.search(text)
    title, body = (text[: start.start()], text[start.start() :]) if start else ("", text)
    if re.search(r"\(\s*\(|srid", title, re.IGNORECASE):
        raise ValueError(
            "start its WKT with POLYGON, MULTIPOLYGON or GEOMETRYCOLLECTION, on a line of its own"
        )
    if re.search(r'\)["; \t]*\n\s*"?[A-Za-z]+\s*\(', body):
        remedy = "join them in one GEOMETRYCOLLECTION, with obstacles as holes"
        raise ValueError(f"it holds several geometries; {remedy}")
    return body.strip(' \t\n";,')
