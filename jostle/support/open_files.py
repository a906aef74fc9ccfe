"""Files that are still being read, and must stay the same for their readers when their names are reused."""

import contextlib
import io
import itertools
import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from jostle.support.errors import InputError

# Well below the 256 open files that macOS allows a process.
_MOST_OPEN = 64
_held: "weakref.WeakValueDictionary[int, HeldFile]" = weakref.WeakValueDictionary()
_serial = itertools.count()


class Stamp(NamedTuple):
    """Tells a file from any other, and from itself before a write."""

    inode: int
    size: int
    written: int

    @classmethod
    def of(cls, file: str | os.PathLike[str] | int) -> "Stamp | None":
        """Of a path or a descriptor. None if there is no such file."""
        try:
            status = os.stat(file)  # noqa: PTH116 - Path takes no descriptor
        except (OSError, ValueError):
            return None
        return cls(status.st_ino, status.st_size, status.st_mtime_ns)


class HeldFile:
    """An open file outlives its name. The oldest of many, and copies in other processes, go by the name."""

    def __init__(self, path: Path, stamp: Stamp | None = None) -> None:
        self._file: Any = None
        self._lock, self._process, self._is_copy = threading.RLock(), os.getpid(), False
        self.path, self.stamp = path.absolute(), stamp or Stamp.of(path)
        _held[next(_serial)] = self

    def __reduce__(self) -> tuple[object, ...]:
        return HeldFile, (self.path, self.stamp)

    def __del__(self) -> None:
        if self._file:
            self._file.close()

    @contextlib.contextmanager
    def opened(self) -> Iterator[io.FileIO]:
        if self._process != os.getpid():
            # A forked process would share its parent's position in the file.
            self._file, self._lock, self._process, self._is_copy = None, threading.RLock(), os.getpid(), False
        if self._file is None:
            _make_room()
        with self._lock:
            with contextlib.suppress(FileNotFoundError):
                self._file = self._file or self.path.open("rb", buffering=0)
            if not (self._is_copy or (self._file and Stamp.of(self._file.fileno()) == self.stamp)):
                raise InputError(
                    f"{self.path} has been changed or removed since this result was read from it; "
                    "load it again with jostle.load_result"
                )
            yield self._file

    def move_to_copy(self) -> None:
        """Let go of the file, and read a nameless copy beside it from now on."""
        with contextlib.suppress(InputError), self.opened() as file:
            copy = tempfile.TemporaryFile(dir=self.path.parent)  # noqa: SIM115 - closed with its holder
            file.seek(0)
            shutil.copyfileobj(file, copy)
            file.close()
            self._file, self._is_copy = copy, True


def holders_of(path: Path) -> list[HeldFile]:
    """Those in this process that read this file, each made to open it now if it had not."""
    stamp, holders = Stamp.of(path), []
    for holder in list(_held.values()):
        if holder.stamp == stamp and not holder._is_copy:
            with contextlib.suppress(InputError), holder.opened():
                holders.append(holder)
    return holders


def _make_room() -> None:
    """Close the oldest, but only those that can still be found by their names."""
    for holder in [each for each in list(_held.values()) if each._file and not each._is_copy][:-_MOST_OPEN]:
        with holder._lock:
            if holder._file and Stamp.of(holder.path) == holder.stamp:
                holder._file.close()
                holder._file = None
