"""The compiled loops over the pairs of one block. Pairs hold places in the block's `members`."""

from typing import Any

import numpy as np

from jostle.particles.forces.kernel import Kernel, profile_and_slope
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled

_BATCH = 512


@compiled
def close_pairs(
    candidates: Ints, position: Floats, periods: Floats, radius: float, pairs: Ints, offsets: Floats
) -> int:
    """Fill in the pairs within the radius, and the shortest way [axis, pair] from second to first."""
    period_x, period_y, count = periods[0], periods[1], np.uint64(0)
    half_x, half_y = period_x / 2 if period_x else np.inf, period_y / 2 if period_y else np.inf
    for candidate in range(len(candidates)):
        i, j = candidates[candidate, 0], candidates[candidate, 1]
        dx, dy = position[i, 0] - position[j, 0], position[i, 1] - position[j, 1]
        if abs(dx) > half_x or abs(dy) > half_y:
            dx -= np.copysign(period_x, dx) * (abs(dx) > half_x)
            dy -= np.copysign(period_y, dy) * (abs(dy) > half_y)
        # Written always and counted only if close: a branch here would often be mispredicted.
        pairs[count, 0], pairs[count, 1], offsets[0, count], offsets[1, count] = i, j, dx, dy
        count += np.uint64(dx * dx + dy * dy < radius * radius)
    return int(np.int64(count))


@compiled
def kernel_sums(
    kernel: Kernel,
    pairs: Ints,
    offsets: Floats,
    sight: Floats,
    mass: Floats,
    gradients: Floats,
    values: Floats,
) -> Floats:
    """Σ m K over the others, for each member. Fills in ∇K for the forces to reuse, and any `values` with K.

    `gradients` may be `offsets` itself. An empty `sight` means that nothing is hidden.
    """
    radius, dimension, pieces, _, _ = kernel
    per_radius, scale, tiny = 1 / radius, 1 / radius**dimension, 1e-3 * radius
    sums, q, factor = np.zeros(len(mass)), np.empty(_BATCH), np.empty(_BATCH)
    # Roots and divisions have loops of their own, which vectorise; scattered sums cannot.
    for start in range(0, len(pairs), _BATCH):
        first, size = np.uint64(start), np.uint64(min(_BATCH, len(pairs) - start))
        for k in range(size):
            distance = np.sqrt(offsets[0, first + k] ** 2 + offsets[1, first + k] ** 2)
            # Two people on one spot must still part, which a negative factor marks.
            q[k] = min((distance if distance > 0 else tiny) * per_radius, 1.0)
            factor[k] = per_radius / distance if distance > 0 else -per_radius
        for k in range(size):
            pair = first + k
            i, j, (value, slope) = pairs[pair, 0], pairs[pair, 1], profile_and_slope(pieces, q[k])
            weight = scale * sight[pair] if len(sight) else scale
            sums[i] += mass[j] * (weight * max(value, 0.0))
            sums[j] += mass[i] * (weight * max(value, 0.0))
            if len(values):
                values[pair] = weight * max(value, 0.0)
            dx = offsets[0, pair] if factor[k] > 0 else -1.0
            steepness = weight * slope * factor[k]
            gradients[0, pair], gradients[1, pair] = steepness * dx, steepness * offsets[1, pair]
    return sums


@compiled
def pair_forces(
    pairs: Ints, gradients: Floats, members: Ints, mass: Floats, own: Floats, shared: Floats
) -> Floats:
    """Σⱼ mⱼ (ownᵢ + sharedⱼ) ∇K(Xᵢ − Xⱼ) for each member i."""
    push, local = np.zeros((len(members), 2)), np.empty((len(members), 3))
    for k, particle in enumerate(members):
        local[k, 0], local[k, 1], local[k, 2] = mass[particle], own[particle], shared[particle]
    for pair in range(len(pairs)):
        i, j, along_x, along_y = pairs[pair, 0], pairs[pair, 1], gradients[0, pair], gradients[1, pair]
        on_first, on_second = (
            local[j, 0] * (local[i, 1] + local[j, 2]),
            local[i, 0] * (local[j, 1] + local[i, 2]),
        )
        push[i, 0], push[i, 1] = push[i, 0] + on_first * along_x, push[i, 1] + on_first * along_y
        push[j, 0], push[j, 1] = push[j, 0] - on_second * along_x, push[j, 1] - on_second * along_y
    return push


@compiled
def kernel_weighted(close: Any, values: Floats) -> Floats:
    """Σⱼ K valueⱼ over the others, as a column."""
    pairs, _, weights, _, _ = close
    sums = np.zeros((len(values), 1))
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        sums[i, 0], sums[j, 0] = (
            sums[i, 0] + weights[pair] * values[j],
            sums[j, 0] + weights[pair] * values[i],
        )
    return sums


@compiled
def add_rows(total: Floats, members: Ints, rows: Floats) -> None:
    for k, particle in enumerate(members):
        for column in range(total.shape[1]):
            total[particle, column] += rows[k, column]
