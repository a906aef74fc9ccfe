"""The arguments that several commands share, and the outputs that not even --force may replace."""

import contextlib
import enum
import json
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jostle.support.errors import InputError
from jostle.support.output import check_not_input, check_writable

if TYPE_CHECKING:
    from jostle.scenario import Scenario

Source = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A TOML file, a name from `jostle examples`, or what JuPedSim's editor saves.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in model.epsilon=1e-4. Repeatable."),
]
Force = Annotated[bool, typer.Option("--force", help="Replace existing output.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Processes to use. Default: one a core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")]
Threads = Annotated[int | None, typer.Option(min=1, help="The most to use. Default: one a core.")]


class Side(enum.StrEnum):
    continuum = "continuum"
    particles = "particles"


def output_option(description: str) -> object:
    return typer.Option("--output", "-o", help=description, show_default=False)


def scenario_from(source: str, settings: list[str] | None) -> "Scenario":
    from jostle.scenario import load_scenario

    return load_scenario(source, dict(map(_key_and_value, settings or [])))


def _key_and_value(setting: str) -> tuple[str, object]:
    """The value is TOML where it can be, and otherwise text, so that a shell may eat its quotes."""
    key, equals, text = split_setting(setting)
    if not (key and equals):
        raise InputError(f"--set {setting}: write KEY=VALUE, as in model.epsilon=1e-4")
    return key, parsed_value(text) if text else None


def split_setting(setting: str) -> tuple[str, str, str]:
    """The key, the sign and the value. A name in double quotes may hold a sign of its own."""
    key = re.match(r"""(?:\."(?:[^"\\]|\\.)*"(?=\.|\s*=)|[^=])*""", setting)
    end = key.end() if key else 0
    return setting[:end].strip(), setting[end : end + 1], setting[end + 1 :].strip()


def parsed_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        pass
    if text.startswith("[") and text.endswith("]"):
        # A comma inside parentheses belongs to a formula or a polygon.
        items, depth = [""], 0
        for character in text[1:-1]:
            depth += (character == "(") - (character == ")")
            items += [""] if character == "," and depth == 0 else [items.pop() + character]
        return [_scalar(item.strip()) for item in items]
    return _scalar(text)


def _scalar(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip("\"'")


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path], force: bool) -> None:
    """Refuse before anything is written, so that a refusal leaves no mixture of old files and new."""
    sources = set(inputs)
    for path in outputs:
        for source in sources:
            check_not_input(path, source)
        if is_of_a_comparison(path):
            raise InputError(f"{path} belongs to a comparison; choose another -o")
        check_writable(path, force)


def is_of_a_comparison(path: Path) -> bool:
    with contextlib.suppress(OSError, ValueError, TypeError, RecursionError):
        return path.name == "metrics.json" and "density_l1" in json.loads(path.read_bytes())
    return False
