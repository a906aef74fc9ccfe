"""The repair of a route on the faces, so that it leads from every cell to its goal."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from jostle.support.arrays import Floats, Ints


def drained(
    way: Floats, faces: Ints, neighbours: Ints, least: Floats, sinks: Ints, order: Ints, shortest: Ints
) -> Floats:
    """`way` is [face, 2]. A face drains a cell if the way out by it is at least `least` [cell, direction].

    `order` holds the cells from the nearest to the sinks on, and `shortest` each one's direction to them.
    """
    way, directions = way.copy(), np.arange(faces.shape[1])

    def drains() -> Floats:
        return np.asarray((faces >= 0) & (way[faces, directions // 2] * (2 * (directions % 2) - 1) >= least))

    def lead_out(cell: int) -> None:
        way[faces[cell, shortest[cell]]] = np.eye(2)[shortest[cell] // 2] * (2 * (shortest[cell] % 2) - 1)

    for cell in order[::-1]:
        if not drains()[cell].any():
            lead_out(cell)
    while True:
        cell, direction = np.nonzero(drains())
        links = neighbours[cell, direction].astype(np.int32), cell.astype(np.int32)
        upstream = sparse.csr_array((np.ones(len(cell)), links), (len(faces),) * 2)
        stranded = order[np.isinf(dijkstra(upstream, indices=sinks, min_only=True))[order]]
        if len(stranded) == 0:
            return way
        lead_out(stranded[0])
