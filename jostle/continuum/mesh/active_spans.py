"""Where a step must compute each phase: the spans that it is in, and a margin round them.

Sets of spans are words of bits, one word for each span and one bit for each phase. A face is active only if
both its cells are, so the edge of the margin is a wall, and no mass is lost there.
"""

from collections.abc import Callable, Iterable

import numpy as np

from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mesh.spans import EVERY_PHASE, PHASES, bit_of, region_of
from jostle.laws.vacuum import IDLE, ROUNDED_AWAY
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled, no_refcount

# Of cells times phases. With fewer, the search costs more than it saves.
_LEAST_SIZE = 4000
# In rings of spans round the occupied ones: the core, which a phase may fill before the margin is drawn anew,
# and beyond that what one step can reach. One more ring is the rim.
_CORE, _REACH = 1, 2
_STEPS_TO_SHRINK = 16

# The arrays [phase, face] and [phase, node] that must hold 0 wherever a phase is not computed.
Cleared = tuple[Iterable[Floats], Iterable[Floats]]


class ActiveSpans:
    carried = ("_occupied", "_core", "_inner", "_age")

    def __init__(self, mesh: Mesh, phases: int, capacity: float, cleared: Callable[[], Cleared]) -> None:
        self._mesh, self._capacity, self._cleared = mesh, capacity, cleared
        self._is_followed, self.region = mesh.cells * phases >= _LEAST_SIZE, mesh.whole
        self._cells, self._faces = mesh.whole.cells.table, mesh.whole.faces.table
        owner = np.repeat(np.arange(len(self._cells)), self._cells[:, 1].astype(int))[mesh.cell_of_node]
        first, last = self._faces[:, [3, 6]], self._faces[:, [3, 6]] + self._faces[:, 1:2] - np.uint64(1)
        # [face span, side, 2]: the range of the cell spans that it touches.
        self._touched = np.sort(np.stack([owner[first], owner[last]], axis=2), axis=2)
        self._at_inflows = np.unique(owner[mesh.boundary.cell[~mesh.boundary.is_outflow]])
        self._everywhere = np.full(len(self._cells), EVERY_PHASE >> np.uint64(max(64 - phases, 0)))
        self._occupied, self._core = np.zeros((2, len(self._cells)), np.uint64)
        self._inner, self._age = self._everywhere, 0
        self._active = self._widened(self._inner, 1)

    def follow(self, density: Floats) -> None:
        """Call before each step or frame."""
        if not self._is_followed:
            return
        least, outside = IDLE * self._capacity, self._everywhere & ~self._core
        if self._age < _STEPS_TO_SHRINK and not np.count_nonzero(
            _above(self._cells, outside, density, least)
        ):
            return
        occupied = _above(self._cells, self._everywhere, density, least)
        occupied[self._at_inflows] = self._everywhere[self._at_inflows]
        # What has just emptied is computed a little longer, so that the implicit solver forgets its people.
        self._core = self._widened(occupied | self._occupied, _CORE)[0]
        self._occupied, self._age = occupied, 0
        self._activate(self._widened(self._core, _REACH)[0])

    def was_outrun(self, density: Floats) -> bool:
        """Call after each step. If it reached the rim, as a bursting jam can, everything becomes active."""
        rim, self._age = self._active[0] & ~self._inner, self._age + 1
        if not (
            self._is_followed
            and np.count_nonzero(_above(self._cells, rim, density, ROUNDED_AWAY * self._capacity))
        ):
            return False
        self._age = _STEPS_TO_SHRINK
        self._activate(self._everywhere)
        return True

    def _widened(self, cells: Ints, rings: int) -> tuple[Ints, Ints]:
        """With the faces that the last ring was reached by."""
        return _widened(self._touched, cells, rings)

    def _activate(self, inner: Ints) -> None:
        if not np.array_equal(inner, self._inner):
            self._inner, before = inner, self._active
            self._choose_spans()
            pairs = zip((self._faces, self._cells), before[::-1], self._active[::-1], strict=True)
            for arrays, (table, old, new) in zip(self._cleared(), pairs, strict=True):
                if (dropped := old & ~new).any():
                    for array in arrays:
                        _clear(table, dropped, array)

    def _choose_spans(self) -> None:
        self._active = cells, faces = self._widened(self._inner, 1)
        sizes = self._mesh.cells, self._mesh.nodes, self._mesh.grid.dimension
        self.region = region_of(_marked(self._cells, cells), _marked(self._faces, faces), *sizes)

    on_restore = _choose_spans


def _marked(table: Ints, phases: Ints) -> Ints:
    rows = np.flatnonzero(phases)
    chosen = table.take(rows, axis=0)
    chosen[:, PHASES] = phases[rows]
    return np.asarray(chosen)


@compiled
def _above(table: Ints, searched: Ints, densities: Floats, least: float) -> Ints:
    """Those of the `searched` phases that have more than this density in each span."""
    found = np.zeros(len(table), np.uint64)
    for phase in range(len(densities)):
        for r in range(len(table)):
            if searched[r] & ~found[r] & bit_of(phase):
                count = densities[phase, table[r, 0]] > least
                for cell in range(table[r, 0], table[r, 0] + (np.uint64(0) if count else table[r, 1])):
                    count |= densities[phase, cell] > least
                found[r] |= bit_of(phase) if count else np.uint64(0)
    return found


@compiled
def _widened(touched: Ints, cells: Ints, rings: int) -> tuple[Ints, Ints]:
    cells, faces = cells.copy(), np.zeros(len(touched), np.uint64)
    for _ in range(rings):
        for r in range(len(touched)):
            for side in range(2):
                for span in range(touched[r, side, 0], touched[r, side, 1] + 1):
                    faces[r] |= cells[span]
        for r in range(len(touched)):
            for side in range(2):
                for span in range(touched[r, side, 0], touched[r, side, 1] + 1):
                    cells[span] |= faces[r]
    return cells, faces


@no_refcount
def _clear(table: Ints, dropped: Ints, values: Floats) -> None:
    for r in range(len(table)):
        for phase in range(len(values) if dropped[r] else 0):
            if dropped[r] & bit_of(phase):
                for item in range(table[r, 0], table[r, 0] + table[r, 1]):
                    values[phase, item] = 0.0
