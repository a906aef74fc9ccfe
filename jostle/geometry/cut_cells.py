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
    """The connected bits of floor in each grid cell: those of the `cut` cells first, then the whole cells."""

    def __init__(self, grid: Grid, floor: Shape, share: Floats, cut: Ints) -> None:
        self._grid, centres, whole = grid, grid.points(), np.flatnonzero(share == 1)
        boxes = shapely.box(*(centres[cut] - grid.spacing / 2).T, *(centres[cut] + grid.spacing / 2).T)
        shapes, source = shapely.get_parts(shapely.intersection(boxes, floor), return_index=True)
        shares = shapely.area(shapes) / grid.cell_area
        order = np.argsort(-shares, kind="stable")[: (shares > _NUDGE).sum()]
        shapes, self._cut = shapes[order], len(order)
        self.cell = np.concatenate([cut[source[order]], whole])
        self.share = np.concatenate([shares[order], np.ones(len(whole))])
        self.shapes = np.concatenate([shapes, np.full(len(whole), None)])
        self.points = np.vstack([shapely.get_coordinates(shapely.point_on_surface(shapes)), centres[whole]])
        self.is_main = np.zeros(len(self.cell), bool)
        self.is_main[np.unique(self.cell, return_index=True)[1]] = True

        along, edge = _ALONG, np.full_like(_ALONG, 0.5 - _NUDGE)
        rim = np.array([(-edge, along), (edge, along), (along, -edge), (along, edge)]).transpose(1, 0, 2)
        x, y = (centres[self.cell[: self._cut], k, None, None] + grid.spacing[k] * rim[k] for k in range(2))
        shapely.prepare(shapes)
        touches = shapely.contains_xy(shapes[:, None, None], x, y)
        # The last row stands for every whole cell.
        self._touches: Mask = np.vstack([touches, np.ones((1, 4, len(along)), bool)])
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
        mine = self._touches[self._row[first[is_cut]], direction[is_cut]]
        theirs = self._touches[self._row[second[is_cut]], direction[is_cut] ^ 1]
        length[is_cut] = (mine & theirs).mean(axis=1)
        offset = np.eye(2)[direction // 2] * (direction % 2 - 0.5)[:, None]
        along = (mine & theirs) @ _ALONG / np.maximum((mine & theirs).sum(axis=1), 1)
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
