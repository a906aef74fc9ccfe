"""The areas of a DXF drawing, by JuPedSim's layers."""

import difflib
import io
import itertools
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import shapely

from jostle.geometry.shapes import Shape
from jostle.support.errors import InputError, suggestion
from jostle.support.limits import LARGEST, MAX_VERTICES
from jostle.support.reading import metres_per, read_text

_LAYERS = ("walkablearea", "obstacles", "exits", "distributions")
# The lengths in metres of the codes of $INSUNITS that a building might use.
_DXF_UNITS = {1: 0.0254, 2: 0.3048, 4: 0.001, 5: 0.01, 6: 1.0, 7: 1000.0, 10: 0.9144, 14: 0.1}
_ARC_TOLERANCE = 0.002  # metres
_ANNOTATIONS = {"TEXT", "MTEXT", "DIMENSION", "LEADER", "MULTILEADER", "HATCH", "POINT", "ATTDEF"}
_MOST_ENTITIES = 10 * MAX_VERTICES


class Drawing(NamedTuple):
    walkable: Shape  # less the obstacles
    exits: list[Shape]
    distributions: list[Shape]
    metres: float  # in one of its units


def read_dxf(path: Path, unit: str | None) -> Drawing:
    """Raises ValueError for anything that is not understood."""
    entities, stated = _contents(path)
    scale = metres_per(unit) if unit else _DXF_UNITS.get(stated)
    if scale is None:
        raise ValueError("the drawing states no unit ($INSUNITS); give one, as in domain.unit = 'mm'")
    areas: dict[str, list[Shape]] = {layer: [] for layer in _LAYERS}
    vertices = 0
    for layer, entity in entities:
        role = _role_of(layer)
        if role in areas and entity.dxftype() not in _ANNOTATIONS:
            areas[role].append(_outlined(entity, layer, _ARC_TOLERANCE / scale))
            if (vertices := vertices + shapely.get_num_coordinates(areas[role][-1])) > MAX_VERTICES:
                raise ValueError(f"its areas pass the limit of {MAX_VERTICES:,} vertices; simplify them")
    layers = sorted({layer for layer, _ in entities})
    if not areas["walkablearea"]:
        nearest = suggestion("jps-walkablearea", layers or ["none"])
        raise ValueError(f"nothing is on a layer named jps-walkablearea; among its layers, {nearest}")
    _warn_of_misspelt_layers(layers, path)
    walkable = shapely.union_all(areas["walkablearea"]).difference(shapely.union_all(areas["obstacles"]))
    return Drawing(walkable, areas["exits"], areas["distributions"], scale)


def _role_of(layer: str) -> str:
    return layer.lower().removeprefix("jps-")


def _warn_of_misspelt_layers(layers: list[str], path: Path) -> None:
    for layer in layers:
        meant = difflib.get_close_matches(layer[:200].lower().removeprefix("jps"), _LAYERS, 1, 0.8)
        if meant and _role_of(layer) not in _LAYERS:
            warnings.warn(
                f"{path}: the layer '{layer}' is left out; did you mean 'jps-{meant[0]}'?", stacklevel=4
            )


def _contents(path: Path) -> tuple[list[tuple[str, Any]], Any]:
    """Its entities by layer, and its code for the unit."""
    try:
        from ezdxf import filemanagement
        from ezdxf.lldxf.validator import is_binary_dxf_file
    except ImportError:
        raise ValueError("reading DXF needs the ezdxf package; install it, or jostle's dxf extra") from None
    try:
        if is_binary_dxf_file(str(path)):
            drawing = filemanagement.readfile(path)
        else:
            lines = (line.rstrip() + "\n" for line in read_text(path).strip().split("\n"))
            drawing = filemanagement.read(io.StringIO("".join(lines)))
        entities = list(itertools.islice(_flattened(drawing.modelspace(), None), _MOST_ENTITIES))
    except (InputError, MemoryError):
        raise
    # A damaged drawing makes ezdxf raise nearly anything.
    except Exception as error:
        raise ValueError(f"not a readable DXF file ({str(error).strip()[:120]})") from None
    if len(entities) == _MOST_ENTITIES:
        raise ValueError(f"it has over {_MOST_ENTITIES:,} entities; save only the jps- layers")
    return entities, drawing.header.get("$INSUNITS", 0)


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
        outline = make_path(entity)
        # Where rounding exceeds the tolerance, ezdxf would split a curve for ever.
        if not all(
            abs(value) < LARGEST * tolerance for point in outline.control_vertices() for value in point
        ):
            raise ValueError(f"{where} reaches too far from the origin; check its numbers, and the unit")
        vertices = itertools.islice(outline.flattening(tolerance, 1), MAX_VERTICES + 1)
        points = [(vertex.x, vertex.y) for vertex in vertices]
    except (TypeError, ArithmeticError, RecursionError):
        points = []
    if len(points) > MAX_VERTICES:
        raise ValueError(
            f"{where} passes the limit of {MAX_VERTICES:,} vertices; simplify it, or check the unit"
        )
    # Leaving out a wall in silence would change the result, so anything that is no area is refused.
    if len(points) < 4 or shapely.distance(*shapely.points([points[0], points[-1]])) > tolerance:
        start = f" from ({points[0][0]:g}, {points[0][1]:g})" if points else ""
        raise ValueError(f"{where}{start} is not closed; draw each area as a closed polyline or a circle")
    polygon = shapely.Polygon(points[:-1])
    if not polygon.is_valid:
        raise ValueError(f"{where} is not a simple polygon: {shapely.is_valid_reason(polygon)}")
    return polygon
