"""A building on one plane. Scenarios keep each storey's own coordinates, and solvers read the plane's."""

import functools
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
import shapely

from jostle.geometry.floor import Floor
from jostle.geometry.link_ends import body_of, edges_of, mouth_of
from jostle.geometry.shapes import Shape, area_of, as_wkt, parse_area
from jostle.geometry.storeys import SEPARATION, Slot, side_by_side, storey_at
from jostle.laws.stairs import SLOPE_PER_RISE
from jostle.scenario.tables.building import Link, Storey, domain_of
from jostle.scenario.tables.domain import Domain, Plane, floor_of
from jostle.scenario.tables.section import Section
from jostle.support.arrays import Floats
from jostle.support.errors import refuse

if TYPE_CHECKING:
    from jostle.scenario.scenario import Scenario

Table = TypeVar("Table", bound=Section)
# The keys of [domain] that may stand beside storeys, and hold for all of them.
SHARED_KEYS = ("route_smoothing", "narrowest_gap")
PLACED = ("groups", "exits", "lines", "areas", "zones")


class LinkShape(NamedTuple):
    """A link on the plane."""

    edges: tuple[Floats, Floats]
    mouths: tuple[Shape, Shape]
    storeys: tuple[int, int]
    rise: float  # from the first end to the second
    length: float


def plane_of(storeys: Sequence[Storey], links: Sequence[Link], shared: Mapping[str, Any]) -> Plane:
    """The domain of a scenario with storeys."""
    own = [*map(domain_of, storeys)]
    bounds = np.array([np.transpose(domain.bounds).ravel() for domain in own])
    slots = side_by_side([each.name for each in storeys], [each.elevation for each in storeys], bounds)
    floor = shapely.union_all(
        [_shifted(floor_of(d).shape, s.offset) for d, s in zip(own, slots, strict=True)]
    )
    floor = floor.difference(shapely.union_all(_bodies(floor, slots, links)))
    box = shapely.union_all([shapely.box(*slot.box) for slot in slots]).envelope
    (left, bottom, right, top), walls = box.bounds, area_of(box.difference(floor))
    return Plane(x=(left, right), y=(bottom, top), obstacles=(walls,) * bool(walls), storeys=slots, **shared)


def slot_of(slots: Sequence[Slot], name: str | None) -> Slot:
    """One storey need not be named."""
    return next((slot for slot in slots if slot.name == name), slots[0])


def with_link_bodies(scenario: "Scenario") -> "Scenario":
    """With the floor that its links stand on as obstacles. A plane has those already."""
    domain = scenario.domain
    if isinstance(domain, Plane) or not (bodies := _bodies(floor_of(domain).shape, (), scenario.links)):
        return scenario
    return scenario.model_copy(update={"domain": _with_obstacles(domain, tuple(map(as_wkt, bodies)))})


@functools.lru_cache(maxsize=8)
def _with_obstacles(domain: Domain, obstacles: tuple[str, ...]) -> Domain:
    return domain.model_copy(update={"obstacles": domain.obstacles + obstacles})


def laid_out(scenario: "Scenario") -> "Scenario":
    """The same scenario in the plane's coordinates. It is for reading, and not to be stored or changed."""
    if not scenario.storeys:
        return with_link_bodies(scenario)
    slots = floor_of(scenario.domain).storeys
    tables: dict[str, object] = {
        name: tuple(moved(table, slots) for table in getattr(scenario, name)) for name in PLACED
    }
    tables["links"] = tuple(_link_on_plane(link, slots) for link in scenario.links)
    return scenario.model_copy(update=tables | {"storeys": ()})


def moved(table: Table, slots: Sequence[Slot]) -> Table:
    """A group, a place or a link's end, from its storey to the plane."""
    keys: dict[str, Any] = dict(table)
    slot, changes = slot_of(slots, keys["storey"]), dict[str, object](storey=None)
    for key in ("points", "positions", "arrivals"):
        if keys.get(key):
            changes[key] = tuple((*row[:-2], *np.add(row[-2:], slot.offset).tolist()) for row in keys[key])
    if "region" in keys and not (keys.get("positions") or keys.get("arrivals")):
        changes["region"] = _region_on_plane(keys["region"], slot)
    for key in ("density", "velocity", "spread"):
        if key in keys:
            changes[key] = _formula_on_plane(keys[key], slot.offset)
    return table.model_copy(update=changes)


def _link_on_plane(link: Link, slots: Sequence[Slot]) -> Link:
    return link.model_copy(update={"ends": tuple(moved(end, slots) for end in link.ends)}) if slots else link


@functools.lru_cache(maxsize=1024)
def _region_on_plane(region: str | None, slot: Slot) -> str:
    """What reaches far beyond its own storey must not land on the next."""
    own = shapely.box(*slot.box).buffer(SEPARATION / 2, join_style="mitre")
    area = own if region is None else _shifted(parse_area(region), slot.offset)
    return as_wkt(area if own.covers(area) else area_of(area.intersection(own)))


def _formula_on_plane(value: object, offset: tuple[float, float]) -> object:
    if isinstance(value, tuple):
        return tuple(_formula_on_plane(part, offset) for part in value)
    if not isinstance(value, str):
        return value
    return re.sub(r"\b[xy]\b", lambda name: f"({name[0]} - ({offset['xy'.index(name[0])]!r}))", value)


def _shifted(shape: Shape, offset: tuple[float, float]) -> Shape:
    return shapely.transform(shape, lambda points: points + offset)


def _edges_and_length(
    link: Link, slots: Sequence[Slot]
) -> tuple[tuple[Floats, Floats], list[int], float, float]:
    """Of a link on the plane: its edges, their storeys, its rise, and its length or else 0."""
    given = np.array([end.points for end in link.ends])
    storeys = storey_at(slots, given.mean(axis=1)).tolist() if slots else [0, 0]
    rise = slots[storeys[1]].elevation - slots[storeys[0]].elevation if slots else 0.0
    edges = edges_of(given[0], given[1], storeys[0] == storeys[1])
    if link.length is not None:
        return edges, storeys, rise, link.length
    if link.kind != "gate":
        return edges, storeys, rise, SLOPE_PER_RISE[link.kind] * abs(rise)
    across = np.linalg.norm(edges[1].mean(axis=0) - edges[0].mean(axis=0)) * (storeys[0] == storeys[1])
    return edges, storeys, rise, float(across)


def _bodies(floor: Shape, slots: Sequence[Slot], links: Sequence[Link]) -> list[Shape]:
    found = (_edges_and_length(_link_on_plane(link, slots), slots) for link in links)
    bodies = (
        body_of(floor, *edges, length) for edges, storeys, _, length in found if storeys[0] == storeys[1]
    )
    return [body for body in bodies if body is not None]


@functools.lru_cache(maxsize=2048)
def shape_of_link(link: Link, index: int, floor: Floor) -> LinkShape:
    """Of a link that is laid out."""
    edges, storeys, rise, length = _edges_and_length(link, floor.storeys)
    if not length and link.kind != "gate":
        remedy = "missing; give it along the slope, or give the two storeys different elevations"
        raise refuse(f"link.{index}.length", None, remedy)
    mouths = []
    for k, edge in enumerate(edges):
        try:
            mouths.append(mouth_of(floor.shape, edge))
        except ValueError as error:
            place = floor.describe(edge.mean(axis=0))
            remedy = f"at {place}, {error}; draw it on the floor or along its edge, and in metres"
            raise refuse(f"link.{index}.ends.{k}.points", None, remedy) from None
    return LinkShape(edges, (mouths[0], mouths[1]), (storeys[0], storeys[1]), rise, length)


def link_shapes(plane: "Scenario") -> list[LinkShape]:
    return [shape_of_link(link, index, floor_of(plane.domain)) for index, link in enumerate(plane.links)]


def with_obstacles(scenario: "Scenario", obstacles: Shape) -> dict[str, object]:
    """The changes to a scenario that add obstacles which are given on the plane."""
    if not scenario.storeys:
        return {"domain.obstacles": [*scenario.domain.obstacles, obstacles]}
    changes = dict[str, object]()
    for index, (storey, slot) in enumerate(
        zip(scenario.storeys, floor_of(scenario.domain).storeys, strict=True)
    ):
        if own := area_of(obstacles.intersection(shapely.box(*slot.box).buffer(SEPARATION / 2))):
            back = (-slot.offset[0], -slot.offset[1])
            changes[f"storey.{index}.obstacles"] = [*storey.obstacles, _shifted(own, back)]
    return changes


def ways_between_rooms(plane: "Scenario", rooms: Sequence[Shape]) -> set[tuple[int, int]]:
    """The pairs of separate parts of the floor that a link leads between."""
    tree, ways = shapely.STRtree(rooms), set()
    for link, shape in zip(plane.links, link_shapes(plane), strict=True):
        first, second = (
            tree.query(shapely.point_on_surface(mouth.geoms), "intersects")[1] for mouth in shape.mouths
        )
        pairs = {(int(a), int(b)) for a in first for b in second}
        ways |= pairs if is_one_way(link) else pairs | {(b, a) for a, b in pairs}
    return ways


def is_one_way(link: Link) -> bool:
    return bool(link.one_way) or link.kind == "escalator"
