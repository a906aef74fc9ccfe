"""The public names, arguments, keys and flags, one line each. Run this to add new ones to the record."""

import dataclasses
import importlib
import inspect
import pkgutil
import types
from pathlib import Path

import pydantic
import typer.main

import jostle
from jostle.cli.commands import app

RECORD = Path(__file__).with_name("interface.txt")


def packages():
    return [jostle] + [
        importlib.import_module(f"jostle.{found.name}")
        for found in pkgutil.iter_modules(jostle.__path__)
        if found.ispkg
    ]


def offered():
    lines, seen = [], set()
    for package in packages():
        for name in package.__all__:
            lines.append(f"{package.__name__}.{name}")
            value = getattr(package, name)
            if not isinstance(value, str | types.ModuleType) and value not in seen:
                seen.add(value)
                lines += (_members if isinstance(value, type) else _parameters)(lines[-1], value)
    return sorted({*lines, *_commands()})


def _parameters(name, function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate(parameters):
        position = "" if each.kind is each.KEYWORD_ONLY else f"{place}: "
        default = (
            "" if each.default is each.empty else f"={getattr(each.default, '__name__', each.default)!r}"
        )
        yield f"{name}({position}{each.name}{default})"


def _members(name, kind):
    if issubclass(kind, pydantic.BaseModel):
        yield from (f"{name}.{key}" for key in kind.model_fields)
    elif dataclasses.is_dataclass(kind):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(kind) if field.name[0] != "_")
    for base in kind.__mro__:
        for key, member in vars(base).items():
            if base.__module__.startswith("jostle") and not key.startswith(("_", "model_")):
                yield f"{name}.{key}"
                if inspect.isfunction(member):
                    yield from _parameters(f"{name}.{key}", member)


def _commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"$ jostle {name}"
        for flag in (flag for option in command.params for flag in option.opts if flag[0] == "-"):
            yield f"$ jostle {name} {flag}"


if __name__ == "__main__":
    recorded = RECORD.read_text().splitlines() if RECORD.exists() else []
    RECORD.write_text("".join(f"{line}\n" for line in sorted({*recorded, *offered()})))
