"""Computing cases here, on local processes or on Dask, and keeping finished ones across an interruption."""

import functools
import os
import reprlib
import signal
import threading
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from jostle.execution.fingerprint import fingerprint, source_digest
from jostle.support.errors import InputError, SimulationError
from jostle.support.output import replacing
from jostle.support.threads import cores, keep_to_one_thread

Measured = Mapping[str, Any]  # numbers and arrays, by name
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_DIED = "the process that ran it died, as when memory runs out"


class Case(NamedTuple):
    """One call of a function, so that another process can make it and a file can keep it."""

    function: Callable[..., Measured]
    arguments: tuple[Any, ...]


class Workers(NamedTuple):
    """`jobs` local processes (None: one for each core), or Dask, given a scheduler's address or a client."""

    jobs: int | None = 1
    scheduler: Any = None


def case(function: Callable[..., Measured], *arguments: Any) -> Case:
    return Case(function, arguments)


def run_cases(
    cases: Sequence[Case], workers: Workers, store: Path | None, progress: Callable[[float], None] | None
) -> list[Measured]:
    """What each case measured. One that failed has only an "error", and is not kept. Equal cases run once."""
    if workers.jobs is not None and not (isinstance(workers.jobs, int) and workers.jobs >= 1):
        raise InputError(f"jobs = {workers.jobs!r}: give 1 or more")
    names, report = [fingerprint((source_digest(), *each)) for each in cases], progress or (lambda _: None)
    distinct = dict(zip(names, cases, strict=True))
    results = {
        name: kept for name in distinct if store and (kept := _load(store / f"{name}.npz")) is not None
    }
    report(len(results) / max(len(distinct), 1))
    for name, measured in _computed({n: each for n, each in distinct.items() if n not in results}, workers):
        results[name] = measured
        if store and "error" not in measured:
            with replacing(store / f"{name}.npz", force=True) as scratch:
                np.savez_compressed(scratch, **measured)
        report(len(results) / len(distinct))
    return [results[name] for name in names]


def _computed(cases: dict[str, Case], workers: Workers) -> Iterator[tuple[str, Measured]]:
    jobs = min(workers.jobs or cores(), len(cases))
    if cases and workers.scheduler is not None:
        return _on_dask(cases, workers.scheduler)
    return (
        _on_processes(cases, jobs) if jobs > 1 else ((name, _measure(each)) for name, each in cases.items())
    )


def _on_processes(cases: dict[str, Case], jobs: int) -> Iterator[tuple[str, Measured]]:
    # Unlike the standard pool, loky sends lambdas, and does not run the user's script again in each worker.
    from loky import ProcessPoolExecutor

    waiting, running = list(cases)[::-1], dict[Future[Measured], str]()
    while waiting:
        pool = ProcessPoolExecutor(
            jobs,
            initializer=_start_worker,
            initargs=(os.getpid(),),
            env=dict.fromkeys(_THREAD_VARIABLES, "1"),
        )
        try:
            while waiting or running:
                while waiting and len(running) < jobs:
                    future = pool.submit(_measure_as_worker, cases[waiting[-1]], source_digest())
                    running[future] = waiting.pop()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    measured = future.result()
                    yield running.pop(future), measured
        except BrokenExecutor:
            pass
        finally:
            pool.shutdown(kill_workers=True)
        # A death takes the whole pool with it. Run alone, each suspect shows whether it was the cause.
        for name in running.values():
            yield from _on_processes({name: cases[name]}, 1) if jobs > 1 else [(name, {"error": _DIED})]
        running = {}


def _on_dask(cases: dict[str, Case], scheduler: Any) -> Iterator[tuple[str, Measured]]:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask; install jostle's dask extra") from None
    is_own = not isinstance(scheduler, distributed.Client)
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False) if is_own else scheduler
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"scheduler = {scheduler!r}: cannot connect to it ({error})") from None
    # As one opaque call, or Dask would look for tasks of its own among the arguments.
    calls = (functools.partial(_measure_as_worker, each, source_digest()) for each in cases.values())
    names = dict(zip((client.submit(call, pure=False) for call in calls), cases, strict=True))
    try:
        for future in distributed.as_completed(names, loop=client.loop):
            try:
                yield names[future], future.result()
            except distributed.KilledWorker:
                yield names[future], {"error": _DIED}
    finally:
        client.close() if is_own else client.cancel(list(names))


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.getppid() == parent:
        threading.Thread(target=follow_parent, daemon=True).start()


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
