"""Bilinear interpolation between cells that are joined, so that nothing is read through a wall."""

import numpy as np

from jostle.geometry.cells import Cells
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled

# For each point: four cells, its own first, and their weights.
Stencil = tuple[Ints, Floats]


def stencil_at(cells: Cells, points: Floats) -> Stencil:
    grid = cells.grid
    layout = (cells.index, cells.beside_or_self, grid.counts[0], grid.box[:, 0].copy(), grid.spacing)
    return _stencil(np.ascontiguousarray(points), cells.locate(points), *layout)


@compiled
def _stencil(
    points: Floats, homes: Ints, index: Ints, beside: Ints, columns: int, origin: Floats, spacing: Floats
) -> Stencil:
    around, weights = np.empty((len(points), 4), np.uint32), np.empty((len(points), 4))
    for k, home in enumerate(homes):
        row, column = divmod(index[home], columns)
        dx = (points[k, 0] - origin[0]) / spacing[0] - column - 0.5
        dy = (points[k, 1] - origin[1]) / spacing[1] - row - 0.5
        a, b, across = min(abs(dx), 0.5), min(abs(dy), 0.5), beside[home, int(dx > 0)]
        around[k, 0], around[k, 1] = home, across
        around[k, 2], around[k, 3] = beside[home, 2 + int(dy > 0)], beside[across, 2 + int(dy > 0)]
        weights[k, 0], weights[k, 1] = (1 - a) * (1 - b), a * (1 - b)
        weights[k, 2], weights[k, 3] = (1 - a) * b, a * b
    return around, weights


@compiled
def interpolated(stencil: Stencil, values: Floats) -> Floats:
    """Values [cell, quantity] as [point, quantity]."""
    around, weights = stencil
    mixed = np.empty((len(around), values.shape[1]))
    for k in range(len(around)):
        for column in range(values.shape[1]):
            total = 0.0
            for corner in range(4):
                total += weights[k, corner] * values[around[k, corner], column]
            mixed[k, column] = total
    return mixed
