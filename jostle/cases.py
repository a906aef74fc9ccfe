"""Computing cases, on several processes if asked, and keeping finished ones across an interruption."""

import functools
import hashlib
import multiprocessing
import os
import reprlib
import signal
import threading
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import jostle
from jostle.errors import InputError, SimulationError
from jostle.output import replacing

Measured = Mapping[str, Any]  # numbers and arrays, by name


class Case(NamedTuple):
    """One call of a module-level function, so that another process can make it and a file can keep it."""

    function: Callable[..., Measured]
    arguments: tuple[Any, ...]


def case(function: Callable[..., Measured], *arguments: Any) -> Case:
    return Case(function, arguments)


def run_cases(
    cases: Sequence[Case], jobs: int, store: Path | None, progress: Callable[[float], None]
) -> dict[Case, Measured]:
    """What each case measured. A case whose solver gave up has only an "error"."""
    cases = list(dict.fromkeys(cases))
    results = {case: kept for case in cases if store and (kept := _load(_file_of(case, store))) is not None}
    progress(len(results) / len(cases))
    for case, measured in _computed([case for case in cases if case not in results], jobs):
        results[case] = measured
        if store and "error" not in measured:
            with replacing(_file_of(case, store), force=True) as scratch:
                np.savez_compressed(scratch, **measured)
        progress(len(results) / len(cases))
    return results


def _computed(cases: list[Case], jobs: int) -> Iterator[tuple[Case, Measured]]:
    if jobs == 1 or len(cases) < 2:
        yield from ((case, _measure(case)) for case in cases)
        return
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(
        min(jobs, len(cases)), multiprocessing.get_context("spawn"), _start_worker
    ) as pool:
        try:
            futures = {pool.submit(_measure, case): case for case in cases}
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        except BaseException:
            # Leaving the pool would otherwise wait for cases that can take an hour.
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threadpool_limits(1)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def follow_parent() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _measure(case: Case) -> Measured:
    try:
        return {name: np.asarray(value) for name, value in case.function(*case.arguments).items()}
    except (SimulationError, InputError) as error:
        return {"error": f"{case.function.__name__}{reprlib.repr(case.arguments)}: {error}"}


def _file_of(case: Case, store: Path) -> Path:
    identity = f"{_source_digest()} {case.function.__module__}.{case.function.__name__}{case.arguments!r}"
    return store / f"{hashlib.sha256(identity.encode()).hexdigest()[:24]}.npz"


@functools.cache
def _source_digest() -> str:
    """Part of every kept case's name, so that a changed solver is never judged by old results."""
    files = sorted(
        path for path in Path(jostle.__file__).parent.rglob("*") if path.suffix in (".py", ".toml")
    )
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def _load(path: Path) -> Measured | None:
    try:
        with path.open("rb") as file, np.load(file) as archive:
            return dict(archive)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None
