"""Exact solutions of the model, with γ = 3, as functions of points [point, axis]."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy import optimize

from jostle.geometry.grid import Grid
from jostle.support.arrays import Floats

_GAMMA = 3
_SAMPLES_ACROSS_CELL = 8


def cell_averages(grid: Grid, function: Callable[[Floats], Floats]) -> Floats:
    steps = (np.arange(_SAMPLES_ACROSS_CELL) + 0.5) / _SAMPLES_ACROSS_CELL - 0.5
    points, spacing = grid.points()[:, : grid.dimension], grid.spacing[: grid.dimension]
    samples = [
        function(points + spacing * offset) for offset in itertools.product(steps, repeat=grid.dimension)
    ]
    return np.asarray(np.mean(samples, axis=0)).reshape(grid.shape)


def pressed_crowd(grid: Grid, velocity: Floats, mean_density: float, epsilon: float) -> Floats:
    """Cell averages of a crowd at rest in a box, at capacity 1: εφ = (w·x − c)⁺, with c fixed by the mass."""

    def averages(level: float) -> Floats:
        def density(points: Floats) -> Floats:
            crowding = (np.maximum(points @ velocity - level, 0) / epsilon) ** (1 / _GAMMA)
            return np.asarray(crowding / (1 + crowding))

        return cell_averages(grid, density)

    return averages(optimize.brentq(lambda level: averages(level).mean() - mean_density, -100, 100))


def barenblatt(offsets: Floats, time: float, reach_at_one: float, epsilon: float) -> Floats:
    """A self-similar mound far below capacity, where φ = ρ^γ. Its edge is at `reach_at_one` when t = 1."""
    power = 1 / (offsets.shape[1] * _GAMMA + 2)
    room = np.maximum((reach_at_one * time**power) ** 2 - (offsets**2).sum(axis=1), 0)
    return np.asarray((room * power / (2 * epsilon * time)) ** (1 / _GAMMA))


def free_streaming_ring(x: Floats, time: float) -> Floats:
    """The ring test with ε = 0, before it congests: ρ = ρ₀/(1 + t w₀′) along straight characteristics."""
    start = optimize.newton(
        lambda a: a + time * (0.5 - 0.4 * np.sin(2 * np.pi * a)) - x, x - 0.5 * time, tol=1e-13
    )
    return np.asarray(0.7 / (1 - time * 0.8 * np.pi * np.cos(2 * np.pi * start)))


def fan_share(offset: Floats, time: float, speed: float) -> Floats:
    """The share of the right-going phase, when two at capacity pass through each other from a sharp front."""
    return np.clip(0.5 - offset / (4 * speed * time), 0, 1)
