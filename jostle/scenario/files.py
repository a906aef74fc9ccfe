"""Reading scenario files, bundled or the user's own."""

import os
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import shapely

from jostle.geometry.floor import strip
from jostle.geometry.shapes import parse_area
from jostle.scenario.buildings.layout import laid_out
from jostle.scenario.bundled import bundled_files
from jostle.scenario.changes import changed
from jostle.scenario.checks.buildings import Reach
from jostle.scenario.editor.archive import is_from_editor
from jostle.scenario.editor.conversion import tables_from_editor
from jostle.scenario.scenario import Scenario, check_version, sampled_groups, with_plane
from jostle.scenario.tables.building import Link, Storey, domain_of
from jostle.scenario.tables.coupling import Coupling
from jostle.scenario.tables.domain import Domain, floor_of
from jostle.scenario.tables.group import Group
from jostle.scenario.tables.keys import LISTS
from jostle.scenario.tables.model import Model, units_of
from jostle.scenario.tables.places import Area, Exit, Line
from jostle.scenario.tables.plan_files import with_plans_inlined
from jostle.scenario.tables.settings import ContinuumSettings, ParticleSettings, Time
from jostle.scenario.tables.term import Term
from jostle.scenario.tables.zone import Zone
from jostle.support.errors import InputError, naming, suggestion
from jostle.support.reading import read_toml


def load_scenario(source: str | os.PathLike[str], changes: Mapping[str, object] | None = None) -> Scenario:
    """Read a scenario, and check it.

    Parameters
    ----------
    source : str or path
        A TOML file, the name of a bundled scenario, or a zip, folder or JSON file from JuPedSim's editor.
    changes : dict, optional
        Values to replace, by dotted key, as in `Scenario.with_changes`.

    Returns
    -------
    Scenario
        The scenario, with its floor plans read in.

    Examples
    --------
    >>> jostle.load_scenario("collision", {"particles.count": 1000}).particles.count
    1000
    """
    path = _locate(source)
    tables, remarks = tables_from_editor(path) if is_from_editor(path) else (read_toml(path), [])
    tables = {"name": (path.stem or path.resolve().name).encode(errors="replace").decode(), **tables}
    with naming(source):
        check_version(tables)
        scenario = Scenario(**with_plans_inlined(changed(tables, changes or {}), path.parent))
    for warning in (*remarks, *warnings_about(scenario)):
        warnings.warn(f"{source}: {warning}", stacklevel=2)
    return scenario


def load_model(source: str) -> Model:
    """A preset, or the [model] table of a TOML file."""
    with naming(source):
        if not (source.lower().endswith(".toml") or os.path.isfile(source)):  # noqa: PTH113
            return Model(preset=source)
    table = read_toml(Path(source)).get("model")
    with naming(source):
        if not isinstance(table, dict):
            raise InputError("it has no [model] table")
        return Model(**table)


def checked_scenario(scenario: object) -> Scenario:
    if not isinstance(scenario, Scenario):
        remedy = "read one with jostle.load_scenario"
        raise InputError(f"give a Scenario, not {type(scenario).__name__}; {remedy}")
    return scenario


def stored_scenario(text: str) -> Scenario:
    """The scenario kept in a result. Its data is not sampled again, as Python functions are not stored."""
    try:
        return _assembled(tomllib.loads(text))
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"the scenario in it is damaged: {error}") from None


def _assembled(tables: dict[str, Any]) -> Scenario:
    settings = {"continuum": ContinuumSettings, "particles": ParticleSettings}
    sections = {"model": Model, "domain": Domain, "time": Time, **settings}
    # Results from before this key were computed on the floor as drawn.
    tables["domain"] = {"narrowest_gap": 0} | tables["domain"]
    tables = with_plane(tables)
    tables |= {
        key: section(**tables[key]) for key, section in sections.items() if isinstance(tables[key], dict)
    }
    if "coupling" in tables:
        tables["coupling"] = Coupling(**tables["coupling"])
    for (name, key), kind in zip(
        LISTS.items(), (Group, Exit, Line, Area, Zone, Term, Storey, Link), strict=True
    ):
        tables[name] = tuple(kind(**dict(table)) for table in tables.pop(key, []))
    return Scenario.model_construct(**tables)


def _locate(source: str | os.PathLike[str]) -> Path:
    bundled = bundled_files()
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"give the path of a file or a bundled name, not {type(source).__name__}")
    if os.path.isfile(source):  # noqa: PTH113 - unlike Path.is_file, never raises on an odd name
        return Path(source)
    if str(source).lower() in bundled:
        return bundled[str(source).lower()]
    if os.path.isdir(source) and is_from_editor(source):  # noqa: PTH112
        return Path(source)
    raise InputError(f"{source}: no such file or bundled scenario; {suggestion(str(source), bundled)}")


def warnings_about(scenario: Scenario) -> Iterator[str]:
    """What is allowed in a scenario file but is seldom meant."""
    drawn = {f"storey.{k}": domain_of(each) for k, each in enumerate(scenario.storeys)} or {
        "domain": scenario.domain
    }
    scenario = laid_out(scenario)
    domain, crowds, units = scenario.domain, sampled_groups(scenario), units_of(scenario.model)
    if (span := max(floor_of(own).lengths.max() for own in drawn.values())) > units.widest_floor:
        yield f"the floor spans {span:,.0f} m; check domain.unit"
    if (speed := max(crowd.speed for crowd in crowds)) > units.fastest_walker:
        yield f"people walk at {speed:g} m/s; check its unit"
    for key, own in drawn.items():
        for index, obstacle in enumerate(own.obstacles):
            if not strip(*own.bounds).intersects(parse_area(obstacle)):
                yield f"{key}.obstacles.{index} lies off the floor; check its coordinates and their unit"
    for crowd in (crowd for crowd in crowds if crowd.rate):
        if crowd.count and (total := crowd.waiting + crowd.arrivals.total) < 0.99 * crowd.count:
            yield f"{crowd.key}.rate stops after {total:.3g} of its count of {crowd.count:g}; no more come"
    waited_in = {name for crowd in crowds for name, wait in crowd.waypoints if wait and units.counts_people}
    for area in (area for area in scenario.areas if area.name in waited_in):
        if (room := scenario.model.rho_max * floor_of(domain).within(area.region).area) < 1:
            yield f"the area '{area.name}' has room for {room:.2g} people to wait; draw it larger"
    if len((reach := Reach(scenario)).rooms) > 1 and not domain.periodic:
        regions = [floor_of(domain).within(door.region) for door in scenario.exits]
        for index, (door, region) in enumerate(zip(scenario.exits, regions, strict=True)):
            bound = [crowd.sample_points for crowd in crowds if crowd.is_routed and index in crowd.targets]
            if bound and all(len(reach.stranded(points, region)) == len(points) for points in bound):
                yield f"nobody can reach the exit '{door.name}'; check the floor for a gap"
        for name in reach.storeys_without_way_out(shapely.union_all(regions)) if regions else ():
            yield f"the storey '{name}' has no way out; add an exit, or a link that leads to one"
