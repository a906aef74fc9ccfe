"""The unknowns of the continuum, and their values at the start."""

from typing import NamedTuple

import numpy as np

from jostle.arrays import Floats
from jostle.continuum.mesh import Mesh
from jostle.continuum.ways_out import route_across_faces
from jostle.scenario import Scenario
from jostle.scenario.crowd import Crowd
from jostle.scenario.domain import SIDES, side_position
from jostle.scenario.routing import covered_share
from jostle.scenario.scenario import crowds_of, open_sides
from jostle.scenario.section import refuse

# One person is spread this far, in metres, and further only if the crowd would be over capacity.
_PERSON_WIDTH, _WIDENINGS = 0.4, 6


class State(NamedTuple):
    """Ghost nodes hold an inflow's values, or vacuum, and never change."""

    density: Floats  # [phase, node]
    velocity: Floats  # [phase, component, node]: the desired velocity w
    crowding: Floats  # [node]: s of the last implicit solve, which resolves φ better than ρ does

    def copy(self) -> "State":
        return State(*(array.copy() for array in self))


class Phase(NamedTuple):
    name: str
    group: int  # -1 for one fluid made of several groups
    route: Floats | None = None  # w across each face, where it belongs to the place and is not carried
    delay: float = 0.0


OVERDRAWN = "transport takes more from a cell than it holds"
NOT_CONVERGED = "the implicit congestion solve finds no density below capacity"


class StepRejectedError(Exception):
    """This step cannot be taken within the bounds; a shorter one may, unless it `is_final`."""

    def __init__(self, reason: str, cell: int, *, is_final: bool = False) -> None:
        super().__init__(reason)
        self.cell, self.is_final = cell, is_final


def initial_phases(scenario: Scenario, mesh: Mesh) -> tuple[list[Phase], State]:
    """The phases and their state at the start. A group with a spread of velocities is several."""
    settings, crowds, capacity = scenario.continuum, crowds_of(scenario), scenario.model.rho_max
    is_single = settings.phases == "single"
    nodes = 1 if is_single else settings.velocity_nodes
    phases, densities, velocities = list[Phase](), [], []
    for crowd in crowds:
        density, velocity = _group_on_nodes(crowd, mesh, open_sides(scenario), nodes)
        named = zip(crowd.phase_names(len(velocity)), _routes_across_faces(crowd, mesh, nodes), strict=True)
        phases += [Phase(name, crowd.index, route, crowd.delay) for name, route in named]
        densities += [density / len(velocity)] * len(velocity)
        velocities += list(velocity)
    density, velocity = np.array(densities), np.array(velocities)
    _spread_single_people(
        density, [bool(crowds[phase.group].group.positions) for phase in phases], mesh, capacity
    )
    total = density.sum(axis=0)
    if is_single and len(crowds) > 1:
        mean = (density[:, None] * velocity).sum(axis=0) / np.where(total > 0, total, 1)
        phases, density, velocity = [Phase("all", -1)], total[None], _continued(mean, total > 0)[None]
    if total.max() >= capacity:
        place = mesh.describe(int(total.argmax()))
        raise refuse("group", None, f"the groups reach rho_max = {capacity:g} together at {place}; thin them")
    return phases, State(density, np.ascontiguousarray(velocity), total / (capacity - total))


def desired_on_cells(crowd: Crowd, mesh: Mesh, nodes: int) -> Floats:
    """w [phase, component, node] of someone who sets off from each cell that the group can start in."""
    points, dimension = mesh.floor.points[mesh.cell_of_node], mesh.grid.dimension
    offsets = crowd.quadrature_offsets(nodes)[:, :, None]
    if crowd.is_routed:
        return np.asarray(crowd.speeds(offsets) * crowd.directions(points).T[:dimension])
    is_home = (covered_share(mesh.floor, crowd.area) > 0)[mesh.cell_of_node]
    velocity = np.zeros((dimension, mesh.nodes))
    velocity[:, is_home] = crowd.velocity(points[is_home]).T[:dimension]
    return np.asarray(_continued(velocity, is_home) + offsets)


def _routes_across_faces(crowd: Crowd, mesh: Mesh, nodes: int) -> list[Floats | None]:
    offsets = crowd.quadrature_offsets(nodes)
    if not crowd.is_routed:
        return [None] * len(offsets)
    return list(crowd.speeds(offsets) * route_across_faces(crowd, mesh))


def _continued(velocity: Floats, is_known: Floats) -> Floats:
    """Empty cells hold the median, so that every stored value lies in the phase's range."""
    known = velocity[:, is_known]
    varies = np.ptp(known, axis=1) > 1e-14 * np.abs(known).max(axis=1)
    return np.where(varies[:, None] & is_known, velocity, np.median(known, axis=1)[:, None])


def _group_on_nodes(crowd: Crowd, mesh: Mesh, sides: list[str], nodes: int) -> tuple[Floats, Floats]:
    """Its density [node], and w [phase, component, node]."""
    group, floor = crowd.group, mesh.floor
    density, momentum = np.zeros(mesh.nodes), np.zeros((mesh.nodes, 2))
    if group.rate:
        return density, desired_on_cells(crowd, mesh, nodes)
    if group.positions:
        density[: mesh.cells] = np.bincount(floor.locate(crowd.survey_points), minlength=mesh.cells)
        return density / (mesh.volume * mesh.grid.cell_area), desired_on_cells(crowd, mesh, nodes)
    if side := group.inflow:
        here = mesh.gates.side == sides.index(side)
        ghosts, points = mesh.gates.ghost[here], floor.points[mesh.gates.cell[here]]
        points[:, SIDES[side][0]] = side_position(crowd.domain, side)
        density[ghosts] = crowd.density(points)
        momentum[ghosts] = density[ghosts, None] * crowd.velocity(points)
    else:
        density[: mesh.cells], momentum[: mesh.cells] = _cell_averages(crowd, mesh)
    if not density.any():
        raise refuse("continuum.cells", mesh.grid.cells, f"no open cell holds '{crowd.name}'; use more cells")
    velocity = momentum.T[: mesh.grid.dimension] / np.where(density > 0, density, 1)
    # By the paper's rule, closed cells take their share of a density with them. A head count is exact.
    if group.count or (mesh.is_cut and not side):
        density *= crowd.mass / (density @ mesh.volume * mesh.grid.cell_area)
    if crowd.is_routed:
        return density, desired_on_cells(crowd, mesh, nodes)
    return density, _continued(velocity, density > 0) + crowd.quadrature_offsets(nodes)[:, :, None]


def _cell_averages(crowd: Crowd, mesh: Mesh) -> tuple[Floats, Floats]:
    index = mesh.floor.index
    density, momentum = (values[index] for values in crowd.cell_averages(mesh.grid))
    if not mesh.is_cut:
        return density, momentum
    # Averages are over the floor of a cell, and a group just across a thin wall is not in it.
    scale = (covered_share(mesh.floor, crowd.area) > 0) / mesh.grid.cover(mesh.floor.floor)[0][index]
    return scale * density, scale[:, None] * momentum


def _spread_single_people(density: Floats, is_single: list[bool], mesh: Mesh, capacity: float) -> None:
    variance = (_PERSON_WIDTH / mesh.grid.spacing) ** 2
    for _ in range(_WIDENINGS if any(is_single) else 0):
        people = density[is_single, : mesh.cells].T
        density[is_single, : mesh.cells] = mesh.floor.diffused(people, variance, mesh.floor.volume).T
        if density.sum(axis=0).max() < 0.98 * capacity:
            return
