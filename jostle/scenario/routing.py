"""The way to each exit: one field of directions that both solvers follow.

The distance is Varadhan's: T = −δ log ψ, where ψ − δ²Δψ is 1 in the exit and 0 elsewhere, with no flux
through walls. It tends to the shortest-path distance as δ → 0. Shortest paths themselves all meet at
the corners of a door, where a crowd would jam on one point. These run along the walls and use a door's
whole width, and ψ has no peak outside the exit, so they lead nowhere else.
"""

import functools
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from jostle.arrays import Floats, Ints
from jostle.scenario.cells import Cells, cells_of
from jostle.scenario.domain import Domain, box_of
from jostle.scenario.grid import Grid
from jostle.scenario.places import Exit, floor_within
from jostle.scenario.shapes import Shape

_CELLS_PER_SMOOTHING = 4
_MAX_CELLS = 300_000
# ψ falls by e every δ. Starting it this high lets a route run for 1,300 δ before it underflows.
_SOURCE = 1e280
_FAINTEST = 1e-290


class Routes:
    def __init__(self, domain: Domain, exits: tuple[Exit, ...], smoothing: float) -> None:
        lengths = np.ptp(box_of(domain), axis=1)[: domain.dimension]
        size = max(smoothing / _CELLS_PER_SMOOTHING, (lengths.prod() / _MAX_CELLS) ** (1 / domain.dimension))
        grid = Grid(box_of(domain), tuple(np.ceil(lengths / size - 1e-9).astype(int).tolist()))
        self._cells = cells = cells_of(grid, domain, cut=True)
        sources = np.array([covered_share(cells, floor_within(door.region, domain)) for door in exits])
        smoothing = max(smoothing, 2 * size)
        while True:
            operator = sparse.diags_array(cells.volume) - cells.exchange((smoothing / grid.spacing) ** 2)
            # Without pivoting, the factors of this M-matrix never subtract, so tiny values stay accurate.
            factors = splu(operator.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
            nearness = factors.solve(_SOURCE * sources.T).T
            if not ((nearness > 0) & (nearness < _FAINTEST)).any():
                break
            smoothing *= 2
        # Each exit's own edge is at distance 0, whatever its size.
        outside = (sources == 0)[:, cells.beside_or_self].any(axis=2)
        rims = np.where((sources > 0) & (outside | ~outside.any(axis=1, keepdims=True)), nearness, np.nan)
        with np.errstate(divide="ignore"):
            self._distance = smoothing * (np.log(np.nanmean(rims, axis=1, keepdims=True)) - np.log(nearness))
        self._downhill: dict[tuple[int, ...], Floats] = {}

    def distance(self, exits: Sequence[int], points: Floats) -> Floats:
        """To the nearest of these exits; infinite where there is no way."""
        return np.asarray(self._distance[list(exits)][:, self._cells.locate(points)].min(axis=0))

    def directions(self, exits: tuple[int, ...], points: Floats) -> Floats:
        """Unit vectors towards the nearest of these exits, interpolated between cells that are joined."""
        cells, grid = self._cells, self._cells.grid
        if exits not in self._downhill:
            self._downhill[exits] = self._steepest_descent(exits)
        downhill, home = self._downhill[exits], cells.locate(points)
        row, column = np.divmod(cells.index[home], grid.counts[0])
        offset = (points - grid.box[:, 0]) / grid.spacing - np.column_stack([column, row]) - 0.5
        (sideways, upwards), (a, b) = (offset > 0).T, np.minimum(np.abs(offset), 0.5).T[:, :, None]
        across = cells.beside_or_self[home, sideways.astype(int)]
        above, diagonal = (cells.beside_or_self[cell, 2 + upwards] for cell in (home, across))
        mixed = (1 - b) * ((1 - a) * downhill[home] + a * downhill[across])
        mixed += b * ((1 - a) * downhill[above] + a * downhill[diagonal])
        # On a watershed the neighbours cancel, and a walker there must still choose.
        return _unit(mixed + 0.01 * downhill[home])

    def _steepest_descent(self, exits: tuple[int, ...]) -> Floats:
        cells = self._cells
        nearest: Ints = np.array(exits)[self._distance[list(exits)].argmin(axis=0)]
        distance = np.nan_to_num(self._distance, posinf=0)
        drop = (
            distance[nearest, np.arange(len(cells))][:, None]
            - distance[nearest[:, None], cells.beside_or_self]
        )
        flow = (drop * cells.aperture).reshape(-1, 2, 2) @ np.array([-1, 1])
        # A whole cell's closed face is a wall along it, where the slope across is 0.
        opening = np.where(cells.volume[:, None] == 1, 1, cells.aperture).reshape(-1, 2, 2).sum(axis=2)
        slope = flow / np.maximum(opening, 1e-9) / cells.grid.spacing
        # What a cut cell's faces lack is its wall, and the way runs along that.
        normal = _unit(np.diff(cells.aperture.reshape(-1, 2, 2), axis=2)[..., 0] * cells.grid.spacing[::-1])
        slope -= (cells.volume != 1)[:, None] * 0.95 * (slope * normal).sum(axis=1, keepdims=True) * normal
        # On a line of symmetry that ends at an obstacle, a slight veer decides the side.
        return _unit(slope + 1e-3 * slope[:, ::-1] * [1, -1] * (cells.grid.dimension - 1))


@functools.lru_cache(maxsize=4)
def routes_of(domain: Domain, exits: tuple[Exit, ...], smoothing: float) -> Routes:
    return Routes(domain, exits, smoothing)


def covered_share(cells: Cells, area: Shape) -> Floats:
    """How much of `area` lies in each cell, in whole cells."""
    share, points = cells.grid.cover(area)
    return np.bincount(cells.locate(points[share > 0]), share[share > 0], len(cells))


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.hypot(*vectors.T), 1e-300)[:, None])
