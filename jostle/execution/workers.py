"""Making calls on local processes or on Dask. A call travels as bytes, and gives its outcome or its error."""

import contextlib
import logging
import os
import pickle
import queue
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import cloudpickle
import loky
import psutil

from jostle.support.errors import InputError, SimulationError

if TYPE_CHECKING:
    import distributed

Measured = Mapping[str, Any]  # numbers and arrays, by name
Outcomes = Iterator[tuple[str, Measured]]
Calls = Mapping[str, Callable[[], Measured]]
Scheduler: TypeAlias = "str | distributed.Client | None"  # Dask's, by its address or a client

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_DIED = {"error": "the process that ran it died, as when memory runs out"}
_CONNECT_SECONDS, _IDLE_SECONDS, _POLL_SECONDS = 10, 30, 0.5


class _MadeOnLoading(NamedTuple):
    call: Callable[[], Measured]

    def __reduce__(self) -> tuple[Callable[[], Measured], tuple[()]]:
        return self.call, ()


def _packed(call: Callable[[], Measured]) -> bytes:
    """`pickle.loads` makes the call, so a worker that lacks a module, even jostle, fails like any task.

    Given the call itself, Dask would retry such a worker for ever, and loky would take it for dead.
    """
    try:
        return bytes(cloudpickle.dumps(_MadeOnLoading(call)))
    except Exception as error:
        raise InputError(
            f"a function of yours, or something that it uses, cannot be sent to another process ({error}); "
            "make that object inside the function, or give jobs=1 and no scheduler"
        ) from None


def _unloadable(error: Exception) -> Measured:
    cause = f"{type(error).__name__}: {error}"
    return {"error": f"a worker cannot load it ({cause}); install the same Python and modules everywhere"}


def on_processes(calls: Calls, jobs: int) -> Outcomes:
    # loky renews a worker that has grown, and blames a leak. Here it has only loaded or compiled kernels.
    warnings.filterwarnings("ignore", "A worker was restarted while some jobs", module="loky")
    # Unlike the standard pool, loky does not run the user's script again in each worker.
    waiting, running = list(calls)[::-1], dict[Future[Measured], str]()
    env = dict.fromkeys(_THREAD_VARIABLES, "1")
    while waiting:
        pool = loky.ProcessPoolExecutor(jobs, initializer=_start_worker, initargs=(os.getpid(),), env=env)
        try:
            while waiting or running:
                while waiting and len(running) < jobs:
                    future = pool.submit(pickle.loads, _packed(calls[waiting[-1]]))
                    running[future] = waiting.pop()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    try:
                        outcome = future.result()
                    except BrokenExecutor:
                        raise
                    except Exception as error:
                        outcome = _unloadable(error)
                    yield running.pop(future), outcome
        except BrokenExecutor:
            pass
        finally:
            pool.shutdown(kill_workers=True)
        # A death takes the whole pool with it. Run alone, each suspect shows whether it was the cause.
        for name in running.values():
            yield from on_processes({name: calls[name]}, 1) if jobs > 1 else [(name, _DIED)]
        running = {}


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        wait_for_end_of(parent)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def wait_for_end_of(process_id: int) -> None:
    """`os.getppid` would not do: on Windows it names a launcher, and goes on naming it once it is dead."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(process_id)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL_SECONDS)


def on_dask(calls: Calls, scheduler: Scheduler) -> Outcomes:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask; install jostle's dask extra") from None
    packed = {name: _packed(call) for name, call in calls.items()}
    client: distributed.Client = scheduler
    if is_own := not isinstance(scheduler, distributed.Client):
        try:
            client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"scheduler = {scheduler!r}: cannot connect to it ({error})") from None
    elif client.status != "running":
        raise InputError(f"scheduler: the client is {client.status}; give one that is connected")
    names: dict[distributed.Future, str] = {}
    try:
        for name in calls:
            names[client.submit(pickle.loads, packed.pop(name), pure=False)] = name
        for future in _as_completed(client, list(names)):
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = _DIED
            except Exception as error:
                if future.status != "error":
                    raise
                outcome = _unloadable(error)
            yield names[future], outcome
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise SimulationError(
            "the Dask scheduler was lost, or cancelled the work; start it again and give the same command, "
            "which uses any cases that it has kept"
        ) from None
    finally:
        # Tidying up must not hide why it ended.
        with contextlib.suppress(Exception):
            if is_own:
                _close(client)
            elif client.status == "running":
                client.cancel(list(names))


def _close(client: "distributed.Client") -> None:
    """A client that has lost its scheduler would log the traceback of its attempt to find it again."""
    logger = logging.getLogger("distributed.client")
    was_disabled, logger.disabled = logger.disabled, logger.disabled or client.status != "running"
    try:
        client.close(timeout=_CONNECT_SECONDS)
    finally:
        logger.disabled = was_disabled


def _as_completed(
    client: "distributed.Client", futures: list["distributed.Future"]
) -> Iterator["distributed.Future"]:
    """Dask's own waits for ever once a client has closed, and says nothing of a cluster without workers."""
    done: queue.SimpleQueue[distributed.Future] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    left, check_at = len(futures), time.monotonic() + _IDLE_SECONDS
    while left:
        try:
            future = done.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            if client.status != "running":
                raise ConnectionError from None
            if time.monotonic() > check_at:
                check_at = time.monotonic() + _IDLE_SECONDS
                if not client.nthreads():
                    warnings.warn("the Dask scheduler has no workers; waiting for some to join", stacklevel=1)
        else:
            left -= 1
            yield future
