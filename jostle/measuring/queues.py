"""Who is queueing in each frame, and for which exit or link.

Someone queues who has set off, and goes at under a third of the speed that they would have there alone. They
belong to the nearest exit or link that an unbroken queue joins them to.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from jostle.geometry.cells import Cells
from jostle.results import ParticleResult, Result
from jostle.results.result import problem_of
from jostle.routing.terrain import slowness_by_direction
from jostle.support.arrays import Floats, Ints

_SLOW = 1 / 3
# A queue is unbroken where its density, smoothed over the routes' detail, is over this share of capacity.
_UNBROKEN = 0.04


class Queues(NamedTuple):
    everyone: Floats  # [time], also those at inner doors
    by_outlet: dict[tuple[str, str], Floats]  # by "exit" or "link", and its name


def queues_of(result: Result) -> Queues:
    problem, count = problem_of(result), len(result.times)
    cells, outlets = problem.cells, _outlets(result)
    slowness = slowness_by_direction(problem.site.terrain, cells, problem.reference_speed)[0]
    variance = (problem.site.detail / cells.grid.spacing) ** 2 * [1, cells.grid.dimension - 1]
    graph, smoothed = abs(cells.exchange(np.ones(2))).sign(), cells.gaussian(variance, cells.volume)
    owner = np.full(len(cells), -1)
    for number, own in enumerate(outlets.values()):
        owner[own] = number
    everyone, found = np.zeros(count), np.zeros((count, len(outlets) + 1))
    for frame in range(count):
        mass = _slow_mass(result, frame, cells, slowness)
        everyone[frame], density = mass.sum(), mass / cells.areas
        density = smoothed(density) if mass.any() else density
        if (is_dense := density > _UNBROKEN * problem.laws.capacity).any() and owner.max() >= 0:
            joined = _joined(graph, np.flatnonzero(is_dense | (owner >= 0)), owner)
            found[frame] = np.bincount(joined + 1, mass, len(outlets) + 1)
    by_outlet = dict(zip(outlets, found.T[1:], strict=True))
    for link in result.scenario.links:
        within = result["queued_in_link"].sel(link=link.name).to_numpy()
        by_outlet["link", link.name] += within
        everyone += within
    return Queues(everyone, by_outlet)


def _outlets(result: Result) -> dict[tuple[str, str], Ints]:
    """The cells of each. Nobody queues for the end of a link at which nobody ever steps on."""
    problem, filled = problem_of(result), problem_of(result).cells.filled_by
    exits = zip(result.scenario.exits, problem.exit_regions, strict=True)
    outlets = {("exit", door.name): filled(region) for door, region in exits}
    if links := problem.links:
        for name, shape, boarded in zip(
            links.names, links.shapes, result["boarded"][-1].to_numpy(), strict=True
        ):
            outlets["link", name] = filled(
                *(m for m, mass in zip(shape.mouths, boarded, strict=True) if mass >= 0.5)
            )
    return outlets


def _joined(graph: sparse.csr_array, among: Ints, owner: Ints) -> Ints:
    """[cell]: the nearest owner by a way that keeps to some cells, or −1."""
    sources = np.flatnonzero(owner[among] >= 0)
    within = graph[among][:, among]
    # An older SciPy's search takes only 32-bit indices.
    within.indices, within.indptr = within.indices.astype(np.int32), within.indptr.astype(np.int32)
    nearest = dijkstra(within, indices=sources, min_only=True, return_predecessors=True)[2]
    joined = np.full(len(owner), -1)
    joined[among] = np.where(nearest >= 0, owner[among[np.maximum(nearest, 0)]], -1)
    return joined


def _slow_mass(result: Result, frame: int, cells: Cells, slowness: Floats) -> Floats:
    """[cell]. Those who wait at a waypoint mean to stand."""

    def at(name: str) -> Floats:
        return np.asarray(result.dataset.variables[name][frame].to_numpy())

    if isinstance(result, ParticleResult):
        position, is_inside = np.full((result["mass"].size, 2), 0.5), ~np.isnan(at("kernel_density"))
        position[:, : cells.grid.dimension] = at("position")
        is_inside &= at("stage") % 2 == 0 if "stage" in result.dataset else True
        cell = cells.locate(position[is_inside])
        speed, desired = (
            np.linalg.norm(at(name)[is_inside], axis=1) for name in ("velocity", "desired_velocity")
        )
        is_slow = speed * slowness[cell] < _SLOW * desired
        return np.bincount(cell, result["mass"].to_numpy()[is_inside] * is_slow, len(cells)).astype(float)

    def on_cells(values: Floats) -> Floats:
        return np.asarray(np.nan_to_num(values).reshape(-1, cells.grid.size)[:, cells.index])

    density, desired = on_cells(at("phase_density")), on_cells(np.linalg.norm(at("desired_velocity"), axis=1))
    walked = density.sum(axis=0) * on_cells(at("speed"))[0]
    if "stage_density" in result.dataset:
        density = on_cells(at("stage_density")[:, ::2].sum(axis=1))
    # A phase's mean w falls short of its speed by the share of it that has yet to set off.
    walking = (
        density * desired / np.maximum(desired.max(axis=1, keepdims=True), _speeds(result, len(density)))
    )
    return np.asarray(
        walking.sum(axis=0) * cells.areas * (walked * slowness < _SLOW * (density * desired).sum(axis=0))
    )


def _speeds(result: Result, phases: int) -> Floats:
    """[phase, 1]: the least that the speed of those who walk can be."""
    problem, speeds = problem_of(result), []
    for crowd in problem.crowds:
        own = (
            crowd.phase_speeds(problem.velocity_nodes)[:, 0]
            if crowd.is_routed
            else [0.0] * problem.phases_of(crowd)
        )
        speeds += [*own]
    return np.maximum(np.reshape(speeds, (-1, 1)) if len(speeds) == phases else np.zeros((phases, 1)), 1e-300)
