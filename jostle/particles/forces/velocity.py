"""The kernel density at each particle, and the velocity that it leads to.

    ρₖ = Σⱼ mⱼ K(Xₖ − Xⱼ)/Γₖ,    Vₖ = Wₖ − the congestion force.

These are equations (2.11) and (2.10) of the paper, where the Shepard factor Γ = 1 as it is away from walls.
Where each particle is one person, their own kernel counts in ρ only as far as they have company. Under a
speed law, `walking` gives what stands in place of Wₖ.
"""

from typing import NamedTuple

import numpy as np

from jostle.geometry.sight import first_trespasser
from jostle.geometry.walls import build_walls
from jostle.laws.vacuum import NEGLIGIBLE, TRACE
from jostle.particles.boundaries.sliding import slide_along_walls
from jostle.particles.forces.congestion import paper_force, symmetric_force
from jostle.particles.forces.kernel import build_kernel
from jostle.particles.forces.neighbours import VerletList
from jostle.particles.forces.pair_loops import kernel_weighted
from jostle.particles.forces.pair_sums import PairSums
from jostle.particles.forces.shepard import shepard_factor
from jostle.particles.forces.walking import Walking
from jostle.particles.journeys import Journeys
from jostle.particles.population import GONE, INSIDE, Population
from jostle.particles.surroundings import Guidance
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats

# A person's own kernel counts half when the others' add up to this share of its peak.
_COMPANY = 0.1
_SQUEEZED = 0.99  # of capacity


class Motion(NamedTuple):
    velocity: Floats
    density: Floats
    spectral_radius: float  # an estimate of the fastest rate of decay


class _Reading(NamedTuple):
    """What one kernel makes of the crowd."""

    density: Floats
    others: Floats  # Σ mK over the others
    shepard: Floats  # rows of (Γ, G_x, G_y)


class ForbiddenStateError(Exception):
    """The particles may not be here; a shorter step may avoid it."""

    def __init__(self, reason: str, particle: int) -> None:
        super().__init__(reason)
        self.particle = particle


class Forces:
    carried = ("neighbours", "walking")

    def __init__(self, problem: Problem, counters: dict[str, int], journeys: Journeys | None = None) -> None:
        floor, resolution, radius = problem.floor, problem.resolution, problem.resolution.radius
        self._laws, self._counters, self._periods = problem.laws, counters, floor.periods
        self._force = symmetric_force if resolution.is_symmetric else paper_force
        self._kernel = build_kernel(resolution.kernel, radius, floor.dimension)
        law, self._are_people = problem.laws.speed_law, resolution.are_people
        self._walls = build_walls(floor, problem.open_sides, radius, resolution.standoff)
        self._braking = resolution.braking
        self.neighbours = VerletList(floor.box, self._periods, radius, counters)
        self._sums = PairSums(
            self.neighbours,
            self._kernel,
            self._walls,
            self._periods,
            resolution.standoff,
            law is not None,
        )
        # Without journeys, it serves only to read densities.
        self.walking = (
            Walking(problem, law, journeys, self._kernel, self._sums, self._walls)
            if law and journeys
            else None
        )
        self.has_walls = len(self._walls.edges) > 0
        self._usual_weight = np.inf
        if law and self._walls.hide and resolution.is_symmetric:
            squeezed = np.array([_SQUEEZED * self._laws.capacity])
            self._usual_weight = float(symmetric_force(self._laws, squeezed, self._kernel.response).own[0])

    def motion(
        self, people: Population, position: Floats, desired: Floats, guidance: Guidance | None = None
    ) -> Motion:
        """Raises ForbiddenStateError if anyone's density is at or above capacity."""
        place, reading = self._checked_reading(people, position, guidance)
        push, rates = self._congestion(people, reading)
        walking = desired
        if self.walking:
            walking, walking_rates = self.walking.velocity(
                people, place, desired, reading.others, reading.shepard
            )
            rates = rates + walking_rates
        velocity = walking - push
        if guidance:
            velocity = guidance.blended(velocity)
        spectral_radius = float((rates / reading.shepard[:, 0]).max(initial=0))
        if self.has_walls:
            spectral_radius += float(np.abs(velocity).max(initial=0)) / self._braking
            slide_along_walls(self._walls, place, velocity, self._braking)
        return Motion(velocity, reading.density, spectral_radius)

    def density(self, people: Population, guidance: Guidance | None = None) -> Floats:
        """Raises ForbiddenStateError if anyone's is at or above capacity."""
        return self._checked_reading(people, people.position, guidance)[1].density

    def _checked_reading(
        self, people: Population, position: Floats, guidance: Guidance | None
    ) -> tuple[Floats, _Reading]:
        self._counters["evaluations"] += 1
        if not np.isfinite(position).all():
            raise ForbiddenStateError(
                "a position is not finite", int(np.isfinite(position).all(axis=1).argmin())
            )
        place = self.neighbours.wrapped(position)
        reading = self._kernel_density(people, position, place)
        if guidance:
            reading = reading._replace(density=guidance.felt(reading.density, self._laws.capacity))
        fits = ((reading.density >= 0) & (reading.density < self._laws.capacity)) | (people.role == GONE)
        if not fits.all():
            worst = int(np.argmax(np.where(fits, 0, np.abs(reading.density))))
            raise ForbiddenStateError(f"the kernel density reaches {reading.density[worst]:.6g}", worst)
        return place, reading

    def density_of(self, points: Floats) -> Floats:
        """The kernel density of single people at `points`, whatever the capacity."""
        self.neighbours.forget()
        people = Population.of(points, np.zeros_like(points), 1.0, 0)
        return self._kernel_density(people, points, points).density

    def _kernel_density(self, people: Population, position: Floats, place: Floats) -> _Reading:
        kernel, others = self._kernel, self._sums.densities(position, place, people.mass)
        shepard = shepard_factor(self._walls, kernel, place) if self.has_walls else np.array([[1.0, 0, 0]])
        itself = people.mass * kernel.peak
        if self._are_people:
            itself *= others / (others + _COMPANY * itself)
        return _Reading((others + itself) / shepard[:, 0], others, shepard)

    def _congestion(self, people: Population, reading: _Reading) -> tuple[Floats, Floats]:
        """The force that stands for ε∇φ at each particle, and how fast a ripple there would decay."""
        felt = np.where(people.role == INSIDE, reading.density, people.held_density)
        force = self._force(
            self._laws, np.maximum(felt, NEGLIGIBLE * self._laws.capacity), self._kernel.response
        )
        own, towards_walls = force.own, force.own + force.shared
        if own.max(initial=0) > self._usual_weight:
            own = np.minimum(own, self._largest_own_weights(people, reading, force.shared))
            towards_walls = 2 * own
        # (Σⱼ mⱼ (ownₖ + sharedⱼ) ∇K(Xₖ − Xⱼ) − (ownₖ + sharedₖ) ρₖGₖ)/Γₖ, which is 0 in a uniform crowd.
        total = self._sums.forces(people.mass, own, force.shared)
        if self.has_walls:
            total -= (towards_walls * reading.density)[:, None] * reading.shepard[:, 1:]
            total /= reading.shepard[:, :1]
        return total, force.decay_rate

    def _largest_own_weights(self, people: Population, reading: _Reading, shared: Floats) -> Floats:
        """Someone who is squeezed far harder than their neighbours pushes those away, and does not flee.

        To flee round a jamb brings others into sight, so the density would rise and the flight run away.
        """
        around = self._sums.over_pairs(kernel_weighted, [people.mass * shared])[:, 0]
        return np.asarray(np.maximum(2 * around / np.maximum(reading.others, TRACE), self._usual_weight))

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
