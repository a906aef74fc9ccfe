"""A group's density on the nodes of its grid in W, at the start and where it arrives."""

import itertools

import numpy as np

from jostle.continuum.mesh.graph import Mesh
from jostle.problem.velocity_grid import VelocityGrid
from jostle.support.arrays import Floats, Ints

# By dimension: the points along each axis of a cell at which a varying W is read.
_POINTS_IN_A_CELL = {1: 16, 2: 3}


def shares_in_cells(velocities: VelocityGrid, mesh: Mesh, cells: Ints) -> Floats:
    """[node in W, cell]: the mean over each of these cells, by mass."""
    crowd, grid = velocities.sample.crowd, mesh.grid
    cover, centres = (values[mesh.floor.index[cells]] for values in grid.cover(crowd.area))
    if velocities.sample.is_even:
        return velocities.shares(centres)
    count = _POINTS_IN_A_CELL[grid.dimension]
    steps = (np.arange(count) + 0.5) / count - 0.5
    sums = np.zeros((len(velocities), len(cells)))
    for step in itertools.product(steps, steps if grid.dimension == 2 else [0]):
        # A cut cell keeps its one inner point, as the data may be undefined outside the area.
        points = centres + (cover[:, None] == 1) * (grid.spacing * step)
        sums += velocities.shares(points) * (crowd.density(points) + 1e-100)
    return np.asarray(sums / sums.sum(axis=0))


def shares_at_inflow(velocities: VelocityGrid, points: Floats) -> Floats:
    """[node in W, point], over the whole run, so that each node that will ever enter has a share."""
    times = velocities.sample.crowd.sample_times
    return np.asarray(sum(velocities.shares(points, time) for time in times) / len(times))
