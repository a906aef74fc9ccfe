"""Keeping a second writer out of a folder, in a way that a killed first one cannot prolong."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import filelock

from jostle.support.held import Stamp

# A lease is renewed three times in this long, and is taken for that of a dead process if it is not.
_LEASE_SECONDS = 15.0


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
