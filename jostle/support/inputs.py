"""The files that have been read as input, which not even `force` may replace."""

import os
import weakref
from pathlib import Path
from typing import TypeVar

from jostle.support.errors import InputError
from jostle.support.held import Stamp

Loaded = TypeVar("Loaded")

_protected: set[Stamp | None] = set()
_origins: "weakref.WeakKeyDictionary[object, Stamp | None]" = weakref.WeakKeyDictionary()


def protect(path: Path) -> Path:
    """For a file that only people write, such as a scenario or a floor plan: no output may replace it."""
    _protected.add(Stamp.of(path))
    return path


def read_from(path: str | os.PathLike[str], loaded: Loaded) -> Loaded:
    """For a result or tracks: their file may be replaced, but not by something that is made from them."""
    _origins[loaded] = Stamp.of(path)
    return loaded


def check_not_input(path: str | os.PathLike[str], *sources: object) -> None:
    """Refuse a protected file, and the `sources`, each a path or what was read from one, by whatever name."""
    stamps = [Stamp.of(each) for each in sources if isinstance(each, str | os.PathLike)]
    stamps += [stamp for loaded, stamp in list(_origins.items()) if any(loaded is each for each in sources)]
    if (stamp := Stamp.of(path)) and (stamp in _protected or stamp in stamps):
        raise InputError(f"{path} is the input; choose another name for the output")
