"""The 2-D linear solver: conjugate gradients, preconditioned by a multigrid V-cycle.

A coarse cell joins 2 × 2 fine ones. Its couplings are half the sum of theirs, which is what discretising
afresh would give, and keeps the iteration count from growing with the grid. The smoother is Jacobi's, which
vectorises. The V-cycle takes the couplings as a multiple of fixed ones, so only the diagonal is ever rebuilt.
"""

from typing import Any, NamedTuple

import numpy as np

from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mesh.spans import cell_span, span_table
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled, inlined, plain, reordering

_MAX_ITERATIONS = 200
# Counting the couplings this often in the diagonal damps Jacobi's sweep by 4/5, only where they matter.
_DAMPING = 1.25
# A level whose couplings are below this multiple of its storage needs no coarser one.
_SELF_SUFFICIENT = 2.0


class Hierarchy(NamedTuple):
    """All levels end to end, finest first, and then one cell that stays 0."""

    starts: Ints  # [level]: its first cell
    span_starts: Ints
    spans: Ints  # first, length, and the neighbour in each direction
    coupling: Floats  # [direction, cell], then their sum; single precision is enough for a preconditioner
    parent: Ints
    children: Ints  # [cell less those of the finest level, 4]


class MultigridSolver:
    def __init__(self, mesh: Mesh, conductance: Floats) -> None:
        self._levels, self._cells = _coarsen(mesh, conductance), mesh.cell_spans.table
        self._work = np.zeros((5, self._levels.starts[-1] + 1))
        self._direction, self._image = np.zeros((2, mesh.nodes))
        self.storage, self.residual = self._work[0], self._work[2]

    def add_solution(self, estimate: Floats, weights: Floats, multiple: float, reduction: float) -> int:
        """Add the x of storage·x + Σ weight·(x − x_neighbour) = residual. Returns the iterations taken."""
        levels, work, vectors = plain(self._levels), self._work, (self._direction, self._image, estimate)
        depth = _prepare(levels, multiple, work)
        return _conjugate_gradients(levels, depth, multiple, self._cells, weights, work, vectors, reduction)


def _coarsen(mesh: Mesh, conductance: Floats) -> Hierarchy:
    row, column = np.divmod(mesh.floor.index, mesh.grid.counts[0])
    neighbours, own = mesh.faces.neighbours[: mesh.cells].astype(int), np.arange(mesh.cells)[:, None]
    neighbours = np.where(neighbours < mesh.cells, neighbours, own)
    coupling = np.where(neighbours != own, conductance[mesh.faces.of_cell], 0)
    starts, tables, couplings, parents, children = [0], [], [], [], [np.zeros((0, 4), int)]
    while True:
        first, own = starts[-1], np.arange(len(row))
        tables.append(
            span_table(neighbours, neighbours[:, :0], len(row))
            + np.array([first, 0, *[first] * 4], np.uint64)
        )
        couplings.append(coupling)
        starts.append(first + len(row))
        if len(row) == 1:
            break
        corner, (row, column) = row % 2 * 2 + column % 2, (row // 2, column // 2)
        _, example, parent = np.unique(
            row * mesh.grid.counts[0] + column, return_index=True, return_inverse=True
        )
        parents.append(starts[-1] + parent)
        children.append(np.full((len(example), 4), -1))
        children[-1][parent, corner] = first + own
        cell, direction = np.nonzero(parent[neighbours] != parent[:, None])
        coarse, slot = np.tile(np.arange(len(example))[:, None], 4), 4 * parent[cell] + direction
        coarse.flat[slot] = parent[neighbours[cell, direction]]
        coupling = np.bincount(slot, 0.5 * coupling[cell, direction], coarse.size).reshape(-1, 4)
        row, column, neighbours = row[example], column[example], coarse
    coupling = np.vstack(couplings).T
    return Hierarchy(
        np.array(starts, np.uint64),
        np.cumsum([0, *map(len, tables)]),
        np.vstack(tables),
        np.ascontiguousarray(np.vstack([coupling, coupling.sum(axis=0)]), np.float32),
        np.concatenate([*parents, [0]]).astype(np.uint32),
        (np.vstack(children) % (starts[-1] + 1)).astype(np.uint32),
    )


@inlined
def _restrict(levels: Hierarchy, level: int, fine: Floats, coarse: Floats) -> None:
    starts, children = levels[0], levels[5]
    for cell in range(starts[level], starts[level + 1]):
        k = cell - starts[1]
        coarse[cell] = (fine[children[k, 0]] + fine[children[k, 1]]) + (
            fine[children[k, 2]] + fine[children[k, 3]]
        )


@compiled
def _prepare(levels: Hierarchy, multiple: float, work: Floats) -> int:
    """Fill in the diagonals, and return how many levels the V-cycle needs."""
    starts, coupling, storage, inverse = levels[0], levels[3], work[0], work[1]
    for level in range(len(starts) - 1):
        if level:
            _restrict(levels, level, storage, storage)
        stiff = 0
        for cell in range(starts[level], starts[level + 1]):
            total = multiple * coupling[4, cell]
            stiff += total > _SELF_SUFFICIENT * storage[cell]
            inverse[cell] = 1.0 / (storage[cell] + _DAMPING * total)
        if not stiff:
            break
    return level + 1


@compiled
def _sweep(levels: Hierarchy, level: int, multiple: float, work: Floats, is_last: bool) -> None:
    """Fill in what x leaves of the load or, if it `is_last`, x after one more Jacobi step."""
    _, span_starts, spans, coupling, _, _ = levels
    storage, inverse, load, x, out = work[0], work[1], work[2], work[3], work[4]
    for r in range(span_starts[level], span_starts[level + 1]):
        first, beside = spans[r, 0], (spans[r, 2], spans[r, 3], spans[r, 4], spans[r, 5])
        for k in range(spans[r, 1]):
            cell, pull = first + k, 0.0
            for direction in range(4):
                pull += coupling[direction, cell] * (x[beside[direction] + k] - x[cell])
            left = load[cell] - storage[cell] * x[cell] + multiple * pull
            out[cell] = x[cell] + left * inverse[cell] if is_last else left


@compiled
def _v_cycle(levels: Hierarchy, depth: int, multiple: float, work: Floats) -> None:
    """One sweep on the way down and one on the way up, so the whole is symmetric.

    The finest level's x must already hold its first step, load times the inverse diagonal.
    """
    starts, parent = levels[0], levels[4]
    inverse, load, x, out = work[1], work[2], work[3], work[4]
    for level in range(1, depth):
        _sweep(levels, level - 1, multiple, work, False)
        _restrict(levels, level, out, load)
        for cell in range(starts[level], starts[level + 1]):
            x[cell] = load[cell] * inverse[cell]
    for level in range(depth - 1, -1, -1):
        if level < depth - 1:
            for cell in range(starts[level], starts[level + 1]):
                x[cell] += out[parent[cell]]
        _sweep(levels, level, multiple, work, True)


@reordering
def _advance(cells: int, length: float, vectors: Any, work: Floats) -> float:
    """Step along the direction, and begin the next V-cycle. Returns the square of the residual."""
    (direction, image, solution), inverse, residual, x = vectors, work[1], work[2], work[3]
    square = 0.0
    for cell in range(cells):
        solution[cell] += length * direction[cell]
        residual[cell] = left = residual[cell] - length * image[cell]
        x[cell] = left * inverse[cell]
        square += left * left
    return square


@reordering
def _dot(one: Floats, other: Floats, length: int) -> float:
    total = 0.0
    for k in range(length):
        total += one[k] * other[k]
    return total


@compiled
def _product(table: Ints, storage: Floats, weights: Floats, x: Floats, out: Floats) -> None:
    for r in range(len(table)):
        span = cell_span(table, r)
        for k in range(span.length):
            cell = span.first + k
            total = storage[cell] * x[cell]
            for direction in range(4):
                weight = abs(span.inward[direction]) * weights[span.face[direction] + k]
                total += weight * (x[cell] - x[span.beside[direction] + k])
            out[cell] = total


@compiled
def _conjugate_gradients(
    levels: Hierarchy,
    depth: int,
    multiple: float,
    table: Ints,
    weights: Floats,
    work: Floats,
    vectors: Any,
    reduction: float,
) -> int:
    direction, image, _ = vectors
    cells, storage, residual, smoothed = levels[0][1], work[0], work[2], work[4]
    for cell in range(cells):
        direction[cell] = image[cell] = 0.0
    target, previous_energy = reduction**2 * _advance(cells, 0.0, vectors, work), 1.0
    for iteration in range(1, _MAX_ITERATIONS + 1):
        _v_cycle(levels, depth, multiple, work)
        energy = _dot(residual, smoothed, cells)
        kept = energy / previous_energy
        for cell in range(cells):
            direction[cell] = smoothed[cell] + kept * direction[cell]
        _product(table, storage, weights, direction, image)
        curvature = _dot(direction, image, cells)
        if not (curvature > 0 and energy > 0):
            return iteration
        previous_energy = energy
        if _advance(cells, energy / curvature, vectors, work) <= target:
            return iteration
    return _MAX_ITERATIONS
