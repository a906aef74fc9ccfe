"""Exact answers of the kinetic equation ∂ₜf + ∇·((W − ε∇φ(ρ)) f) = 0."""

from collections.abc import Callable

import numpy as np

from jostle.support.arrays import Floats

_VOLTERRA_STEPS, _MARKERS_IN_A_CELL = 4000, 4096


def small_wave(times: Floats, rate: float, free_flight: Callable[[Floats], Floats]) -> Floats:
    """The amplitude of a wave on a uniform crowd, over its first, by the trapezoidal rule for

        a(t) = m(t) − λ ∫₀ᵗ m(t − s) a(s) ds.

    The `rate` is λ = ερφ′k². `free_flight` is m(t), the characteristic function at kt of an even law of W.
    """
    grid, dt = np.linspace(0, times[-1], _VOLTERRA_STEPS + 1, retstep=True)
    free, amplitude = free_flight(grid), np.ones(len(grid))
    for n in range(1, len(grid)):
        earlier = free[n:0:-1] @ amplitude[:n] - free[n] / 2
        amplitude[n] = (free[n] - rate * dt * earlier) / (1 + rate * dt / 2)
    return np.asarray(np.interp(times, grid, amplitude))


def free_stream(velocity: Callable[[Floats], Floats], time: float, cells: int) -> Floats:
    """The cell averages on the unit ring, of a crowd that had density 1 and flies freely at w₀(x)."""
    start = (np.arange(cells * _MARKERS_IN_A_CELL) + 0.5) / (cells * _MARKERS_IN_A_CELL)
    return np.asarray(
        np.histogram((start + time * velocity(start)) % 1, cells, (0, 1))[0] / _MARKERS_IN_A_CELL
    )


def free_gaussian(x: Floats, deviation: float, spread: float, time: float, period: float) -> Floats:
    """The density on a ring, of a Gaussian of height 1 about 0 whose W is normal with mean 0."""
    variance = deviation**2 + (spread * time) ** 2
    laps = x + period * np.arange(-4, 5)[:, None]
    return np.asarray(deviation / np.sqrt(variance) * np.exp(-(laps**2) / (2 * variance)).sum(axis=0))
