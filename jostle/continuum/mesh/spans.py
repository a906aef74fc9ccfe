"""The mesh's graph as contiguous spans, so that loops over it vectorise.

Along a span of cells or faces, every index that a stencil needs rises by one, so a kernel has no look-ups.
Periodic sides and ghosts end a span and start another. Walls do not, or an oblique room would fall into very
short spans. A word of bits says which items have a neighbour, and the others read a stand-in that they
ignore. Indices are unsigned, because Numba's test for negative ones would stop the vectoriser.

Each row of a table also says which phases are computed on its span: see `active_spans`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from jostle.support.arrays import Floats, Index, Ints, Mask
from jostle.support.compiled import compiled, inlined, unaliased, unmasked
from jostle.support.threads import parallel_map, thread_count

# The bits in a word. It is short enough that converged or empty parts of a row can be passed over.
LONGEST_SPAN = 64
# Waking a thread can cost as much as one pass over this many cells.
_LEAST_FOR_A_THREAD = 15_000
# From this many cells on, a step's arrays are beyond the cache.
_LARGE = 60_000
# The column of a table with a bit for each phase. Phases 64 apart share one.
PHASES, EVERY_PHASE = 14, ~np.uint64(0)

Outcome = TypeVar("Outcome")


class CellSpan(NamedTuple):
    first: Index
    length: Index
    beside: tuple[Index, ...]  # by direction: the first cell's neighbour, or itself at an outflow
    face: tuple[Index, ...]  # by direction
    is_open: tuple[np.uint64, ...]  # by direction: a bit for each cell that has a face there


class Side(NamedTuple):
    """The nodes on one side of a span of faces. Each field is that of the first face."""

    below: Index
    node: Index
    above: Index
    has_slope: np.uint64  # a bit for each node that has both of those neighbours


class FaceSpan(NamedTuple):
    first: Index
    length: Index
    lower: Side
    upper: Side
    axis: Index


@inlined
def cell_span(table: Ints, r: int) -> CellSpan:
    beside = (table[r, 2], table[r, 3], table[r, 4], table[r, 5])
    face = (table[r, 6], table[r, 7], table[r, 8], table[r, 9])
    is_open = (table[r, 10], table[r, 11], table[r, 12], table[r, 13])
    return CellSpan(table[r, 0], table[r, 1], beside, face, is_open)


@inlined
def face_span(table: Ints, r: int) -> FaceSpan:
    lower = Side(table[r, 2], table[r, 3], table[r, 4], table[r, 9])
    upper = Side(table[r, 5], table[r, 6], table[r, 7], table[r, 10])
    return FaceSpan(table[r, 0], table[r, 1], lower, upper, table[r, 8])


@inlined
def is_set(word: np.uint64, k: Index) -> bool:
    return bool(bit_of(k) & word)


@inlined
def on_face(span: CellSpan, direction: int, values: Floats, k: int) -> float:
    """The value on a cell's face, or 0 at a wall."""
    value = values[span.face[direction] + k]
    return float(value if is_set(span.is_open[direction], k) else 0.0)


@inlined
def gained(span: CellSpan, direction: int, transfers: Floats, k: int) -> float:
    """What a cell gains across one face."""
    return (-1.0 if direction % 2 else 1.0) * on_face(span, direction, transfers, k)


@inlined
def bit_of(place: Index) -> np.uint64:
    return np.uint64(1) << (np.uint64(place) & np.uint64(63))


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
    for direction in range(4):
        gain += gained(span, direction, transfers, k)
    return gain


def part_count(items: int) -> int:
    return max(min(thread_count(), items // _LEAST_FOR_A_THREAD), 1)


class Spans:
    """A table of spans, in as many parts as are worth a thread."""

    def __init__(self, table: Ints, per_cell: int = 1) -> None:
        """Faces are shared only where cells are, or their data would move between the cores' caches."""
        self.table, self._per_cell, self._parts = table, per_cell, [table]
        total = int(table[:, 1].sum())
        self._is_large = total >= per_cell * _LARGE
        if total >= 2 * per_cell * _LEAST_FOR_A_THREAD:
            ends, parts = np.cumsum(table[:, 1]), part_count(total // per_cell)
            self._parts = np.split(table, np.searchsorted(ends, total * np.arange(1, parts) // parts))

    def each(
        self, kernel: Callable[..., Outcome], *arguments: object, scratch: tuple[int, ...] = ()
    ) -> list[Outcome]:
        """Call a kernel that takes a table first, and writes only to its own spans. Returns each outcome.

        With `scratch`, its last argument is an array of that shape, which is its thread's own.
        """
        kernel = unmasked(kernel) if self._is_large else kernel
        if scratch:
            return parallel_map(lambda part: kernel(part, *arguments, np.empty(scratch)), self._parts)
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


def span_table(stencil: Ints, sizes: Sequence[int], kind: Ints, longest: int = LONGEST_SPAN) -> Ints:
    """Rows of: first item, length, and the first item's `stencil` [item, column], in which -1 is a wall.

    A column's indices stay below its size, stand-ins too. The items of a span are all of one `kind`.
    """
    columns = np.ascontiguousarray(stencil, np.int64), np.array(sizes, np.int64)
    starts = _span_starts(*columns, np.asarray(kind, np.int64), min(longest, *sizes))
    lengths, items = np.diff(starts, append=len(stencil)), np.arange(len(stencil))
    firsts = [
        np.maximum.reduceat(np.where(column < 0, -2 * len(items), column - items), starts) + starts
        for column in stencil.T
    ]
    # Where all is wall, the span's own items stand in.
    firsts = [
        np.where(first < 0, np.minimum(starts, size - lengths), first)
        for first, size in zip(firsts, sizes, strict=True)
    ]
    return np.column_stack([starts, lengths, *firsts]).astype(np.uint64)


@compiled
def _span_starts(stencil: Ints, sizes: Ints, kind: Ints, longest: int) -> Ints:
    starts, count = np.empty(len(stencil), np.int64), 0
    # Of the present span: each column's index for its first item, once that is known.
    firsts, place = np.empty(len(sizes), np.int64), longest
    for item in range(len(stencil)):
        goes_on = place < longest and kind[item] == kind[item - 1]
        for column in range(len(sizes)):
            index, first = stencil[item, column], firsts[column]
            if index < 0:
                goes_on &= first + place < sizes[column]
            else:
                goes_on &= index >= place if first < 0 else index == first + place
        if not goes_on:
            starts[count], count, place = item, count + 1, 0
        for column in range(len(sizes)):
            if stencil[item, column] >= 0 or not goes_on:
                firsts[column] = stencil[item, column] - place
        place += 1
    return starts[:count]


def words_of(table: Ints, marks: Mask) -> Ints:
    """[span, column]: the `marks` [item, column] of each span, as bits."""
    starts = table[:, 0].astype(int)
    places = (np.arange(len(marks)) - np.repeat(starts, table[:, 1].astype(int))).astype(np.uint64)
    return np.column_stack(
        [np.bitwise_or.reduceat(each.astype(np.uint64) << places, starts) for each in marks.T]
    )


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
