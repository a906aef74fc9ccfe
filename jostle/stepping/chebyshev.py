"""One step of the second-order Runge–Kutta–Chebyshev (RKC) method.

Sommeijer, Shampine and Verwer, J. Comput. Appl. Math. 88 (1998). With s stages it is stable for decay
rates up to 0.65 s²/Δt, so its cost grows only as the square root of the stiffness.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from jostle.support.arrays import Floats
from jostle.support.compiled import compiled, no_refcount
from jostle.support.threads import by_rows

Rate = Callable[[Floats, float], Floats]
_DAMPING = 2 / 13
_STABLE_PER_STAGE_SQUARED = 0.65
# Rounding errors grow as the square of the number of stages.
_MAX_STAGES = 400


def longest_stable_step(spectral_radius: float) -> float:
    stability_bound = _STABLE_PER_STAGE_SQUARED * (_MAX_STAGES**2 - 1)
    return stability_bound / spectral_radius if spectral_radius > 0 else math.inf


def rkc_step(rate: Rate, start: Floats, start_rate: Floats, dt: float, spectral_radius: float) -> Floats:
    """Yⱼ = μⱼYⱼ₋₁ + νⱼYⱼ₋₂ + (1 − μⱼ − νⱼ)Y₀ + Δt (μ̃ⱼ F(Yⱼ₋₁) + γ̃ⱼ F(Y₀)), in enough stages to be stable.

    F is `rate`, which is also told the share of the step at which its stage lies.
    """
    stages = max(2, math.ceil(math.sqrt(1 + dt * spectral_radius / _STABLE_PER_STAGE_SQUARED)))
    first, later = _coefficients(stages)
    # The recurrence runs on displacements, which keeps a particle at rest exactly where it is.
    before, moved = np.zeros(start.shape), np.ascontiguousarray(first * dt * start_rate)
    stage = start + moved
    for mu, nu, new_weight, start_weight, share in later:
        arrays = (start, start_rate, rate(stage, share), moved, before, stage := np.empty(start.shape))
        weights = (mu, nu, dt * new_weight, dt * start_weight)
        by_rows(functools.partial(_next_stage, weights), *(array.reshape(-1) for array in arrays))
        before, moved = moved, before
    return stage


@no_refcount
def _next_stage(
    weights: tuple[float, ...],
    start: Floats,
    start_rate: Floats,
    rate: Floats,
    moved: Floats,
    before: Floats,
    stage: Floats,
) -> None:
    """The new displacement replaces the one `before` the last."""
    mu, nu, new_weight, start_weight = weights
    for k in range(len(start)):
        before[k] = mu * moved[k] + nu * before[k] + new_weight * rate[k] + start_weight * start_rate[k]
        stage[k] = start[k] + before[k]


@compiled
def local_errors(start: Floats, end: Floats, start_rate: Floats, end_rate: Floats, dt: float) -> Floats:
    """The length of each row's error, which is infinite if it is not a number."""
    errors = np.empty(len(start))
    for k in range(len(start)):
        x = 0.8 * (start[k, 0] - end[k, 0]) + 0.4 * dt * (start_rate[k, 0] + end_rate[k, 0])
        y = 0.8 * (start[k, 1] - end[k, 1]) + 0.4 * dt * (start_rate[k, 1] + end_rate[k, 1])
        errors[k] = np.inf if np.isnan(x + y) else np.sqrt(x * x + y * y)
    return errors


@functools.lru_cache(maxsize=_MAX_STAGES)
def _coefficients(stages: int) -> tuple[float, list[tuple[float, ...]]]:
    w0 = 1 + _DAMPING / stages**2
    # The Chebyshev polynomials and their first two derivatives at w0.
    value, slope, bend = [1.0, w0], [0.0, 1.0], [0.0, 0.0]
    for _ in range(stages - 1):
        bend.append(4 * slope[-1] + 2 * w0 * bend[-1] - bend[-2])
        slope.append(2 * value[-1] + 2 * w0 * slope[-1] - slope[-2])
        value.append(2 * w0 * value[-1] - value[-2])
    w1 = slope[-1] / bend[-1]
    b = [bend[max(j, 2)] / slope[max(j, 2)] ** 2 for j in range(stages + 1)]
    later, shares = list[tuple[float, ...]](), [0.0, b[1] * w1]
    for j in range(2, stages + 1):
        new_weight = 2 * w1 * b[j] / b[j - 1]
        start_weight = -(1 - b[j - 1] * value[j - 1]) * new_weight
        mu, nu = 2 * w0 * b[j] / b[j - 1], -b[j] / b[j - 2]
        later.append((mu, nu, new_weight, start_weight, min(shares[-1], 1.0)))
        shares.append(mu * shares[-1] + nu * shares[-2] + new_weight + start_weight)
    return b[1] * w1, later
