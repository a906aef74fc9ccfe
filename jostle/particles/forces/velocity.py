"""The kernel density at each particle, and the velocity that it leads to.

    ρₖ = Σⱼ mⱼ K(Xₖ − Xⱼ)/Γₖ,    Vₖ = Wₖ − the congestion force.

These are equations (2.11) and (2.10) of the paper, where the Shepard factor Γ = 1 as it is away from walls.
Where each particle is one person, their own kernel counts in ρ only as far as they have company. Under a
speed law, `walking` gives what stands in place of Wₖ.
"""

import functools
from typing import NamedTuple

import numpy as np

from jostle.geometry.sight import first_trespasser
from jostle.laws.vacuum import TRACE
from jostle.particles.boundaries.sliding import slide_along_walls, walls_of
from jostle.particles.forces.congestion import DECAY, OWN, SHARED, force_law, force_weights
from jostle.particles.forces.kernel import build_kernel
from jostle.particles.forces.neighbours import VerletList
from jostle.particles.forces.pair_loops import Part, kernel_sums, pair_forces
from jostle.particles.forces.pair_sums import PairSums
from jostle.particles.forces.shepard import shepard_factor
from jostle.particles.forces.walking import Walking
from jostle.particles.journeys import Journeys
from jostle.particles.population import GONE, INSIDE, Population
from jostle.particles.surroundings import Guidance
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, lengths_of
from jostle.support.compiled import no_refcount
from jostle.support.threads import by_rows

# A person's own kernel counts half when the others' add up to this share of its peak.
_COMPANY = 0.1
_SQUEEZED = 0.99  # of capacity
_NO_VALUES = np.zeros((0, 0))


class Motion(NamedTuple):
    velocity: Floats
    density: Floats
    spectral_radius: float  # an estimate of the fastest rate of decay


class _Reading(NamedTuple):
    """What one kernel makes of the crowd."""

    density: Floats
    company: Floats  # rows that begin with Σ mK over the others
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
        self._laws, self._counters = problem.laws, counters
        self._kernel = build_kernel(resolution.kernel, radius, floor.dimension)
        self._force = force_law(problem.laws, resolution.is_symmetric, self._kernel.response)
        law, self._company = problem.laws.speed_law, _COMPANY * resolution.are_people
        self._walls = journeys.walls if journeys else walls_of(problem)
        self._braking, self._in_the_open = resolution.braking, np.zeros((0, 3))
        self.neighbours = VerletList(floor.box, floor.periods, radius, resolution.spacing, counters)
        self._sums = PairSums(self.neighbours, self._kernel, self._walls, resolution.standoff)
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
            role = np.array([INSIDE], np.int8)
            self._usual_weight = force_weights(
                (np.uint64(0), np.uint64(1)), self._force, squeezed, role, squeezed, np.empty((3, 1))
            )[1]

    def motion(
        self,
        people: Population,
        position: Floats,
        place: Floats,
        desired: Floats,
        guidance: Guidance | None = None,
    ) -> Motion:
        """`place` is the wrapped position. Raises ForbiddenStateError if a density reaches capacity."""
        reading, weights, largest = self._checked_reading(people, position, place, guidance)
        own = weights[OWN]
        if is_capped := largest > self._usual_weight:
            np.minimum(own, self._largest_own_weights(reading, weights[SHARED]), out=own)
        velocity = self._sums.over_pairs(pair_forces, 2, self._sums.in_slots(weights[SHARED, None]), own)
        walking = desired
        if self.walking:
            walking, rates = self.walking.velocity(people, place, desired, reading.company, reading.shepard)
            weights[DECAY] += rates
        state = (walking, reading.density, reading.shepard, weights)
        spectral_radius = max(self._sums.over_particles(_velocities, *state, is_capped, velocity))
        if guidance:
            velocity = guidance.blended(velocity)
        if self.has_walls:
            spectral_radius += float(np.abs(velocity).max(initial=0)) / self._braking
            by_rows(functools.partial(slide_along_walls, self._walls, self._braking), place, velocity)
        return Motion(velocity, reading.density, spectral_radius)

    def density(self, people: Population, guidance: Guidance | None = None) -> Floats:
        """Raises ForbiddenStateError if anyone's is at or above capacity."""
        place = self.neighbours.wrapped(people.position)
        return self._checked_reading(people, people.position, place, guidance)[0].density

    def _checked_reading(
        self, people: Population, position: Floats, place: Floats, guidance: Guidance | None
    ) -> tuple[_Reading, Floats, float]:
        """With the force's weights, and the largest of the own ones."""
        self._counters["evaluations"] += 1
        reading, capacity = self._kernel_density(people, position, place), self._laws.capacity
        if guidance:
            reading = reading._replace(density=guidance.felt(reading.density, capacity))
        density, weights = reading.density, np.empty((3, len(people)))
        state = (density, people.role, people.held_density, weights)
        fits, largest = zip(*self._sums.over_particles(force_weights, self._force, *state), strict=True)
        if not all(fits):
            is_fine = ((density >= 0) & (density < capacity)) | (people.role == GONE)
            worst = int(np.argmax(np.where(is_fine, 0, np.abs(density))))
            raise ForbiddenStateError(f"the kernel density reaches {density[worst]:.6g}", worst)
        return reading, weights, max(largest)

    def density_of(self, points: Floats) -> Floats:
        """The kernel density of single people at `points`, whatever the capacity."""
        self.neighbours.forget()
        points = np.ascontiguousarray(points)
        return self._kernel_density(
            Population.of(points, np.zeros_like(points), 1.0, 0), points, points
        ).density

    def _kernel_density(self, people: Population, position: Floats, place: Floats) -> _Reading:
        if not self._sums.look(position, place, people.mass):
            raise ForbiddenStateError(
                "a position is not finite", int(np.isfinite(position).all(axis=1).argmin())
            )
        company = (
            self.walking.company() if self.walking else self._sums.over_pairs(kernel_sums, 1, _NO_VALUES)
        )
        if self.has_walls:
            shepard = shepard_factor(self._walls, self._kernel, place)
        elif len(shepard := self._in_the_open) < len(people):
            shepard = self._in_the_open = np.tile([1.0, 0, 0], (len(people), 1))
        density, own = np.empty(len(people)), (self._kernel.peak, self._company)
        self._sums.over_particles(_densities, people.mass, company, shepard, *own, density)
        return _Reading(density, company, shepard)

    def _largest_own_weights(self, reading: _Reading, shared: Floats) -> Floats:
        """Someone who is squeezed far harder than their neighbours pushes those away, and does not flee.

        To flee round a jamb brings others into sight, so the density would rise and the flight run away.
        """
        around = self._sums.over_pairs(kernel_sums, 1, self._sums.in_slots(shared[None]))[:, 0]
        return np.asarray(
            np.maximum(2 * around / np.maximum(reading.company[:, 0], TRACE), self._usual_weight)
        )

    def check_paths(self, start: Floats, end: Floats) -> None:
        """Raises ForbiddenStateError if the straight way from `start` to `end` meets a wall."""
        if self.has_walls and len(start):
            move = end - start
            length = lengths_of(move)
            if length.max() >= self._kernel.radius:
                raise ForbiddenStateError("a particle outruns its kernel", int(length.argmax()))
            trespasser = first_trespasser(self._walls, self.neighbours.wrapped(start), move)
            if trespasser >= 0:
                raise ForbiddenStateError("a particle runs into a wall", trespasser)


@no_refcount
def _densities(
    part: Part, mass: Floats, company: Floats, shepard: Floats, peak: float, half: float, density: Floats
) -> None:
    for k in range(part[0], part[1]):
        others, itself = company[k, 0], mass[k] * peak
        if half:
            itself *= others / (others + half * itself)
        density[k] = (others + itself) / shepard[k, 0]


@no_refcount
def _velocities(
    part: Part,
    walking: Floats,
    density: Floats,
    shepard: Floats,
    weights: Floats,
    is_capped: bool,
    sums: Floats,
) -> float:
    """Replace the pair forces by the velocities, and return the fastest rate of decay.

    The force is (Σⱼ mⱼ (ownₖ + sharedⱼ) ∇K(Xₖ − Xⱼ) − (ownₖ + sharedₖ) ρₖGₖ)/Γₖ: 0 in a uniform crowd.
    """
    fastest = 0.0
    for k in range(part[0], part[1]):
        seen = 1 / shepard[k, 0]
        towards_walls = (weights[OWN, k] + weights[OWN if is_capped else SHARED, k]) * density[k]
        for axis in range(2):
            sums[k, axis] = walking[k, axis] - (sums[k, axis] - towards_walls * shepard[k, 1 + axis]) * seen
        fastest = max(fastest, weights[DECAY, k] * seen)
    return fastest
