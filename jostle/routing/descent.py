"""The directions that descend a distance, from its drops [cell, direction]: how far it falls across faces."""

import numpy as np

from jostle.geometry.cells import Cells
from jostle.geometry.interpolation import Stencil
from jostle.support.arrays import Floats, Ints, lengths_of
from jostle.support.compiled import compiled, inlined


def steepest_descent(cells: Cells, drop: Floats) -> Floats:
    """A unit vector in each cell."""
    veer = 1e-3 * (cells.grid.dimension - 1)
    return _steepest_descent(drop, cells.aperture, cells.volume, cells.grid.spacing, veer)


def descent_on_faces(cells: Cells, drop: Floats) -> Floats:
    """[cell, axis, 2]: the unit vector on each cell's upper faces, NaN where no cell is beyond."""
    return _descent_on_faces(drop, cells.aperture, cells.volume, cells.grid.spacing, cells.beside)


def unit_rows(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(lengths_of(vectors), 1e-300)[:, None])


@inlined
def _slope_sums(drop: Floats, aperture: Floats, volume: Floats, cell: int, axis: int) -> tuple[float, float]:
    """Σ aperture·drop along an axis, and Σ aperture. A whole cell's closed face counts, with no drop."""
    low, up = aperture[cell, 2 * axis], aperture[cell, 2 * axis + 1]
    return up * drop[cell, 2 * axis + 1] - low * drop[cell, 2 * axis], 2.0 if volume[cell] == 1 else low + up


@inlined
def unit(x: float, y: float) -> tuple[float, float]:
    length = max(np.sqrt(x * x + y * y), 1e-300)
    return x / length, y / length


@compiled
def _steepest_descent(drop: Floats, aperture: Floats, volume: Floats, spacing: Floats, veer: float) -> Floats:
    downhill = np.empty((len(drop), 2))
    for cell in range(len(drop)):
        x, width = _slope_sums(drop, aperture, volume, cell, 0)
        y, height = _slope_sums(drop, aperture, volume, cell, 1)
        x, y = x / max(width, 1e-9) / spacing[0], y / max(height, 1e-9) / spacing[1]
        if volume[cell] != 1:
            # What a cut cell's faces lack is its wall, and the way runs along that.
            across_x = (aperture[cell, 1] - aperture[cell, 0]) * spacing[1]
            across_y = (aperture[cell, 3] - aperture[cell, 2]) * spacing[0]
            nx, ny = unit(across_x, across_y)
            into_wall = 0.95 * (x * nx + y * ny)
            x, y = x - into_wall * nx, y - into_wall * ny
        # On a line of symmetry that ends at an obstacle, a slight veer decides the side.
        downhill[cell, 0], downhill[cell, 1] = unit(x + veer * y, y - veer * x)
    return downhill


@compiled
def _descent_on_faces(
    drop: Floats, aperture: Floats, volume: Floats, spacing: Floats, beside: Ints
) -> Floats:
    downhill = np.full((len(drop), 2, 2), np.nan)
    for cell in range(len(drop)):
        for axis in range(2):
            beyond, other = beside[cell, 2 * axis + 1], 1 - axis
            if beyond >= 0:
                # Along a face, the slope is the mean over the four faces that meet it at right angles.
                here, opening = _slope_sums(drop, aperture, volume, cell, other)
                there, more = _slope_sums(drop, aperture, volume, beyond, other)
                along = (here + there) / max(opening + more, 1e-9) / spacing[other]
                across = drop[cell, 2 * axis + 1] / spacing[axis]
                downhill[cell, axis, axis], downhill[cell, axis, other] = unit(across, along)
    return downhill


@inlined
def direction_at(around: Ints, weights: Floats, downhill: Floats, k: int) -> tuple[float, float]:
    """The unit vector at one of a stencil's points, from those of the cells."""
    # Where two ways to one exit part, the neighbours cancel, and a walker there must still choose.
    x, y = 0.01 * downhill[around[k, 0], 0], 0.01 * downhill[around[k, 0], 1]
    for corner in range(4):
        x += weights[k, corner] * downhill[around[k, corner], 0]
        y += weights[k, corner] * downhill[around[k, corner], 1]
    return unit(x, y)


@compiled
def directions_between(stencil: Stencil, downhill: Floats) -> Floats:
    around, weights = stencil
    mixed = np.empty((len(around), 2))
    for k in range(len(around)):
        mixed[k, 0], mixed[k, 1] = direction_at(around, weights, downhill, k)
    return mixed
