"""Sharing compiled work among threads.

The threads are Python's own, and the kernels release the GIL. Numba's own pool compiles far more slowly and,
under GNU OpenMP, kills any process that a user's script forks later.
"""

import contextlib
import functools
import os
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import loky
import numpy as np
from threadpoolctl import LibController, ThreadpoolController

from jostle.support.arrays import Ints
from jostle.support.compiled import compiled, load_acquire
from jostle.support.errors import InputError

Outcome = TypeVar("Outcome")
# Its index, the function and its arguments.
_Task = tuple[int, Callable[..., object], tuple[object, ...]]

_POSTED, _DONE = range(2)
# In reads of memory: about half a millisecond, and ten microseconds.
_SPINS, _EXTRA_SPINS = 700_000, 12_000
_ROWS_A_THREAD = 2000
_wanted: int | None = None
# Each calling thread has a team of its own, so two simulations never wait for each other.
_local = threading.local()
# One for each run in progress, since the limit is the whole process's.
_blas_holds: list[list[tuple[LibController, int]]] = []
_blas_lock = threading.RLock()


def cores() -> int:
    """Those that this process may use, by its affinity and by a container's CPU quota."""
    return _cores_at(int(time.monotonic()))


@functools.lru_cache(maxsize=1)
def _cores_at(_second: int) -> int:
    """Every step asks, and the quota is in a file."""
    return int(loky.cpu_count())


def set_threads(count: int | None) -> None:
    """Limit the number of threads that a simulation uses. Results do not depend on it.

    Parameters
    ----------
    count : int or None
        The limit. None restores the default, which is the variable JOSTLE_THREADS, or else one for each core.

    Examples
    --------
    >>> jostle.set_threads(1)
    >>> jostle.set_threads(None)
    """
    global _wanted
    if count is not None and not (isinstance(count, int) and count >= 1):
        raise InputError(f"threads = {count!r}: give a whole number from 1 up")
    _wanted = count


def thread_count() -> int:
    if limit := getattr(_local, "limit", None) or _wanted:
        return limit
    text = os.environ.get("JOSTLE_THREADS", "").strip()
    if text and not (text.isdecimal() and int(text) >= 1):
        raise InputError(f"JOSTLE_THREADS = {text!r}: give a whole number from 1 up")
    return int(text) if text else cores()


def keep_to_one_thread() -> None:
    """For the calling thread alone, when it is one of several workers."""
    _local.limit = 1


@contextlib.contextmanager
def without_blas_threads() -> Iterator[None]:
    """After each product, BLAS's threads spin for many milliseconds on the cores that ours need."""
    with _blas_lock:
        pools = [] if _blas_holds else _pools().lib_controllers
        crowded = [(pool, count) for pool in pools if (count := pool.get_num_threads()) != 1]
        _blas_holds.append(_blas_holds[0] if _blas_holds else crowded)
        for pool, _ in crowded:
            pool.set_num_threads(1)
    try:
        yield
    finally:
        with _blas_lock:
            hold = _blas_holds.pop()
            for pool, count in () if _blas_holds else hold:
                pool.set_num_threads(count)


@functools.cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def parallel_map(
    function: Callable[..., Outcome], parts: Sequence[object], *arguments: object
) -> list[Outcome]:
    """`function(part, *arguments)` for each part, each on its own thread."""
    if len(parts) == 1:
        return [function(parts[0], *arguments)]
    if getattr(_local, "process", None) != os.getpid():
        _local.process, _local.workers = os.getpid(), []
    _local.workers += [_Worker() for _ in range(len(parts) - 1 - len(_local.workers))]
    workers = _local.workers[: len(parts) - 1]
    # Replies have a queue for this call alone, so that an interrupt leaves none behind for the next.
    replies: queue.SimpleQueue[tuple[int, object]] = queue.SimpleQueue()
    offers: list[list[_Task]] = [[(index, function, (part, *arguments))] for index, part in enumerate(parts)]
    for worker, offer in zip(workers, offers[1:], strict=True):
        worker.jobs.put((replies, offer))
        worker.counts[_POSTED] += 1
    # On a busy machine a worker may have no core. What it has not begun by then, the caller does.
    outcomes: dict[int, Any] = dict(done for offer in offers if (done := _claimed(offer)))
    for index, worker in enumerate(workers, 1):
        if index not in outcomes:
            _spin_wait(worker.counts, _DONE, worker.counts[_POSTED])
    outcomes |= dict(replies.get() for _ in range(len(parts) - len(outcomes)))
    for outcome in outcomes.values():
        if isinstance(outcome, Exception):
            raise outcome
    return [outcomes[index] for index in range(len(parts))]


def row_parts(count: int) -> list[slice]:
    """So many rows, in as many parts as are worth a thread."""
    threads = min(thread_count(), count // _ROWS_A_THREAD) if count >= 2 * _ROWS_A_THREAD else 1
    return [slice(count * k // threads, count * (k + 1) // threads) for k in range(threads)]


def by_rows(function: Callable[..., Any], *arrays: Any) -> Any:
    """`function(*arrays)`, where each row of the outcome depends only on the same row of the arrays."""
    if len(arrays[0]) < 2 * _ROWS_A_THREAD or len(parts := row_parts(len(arrays[0]))) == 1:
        return function(*arrays)
    outcomes = parallel_map(lambda part: function(*(array[part] for array in arrays)), parts)
    return None if outcomes[0] is None else np.concatenate(outcomes)


class _Worker:
    def __init__(self) -> None:
        self.jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.counts = np.zeros(2, np.int64)
        threading.Thread(target=_serve, args=(self.jobs, self.counts), daemon=True, name="jostle").start()

    def __del__(self) -> None:
        self.jobs.put(None)


def _claimed(offer: list[_Task]) -> tuple[int, object] | None:
    """A part's index and its outcome or error, unless another thread has taken it."""
    try:
        index, function, arguments = offer.pop()
    except IndexError:
        return None
    try:
        return index, function(*arguments)
    except Exception as error:
        return index, error


def _serve(jobs: "queue.SimpleQueue[Any]", counts: Ints) -> None:
    for replies, offer in iter(jobs.get, None):
        if done := _claimed(offer):
            replies.put(done)
        # An idle thread must not keep a finished simulation's arrays alive.
        del done, replies
        counts[_DONE] += 1
        _spin_wait(counts, _POSTED, counts[_DONE] + 1)


@compiled
def _spin_wait(counts: Ints, which: int, wanted: int) -> None:
    """Stay awake for a while until a count is reached, since waking a thread can take longer than its job.

    It only saves time: the queues do the real waiting.
    """
    for _ in range(_SPINS):
        if load_acquire(counts, which) >= wanted:
            break
    # Whoever raised the count still holds the GIL, and asking for it now would put this thread to sleep.
    for _ in range(_EXTRA_SPINS):
        load_acquire(counts, which)
