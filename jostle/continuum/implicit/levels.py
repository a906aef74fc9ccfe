"""The grids of the multigrid solver, as spans of cells along their rows.

A coarse cell joins 2 × 2 fine ones. Its couplings are half the sum of theirs, which is what discretising
afresh would give, and keeps the iteration count from growing with the grid. Along a span the couplings are
constant and the parents follow each other, so neither is read from memory cell by cell.
"""

from typing import NamedTuple

import numpy as np

from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mesh.spans import part_count, span_table
from jostle.support.arrays import Floats, Ints

# The columns of a span after those of a `CellSpan`. Only the finest level has faces.
PARENT, IS_ODD = 14, 15
LONGEST_SPAN = 128


class Hierarchy(NamedTuple):
    """All levels end to end, finest first."""

    spans: Ints
    coupling: Floats  # [span, direction]
    # For each level, a row for each thread: the range of its spans, and that of their parents.
    parts: list[Ints]
    cells: int


def coarsened(mesh: Mesh, conductance: Floats) -> Hierarchy:
    row, column = np.divmod(mesh.floor.index, mesh.grid.counts[0])
    neighbours, own = mesh.faces.neighbours[: mesh.cells].astype(int), np.arange(mesh.cells)[:, None]
    neighbours = np.where(neighbours < mesh.cells, neighbours, own)
    coupling = np.where(neighbours != own, conductance[mesh.faces.of_cell], 0)
    faces = np.where(neighbours != own, mesh.faces.of_cell, -1)
    longest = min(LONGEST_SPAN, len(conductance))
    unit = max(coupling.max(), 1e-300)
    tables, couplings, parts, first = list[Ints](), [], [], 0
    while True:
        # Single precision is enough for a preconditioner, and makes couplings equal that differ by rounding.
        coupling, end = (coupling / unit).astype(np.float32).astype(float) * unit, first + len(row)
        coarse_index = row // 2 * mesh.grid.counts[0] + column // 2
        _, example, parent = np.unique(coarse_index, return_index=True, return_inverse=True)
        rising, constant = np.column_stack([neighbours, faces, column]), np.column_stack([faces >= 0, row])
        table = span_table(rising, constant, longest, coupling).astype(int)
        heads = table[:, 0]
        columns = [first + heads, table[:, 1], first + table[:, 2:6], table[:, 6:10], table[:, 11:15]]
        columns += [end + parent[heads], column[heads] % 2]
        limits = _cuts(row[heads] // 2, heads, len(row))
        first_parents = np.searchsorted(row[example] // 2, row[heads[limits[:-1]]] // 2)
        parents = end + np.append(first_parents, len(example))
        spans = limits + sum(map(len, tables))
        parts.append(np.column_stack([spans[:-1], spans[1:], parents[:-1], parents[1:]]).astype(np.uint64))
        tables.append(np.column_stack(columns).astype(np.uint64))
        couplings.append(coupling[heads])
        if len(row) == 1:
            return Hierarchy(np.vstack(tables), np.vstack(couplings), parts, end)
        cell, direction = np.nonzero(parent[neighbours] != parent[:, None])
        coarse, slot = np.tile(np.arange(len(example))[:, None], 4), 4 * parent[cell] + direction
        coarse.flat[slot] = parent[neighbours[cell, direction]]
        coupling = np.bincount(slot, 0.5 * coupling[cell, direction], coarse.size).reshape(-1, 4)
        row, column, neighbours, first = row[example] // 2, column[example] // 2, coarse, end
        faces = np.full(coarse.shape, -1)


def _cuts(parent_rows: Ints, heads: Ints, cells: int) -> Ints:
    """Between the threads' spans. No two threads share a parent, as each sums into its own."""
    threads = part_count(cells)
    even = np.searchsorted(heads, cells * np.arange(threads) // threads, "right") - 1
    return np.append(np.unique(np.searchsorted(parent_rows, parent_rows[even])), len(heads))
