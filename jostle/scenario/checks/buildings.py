"""That a scenario's places lie on its storeys, and that its groups can reach their goals."""

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from jostle.geometry.shapes import Shape, polygons_of
from jostle.laws.values import Raster, parameters_of
from jostle.scenario.buildings.layout import PLACED, link_shapes, ways_between_rooms
from jostle.scenario.sampled_group import SampledGroup
from jostle.scenario.tables.building import Link, Storey, domain_of
from jostle.scenario.tables.domain import floor_of
from jostle.scenario.tables.keys import LISTS
from jostle.scenario.tables.model import units_of
from jostle.support.arrays import Floats, Mask
from jostle.support.errors import blaming, refuse, suggestion

if TYPE_CHECKING:
    from jostle.scenario.scenario import Scenario


def check_link_storeys(storeys: Sequence[Storey], links: Sequence[Link]) -> None:
    for index, link in enumerate(links):
        for k, end in enumerate(link.ends):
            key = f"link.{index}.ends.{k}"
            if storey := _storey_named(storeys, end.storey, key):
                _check_within(storey, end.points, f"{key}.points")


def check_storeys(scenario: "Scenario") -> None:
    """In each storey's own coordinates, before they are laid out."""
    for key in ("storey", "link"):
        if getattr(scenario, f"{key}s") and not (
            units_of(scenario.model).counts_people and scenario.domain.dimension == 2
        ):
            raise refuse(key, None, "it needs a 2-D floor in metres; give a model.preset or free_speed")
    check_link_storeys(scenario.storeys, scenario.links)
    for name in PLACED:
        for index, table in enumerate(getattr(scenario, name)):
            key = f"{LISTS[name]}.{index}"
            if storey := _storey_named(scenario.storeys, table.storey, key):
                _check_on_storey(dict(table), storey, key)
    for index, term in enumerate(scenario.terms if scenario.storeys[1:] else ()):
        if any(map(_reads_place, (*(term.drift or ()), *(term.acceleration or ())))):
            raise refuse(f"term.{index}", None, "x and y mean another place on each storey; leave them out")


def _storey_named(storeys: Sequence[Storey], name: str | None, key: str) -> Storey | None:
    known = {storey.name: storey for storey in storeys}
    if name is None and len(known) > 1:
        raise refuse(f"{key}.storey", None, f"missing; choose from {', '.join(known)}")
    if name is not None and name not in known:
        remedy = suggestion(name, known) if known else "add a [[storey]] with this name, or leave it out"
        raise refuse(f"{key}.storey", name, f"no such storey; {remedy}")
    return known[name or storeys[0].name] if known else None


def _check_on_storey(keys: dict[str, Any], storey: Storey, key: str) -> None:
    if keys.get("inflow"):
        raise refuse(f"{key}.inflow", keys["inflow"], "a storey has no open sides; give a rate and a region")
    if region := keys.get("region"):
        with blaming(f"{key}.region", region):
            try:
                floor_of(domain_of(storey)).within(region)
            except ValueError as error:
                raise ValueError(f"on the storey '{storey.name}', {error}") from None
    for name in ("points", "positions", "arrivals"):
        if keys.get(name):
            _check_within(storey, keys[name], f"{key}.{name}")
    for name in ("density", "velocity", "spread"):
        parts = keys[name] if isinstance(keys.get(name), tuple) else [keys.get(name)]
        if any(callable(part) or isinstance(part, Raster) for part in parts):
            raise refuse(f"{key}.{name}", None, "on a storey, give a number or a formula in x and y")


def _check_within(storey: Storey, rows: Sequence[Sequence[float]], key: str) -> None:
    """What lies further off would land on another storey of the plane."""
    if min(map(len, rows)) < 2:
        raise refuse(key, None, "give [x, y] for each")
    points, box = np.array(rows)[:, -2:], np.array(domain_of(storey).bounds)
    if (is_off := ((points < box[:, 0] - 1.5) | (points > box[:, 1] + 1.5)).any(axis=1)).any():
        (x, y), span = points[is_off][0], " by ".join(f"{low:g} to {high:g}" for low, high in box)
        raise refuse(
            key, None, f"({x:g}, {y:g}) is not on its floor: the storey '{storey.name}' spans {span}"
        )


def _reads_place(field: object) -> bool:
    if callable(field):
        return any(parameter.name in ("x", "y") for parameter in parameters_of(field))
    return isinstance(field, str) and re.search(r"\b[xy]\b", field) is not None


class Reach:
    """Which separate parts of a laid-out floor lead to which."""

    def __init__(self, plane: "Scenario") -> None:
        self._floor, self._has_links = floor_of(plane.domain), bool(link_shapes(plane))
        self.rooms = np.array(polygons_of(self._floor.shape), object)
        shapely.prepare(self.rooms)
        self._ways = ways_between_rooms(plane, self.rooms.tolist())

    def rooms_of(self, area: Shape) -> Mask:
        return np.asarray(shapely.area(shapely.intersection(self.rooms, area)) > 0)

    def leading_to(self, rooms: Mask) -> Mask:
        leads = rooms.copy()
        while added := [start for start, end in self._ways if leads[end] and not leads[start]]:
            leads[added] = True
        return leads

    def stranded(self, points: Floats, goal: Shape) -> Floats:
        """Those of the points from which there is no way."""
        cut_off = shapely.union_all(self.rooms[~self.leading_to(self.rooms_of(goal))])
        return np.asarray(points[shapely.intersects_xy(cut_off, *points.T)])

    def check_journey(
        self, crowd: SampledGroup, points: Floats, goals: Sequence[tuple[str, str, Shape]]
    ) -> None:
        """Each goal comes after its key and its name. A link may lead one way, so their order matters."""
        for key, name, goal in goals:
            if len(lost := self.stranded(points, goal)):
                fault = f"'{crowd.name}' cannot reach {name} from {crowd.place(lost[0])}"
                remedy = "open a way, or move the group"
                if self._floor.storeys or self._has_links:
                    remedy = (
                        "that floor has no way out to it, so add a link or check which way the links lead"
                    )
                raise refuse(f"{crowd.key}.{key}", None, f"{fault}; {remedy}")
            if self._has_links:
                points = shapely.get_coordinates(shapely.point_on_surface(polygons_of(goal)))

    def storeys_without_way_out(self, exits: Shape) -> Iterator[str]:
        leading = shapely.union_all(self.rooms[self.leading_to(self.rooms_of(exits))])
        yield from (
            slot.name for slot in self._floor.storeys if not leading.intersects(shapely.box(*slot.box))
        )
