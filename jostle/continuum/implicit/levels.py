"""The grids of the multigrid solver, as spans of cells along their rows.

A coarse cell joins 2 × 2 fine ones. Its couplings are half the sum of theirs, which is what discretising
afresh would give, and keeps the iteration count from growing with the grid. Along a span the parents follow
each other. Spans with the same couplings share them, so on open floor those stay in the cache.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mesh.spans import part_count, span_table
from jostle.support.arrays import Floats, Ints

# The columns of a span, in place of a `CellSpan`'s bits. Only the finest level has faces.
COUPLING, PARENT, IS_ODD = 10, 11, 12
LONGEST_SPAN = 128


class Hierarchy(NamedTuple):
    """All levels end to end, finest first."""

    spans: Ints
    coupling: Floats  # [direction, place]: 0 at a wall. A span's begin at the place in its column COUPLING
    # For each level, a row for each thread: the range of its spans, and that of their parents.
    parts: list[Ints]
    cells: int
    of_weights: (
        Any  # the matrix that gives all couplings from the faces' weights, if they are to follow those
    )


def coarsened(mesh: Mesh, conductance: Floats, follows: bool) -> Hierarchy:
    row, column = np.divmod(mesh.floor.index, mesh.grid.counts[0])
    neighbours, own = mesh.faces.neighbours[: mesh.cells].astype(int), np.arange(mesh.cells)[:, None]
    neighbours = np.where(neighbours < mesh.cells, neighbours, own)
    coupling = np.where(neighbours != own, conductance[mesh.faces.of_cell], 0)
    faces = np.where(neighbours != own, mesh.faces.of_cell, -1)
    unit = max(coupling.max(), 1e-300)
    tables, couplings, parts, first = list[Ints](), list[Floats](), [], 0
    # For each level, rows of [cell, direction].
    maps = (
        [_picking(np.flatnonzero(coupling), faces[coupling > 0], 1.0, (faces.size, len(conductance)))]
        if follows
        else []
    )
    while True:
        # Single precision is enough for a preconditioner, and makes couplings equal that differ by rounding.
        coupling, end = (coupling / unit).astype(np.float32).astype(float) * unit, first + len(row)
        coarse_index = row // 2 * mesh.grid.counts[0] + column // 2
        _, example, parent = np.unique(coarse_index, return_index=True, return_inverse=True)
        stencil = np.column_stack([np.where(coupling > 0, neighbours, -1), faces, column])
        sizes = [*np.repeat([len(row), len(conductance)], 4), mesh.grid.counts[0]]
        table = span_table(stencil, sizes, row, LONGEST_SPAN).astype(int)
        heads, lengths = table[:, :2].T
        places, kept = (heads, coupling) if follows else _without_repeats(coupling, heads, lengths)
        columns = [first + heads, lengths, first + table[:, 2:6], table[:, 6:10]]
        columns += [sum(map(len, couplings)) + places, end + parent[heads], column[heads] % 2, 0 * heads]
        limits = _cuts(row[heads] // 2, heads, len(row))
        first_parents = np.searchsorted(row[example] // 2, row[heads[limits[:-1]]] // 2)
        parents = end + np.append(first_parents, len(example))
        spans = limits + sum(map(len, tables))
        parts.append(np.column_stack([spans[:-1], spans[1:], parents[:-1], parents[1:]]).astype(np.uint64))
        tables.append(np.column_stack(columns).astype(np.uint64))
        couplings.append(kept)
        if len(row) == 1:
            whole = (
                sparse.vstack(maps, "csr")[np.arange(4 * end).reshape(-1, 4).T.ravel()] if follows else None
            )
            return Hierarchy(np.vstack(tables), np.vstack(couplings).T.copy(), parts, end, whole)
        cell, direction = np.nonzero(parent[neighbours] != parent[:, None])
        coarse, slot = np.tile(np.arange(len(example))[:, None], 4), 4 * parent[cell] + direction
        coarse.flat[slot] = parent[neighbours[cell, direction]]
        if follows:
            maps.append(_picking(slot, 4 * cell + direction, 0.5, (coarse.size, coupling.size)) @ maps[-1])
        coupling = np.bincount(slot, 0.5 * coupling[cell, direction], coarse.size).reshape(-1, 4)
        row, column, neighbours, first = row[example] // 2, column[example] // 2, coarse, end
        faces = np.full(coarse.shape, -1)


def _picking(rows: Ints, columns: Ints, factor: float, shape: tuple[int, int]) -> Any:
    return sparse.csr_array(
        (np.full(len(rows), factor), (rows.astype(np.int32), columns.astype(np.int32))), shape
    )


def _without_repeats(coupling: Floats, heads: Ints, lengths: Ints) -> tuple[Ints, Floats]:
    """Where each span's couplings [cell, direction] begin among those that are kept, and those."""
    kept, places, count = list[Floats](), dict[bytes, int](), 0
    starts = np.empty(len(heads), int)
    for span, (head, length) in enumerate(zip(heads.tolist(), lengths.tolist(), strict=True)):
        own = coupling[head : head + length]
        starts[span] = place = places.setdefault(own.tobytes(), count)
        if place == count:
            kept.append(own)
            count += length
    return starts, np.vstack(kept)


def _cuts(parent_rows: Ints, heads: Ints, cells: int) -> Ints:
    """Between the threads' spans. No two threads share a parent, as each sums into its own."""
    threads = part_count(cells)
    even = np.searchsorted(heads, cells * np.arange(threads) // threads, "right") - 1
    return np.append(np.unique(np.searchsorted(parent_rows, parent_rows[even])), len(heads))
