"""The part of the floor that a step must compute: where people are, and a margin round them."""

import numpy as np
from scipy import sparse

from jostle.arrays import Floats, Mask
from jostle.continuum.advection import occupied_runs
from jostle.continuum.mesh import Mesh

# Less than this share of capacity is left where it is. What it would do is far below the rounding of the mass.
_NOBODY = 1e-24
_MARGIN = 8  # runs
# On a smaller mesh the looking costs more than it saves.
_LEAST_CELLS = 10_000


class Occupancy:
    def __init__(self, mesh: Mesh, capacity: float) -> None:
        self._mesh, self._least = mesh, _NOBODY * capacity
        self.cells, self.faces = mesh.cell_runs, mesh.face_runs
        count = len(self.cells.table)
        self._active, self._rim = np.ones(count, bool), np.zeros(count, bool)
        # A run is computed for two more steps after it empties, so that no work array remembers its people.
        self._recent = [self._active] * 2
        self._lately = self._active
        if mesh.cells >= _LEAST_CELLS:
            run_of = self.cells.owners()[mesh.cell_of_node]
            ends = np.append(run_of[mesh.faces.lower], run_of[mesh.faces.upper])
            links = (np.ones(len(ends), bool), (np.tile(self.faces.owners(), 2), ends))
            self._touching = sparse.csr_array(links, (len(self.faces.table), count))
            self._adjacent = (self._touching.T @ self._touching + sparse.eye_array(count, dtype=bool)).tocsr()
            self._at_inflows = np.isin(np.arange(count), run_of[mesh.gates.cell[~mesh.gates.is_outflow]])

    def follow(self, density: Floats) -> None:
        """Call before each step."""
        if self._mesh.cells < _LEAST_CELLS:
            return
        occupied = np.concatenate(self._mesh.cell_runs.each(occupied_runs, density, self._least))
        lately = occupied | self._recent[0] | self._recent[1] | self._at_inflows
        self._recent = [occupied, self._recent[0]]
        if (lately != self._lately).any():
            self._lately = inner = lately
            for _ in range(_MARGIN - 2):
                inner = self._adjacent @ inner
            self._activate(self._adjacent @ (self._adjacent @ inner), inner)

    def was_outrun(self, density: Floats) -> bool:
        """Whether a step reached the margin's edge, as a jam that bursts can. If so, all the floor is active."""
        if not (self._rim.any() and occupied_runs(self._mesh.cell_runs.table[self._rim], density, self._least).any()):
            return False
        self._lately = everywhere = np.ones(len(self._active), bool)
        self._activate(everywhere, everywhere)
        return True

    def _activate(self, active: Mask, inner: Mask) -> None:
        self._rim = active & ~inner & ~active.all()
        if (active != self._active).any():
            self._active = active
            self.cells = self._mesh.cell_runs.only(active)
            self.faces = self._mesh.face_runs.only(self._touching @ active)
