"""One Gaussian smoothing for particles and for cell averages, which stops at walls.

The Gaussian is the heat equation run on the floor's cells with no flux through a wall. So it conserves
mass, keeps a uniform density uniform up to any wall, and wraps round periodic sides.
"""

import functools
import itertools

import numpy as np
import shapely

from jostle.geometry.cells import Gaussian
from jostle.geometry.floor import Floor
from jostle.geometry.grid import Grid
from jostle.geometry.interpolation import Stencil, deposited, weighted_by_volume
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats
from jostle.support.errors import InputError

# The variance, in cells², that a value on the grid already has.
_DEPOSIT_VARIANCE, _CELL_AVERAGE_VARIANCE = 1 / 4, 1 / 12
_SAMPLES_ACROSS_CLOSED_CELL = 12


def check_width(width: float, floor: Floor) -> None:
    longest = floor.lengths.max()
    if not 0 <= width <= longest:
        raise InputError(f"width = {width}: give a smoothing width from 0 to the box's size, {longest:g}")


class Smoother:
    def __init__(self, grid: Grid, problem: Problem, width: float) -> None:
        check_width(width, problem.floor)
        self.grid, self.width = grid, width
        self.cells = problem.cells if grid is problem.grid else problem.cells_on(grid)

    @functools.cached_property
    def particle_volume(self) -> Floats:
        """The floor that each cell stands for among particles, who also walk in closed cells."""
        grid = self.grid
        if self.cells.is_cut:
            return self.cells.volume
        share, inner_points = grid.cover(self.cells.floor)
        closed = np.flatnonzero((share > 0) & (share < 1))
        steps = (np.arange(_SAMPLES_ACROSS_CLOSED_CELL) + 0.5) / _SAMPLES_ACROSS_CLOSED_CELL - 0.5
        offsets = np.array(list(itertools.product(steps, steps))) * grid.spacing
        samples = np.concatenate([grid.points()[closed, None] + offsets, inner_points[closed, None]], axis=1)
        on_floor = shapely.contains_xy(self.cells.floor, *samples.T).T
        weights = (share[closed] / on_floor.sum(axis=1))[np.nonzero(on_floor)[0]]
        return 1 + deposited(self.stencil_at(samples[on_floor]), weights, len(self.cells))

    def stencil_at(self, points: Floats) -> Stencil:
        """Quadratic spline weights, folded back where a wall is."""
        grid, beside, count = self.grid, self.cells.beside_or_self, len(points)
        home, in_grid = self.cells.locate(points), grid.cell_of(points)
        offset = np.clip((points - self._centres[in_grid]) / grid.spacing, -0.5, 0.5)
        offset[self.cells.index[home] != in_grid] = 0
        cells, weights = home[None], np.ones((1, count))
        for axis in range(grid.dimension):
            d = offset[:, axis]
            cells = np.vstack([beside[cells, 2 * axis], cells, beside[cells, 2 * axis + 1]])
            weights = np.vstack([weights * w for w in ((0.5 - d) ** 2 / 2, 0.75 - d**2, (0.5 + d) ** 2 / 2)])
        stencil = np.ascontiguousarray(cells.T, np.uint32), np.ascontiguousarray(weights.T)
        return weighted_by_volume(stencil, self.cells.volume)

    @functools.cached_property
    def _centres(self) -> Floats:
        return self.grid.points()

    def from_particles(self, points: Floats, amounts: Floats) -> Floats:
        """Amounts [particle, quantity] as smooth densities [cell, quantity]."""
        stencil, columns = self.stencil_at(points), np.ascontiguousarray(amounts.T, float)
        masses = np.column_stack([deposited(stencil, column, len(self.cells)) for column in columns])
        density = masses / (self.particle_volume[:, None] * self.grid.cell_area)
        return self._among_particles(density)

    def from_cells(self, averages: Floats) -> Floats:
        """Averages [grid cell, quantity] as [cell, quantity], smoothed to the same width."""
        return self._among_cells(averages[self.cells.index])

    @functools.cached_property
    def _among_particles(self) -> Gaussian:
        return self.cells.gaussian(self._variance(_DEPOSIT_VARIANCE), self.particle_volume)

    @functools.cached_property
    def _among_cells(self) -> Gaussian:
        return self.cells.gaussian(self._variance(_CELL_AVERAGE_VARIANCE), self.cells.volume)

    def gradient(self, values: Floats) -> Floats:
        """[cell, component] by central differences, mirrored at walls."""
        beside = self.cells.beside_or_self
        return np.asarray((values[beside[:, 1::2]] - values[beside[:, 0::2]]) / (2 * self.grid.spacing))

    def _variance(self, so_far: float) -> Floats:
        return np.maximum((self.width / self.grid.spacing[: self.grid.dimension]) ** 2 - so_far, 0)
