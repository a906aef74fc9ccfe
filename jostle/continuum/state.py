"""The unknowns of the continuum, and their values at the start."""

from typing import NamedTuple

import numpy as np

from jostle.arrays import Floats
from jostle.continuum.mesh import Mesh
from jostle.scenario import Scenario
from jostle.scenario.crowd import Crowd, describe_point
from jostle.scenario.domain import SIDES, side_position
from jostle.scenario.grid import MAX_CELLS
from jostle.scenario.scenario import crowds_of, open_sides
from jostle.scenario.section import refuse


class State(NamedTuple):
    """Ghost nodes hold an inflow's values, or vacuum, and never change."""

    density: Floats  # [phase, node]
    velocity: Floats  # [phase, component, node]: the desired velocity w
    crowding: Floats  # [node]: s of the last implicit solve, which resolves φ better than ρ does


class Phase(NamedTuple):
    name: str
    group: int  # -1 for one fluid made of several groups


class StepRejectedError(Exception):
    """This step cannot be taken within the bounds; a shorter one may."""

    def __init__(self, reason: str, cell: int) -> None:
        super().__init__(reason)
        self.cell = cell


def initial_phases(scenario: Scenario, mesh: Mesh) -> tuple[list[Phase], State]:
    """The phases and their state at the start. A group with a spread of velocities is several."""
    settings, crowds = scenario.continuum, crowds_of(scenario)
    is_single = settings.phases == "single"
    phases: list[Phase] = []
    parts = []
    for crowd in crowds:
        density, momentum = _group_on_nodes(crowd, mesh, open_sides(scenario))
        offsets = crowd.quadrature_offsets(1 if is_single else settings.velocity_nodes)
        if (len(phases) + len(offsets)) * mesh.nodes > MAX_CELLS:
            remedy = f"phases times cells may be at most {MAX_CELLS:,}; use fewer nodes or cells"
            raise refuse("continuum.velocity_nodes", settings.velocity_nodes, remedy)
        for name, offset in zip(crowd.phase_names(len(offsets)), offsets, strict=True):
            phases.append(Phase(name, crowd.index))
            parts.append((density / len(offsets), (momentum + offset[:, None] * density) / len(offsets)))
    density, momentum = (np.array(part) for part in zip(*parts, strict=True))
    if is_single and len(crowds) > 1:
        phases = [Phase("all", -1)]
        density, momentum = density.sum(0, keepdims=True), momentum.sum(0, keepdims=True)

    velocity = np.empty_like(momentum)
    for phase, occupied in enumerate(density > 0):
        desired = momentum[phase][:, occupied] / density[phase, occupied]
        # Empty cells hold the median, so that every stored value lies in the phase's range.
        velocity[phase] = np.median(desired, axis=1)[:, None]
        varies = np.ptp(desired, axis=1) > 1e-14 * np.abs(desired).max(axis=1)
        velocity[phase][np.ix_(varies, occupied)] = desired[varies]

    total, capacity = density.sum(axis=0), scenario.model.rho_max
    if total.max() >= capacity:
        cell = np.append(np.arange(mesh.cells), mesh.gates.cell)[total.argmax()]
        place = describe_point(mesh.grid.points()[mesh.grid_index[cell]], mesh.grid.dimension)
        raise refuse("group", None, f"the groups reach rho_max = {capacity:g} together at {place}; thin them")
    return phases, State(density, velocity, total / (capacity - total))


def _group_on_nodes(crowd: Crowd, mesh: Mesh, sides: list[str]) -> tuple[Floats, Floats]:
    density, momentum = np.zeros(mesh.nodes), np.zeros((mesh.nodes, 2))
    side = crowd.group.inflow
    if side:
        here = mesh.gates.side == sides.index(side)
        ghosts, points = mesh.gates.ghost[here], mesh.grid.points()[mesh.grid_index[mesh.gates.cell[here]]]
        points[:, SIDES[side][0]] = side_position(crowd.domain, side)
        density[ghosts] = crowd.density(points)
        momentum[ghosts] = density[ghosts, None] * crowd.velocity(points)
    else:
        averages = crowd.cell_averages(mesh.grid)
        density[: mesh.cells], momentum[: mesh.cells] = (values[mesh.grid_index] for values in averages)
    if not density.any():
        raise refuse("continuum.cells", mesh.grid.cells, f"no open cell holds '{crowd.name}'; use more cells")
    # Cells closed by a wall take their share of the area with them, but a head count is exact.
    scale = crowd.group.count / (density.sum() * mesh.grid.cell_area) if crowd.group.count else 1.0
    return scale * density, np.ascontiguousarray(scale * momentum.T[: mesh.grid.dimension])
