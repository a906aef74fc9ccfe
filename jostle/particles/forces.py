"""The kernel density at each particle, and the velocity that it leads to.

With S = Σ m K, and Γ and G from `coverage`, the density is ρ = S/Γ and

    paper:      V = W − εφ′(ρ) (∇S − ρG)/Γ
    symmetric:  V = W − (Σⱼ mⱼ (e′ + e′ⱼ) ∇K − 2e′ρG)/Γ,  where e′ = εP(ρ)/ρ².

Away from walls Γ = 1 and G = 0. Beside one, a uniform crowd feels no force.
"""

from typing import NamedTuple

import numpy as np

from jostle.arrays import Floats, Ints
from jostle.compiled import compiled
from jostle.particles.coverage import kernel_coverage
from jostle.particles.kernel import Kernel, build_kernel, profile_and_slope
from jostle.particles.neighbours import Neighbours
from jostle.particles.population import GONE, INSIDE, Population
from jostle.particles.resolution import Resolution
from jostle.particles.sliding import slide_along_walls
from jostle.particles.walls import build_walls, dim_hidden_pairs, first_trespasser
from jostle.scenario import Scenario
from jostle.scenario.congestion import values_and_slopes
from jostle.scenario.domain import box_of, periods_of
from jostle.scenario.model import congestion_tables


class Motion(NamedTuple):
    velocity: Floats
    density: Floats
    stiffness: float  # an estimate of the fastest rate of decay


class ForbiddenStateError(Exception):
    """The particles may not be here; a shorter step may avoid it."""

    def __init__(self, reason: str, particle: int) -> None:
        super().__init__(reason)
        self.particle = particle


class Forces:
    def __init__(self, scenario: Scenario, resolution: Resolution, counters: dict[str, int]) -> None:
        domain, radius = scenario.domain, resolution.radius
        self._model, self._counters, self._periods = scenario.model, counters, periods_of(domain)
        self._is_symmetric = scenario.particles.force == "symmetric"
        self._pressure = congestion_tables(scenario.model).pressure
        self._kernel = build_kernel(scenario.particles.kernel, radius, domain.dimension)
        self._walls = build_walls(scenario, radius)
        self._standoff, self._braking = resolution.standoff, resolution.braking
        self.neighbours = Neighbours(box_of(domain), self._periods, radius, counters)
        self.has_walls = len(self._walls.edges) > 0

    def motion(self, people: Population, position: Floats) -> Motion:
        """Raises ForbiddenStateError if anyone's density is at or above capacity."""
        self._counters["evaluations"] += 1
        capacity, epsilon = self._model.rho_max, self._model.epsilon
        if not np.isfinite(position).all():
            raise ForbiddenStateError(
                "a position is not finite", int(np.isfinite(position).all(axis=1).argmin())
            )
        place = self.neighbours.wrapped(position)
        pairs, gradients = _close_pairs(
            self.neighbours.pairs(position), place, self._periods, self._kernel.radius
        )
        sight = np.ones(len(pairs))
        if self._walls.hide:
            dim_hidden_pairs(self._walls, place, pairs, gradients, sight, self._standoff)
        coverage = kernel_coverage(self._walls, self._kernel, place)
        density = _kernel_sums(self._kernel, pairs, gradients, sight, people.mass) / coverage[:, 0]
        fits = ((density > 0) & (density < capacity)) | (people.role == GONE)
        if not fits.all():
            worst = int(np.argmax(np.where(fits, 0, np.abs(density))))
            raise ForbiddenStateError(f"the kernel density reaches {density[worst]:.6g}", worst)

        felt = np.where(people.role == INSIDE, density, people.held_density)
        pressure, slope = values_and_slopes(self._pressure, felt / (capacity - felt))
        diffusivity = epsilon * slope * capacity / (capacity - felt) ** 2
        once, twice = self._kernel.response
        if self._is_symmetric:
            own = shared = epsilon * pressure / felt**2
            rates = 2 * felt * own * (once - twice) + diffusivity * twice
        else:
            own, shared, rates = diffusivity / felt, np.zeros(len(felt)), diffusivity * once
        push = _pair_pushes(pairs, gradients, people.mass, own, shared)
        if self.has_walls:
            push = (push - ((own + shared) * density)[:, None] * coverage[:, 1:]) / coverage[:, :1]
        velocity = people.desired - push
        stiffness = float((rates / coverage[:, 0]).max(initial=0))
        if self.has_walls:
            stiffness += float(np.abs(velocity).max(initial=0)) / self._braking
            slide_along_walls(self._walls, place, velocity, self._standoff, self._braking)
        return Motion(velocity, density, stiffness)

    def check_paths(self, start: Floats, end: Floats) -> None:
        """Raises ForbiddenStateError if the straight way from `start` to `end` meets a wall."""
        if self.has_walls and len(start):
            move = end - start
            length = np.hypot(*move.T)
            if length.max() >= self._kernel.radius:
                raise ForbiddenStateError("a particle outruns its kernel", int(length.argmax()))
            trespasser = first_trespasser(self._walls, self.neighbours.wrapped(start), move)
            if trespasser >= 0:
                raise ForbiddenStateError("a particle runs into a wall", trespasser)


@compiled
def _close_pairs(candidates: Ints, position: Floats, periods: Floats, radius: float) -> tuple[Ints, Floats]:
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
def _kernel_sums(kernel: Kernel, pairs: Ints, offsets: Floats, sight: Floats, mass: Floats) -> Floats:
    """Σ m K for each particle, itself included. Overwrites each offset with ∇K, for the forces to reuse."""
    pieces, per_radius = kernel.pieces, 1 / kernel.radius
    scale = per_radius**kernel.dimension
    sums: Floats = mass * (scale * pieces[0, 0])
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        distance = np.sqrt(offsets[pair, 0] ** 2 + offsets[pair, 1] ** 2)
        value, slope = profile_and_slope(pieces, distance * per_radius)
        weight = scale * sight[pair]
        sums[i] += mass[j] * weight * value
        sums[j] += mass[i] * weight * value
        factor = weight * slope * per_radius / distance if distance > 0 else 0.0
        offsets[pair, 0] *= factor
        offsets[pair, 1] *= factor
    return sums


@compiled
def _pair_pushes(pairs: Ints, gradients: Floats, mass: Floats, own: Floats, shared: Floats) -> Floats:
    """Σⱼ mⱼ (ownᵢ + sharedⱼ) ∇K(Xᵢ − Xⱼ) for each i."""
    push = np.zeros((len(mass), 2))
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        on_first, on_second = mass[j] * (own[i] + shared[j]), mass[i] * (own[j] + shared[i])
        for axis in range(2):
            push[i, axis] += on_first * gradients[pair, axis]
            push[j, axis] -= on_second * gradients[pair, axis]
    return push
