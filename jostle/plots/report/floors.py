"""A floor as the report's script draws it: walls, places, names and storeys."""

import math

import shapely

from jostle.geometry.floor import Floor
from jostle.geometry.shapes import Shape, polygons_of
from jostle.plots.drawing.canvas import with_unit
from jostle.plots.drawing.labels import MOST_NAMES, anchor_of, short_name
from jostle.plots.drawing.places import (
    INTERFACE,
    STYLES,
    Place,
    interfaces_of,
    landmarks_of,
    outlines_of,
    places_of,
    walls_of,
)
from jostle.plots.drawing.storeys import frame_of, stretches_of
from jostle.results import Result
from jostle.results.result import problem_of
from jostle.support.arrays import Floats


def floor_data(*runs: Result) -> dict[str, object]:
    """What every map has. The last run's scenario gives the places."""
    scenario, floor = runs[-1].scenario, problem_of(runs[-1]).floor
    interfaces = [(points, INTERFACE) for points in interfaces_of(*runs) if floor.dimension == 2]
    return {
        "axes": [
            {
                "label": with_unit(name, scenario),
                "range": bounds,
                "frame": frame_of(floor)[k].tolist(),
                "stretches": stretches_of(floor, k) if floor.storeys else [(*bounds, 0)],
            }
            for k, (name, bounds) in enumerate(zip("xy", floor.bounds, strict=False))
        ],
        "walls": [line for wall in walls_of(floor) for line in _lines(wall, floor)],
        "outlines": [
            (_rounded(points, floor), shade) for points, shade in outlines_of(scenario) + interfaces
        ],
        "names": _names(landmarks_of(scenario), floor),
        "storeys": [{"name": slot.name, "box": slot.box, "offset": slot.offset} for slot in floor.storeys],
    }


def plan_panel(*runs: Result) -> dict[str, object] | None:
    """A large map of the places alone, with room for all their names. None if there is nothing to name."""
    scenario, floor = runs[-1].scenario, problem_of(runs[-1]).floor
    if not (landmarks := landmarks_of(scenario)):
        return None
    places = [place for place in places_of(scenario) if place.shape.length]
    places.sort(key=lambda place: list(STYLES).index(place.kind))
    shapes = [
        (_lines(shape, floor), style.colour, style.fill, style.width, style.dashes != "-")
        for shape, style in ((place.shape, STYLES[place.kind]) for place in places)
    ]
    keys = {place.kind: (STYLES[place.kind].colour, STYLES[place.kind].fill) for place in places}
    if interfaces := [_rounded(points, floor) for points in interfaces_of(*runs)]:
        shapes.append((interfaces, INTERFACE, 0, 1.3, False))
        keys["edge of the particles' region"] = INTERFACE, 0
    names = _names([*landmarks, *(place for place in places if place.name and place not in landmarks)], floor)
    listed = [(name, *key) for name, key in keys.items()]
    return {"kind": "plan", "title": "the floor", "shapes": shapes, "places": names, "keys": listed}


def _names(places: list[Place], floor: Floor) -> list[dict[str, object]]:
    return [
        {"name": short_name(name), "at": _rounded(anchor_of(shape), floor), "box": shape.bounds}
        for _, name, shape, _ in places[:MOST_NAMES]
    ]


def _lines(shape: Shape, floor: Floor) -> list[object]:
    parts = shapely.get_rings(polygons_of(shape)) if shape.area else shapely.get_parts(shape)
    return [_rounded(shapely.get_coordinates(part), floor) for part in parts]


def _rounded(points: Floats, floor: Floor) -> object:
    """To well under a pixel."""
    return points.round(4 - int(math.log10(floor.lengths.max()))).tolist()
