"""The sum Σⱼ mⱼ ∇U(Xₖ − Xⱼ) of a smooth potential by the particle-mesh method, at a cost linear in N.

U(X − Y) is interpolated in both X and Y by quintic B-splines on a grid. The masses are deposited with those,
convolved by the FFT, and read back by the splines' gradients.
"""

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline, make_interp_spline

from jostle.geometry.floor import Floor
from jostle.laws.potential import PairPotential
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats
from jostle.support.compiled import compiled, inlined

# The error of the interpolated force, as a share of the largest, and the most points in U's reach.
_TOLERANCE, _FINEST = 2e-6, 512
# What a cell and a particle cost, in pairs.
_CELL, _PARTICLE = 20, 200
# [power of the fraction of a cell, point]: the six B-splines that are not 0 there.
# fmt: off
_SPLINES = np.array([[  1,  26,  66,  26,  1, 0],
                     [ -5, -50,   0,  50,  5, 0],
                     [ 10,  20, -60,  20, 10, 0],
                     [-10,  20,   0, -20, 10, 0],
                     [  5, -20,  30, -20,  5, 0],
                     [ -1,   5, -10,  10, -5, 1]]) / 120
# fmt: on


def pair_count(potential: PairPotential, problem: Problem) -> float:
    """About how many lie within its reach, each counted twice."""
    count, floor, spans = problem.resolution.counts.sum(), problem.floor, 2 * potential.reach
    crowded = (spans / problem.resolution.spacing) ** floor.dimension
    return float(count * min(crowded, count * np.maximum(spans / floor.periods[floor.periods > 0], 1).prod()))


def cheaper_mesh(potential: PairPotential, problem: Problem) -> "ParticleMesh | None":
    """None if a sum over pairs is quicker, or is the only accurate way."""
    if (size := _fine_enough(potential)) is None:
        return None
    mesh = ParticleMesh(potential, problem.floor, size)
    cost = _CELL * np.prod(mesh.shape) + _PARTICLE * problem.resolution.counts.sum()
    return mesh if cost < pair_count(potential, problem) else None


def _fine_enough(potential: PairPotential) -> float | None:
    """A spacing that resolves it. None if it has a cusp or a kink, or is cut at the nearest image."""
    slope = CubicSpline(potential.distances, potential(potential.distances))(potential.distances, 1)
    points = 16.0
    while points <= _FINEST and (potential.farthest >= potential.reach).all():
        knots = np.arange(-int(points) - 8, int(points) + 9) * (size := potential.reach / points)
        error = make_interp_spline(knots, potential(np.abs(knots)), k=5)(potential.distances, 1) - slope
        if np.abs(error).max() <= _TOLERANCE * np.abs(slope).max():
            return size
        points *= 1.2
    return None


class ParticleMesh:
    def __init__(self, potential: PairPotential, floor: Floor, size: float) -> None:
        lengths, periods = np.ptp(floor.box, axis=1), floor.periods
        # Along a wall there is room for the reach, and for those who stand just outside.
        wanted = (
            np.where(periods > 0, periods, np.maximum(lengths, potential.reach) + 1.5 * potential.reach)
            / size
        )
        self.shape = tuple(
            fft.next_fast_len(int(n) + 1, True) if k < floor.dimension else 1 for k, n in enumerate(wanted)
        )
        self._origin, self._spacing = floor.box[:, 0], np.where(periods > 0, periods / self.shape, size)
        self._potential, self._periods, self._spectrum = potential, periods, np.zeros(0)

    def gradient(self, place: Floats, mass: Floats) -> Floats:
        if len(self._spectrum) == 0:
            waves = (np.cos(2 * np.pi * np.outer(np.arange(n) / n, np.arange(-2, 4))) for n in self.shape)
            splines = np.multiply.outer(*(wave @ _SPLINES[0] for wave in waves))[:, : self.shape[1] // 2 + 1]
            self._spectrum = self._potential.spectrum(self.shape, self._spacing, self._periods) / splines**2
        points, masses = (place - self._origin) / self._spacing, np.zeros(self.shape)
        _deposit(points, mass, masses)
        return np.asarray(
            _gradients(points, fft.irfft2(fft.rfft2(masses) * self._spectrum, self.shape)) / self._spacing
        )


@inlined
def _fill_in(point: float, count: int, weights: Floats) -> int:
    """The splines' values and slopes at six grid points, and the first of those. A line has one row."""
    fraction = point - np.floor(point)
    for k in range(6):
        value = slope = 0.0
        for power in range(5, -1, -1):
            value, slope = value * fraction + _SPLINES[power, k], slope * fraction + value
        weights[0, k], weights[1, k] = (value, slope) if count > 1 else (1.0, 0.0)
    return int(np.floor(point)) - 2


@compiled
def _deposit(points: Floats, mass: Floats, grid: Floats) -> None:
    (columns, rows), in_x, in_y = grid.shape, np.empty((2, 6)), np.empty((2, 6))
    for k in range(len(points)):
        left, bottom = _fill_in(points[k, 0], columns, in_x), _fill_in(points[k, 1], rows, in_y)
        for i in range(6):
            for j in range(6 if rows > 1 else 1):
                grid[(left + i) % columns, (bottom + j) % rows] += mass[k] * in_x[0, i] * in_y[0, j]


@compiled
def _gradients(points: Floats, grid: Floats) -> Floats:
    (columns, rows), in_x, in_y = grid.shape, np.empty((2, 6)), np.empty((2, 6))
    gradients = np.zeros((len(points), 2))
    for k in range(len(points)):
        left, bottom = _fill_in(points[k, 0], columns, in_x), _fill_in(points[k, 1], rows, in_y)
        for i in range(6):
            for j in range(6 if rows > 1 else 1):
                value = grid[(left + i) % columns, (bottom + j) % rows]
                gradients[k, 0] += value * in_x[1, i] * in_y[0, j]
                gradients[k, 1] += value * in_x[0, i] * in_y[1, j]
    return gradients
