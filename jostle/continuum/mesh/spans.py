"""The mesh's graph as contiguous spans, so that loops over it vectorise.

Along a span of cells or faces, every index that a stencil needs rises by one. Walls, periodic sides and
ghosts only end a span and start another, so a kernel has no special cases and no look-ups. Indices are
unsigned, because Numba's test for negative ones would stop the vectoriser.

Each row of a table also says which phases are computed on its span: see `active_spans`.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from jostle.support.arrays import Floats, Index, Ints, Mask
from jostle.support.compiled import compiled, inlined, unaliased
from jostle.support.threads import parallel_map, thread_count

# Short enough that converged or empty parts of a row can be passed over.
LONGEST_SPAN = 64
# Waking a thread can cost as much as one pass over this many cells.
_LEAST_FOR_A_THREAD = 15_000
# The column of a table with a bit for each phase. Phases 64 apart share one.
PHASES, EVERY_PHASE = 14, ~np.uint64(0)

Outcome = TypeVar("Outcome")
# A node between its neighbours: (below, itself, above).
Triple = tuple[Index, Index, Index]


class CellSpan(NamedTuple):
    first: Index
    length: Index
    beside: tuple[Index, ...]  # by direction: the first cell's neighbour, or itself at a wall or an outflow
    face: tuple[Index, ...]  # by direction; any face at all at a wall
    inward: tuple[float, ...]  # by direction: the sign of a transfer that the cell gains, or 0 at a wall


class FaceSpan(NamedTuple):
    first: Index
    length: Index
    lower: Triple  # of the first face
    upper: Triple
    axis: Index


@inlined
def cell_span(table: Ints, r: int) -> CellSpan:
    beside = (table[r, 2], table[r, 3], table[r, 4], table[r, 5])
    face = (table[r, 6], table[r, 7], table[r, 8], table[r, 9])
    inward = (float(table[r, 10]), -float(table[r, 11]), float(table[r, 12]), -float(table[r, 13]))
    return CellSpan(table[r, 0], table[r, 1], beside, face, inward)


@inlined
def face_span(table: Ints, r: int) -> FaceSpan:
    lower, upper = (table[r, 2], table[r, 3], table[r, 4]), (table[r, 5], table[r, 6], table[r, 7])
    return FaceSpan(table[r, 0], table[r, 1], lower, upper, table[r, 8])


@inlined
def bit_of(phase: int) -> np.uint64:
    return np.uint64(1) << np.uint64(phase & 63)


@inlined
def holds(table: Ints, r: int, phase: int) -> bool:
    return bool(table[r, PHASES] & bit_of(phase))


@inlined
def items_of(table: Ints, r: int, phase: int) -> range:
    """The nodes or faces of a row, or none if the phase is not computed there."""
    return range(table[r, 0], table[r, 0] + table[r, 1] * np.uint64(holds(table, r, phase)))


@inlined
def gain_of(span: CellSpan, transfers: Floats, k: int) -> float:
    gain = 0.0
    for direction in range(len(span.face)):
        gain += span.inward[direction] * transfers[span.face[direction] + k]
    return gain


def part_count(items: int) -> int:
    return max(min(thread_count(), items // _LEAST_FOR_A_THREAD), 1)


class Spans:
    """A table of spans, in as many parts as are worth a thread."""

    def __init__(self, table: Ints, per_cell: int = 1) -> None:
        """Faces are shared only where cells are, or their data would move between the cores' caches."""
        self.table, self._per_cell, self._parts = table, per_cell, [table]
        total = int(table[:, 1].sum())
        if total >= 2 * per_cell * _LEAST_FOR_A_THREAD:
            ends, parts = np.cumsum(table[:, 1]), part_count(total // per_cell)
            self._parts = np.split(table, np.searchsorted(ends, total * np.arange(1, parts) // parts))

    def each(self, kernel: Callable[..., Outcome], *arguments: object) -> list[Outcome]:
        """Call a kernel that takes a table first, and writes only to its own spans. Returns each outcome."""
        if len(self._parts) == 1:
            return [kernel(self.table, *arguments)]
        return parallel_map(kernel, self._parts, *arguments)

    def only(self, chosen: Mask) -> "Spans":
        return Spans(self.table.compress(chosen, axis=0), self._per_cell)


class Region(NamedTuple):
    """What is computed. Runs are spans joined end to end, for work on each node or face by itself."""

    cells: Spans
    faces: Spans
    node_runs: Spans  # with all ghosts
    face_runs: Spans


def region_of(cells: Ints, faces: Ints, mesh_cells: int, nodes: int, dimension: int) -> Region:
    runs = Spans(_runs(cells, mesh_cells, nodes)), Spans(_runs(faces, 0, 0), dimension)
    return Region(Spans(cells), Spans(faces, dimension), *runs)


@compiled
def _runs(table: Ints, first_ghost: int, nodes: int) -> Ints:
    runs, count = np.empty((len(table) + 1, PHASES + 1), np.uint64), 0
    for r in range(len(table)):
        last = runs[max(count - 1, 0)]
        goes_on = count > 0 and last[0] + last[1] == table[r, 0] and last[PHASES] == table[r, PHASES]
        if goes_on and last[1] < 16 * LONGEST_SPAN:
            last[1] += table[r, 1]
        else:
            runs[count, 0], runs[count, 1], runs[count, PHASES] = table[r, 0], table[r, 1], table[r, PHASES]
            count += 1
    runs[count, 0], runs[count, 1], runs[count, PHASES] = first_ghost, nodes - first_ghost, EVERY_PHASE
    return runs[: count + (nodes > first_ghost)]


def with_every_phase(table: Ints) -> Ints:
    wide = np.zeros((len(table), PHASES + 1), np.uint64)
    wide[:, : table.shape[1]], wide[:, PHASES] = table, EVERY_PHASE
    return wide


def span_table(
    rising: Ints, constant: Ints, longest: int = LONGEST_SPAN, level: Floats | None = None
) -> Ints:
    """Rows of: first item, length, and its `rising` and `constant` columns. -1 stands for any index.

    The columns of `level` are constant along a span too, but are left out.
    """
    steps = (np.diff(rising, axis=0) == 1) | (rising[1:] < 0)
    goes_on = steps.all(axis=1) & (np.diff(constant, axis=0) == 0).all(axis=1)
    if level is not None:
        goes_on &= (level[1:] == level[:-1]).all(axis=1)
    starts, items = np.flatnonzero(np.append(True, ~goes_on)), np.arange(len(rising))
    place = items - np.repeat(starts, np.diff(starts, append=len(rising)))
    first = np.flatnonzero(place % longest == 0)
    columns = [first, np.diff(first, append=len(rising)), np.maximum(rising[first], 0), constant[first]]
    return np.ascontiguousarray(np.column_stack(columns), np.uint64)


def with_neighbours(table: Ints, cell_of_node: Ints) -> Ints:
    """With nine more columns: the first and last span beside each in each direction, and its own number."""
    owner = np.repeat(np.arange(len(table)), table[:, 1].astype(int))[cell_of_node]
    first, last = table[:, 2:6], table[:, 2:6] + table[:, 1:2] - 1
    return np.hstack(
        [table, np.column_stack([owner[first], owner[last], range(len(table))]).astype(np.uint64)]
    )


@inlined
def number_of(table: Ints, r: int) -> np.uint64:
    """A cell span's place in the whole mesh's table."""
    return np.uint64(table[r, table.shape[1] - 1])


@inlined
def is_beside(table: Ints, r: int, marks: Ints, mark: int) -> bool:
    """Whether a cell span, or any span that it touches, has this mark."""
    found, columns = marks[number_of(table, r)] == mark, table.shape[1]
    for column in range(columns - 9, columns - 5):
        for other in range(table[r, column], table[r, column + 4] + np.uint64(1)):
            found |= marks[other] == mark
    return bool(found)


@unaliased
def conservative_update(
    table: Ints, densities: Floats, volume: Floats, transfers: Floats, moved: Floats, total: Floats
) -> int:
    """Each phase's mass after the transfers, and their sum. Returns how many masses fall below 0."""
    negative = 0
    for phase in range(len(densities)):
        density, own, out = densities[phase], transfers[phase], moved[phase]
        earlier = bit_of(phase) - np.uint64(1) if phase < 64 else EVERY_PHASE
        for r in range(len(table)):
            if holds(table, r, phase):
                span, is_first = cell_span(table, r), not table[r, PHASES] & earlier
                for k in range(span.length):
                    cell = span.first + k
                    out[cell] = mass = density[cell] * volume[cell] + gain_of(span, own, k)
                    total[cell] = mass if is_first else mass + total[cell]
                    negative += not mass >= 0
    return negative
