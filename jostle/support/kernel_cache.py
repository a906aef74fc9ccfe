"""Keeping compiled kernels on disk, so that machine code is used only for the source that it came from.

Numba's own cache falls short in three ways. It heeds only the kernel's own file, though helpers and constants
from other files are compiled in. It writes its index before the data and reuses the data's name, so after one
failed write the index points at old code. And a failed write ends the run. Numba has no public way to change
any of this, so pyproject.toml bounds its version, and tests/support/test_compiled.py tries each case.
"""

import functools
import hashlib
import pickle
import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

# What reading raises for a file that a crash or a full disk has cut short.
_DAMAGED = (OSError, EOFError, pickle.UnpicklingError)


def keep_on_disk(kernel: Any) -> None:
    """Give a Numba dispatcher its cache, or warn if there is no place for one."""
    try:
        kernel._cache = _KernelCache(kernel.py_func)
    except RuntimeError:
        # As in a read-only container, where neither the package nor the home directory can be written.
        _warn_of_no_cache()


class _KernelCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        stamp = (self._impl.locator.get_source_stamp(), _digest_of_imports(function.__module__))
        self._cache_file = _StampedFiles(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, signature: object, compiled: object) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            _warn_of_no_cache()


class _StampedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Each file of data states its own source and signature, so that a wrong index is only a miss."""

    def save(self, key: object, data: object) -> None:
        super().save(key, ((self._version, self._source_stamp, key), self._dump(data)))

    def load(self, key: object) -> object:
        try:
            stored = super().load(key)
        except _DAMAGED:
            return None
        is_current = stored is not None and stored[0] == (self._version, self._source_stamp, key)
        return pickle.loads(stored[1]) if is_current else None

    def _load_index(self) -> object:
        try:
            return super()._load_index()
        except _DAMAGED:
            return {}


@functools.cache
def _digest_of_imports(module: str) -> str:
    """Of a module's source, and of all in its package that it imports, however indirectly."""
    package = module.partition(".")[0]
    root, sources, waiting = Path(str(sys.modules[package].__file__)).parents[1], dict[str, bytes](), [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name], imported = _source_and_imports(root, name)
            waiting += imported
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()


@functools.cache
def _source_and_imports(root: Path, module: str) -> tuple[bytes, list[str]]:
    file, package = root.joinpath(*module.split(".")).with_suffix(".py"), module.partition(".")[0]
    text = file.read_text(encoding="utf-8") if file.is_file() else ""
    imported = []
    for parent, names in re.findall(rf"\nfrom ({package}[\w.]*) import (\([^)]*|.*)", f"\n{text}"):
        is_package = root.joinpath(*parent.split(".")).is_dir()
        imported += [f"{parent}.{name}" for name in re.findall(r"\w+", names)] if is_package else [parent]
    return hashlib.sha256(text.encode()).digest(), imported


@functools.cache
def _warn_of_no_cache() -> None:
    remedy = "set NUMBA_CACHE_DIR to a directory that can be written and has room"
    warnings.warn(f"compiled kernels cannot be kept, so every run compiles them; {remedy}", stacklevel=1)
