"""A whole scenario, and deriving a changed one."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import tomli_w
from pydantic import Field, model_validator

from jostle.geometry.floor import SIDES
from jostle.laws.values import storable
from jostle.methods.schemes import Feature
from jostle.scenario.buildings.layout import SHARED_KEYS, laid_out, plane_of
from jostle.scenario.changes import changed
from jostle.scenario.checks import consistency
from jostle.scenario.checks.buildings import Reach, check_link_storeys, check_storeys
from jostle.scenario.checks.requirements import check_scheme, features_of, grid_of
from jostle.scenario.checks.terms import check_terms
from jostle.scenario.checks.traffic import check_traffic
from jostle.scenario.sampled_group import SampledGroup
from jostle.scenario.tables.building import Link, Storey
from jostle.scenario.tables.coupling import Coupling, check_can_couple, check_regions, regions_of
from jostle.scenario.tables.domain import Domain, floor_of
from jostle.scenario.tables.group import Group
from jostle.scenario.tables.keys import LISTS
from jostle.scenario.tables.model import Model, units_of
from jostle.scenario.tables.places import Area, Exit, Line
from jostle.scenario.tables.plan_files import drawn_exits, with_plans_inlined
from jostle.scenario.tables.section import Count, Section, Text, tables_of
from jostle.scenario.tables.settings import ContinuumSettings, ParticleSettings, Time
from jostle.scenario.tables.term import Term
from jostle.scenario.tables.zone import Zone, check_zones
from jostle.support.errors import refuse
from jostle.support.limits import MAX_TABLES

FORMAT_VERSION = 1
_Table = Mapping[str, object]


class Scenario(Section):
    """What is simulated, and how. It is immutable, and is checked when it is made.

    Each table may be given as a dict. The paths of floor plans are relative to the working directory.

    Parameters
    ----------
    model : Model
        The velocity law, which also decides the units.
    domain : Domain
        The floor. A building gives `storeys` instead, and its domain is then the plane on which they lie side
        by side.
    groups : sequence of Group
        The people.
    time : Time
        The span of the run.
    exits : sequence of Exit, optional
        Where people leave.
    lines : sequence of Line, optional
        Where crossings are counted.
    areas : sequence of Area, optional
        Where density and speed are measured, and the waypoints.
    zones : sequence of Zone, optional
        Where people walk at another speed.
    terms : sequence of Term, optional
        Your own additions to the equations.
    storeys : sequence of Storey, optional
        The floors of a building.
    links : sequence of Link, optional
        Stairs, escalators and gates.
    continuum : ContinuumSettings, optional
        The grid and the scheme.
    particles : ParticleSettings, optional
        The number of particles and their kernel.
    coupling : dict, optional
        Its key `particles` gives the regions in which a coupled run has particles.
    name, description : str, optional
        Shown in figures and reports.
    format_version : int, optional
        The version of the file format, which is 1.

    Examples
    --------
    >>> ring = jostle.Scenario(
    ...     model={"epsilon": 0.01},
    ...     domain={"x": (0, 1), "periodic": ["x"]},
    ...     groups=[{"density": 0.5, "velocity": ["0.5 + 0.1*cos(2*pi*x)"]}],
    ...     time={"end": 0.5},
    ... )
    >>> ring.model.gamma
    3.0
    """

    format_version: Count = FORMAT_VERSION
    name: Text = "scenario"
    description: Text = ""
    model: Model
    domain: Domain
    groups: tuple[Group, ...] = Field(alias="group")
    exits: tuple[Exit, ...] = Field((), alias="exit")
    lines: tuple[Line, ...] = Field((), alias="line")
    areas: tuple[Area, ...] = Field((), alias="area")
    zones: tuple[Zone, ...] = Field((), alias="zone")
    terms: tuple[Term, ...] = Field((), alias="term")
    storeys: tuple[Storey, ...] = Field((), alias="storey")
    links: tuple[Link, ...] = Field((), alias="link")
    time: Time
    continuum: ContinuumSettings = ContinuumSettings()
    particles: ParticleSettings = ParticleSettings()
    coupling: Coupling | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            model: Model | _Table,
            domain: Domain | _Table = ...,
            groups: Sequence[Group | _Table],
            time: Time | _Table,
            exits: Sequence[Exit | _Table] = ...,
            lines: Sequence[Line | _Table] = ...,
            areas: Sequence[Area | _Table] = ...,
            zones: Sequence[Zone | _Table] = ...,
            terms: Sequence[Term | _Table] = ...,
            storeys: Sequence[Storey | _Table] = ...,
            links: Sequence[Link | _Table] = ...,
            continuum: ContinuumSettings | _Table = ...,
            particles: ParticleSettings | _Table = ...,
            coupling: Coupling | _Table | None = ...,
            name: str = ...,
            description: str = ...,
        ) -> None: ...

    else:

        def __init__(self, /, **tables: object) -> None:
            super().__init__(**with_plans_inlined(tables, Path()))

    @model_validator(mode="before")
    @classmethod
    def _check_layout(cls, tables: Any) -> Any:
        check_version(tables)
        for key in LISTS.values():
            if isinstance(tables.get(key), Mapping):
                remedy = f"give a list of tables; in a file, write [[{key}]] with two brackets"
                raise refuse(key, None, remedy)
        for key in (*LISTS, *LISTS.values()):
            if isinstance(tables.get(key), Sequence) and len(tables[key]) > MAX_TABLES:
                raise refuse(key, None, f"there are {len(tables[key]):,}, and the limit is {MAX_TABLES:,}")
        return with_plane(tables)

    @model_validator(mode="after")
    def _check(self) -> Self:
        consistency.check_lengths(self.groups, self.exits, self.links)
        consistency.check_names("link", [link.name for link in self.links])
        check_storeys(self)
        _check_on_the_plane(laid_out(self))
        return self

    def with_changes(self, changes: Mapping[str, object]) -> "Scenario":
        """A copy in which some keys are replaced.

        Parameters
        ----------
        changes : dict
            The new values by dotted key, as in a scenario file. A group is addressed by its index or its
            name. The value None restores a key's default. Another floor plan with exits replaces the exits
            that the last one brought.

        Returns
        -------
        Scenario
            The copy, checked anew.

        Examples
        --------
        >>> ring = jostle.load_scenario("ring")
        >>> ring.with_changes({"model.epsilon": 0.1, "group.walkers.density": 0.5}).model.epsilon
        0.1
        """
        tables = changed(tables_of(self), changes)
        drawn = drawn_exits(tuple(door.region for door in self.exits))
        if not (drawn and tables.get("exit") == drawn):
            return Scenario(**tables)
        tables = with_plans_inlined({key: tables[key] for key in tables if key != "exit"}, Path())
        tables["exit"] = tables.get("exit") or drawn
        return Scenario(**tables)

    def to_toml(self) -> str:
        """The text of a scenario file. Of a Python function it holds only the name."""
        return tomli_w.dumps(storable(tables_of(self)))


class _Building(Section):
    storeys: tuple[Storey, ...] = Field(alias="storey")
    links: tuple[Link, ...] = Field((), alias="link")


def with_plane(tables: dict[str, Any]) -> dict[str, Any]:
    """A building's tables, with the domain that follows from its storeys."""
    if not (tables.get("storey") or tables.get("storeys")):
        return tables
    given = {key: tables[key] for key in ("storey", "storeys", "link", "links") if key in tables}
    building, domain = _Building(**given), tables.get("domain") or {}
    shared = tables_of(domain) if isinstance(domain, Section) else domain
    if not isinstance(shared, Mapping) or shared.keys() - SHARED_KEYS:
        raise refuse(
            "domain",
            None,
            f"storeys stand in its place; beside them it takes only {' and '.join(SHARED_KEYS)}",
        )
    consistency.check_names("storey", [storey.name for storey in building.storeys])
    check_link_storeys(building.storeys, building.links)
    others = {key: value for key, value in tables.items() if key not in given}
    plane = plane_of(building.storeys, building.links, shared)
    return others | {"storey": building.storeys, "link": building.links, "domain": plane}


def _check_on_the_plane(scenario: Scenario) -> None:
    domain, model, exits, settings = scenario.domain, scenario.model, scenario.exits, scenario.continuum
    crowds, units, floor = sampled_groups(scenario), units_of(model), floor_of(domain)
    if not crowds:
        raise refuse("group", None, "missing; add at least one [[group]]")
    consistency.check_places(domain, exits, scenario.lines, scenario.areas, scenario.zones)
    check_zones(scenario.zones, floor, units)
    for index, door in enumerate(exits):
        if door.name in open_sides(scenario):
            raise refuse(f"exit.{index}.name", door.name, "an open side has this name; choose another")
    if domain.dimension == 1:
        consistency.check_inflows_on_a_line(scenario.groups, scenario.time)
    consistency.check_names("group", [crowd.name for crowd in crowds])
    reach = Reach(scenario)
    for group, crowd in zip(scenario.groups, crowds, strict=True):
        consistency.check_group(group, crowd, domain, units)
        if crowd.is_routed:
            consistency.check_route(group, crowd, model, exits, scenario.areas, reach)
    consistency.check_capacity(crowds)
    consistency.check_spreads_meet(crowds, model, settings.phases == "kinetic")
    grid_of(floor, settings, units)
    check_terms(scenario, crowds)
    features = features_of(scenario)
    if Feature.TRAFFIC in features:
        check_traffic(crowds, model, domain, features)
    check_scheme(settings, features, len(crowds))
    if regions := regions_of(scenario.coupling):
        check_can_couple(settings, features)
        check_regions(regions, floor, scenario.particles, units)


def check_version(tables: _Table) -> None:
    version = tables.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise refuse("format_version", version, f"this jostle reads up to {FORMAT_VERSION}; upgrade it")


def open_sides(scenario: Scenario) -> list[str]:
    """The sides that mass can cross."""
    inflows = {group.inflow for group in scenario.groups}
    return [side for side in SIDES if side in scenario.domain.outflow or side in inflows]


def sampled_groups(scenario: Scenario) -> list[SampledGroup]:
    """On the plane."""
    scenario = laid_out(scenario)
    shared = (floor_of(scenario.domain), scenario.model, scenario.exits, scenario.time)
    return [SampledGroup(group, k, *shared) for k, group in enumerate(scenario.groups)]
