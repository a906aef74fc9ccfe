"""Floor plans from WKT and DXF files."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import shapely

from jostle.errors import InputError, suggestion
from jostle.reading import metres_per, read_text
from jostle.scenario.shapes import Shape, parse_area

_LAYERS = ("walkablearea", "obstacles", "exits", "distributions")
# The lengths in metres of the codes of $INSUNITS that a building might use.
_DXF_UNITS = {1: 0.0254, 2: 0.3048, 4: 0.001, 5: 0.01, 6: 1.0, 7: 1000.0, 10: 0.9144, 14: 0.1}
_ARC_TOLERANCE = 0.002  # metres
_ANNOTATIONS = {"TEXT", "MTEXT", "DIMENSION", "LEADER", "MULTILEADER", "HATCH", "POINT", "ATTDEF"}


@dataclass(frozen=True)
class FloorPlan:
    """Areas as WKT, in metres. The obstacles are already cut out of `walkable`."""

    walkable: str
    exits: tuple[str, ...] = ()
    distributions: tuple[str, ...] = ()  # where people start


def load_floor_plan(path: str | os.PathLike[str], *, unit: str | None = None) -> FloorPlan:
    """Read a .wkt or .dxf file. Without a `unit`, WKT is in metres and a DXF must state its own."""
    path = Path(path)
    try:
        if path.suffix.lower() == ".dxf":
            return _from_dxf(path, unit)
        return FloorPlan(_wkt(parse_area(read_text(path).strip()), metres_per(unit or "m")))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _wkt(area: Shape, scale: float = 1.0) -> str:
    # Nanometres are finer than any plan, and hide the rounding of the change of unit.
    scaled = shapely.transform(area, lambda points: (points * scale).round(9)) if scale != 1 else area
    return str(shapely.to_wkt(scaled, rounding_precision=-1))


def _from_dxf(path: Path, unit: str | None) -> FloorPlan:
    try:
        import ezdxf.filemanagement
        import ezdxf.lldxf.const
    except ImportError:
        raise ValueError("reading DXF needs the ezdxf package; install it, or jostle's dxf extra") from None
    try:
        drawing = ezdxf.filemanagement.readfile(path)
    except (OSError, ezdxf.lldxf.const.DXFError, StopIteration, ValueError) as error:
        raise ValueError(f"not a readable DXF file ({error})") from None
    scale = metres_per(unit) if unit else _DXF_UNITS.get(drawing.header.get("$INSUNITS", 0))
    if scale is None:
        raise ValueError("the drawing states no unit ($INSUNITS); give one, as in domain.unit = 'mm'")

    areas: dict[str, list[Shape]] = {layer: [] for layer in _LAYERS}
    entities = list(_flattened(drawing.modelspace(), None))
    for layer, entity in entities:
        role = layer.lower().removeprefix("jps-")
        if role in areas and entity.dxftype() not in _ANNOTATIONS:
            areas[role].append(_outlined(entity, layer, _ARC_TOLERANCE / scale))
    if not areas["walkablearea"]:
        nearest = suggestion("jps-walkablearea", {layer for layer, _ in entities} or ["none"])
        raise ValueError(f"nothing is on a layer named jps-walkablearea; among its layers, {nearest}")
    walkable = shapely.union_all(areas["walkablearea"]).difference(shapely.union_all(areas["obstacles"]))
    exits, starts = (tuple(_wkt(area, scale) for area in areas[role]) for role in _LAYERS[2:])
    return FloorPlan(_wkt(walkable, scale), exits, starts)


def _flattened(entities: Any, block_layer: str | None) -> Any:
    """Each entity with its layer, with blocks opened. In a block, layer 0 means the block's own."""
    for entity in entities:
        layer = block_layer if block_layer and entity.dxf.layer == "0" else entity.dxf.layer
        if entity.dxftype() == "INSERT":
            for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield from _flattened(copy.virtual_entities(), layer)
        else:
            yield layer, entity


def _outlined(entity: Any, layer: str, tolerance: float) -> Shape:
    from ezdxf.path.converter import make_path

    where = f"a {entity.dxftype()} on layer {layer}"
    try:
        points = [(vertex.x, vertex.y) for vertex in make_path(entity).flattening(tolerance, 1)]
    except TypeError:
        points = []
    # Leaving out a wall in silence would change the result, so anything that is no area is refused.
    if len(points) < 4 or shapely.distance(*shapely.points([points[0], points[-1]])) > tolerance:
        start = f" from ({points[0][0]:g}, {points[0][1]:g})" if points else ""
        raise ValueError(f"{where}{start} is not closed; draw each area as a closed polyline or a circle")
    polygon = shapely.Polygon(points[:-1])
    if not polygon.is_valid:
        raise ValueError(f"{where} is not a simple polygon: {shapely.is_valid_reason(polygon)}")
    return polygon
