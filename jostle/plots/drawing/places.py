"""The places of a scenario or a floor plan, and how each kind is drawn.

A new kind of place needs a row in `STYLES`, and its shapes from `places_of`.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from jostle.geometry.floor import SIDES, Floor
from jostle.geometry.shapes import Shape, parse_area, polygons_of
from jostle.plots.drawing.canvas import COLOURS
from jostle.plots.drawing.storeys import frame_of
from jostle.results import CoupledResult, Result
from jostle.results.result import problem_of
from jostle.scenario import FloorPlan, Scenario
from jostle.scenario.buildings.layout import is_one_way, laid_out, link_shapes
from jostle.scenario.scenario import sampled_groups
from jostle.scenario.tables.domain import floor_of
from jostle.support.arrays import Floats


class Place(NamedTuple):
    kind: str
    name: str
    shape: Shape  # areas, lines or points
    direction: tuple[float, ...] | None = None  # that an arrow in it shows


class Style(NamedTuple):
    colour: str
    fill: float = 0.0  # the opacity of an area
    dashes: str | tuple[int, tuple[int, int]] = "-"
    width: float = 1.0
    is_directed: bool = False  # whether an arrow shows the positive way across a line


_BLUE, _VERMILION, _GREEN, _PURPLE, _ORANGE = COLOURS[:5]
_BROWN, INTERFACE = "#8c510a", "#ff4fd8"
# In the order of drawing.
STYLES = {
    "start area": Style(_BLUE, 0.2, width=0.3),  # faint, or its edge would seem to shut a door
    "arrivals": Style(_BLUE, 0.1, ":"),
    "people": Style(_BLUE),
    "exit": Style(_GREEN, 0.5),
    "slow zone": Style(_ORANGE, 0.25, width=0.6),
    "fast zone": Style(_GREEN, 0.15, width=0.6),
    "stairs, and the way up": Style(_BROWN, 0.25, width=0.6),
    "stair": Style(_BROWN, 0.7),
    "escalator": Style(_ORANGE, 0.7),
    "gate": Style(_VERMILION, 0.7),
    "waypoint": Style(_PURPLE, 0.25),
    "measuring area": Style(_PURPLE, dashes="--", width=1.3),
    "periodic side": Style(_ORANGE, dashes=(0, (2, 1)), width=2.5),
    "outflow": Style(_GREEN, width=3.5),
    "inflow": Style(_BLUE, dashes=(0, (2, 1)), width=3.5),
    "counting line": Style(_VERMILION, width=1.8, is_directed=True),
}
_NAMED_FIRST = {"counting line": 0, "exit": 1, "start area": 3}


def places_of(scenario: Scenario) -> Iterator[Place]:
    scenario = laid_out(scenario)
    domain, floor = scenario.domain, floor_of(scenario.domain)
    for crowd in sampled_groups(scenario):
        if crowd.positions is not None:
            yield Place("people", crowd.name, shapely.MultiPoint(crowd.positions))
        elif crowd.inflow:
            yield Place("inflow", crowd.name, _side(floor, crowd.inflow))
        else:
            yield Place("arrivals" if crowd.rate else "start area", crowd.name, crowd.area)
    yield from (Place("exit", door.name, floor.within(door.region)) for door in scenario.exits)
    yield from _zones_and_areas(scenario)
    yield from _link_ends(scenario)
    yield from (Place("counting line", line.name, shapely.LineString(line.points)) for line in scenario.lines)
    if domain.view:
        yield Place("measuring area", "view", floor.within(domain.view))
    for side, (axis, _) in SIDES.items():
        if side in domain.outflow or "xy"[axis] in domain.periodic:
            yield Place("outflow" if side in domain.outflow else "periodic side", "", _side(floor, side))


def _zones_and_areas(scenario: Scenario) -> Iterator[Place]:
    floor = floor_of(scenario.domain)
    waypoints = {name for group in scenario.groups for name in group.via or ()}
    for zone in scenario.zones:
        kind = "fast zone" if (zone.speed_factor or 0) > 1 else "slow zone"
        kind = "stairs, and the way up" if zone.stairs else kind
        yield Place(kind, zone.name, floor.within(zone.region), zone.stairs)
    for area in scenario.areas:
        kind = "waypoint" if area.name in waypoints else "measuring area"
        yield Place(kind, area.name, floor.within(area.region))


def _link_ends(scenario: Scenario) -> Iterator[Place]:
    """An arrow shows where people step on a one-way link."""
    for link, shape in zip(scenario.links, link_shapes(scenario), strict=True):
        (first, second), way = shape.mouths, None
        if is_one_way(link):
            way = tuple(shape.edges[0].mean(axis=0) - first.centroid.coords[0])
        yield Place(link.kind, link.name, first, way if way and np.hypot(*way) > 0.05 else None)
        yield Place(link.kind, link.name if first.distance(second) > 3 else "", second)


def places_on(plan: FloorPlan) -> Iterator[Place]:
    """Named as a scenario refers to them."""
    yield from (Place("start area", f"#{k}", parse_area(area)) for k, area in enumerate(plan.distributions))
    yield from (Place("exit", f"exit {k}", parse_area(area)) for k, area in enumerate(plan.exits))


def _side(floor: Floor, side: str) -> Shape:
    spans = floor.doorways(side)
    ends = np.full((len(spans), 2, 2), floor.side_position(side))
    ends[..., 1 - SIDES[side][0]] = spans
    return shapely.MultiLineString(list(ends))


def walls_of(floor: Floor) -> list[Shape]:
    return polygons_of(shapely.box(*frame_of(floor).T.ravel()).difference(floor.shape))


def path_of(area: Shape) -> Path:
    """With its holes."""
    rings = shapely.get_rings(shapely.orient_polygons(polygons_of(area)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))


def draw_place(axes: Axes, place: Place) -> Artist:
    """Returns what stands for it in a legend."""
    style, order = STYLES[place.kind], 4 + list(STYLES).index(place.kind) / 100
    stroke: dict[str, Any] = {"linestyle": style.dashes, "linewidth": style.width, "zorder": order}
    if place.direction:
        way = 22 * np.array([*place.direction, 0][:2]) / np.linalg.norm(place.direction)
        _draw_arrow(axes, place.shape.point_on_surface().coords[0], way, style.colour, order)
    if place.shape.area:
        colours = {"facecolor": to_rgba(style.colour, style.fill), "edgecolor": style.colour}
        return axes.add_patch(PathPatch(path_of(place.shape), **colours, **stroke))
    if not place.shape.length:
        return axes.plot(*shapely.get_coordinates(place.shape).T, ".", color=style.colour, zorder=order)[0]
    for line in shapely.get_parts(place.shape):
        ends = shapely.get_coordinates(line)
        (drawn,) = axes.plot(*ends.T, color=style.colour, solid_capstyle="butt", **stroke)
        if style.is_directed:
            (dx, dy), middle = ends[1] - ends[0], tuple(ends.mean(axis=0))
            _draw_arrow(axes, middle, 13 * np.array([-dy, dx]) / np.hypot(dx, dy), style.colour, order)
    return drawn


def _draw_arrow(axes: Axes, start: tuple[float, float], points: Floats, colour: str, order: float) -> None:
    arrow = {"arrowstyle": "<|-", "color": colour, "shrinkA": 0, "shrinkB": 0}
    axes.annotate(
        "", start, tuple(points), textcoords="offset points", size=8, arrowprops=arrow, zorder=order
    )


def landmarks_of(scenario: Scenario) -> list[Place]:
    """The places that a map of a field names, with the most needed first.

    A start area is one only in an evacuation, where it is a room. Elsewhere its group just moves on.
    """
    if scenario.domain.dimension == 1:
        return []
    is_room = {"start area": bool(scenario.exits), "measuring area": False}
    floor = floor_of(scenario.domain).shape
    places = [
        place
        for place in places_of(scenario)
        if place.name
        and place.kind not in ("people", "arrivals", "inflow")
        and is_room.get(place.kind, True)
        and place.shape.area < 0.9 * floor.area
        and not place.shape.is_empty
    ]
    return sorted(places, key=lambda place: _NAMED_FIRST.get(place.kind, 2))


def outlines_of(scenario: Scenario) -> list[tuple[Floats, str]]:
    """Lines to draw over a field: exits green, zones and links orange, waypoints pink, and lines red."""
    if scenario.domain.dimension == 1:
        return []
    scenario = laid_out(scenario)
    areas = [(floor_of(scenario.domain).within(door.region), "#2ecc71") for door in scenario.exits]
    areas += [(place.shape, _ORANGE) for place in _link_ends(scenario)]
    areas += [
        (place.shape, _PURPLE if place.kind == "waypoint" else _ORANGE)
        for place in _zones_and_areas(scenario)
        if place.kind != "measuring area"
    ]
    rings = [(ring, shade) for area, shade in areas for ring in shapely.get_rings(polygons_of(area))]
    lines = [(np.array(line.points), "#e74c3c") for line in scenario.lines]
    return [(shapely.get_coordinates(ring), shade) for ring, shade in rings] + lines


def interfaces_of(*results: Result) -> list[Floats]:
    """Lines between the regions of a coupled run's particles and the rest of the floor."""
    lines: list[Shape] = []
    for problem in (problem_of(result) for result in results if isinstance(result, CoupledResult)):
        walls = problem.floor.shape.boundary.buffer(1e-9 * problem.floor.lengths.max())
        lines += [*shapely.get_parts(shapely.line_merge(problem.coupled_region.boundary.difference(walls)))]
    return [*map(shapely.get_coordinates, lines)]


def draw_interface(axes: Axes, result: Result) -> None:
    for points in interfaces_of(result):
        if result.scenario.domain.dimension == 1:
            axes.axvline(points[0, 0], color=INTERFACE, linestyle="--", linewidth=1)
        else:
            axes.plot(*points.T, "--", color=INTERFACE, linewidth=1.2, zorder=4, scalex=False, scaley=False)
