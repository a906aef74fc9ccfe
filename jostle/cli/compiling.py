"""Compiling the continuum's kernels in a second process, while a first comparison compiles the particles'."""

import contextlib
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path


def python_running(module: str, function: str) -> list[str]:
    """The command that calls a function of this copy of jostle."""
    script = f"import sys; sys.path.insert(0, sys.argv[1]); import {module} as m; m.{function}()"
    return [sys.executable, "-P", "-c", script, str(Path(__file__).parents[2])]


@contextlib.contextmanager
def second_compiler() -> Iterator[Callable[[], None]]:
    """Yields a function that starts it. It only fills the cache, so it may fail or be late."""
    from jostle.support.threads import thread_count

    command, quiet = python_running(__name__, "warm_up"), subprocess.DEVNULL
    with contextlib.ExitStack() as stack:

        def start() -> None:
            if thread_count() > 1:
                with contextlib.suppress(OSError):
                    process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
                    stack.enter_context(process)
                    stack.callback(process.kill)

        yield start


def warm_up() -> None:
    from jostle.continuum import simulate
    from jostle.continuum.implicit.multigrid import MultigridSolver
    from jostle.continuum.mesh.graph import build_mesh
    from jostle.problem.problem import Problem
    from jostle.scenario import load_scenario

    small = {"continuum.cells": [16, 8], "model.epsilon": 0.01, "time.end": 0.05}
    # The multigrid solver takes longest, so it must be ready before the first process begins it too.
    mesh = build_mesh(Problem(load_scenario("collision", small)))
    solver = MultigridSolver(mesh, weights := mesh.conductance(1.0))
    solver.storage[:] = 1
    solver.add_solution(0 * mesh.volume, weights, 1.0, 0.1)
    for phases in ("per-group", "single"):
        simulate(load_scenario("collision", small | {"continuum.phases": phases}))
