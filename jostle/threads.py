"""Sharing compiled work among threads.

The threads are Python's own, and the kernels release the GIL. Numba's pool would be quicker to wake, but it
spins while it waits and, under GNU OpenMP, kills any process that a user's script forks later.
"""

import os
import queue
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from jostle.errors import InputError

Outcome = TypeVar("Outcome")

_wanted: int | None = None
# Each calling thread has helpers of its own, so two simulations never wait for each other.
_local = threading.local()


def cores() -> int:
    """Those that this process may use, which on a cluster are fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
    # Replies have a queue for this call alone, so that an interrupt leaves none behind for the next.
    replies: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
    for index in range(1, len(parts)):
        _local.helpers[index - 1].jobs.put((replies, index, function, (parts[index], *arguments)))
    outcomes = {0: function(parts[0], *arguments)} | dict(replies.get() for _ in parts[1:])
    for outcome in outcomes.values():
        if isinstance(outcome, Exception):
            raise outcome
    return [outcomes[index] for index in range(len(parts))]


class _Helper:
    def __init__(self) -> None:
        self.jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=_serve, args=(self.jobs,), daemon=True, name="jostle").start()

    def __del__(self) -> None:
        self.jobs.put(None)


def _serve(jobs: "queue.SimpleQueue[Any]") -> None:
    for replies, index, function, arguments in iter(jobs.get, None):
        try:
            replies.put((index, function(*arguments)))
        except Exception as error:
            replies.put((index, error))
        # An idle thread must not keep a finished simulation's arrays alive.
        del function, arguments
