"""Writing a file so that an interrupted write never damages what was there."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jostle.support.errors import InputError


def check_writable(path: Path, force: bool) -> None:
    """Refuse a destination before any work is spent on its content."""
    if path.is_dir():
        raise InputError(f"{path} is a directory; give the name of a file")
    if path.exists() and not force:
        raise InputError(f"{path} exists; choose another name, or replace it with --force (force=True)")
    parent = next(folder for folder in path.absolute().parents if folder.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"cannot write {path}: {parent} is not a writable directory")


def check_not_input(path: Path, source: str | Path) -> None:
    if path.exists() and os.path.exists(source) and path.samefile(source):  # noqa: PTH110 - never raises
        raise InputError(f"{path} is the input; choose another name for the output")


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
        scratch.replace(target)
    except OSError as error:
        # The scratch file's name would mean nothing to the user.
        raise OSError(error.errno, error.strerror, str(target)) if error.errno else error from None
    finally:
        scratch.unlink(missing_ok=True)


def write_json(content: Any, path: Path, force: bool) -> None:
    with replacing(path, force) as scratch:
        scratch.write_text(json.dumps(content, indent=1, allow_nan=False) + "\n", encoding="utf-8")
