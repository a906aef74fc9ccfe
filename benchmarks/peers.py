"""The same cases in other tools. Each function times only the stepping."""

import re
import shutil
import subprocess
import time
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from cases import BUMP_EPSILON, BUMP_VELOCITY, bump_density
from scipy import sparse

import jostle
from jostle.problem.problem import Problem


def fipy_bump(cells: int, steps: int, sweeps: int, tolerance: float | None) -> tuple[float, np.ndarray]:
    """Cell-steps a second and the last density, by BiCGStab, or by FiPy's direct solver with no tolerance."""
    import fipy

    mesh = fipy.PeriodicGrid2D(nx=cells, ny=cells, dx=1 / cells, dy=1 / cells)
    density = fipy.CellVariable(mesh=mesh, value=bump_density(*mesh.cellCenters.value), hasOld=True)
    on_faces = density.faceValue
    # ε ρ φ′(ρ), for φ = (ρ/(1 − ρ))³.
    diffusivity = BUMP_EPSILON * 3 * on_faces**3 / (1 - on_faces) ** 4
    equation = fipy.TransientTerm() + fipy.UpwindConvectionTerm(BUMP_VELOCITY) == fipy.DiffusionTerm(
        diffusivity
    )
    solver = fipy.LinearBicgstabSolver(tolerance=tolerance) if tolerance else None

    def step() -> None:
        density.updateOld()
        for _ in range(sweeps):
            equation.sweep(var=density, dt=0.25 / cells, solver=solver)

    step()
    started = time.perf_counter()
    for _ in range(steps - 1):
        step()
    return cells**2 * (steps - 1) / (time.perf_counter() - started), density.value.reshape(cells, cells)


def jupedsim_run(
    case: jostle.Scenario, places: np.ndarray, seconds: float, dt: float
) -> tuple[float, np.ndarray]:
    """Simulated seconds a second by the collision-free speed model, and how far each person has moved.

    Each makes for the exit that is nearest as the crow flies. Those who have left count as not having moved.
    """
    import jupedsim

    floor, exits = Problem(case).floor.shape, shapely.from_wkt([each.region for each in case.exits])
    simulation = jupedsim.Simulation(model=jupedsim.CollisionFreeSpeedModel(), geometry=floor, dt=dt)
    stages = [simulation.add_exit_stage(each) for each in exits]
    journeys = [simulation.add_journey(jupedsim.JourneyDescription([stage])) for stage in stages]
    nearest = shapely.distance(exits[:, None], shapely.points(places)).argmin(axis=0)
    agents = [
        simulation.add_agent(
            jupedsim.CollisionFreeSpeedModelAgentParameters(
                journey_id=journeys[k],
                stage_id=stages[k],
                position=(x, y),
                desired_speed=case.model.free_speed,
            )
        )
        for k, (x, y) in zip(nearest, places, strict=True)
    ]
    started = time.perf_counter()
    simulation.iterate(round(seconds / simulation.delta_time()))
    pace, ends = seconds / (time.perf_counter() - started), {a.id: a.position for a in simulation.agents()}
    return pace, np.array(
        [ends.get(agent, start) for agent, start in zip(agents, places, strict=True)]
    ) - places


def lammps_program() -> str | None:
    return shutil.which("lmp_serial") or shutil.which("lmp")


def lammps_bump(
    program: str, scenario: jostle.Scenario, folder: str, evaluations: int, searches: int
) -> float:
    """Seconds for one evaluation, after checking that its forces give jostle's velocities.

    The symmetric force is an embedded-atom potential, whose density is mK and whose embedding energy is e(ρ).
    LAMMPS has jostle's skin, and searches as often.
    """
    start = jostle.particles.simulate(scenario.with_changes({"time": {"end": 1e-6}})).dataset.isel(time=0)
    radius, mass, points = scenario.particles.radius, float(start["mass"][0]), start["position"].values
    q, peak = np.linspace(0, 1, 2000), 7 * mass / (np.pi * radius**2)
    others = np.linspace(0, 0.95 - peak, 5000)
    rho = others + peak
    energy = BUMP_EPSILON * (0.5 / (1 - rho) ** 2 - 3 / (1 - rho) - 3 * np.log(1 - rho) - rho + 2.5) / rho
    heading = (
        f"\n\n\n1 X\n{len(rho)} {others[1]:.17g} {len(q)} {radius * q[1]:.17g} {radius:.17g}\n1 1e12 1 none"
    )
    tables = np.concatenate([energy, peak * (1 - q) ** 4 * (1 + 4 * q), 0 * q])
    np.savetxt(Path(folder, "bump.eam"), tables, header=heading, comments="")
    box = f"bump\n\n{len(points)} atoms\n1 atom types\n0 1 xlo xhi\n0 1 ylo yhi\n-0.5 0.5 zlo zhi\n\nAtoms\n"
    atoms = np.column_stack([1 + np.arange(len(points)), points])
    np.savetxt(Path(folder, "bump.data"), atoms, "%d 1 %.17g %.17g 0", header=box, comments="")
    script = f"""
        dimension 2
        read_data bump.data
        pair_style eam/alloy/opt
        pair_coeff * * bump.eam X
        neighbor {0.1 * radius} bin
        neigh_modify delay 0 every {evaluations // searches} check no
        velocity all set {BUMP_VELOCITY[0]} {BUMP_VELOCITY[1]} 0
        timestep {0.002 * radius}
        fix 1 all nve
        run 0
        write_dump all custom forces.txt fx fy modify sort id format float %.12g
        run {evaluations}
    """
    options = {"cwd": folder, "capture_output": True, "text": True, "check": True}
    log = subprocess.run([program, "-log", "none"], input=script, **options).stdout
    ours = start["velocity"].values - BUMP_VELOCITY
    if np.abs(np.loadtxt(Path(folder, "forces.txt"), skiprows=9) - ours).max() > 1e-5 * np.abs(ours).max():
        raise RuntimeError("LAMMPS does not give jostle's velocities")
    return float(re.findall(r"Loop time of (\S+)", log)[-1]) / evaluations


def pyamg_solve(matrix: Any, load: np.ndarray, reduction: float) -> tuple[float, float, np.ndarray]:
    """The seconds with and without the set-up, and the solution, by the faster of its two main methods."""
    import pyamg

    matrix = sparse.csr_matrix((matrix.data, matrix.indices.astype("i4"), matrix.indptr.astype("i4")))
    runs = []
    for method in (pyamg.ruge_stuben_solver, pyamg.smoothed_aggregation_solver) * 2:
        started = time.perf_counter()
        levels = method(matrix)
        ready = time.perf_counter()
        solution = levels.solve(load, tol=reduction, accel="cg")
        runs.append((time.perf_counter() - started, time.perf_counter() - ready, solution))
    return min(runs, key=lambda run: run[0])
