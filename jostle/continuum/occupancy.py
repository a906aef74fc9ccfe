"""The part of the floor that a step must compute: the tiles where people are, and those round them."""

import numpy as np
import scipy

from jostle.arrays import Floats, Ints, Mask
from jostle.compiled import compiled
from jostle.continuum.mesh import Mesh

# Less than this share of capacity is left where it is: what it would do is far below rounding.
_NOBODY = 1e-24
# On a smaller mesh the looking costs more than it saves.
_LEAST_CELLS = 10_000


class Occupancy:
    carried = ("_active", "_recent")

    def __init__(self, mesh: Mesh, capacity: float) -> None:
        self._mesh, self._least = mesh, _NOBODY * capacity
        self.cells, self.faces = mesh.cell_runs, mesh.face_runs
        shape = tuple(index.max() + 1 for index in mesh.tiles)
        self._tile = np.ravel_multi_index(mesh.tiles, shape)[mesh.cell_of_node]
        self._tile_of_run = self._tile[self.cells.table[:, 0]]
        self._at_inflows = self._tile[mesh.gates.cell[~mesh.gates.is_outflow]]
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
            runs = _occupied_runs(self._mesh.cell_runs.table, density, self._least)
            occupied.flat[self._tile_of_run[runs]] = occupied.flat[self._at_inflows] = True
            self._activate(
                scipy.ndimage.maximum_filter(occupied | self._recent[0] | self._recent[1], 3, mode="wrap")
            )
            self._recent = [occupied, self._recent[0]]

    def was_outrun(self, density: Floats) -> bool:
        """Whether a step reached the margin's edge, as a bursting jam can. If so, every tile is woken."""
        if len(self._rim) == 0 or density[:, self._rim].max() <= self._least:
            return False
        self._activate(np.ones_like(self._active))
        return True

    def _activate(self, tiles: Mask) -> None:
        if (tiles != self._active).any():
            self._active = tiles
            self._choose_runs()

    def _choose_runs(self) -> None:
        active = self._active.ravel()
        self.cells = self._mesh.cell_runs.only(active[self._tile_of_run])
        self.faces = self._mesh.face_runs.only(active[self._face_tiles].any(axis=0))
        sides = active[self._tile[self._between_tiles]]
        self._rim = self._between_tiles[sides & ~sides[::-1]]

    on_restore = _choose_runs


@compiled
def _occupied_runs(table: Ints, densities: Floats, least: float) -> Mask:
    occupied = np.zeros(len(table), np.bool_)
    for r in range(len(table)):
        for phase in range(len(densities)):
            for cell in range(table[r, 0], table[r, 0] + table[r, 1]):
                if densities[phase, cell] > least:
                    occupied[r] = True
                    break
    return occupied
