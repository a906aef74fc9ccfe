"""The 2-D linear solver: conjugate gradients, preconditioned by a multigrid V-cycle.

A coarse cell joins 2 × 2 fine ones. Its couplings are half the sum of theirs, which is what
discretising afresh would give, and keeps the iteration count from growing with the grid.
"""

from typing import NamedTuple

import numpy as np

from jostle.arrays import Floats, Ints
from jostle.compiled import compiled, inlined
from jostle.continuum.mesh import Mesh

_MAX_ITERATIONS = 200
# Newton's next linearisation makes a closer solve wasted work.
_REDUCTION = 1e-3


class Hierarchy(NamedTuple):
    """All levels end to end, finest first."""

    starts: Ints  # [level]
    neighbours: Ints  # [cell, direction]; the cell itself where it has none
    parent: Ints


class MultigridSolver:
    def __init__(self, mesh: Mesh) -> None:
        self._levels = _coarsen(mesh)
        size = len(self._levels.parent)
        self._coupling, self._work = np.zeros((size, 4)), np.zeros((4, size))

    def solve(self, storage: Floats, coupling: Floats, residual: Floats) -> tuple[Floats, int]:
        """Solve storage·x + Σ coupling·(x − x_neighbour) = residual; returns x and the iterations taken."""
        _restrict_matrix(self._levels, storage, coupling, self._coupling, self._work)
        return _conjugate_gradients(self._levels, self._coupling, self._work, residual)


def _coarsen(mesh: Mesh) -> Hierarchy:
    row, column = np.divmod(mesh.floor.index, mesh.grid.counts[0])
    neighbours = mesh.faces.neighbours[: mesh.cells].astype(int)
    neighbours = np.where(neighbours < mesh.cells, neighbours, np.arange(mesh.cells)[:, None])
    starts, all_neighbours, parents = [0], [], []
    while True:
        all_neighbours.append(starts[-1] + neighbours)
        starts.append(starts[-1] + len(row))
        if len(row) == 1:
            break
        row, column = row // 2, column // 2
        _, example, parent = np.unique(
            row * mesh.grid.counts[0] + column, return_index=True, return_inverse=True
        )
        parents.append(starts[-1] + parent)
        coarse = np.tile(np.arange(len(example))[:, None], 4)
        cell, direction = np.nonzero(parent[neighbours] != parent[:, None])
        coarse[parent[cell], direction] = parent[neighbours[cell, direction]]
        row, column, neighbours = row[example], column[example], coarse
    parent = np.concatenate([*parents, [0]])
    return Hierarchy(np.array(starts), np.vstack(all_neighbours).astype(np.uint32), parent.astype(np.uint32))


@compiled
def _restrict_matrix(
    levels: Hierarchy, fine_storage: Floats, fine: Floats, coupling: Floats, work: Floats
) -> None:
    starts, neighbours, parent = levels
    storage, inverse_diagonal = work[0], work[1]
    for cell in range(len(parent)):
        is_fine = cell < starts[1]
        storage[cell] = fine_storage[cell] if is_fine else 0.0
        for direction in range(4):
            coupling[cell, direction] = fine[cell, direction] if is_fine else 0.0
    for cell in range(len(parent)):
        diagonal = storage[cell]
        for direction in range(4):
            diagonal += coupling[cell, direction]
            if parent[neighbours[cell, direction]] != parent[cell]:
                coupling[parent[cell], direction] += 0.5 * coupling[cell, direction]
        inverse_diagonal[cell] = 1.0 / diagonal
        if cell < len(parent) - 1:
            storage[parent[cell]] += storage[cell]


@inlined
def _pull(neighbours: Ints, coupling: Floats, x: Floats, cell: int) -> float:
    along_x = coupling[cell, 0] * x[neighbours[cell, 0]] + coupling[cell, 1] * x[neighbours[cell, 1]]
    return float(
        along_x + (coupling[cell, 2] * x[neighbours[cell, 2]] + coupling[cell, 3] * x[neighbours[cell, 3]])
    )


@inlined
def _product(neighbours: Ints, coupling: Floats, storage: Floats, x: Floats, cell: int) -> float:
    total = storage[cell] * x[cell]
    for direction in range(4):
        total += coupling[cell, direction] * (x[cell] - x[neighbours[cell, direction]])
    return float(total)


@compiled
def _v_cycle(levels: Hierarchy, coupling: Floats, work: Floats) -> None:
    """Gauss–Seidel forwards on the way down and backwards on the way up, so the whole is symmetric."""
    starts, neighbours, parent = levels
    storage, inverse_diagonal, load, x = work[0], work[1], work[2], work[3]
    coarsest = len(parent) - 1
    load[starts[1] :] = 0.0
    x[:] = 0.0
    for level in range(len(starts) - 2):
        for cell in range(starts[level], starts[level + 1]):
            x[cell] = (load[cell] + _pull(neighbours, coupling, x, cell)) * inverse_diagonal[cell]
        for cell in range(starts[level], starts[level + 1]):
            load[parent[cell]] += load[cell] - _product(neighbours, coupling, storage, x, cell)
    x[coarsest] = load[coarsest] * inverse_diagonal[coarsest]
    for level in range(len(starts) - 3, -1, -1):
        for cell in range(starts[level], starts[level + 1]):
            x[cell] += x[parent[cell]]
        for cell in range(starts[level + 1] - 1, starts[level] - 1, -1):
            x[cell] = (load[cell] + _pull(neighbours, coupling, x, cell)) * inverse_diagonal[cell]


@compiled
def _conjugate_gradients(
    levels: Hierarchy, coupling: Floats, work: Floats, right_side: Floats
) -> tuple[Floats, int]:
    neighbours, cells = levels.neighbours, len(right_side)
    storage, residual, smoothed = work[0], work[2], work[3]
    solution, direction, image = np.zeros(cells), np.zeros(cells), np.empty(cells)
    largest = 0.0
    for cell in range(cells):
        residual[cell] = right_side[cell]
        largest = max(largest, abs(right_side[cell]))
    target, previous_energy = _REDUCTION * largest, 1.0
    for iteration in range(1, _MAX_ITERATIONS + 1):
        _v_cycle(levels, coupling, work)
        energy = curvature = largest = 0.0
        for cell in range(cells):
            energy += residual[cell] * smoothed[cell]
        for cell in range(cells):
            direction[cell] = smoothed[cell] + energy / previous_energy * direction[cell]
        for cell in range(cells):
            image[cell] = _product(neighbours, coupling, storage, direction, cell)
            curvature += direction[cell] * image[cell]
        if not (curvature > 0 and energy > 0):
            return solution, iteration
        length, previous_energy = energy / curvature, energy
        for cell in range(cells):
            solution[cell] += length * direction[cell]
            residual[cell] -= length * image[cell]
            largest = max(largest, abs(residual[cell]))
        if largest <= target:
            return solution, iteration
    return solution, _MAX_ITERATIONS
