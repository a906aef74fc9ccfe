"""The folder that `jostle compare` writes, and reading its comparison back."""

import contextlib
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from jostle.cli.options import is_of_a_comparison
from jostle.support.errors import InputError

if TYPE_CHECKING:
    from jostle.bridge import Comparison

# Of a folder whose metrics do not name them.
_USUAL = ["particles.nc", "continuum.nc"]


def noted_results(files: Sequence[Path], folder: Path) -> dict[str, list[str]]:
    """The entry of `metrics.json` that leads to both results. It stays true if all are moved together."""

    def noted(file: Path) -> str:
        # On Windows no relative path leads to another drive.
        with contextlib.suppress(ValueError):
            return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
        return file.resolve().as_posix()

    return {"results": [*map(noted, files)]}


def is_comparison(folder: Path) -> bool:
    return is_of_a_comparison(folder / "metrics.json")


def read_comparison(folder: Path) -> tuple["Comparison", list[Path]]:
    """With the smoothing of its report, and the files that it was read from."""
    from jostle import bridge
    from jostle.results import load_result

    metrics = json.loads((path := folder / "metrics.json").read_bytes())
    names = metrics.get("results", _USUAL) if isinstance(metrics, dict) else None
    if not (isinstance(names, list) and [*map(type, names)] == [str, str]):
        raise InputError(f"{path}: 'results' must name two files; run `jostle compare` again")
    files = [folder / name for name in names]
    if missing := [file for file in files if not os.path.isfile(file)]:  # noqa: PTH113 - never raises
        raise InputError(f"{missing[0]} is missing; put it back, or run `jostle compare` again")
    first, second = map(load_result, files)
    return bridge.compare(first, second, width=metrics.get("smoothing_width"), one_fluid=False), files
