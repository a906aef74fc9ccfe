"""One step of the second-order Runge–Kutta–Chebyshev (RKC) method.

Sommeijer, Shampine and Verwer, J. Comput. Appl. Math. 88 (1998). With s stages it is stable for decay
rates up to 0.65 s²/Δt, so its cost grows only as the square root of the stiffness.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from jostle.support.arrays import Floats

_DAMPING = 2 / 13
_STABLE_PER_STAGE_SQUARED = 0.65
# Rounding errors grow as the square of the number of stages.
_MAX_STAGES = 400


def longest_stable_step(spectral_radius: float) -> float:
    return (
        _STABLE_PER_STAGE_SQUARED * (_MAX_STAGES**2 - 1) / spectral_radius
        if spectral_radius > 0
        else math.inf
    )


def rkc_step(
    rate: Callable[[Floats], Floats], start: Floats, start_rate: Floats, dt: float, spectral_radius: float
) -> Floats:
    """Yⱼ = μⱼYⱼ₋₁ + νⱼYⱼ₋₂ + (1 − μⱼ − νⱼ)Y₀ + Δt (μ̃ⱼ F(Yⱼ₋₁) + γ̃ⱼ F(Y₀)), in enough stages to be stable."""
    stages = max(2, math.ceil(math.sqrt(1 + dt * spectral_radius / _STABLE_PER_STAGE_SQUARED)))
    first, later = _coefficients(stages)
    # The recurrence runs on displacements, which keeps a particle at rest exactly where it is.
    before, moved = np.zeros_like(start), first * dt * start_rate
    for mu, nu, new_weight, start_weight in later:
        forcing = dt * (new_weight * rate(start + moved) + start_weight * start_rate)
        before, moved = moved, mu * moved + nu * before + forcing
    return start + moved


def local_error(start: Floats, end: Floats, start_rate: Floats, end_rate: Floats, dt: float) -> Floats:
    return np.asarray(0.8 * (start - end) + 0.4 * dt * (start_rate + end_rate))


@functools.lru_cache(maxsize=_MAX_STAGES)
def _coefficients(stages: int) -> tuple[float, list[tuple[float, float, float, float]]]:
    w0 = 1 + _DAMPING / stages**2
    # The Chebyshev polynomials and their first two derivatives at w0.
    value, slope, bend = [1.0, w0], [0.0, 1.0], [0.0, 0.0]
    for _ in range(stages - 1):
        bend.append(4 * slope[-1] + 2 * w0 * bend[-1] - bend[-2])
        slope.append(2 * value[-1] + 2 * w0 * slope[-1] - slope[-2])
        value.append(2 * w0 * value[-1] - value[-2])
    w1 = slope[-1] / bend[-1]
    b = [bend[max(j, 2)] / slope[max(j, 2)] ** 2 for j in range(stages + 1)]
    later = []
    for j in range(2, stages + 1):
        new_weight = 2 * w1 * b[j] / b[j - 1]
        start_weight = -(1 - b[j - 1] * value[j - 1]) * new_weight
        later.append((2 * w0 * b[j] / b[j - 1], -b[j] / b[j - 2], new_weight, start_weight))
    return b[1] * w1, later
