"""A whole scenario, and deriving a changed one."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import tomli_w
from pydantic import Field, model_validator

from jostle.errors import suggestion
from jostle.scenario.crowd import Crowd, check_capacity
from jostle.scenario.domain import SIDES, Domain
from jostle.scenario.grid import grid_of
from jostle.scenario.group import Group
from jostle.scenario.model import Model
from jostle.scenario.section import Count, Section, refuse
from jostle.scenario.settings import ContinuumSettings, ParticleSettings, Time
from jostle.scenario.values import storable

FORMAT_VERSION = 1
_Table = Mapping[str, Any]

# Keys that say the same thing in two ways: setting one clears the others.
_RIVALS = {
    "continuum": [({"cells"}, {"cell_size"})],
    "group": [({"density"}, {"count"}), ({"region"}, {"inflow"})],
    "domain": [({"x", "y"}, {"walkable"})],
}


class Scenario(Section):
    """What is simulated and how. Immutable, and checked when made; each table may be given as a dict."""

    format_version: Count = FORMAT_VERSION
    name: str = "scenario"
    description: str = ""
    model: Model
    domain: Domain
    groups: tuple[Group, ...] = Field(alias="group")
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
            continuum: ContinuumSettings | _Table = ...,
            particles: ParticleSettings | _Table = ...,
            name: str = ...,
            description: str = ...,
        ) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _check_layout(cls, tables: Any) -> Any:
        version = tables.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise refuse("format_version", version, f"this jostle reads up to {FORMAT_VERSION}; upgrade it")
        if isinstance(tables.get("group"), Mapping):
            raise refuse("group", None, "give a list of groups; in a file, write [[group]] with two brackets")
        return tables

    @model_validator(mode="after")
    def _check(self) -> Self:
        crowds = crowds_of(self)
        if not crowds:
            raise refuse("group", None, "missing; add at least one [[group]]")
        for crowd in crowds:
            if any(other.name == crowd.name for other in crowds[: crowd.index]):
                raise refuse(f"group.{crowd.index}.name", crowd.name, "another group has this name")
            crowd.check()
        check_capacity(crowds)
        grid_of(self.domain, self.continuum)
        if self.continuum.scheme != "bounded" and self.continuum.phases == "per-group" and has_streams(self):
            remedy = (
                f"scheme {self.continuum.scheme} solves one fluid; use phases = 'single' or scheme 'bounded'"
            )
            raise refuse("continuum.phases", "per-group", remedy)
        return self

    def with_changes(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with dotted keys replaced, such as {"model.epsilon": 1e-3, "group.0.density": 0.5}.

        A group is addressed by its index or its name. The value None restores a key's default.
        """
        return Scenario(**changed(_tables(self), changes))

    def to_toml(self) -> str:
        """The text of a scenario file. Of a Python function it holds only the name."""
        return tomli_w.dumps(storable(_tables(self)))


def crowds_of(scenario: Scenario) -> list[Crowd]:
    return [
        Crowd(group, k, scenario.domain, scenario.model.rho_max) for k, group in enumerate(scenario.groups)
    ]


def has_streams(scenario: Scenario) -> bool:
    """Whether people at one place may want different velocities from the start."""
    return len(scenario.groups) > 1 or any(scenario.groups[0].spread or ())


def open_sides(scenario: Scenario) -> list[str]:
    """The sides that mass can cross, in the order of a result's `exit` axis."""
    inflows = {group.inflow for group in scenario.groups}
    return [side for side in SIDES if side in scenario.domain.outflow or side in inflows]


def _tables(value: Any) -> Any:
    if isinstance(value, Section):
        fields = type(value).model_fields
        return {fields[key].alias or key: _tables(item) for key, item in value if item not in (None, (), "")}
    if isinstance(value, tuple) and all(isinstance(item, Section) for item in value):
        return [_tables(item) for item in value]
    return value


def changed(tables: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Apply dotted keys to the tables of a scenario, in place."""
    for key, value in changes.items():
        path = [
            "group" if depth == 0 and part == "groups" else part for depth, part in enumerate(key.split("."))
        ]
        holder: Any = tables
        for part in path[:-1]:
            slot = _slot(holder, part, key)
            inner = holder[slot] if isinstance(holder, list) else holder.get(slot, {})
            inner = _tables(inner) if isinstance(inner, Section) else inner
            if not isinstance(inner, dict | list | tuple):
                raise refuse(key, None, f"'{part}' is a single value and has no keys")
            holder[slot] = dict(inner) if isinstance(inner, dict) else list(inner)
            holder = holder[slot]
        slot = _slot(holder, path[-1], key)
        if value is None and isinstance(holder, dict):
            holder.pop(slot, None)
            continue
        holder[slot] = value
        for one, other in _RIVALS.get(path[0], []) if isinstance(holder, dict) else []:
            for rival in other if slot in one else one if slot in other else ():
                holder.pop(rival, None)
    return tables


def _slot(holder: dict[str, Any] | list[Any], part: str, key: str) -> Any:
    if isinstance(holder, dict):
        return part
    slots = {item["name"]: k for k, item in enumerate(holder) if isinstance(item, dict) and "name" in item}
    slots |= {str(k): k for k in range(len(holder))}
    if part not in slots:
        raise refuse(key, None, f"there is no entry '{part}'; {suggestion(part, map(str, slots))}")
    return slots[part]
