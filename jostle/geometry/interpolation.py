"""Bilinear interpolation and its adjoint, the deposit, on joined cells, so that nothing passes a wall."""

import numpy as np

from jostle.geometry.cells import Cells
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled

# For each point: some cells, and their weights. A bilinear one has four, the point's own first.
Stencil = tuple[Ints, Floats]


def stencil_at(cells: Cells, points: Floats) -> Stencil:
    layout = (cells.centres, cells.beside_or_self, cells.grid.spacing)
    return _stencil(np.ascontiguousarray(points), cells.locate(points), *layout)


@compiled
def _stencil(points: Floats, homes: Ints, centres: Floats, beside: Ints, spacing: Floats) -> Stencil:
    around, weights = np.empty((len(points), 4), np.uint32), np.empty((len(points), 4))
    per_x, per_y = 1 / spacing[0], 1 / spacing[1]
    for k in range(len(points)):
        home = np.uint64(homes[k])
        dx, dy = (points[k, 0] - centres[home, 0]) * per_x, (points[k, 1] - centres[home, 1]) * per_y
        a, b, across = min(abs(dx), 0.5), min(abs(dy), 0.5), np.uint64(beside[home, np.uint64(dx > 0)])
        around[k, 0], around[k, 1] = home, across
        around[k, 2] = beside[home, np.uint64(2 + (dy > 0))]
        around[k, 3] = beside[across, np.uint64(2 + (dy > 0))]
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


@compiled
def deposited(stencil: Stencil, amounts: Floats, cells: int) -> Floats:
    """The sums [cell] of each point's amount times its weights."""
    (around, weights), sums = stencil, np.zeros(cells)
    for k in range(len(around)):
        for corner in range(around.shape[1]):
            sums[around[k, corner]] += weights[k, corner] * amounts[k]
    return sums


@compiled
def weighted_by_volume(stencil: Stencil, volume: Floats) -> Stencil:
    """For a deposit in which a thin cell takes only its share. Each point's weights still sum to 1."""
    (around, weights), shares = stencil, np.empty(stencil[1].shape)
    for k in range(len(around)):
        total = 0.0
        for corner in range(around.shape[1]):
            shares[k, corner] = weights[k, corner] * min(volume[around[k, corner]], 1.0)
            total += shares[k, corner]
        for corner in range(around.shape[1]):
            shares[k, corner] /= total
    return around, shares
