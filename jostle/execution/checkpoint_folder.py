"""The folder beside a run's file, which holds its lock, its checkpoint and its drafts."""

import contextlib
import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import psutil

from jostle.support.errors import InputError
from jostle.support.held import Stamp
from jostle.support.locking import BusyError, locked
from jostle.support.output import remove, replacing


class CheckpointFolder(NamedTuple):
    folder: Path
    is_locked: Callable[[], bool]


def folder_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.resume")


@contextlib.contextmanager
def checkpoint_folder(path: Path) -> Iterator[CheckpointFolder]:
    """The folder, for this process alone. It stays only while it holds a checkpoint of use."""
    folder, is_ours, is_needed = folder_of(path), False, True
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with locked(folder) as is_locked:
            try:
                for leftover in folder.glob(".*.partial*"):
                    leftover.unlink()
                yield CheckpointFolder(folder, is_locked)
                is_needed = False
            finally:
                is_ours = is_locked()
    except BusyError:
        raise InputError(f"{path}: another process is writing it; wait for that run, or stop it") from None
    finally:
        if is_ours and not (is_needed and (folder / "checkpoint.npz").exists()):
            shutil.rmtree(folder, ignore_errors=True)


def discard(runs: Sequence[Path]) -> None:
    """Remove these runs and their checkpoints, or none if another process is writing one."""
    with contextlib.ExitStack() as stack:
        for path in runs:
            stack.enter_context(checkpoint_folder(path))
        for path in runs:
            remove(path)


def copy_if_open(path: Path, draft: Path) -> None:
    """Go on in a copy if this process has the file open, as in xarray.

    HDF5 takes a file that is open for one that does not change, also for whoever opens it later.
    """
    with contextlib.suppress(OSError, psutil.Error):
        if any(Stamp.of(file.path) == Stamp.of(path) for file in psutil.Process().open_files()):
            with replacing(draft, force=True) as scratch:
                shutil.copy(path, scratch)
            draft.replace(path)
