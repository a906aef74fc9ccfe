"""Floor plans from WKT and DXF files."""

import os
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import shapely

from jostle.geometry.plans.dxf import read_dxf
from jostle.geometry.shapes import Shape, parse_area, parse_wkt, polygons_of
from jostle.support.errors import InputError
from jostle.support.reading import existing_file, metres_per, read_text

_GEOMETRY = re.compile(r'(?im)^[ \t"]*(?:(?:multi)?polygon|geometrycollection)(?: ?[zm]+)?\s*\(')


@dataclass(frozen=True)
class FloorPlan:
    """Areas as WKT, in metres. The obstacles are already cut out of `walkable`."""

    walkable: str
    exits: tuple[str, ...] = ()
    distributions: tuple[str, ...] = ()  # where people start


def load_floor_plan(path: str | os.PathLike[str], *, unit: str | None = None) -> FloorPlan:
    """Read a .wkt or .dxf file. Without a `unit`, WKT is in metres and a DXF must state its own."""
    path = existing_file(path)
    try:
        if path.suffix.lower() == ".dxf":
            walkable, *places, scale = read_dxf(path, unit)
            exits, starts = (tuple(_wkt(area, scale) for area in areas) for areas in places)
            return FloorPlan(_wkt(walkable, scale), exits, starts)
        text = _geometry_in(read_text(path))
        plan = FloorPlan(_wkt(parse_area(text), metres_per(unit or "m")))
        _warn_of_swallowed_polygons(text, path)
        return plan
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _warn_of_swallowed_polygons(text: str, path: Path) -> None:
    polygons = polygons_of(parse_wkt(text, ""))
    _, swallowed = shapely.STRtree(polygons).query(polygons, "contains_properly")
    if swallowed.size:
        x, y = shapely.get_coordinates(polygons[swallowed[0]])[0]
        remedy = "if it is an obstacle, make it a hole, or list it under domain.obstacles"
        warnings.warn(f"{path}: the polygon from ({x:g}, {y:g}) lies within another; {remedy}", stacklevel=3)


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
        raise ValueError(
            "it holds several geometries; join them in one GEOMETRYCOLLECTION, with obstacles as holes"
        )
    return body.strip(' \t\n";,')


def _wkt(area: Shape, scale: float = 1.0) -> str:
    # Nanometres are finer than any plan, and hide the rounding of the change of unit.
    scaled = shapely.transform(area, lambda points: (points * scale).round(9)) if scale != 1 else area
    return str(shapely.to_wkt(scaled, rounding_precision=-1))
