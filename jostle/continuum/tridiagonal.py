"""The direct linear solver, for cells that are joined along one axis only."""

import numpy as np

from jostle.arrays import Floats, Ints
from jostle.compiled import compiled
from jostle.continuum.mesh import Mesh


class LineSolver:
    def __init__(self, mesh: Mesh, axis: int) -> None:
        self._axis = axis
        self._order, self._starts = _lines(mesh.faces.neighbours, mesh.cells, axis)

    def solve(self, storage: Floats, coupling: Floats, residual: Floats) -> tuple[Floats, int]:
        return _eliminate(self._order, self._starts, self._axis, storage, coupling, residual), 1


@compiled
def _lines(neighbours: Ints, cells: int, axis: int) -> tuple[Ints, Ints]:
    """The cells line by line, open lines first and then rings, and where each line starts."""
    order, starts = np.empty(cells, np.uint32), np.zeros(cells + 1, np.int64)
    seen = np.zeros(cells, np.bool_)
    lines = placed = 0
    for rings in (False, True):
        for first in range(cells):
            below = neighbours[first, 2 * axis]
            if seen[first] or not (rings or below == first or below >= cells):
                continue
            cell = first
            while cell < cells and not seen[cell]:
                order[placed], seen[cell] = cell, True
                placed += 1
                cell = neighbours[cell, 2 * axis + 1]
            lines += 1
            starts[lines] = placed
    return order, starts[: lines + 1]


@compiled
def _eliminate(
    order: Ints, starts: Ints, axis: int, storage: Floats, coupling: Floats, residual: Floats
) -> Floats:
    """Solve storage·x + Σ coupling·(x − x_neighbour) = residual on every line.

    The last cell of a line is held back, which serves rings and open lines alike: the others are
    x = base + (1 − lag)·x_last. Pivots are sums of positive terms, since in a jam `storage` is tiny
    beside `coupling` and the textbook subtraction would lose it.
    """
    solution = np.empty(len(order))
    base, lag, pull = np.empty(len(order)), np.empty(len(order)), np.empty(len(order))
    for line in range(len(starts) - 1):
        first, last = starts[line], starts[line + 1] - 1
        previous_base, previous_lag, previous_slack = 0.0, 0.0, 1.0
        for k in range(first, last):
            cell = order[k]
            below, above = coupling[cell, 2 * axis], coupling[cell, 2 * axis + 1]
            excess = storage[cell] + below * previous_slack
            inverse = 1.0 / (excess + above)
            base[k] = previous_base = (residual[cell] + below * previous_base) * inverse
            lag[k] = previous_lag = (storage[cell] + below * previous_lag) * inverse
            pull[k], previous_slack = above * inverse, excess * inverse
        for k in range(last - 2, first - 1, -1):
            base[k] += pull[k] * base[k + 1]
            lag[k] += pull[k] * lag[k + 1]

        cell = order[last]
        load, pivot = residual[cell], storage[cell]
        if last > first:
            below, above = coupling[cell, 2 * axis], coupling[cell, 2 * axis + 1]
            load += below * base[last - 1] + above * base[first]
            pivot += below * lag[last - 1] + above * lag[first]
        solution[cell] = x_last = load / pivot
        for k in range(first, last):
            solution[order[k]] = base[k] + (1.0 - lag[k]) * x_last
    return solution
