"""The folder beside a run's file, which holds its lock, its checkpoint and its drafts.

The lock keeps a second writer out, in a way that a killed first one cannot prolong.
"""

import contextlib
import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import filelock
import psutil

from jostle.support.errors import InputError
from jostle.support.open_files import Stamp
from jostle.support.output import remove, replacing

# A lease is renewed three times in this long, and is taken for that of a dead process if it is not.
_LEASE_SECONDS = 15.0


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


class BusyError(Exception):
    """Another process holds the lock."""


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[Callable[[], bool]]:
    """Yields a function that tells whether the lock is still held.

    The system frees its own locks when their holder dies. Some cluster file systems have none, and there
    filelock would fall back on a marker that outlives a process on another node. A lease expires.
    """
    with (folder / "lock").open("ab") as file:
        try:
            if not filelock.lock_descriptor(file.fileno(), blocking=False):
                raise BusyError
        except OSError:
            pass
        else:
            try:
                yield lambda: True
            finally:
                filelock.unlock_descriptor(file.fileno())
            return
    lease = _leased(folder / "lease")
    try:
        yield lambda: lease.compromise is None
    finally:
        lease.release()


def _leased(marker: Path) -> filelock.SoftFileLease:
    lease = filelock.SoftFileLease(marker, lease_duration=_LEASE_SECONDS)
    before = Stamp.of(marker)
    with contextlib.suppress(filelock.Timeout):
        lease.acquire(timeout=1.2 * _LEASE_SECONDS)
    # A process that was killed while it wrote the marker leaves one that filelock cannot read.
    if not lease.is_locked and Stamp.of(marker) == before:
        marker.unlink(missing_ok=True)
        with contextlib.suppress(filelock.Timeout):
            lease.acquire(timeout=0)
    if not lease.is_locked:
        raise BusyError
    return lease
