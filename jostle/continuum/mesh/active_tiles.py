"""The active tiles, which a step must compute: those where people are, and those round them."""

import numpy as np
import scipy

from jostle.continuum.mesh.graph import Mesh
from jostle.laws.vacuum import IDLE
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import compiled

# On a smaller mesh the search costs more than it saves.
_LEAST_CELLS = 10_000


class ActiveTiles:
    carried = ("_active", "_recent")

    def __init__(self, mesh: Mesh, capacity: float) -> None:
        self._mesh, self._least = mesh, IDLE * capacity
        self.cells, self.faces = mesh.cell_spans, mesh.face_spans
        shape = tuple(index.max() + 1 for index in mesh.tiles)
        self._tile = np.ravel_multi_index(mesh.tiles, shape)[mesh.cell_of_node]
        self._tile_of_span = self._tile[self.cells.table[:, 0]]
        self._at_inflows = self._tile[mesh.boundary.cell[~mesh.boundary.is_outflow]]
        lower, upper = self._tile[mesh.faces.lower], self._tile[mesh.faces.upper]
        self._between_tiles = np.array([mesh.faces.lower, mesh.faces.upper])[:, lower != upper]
        first, length = self.faces.table[:, :2].T
        self._face_tiles = np.array([lower[first], upper[first], upper[first + length - 1]])
        self._active, self._rim = np.ones(shape, bool), np.zeros(0, int)
        # A tile is computed for two more steps after it empties, so that no work array remembers its people.
        self._recent = [self._active] * 2

    def follow(self, density: Floats) -> None:
        """Call before each step."""
        if self._mesh.cells >= _LEAST_CELLS:
            occupied = np.zeros_like(self._active)
            spans = _occupied_spans(self._mesh.cell_spans.table, density, self._least)
            occupied.flat[self._tile_of_span[spans]] = occupied.flat[self._at_inflows] = True
            recent = occupied | self._recent[0] | self._recent[1]
            self._activate(scipy.ndimage.maximum_filter(recent, 3, mode="wrap"))
            self._recent = [occupied, self._recent[0]]

    def was_outrun(self, density: Floats) -> bool:
        """Whether a step reached the margin's edge, as a bursting jam can. If so, all tiles become active."""
        if len(self._rim) == 0 or density[:, self._rim].max() <= self._least:
            return False
        self._activate(np.ones_like(self._active))
        return True

    def _activate(self, tiles: Mask) -> None:
        if (tiles != self._active).any():
            self._active = tiles
            self._choose_spans()

    def _choose_spans(self) -> None:
        active = self._active.ravel()
        self.cells = self._mesh.cell_spans.only(active[self._tile_of_span])
        self.faces = self._mesh.face_spans.only(active[self._face_tiles].any(axis=0))
        sides = active[self._tile[self._between_tiles]]
        self._rim = self._between_tiles[sides & ~sides[::-1]]

    on_restore = _choose_spans


@compiled
def _occupied_spans(table: Ints, densities: Floats, least: float) -> Mask:
    occupied = np.zeros(len(table), np.bool_)
    for r in range(len(table)):
        for phase in range(len(densities)):
            for cell in range(table[r, 0], table[r, 0] + table[r, 1]):
                if densities[phase, cell] > least:
                    occupied[r] = True
                    break
    return occupied
