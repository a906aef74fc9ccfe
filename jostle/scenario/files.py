"""Reading scenario files, bundled or the user's own."""

import codecs
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jostle.errors import InputError, suggestion
from jostle.scenario.bundled import bundled_files
from jostle.scenario.domain import Domain
from jostle.scenario.group import Group
from jostle.scenario.model import Model
from jostle.scenario.scenario import Scenario, changed
from jostle.scenario.settings import ContinuumSettings, ParticleSettings, Time


def load_scenario(source: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read a TOML file or a bundled scenario, with dotted keys replaced as in `Scenario.with_changes`."""
    path = _locate(source)
    text = read_text(path)
    try:
        tables = changed({"name": path.stem, **tomllib.loads(text)}, changes or {})
        _inline_floor_plan(tables.get("domain"), path.parent)
        return Scenario(**tables)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{source}: not valid TOML: {error}") from None
    except InputError as error:
        raise InputError("\n".join(f"{source}: {line}" for line in str(error).splitlines())) from None


def checked_scenario(scenario: object) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"give a Scenario, not {type(scenario).__name__}; read one with jostle.load_scenario"
        )
    return scenario


def stored_scenario(text: str) -> Scenario:
    """The scenario kept in a result. Its data is not sampled again, as Python functions are not stored."""
    tables = tomllib.loads(text)
    sections = {
        "model": Model,
        "domain": Domain,
        "time": Time,
        "continuum": ContinuumSettings,
        "particles": ParticleSettings,
    }
    tables |= {key: section(**tables[key]) for key, section in sections.items()}
    groups = tuple(Group(**group) for group in tables.pop("group"))
    return Scenario.model_construct(groups=groups, **tables)


def read_text(path: Path) -> str:
    """A text file in UTF-8, or in the Unicode encoding that its byte-order mark names."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    try:
        is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save the file as UTF-8") from None


def _locate(source: str | os.PathLike[str]) -> Path:
    bundled = bundled_files()
    if os.path.isfile(source):  # noqa: PTH113 - unlike Path.is_file, never raises on an odd name
        return Path(source)
    if str(source) in bundled:
        return bundled[str(source)]
    raise InputError(f"{source}: no such file or bundled scenario; {suggestion(str(source), bundled)}")


def _inline_floor_plan(domain: Any, folder: Path) -> None:
    plan = domain.get("walkable") if isinstance(domain, dict) else None
    if isinstance(plan, str) and plan.lower().endswith(".wkt"):
        domain["walkable"] = read_text(folder / plan).strip()
