"""Writing a file so that an interrupted write damages nothing, and not even `force` replaces an input."""

import errno
import json
import os
import re
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from jostle.support.errors import InputError
from jostle.support.open_files import Stamp, holders_of

Loaded = TypeVar("Loaded")

_protected: set[Stamp | None] = set()
_origins: "weakref.WeakKeyDictionary[object, Stamp | None]" = weakref.WeakKeyDictionary()
# In seconds. On Windows a virus scanner or an indexer may hold a new file for a moment.
_PAUSES = (0, 0.05, 0.25)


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


def with_short_rows(toml: str) -> str:
    """TOML as tomli-w writes it, but with each pair or triple of numbers on one line."""
    row = r"\[\n(?: +[-+.\de]+,\n){2,3} *\]"
    return re.sub(row, lambda found: f"[{' '.join(found[0][1:-1].split()).rstrip(',')}]", toml)


def check_writable(path: Path, force: bool) -> None:
    """Refuse a destination before any work is spent on its content."""
    if path.is_dir():
        raise InputError(f"{path} is a directory; give the name of a file")
    check_not_input(path)
    if path.exists() and not force:
        raise InputError(f"{path} exists; choose another name, or replace it with --force (force=True)")
    # On Windows even the last of the parents, a drive or a share, may be missing.
    parents = path.absolute().parents
    parent = next((folder for folder in parents if os.path.exists(folder)), parents[-1])  # noqa: PTH110
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"cannot write {path}: {parent} is not a writable directory")


def move(source: Path, target: Path) -> None:
    """Replace `target`. Results that are still reading it keep their numbers."""
    _vacate(target, lambda: source.replace(target))


def remove(path: Path) -> None:
    """Results that are still reading it keep their numbers."""
    _vacate(path, lambda: path.unlink(missing_ok=True))


def _vacate(path: Path, act: Callable[[], object]) -> None:
    holders = holders_of(path)
    for pause in _PAUSES:
        time.sleep(pause)
        try:
            act()
            return
        except PermissionError:
            # Windows neither replaces nor removes a file that is open.
            while holders:
                holders.pop().move_to_copy()
    raise PermissionError(errno.EACCES, "cannot be replaced; close any program that has it open", str(path))


@contextmanager
def replacing(path: str | os.PathLike[str], force: bool) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, and move it to `path` once it is complete."""
    target = Path(path)
    check_writable(target, force)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.stem}.{os.getpid()}.partial{target.suffix}")
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        move(scratch, target)
    except OSError as error:
        # The scratch file's name would mean nothing to the user.
        raise OSError(error.errno, error.strerror, str(target)) if error.errno else error from None
    finally:
        scratch.unlink(missing_ok=True)


def write_json(content: object, path: Path, force: bool) -> None:
    with replacing(path, force) as scratch:
        scratch.write_text(json.dumps(content, indent=1, allow_nan=False) + "\n", encoding="utf-8")
