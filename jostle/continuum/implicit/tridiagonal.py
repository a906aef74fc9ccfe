"""The cyclic form of Thomas's algorithm, for cells that are joined along one axis only."""

import numpy as np

from jostle.continuum.mesh.graph import Mesh
from jostle.support.arrays import Floats
from jostle.support.compiled import compiled


class LineSolver:
    """For a 1-D mesh, which is one line."""

    def __init__(self, mesh: Mesh) -> None:
        self._faces, self._is_open = mesh.faces.of_cell.T.copy(), mesh.faces.of_cell.T >= 0
        self.storage, self.residual = np.empty((2, mesh.cells))
        self._work = np.empty((3, mesh.cells))

    def add_solution(self, estimate: Floats, weights: Floats, multiple: float, reduction: float) -> int:
        below, above = weights.take(self._faces) * self._is_open
        thomas_algorithm(len(below), 1, self.storage, below, above, self.residual, estimate, self._work)
        return 1


@compiled
def thomas_algorithm(
    length: int,
    lines: int,
    storage: Floats,
    below: Floats,
    above: Floats,
    residual: Floats,
    estimate: Floats,
    work: Floats,
) -> None:
    """Add to `estimate` the x of storage·x + Σ coupling·(x − x_neighbour) = residual, on many lines.

    Arrays run over the lines fastest, so that each stage of the elimination is one vector operation. The last
    cell of a line is held back, which serves rings and open lines alike: the others are
    x = base + (1 − lag)·x_last. Pivots are sums of positive terms, since in a jam `storage` is tiny beside
    `coupling` and the textbook subtraction would lose it.
    """
    base, lag, pull = work[0], work[1], work[2]
    width, last = np.uint64(lines), np.uint64((length - 1) * lines)
    # What each line hands to its next cell. In arrays of their own, so that the compiler sees no overlap.
    next_base, next_lag, slack = np.zeros(lines), np.zeros(lines), np.ones(lines)
    for position in range(length - 1):
        row = np.uint64(position * lines)
        for line in range(width):
            cell = row + line
            coupling, stored, onward = below[cell], storage[cell], above[cell]
            excess = stored + coupling * slack[line]
            inverse = 1.0 / (excess + onward)
            base[cell] = next_base[line] = (residual[cell] + coupling * next_base[line]) * inverse
            lag[cell] = next_lag[line] = (stored + coupling * next_lag[line]) * inverse
            pull[cell], slack[line] = onward * inverse, excess * inverse
    load, pivot = np.empty(lines), np.empty(lines)
    for line in range(width):
        load[line] = residual[last + line] + below[last + line] * next_base[line]
        pivot[line] = storage[last + line] + below[last + line] * next_lag[line]
        next_base[line] = next_lag[line] = 0.0
    for position in range(length - 2, -1, -1):
        row = np.uint64(position * lines)
        for line in range(width):
            cell = row + line
            base[cell] = next_base[line] = base[cell] + pull[cell] * next_base[line]
            lag[cell] = next_lag[line] = lag[cell] + pull[cell] * next_lag[line]
    at_last = load
    for line in range(width):
        onward = above[last + line]
        at_last[line] = (load[line] + onward * next_base[line]) / (pivot[line] + onward * next_lag[line])
        estimate[last + line] += at_last[line]
    for position in range(length - 1):
        row = np.uint64(position * lines)
        for line in range(width):
            estimate[row + line] += base[row + line] + (1.0 - lag[row + line]) * at_last[line]
