"""The way to the nearest of some exits: one field of directions that both solvers follow.

It descends Varadhan's distance, which is smoothed over a length δ. Shortest paths, the limit δ → 0, all meet
at each corner, where a crowd would jam on one point. So a small δ only decides which exit is nearest. The
directions come from a δ wider than a corridor, and use its whole width round a bend.
"""

import dataclasses
import functools

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from jostle.geometry.cells import Cells, cells_of
from jostle.geometry.floor import Floor
from jostle.geometry.grid import Grid
from jostle.geometry.shapes import Shape
from jostle.geometry.throats import throats_of
from jostle.routing.varadhan import varadhan_distances
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import compiled

# The default δ of the directions, over the δ that finds the nearest exit.
_BREADTH = 16
_CELLS_PER_SMOOTHING, _CELLS_PER_DOOR = 4, 8
_QUICK_CELLS, MAX_ROUTE_CELLS = 40_000, 300_000


class Routes:
    """`detail` is the size of the smallest feature that the routes must follow well."""

    def __init__(
        self, floor: Floor, exits: tuple[Shape, ...], detail: float, smoothing: float | None
    ) -> None:
        smoothing = smoothing or _BREADTH * detail
        detail = min(detail, smoothing)
        lengths = floor.lengths
        size = _cell_size(floor, detail)
        grid = Grid(floor.box, tuple(np.ceil(lengths / size - 1e-9).astype(int).tolist()))
        cells = cells_of(grid, floor, cut=True)
        self._exits, self._smoothing = exits, max(smoothing, 2 * size)
        sources, level = self._sources_on(cells), np.zeros(cells.beside.shape)
        # [exit, cell]; with one exit there is nothing to choose.
        self._to_each = (
            varadhan_distances(cells, sources, max(detail, 2 * size), level) if exits[1:] else None
        )
        self._cells, drop = self._drops(cells, sources, self._to_each)
        self._downhill = _steepest_descent(self._cells, drop)

    def _sources_on(self, cells: Cells) -> Floats:
        return np.array([cells.covered_share(door) for door in self._exits])

    def _drops(self, cells: Cells, sources: Floats, to_each: Floats | None) -> tuple[Cells, Floats]:
        """The cells parted along the watersheds, and how far the distance falls across each face."""
        divides, rise = _watersheds(cells, sources, to_each)
        cells = dataclasses.replace(cells, beside=np.where(divides, -1, cells.beside))
        (distance,) = varadhan_distances(cells, sources.sum(axis=0)[None], self._smoothing, rise)
        distance = np.nan_to_num(distance, posinf=0)
        return cells, distance[:, None] - distance[cells.beside_or_self] - rise

    def through_faces(self, cells: Cells) -> Floats:
        """[cell, direction]: the route's outward component, solved for on these cells.

        Interpolated from another grid, the route cannot turn at a jamb as sharply as these cells need, and
        the stream through a door stays too narrow however fine they are. The watersheds are the same, and a
        face with no cell beyond it has NaN.
        """
        to_each = None if self._to_each is None else self._to_each[:, self._cells.locate(cells.points)]
        parted, drop = self._drops(cells, self._sources_on(cells), to_each)
        slope = drop / cells.grid.spacing.repeat(2)
        # Along a face, the slope is the mean over the four faces that meet it at right angles.
        along, opening = ((slope * cells.aperture).reshape(-1, 2, 2) @ np.array([-1, 1]), _openings(cells))
        beyond, other_axis = cells.beside_or_self, np.array([1, 1, 0, 0])
        along, opening = (values[:, other_axis] + values[beyond, other_axis] for values in (along, opening))
        length = np.hypot(slope, along / np.maximum(opening, 1e-9))
        return np.where(parted.beside >= 0, slope / np.maximum(length, 1e-300), np.nan)

    def directions(self, points: Floats) -> Floats:
        """Unit vectors, interpolated between cells that are joined."""
        cells, grid = self._cells, self._cells.grid
        layout = (cells.index, cells.beside_or_self, grid.counts[0], grid.box[:, 0].copy(), grid.spacing)
        return _interpolated(np.ascontiguousarray(points), cells.locate(points), self._downhill, *layout)


@compiled
def _interpolated(
    points: Floats,
    homes: Ints,
    downhill: Floats,
    index: Ints,
    beside: Ints,
    columns: int,
    origin: Floats,
    spacing: Floats,
) -> Floats:
    mixed = np.empty((len(points), 2))
    for k, home in enumerate(homes):
        row, column = divmod(index[home], columns)
        dx = (points[k, 0] - origin[0]) / spacing[0] - column - 0.5
        dy = (points[k, 1] - origin[1]) / spacing[1] - row - 0.5
        a, b, across = min(abs(dx), 0.5), min(abs(dy), 0.5), beside[home, int(dx > 0)]
        above, diagonal = beside[home, 2 + int(dy > 0)], beside[across, 2 + int(dy > 0)]
        for axis in range(2):
            near = (1 - a) * downhill[home, axis] + a * downhill[across, axis]
            far = (1 - a) * downhill[above, axis] + a * downhill[diagonal, axis]
            # Where two ways to one exit part, the neighbours cancel, and a walker there must still choose.
            mixed[k, axis] = (1 - b) * near + b * far + 0.01 * downhill[home, axis]
        length = max(np.sqrt(mixed[k, 0] ** 2 + mixed[k, 1] ** 2), 1e-300)
        mixed[k, 0], mixed[k, 1] = mixed[k, 0] / length, mixed[k, 1] / length
    return mixed


def _cell_size(floor: Floor, detail: float) -> float:
    """Fine enough for the detail, but on a large floor only as fine as its narrowest door needs."""
    extent = floor.lengths.prod()
    quick, finest = ((extent / cells) ** (1 / floor.dimension) for cells in (_QUICK_CELLS, MAX_ROUTE_CELLS))
    throats = throats_of(floor.shape, _CELLS_PER_DOOR * quick)
    narrowest = np.linalg.norm(throats[:, 1] - throats[:, 0], axis=1).min(initial=np.inf)
    return float(max(detail / _CELLS_PER_SMOOTHING, min(quick, narrowest / _CELLS_PER_DOOR), finest))


@functools.lru_cache(maxsize=16)
def routes_of(floor: Floor, exits: tuple[Shape, ...], detail: float, smoothing: float | None) -> Routes:
    return Routes(floor, exits, detail, smoothing)


def _watersheds(cells: Cells, sources: Floats, distance: Floats | None) -> tuple[Mask, Floats]:
    """[cell, direction]: where the nearest exit changes, and how the distance to one's own rises there."""
    around, level = cells.beside_or_self, np.zeros(cells.beside.shape)
    if distance is None:
        return level > 0, level
    nearest, own = distance.argmin(axis=0)[:, None], np.arange(len(cells))[:, None]
    divides = nearest[around, 0] != nearest
    links = (np.ones(around.size), (own.repeat(4), np.where(divides, own, around).ravel()))
    basin = connected_components(sparse.coo_array(links), directed=False)[1]
    # An island with no exit of its own must stay open to its neighbours.
    drains = np.isin(basin, basin[sources.any(axis=0)])
    divides &= drains[:, None] & drains[around]
    distance = np.nan_to_num(distance, posinf=0)
    return divides, np.maximum(distance[nearest, around] - distance[nearest, own], 0) * divides


def _steepest_descent(cells: Cells, drop: Floats) -> Floats:
    """Unit vectors, given how far the distance falls across each face [cell, direction]."""
    flow = (drop * cells.aperture).reshape(-1, 2, 2) @ np.array([-1, 1])
    slope = flow / np.maximum(_openings(cells), 1e-9) / cells.grid.spacing
    # What a cut cell's faces lack is its wall, and the way runs along that.
    normal = _unit(np.diff(cells.aperture.reshape(-1, 2, 2), axis=2)[..., 0] * cells.grid.spacing[::-1])
    slope -= (cells.volume != 1)[:, None] * 0.95 * (slope * normal).sum(axis=1, keepdims=True) * normal
    # On a line of symmetry that ends at an obstacle, a slight veer decides the side.
    return _unit(slope + 1e-3 * slope[:, ::-1] * [1, -1] * (cells.grid.dimension - 1))


def _openings(cells: Cells) -> Floats:
    """[cell, axis]. A whole cell's closed face counts, as a wall along which the slope across is 0."""
    return np.asarray(np.where(cells.volume[:, None] == 1, 1, cells.aperture).reshape(-1, 2, 2).sum(axis=2))


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.hypot(*vectors.T), 1e-300)[:, None])
