"""Ratios against the strongest peers and the first release. They take turns, and the best turn counts."""

import json
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from cases import RACES
from measures import FIRST_RELEASE, REPEATS, ROOT, Rows, checked_out, in_process
from peers import lammps_bump, lammps_program, pyamg_solve
from scipy import sparse

import jostle
from jostle.continuum.implicit.multigrid import MultigridSolver
from jostle.continuum.mesh.graph import build_mesh
from jostle.problem.problem import Problem

_REDUCTION = 1e-8


def _timings(home: Path, folder: str, solver: str, case: str, *threads: int) -> list[dict[str, float]]:
    in_process(
        [str(Path(__file__).with_name("timed.py")), solver, case, *map(str, threads)],
        folder,
        PYTHONPATH=str(home),
    )
    return json.loads(Path(folder, "timings.json").read_text())


def against_lammps() -> Rows:
    scenario, costs = RACES["100,000 particles"](), dict[str, list[float]]()
    if not (program := lammps_program()):
        print("LAMMPS is left out, as neither lmp_serial nor lmp is on the path.")
    with tempfile.TemporaryDirectory() as folder:
        old = checked_out(folder)
        for _ in range(REPEATS):
            for name, home in ((f"commit {FIRST_RELEASE}", old), ("jostle", ROOT)):
                runs = _timings(home, folder, "particles", "100,000 particles", *(1, 2) * REPEATS)
                for threads, run in zip(("one thread", "two threads") * REPEATS, runs, strict=True):
                    costs.setdefault(f"{name}, {threads}", []).append(
                        run["wall_seconds"] / run["evaluations"]
                    )
            if program:
                work = (int(runs[0][name]) for name in ("evaluations", "neighbour_searches"))
                costs.setdefault("LAMMPS `eam/alloy/opt`", []).append(
                    lammps_bump(program, scenario, folder, *work)
                )
    best = {name: 1e9 * min(each) / scenario.particles.count for name, each in costs.items()}
    rows = [["Solver", "ns a particle and evaluation", "Times jostle's on one thread", "on two"]]
    ours = [best[f"jostle, {threads}"] for threads in ("one thread", "two threads")]
    return rows + [
        [name, f"{cost:.0f}", *(f"{cost / each:.2f}" for each in ours)] for name, cost in best.items()
    ]


def against_first_release() -> Rows:
    rows = [["Case", f"Seconds at commit {FIRST_RELEASE}", "now", "Times as fast", "Evaluations then", "now"]]
    races = {
        "particles": ("the collision", "a door jam", "a large site"),
        "continuum": ("the collision on 512 × 256 cells", "the bump on 1024² cells"),
    }
    with tempfile.TemporaryDirectory() as folder:
        homes = (checked_out(folder), ROOT)
        for solver, cases in races.items():
            for case in cases:
                turns = [
                    [_timings(home, folder, solver, case, 2)[0] for home in homes] for _ in range(REPEATS)
                ]
                old, new = (
                    min(runs, key=lambda run: run["wall_seconds"]) for runs in zip(*turns, strict=True)
                )
                seconds = [run["wall_seconds"] for run in (old, new)]
                work = [f"{run['evaluations']:,.0f}" if run["evaluations"] else "" for run in (old, new)]
                rows.append(
                    [
                        f"{solver}: {case}",
                        *(f"{t:.3g}" for t in seconds),
                        f"{seconds[0] / seconds[1]:.2f}",
                        *work,
                    ]
                )
    return rows


def against_pyamg() -> Rows:
    rows = [["Matrix", "PyAMG, ms", "without its set-up", "jostle, one thread", "two", "Times PyAMG, on one"]]
    for case, until in (("the collision on 512 × 256 cells", 0.25), ("the bump on 1024² cells", 1 / 2048)):
        scenario = RACES[case]().with_changes({"time": {"end": until, "save_every": until}})
        system, problem = _last_system(scenario), Problem(scenario)
        (storage, load, weights, _), mesh = system, build_mesh(problem)
        across = sparse.coo_array((weights, mesh.faces[:2]), (mesh.cells,) * 2)
        across = across + across.T
        matrix = (sparse.diags_array(storage[: mesh.cells] + across.sum(axis=1)) - across).tocsr()
        whole, solving, theirs = pyamg_solve(matrix, load[: mesh.cells], _REDUCTION)
        times = []
        for threads in (1, 2):
            jostle.set_threads(threads)
            solver = MultigridSolver(mesh, mesh.conductance(problem.laws.epsilon))
            seconds, ours = min((_solved(solver, *system) for _ in range(REPEATS)), key=lambda run: run[0])
            times.append(seconds)
        jostle.set_threads(None)
        if np.abs(ours[: mesh.cells] - theirs).max() > 1e-3 * np.abs(theirs).max():
            raise RuntimeError("PyAMG and jostle are not solving the same system")
        rows.append([case, *(f"{1e3 * t:.0f}" for t in (whole, solving, *times)), f"{whole / times[0]:.0f}"])
    return rows


def _last_system(scenario: jostle.Scenario) -> tuple[Any, ...]:
    seen, original = [], MultigridSolver.add_solution

    def watched(self: Any, estimate: Any, weights: Any, multiple: float, reduction: float) -> int:
        seen[:] = self.storage.copy(), self.residual.copy(), weights.copy(), multiple
        return original(self, estimate, weights, multiple, reduction)

    MultigridSolver.add_solution = watched
    try:
        jostle.continuum.simulate(scenario)
    finally:
        MultigridSolver.add_solution = original
    return tuple(seen)


def _solved(solver: Any, storage: Any, load: Any, weights: Any, multiple: float) -> tuple[float, Any]:
    size, solution = min(len(load), len(solver.residual)), np.zeros(len(load))
    solver.storage[:size], solver.residual[:size] = storage[:size], load[:size]
    started = time.perf_counter()
    solver.add_solution(solution, weights, multiple, _REDUCTION)
    return time.perf_counter() - started, solution
