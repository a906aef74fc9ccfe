"""The same cases in other tools. Each function times only the stepping."""

import time

import numpy as np
import shapely
from cases import BUMP_EPSILON, BUMP_VELOCITY, bump_density

import jostle


def fipy_bump(cells: int, steps: int, iterative: bool = False) -> tuple[float, np.ndarray]:
    """Cell-steps a second and the last density. FiPy solves the density alone, with three sweeps a step."""
    import fipy

    mesh = fipy.PeriodicGrid2D(nx=cells, ny=cells, dx=1 / cells, dy=1 / cells)
    density = fipy.CellVariable(mesh=mesh, value=bump_density(*mesh.cellCenters.value), hasOld=True)
    on_faces = density.faceValue
    # ε ρ φ′(ρ), for φ = (ρ/(1 − ρ))³.
    diffusivity = BUMP_EPSILON * 3 * on_faces**3 / (1 - on_faces) ** 4
    equation = fipy.TransientTerm() + fipy.UpwindConvectionTerm(BUMP_VELOCITY) == fipy.DiffusionTerm(
        diffusivity
    )
    solver = fipy.LinearBicgstabSolver(tolerance=1e-8) if iterative else None

    def step() -> None:
        density.updateOld()
        for _ in range(3):
            equation.sweep(var=density, dt=0.25 / cells, solver=solver)

    step()
    started = time.perf_counter()
    for _ in range(steps - 1):
        step()
    return cells**2 * (steps - 1) / (time.perf_counter() - started), density.value.reshape(cells, cells)


def jupedsim_room(room: jostle.Scenario, seconds: float) -> float:
    """Simulated seconds a second, by the collision-free speed model at its default step."""
    import jupedsim

    (left, right), (bottom, top) = room.domain.bounds
    simulation = jupedsim.Simulation(
        model=jupedsim.CollisionFreeSpeedModel(), geometry=shapely.box(left, bottom, right, top)
    )
    stage = simulation.add_exit_stage(shapely.from_wkt(room.exits[0].region))
    journey = simulation.add_journey(jupedsim.JourneyDescription([stage]))
    start = jostle.particles.simulate(room.with_changes({"time": {"end": 1e-3}}))["position"][0]
    for x, y in np.clip(start.values, 0.21, top - 0.21):
        simulation.add_agent(
            jupedsim.CollisionFreeSpeedModelAgentParameters(
                journey_id=journey, stage_id=stage, position=(x, y), desired_speed=room.model.free_speed
            )
        )
    started = time.perf_counter()
    simulation.iterate(round(seconds / simulation.delta_time()))
    return seconds / (time.perf_counter() - started)
