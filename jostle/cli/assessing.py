"""The error budget of a comparison in a second process, while the first runs and draws the report.

It is only a help: if it is late or fails, the first process does the work itself, with the same result.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from jostle.cli.compiling import python_running

if TYPE_CHECKING:
    from jostle.bridge.comparing.error_budget import Budget
    from jostle.scenario import Scenario

Awaited = Callable[[], "Budget | None"]


class Assessor(NamedTuple):
    announce: Callable[["Scenario", "Scenario"], None]  # takes those of the particles and of the continuum
    # Takes the two results' files, the smoothing width and the tolerance.
    ask: Callable[[Sequence[Path], float | None, float], Awaited]


@contextlib.contextmanager
def second_assessor(is_wanted: bool) -> Iterator[Assessor]:
    """Enter it early, so that it has imported everything when the runs begin."""
    with contextlib.ExitStack() as stack:
        process = None
        with contextlib.suppress(OSError):
            if is_wanted:
                pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
                process = subprocess.Popen(python_running(__name__, "serve"), bufsize=0, **pipes)  # type: ignore[call-overload]
                stack.enter_context(process)
                stack.callback(process.kill)
        if process is None:
            yield Assessor(lambda *_: None, lambda *_: lambda: None)
            return
        greeting = threading.Thread(target=_first_byte, args=(process,), daemon=True)
        greeting.start()

        def announce(*scenarios: "Scenario") -> None:
            import cloudpickle

            def send() -> None:
                with contextlib.suppress(OSError, ValueError):
                    process.stdin.write(cloudpickle.dumps(scenarios))

            # A long scenario would fill the pipe, and wait there for the other's imports.
            threading.Thread(target=send, daemon=True).start()

        def ask(*arguments: object) -> Awaited:
            try:
                if greeting.is_alive():
                    process.kill()
                    return lambda: None
                process.stdin.write(pickle.dumps(arguments))
            except OSError:
                return lambda: None
            return lambda: _answer(process.stdout.read())

        yield Assessor(announce, ask)


def _first_byte(process: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(OSError, ValueError):
        assert process.stdout is not None
        process.stdout.read(1)


def _answer(sent: bytes) -> "Budget | None":
    with contextlib.suppress(Exception):
        found: Budget = pickle.loads(sent)
        return found
    return None


def serve() -> None:
    from jostle.bridge.comparing.comparison import analysis_of, compare
    from jostle.bridge.comparing.error_budget import begin_budget
    from jostle.methods.loading import load
    from jostle.methods.solvers import solver_named
    from jostle.results.result import open_result
    from jostle.support.threads import keep_to_one_thread

    def listen() -> None:
        """For the question, and then for the first process's end."""
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            asked.put(pickle.load(sys.stdin.buffer))
            os.read(0, 1)
        os._exit(1)

    keep_to_one_thread()
    for solver in ("continuum", "particles"):
        load(solver_named(solver).stepper)
    scenarios, asked = (
        pickle.load(sys.stdin.buffer),
        queue.SimpleQueue[tuple[list[Path], float | None, float]](),
    )
    threading.Thread(target=listen, daemon=True).start()
    sys.stdout.buffer.write(b"!")
    sys.stdout.flush()
    begin_budget(*scenarios)
    paths, width, tolerance = asked.get()
    comparison = compare(*map(open_result, paths), width=width, tolerance=tolerance)
    pickle.dump(analysis_of(comparison).budget, sys.stdout.buffer)
    sys.stdout.flush()
    os._exit(0)
