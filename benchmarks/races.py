"""Ratios against the strongest peers. They take turns, and the best turn counts."""

import tempfile
import time
from typing import Any

import numpy as np
from cases import RACES
from measures import REPEATS, Rows, work_of
from peers import lammps_bump, lammps_program, pyamg_solve
from scipy import sparse

import jostle
from jostle.continuum.implicit.multigrid import MultigridSolver
from jostle.continuum.mesh.graph import build_mesh
from jostle.problem.problem import Problem

_REDUCTION = 1e-8


def against_lammps() -> Rows:
    if not (program := lammps_program()):
        print("LAMMPS is left out, as neither lmp_serial nor lmp is on the path.")
        return []
    scenario, costs = RACES["100,000 particles"](), dict[str, list[float]]()
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(REPEATS):
            for threads, name in enumerate(("jostle, one thread", "jostle, two threads"), 1):
                run = work_of(jostle.particles, scenario, threads, 1)
                costs.setdefault(name, []).append(run["wall_seconds"] / run["evaluations"])
            work = (int(run[name]) for name in ("evaluations", "neighbour_searches"))
            costs.setdefault("LAMMPS `eam/alloy/opt`", []).append(
                lammps_bump(program, scenario, folder, *work)
            )
    best = {name: 1e9 * min(each) / scenario.particles.count for name, each in costs.items()}
    rows = [["Solver", "ns a particle and evaluation", "Times jostle's on one thread", "on two"]]
    ours = [best[f"jostle, {threads}"] for threads in ("one thread", "two threads")]
    return rows + [
        [name, f"{cost:.0f}", *(f"{cost / each:.2f}" for each in ours)] for name, cost in best.items()
    ]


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
