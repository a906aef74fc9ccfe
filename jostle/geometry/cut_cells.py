"""Cut cells: the pieces into which a grid cuts the floor, and how they meet."""

import numpy as np
import shapely
from scipy import sparse

from jostle.geometry.grid import Grid
from jostle.geometry.shapes import Shape
from jostle.support.arrays import Floats, Ints, Mask

# Faces are sampled, because rounding keeps the polygons of neighbouring cells from meeting exactly.
_SAMPLES_ALONG_FACE = 100
_ALONG = (np.arange(_SAMPLES_ALONG_FACE) + 0.5) / _SAMPLES_ALONG_FACE - 0.5
_NUDGE = 1e-6
_THINNEST, _TIP = 0.03, 1e-3


class CutCells:
    """The connected bits of floor in each grid cell: those of the cut cells first, then the whole cells."""

    def __init__(self, grid: Grid, floor: Shape, share: Floats, is_cut: bool) -> None:
        self._grid, centres, whole = grid, grid.points(), np.flatnonzero(share == 1)
        cut, pieces, inner = (each if is_cut else each[:0] for each in grid.pieces(floor))
        shapes, source = shapely.get_parts(pieces, return_index=True)
        shares = shapely.area(shapes) / grid.cell_area
        order = np.argsort(-shares, kind="stable")[: (shares > _NUDGE).sum()]
        shapes, inner, self._cut = shapes[order], inner[source[order]], len(order)
        has_siblings = np.bincount(source, minlength=len(cut))[source[order]] > 1
        inner[has_siblings] = shapely.get_coordinates(shapely.point_on_surface(shapes[has_siblings]))
        self.cell = np.concatenate([cut[source[order]], whole])
        self.share = np.concatenate([shares[order], np.ones(len(whole))])
        self.shapes = np.concatenate([shapes, np.full(len(whole), None)])
        self.points = np.vstack([inner, centres[whole]])
        self.is_main = np.zeros(len(self.cell), bool)
        self.is_main[np.unique(self.cell, return_index=True)[1]] = True

        touches = _touched_samples(shapes, centres[self.cell[: self._cut]], grid.spacing)
        # The last row stands for every whole cell.
        self._touches: Mask = np.vstack([touches, np.ones((1, 4, len(_ALONG)), bool)])
        self._row = np.minimum(np.arange(len(self.cell)), self._cut)
        self.touched = self._touches.mean(axis=2)[self._row]

    def contacts(self, around: Ints) -> tuple[Ints, Ints, Ints, Floats, Floats]:
        """Every pair of pieces that meet, both ways round; the direction, share of the face, and middle."""
        count = len(self.cell)
        shape = self._grid.size + 1, count
        holds = sparse.csr_array((np.ones(count), (self.cell, np.arange(count))), shape)
        slot, second = holds[around[self.cell].ravel()].nonzero()
        first, direction = np.divmod(slot, 4)
        length, is_cut = np.ones(len(slot)), np.minimum(first, second) < self._cut
        shared = self._touches[self._row[first[is_cut]], direction[is_cut]]
        shared &= self._touches[self._row[second[is_cut]], direction[is_cut] ^ 1]
        length[is_cut] = (samples := np.count_nonzero(shared, axis=1)) / len(_ALONG)
        offset = np.eye(2)[direction // 2] * (direction % 2 - 0.5)[:, None]
        along = np.einsum("ij,j->i", shared, _ALONG) / np.maximum(samples, 1)
        offset[np.flatnonzero(is_cut), 1 - direction[is_cut] // 2] = along
        middle = self._grid.points()[self.cell[first]] + offset * self._grid.spacing
        met = length > 0
        return first[met], second[met], direction[met], length[met], middle[met]

    def hosts(self, first: Ints, second: Ints, length: Floats) -> Ints:
        """The piece that each joins: itself, a neighbour if it is a fragment or a sliver on a face, or -1."""
        is_sliver = (self.share < _THINNEST) & (self.touched.max(axis=1) == 1)
        host = np.where(self.is_main & ~is_sliver, np.arange(len(self.cell)), -1)
        for is_last_round in (False, True):
            offers = np.flatnonzero((host[first] < 0) & (host[second] >= 0))
            offers = offers[np.lexsort((self.share[second[offers]], length[offers]))]
            # A sliver that meets no cell along its long side is a narrow passage, and must stay open.
            offers = offers[is_last_round | ~self.is_main[first[offers]] | (length[offers] > 0.5)]
            host[first[offers]] = host[second[offers]]
            host = np.where((host < 0) & self.is_main, np.arange(len(host)), host)
        # The tip of a corner may be too small to meet any other piece, and nobody could leave it.
        is_alone = np.bincount(first, minlength=len(host)) == 0
        return np.where(is_alone & (self.share < _TIP), -1, host)


def _touched_samples(shapes: Shape, centres: Floats, spacing: Floats) -> Mask:
    """[piece, side, sample]: those within a piece, which have an odd number of its edges on either hand."""
    rings, of_ring = shapely.get_rings(shapes, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    starts = np.flatnonzero(ring[1:] == ring[:-1])
    owners, touches = of_ring[ring[starts]], np.zeros((len(shapes), 4, len(_ALONG)), bool)
    for side in range(4):
        across, along = corners.T[side // 2], corners.T[1 - side // 2]
        line = centres[owners, side // 2] + spacing[side // 2] * (2 * (side % 2) - 1) * (0.5 - _NUDGE)
        crosses = (across[starts] > line) != (across[starts + 1] > line)
        edge, owner = starts[crosses], owners[crosses]
        share = (line[crosses] - across[edge]) / (across[edge + 1] - across[edge])
        met = (along[edge] + share * (along[edge + 1] - along[edge]))[:, None]
        samples = centres[owner, 1 - side // 2, None] + spacing[1 - side // 2] * _ALONG
        pieces, firsts = np.unique(owner, return_index=True)
        before, after = (np.logical_xor.reduceat(each, firsts) for each in (met < samples, met > samples))
        touches[pieces, side] = before & after
    return touches
