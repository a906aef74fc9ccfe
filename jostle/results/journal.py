"""Changing a file in place so that a kill or a full disk leaves the change either whole or not made.

HDF5 promises neither, so it only ever writes to an `Overlay` in memory. A commit appends the new bytes and a
log of the overwrites, and only then overwrites. A file that still ends in a whole log is read through it.
"""

import io
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

_MARK = b"jostle-journal-1"
_ENTRY = struct.Struct("<2Q")  # offset, length
_FOOTER = struct.Struct("<3QI16s")  # old size, start of the log, new size, CRC-32 from the old size on, mark


class _Log(NamedTuple):
    overwrites: list[tuple[int, bytes]]
    size: int


class Overlay(io.RawIOBase):
    """A file as it would be after the writes made here."""

    def __init__(self, file: io.FileIO, log: _Log) -> None:
        self._file, self._position = file, 0
        self.overwrites, self.size = log
        self.old_size, self.appended = log.size, bytearray()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def readinto(self, buffer: Any) -> int:
        start, view = self._position, memoryview(buffer).cast("B")
        self._file.seek(start)
        stored = max(min(len(view), self.old_size - start), 0)
        data = bytearray(self._file.read(stored).ljust(len(view), b"\0"))
        for offset, written in (*self.overwrites, (self.old_size, self.appended)):
            low, high = max(offset, start), min(offset + len(written), start + len(view))
            if low < high:
                data[low - start : high - start] = written[low - offset : high - offset]
        count = max(min(len(view), self.size - start), 0)
        view[:] = data
        self._position += count
        return count

    def write(self, buffer: Any) -> int:
        start, data = self._position, bytes(buffer)
        inside = min(max(self.old_size - start, 0), len(data))
        if inside:
            self.overwrites.append((start, data[:inside]))
        if inside < len(data):
            at = start + inside - self.old_size
            self.appended += bytes(max(at - len(self.appended), 0))
            self.appended[at : at + len(data) - inside] = data[inside:]
        self._position += len(data)
        self.size = max(self.size, self._position)
        return len(data)


@contextmanager
def transaction(path: Path) -> Iterator[Overlay]:
    """What is written to the overlay reaches the file if the block ends without an error."""
    recover(path)
    with path.open("r+b", buffering=0) as file:
        overlay = Overlay(file, _Log([], file.seek(0, os.SEEK_END)))
        yield overlay
        tail = overlay.appended.ljust(overlay.size - overlay.old_size, b"\0")
        log_start = overlay.old_size + len(tail)
        tail += b"".join(_ENTRY.pack(offset, len(data)) + data for offset, data in overlay.overwrites)
        tail += _FOOTER.pack(overlay.old_size, log_start, overlay.size, zlib.crc32(tail), _MARK)
        try:
            _write(file, overlay.old_size, tail)
            os.fsync(file.fileno())
        except OSError as error:
            file.truncate(overlay.old_size)
            error.filename = str(path)
            raise
        _apply(file, _Log(overlay.overwrites, overlay.size))


def is_pending(path: Path) -> bool:
    with path.open("rb", buffering=0) as file:
        return _pending_log(file) is not None


def recover(path: Path) -> None:
    """Finish a commit that was cut short."""
    with path.open("r+b", buffering=0) as file:
        if log := _pending_log(file):
            _apply(file, log)


def committed(file: io.FileIO) -> Overlay:
    """The file as the last commit meant it, without changing it."""
    return Overlay(file, _pending_log(file) or _Log([], file.seek(0, os.SEEK_END)))


def _pending_log(file: io.FileIO) -> _Log | None:
    end = file.seek(max(file.seek(0, os.SEEK_END) - _FOOTER.size, 0))
    footer = file.read(_FOOTER.size)
    if len(footer) < _FOOTER.size or not footer.endswith(_MARK):
        return None
    old_size, log_start, size, checksum, _ = _FOOTER.unpack(footer)
    if not old_size <= log_start <= end:
        return None
    file.seek(old_size)
    tail = file.read()[: -_FOOTER.size]
    if zlib.crc32(tail) != checksum:
        return None
    overwrites, at = [], log_start - old_size
    while at < len(tail):
        offset, length = _ENTRY.unpack_from(tail, at)
        at += _ENTRY.size + length
        overwrites.append((offset, tail[at - length : at]))
    return _Log(overwrites, size)


def _apply(file: io.FileIO, log: _Log) -> None:
    for offset, data in log.overwrites:
        _write(file, offset, data)
    os.fsync(file.fileno())
    file.truncate(log.size)


def _write(file: io.FileIO, offset: int, data: bytes | bytearray) -> None:
    file.seek(offset)
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]
