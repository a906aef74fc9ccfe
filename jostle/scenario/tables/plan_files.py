"""The names of .wkt and .dxf files in a scenario's tables, and the areas that take their place."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jostle.geometry.plans.loading import PLAN_SUFFIXES, FloorPlan, load_floor_plan
from jostle.scenario.tables.section import Section, listed
from jostle.support.errors import refuse
from jostle.support.reading import FOREIGN_SUFFIXES


class Reference(NamedTuple):
    file: str
    number: str  # after a #, or empty


class PlanArea(str):
    """WKT that a lone table read from a file. It keeps what only a whole scenario can make use of."""

    source: str
    unit: str | None
    exits: tuple[str, ...]


def reference_in(value: object) -> Reference | None:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str):
        return None
    for file, _, number in ((text, "", ""), text.rpartition("#")):
        if file.lower().endswith(PLAN_SUFFIXES + FOREIGN_SUFFIXES):
            return Reference(file, number)
    return None


class PlanReader:
    """Reads each file of one scenario once, relative to a folder."""

    def __init__(self, folder: Path, unit: str | None) -> None:
        self._folder, self.unit = folder, unit
        self._plans: dict[str, FloorPlan] = {}

    def _plan(self, file: str) -> FloorPlan:
        if file not in self._plans:
            self._plans[file] = load_floor_plan(self._folder / file, unit=self.unit)
        return self._plans[file]

    def _area(self, text: str, source: str, exits: tuple[str, ...] = ()) -> PlanArea:
        area = PlanArea(text)
        area.source, area.unit, area.exits = source, self.unit, exits
        return area

    def floor(self, value: object) -> object:
        """The floor of the plan that a value names, or else the value."""
        reference = reference_in(value)
        if reference is None or reference.number:
            return value
        plan = self._plan(reference.file)
        return self._area(plan.walkable, reference.file, plan.exits)

    def region(self, value: Any, table: str) -> object:
        """The areas of a plan that a value names, or else the value. Raises LookupError if it has none."""
        if (reference := reference_in(value)) is None:
            return value
        plan = self._plan(reference.file)
        areas = plan.exits if table == "exit" else plan.distributions
        # A WKT file is itself an area, unless it is JuPedSim's and holds such places.
        is_an_area = areas and (reference.number or table not in ("area", "zone"))
        if reference.file.lower().endswith(".wkt") and not is_an_area:
            areas = (plan.walkable,)
        chosen = [area for k, area in enumerate(areas) if reference.number in ("", str(k))]
        if not chosen:
            raise LookupError(f"the plan has {len(areas)} such areas, numbered from #0")
        text = f"GEOMETRYCOLLECTION ({', '.join(chosen)})" if chosen[1:] else chosen[0]
        return self._area(text, os.fspath(value))

    def domain(self, table: Mapping[str, object]) -> dict[str, object]:
        keys = {key: value for key, value in table.items() if key != "unit"}
        if "walkable" in keys:
            keys["walkable"] = self.floor(keys["walkable"])
        if "obstacles" in keys:
            keys["obstacles"] = [self.floor(item) for item in listed(keys["obstacles"])]
        return keys

    def check_unit_was_used(self, key: str) -> None:
        if self.unit is not None and not self._plans:
            remedy = "it is the unit of .wkt and .dxf files, and none is named; remove it"
            raise refuse(key, self.unit, remedy)


def with_floor_read(keys: Mapping[str, Any]) -> dict[str, object]:
    """The keys of a lone domain or storey, whose files lie relative to the working directory."""
    reader = PlanReader(Path(), keys.get("unit"))
    inlined = reader.domain(keys)
    reader.check_unit_was_used("unit")
    return inlined


def drawn_exits(areas: tuple[str, ...]) -> list[dict[str, str]]:
    return [{"name": f"exit {k}", "region": area} for k, area in enumerate(areas)]


def with_plans_inlined(tables: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A scenario's tables with the areas of its files, so that it stands alone."""
    tables, domain = dict(tables), tables.get("domain")
    if key := next((key for key in ("storey", "storeys") if tables.get(key)), None):
        return _with_storeys_inlined(tables, key, folder)
    if not isinstance(domain, Mapping | Section):
        return tables
    keys = dict(domain)
    units = (area.unit for area in _shapes_in(keys) if isinstance(area, PlanArea))
    reader = PlanReader(folder, keys.get("unit", next(units, None)))
    keys = reader.domain(keys)
    if isinstance(floor := keys.get("walkable"), PlanArea) and not {"exit", "exits"} & tables.keys():
        tables["exit"] = drawn_exits(floor.exits)
    for kind in ("group", "exit", "area", "zone"):
        for name in (kind, f"{kind}s"):
            if isinstance(tables.get(name), list | tuple):
                tables[name] = [_placed(table, kind, k, reader) for k, table in enumerate(tables[name])]
    if isinstance(tables.get("coupling"), Mapping | Section):
        tables["coupling"] = _coupling_placed(tables["coupling"], reader)
    if drawn := any(isinstance(area, PlanArea) for area in _shapes_in(keys)):
        # As plain text, since a domain that is taken from this scenario must not bring exits of its own.
        keys["walkable"] = _plain(floor)
        keys["obstacles"] = [*map(_plain, listed(keys.get("obstacles", ())))]
    else:
        reader.check_unit_was_used("domain.unit")
    return tables | {"domain": keys if drawn or isinstance(domain, Mapping) else domain}


def _with_storeys_inlined(tables: dict[str, Any], key: str, folder: Path) -> dict[str, Any]:
    """A place's file is read in the unit of its storey's plan."""
    storeys, domain = tables[key], tables.get("domain")
    if not (
        isinstance(storeys, list | tuple) and all(isinstance(each, Mapping | Section) for each in storeys)
    ):
        return tables
    unit = domain.get("unit") if isinstance(domain, Mapping) else None
    if isinstance(domain, Mapping):
        tables["domain"] = {name: value for name, value in domain.items() if name != "unit"}
    readers, exits, tables[key] = dict[object, PlanReader](), list[dict[str, object]](), []
    for index, keys in enumerate(map(dict, storeys)):
        units = (area.unit for area in _shapes_in(keys) if isinstance(area, PlanArea))
        reader = readers[str(keys.get("name"))] = PlanReader(folder, keys.get("unit", next(units, unit)))
        inlined = reader.domain(keys)
        if "unit" in keys:
            reader.check_unit_was_used(f"storey.{index}.unit")
        if isinstance(floor := inlined.get("walkable"), PlanArea):
            own = enumerate(floor.exits, len(exits))
            exits += [{"name": f"exit {k}", "region": area, "storey": keys.get("name")} for k, area in own]
        plain = {"walkable": _plain(floor), "obstacles": [*map(_plain, listed(inlined.get("obstacles", ())))]}
        tables[key].append(inlined | plain)
    if not {"exit", "exits"} & tables.keys():
        tables["exit"] = exits
    for kind in ("group", "exit", "area", "zone"):
        for name in (kind, f"{kind}s"):
            if isinstance(tables.get(name), list | tuple):
                names = [
                    str(dict(t).get("storey")) if isinstance(t, Mapping | Section) else ""
                    for t in tables[name]
                ]
                pairs = enumerate(zip(tables[name], names, strict=True))
                tables[name] = [
                    _placed(table, kind, k, readers.get(own, reader)) for k, (table, own) in pairs
                ]
    return tables


def _shapes_in(domain: Mapping[str, object]) -> list[object]:
    return [domain.get("walkable"), *listed(domain.get("obstacles", ()))]


def _plain(value: object) -> object:
    return str(value) if isinstance(value, PlanArea) else value


def _coupling_placed(table: Mapping[str, object] | Section, reader: PlanReader) -> object:
    given = dict(table).get("particles")
    regions = listed(given)
    if all(reference_in(region) is None for region in regions):
        return table
    try:
        return dict(table) | {"particles": [_plain(reader.region(region, "area")) for region in regions]}
    except LookupError as error:
        raise refuse("coupling.particles", given, str(error)) from None


def _placed(table: object, kind: str, index: int, reader: PlanReader) -> object:
    keys = dict(table) if isinstance(table, Mapping | Section) else {}
    region: Any = keys.get("region")
    if isinstance(region, PlanArea):
        region = str(region) if region.unit == reader.unit else region.source
    elif reference_in(region) is None:
        return table
    try:
        return keys | {"region": _plain(reader.region(region, kind))}
    except LookupError as error:
        raise refuse(f"{kind}.{index}.region", os.fspath(region), str(error)) from None
