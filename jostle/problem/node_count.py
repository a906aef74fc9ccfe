"""How many nodes in W a run needs, where the scenario does not say.

Neighbouring nodes drift apart by ΔW·t. Once that is as long as the crowd's own detail, they show as separate
bands, and a wave that has died returns as a false echo.
"""

import warnings
from collections.abc import Sequence

import numpy as np

from jostle.geometry.grid import Grid
from jostle.problem.crowd import Crowd
from jostle.problem.legs import Leg
from jostle.problem.velocity_grid import VelocitySample, velocity_grids
from jostle.support.arrays import Floats

_FEWEST, _MOST = 8, 512
# The kinetic solver's fewest, by dimension, which resolve a spread however smooth the crowd is.
_FEWEST_ON_A_GRID = {1: 64, 2: 16}
# The most cells times phases, which take about 1 GB, and in 2-D that times the steps, which take a minute.
_LARGEST_STATE, _MOST_WORK = 3_000_000, 6e8
# The L1 error that nodes of equal mass may leave, and their most cells times phases. Under a speed law a
# phase costs several times as much, and queues soon mix the nodes again.
_FREE, _UNDER_A_SPEED_LAW = (0.01, 2_100_000), (0.03, 65_000)
# Nodes that each carry their own w cost far more than others.
_MOST_EVEN, _MOST_UNEVEN = 256, 64
# Nodes may drift apart by this many lengths ‖∇ρ‖/‖∇²ρ‖. That leaves a Gaussian a ripple of 0.1%.
_DRIFT = 2.0
_STEP = 2**-0.5  # that length at a step, in cells


def equal_mass_nodes(legs: Sequence[Leg], grid: Grid, duration: float, is_thrifty: bool) -> int:
    """For phases about a local mean: n of them leave an L1 error of about σt/(na) in a crowd of width a."""
    error, largest = _UNDER_A_SPEED_LAW if is_thrifty else _FREE
    wanted, most = 0.0, _MOST_EVEN
    for crowd in {leg.crowd for leg in legs if any(leg.crowd.spread)}:
        sample, widths = VelocitySample(crowd), _widths(crowd, grid)
        deviation = sample.offsets.std() * sample.scales.max(axis=0)
        deviation = deviation[:1] if crowd.is_routed else deviation
        wanted = max(wanted, (deviation * _flight_times(sample, duration) / widths).max() / error)
        most = most if sample.is_even else _MOST_UNEVEN
    nodes = _FEWEST
    while (
        nodes < min(wanted, most) and grid.size * sum(leg.crowd.phases(2 * nodes) for leg in legs) <= largest
    ):
        nodes *= 2
    return nodes


def grid_nodes(samples: Sequence[VelocitySample], grid: Grid, duration: float) -> int:
    """For the kinetic solver. It warns if it cannot afford half of those that the run needs."""
    widest = max(each.ranges.max() for each in samples)
    spacing = min(
        (_DRIFT * _detail(each, grid) / _flight_times(each, duration))[each.ranges > 0].min(initial=np.inf)
        for each in samples
    )
    wanted = int(min(np.ceil(widest / spacing), 1e9)) + 1
    nodes = min(max(wanted, _FEWEST_ON_A_GRID[grid.dimension]), _MOST)
    largest = float(_LARGEST_STATE)
    if grid.dimension == 2:
        steps = 2.2 * duration * max(np.abs(each.ends).max(axis=0) @ (1 / grid.spacing) for each in samples)
        largest = min(largest, _MOST_WORK / steps)
        nodes = min(nodes, _MOST // 8 if any(each.ranges.all() for each in samples) else _MOST)
    while nodes > _FEWEST:
        excess = grid.size * sum(map(len, velocity_grids(samples, nodes).values())) / largest
        if excess <= 1:
            break
        nodes = max(int(nodes / excess ** (1 / grid.dimension)), _FEWEST)
    if 2 * nodes < wanted:
        warnings.warn(
            f"this run needs about {wanted:,} nodes in W, and takes {nodes} to stay quick; its finest detail "
            "may echo, so raise continuum.velocity_nodes or see the nodes' share in a comparison",
            stacklevel=1,
        )
    return nodes


def _flight_times(sample: VelocitySample, duration: float) -> Floats:
    """Along each axis. A wall or an open side ends it once the floor has been crossed."""
    floor, speed = sample.crowd.floor, sample.crowd.speed if sample.crowd.is_routed else sample.usual_speed
    crossing = np.where(floor.periods > 0, np.inf, floor.lengths.max() / (speed or 1e-300))
    return np.asarray(np.minimum(crossing[: floor.dimension], duration))


def _profiles(crowd: Crowd, grid: Grid) -> list[Floats] | None:
    """For each axis: the density at the start as [along it, across it], and two cells beyond each end."""
    if crowd.inflow or crowd.rate or crowd.positions is not None:
        return None
    density = crowd.cell_averages(grid)[0].reshape(grid.counts[::-1])
    return [
        np.pad(lines, [(2, 2), (0, 0)], "wrap") if period else np.pad(lines, [(2, 2), (0, 0)])
        for lines, period in zip((density.T, density)[: grid.dimension], crowd.floor.periods, strict=False)
    ]


def _widths(crowd: Crowd, grid: Grid) -> Floats:
    """Of its humps along each axis: twice their mass over their total variation."""
    sizes, widths = grid.spacing[: grid.dimension], crowd.floor.lengths[: grid.dimension].copy()
    if crowd.positions is not None:
        return np.asarray(np.maximum(np.ptp(crowd.positions, axis=0)[: grid.dimension], 4 * sizes))
    for axis, lines in enumerate(_profiles(crowd, grid) or ()):
        if (variation := np.abs(np.diff(lines, axis=0)).sum()) > 1e-9 * lines.sum():
            widths[axis] = min(widths[axis], 2 * sizes[axis] * (lines - lines.min(axis=0)).sum() / variation)
    return np.asarray(widths)


def _detail(sample: VelocitySample, grid: Grid) -> Floats:
    """The length ‖∇f₀‖/‖∇²f₀‖ along each axis. Where W varies with place, each node's edge is a step."""
    sizes, profiles = grid.spacing[: grid.dimension], _profiles(sample.crowd, grid)
    if profiles is None or not sample.is_even:
        return np.asarray(_STEP * sizes)
    norms = np.array([[np.linalg.norm(np.diff(lines, n, axis=0)) for n in range(3)] for lines in profiles])
    in_cells = np.where(
        norms[:, 1] > 1e-9 * norms[:, 0], norms[:, 1] / np.maximum(norms[:, 2], 1e-300), np.inf
    )
    return np.asarray(np.maximum(in_cells, _STEP) * sizes)
