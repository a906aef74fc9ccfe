"""The floor as a graph of grid cells, for finite volumes, smoothing and routing alike.

By the paper's rule, every cell that a wall touches is closed. By the cut rule, such a cell keeps the
floor that it has and its faces keep their open length, so a door is as wide on any grid.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from jostle.geometry.cut_cells import CutCells
from jostle.geometry.floor import Floor
from jostle.geometry.grid import Grid, adjacent_cells
from jostle.geometry.lines import crossings
from jostle.geometry.shapes import Shape, first_in_sight, polygons_of
from jostle.geometry.throats import sunk_into_walls, throats_of
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import compiled
from jostle.support.errors import InputError

_HOST_CANDIDATES = 12
_SHARED = -2  # in place of the owner of a grid cell that has fragments
_WIDEST_THROAT = 40  # cells
# A cell's volume is at least this share of its second widest face, so that what flows through it fits.
LEAST_VOLUME = 0.75


class Gaussian(NamedTuple):
    """So many steps of the heat equation, with no flux through walls. Mass is kept."""

    step: sparse.csr_array
    steps: int

    def __call__(self, densities: Floats) -> Floats:
        """[cell, ...]"""
        for _ in range(self.steps):
            densities = self.step @ densities
        return np.asarray(densities)


@dataclass(frozen=True, eq=False)
class Cells:
    """Directions are left, right, bottom, top. Volumes and apertures are shares of a whole cell and face."""

    grid: Grid
    floor: Shape
    index: Ints  # [cell] in the grid
    points: Floats  # [cell, 2] on the floor
    volume: Floats
    beside: Ints  # [cell, direction], or -1 at a wall or a side
    aperture: Floats  # [cell, direction]; on a side, the share of it that the floor touches
    gaps: Floats  # [cell, direction, 2]: the middle of each aperture
    owner: Ints  # [grid cell]: the cell that its floor belongs to, or -1
    is_cut: bool  # whether walls cut cells, or close them as in the paper
    fragments: tuple[Ints, Shape, Ints]  # floor cut off from the rest of a grid cell: cell, shape, owner

    def __len__(self) -> int:
        return len(self.index)

    @functools.cached_property
    def beside_or_self(self) -> Ints:
        return np.where(self.beside < 0, np.arange(len(self))[:, None], self.beside)

    @functools.cached_property
    def parts(self) -> Ints:
        """For each cell, the number of the connected part of the floor that it lies in."""
        return np.asarray(connected_components(self.exchange(np.ones(2)), directed=False)[1])

    def locate(self, points: Floats) -> Ints:
        """The cell of each point. One outside every cell goes to the nearest in plain sight."""
        grid, fragment_owners = self.grid, self.fragments[2]
        rows = np.ascontiguousarray(points, float)
        cell, is_plain = _owners(rows, grid.box, grid.spacing, grid.counts, self._sole_owner)
        if is_plain:
            return cell
        if len(doubtful := np.flatnonzero(cell == _SHARED)):
            cell[doubtful] = self.owner[grid.cell_of(points[doubtful])]
            point, fragment = self._fragment_tree.query(shapely.points(points[doubtful]), "intersects")
            cell[doubtful[point]] = fragment_owners[fragment]
        if len(outside := points[cell < 0]):
            nearest = self.tree.query(outside, list(range(1, min(_HOST_CANDIDATES, len(self)) + 1)))[1]
            cell[cell < 0] = first_in_sight(self.floor, outside, self.points, nearest)
        return cell

    @functools.cached_property
    def _sole_owner(self) -> Ints:
        owner = self.owner.astype(np.int32)
        owner[self.fragments[0].astype(int)] = _SHARED
        return owner

    @functools.cached_property
    def centres(self) -> Floats:
        """Of each one's grid cell, which may lie in a wall."""
        row, column = np.divmod(self.index, self.grid.counts[0])
        return np.asarray(self.grid.box[:, 0] + (np.column_stack([column, row]) + 0.5) * self.grid.spacing)

    def covered_share(self, area: Shape) -> Floats:
        """How much of `area` lies in each cell, in whole cells."""
        share, points = (self.grid if area.is_empty else self.grid.around(area)).cover(area)
        return np.bincount(self.locate(points[share > 0]), share[share > 0], len(self))

    @functools.cached_property
    def floor_share(self) -> Floats:
        return self.covered_share(self.floor)

    def filled_by(self, *areas: Shape) -> Ints:
        """The cells that stand for some areas, such as exits."""
        for area in areas:
            if area not in self._filled:
                self._filled[area] = np.concatenate(
                    [np.zeros(0, int), *map(self._filled_by_part, polygons_of(area))]
                )
        return np.unique(np.concatenate([np.zeros(0, int), *(self._filled[area] for area in areas)]))

    def is_filled_by(self, *areas: Shape) -> Mask:
        is_filled = np.zeros(len(self), bool)
        is_filled[self.filled_by(*areas)] = True
        return is_filled

    @functools.cached_property
    def _filled(self) -> dict[Shape, Ints]:
        return {}

    def _filled_by_part(self, part: Shape) -> Ints:
        filled = self.covered_share(part) / self.volume
        # Measured against the fullest cell, so that an exit thinner than a cell still spans its door.
        return np.flatnonzero(filled > 0.499 * min(filled.max(), 1))

    @functools.cached_property
    def throats(self) -> Floats:
        """[throat, end, axis]: those that are only a few dozen cells wide."""
        if not (self.is_cut and self.grid.dimension == 2):
            return np.zeros((0, 2, 2))
        return throats_of(self.floor, _WIDEST_THROAT * self.grid.spacing.max())

    def faces_across(self, throat: Floats) -> tuple[Ints, Ints, Ints]:
        """The lower cell, upper cell and axis of each face whose way from cell to cell crosses it."""
        size, width = self.grid.spacing.max(), np.hypot(*(throat[1] - throat[0]))
        near = np.array(self.tree.query_ball_point(throat.mean(axis=0), width / 2 + 4 * size), int)
        row, axis = np.nonzero(self.beside[near, 1::2] >= 0)
        low, up = near[row], self.beside[near[row], 2 * axis + 1]
        signs = crossings(sunk_into_walls(throat, self.floor, 2 * size), self.points[low], self.points[up])
        # Across a periodic side, the straight way between two cells is not the way between them.
        spans = (signs != 0) & (self.index[up] > self.index[low])
        return low[spans], up[spans], axis[spans]

    @property
    def areas(self) -> Floats:
        """The floor that each cell stands for."""
        return np.asarray(self.volume * self.grid.cell_area)

    def on_grid(self, values: Floats) -> Floats:
        """Values [..., cell] as [..., y, x], NaN where there is no cell."""
        if len(self) == self.grid.size:
            return np.array(values[..., : len(self)], float).reshape(*values.shape[:-1], *self.grid.shape)
        field = np.full((*values.shape[:-1], self.grid.size), np.nan)
        field[..., self.index] = values[..., : len(self)]
        return field.reshape(*values.shape[:-1], *self.grid.shape)

    def exchange(self, rates: Floats, *, gently: bool = False) -> sparse.csr_array:
        """The Laplacian with no flux through walls, times the volume, given a rate for each axis.

        `gently` slows the exchange with small cells, as explicit steps need.
        """
        cell, direction = np.nonzero(self.beside >= 0)
        smaller = np.minimum(self.volume[cell], self.volume[self.beside[cell, direction]])
        widest = smaller / LEAST_VOLUME if gently else np.inf
        weights = np.minimum(self.aperture[cell, direction], widest) * rates[direction // 2]
        across = sparse.csr_array((weights, (cell, self.beside[cell, direction])), (len(self),) * 2)
        return (across - sparse.diags_array(across.sum(axis=1))).tocsr()

    def gaussian(self, variance: Floats, volume: Floats) -> Gaussian:
        """Of `variance` cells² along each axis."""
        # Passing a sixth to each neighbour a step matches the Gaussian's fourth moment as well.
        steps = math.ceil(3 * variance.max())
        rates = sparse.diags_array(1 / volume) @ self.exchange(variance / (2 * max(steps, 1)), gently=True)
        return Gaussian((rates + sparse.eye_array(len(self))).tocsr(), steps)

    @functools.cached_property
    def _fragment_tree(self) -> Shape:
        return shapely.STRtree(self.fragments[1])

    @functools.cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.points)


def cells_of(grid: Grid, whole: Floor, cut: bool) -> Cells:
    floor = whole.shape
    share = grid.cover(floor)[0]
    around = adjacent_cells(grid, whole)
    pieces = CutCells(grid, floor, share, cut)
    first, second, direction, length, middle = pieces.contacts(around)
    host = pieces.hosts(first, second, length)
    kept = np.flatnonzero(host == np.arange(len(host)))
    kept = kept[np.argsort(pieces.cell[kept])]
    if len(kept) == 0:
        raise InputError(f"continuum.cells = {list(grid.cells)}: a wall touches every cell; use more cells")
    number = np.full(len(host) + 1, -1)
    number[kept] = np.arange(len(kept))
    cell, index = number[host], pieces.cell[kept]

    # After merging, a contact counts if it still joins neighbours in its own direction.
    one, other = cell[first], cell[second]
    joins = (one >= 0) & (other >= 0) & (one != other) & (around[index[one], direction] == index[other])
    beside, aperture = np.full((len(kept), 4), -1), np.zeros((len(kept), 4))
    beside[one[joins], direction[joins]] = other[joins]
    np.add.at(aperture, (one[joins], direction[joins]), length[joins])
    gaps = np.zeros((len(kept), 4, 2))
    np.add.at(gaps, (one[joins], direction[joins]), (length[:, None] * middle)[joins])
    is_open = aperture[..., None] > 0
    gaps = np.where(is_open, gaps / np.where(is_open, aperture[..., None], 1), pieces.points[kept, None])
    # One that now runs diagonally widens the face beside it, so that no passage loses width.
    for k in np.flatnonzero((one >= 0) & (other >= 0) & (one != other) & ~joins & (direction % 2 == 1)):
        side, was_moved = direction[k], index[one[k]] != pieces.cell[first[k]]
        from_one, to_other = (one[k], beside[one[k], side]), (beside[other[k], side ^ 1], other[k])
        for low, up in (from_one, to_other) if was_moved else (to_other, from_one):
            if min(low, up) >= 0:
                aperture[[low, up], [side, side ^ 1]] += length[k]
                break
    outer, sides = np.nonzero((around[pieces.cell] < 0) & (cell >= 0)[:, None] & (around[index[cell]] < 0))
    np.add.at(aperture, (cell[outer], sides), pieces.touched[outer, sides])

    volume = np.bincount(cell[cell >= 0], pieces.share[cell >= 0])
    volume = np.maximum(volume, LEAST_VOLUME * np.sort(aperture, axis=1)[:, -2])
    owner = np.full(grid.size, -1)
    owner[pieces.cell[pieces.is_main]] = cell[pieces.is_main]
    fragments = (pieces.cell[~pieces.is_main], pieces.shapes[~pieces.is_main], cell[~pieces.is_main])
    inner = pieces.points[kept]
    cells = Cells(grid, floor, index, inner, volume, beside, aperture, gaps, owner, cut, fragments)
    for throat in cells.throats:
        _fit_to_throat(cells, throat)
    return cells


def _fit_to_throat(cells: Cells, throat: Floats) -> None:
    """Of the faces that span a throat, close what lies beside its opening. Works in place."""
    spacing, width = cells.grid.spacing, np.hypot(*(throat[1] - throat[0]))
    tangent = (throat[1] - throat[0]) / width
    low, up, axis = cells.faces_across(throat)
    middle = (cells.gaps[low, 2 * axis + 1] - throat[0]) @ tangent
    lengths = cells.aperture[low, 2 * axis + 1] * spacing[1 - axis]
    reach = lengths * np.abs(tangent[1 - axis]) / 2 + 1e-6 * width
    first, last = np.clip([middle - reach, middle + reach], 0, width)
    shares = np.maximum((last - first) / (2 * reach), 0.01)
    places = throat[0] + np.clip((first + last) / 2, 0.02 * width, 0.98 * width)[:, None] * tangent
    narrowed = (shares < 0.98) & (reach > 0.01 * spacing.min())
    for cell, side in ((low[narrowed], 2 * axis[narrowed] + 1), (up[narrowed], 2 * axis[narrowed])):
        cells.aperture[cell, side] *= shares[narrowed]
        cells.gaps[cell, side] = places[narrowed]


@compiled
def _owners(points: Floats, box: Floats, spacing: Floats, counts: Ints, owner: Ints) -> tuple[Ints, bool]:
    """Of the grid cell at each point, as `Grid.cell_of` finds it, and whether none is negative."""
    cells, least = np.empty(len(points), np.int64), 0
    for k in range(len(points)):
        column = int(min(counts[0] - 1.0, max(0.0, (points[k, 0] - box[0, 0]) / spacing[0])))
        row = int(min(counts[1] - 1.0, max(0.0, (points[k, 1] - box[1, 0]) / spacing[1])))
        cells[k] = owner[np.uint64(row * counts[0] + column)]
        least = min(least, cells[k])
    return cells, least == 0
