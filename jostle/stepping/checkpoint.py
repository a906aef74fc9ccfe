"""Storing what a run carries from step to step, so that a new process goes on to the last bit.

A class names those attributes in `carried`; all else must follow from the scenario, or be rebuilt from them
in `on_restore`. The file holds only arrays and JSON, so loading one runs no code.
"""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from jostle.support.output import replacing

_UNREADABLE = (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile)


def write_checkpoint(holder: object, path: Path, identity: str) -> None:
    arrays: dict[str, Any] = {}

    def encoded(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays[name := f"array_{len(arrays)}"] = value
            return {"array": name}
        if isinstance(value, np.random.Generator):
            return value.bit_generator.state
        if isinstance(value, np.generic):
            return value.item()
        return {name: getattr(value, name) for name in value.carried}

    tree = json.dumps(holder, default=encoded)
    with replacing(path, force=True) as scratch:
        np.savez(scratch, identity=identity, tree=tree, **arrays)


def read_checkpoint(path: Path, identity: str) -> dict[str, Any] | None:
    """None if it is missing, damaged, or of another run or another version of jostle."""
    try:
        with path.open("rb") as file, np.load(file) as archive:
            if archive["identity"].item() != identity:
                return None
            stored: dict[str, Any] = json.loads(
                archive["tree"].item(),
                object_hook=lambda table: archive[table["array"]] if table.keys() == {"array"} else table,
            )
            return stored
    except _UNREADABLE:
        return None


def why_unfit(path: Path) -> str:
    """Of a checkpoint that could not be read, as the rest of a sentence about it."""
    if not path.exists():
        return "is missing, as when the disk was full or the run stopped before its first checkpoint"
    try:
        with zipfile.ZipFile(path) as archive:
            is_whole = archive.testzip() is None
    except _UNREADABLE:
        is_whole = False
    return "is from another version of jostle, or of another run" if is_whole else "is damaged"


def restore(current: Any, stored: Any) -> Any:
    """The stored value in the shape of the current one. Objects change in place, as others may share them."""
    if hasattr(current, "carried"):
        for name in current.carried:
            setattr(current, name, restore(getattr(current, name), stored[name]))
        getattr(current, "on_restore", lambda: None)()
    elif isinstance(current, np.random.Generator):
        current.bit_generator.state = stored
    elif isinstance(current, dict):
        current.update(stored)
    elif isinstance(current, list):
        current[:] = map(restore, current, stored)
    else:
        return current._make(stored) if hasattr(current, "_make") else stored
    return current
