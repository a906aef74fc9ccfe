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
    lanes: int,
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
    width, last = np.uint64(lanes), np.uint64((length - 1) * lanes)
    # What each line hands to its next cell. In arrays of their own, so that the compiler sees no overlap.
    handed_base, handed_lag, slack = np.zeros(lanes), np.zeros(lanes), np.ones(lanes)
    for position in range(length - 1):
        row = np.uint64(position * lanes)
        for lane in range(width):
            cell = row + lane
            coupling, stored, onward = below[cell], storage[cell], above[cell]
            excess = stored + coupling * slack[lane]
            inverse = 1.0 / (excess + onward)
            base[cell] = handed_base[lane] = (residual[cell] + coupling * handed_base[lane]) * inverse
            lag[cell] = handed_lag[lane] = (stored + coupling * handed_lag[lane]) * inverse
            pull[cell], slack[lane] = onward * inverse, excess * inverse
    load, pivot = np.empty(lanes), np.empty(lanes)
    for lane in range(width):
        load[lane] = residual[last + lane] + below[last + lane] * handed_base[lane]
        pivot[lane] = storage[last + lane] + below[last + lane] * handed_lag[lane]
        handed_base[lane] = handed_lag[lane] = 0.0
    for position in range(length - 2, -1, -1):
        row = np.uint64(position * lanes)
        for lane in range(width):
            cell = row + lane
            base[cell] = handed_base[lane] = base[cell] + pull[cell] * handed_base[lane]
            lag[cell] = handed_lag[lane] = lag[cell] + pull[cell] * handed_lag[lane]
    at_last = load
    for lane in range(width):
        onward = above[last + lane]
        at_last[lane] = (load[lane] + onward * handed_base[lane]) / (pivot[lane] + onward * handed_lag[lane])
        estimate[last + lane] += at_last[lane]
    for position in range(length - 1):
        row = np.uint64(position * lanes)
        for lane in range(width):
            estimate[row + lane] += base[row + lane] + (1.0 - lag[row + lane]) * at_last[lane]
