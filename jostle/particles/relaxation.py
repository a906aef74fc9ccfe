"""An even and isotropic start in 2-D: particles relaxed into a glass that follows their density.

Particles repel each other and are drawn to the density, as charges are (electrostatic halftoning: Schmaltz
et al., Comput. Graph. Forum 29, 2010). With μ their own measure, each moves by ∇ψ/ρ, where Δψ = μ − ρ.
That is solved for by FFT. Groups that overlap are relaxed together, so that their sum is even too.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import fft

from jostle.geometry.grid import Grid
from jostle.problem.crowd import Crowd
from jostle.support.arrays import Floats, Ints

_CELLS_PER_SPACING, _COARSEST, _MARGIN = 3, 0.7, 3  # the last two in spacings
# The grid may have this many cells, or this many for each particle.
_CELLS, _CELLS_EACH = 250_000, 6
# The iterations fall from the first number to the second as the crowd grows beyond the third.
_ITERATIONS, _FEWEST, _LARGE = 120, 25, 20_000
# In local spacings. A shake of half a spacing leaves under 1% of the rows' order.
_SCRAMBLE, _LONGEST_MOVE, _MOMENTUM = 0.5, 0.3, 0.85
_BLUR = 1.0  # cells
_THIN = 1e-3  # of the peak: the least density by which a move is scaled


class _Cloud(NamedTuple):
    """One group, in cells and in particles' masses."""

    position: Floats
    target: Floats  # [y, x]
    mass: float


def relaxed(crowds: list[Crowd], rows: list[Floats], generator: np.random.Generator) -> list[Floats]:
    """Each group's points, from those in rows. A group too thin for any grid keeps its rows."""
    masses = [crowd.mass / len(points) for crowd, points in zip(crowds, rows, strict=True)]
    groups = list(zip(crowds, rows, masses, strict=True))
    peak = sum(crowd.density(points).max() / mass for crowd, points, mass in groups)
    count = sum(map(len, rows))
    if count == 1 or not peak > 0 or (grid := _grid_for(crowds, peak**-0.5, count)) is None:
        return rows
    clouds, inner = [], []
    for crowd, points, mass in groups:
        share, within = grid.cover(crowd.area)
        share[share > 0] *= crowd.density(within[share > 0])
        if not share.any():
            return rows
        target = (share * (len(points) / share.sum())).reshape(grid.shape).astype(np.float32)
        clouds.append(_Cloud((points - grid.box[:, 0]) / grid.spacing, target, mass))
        inner.append(within)
    _relax(clouds, grid.spacing, generator, max(min(_ITERATIONS * _LARGE // count, _ITERATIONS), _FEWEST))
    placed = []
    for crowd, cloud, within, start in zip(crowds, clouds, inner, rows, strict=True):
        points = grid.box[:, 0] + cloud.position * grid.spacing
        # A cell that the area's edge cuts may hold its point on the wrong side.
        for remedy in (within[grid.cell_of(points)], start):
            astray = ~shapely.contains_xy(crowd.area, *points.T)
            points[astray] = remedy[astray]
        placed.append(points)
    return placed


def _grid_for(crowds: list[Crowd], spacing: float, count: int) -> Grid | None:
    """Periodic, as the FFT is. So it has a margin, except along a periodic axis that the groups span."""
    floor, box = crowds[0].floor, shapely.total_bounds([crowd.area for crowd in crowds]).reshape(2, 2).T
    wraps = (floor.periods > 0) & (np.ptp(box, axis=1) > floor.lengths - 2 * _MARGIN * spacing)
    box = np.where(wraps[:, None], floor.box, box + _MARGIN * spacing * np.array([-1, 1]))
    lengths = np.ptp(box, axis=1)
    size = max(spacing / _CELLS_PER_SPACING, np.sqrt(lengths.prod() / max(_CELLS, _CELLS_EACH * count)))
    cells = tuple(fft.next_fast_len(int(np.ceil(length / size)), real=True) for length in lengths)
    return Grid(box, cells) if size <= _COARSEST * spacing else None


def _relax(clouds: list[_Cloud], spacing: Floats, generator: np.random.Generator, iterations: int) -> None:
    """In place, by the heavy-ball method. A particle that overshoots stops, and goes on more slowly."""
    shape = clouds[0].target.shape
    field = _field_of_a_charge(shape, spacing)
    weights = [cloud.mass / clouds[0].mass * (len(clouds) > 1) for cloud in clouds]
    everyone = sum(weight * cloud.target for weight, cloud in zip(weights, clouds, strict=True))
    for cloud in clouds:
        local = np.maximum(_held(cloud.target, cloud.position), _THIN * cloud.target.max()) ** -0.5
        _move(cloud, _SCRAMBLE * local[:, None] * generator.normal(size=cloud.position.shape))
    densities = [np.maximum(cloud.target + everyone, _THIN * cloud.target.max()).ravel() for cloud in clouds]
    moves, gains = [np.zeros_like(c.position) for c in clouds], [np.ones(len(c.position)) for c in clouds]
    for _ in range(iterations):
        stencils = [_cloud_in_cell(cloud.position, shape) for cloud in clouds]
        excesses = [
            np.bincount(cells.ravel(), shares.ravel(), cloud.target.size).astype(np.float32).reshape(shape)
            - cloud.target
            for cloud, (cells, shares) in zip(clouds, stencils, strict=True)
        ]
        shared = sum(weight * each for weight, each in zip(weights, excesses, strict=True) if weight)
        for k, (cells, shares) in enumerate(stencils):
            slopes = fft.irfft2(field * fft.rfft2(excesses[k] + shared), shape).reshape(2, -1)
            force = np.column_stack([(slope[cells] * shares).sum(axis=0) for slope in slopes])
            # The fullest of the four cells, since the density drops to nothing at the area's edge.
            density, goes_on = densities[k][cells].max(axis=0), (force * moves[k]).sum(axis=1) >= 0
            gains[k] = np.where(goes_on, np.minimum(1.2 * gains[k], 1), 0.7 * gains[k])
            moves[k] = _MOMENTUM * goes_on[:, None] * moves[k] + (gains[k] / density)[:, None] * force
            moves[k] /= np.maximum(np.hypot(*moves[k].T) * np.sqrt(density) / _LONGEST_MOVE, 1)[:, None]
            _move(clouds[k], moves[k])


def _field_of_a_charge(shape: tuple[int, ...], spacing: Floats) -> Any:
    """The spectrum of ∇ψ [component, …], in cells.

    The cells' square blur is taken out and a round one put in, or the particles would line up with them.
    """
    turns = np.array(np.meshgrid(fft.rfftfreq(shape[1]), fft.fftfreq(shape[0])))
    aspect = (spacing / np.sqrt(spacing.prod()))[:, None, None]
    k = 2 * np.pi * turns / aspect
    squares = (k**2).sum(axis=0)
    blur = np.exp(-squares * _BLUR**2 / 2) / np.sinc(turns).prod(axis=0) ** 4
    return (-1j * k / aspect * blur / np.where(squares > 0, squares, np.inf)).astype(np.complex64)


def _held(field: Floats, position: Floats) -> Floats:
    column, row = (position.astype(int) % field.shape[::-1]).T
    return np.asarray(field[row, column])


def _move(cloud: _Cloud, move: Floats) -> None:
    """Along each axis in turn, unless that leads to where nobody should stand."""
    for axis, cells in enumerate(cloud.target.shape[::-1]):
        before = cloud.position[:, axis].copy()
        cloud.position[:, axis] = (before + move[:, axis]) % cells
        astray = _held(cloud.target, cloud.position) <= 0
        cloud.position[astray, axis], move[astray, axis] = before[astray], 0


def _cloud_in_cell(position: Floats, shape: tuple[int, ...]) -> tuple[Ints, Floats]:
    """The four cells round each point, and their bilinear weights, as [corner, point]."""
    (ny, nx), low = shape, np.floor(position - 0.5)
    (a, b), (i, j) = (position - 0.5 - low).T, low.astype(int).T
    columns, rows = (i % nx, (i + 1) % nx), (j % ny * nx, (j + 1) % ny * nx)
    cells = np.array([row + column for row in rows for column in columns])
    return cells, np.array([v * u for v in (1 - b, b) for u in (1 - a, a)])
