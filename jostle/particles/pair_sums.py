"""The compiled loops over pairs of particles."""

import numpy as np

from jostle.arrays import Floats, Ints
from jostle.compiled import compiled
from jostle.particles.kernel import Kernel, profile_and_slope


@compiled
def close_pairs(candidates: Ints, position: Floats, periods: Floats, radius: float) -> tuple[Ints, Floats]:
    """The pairs within the radius, and the shortest way from the second of each to the first."""
    pairs, offsets = np.empty_like(candidates), np.empty((len(candidates), 2))
    period_x, period_y, count = periods[0], periods[1], 0
    for candidate in range(len(candidates)):
        i, j = candidates[candidate, 0], candidates[candidate, 1]
        dx, dy = position[i, 0] - position[j, 0], position[i, 1] - position[j, 1]
        if abs(dx) > period_x / 2:
            dx -= np.copysign(period_x, dx)
        if abs(dy) > period_y / 2:
            dy -= np.copysign(period_y, dy)
        # Written always and counted only if close: a branch here would often be mispredicted.
        pairs[count, 0], pairs[count, 1], offsets[count, 0], offsets[count, 1] = i, j, dx, dy
        count += dx * dx + dy * dy < radius * radius
    return pairs[:count], offsets[:count]


@compiled
def kernel_sums(kernel: Kernel, pairs: Ints, offsets: Floats, sight: Floats, mass: Floats) -> Floats:
    """Σ m K over the others, for each particle. Overwrites each offset with ∇K, for the forces to reuse."""
    pieces, per_radius = kernel.pieces, 1 / kernel.radius
    scale = per_radius**kernel.dimension
    sums = np.zeros(len(mass))
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        distance = np.sqrt(offsets[pair, 0] ** 2 + offsets[pair, 1] ** 2)
        if distance == 0:
            # Two people on one spot must still part.
            distance = offsets[pair, 0] = 1e-3 * kernel.radius
        value, slope = profile_and_slope(pieces, min(distance * per_radius, 1.0))
        value, weight = max(value, 0.0), scale * sight[pair]
        sums[i] += mass[j] * weight * value
        sums[j] += mass[i] * weight * value
        factor = weight * slope * per_radius / distance
        offsets[pair, 0] *= factor
        offsets[pair, 1] *= factor
    return sums


@compiled
def pair_pushes(pairs: Ints, gradients: Floats, mass: Floats, own: Floats, shared: Floats) -> Floats:
    """Σⱼ mⱼ (ownᵢ + sharedⱼ) ∇K(Xᵢ − Xⱼ) for each i."""
    push = np.zeros((len(mass), 2))
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        on_first, on_second = mass[j] * (own[i] + shared[j]), mass[i] * (own[j] + shared[i])
        for axis in range(2):
            push[i, axis] += on_first * gradients[pair, axis]
            push[j, axis] -= on_second * gradients[pair, axis]
    return push
