"""Sharing compiled work among threads.

The threads are Python's own, and the kernels release the GIL. Numba's own pool compiles far more slowly and,
under GNU OpenMP, kills any process that a user's script forks later.
"""

import functools
import os
import queue
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import loky
import numpy as np
from numba.extending import intrinsic

from jostle.support.arrays import Ints
from jostle.support.compiled import compiled
from jostle.support.errors import InputError

Outcome = TypeVar("Outcome")

_GIVEN, _DONE = range(2)
# In reads of memory: about half a millisecond, and ten microseconds.
_PATIENCE, _GRACE = 700_000, 12_000
_wanted: int | None = None
# Each calling thread has helpers of its own, so two simulations never wait for each other.
_local = threading.local()


def cores() -> int:
    """Those that this process may use, by its affinity and by a container's CPU quota."""
    return _cores_at(int(time.monotonic()))


@functools.lru_cache(maxsize=1)
def _cores_at(_second: int) -> int:
    """Every step asks, and the quota is in a file."""
    return int(loky.cpu_count())


def set_threads(count: int | None) -> None:
    """The most threads that a simulation uses. None means JOSTLE_THREADS, or else one for each core.

    Results do not depend on it.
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


def shared(function: Callable[..., Outcome], parts: Sequence[Any], *arguments: Any) -> list[Outcome]:
    """`function(part, *arguments)` for each part, each on its own thread."""
    if len(parts) == 1:
        return [function(parts[0], *arguments)]
    if getattr(_local, "process", None) != os.getpid():
        _local.process, _local.helpers = os.getpid(), []
    _local.helpers += [_Helper() for _ in range(len(parts) - 1 - len(_local.helpers))]
    helpers = _local.helpers[: len(parts) - 1]
    # Replies have a queue for this call alone, so that an interrupt leaves none behind for the next.
    replies: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
    for index, helper in enumerate(helpers, 1):
        helper.jobs.put((replies, index, function, (parts[index], *arguments)))
        helper.counts[_GIVEN] += 1
    outcomes = {0: function(parts[0], *arguments)}
    for helper in helpers:
        _watch(helper.counts, _DONE, helper.counts[_GIVEN])
    outcomes |= dict(replies.get() for _ in helpers)
    for outcome in outcomes.values():
        if isinstance(outcome, Exception):
            raise outcome
    return [outcomes[index] for index in range(len(parts))]


class _Helper:
    def __init__(self) -> None:
        self.jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.counts = np.zeros(2, np.int64)
        threading.Thread(target=_serve, args=(self.jobs, self.counts), daemon=True, name="jostle").start()

    def __del__(self) -> None:
        self.jobs.put(None)


def _serve(jobs: "queue.SimpleQueue[Any]", counts: Ints) -> None:
    for replies, index, function, arguments in iter(jobs.get, None):
        try:
            replies.put((index, function(*arguments)))
        except Exception as error:
            replies.put((index, error))
        # An idle thread must not keep a finished simulation's arrays alive.
        del function, arguments
        counts[_DONE] += 1
        _watch(counts, _GIVEN, counts[_DONE] + 1)


@compiled
def _watch(counts: Ints, which: int, wanted: int) -> None:
    """Stay awake for a while until a count is reached, since waking a thread can take longer than its job.

    It only saves time: the queues do the real waiting.
    """
    for _ in range(_PATIENCE):
        if _fresh(counts, which) >= wanted:
            break
    # Whoever raised the count still holds the GIL, and asking for it now would put this thread to sleep.
    for _ in range(_GRACE):
        _fresh(counts, which)


@intrinsic  # type: ignore[untyped-decorator]
def _fresh(_: Any, array: Any, index: Any) -> Any:
    """array[index], read from memory every time."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.load_atomic(builder.gep(data, [arguments[1]]), "acquire", 8)

    return array.dtype(array, index), build
