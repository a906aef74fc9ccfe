"""The phases of the continuum, their cell averages at the start, and their values behind inflows."""

import numpy as np

from jostle.continuum.kinetic_start import shares_at_inflow, shares_in_cells
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mesh.routes import FacePlaces
from jostle.continuum.state import Phase, State
from jostle.geometry.floor import SIDES
from jostle.geometry.interpolation import deposited, stencil_at
from jostle.laws.vacuum import TRACE, VACUUM
from jostle.problem.crowd import FULL, Crowd
from jostle.problem.legs import Leg
from jostle.problem.problem import Problem
from jostle.problem.velocity_grid import VelocityGrid
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.errors import refuse

# One person is spread this far, in metres, and further only if the crowd would be over capacity.
_PERSON_WIDTH, _WIDENINGS = 0.4, 6


def initial_phases(problem: Problem, mesh: Mesh, places: FacePlaces) -> tuple[list[Phase], State]:
    """The phases and their state at the start. A spread of velocities, and each leg, makes several."""
    crowds, capacity, nodes = problem.crowds, problem.laws.capacity, problem.velocity_nodes
    phases, densities, desired_by_phase = list[Phase](), [], []
    for index, leg in enumerate(problem.legs):
        if velocities := problem.velocity_grids.get(leg.crowd.index):
            densities += list(leg.share * _on_velocity_grid(velocities, leg, mesh, problem.open_sides))
            desired = np.repeat(velocities.nodes[:, :, None], mesh.nodes, axis=2)
        elif leg.crowd.is_routed and not leg.share:
            desired = desired_on_cells(leg, mesh, nodes)
            densities += [np.zeros(mesh.nodes)] * len(desired)
        elif leg.crowd.own_desired is None:
            density, desired = _group_on_nodes(leg, mesh, problem.open_sides, nodes)
            densities += [leg.share * density / len(desired)] * len(desired)
        else:
            density, desired = _people_on_nodes(leg, mesh, nodes)
            densities += list(leg.share * density)
        phases += _phases_of(index, leg, places, len(desired), nodes)
        desired_by_phase += list(desired)
    density, desired = np.array(densities), np.array(desired_by_phase)
    owners = [crowds[phase.group] for phase in phases]
    _spread_single_people(
        density, desired, owners, mesh, capacity, has_fixed_nodes=bool(problem.velocity_grids)
    )
    total = density.sum(axis=0)
    if problem.finite_volumes.is_one_fluid and len(crowds) > 1:
        mean = (density[:, None] * desired).sum(axis=0) / np.where(total > 0, total, 1)
        phases, density, desired = [Phase("all", -1)], total[None], _continued(mean, total > 0)[None]
    # Each inflow starts at its highest, and those that take turns need not fit together.
    over = np.where((np.arange(mesh.nodes) >= mesh.cells) & (total >= capacity), total / (FULL * capacity), 1)
    if problem.laws.is_hard:
        # The averages of a packed crowd may be over by rounding.
        over = np.where(total <= capacity * (1 + VACUUM), np.maximum(total / capacity, 1), over)
    density, total = density / over, total / over
    if not crowds[0].fits(total).all():
        place = mesh.describe(int(total.argmax()))
        raise refuse("group", None, f"the groups reach rho_max = {capacity:g} together at {place}; thin them")
    return phases, State(density, np.ascontiguousarray(desired), problem.laws.crowding(total))


def desired_on_cells(leg: Leg, mesh: Mesh, nodes: int) -> Floats:
    """w [phase, component, node] of someone who sets off from each cell that the group can start in."""
    crowd, points, dimension = leg.crowd, mesh.floor.points[mesh.cell_of_node], mesh.grid.dimension
    if crowd.is_routed:
        return np.asarray(crowd.phase_speeds(nodes)[:, :, None] * leg.routes.directions(points).T[:dimension])
    is_home = (mesh.floor.covered_share(crowd.area) > 0)[mesh.cell_of_node]
    desired = np.zeros((dimension, mesh.nodes))
    desired[:, is_home] = crowd.velocity(points[is_home]).T[:dimension]
    return _with_spread(crowd, desired, is_home, points, nodes)


def inflow_points(crowd: Crowd, mesh: Mesh, sides: list[str]) -> tuple[Ints, Floats]:
    """The ghosts behind a group's inflow, and their places on its side."""
    side = str(crowd.inflow)
    here = mesh.boundary.side == sides.index(side)
    points = mesh.floor.points[mesh.boundary.cell[here]]
    points[:, SIDES[side][0]] = crowd.floor.side_position(side)
    return mesh.boundary.ghost[here], points


def _with_spread(crowd: Crowd, desired: Floats, is_known: Mask, points: Floats, nodes: int) -> Floats:
    """w [phase, component, node], from its mean at the nodes where that is known."""
    known = crowd.quadrature_offsets(nodes, points[is_known])
    offsets = np.zeros((*known.shape[:2], len(points)))
    offsets[..., is_known] = known
    return np.array([_continued(desired, is_known) + _continued(own, is_known) for own in offsets])


def _phases_of(index: int, leg: Leg, places: FacePlaces, count: int, nodes: int) -> list[Phase]:
    crowd, names = leg.crowd, leg.crowd.phase_names(count)
    if not crowd.is_routed:
        return [Phase(name, crowd.index, index, delay=leg.delay) for name in names]
    route, speeds = places.fixed(leg.routes, short=False), crowd.phase_speeds(nodes)[:, 0]
    pairs = zip(names, speeds, strict=True)
    return [Phase(name, crowd.index, index, route, speed, leg.delay) for name, speed in pairs]


def _continued(desired: Floats, is_known: Floats) -> Floats:
    """Empty cells hold the median, so that every stored value lies in the phase's range."""
    known = desired[:, is_known]
    varies = np.ptp(known, axis=1) > 1e-14 * np.abs(known).max(axis=1)
    return np.where(varies[:, None] & is_known, desired, np.median(known, axis=1)[:, None])


def _group_on_nodes(leg: Leg, mesh: Mesh, sides: list[str], nodes: int) -> tuple[Floats, Floats]:
    """Its density [node], and w [phase, component, node]."""
    crowd, points = leg.crowd, mesh.floor.points[mesh.cell_of_node]
    density, momentum = np.zeros(mesh.nodes), np.zeros((mesh.nodes, 2))
    if crowd.rate:
        return density, desired_on_cells(leg, mesh, nodes)
    if crowd.positions is not None:
        density = _deposited(crowd, mesh, np.ones(len(crowd.positions)))
        return density / (mesh.volume * mesh.grid.cell_area), desired_on_cells(leg, mesh, nodes)
    if side := crowd.inflow:
        ghosts, points[ghosts] = inflow_points(crowd, mesh, sides)
        density[ghosts] = crowd.density(points[ghosts])
        momentum[ghosts] = density[ghosts, None] * crowd.velocity(points[ghosts])
    else:
        density[: mesh.cells], momentum[: mesh.cells] = _cell_averages(crowd, mesh)
    if not density.any():
        raise refuse("continuum.cells", mesh.grid.cells, f"no open cell holds '{crowd.name}'; use more cells")
    desired = momentum.T[: mesh.grid.dimension] / np.where(density > 0, density, 1)
    # By the paper's rule, closed cells take their share of a density with them. A head count is exact.
    if crowd.count or (mesh.floor.is_cut and not side):
        density *= crowd.mass / (density @ mesh.volume * mesh.grid.cell_area)
    if crowd.is_routed:
        return density, desired_on_cells(leg, mesh, nodes)
    return density, _with_spread(crowd, desired, density > 0, points, nodes)


def _on_velocity_grid(velocities: VelocityGrid, leg: Leg, mesh: Mesh, sides: list[str]) -> Floats:
    """The density [phase, node] of a group under the kinetic solver."""
    crowd = leg.crowd
    if crowd.positions is not None:
        heads = [_deposited(crowd, mesh, share) for share in velocities.shares(crowd.positions)]
        return np.asarray(np.array(heads) / (mesh.volume * mesh.grid.cell_area))
    total, density = _group_on_nodes(leg, mesh, sides, 1)[0], np.zeros((len(velocities), mesh.nodes))
    if crowd.inflow:
        ghosts, points = inflow_points(crowd, mesh, sides)
        density[:, ghosts] = total[ghosts] * shares_at_inflow(velocities, points)
    elif len(cells := np.flatnonzero(total)):
        density[:, cells] = total[cells] * shares_in_cells(velocities, mesh, cells)
    return density


def _deposited(crowd: Crowd, mesh: Mesh, amounts: Floats) -> Floats:
    """The sum [node] of mass times amount. A person goes to one cell, and a particle to the nearest four."""
    if crowd.own_masses is None:
        return np.bincount(mesh.floor.locate(crowd.sample_points), amounts, mesh.nodes)
    return deposited(stencil_at(mesh.floor, crowd.sample_points), crowd.own_masses * amounts, mesh.nodes)


def _people_on_nodes(leg: Leg, mesh: Mesh, nodes: int) -> tuple[Floats, Floats]:
    """The density [phase, node] and w [phase, component, node] of people who each have their own w."""
    crowd = leg.crowd
    assert crowd.own_desired is not None
    everyone = np.arange(len(crowd.own_desired))
    amounts = np.vstack([np.ones(len(everyone)), crowd.own_desired.T[: mesh.grid.dimension]])
    members = (np.isin(everyone, each) for each in crowd.alike(nodes))
    sums = np.array([[_deposited(crowd, mesh, row * is_member) for row in amounts] for is_member in members])
    heads, mean = sums[:, 0], sums[:, 1:] / np.maximum(sums[:, :1], TRACE)
    density = heads / (mesh.volume * mesh.grid.cell_area)
    return density, desired_on_cells(leg, mesh, nodes) if crowd.is_routed else mean


def _cell_averages(crowd: Crowd, mesh: Mesh) -> tuple[Floats, Floats]:
    index = mesh.floor.index
    density, momentum = (values[index] for values in crowd.cell_averages(mesh.grid))
    if not mesh.floor.is_cut:
        return density, momentum
    # Averages are over the floor of a cell, and a group just across a thin wall is not in it.
    scale = (mesh.floor.covered_share(crowd.area) > 0) / mesh.grid.cover(mesh.floor.floor)[0][index]
    return scale * density, scale[:, None] * momentum


def _spread_single_people(
    density: Floats,
    desired: Floats,
    owners: list[Crowd],
    mesh: Mesh,
    capacity: float,
    *,
    has_fixed_nodes: bool,
) -> None:
    """In place. `owners` holds each phase's group. Those who have their own velocity take it with them."""
    is_single = [crowd.positions is not None for crowd in owners]
    carrying = [k for k, crowd in enumerate(owners) if crowd.own_desired is not None and not crowd.is_routed]
    carrying = [] if has_fixed_nodes else carrying
    momentum = density[carrying, None] * desired[carrying]
    # Particles with masses of their own are spread as far as they stand apart, and over at least a cell.
    dimension, spacing = mesh.grid.dimension, mesh.grid.spacing
    widths = [
        _PERSON_WIDTH
        if crowd.own_masses is None
        else max((crowd.own_masses.mean() / crowd.point_density) ** (1 / dimension), spacing[0])
        for crowd in owners
        if crowd.positions is not None
    ]
    variance = (min(widths, default=0) / spacing) ** 2 * [1, dimension - 1]

    def diffused(amounts: Floats) -> Floats:
        return mesh.floor.gaussian(variance, mesh.floor.volume)(amounts[:, : mesh.cells].T).T

    for _ in range(_WIDENINGS if any(is_single) else 0):
        density[is_single, : mesh.cells] = diffused(density[is_single])
        for of_phase in momentum:
            of_phase[:, : mesh.cells] = diffused(of_phase)
        if density.sum(axis=0).max() < 0.98 * capacity:
            break
    for phase, of_phase in zip(carrying, momentum, strict=True):
        is_held = density[phase] > 0
        if is_held.any():
            desired[phase] = _continued(of_phase / np.where(is_held, density[phase], 1), is_held)
