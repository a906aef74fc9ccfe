"""Computing cases here, on local processes or on Dask, and keeping finished ones across an interruption."""

import functools
import reprlib
import zipfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from jostle.execution.fingerprint import fingerprint, source_digest
from jostle.execution.workers import Measured as Measured
from jostle.execution.workers import Scheduler as Scheduler
from jostle.execution.workers import on_dask, on_processes
from jostle.support.errors import InputError, SimulationError
from jostle.support.output import replacing
from jostle.support.threads import cores, keep_to_one_thread


class Case(NamedTuple):
    """One call of a function, so that another process can make it and a file can keep it."""

    function: Callable[..., Measured]
    arguments: tuple[object, ...]


class Workers(NamedTuple):
    """`jobs` local processes (None: one for each core), or Dask, given a scheduler's address or a client."""

    jobs: int | None = 1
    scheduler: Scheduler = None


def case(function: Callable[..., Measured], *arguments: object) -> Case:
    return Case(function, arguments)


def run_cases(
    cases: Sequence[Case], workers: Workers, store: Path | None, progress: Callable[[float], None] | None
) -> list[Measured]:
    """What each case measured. One that failed has only an "error", and is not kept. Equal cases run once."""
    if workers.jobs is not None and not (isinstance(workers.jobs, int) and workers.jobs >= 1):
        raise InputError(f"jobs = {workers.jobs!r}: give 1 or more")
    names, report = [fingerprint((source_digest(), *each)) for each in cases], progress or (lambda _: None)
    distinct = dict(zip(names, cases, strict=True))
    kept = {name: _load(store / f"{name}.npz") for name in distinct} if store else {}
    results = {name: measured for name, measured in kept.items() if measured is not None}
    report(len(results) / max(len(distinct), 1))
    for name, measured in _computed({n: each for n, each in distinct.items() if n not in results}, workers):
        results[name] = measured
        if store and "error" not in measured:
            with replacing(store / f"{name}.npz", force=True) as scratch:
                np.savez_compressed(scratch, **measured)
        report(len(results) / len(distinct))
    return [results[name] for name in names]


def compute_cases(cases: Sequence[Case], workers: Workers) -> list[Measured]:
    """As `run_cases`, for arguments that are too large to fingerprint. Nothing is kept."""
    results = dict(_computed({str(k): each for k, each in enumerate(cases)}, workers))
    return [results[str(k)] for k in range(len(cases))]


def _computed(cases: dict[str, Case], workers: Workers) -> Iterator[tuple[str, Measured]]:
    jobs = min(workers.jobs or cores(), len(cases))
    calls = {name: functools.partial(_measure_as_worker, cases[name], source_digest()) for name in cases}
    if cases and workers.scheduler is not None:
        return on_dask(calls, workers.scheduler)
    return on_processes(calls, jobs) if jobs > 1 else ((name, _measure(each)) for name, each in cases.items())


def _measure_as_worker(case: Case, source: str) -> Measured:
    if source != source_digest():
        return {"error": "a worker has another version of jostle; install the same one everywhere"}
    keep_to_one_thread()
    _limit_libraries()
    return _measure(case)


@functools.cache
def _limit_libraries() -> None:
    threadpool_limits(1)


def _measure(case: Case) -> Measured:
    try:
        return {name: np.asarray(value) for name, value in case.function(*case.arguments).items()}
    except (SimulationError, InputError) as error:
        return {"error": str(error)}
    except Exception as error:
        return {"error": f"{type(error).__name__}: {error}"}


def described(case: Case) -> str:
    return f"{case.function.__name__}{reprlib.repr(case.arguments)}"


def _load(path: Path) -> Measured | None:
    try:
        with path.open("rb") as file, np.load(file) as archive:
            return dict(archive)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None
