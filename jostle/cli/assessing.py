"""The error budget of a comparison in a second process, while the first draws the report.

It is only a help: if it is late or fails, the first process does the work itself, with the same result.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from jostle.cli.compiling import python_running

if TYPE_CHECKING:
    from jostle.bridge.comparing.assessment import Assessment

Awaited = Callable[[], "Assessment | None"]
# Takes the two results' files, the smoothing width and the tolerance.
Ask = Callable[[Sequence[Path], float | None, float], Awaited]


@contextlib.contextmanager
def second_assessor(is_wanted: bool) -> Iterator[Ask]:
    """Enter it before the runs, so that it has imported everything by their end."""
    with contextlib.ExitStack() as stack:
        process = None
        with contextlib.suppress(OSError):
            if is_wanted:
                pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
                process = subprocess.Popen(python_running(__name__, "serve"), bufsize=0, **pipes)  # type: ignore[call-overload]
                stack.enter_context(process)
                stack.callback(process.kill)
        if process is None:
            yield lambda *_: lambda: None
            return
        greeting = threading.Thread(target=_first_byte, args=(process,), daemon=True)
        greeting.start()

        def ask(*arguments: object) -> Awaited:
            try:
                if greeting.is_alive():
                    process.kill()
                    return lambda: None
                process.stdin.write(pickle.dumps(arguments))
            except OSError:
                return lambda: None
            return lambda: _answer(process.stdout.read())

        yield ask


def _first_byte(process: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(OSError, ValueError):
        assert process.stdout is not None
        process.stdout.read(1)


def _answer(sent: bytes) -> "Assessment | None":
    with contextlib.suppress(Exception):
        found: Assessment = pickle.loads(sent)
        return found
    return None


def serve() -> None:
    from jostle.bridge.comparing.comparison import analysis_of, compare
    from jostle.methods.loading import load
    from jostle.methods.solvers import solver_named
    from jostle.results.result import open_result
    from jostle.support.threads import keep_to_one_thread

    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    keep_to_one_thread()
    for solver in ("continuum", "particles"):
        load(solver_named(solver).stepper)
    sys.stdout.buffer.write(b"!")
    sys.stdout.flush()
    paths, width, tolerance = pickle.load(sys.stdin.buffer)
    threading.Thread(target=end_with_parent, daemon=True).start()
    comparison = compare(*map(open_result, paths), width=width, tolerance=tolerance)
    pickle.dump(analysis_of(comparison).assessment, sys.stdout.buffer)
    sys.stdout.flush()
    os._exit(0)
