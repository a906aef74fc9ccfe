"""A whole scenario, and deriving a changed one."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import tomli_w
from pydantic import Field, model_validator

from jostle.limits import MAX_TABLES
from jostle.scenario.changes import LISTS, changed, tables_of
from jostle.scenario.checks import check_capacity, check_crowd, check_names, check_places
from jostle.scenario.crowd import Crowd
from jostle.scenario.domain import SIDES, Domain
from jostle.scenario.grid import Grid, grid_of
from jostle.scenario.group import Group
from jostle.scenario.model import Model
from jostle.scenario.places import Area, Exit, Line
from jostle.scenario.section import Count, Section, Text, refuse
from jostle.scenario.settings import ContinuumSettings, ParticleSettings, Time
from jostle.scenario.values import storable

FORMAT_VERSION = 1
_Table = Mapping[str, Any]

_ROUTE_DETAIL_METRES = 0.5


class Scenario(Section):
    """What is simulated and how. Immutable, and checked when made; each table may be given as a dict."""

    format_version: Count = FORMAT_VERSION
    name: Text = "scenario"
    description: Text = ""
    model: Model
    domain: Domain
    groups: tuple[Group, ...] = Field(alias="group")
    exits: tuple[Exit, ...] = Field((), alias="exit")
    lines: tuple[Line, ...] = Field((), alias="line")
    areas: tuple[Area, ...] = Field((), alias="area")
    time: Time
    continuum: ContinuumSettings = ContinuumSettings()
    particles: ParticleSettings = ParticleSettings()

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            model: Model | _Table,
            domain: Domain | _Table,
            groups: Sequence[Group | _Table],
            time: Time | _Table,
            exits: Sequence[Exit | _Table] = ...,
            lines: Sequence[Line | _Table] = ...,
            areas: Sequence[Area | _Table] = ...,
            continuum: ContinuumSettings | _Table = ...,
            particles: ParticleSettings | _Table = ...,
            name: str = ...,
            description: str = ...,
        ) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _check_layout(cls, tables: Any) -> Any:
        check_version(tables)
        for key in LISTS.values():
            if isinstance(tables.get(key), Mapping):
                raise refuse(
                    key, None, f"give a list of tables; in a file, write [[{key}]] with two brackets"
                )
        for key in (*LISTS, *LISTS.values()):
            if isinstance(tables.get(key), Sequence) and len(tables[key]) > MAX_TABLES:
                raise refuse(key, None, f"there are {len(tables[key]):,}, and the limit is {MAX_TABLES:,}")
        return tables

    @model_validator(mode="after")
    def _check(self) -> Self:
        crowds = crowds_of(self)
        if not crowds:
            raise refuse("group", None, "missing; add at least one [[group]]")
        check_places(self.domain, self.exits, self.lines, self.areas)
        for index, door in enumerate(self.exits):
            if door.name in open_sides(self):
                raise refuse(f"exit.{index}.name", door.name, "an open side has this name; choose another")
        check_names("group", [crowd.name for crowd in crowds])
        for crowd in crowds:
            check_crowd(crowd)
        check_capacity(crowds)
        grid_for(self)
        self._check_scheme()
        return self

    def _check_scheme(self) -> None:
        scheme, phases, groups = self.continuum.scheme, self.continuum.phases, self.groups
        has_timing = any(group.rate or group.delay for group in groups)
        if scheme == "steady" and (
            has_streams(self) or not groups[0].inflow or self.continuum.outflow_rule == "paper"
        ):
            raise refuse(
                "continuum.scheme",
                scheme,
                "it needs one group, from an inflow, with no spread and a free outflow",
            )
        if scheme in ("s1", "s2") and (self.model.speed_law or self.exits or has_timing or cuts_cells(self)):
            remedy = "the paper's schemes know no speed law, exit, rate, delay or cut cell; use 'bounded'"
            raise refuse("continuum.scheme", scheme, remedy)
        if scheme != "bounded" and phases == "per-group" and has_streams(self):
            remedy = f"scheme {scheme} solves one fluid; use phases = 'single' or scheme 'bounded'"
            raise refuse("continuum.phases", phases, remedy)
        if phases == "single" and len(groups) > 1 and (self.exits or has_timing):
            raise refuse("continuum.phases", phases, "groups with exits, rates or delays cannot be one fluid")
        if self.continuum.outflow_rule == "paper" and (self.model.speed_law or cuts_cells(self)):
            raise refuse("continuum.outflow_rule", "paper", "it knows no speed law or cut cell; use 'free'")

    def with_changes(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with dotted keys replaced, such as {"model.epsilon": 1e-3, "group.0.density": 0.5}.

        A group is addressed by its index or its name. The value None restores a key's default.
        """
        return Scenario(**changed(tables_of(self), changes))

    def to_toml(self) -> str:
        """The text of a scenario file. Of a Python function it holds only the name."""
        return tomli_w.dumps(storable(tables_of(self)))


def check_version(tables: _Table) -> None:
    version = tables.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise refuse("format_version", version, f"this jostle reads up to {FORMAT_VERSION}; upgrade it")


def crowds_of(scenario: Scenario) -> list[Crowd]:
    domain = scenario.domain
    narrowest = min(high - low for low, high in domain.bounds)
    detail = _ROUTE_DETAIL_METRES if in_metres(scenario) else narrowest / 16
    shared = (domain, scenario.model, scenario.exits, detail)
    return [Crowd(group, k, *shared) for k, group in enumerate(scenario.groups)]


def in_metres(scenario: Scenario) -> bool:
    """Whether the units are metres, seconds and people."""
    return scenario.model.free_speed is not None


def least_crowd(scenario: Scenario, everyone: Any) -> Any:
    """The mass below which a crowd counts as gone: half a person, or 0.05% of it in the paper's units."""
    return (np.minimum(1, everyone) if in_metres(scenario) else 1e-3 * everyone) / 2


def cuts_cells(scenario: Scenario) -> bool:
    """The paper's model keeps the paper's walls. Real floors need doors of the right width."""
    rule = scenario.continuum.wall_rule
    return rule == "cut" if rule else bool(scenario.exits or scenario.model.speed_law or in_metres(scenario))


def grid_for(scenario: Scenario) -> Grid:
    return grid_of(scenario.domain, scenario.continuum, in_metres(scenario))


def exit_names(scenario: Scenario) -> list[str]:
    """The `exit` axis of a result."""
    return open_sides(scenario) + [door.name for door in scenario.exits]


def has_streams(scenario: Scenario) -> bool:
    """Whether people at one place may want different velocities from the start."""
    return len(scenario.groups) > 1 or any(scenario.groups[0].spread or ())


def open_sides(scenario: Scenario) -> list[str]:
    """The sides that mass can cross."""
    inflows = {group.inflow for group in scenario.groups}
    return [side for side in SIDES if side in scenario.domain.outflow or side in inflows]
