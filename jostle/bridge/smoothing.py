"""One Gaussian smoothing for particles and for cell averages, which stops at walls.

The Gaussian is the heat equation run on the open cells with no flux through a wall. So it conserves
mass, keeps a uniform density uniform up to any wall, and wraps round periodic sides.
"""

import functools
import itertools
import math

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import cKDTree

from jostle.arrays import Floats, Ints
from jostle.errors import InputError
from jostle.scenario import Domain
from jostle.scenario.domain import floor_of
from jostle.scenario.grid import Grid, adjacent_cells, open_cells

# The variance, in cells², that a value on the grid already has.
_DEPOSIT_VARIANCE, _CELL_AVERAGE_VARIANCE = 1 / 4, 1 / 12
_SAMPLES_ACROSS_CUT_CELL = 12
_HOST_CANDIDATES = 12


def check_width(width: float, domain: Domain) -> None:
    longest = np.ptp(domain.bounds, axis=1).max()
    if not 0 <= width <= longest:
        raise InputError(f"width = {width}: give a smoothing width from 0 to the box's size, {longest:g}")


class Smoother:
    def __init__(self, grid: Grid, domain: Domain, width: float) -> None:
        check_width(width, domain)
        self.grid, self.width, self._floor = grid, width, floor_of(domain)
        self.is_open = open_cells(grid, domain)
        if not self.is_open.any():
            raise InputError(f"cells = {list(grid.cells)}: a wall touches every cell; use more cells")
        adjacent = adjacent_cells(grid, domain, self.is_open)
        self._beside = np.where(adjacent < 0, np.arange(grid.size)[:, None], adjacent)

    @functools.cached_property
    def floor_area(self) -> Floats:
        """The floor that each open cell stands for: itself, and its share of the cut cells nearby."""
        grid = self.grid
        share, inner_points = grid.cover(self._floor)
        cut = np.flatnonzero((share > 0) & (share < 1))
        steps = (np.arange(_SAMPLES_ACROSS_CUT_CELL) + 0.5) / _SAMPLES_ACROSS_CUT_CELL - 0.5
        offsets = np.array(list(itertools.product(steps, steps))) * grid.spacing
        samples = np.concatenate([grid.points()[cut, None] + offsets, inner_points[cut, None]], axis=1)
        on_floor = shapely.contains_xy(self._floor, *samples.T).T
        hosted = (
            self.deposit(samples[on_floor]) @ (share[cut] / on_floor.sum(axis=1))[np.nonzero(on_floor)[0]]
        )
        return np.asarray((self.is_open + hosted) * grid.cell_area)

    def deposit(self, points: Floats) -> sparse.csr_array:
        """[cell, particle]: quadratic spline weights, folded back where a wall is. Each column sums to 1."""
        grid, count = self.grid, len(points)
        home = grid.cell_of(points)
        offset = (points - grid.points()[home]) / grid.spacing
        astray = ~self.is_open[home]
        home[astray], offset[astray] = self._hosts(points[astray]), 0
        cells, weights = home[None], np.ones((1, count))
        for axis in range(grid.dimension):
            d = offset[:, axis]
            cells = np.vstack([self._beside[cells, 2 * axis], cells, self._beside[cells, 2 * axis + 1]])
            weights = np.vstack([weights * w for w in ((0.5 - d) ** 2 / 2, 0.75 - d**2, (0.5 + d) ** 2 / 2)])
        particles = np.broadcast_to(np.arange(count), cells.shape)
        return sparse.csr_array((weights.ravel(), (cells.ravel(), particles.ravel())), (grid.size, count))

    def from_particles(self, points: Floats, amounts: Floats) -> Floats:
        """Amounts [particle, quantity] as smooth densities [cell, quantity]."""
        area = np.where(self.is_open, self.floor_area, 1)
        return self._diffused(self.deposit(points) @ amounts / area[:, None], _DEPOSIT_VARIANCE, area)

    def from_cells(self, averages: Floats) -> Floats:
        """Cell averages [cell, quantity], smoothed to the same width."""
        return self._diffused(averages, _CELL_AVERAGE_VARIANCE, np.full(self.grid.size, self.grid.cell_area))

    def gradient(self, values: Floats) -> Floats:
        """[cell, component] by central differences, mirrored at walls."""
        return np.asarray(
            (values[self._beside[:, 1::2]] - values[self._beside[:, 0::2]]) / (2 * self.grid.spacing)
        )

    def _diffused(self, values: Floats, variance_so_far: float, area: Floats) -> Floats:
        grid = self.grid
        variance = np.maximum((self.width / grid.spacing[: grid.dimension]) ** 2 - variance_so_far, 0)
        # Passing a sixth to each neighbour a step matches the Gaussian's fourth moment as well.
        steps = math.ceil(3 * variance.max())
        if steps == 0:
            return values
        rows = np.repeat(np.arange(grid.size), 2 * grid.dimension)
        rates = np.outer(grid.cell_area / area, np.repeat(variance, 2)).ravel() / (2 * steps)
        exchange = sparse.csr_array(
            (rates, (rows, self._beside[:, : 2 * grid.dimension].ravel())), (grid.size,) * 2
        )
        step = (exchange + sparse.diags_array(1 - exchange.sum(axis=1))).tocsr()
        for _ in range(steps):
            values = step @ values
        return values

    def _hosts(self, points: Floats) -> Ints:
        """For points in cut cells, the nearest open cell in plain sight, or else the nearest."""
        if len(points) == 0:
            return np.zeros(0, int)
        cells = np.flatnonzero(self.is_open)
        centres = self.grid.points()[cells]
        nearest = cKDTree(centres).query(points, list(range(1, min(_HOST_CANDIDATES, len(cells)) + 1)))[1]
        hosts, hidden = nearest[:, 0].copy(), np.arange(len(points))
        for candidates in nearest.T:
            if len(hidden):
                lines = shapely.linestrings(np.stack([points[hidden], centres[candidates[hidden]]], axis=1))
                seen = shapely.covers(self._floor, lines)
                hosts[hidden[seen]], hidden = candidates[hidden[seen]], hidden[~seen]
        return np.asarray(cells[hosts])
