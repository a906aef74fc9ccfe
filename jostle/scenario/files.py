"""Reading scenario files, bundled or the user's own."""

import os
import tomllib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jostle.scenario.bundled import bundled_files
from jostle.scenario.changes import changed
from jostle.scenario.scenario import Scenario, check_version
from jostle.scenario.tables.coupling import Coupling
from jostle.scenario.tables.domain import Domain
from jostle.scenario.tables.group import Group
from jostle.scenario.tables.keys import LISTS
from jostle.scenario.tables.model import Model
from jostle.scenario.tables.places import Area, Exit, Line
from jostle.scenario.tables.plan_files import with_plans_inlined
from jostle.scenario.tables.settings import ContinuumSettings, ParticleSettings, Time
from jostle.scenario.tables.term import Term
from jostle.scenario.tables.zone import Zone
from jostle.scenario.warnings import warnings_about
from jostle.support.errors import InputError, naming, suggestion
from jostle.support.reading import read_toml


def load_scenario(source: str | os.PathLike[str], changes: Mapping[str, object] | None = None) -> Scenario:
    """Read a TOML file or a bundled scenario, with dotted keys replaced as in `Scenario.with_changes`."""
    path = _locate(source)
    tables = {"name": path.stem.encode(errors="replace").decode(), **read_toml(path)}
    with naming(source):
        check_version(tables)
        scenario = Scenario(**with_plans_inlined(changed(tables, changes or {}), path.parent))
    for warning in warnings_about(scenario):
        warnings.warn(f"{source}: {warning}", stacklevel=2)
    return scenario


def checked_scenario(scenario: object) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"give a Scenario, not {type(scenario).__name__}; read one with jostle.load_scenario"
        )
    return scenario


def stored_scenario(text: str) -> Scenario:
    """The scenario kept in a result. Its data is not sampled again, as Python functions are not stored."""
    try:
        return _assembled(tomllib.loads(text))
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"the scenario in it is damaged: {error}") from None


def _assembled(tables: dict[str, Any]) -> Scenario:
    sections = {
        "model": Model,
        "domain": Domain,
        "time": Time,
        "continuum": ContinuumSettings,
        "particles": ParticleSettings,
    }
    # Results from before this key were computed on the floor as drawn.
    tables["domain"] = {"narrowest_gap": 0} | tables["domain"]
    tables |= {key: section(**tables[key]) for key, section in sections.items()}
    if "coupling" in tables:
        tables["coupling"] = Coupling(**tables["coupling"])
    for (name, key), kind in zip(LISTS.items(), (Group, Exit, Line, Area, Zone, Term), strict=True):
        tables[name] = tuple(kind(**table) for table in tables.pop(key, []))
    return Scenario.model_construct(**tables)


def _locate(source: str | os.PathLike[str]) -> Path:
    bundled = bundled_files()
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"give the path of a file or a bundled name, not {type(source).__name__}")
    if os.path.isfile(source):  # noqa: PTH113 - unlike Path.is_file, never raises on an odd name
        return Path(source)
    if str(source).lower() in bundled:
        return bundled[str(source).lower()]
    raise InputError(f"{source}: no such file or bundled scenario; {suggestion(str(source), bundled)}")
