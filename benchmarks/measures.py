"""Each function times one thing, and returns the rows of its table. Compilation is never in a timing."""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from cases import bump, gate, hall, room, university_floor
from peers import fipy_bump, jupedsim_run

import jostle
from jostle.validation.claims.paper.ring import ring_reference
from jostle.validation.study import halved, relative_error

Rows = list[list[str]]
# Other work on the machine only ever slows a run, so the best of these counts, for the peers as for us.
REPEATS = 3
ROOT = Path(__file__).absolute().parents[1]


def work_of(
    solver: ModuleType, scenario: jostle.Scenario, threads: int | None = None, repeats: int = REPEATS
) -> dict[str, Any]:
    jostle.set_threads(threads)
    runs = [solver.simulate(scenario).dataset.attrs for _ in range(repeats)]
    jostle.set_threads(None)
    return min(runs, key=lambda attrs: attrs["wall_seconds"])


def warm_up() -> None:
    jostle.coupled.simulate(gate(30, 900, 5))
    for solver in (jostle.continuum, jostle.particles):
        for scenario in (bump(16, 2), bump(16, 2, "s2"), room(10, 100, 1)):
            solver.simulate(scenario)


def against_fipy() -> Rows:
    """FiPy takes the fastest setting whose error is within 1% of that of its most careful one."""
    steps, careful = 32, (3, 1e-8)
    finer = jostle.continuum.simulate(bump(512, 4 * steps))["density"][-1].values
    exact = halved(halved(finer))
    runs = {
        each: fipy_bump(128, steps, *each) for each in itertools.product((1, 2, 3), (1e-3, 1e-4, 1e-6, 1e-8))
    }
    errors = {each: relative_error(density, exact) for each, (_, density) in runs.items()}
    if errors[careful] > 0.01:
        raise RuntimeError("FiPy and jostle are not solving the same case")
    as_good = [each for each in runs if errors[each] <= 1.01 * errors[careful]]
    sweeps, tolerance = max(as_good, key=lambda each: runs[each][0])
    found = {}
    for name, choice in (("its default solver", None), (f"BiCGStab to {tolerance:.0e}", tolerance)):
        speeds, densities = zip(*(fipy_bump(128, steps, sweeps, choice) for _ in range(REPEATS)), strict=True)
        found[f"FiPy, {sweeps} sweep{'s' * (sweeps > 1)} of {name}"] = max(speeds), densities[0]
    peer = max(speed for speed, _ in found.values())
    for scheme in ("s2", "bounded"):
        speed = 128**2 * 512 / work_of(jostle.continuum, bump(128, 512, scheme))["wall_seconds"]
        found[f"`{scheme}`"] = (
            speed,
            jostle.continuum.simulate(bump(128, steps, scheme))["density"][-1].values,
        )
    return [["Solver", "L1 error", "Cell-steps a second", "Times the faster FiPy"]] + [
        [name, f"{relative_error(density, exact):.1e}", f"{speed:,.0f}", f"{speed / peer:.3g}"]
        for name, (speed, density) in found.items()
    ]


def against_jupedsim() -> Rows:
    """JuPedSim takes the longest step that moves people to within 1% of where its default step does."""
    start = jostle.particles.simulate(room(seconds=1e-3))["position"][0].values.clip(0.21, 79.79)
    moves = {dt: jupedsim_run(room(), start, 2, dt)[1] for dt in (0.01, 0.02, 0.05, 0.1, 0.2)}
    dt = max(dt for dt in moves if relative_error(moves[dt], moves[0.01]) <= 0.01)
    peer = max(jupedsim_run(room(), start, 2, dt)[0] for _ in range(REPEATS))
    rows = [["Solver", "People", "Times real time, one thread", "All threads", "Times JuPedSim"]]
    rows.append([f"JuPedSim, with steps of {dt} s", "10,000", f"{peer:.2f}", "", "1"])
    for solver, scenario in ((jostle.particles, room()), (jostle.continuum, room(250, 100_000))):
        one, many = (scenario.time.end / work_of(solver, scenario, n)["wall_seconds"] for n in (1, None))
        ratio = f"{many / peer:.0f}" if solver is jostle.particles else ""
        name, people = solver.__name__.removeprefix("jostle."), f"{scenario.groups[0].count:,.0f}"
        rows.append([name, people, f"{one:.1f}", f"{many:.1f}", ratio])
    return rows


def against_jupedsim_on_a_plan() -> Rows:
    if not (plan := os.environ.get("BUW_PLAN")):
        print("The plan is left out, as BUW_PLAN does not name its file.")
        return []
    case = university_floor(Path(plan))
    peer = jupedsim_run(case, np.array(case.groups[0].positions), case.time.end, 0.02)[0]
    rows = [["Solver", "Times real time", "Times JuPedSim"], ["JuPedSim", f"{peer:.2f}", "1"]]
    for solver in (jostle.particles, jostle.continuum):
        pace = case.time.end / work_of(solver, case)["wall_seconds"]
        rows.append([solver.__name__.removeprefix("jostle."), f"{pace:.1f}", f"{pace / peer:.0f}"])
    return rows


def with_routes() -> Rows:
    rows = [["Solver", "Seconds on fixed routes", "`nearest`, times that", "`quickest`, times that"]]
    routes = ({"domain.route_smoothing": 8}, {}, {"group.0.route": "quickest"})
    for solver in (jostle.particles, jostle.continuum):
        fixed, *others = (work_of(solver, hall().with_changes(route))["wall_seconds"] for route in routes)
        rows.append(
            [solver.__name__.removeprefix("jostle."), f"{fixed:.1f}", *(f"{t / fixed:.2f}" for t in others)]
        )
    return rows


def with_coupling() -> Rows:
    rows, solvers = [["Solver", "Seconds", "Times as fast as particles", "People out"]], []
    for solver in (jostle.particles, jostle.coupled, jostle.continuum):
        runs = [solver.simulate(gate()) for _ in range(REPEATS)]
        seconds = min(run.dataset.attrs["wall_seconds"] for run in runs)
        solvers.append((runs[0].solver, seconds, float(runs[0]["exited"][-1].sum())))
    return rows + [[name, f"{t:.1f}", f"{solvers[0][1] / t:.1f}", f"{out:.0f}"] for name, t, out in solvers]


def with_size() -> Rows:
    rows = [["Solver", "Size", "ns, one thread", "ns, all threads"]]
    for scheme in ("s2", "bounded"):
        for cells, steps in ((128, 256), (512, 48), (1024, 32)):
            runs = (work_of(jostle.continuum, bump(cells, steps, scheme), n, 2) for n in (1, None))
            costs = [f"{1e9 * run['wall_seconds'] / cells**2 / steps:.0f}" for run in runs]
            rows.append([f"`{scheme}`", f"{cells}² cells", *costs])
    for count, cells, steps in ((10**4, 128, 128), (10**5, 128, 8), (10**6, 512, 1)):
        scenario = bump(cells, steps, count=count)
        runs = (work_of(jostle.particles, scenario, n, 1 if count > 10**5 else 2) for n in (1, None))
        costs = [f"{1e9 * run['wall_seconds'] / count / run['evaluations']:.0f}" for run in runs]
        rows.append(["particles", f"{count:,}", *costs])
    return rows


def with_epsilon() -> Rows:
    epsilons = (1e-2, 1e-4, 1e-6, 1e-8, 0)
    rows = [["Seconds at ε =", *(f"{epsilon:.0e}" if epsilon else "0" for epsilon in epsilons)]]
    for name in ("ring", "collision"):
        runs = (work_of(jostle.continuum, jostle.load_scenario(name, {"model.epsilon": e})) for e in epsilons)
        rows.append([name, *(f"{run['wall_seconds']:.2f}" for run in runs)])
    return rows


def error_for_time() -> Rows:
    sizes, reference = (64, 256, 1024), ring_reference(0.01, 1024)["density"]
    rows = [["Scheme", *(f"{cells} cells" for cells in sizes)]]
    for scheme in ("s1", "s2", "bounded"):
        rows.append([f"`{scheme}`"])
        for cells in sizes:
            changes = {
                "model.epsilon": 0.01,
                "continuum": {"cells": [cells], "scheme": scheme},
                "time.save_every": 1,
            }
            scenario = jostle.load_scenario("ring", changes)
            exact = reference.reshape(cells, -1).mean(axis=1)
            error = relative_error(jostle.continuum.simulate(scenario)["density"][-1].values, exact)
            rows[-1].append(f"{error:.1e} in {work_of(jostle.continuum, scenario)['wall_seconds']:.2g} s")
    return rows


def in_process(arguments: list[str], folder: str, **variables: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of one Python process."""
    started = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    # A forked child starts from its parent's peak, so a small go-between reads it.
    probe = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "open('peak', 'w').write(str(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss))"
    )
    command = [sys.executable, "-S", "-c", probe, sys.executable, *arguments]
    subprocess.run(command, cwd=folder, env=os.environ | variables, check=True, **quiet)
    return time.perf_counter() - started, int(Path(folder, "peak").read_text()) / 1024


def commands() -> Rows:
    corridor = "--set domain.x=[-2,1] --set continuum.cells=[384,64] --set continuum.scheme=steady"
    frames = "run swirl --force --set continuum.cells=[256,256] --set time.save_every="
    million = "from cases import bump, jostle; jostle.particles.simulate(bump(512, 1, count=10**6))"
    rows = [["Command", "Seconds", "Peak MB"]]
    with tempfile.TemporaryDirectory() as folder:

        def add(title: str, command: str | list[str], repeats: int = 1, **variables: str) -> None:
            arguments = ["-m", "jostle", *command.split()] if isinstance(command, str) else command
            seconds, megabytes = min(in_process(arguments, folder, **variables) for _ in range(repeats))
            rows.append([title, f"{seconds:.3g}", f"{megabytes:.0f}"])

        add("`jostle --help`", "--help", REPEATS)
        add("`jostle run ring`", "run ring --force", REPEATS)
        add("`jostle compare evacuation`", "compare evacuation --force", 2)
        add("`jostle compare collision`", "compare collision --force", 2)
        add("the same, saving 201 frames", "compare collision --force --set time.save_every=0.0025")
        add(
            "a fundamental diagram: 40 steady states, E = 2, Δx = 2⁻⁷",
            f"sweep corridor-pillar {corridor} --vary group.0.density=0.025:0.975:40",
        )
        add("`jostle run` on 256² cells, saving 21 frames", f"{frames}0.025")
        add("the same, saving 201", f"{frames}0.0025")
        add(
            "a million particles on the bump",
            ["-c", million],
            PYTHONPATH=str(Path(__file__).parent.absolute()),
        )
    return rows
