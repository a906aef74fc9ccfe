"""The kernel density at each particle, and the velocity that it leads to.

With S = Σ m K, and Γ and G from `coverage`, the density is ρ = S/Γ and

    paper:      V = W − εφ′(ρ) (∇S − ρG)/Γ
    symmetric:  V = W − (Σⱼ mⱼ (e′ + e′ⱼ) ∇K − 2e′ρG)/Γ,  where e′ = εP(ρ)/ρ².

Away from walls Γ = 1 and G = 0. Beside one, a uniform crowd feels no force. A speed law multiplies W by f
at the density a little way ahead. Where each particle is one person, their own kernel counts in S only as
far as they have company.
"""

from typing import NamedTuple

import numpy as np

from jostle.arrays import Floats
from jostle.particles.coverage import kernel_coverage
from jostle.particles.kernel import build_kernel
from jostle.particles.neighbours import Neighbours
from jostle.particles.population import GONE, INSIDE, Population
from jostle.particles.resolution import Resolution
from jostle.particles.sliding import slide_along_walls
from jostle.particles.sums import PairSums
from jostle.particles.walls import build_walls, first_trespasser
from jostle.scenario import Scenario
from jostle.scenario.congestion import values_and_slopes
from jostle.scenario.domain import box_of, periods_of
from jostle.scenario.model import congestion_tables, speed_law_of

# A walker reads the density this many radii ahead. It is the particles' upwinding: read where they stand,
# the front of a jam would be slowed by those behind it, and its back would run in too fast.
_LOOK_AHEAD = 0.22
# A person's own kernel counts half when the others' add up to this share of its peak.
_COMPANY = 0.1
# A kernel wide enough for a thin crowd cannot see the crush in a door. So people also read one that is this
# much narrower, and slow down for the denser reading.
_NEAR = 0.65


class Motion(NamedTuple):
    velocity: Floats
    desired: Floats
    density: Floats
    stiffness: float  # an estimate of the fastest rate of decay


class _Reading(NamedTuple):
    """What one kernel makes of the crowd."""

    kernel: int
    density: Floats
    coverage: Floats


class ForbiddenStateError(Exception):
    """The particles may not be here; a shorter step may avoid it."""

    def __init__(self, reason: str, particle: int) -> None:
        super().__init__(reason)
        self.particle = particle


class Forces:
    carried = ("neighbours",)

    def __init__(self, scenario: Scenario, resolution: Resolution, counters: dict[str, int]) -> None:
        domain, radius = scenario.domain, resolution.radius
        self._model, self._counters, self._periods = scenario.model, counters, periods_of(domain)
        self._is_symmetric = scenario.particles.force == "symmetric"
        self._pressure = congestion_tables(scenario.model).pressure
        self._kernel = build_kernel(scenario.particles.kernel, radius, domain.dimension)
        self._law, self._are_people = speed_law_of(scenario.model), resolution.are_people
        self._kernels = [self._kernel]
        if self._are_people and self._law is not None:
            self._kernels.append(build_kernel(scenario.particles.kernel, _NEAR * radius, 2))
        self._walls = build_walls(scenario, radius, resolution.standoff)
        self._braking = resolution.braking
        self.neighbours = Neighbours(box_of(domain), self._periods, radius, counters)
        self._sums = PairSums(self.neighbours, self._kernels, self._walls, self._periods, resolution.standoff)
        self.has_walls = len(self._walls.edges) > 0

    def motion(self, people: Population, position: Floats, desired: Floats) -> Motion:
        """Raises ForbiddenStateError if anyone's density is at or above capacity."""
        self._counters["evaluations"] += 1
        if not np.isfinite(position).all():
            raise ForbiddenStateError(
                "a position is not finite", int(np.isfinite(position).all(axis=1).argmin())
            )
        place = self.neighbours.wrapped(position)
        reading, *near = self._read(people, position, place)
        fits = ((reading.density >= 0) & (reading.density < self._model.rho_max)) | (people.role == GONE)
        if not fits.all():
            worst = int(np.argmax(np.where(fits, 0, np.abs(reading.density))))
            raise ForbiddenStateError(f"the kernel density reaches {reading.density[worst]:.6g}", worst)

        push, rates = self._congestion(people, reading)
        velocity = desired - push
        if self._law:
            speed = np.hypot(*desired.T)
            heading = desired / np.maximum(speed, 1e-300)[:, None]
            ahead = np.max([self._ahead(people, each, heading) for each in (reading, *near)], axis=0)
            velocity -= (1 - self._law.at(ahead))[:, None] * desired
            rates += self._law.steepest * speed * _LOOK_AHEAD * self._kernel.radius * self._kernel.response[0]
        stiffness = float((rates / reading.coverage[:, 0]).max(initial=0))
        if self.has_walls:
            stiffness += float(np.abs(velocity).max(initial=0)) / self._braking
            slide_along_walls(self._walls, place, velocity, self._braking)
        return Motion(velocity, desired, reading.density, stiffness)

    def density_of(self, points: Floats) -> Floats:
        """The kernel density of single people at `points`, whatever the capacity."""
        self.neighbours.forget()
        people = Population.of(points, np.zeros_like(points), 1.0, 0)
        return self._read(people, points, points)[0].density

    def _read(self, people: Population, position: Floats, place: Floats) -> list[_Reading]:
        readings = []
        for index, others in enumerate(self._sums.densities(position, place, people.mass).T):
            kernel = self._kernels[index]
            coverage = (
                kernel_coverage(self._walls, kernel, place) if self.has_walls else np.array([[1.0, 0, 0]])
            )
            itself = people.mass * (kernel.pieces[0, 0] / kernel.radius**kernel.dimension)
            if self._are_people:
                itself *= others / (others + _COMPANY * itself)
            readings.append(_Reading(index, (others + itself) / coverage[:, 0], coverage))
        return readings

    def _congestion(self, people: Population, reading: _Reading) -> tuple[Floats, Floats]:
        """ε∇φ at each particle, and how fast a ripple there would decay."""
        capacity, epsilon = self._model.rho_max, self._model.epsilon
        felt = np.maximum(
            np.where(people.role == INSIDE, reading.density, people.held_density), 1e-9 * capacity
        )
        pressure, slope = values_and_slopes(self._pressure, felt / (capacity - felt))
        diffusivity = epsilon * slope * capacity / (capacity - felt) ** 2
        once, twice = self._kernel.response
        if self._is_symmetric:
            own = shared = epsilon * pressure / felt**2
            rates = 2 * felt * own * (once - twice) + diffusivity * twice
        else:
            own, shared, rates = diffusivity / felt, np.zeros(len(felt)), diffusivity * once
        return self._weighted_slope(people, reading, own, shared), rates

    def _ahead(self, people: Population, reading: _Reading, heading: Floats) -> Floats:
        slope = self._weighted_slope(people, reading, np.ones(len(people)), np.zeros(len(people)))
        ahead: Floats = reading.density + _LOOK_AHEAD * self._kernels[reading.kernel].radius * (
            slope * heading
        ).sum(axis=1)
        return np.where(people.role == INSIDE, ahead, np.maximum(ahead, people.held_density))

    def _weighted_slope(self, people: Population, reading: _Reading, own: Floats, shared: Floats) -> Floats:
        total = self._sums.pushes(reading.kernel, people.mass, own, shared)
        if self.has_walls:
            total -= ((own + shared) * reading.density)[:, None] * reading.coverage[:, 1:]
            total /= reading.coverage[:, :1]
        return total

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
