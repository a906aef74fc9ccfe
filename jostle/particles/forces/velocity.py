"""The kernel density at each particle, and the velocity that it leads to.

    ρₖ = Σⱼ mⱼ K(Xₖ − Xⱼ)/Γₖ,    Vₖ = f Wₖ − the congestion force.

These are equations (2.11) and (2.10) of the paper, where f = 1, and the Shepard factor Γ = 1 as it is away
from walls. A speed law's f is read at the density a little way ahead. Where each particle is one person,
their own kernel counts in ρ only as far as they have company.
"""

from typing import NamedTuple

import numpy as np

from jostle.geometry.sight import first_trespasser
from jostle.geometry.walls import build_walls
from jostle.laws.vacuum import NEGLIGIBLE
from jostle.particles.boundaries.sliding import slide_along_walls
from jostle.particles.forces.congestion import paper_force, symmetric_force
from jostle.particles.forces.kernel import build_kernel
from jostle.particles.forces.neighbours import VerletList
from jostle.particles.forces.pair_sums import PairSums
from jostle.particles.forces.shepard import shepard_factor
from jostle.particles.population import GONE, INSIDE, Population
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats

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
    spectral_radius: float  # an estimate of the fastest rate of decay


class _Reading(NamedTuple):
    """What one kernel makes of the crowd."""

    kernel: int
    density: Floats
    shepard: Floats  # rows of (Γ, G_x, G_y)


class ForbiddenStateError(Exception):
    """The particles may not be here; a shorter step may avoid it."""

    def __init__(self, reason: str, particle: int) -> None:
        super().__init__(reason)
        self.particle = particle


class Forces:
    carried = ("neighbours",)

    def __init__(self, problem: Problem, counters: dict[str, int]) -> None:
        floor, resolution, radius = problem.floor, problem.resolution, problem.resolution.radius
        self._laws, self._counters, self._periods = problem.laws, counters, floor.periods
        self._force = symmetric_force if resolution.is_symmetric else paper_force
        self._kernel = build_kernel(resolution.kernel, radius, floor.dimension)
        self._law, self._are_people = problem.laws.speed_law, resolution.are_people
        self._kernels = [self._kernel]
        if self._are_people and self._law is not None:
            self._kernels.append(build_kernel(resolution.kernel, _NEAR * radius, 2))
        self._walls = build_walls(floor, problem.open_sides, radius, resolution.standoff)
        self._braking = resolution.braking
        self.neighbours = VerletList(floor.box, self._periods, radius, counters)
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
        reading, *near = self._kernel_density(people, position, place)
        fits = ((reading.density >= 0) & (reading.density < self._laws.capacity)) | (people.role == GONE)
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
        spectral_radius = float((rates / reading.shepard[:, 0]).max(initial=0))
        if self.has_walls:
            spectral_radius += float(np.abs(velocity).max(initial=0)) / self._braking
            slide_along_walls(self._walls, place, velocity, self._braking)
        return Motion(velocity, desired, reading.density, spectral_radius)

    def density_of(self, points: Floats) -> Floats:
        """The kernel density of single people at `points`, whatever the capacity."""
        self.neighbours.forget()
        people = Population.of(points, np.zeros_like(points), 1.0, 0)
        return self._kernel_density(people, points, points)[0].density

    def _kernel_density(self, people: Population, position: Floats, place: Floats) -> list[_Reading]:
        readings = []
        for index, others in enumerate(self._sums.densities(position, place, people.mass).T):
            kernel = self._kernels[index]
            shepard = (
                shepard_factor(self._walls, kernel, place) if self.has_walls else np.array([[1.0, 0, 0]])
            )
            itself = people.mass * (kernel.pieces[0, 0] / kernel.radius**kernel.dimension)
            if self._are_people:
                itself *= others / (others + _COMPANY * itself)
            readings.append(_Reading(index, (others + itself) / shepard[:, 0], shepard))
        return readings

    def _congestion(self, people: Population, reading: _Reading) -> tuple[Floats, Floats]:
        """The force that stands for ε∇φ at each particle, and how fast a ripple there would decay."""
        felt = np.where(people.role == INSIDE, reading.density, people.held_density)
        force = self._force(
            self._laws, np.maximum(felt, NEGLIGIBLE * self._laws.capacity), self._kernel.response
        )
        return self._sph_gradient(people, reading, force.own, force.shared), force.decay_rate

    def _ahead(self, people: Population, reading: _Reading, heading: Floats) -> Floats:
        """ρ + 0.22 R ∇ρ·heading."""
        slope = self._sph_gradient(people, reading, np.ones(len(people)), np.zeros(len(people)))
        ahead: Floats = reading.density + _LOOK_AHEAD * self._kernels[reading.kernel].radius * (
            slope * heading
        ).sum(axis=1)
        return np.where(people.role == INSIDE, ahead, np.maximum(ahead, people.held_density))

    def _sph_gradient(self, people: Population, reading: _Reading, own: Floats, shared: Floats) -> Floats:
        """(Σⱼ mⱼ (ownₖ + sharedⱼ) ∇K(Xₖ − Xⱼ) − (ownₖ + sharedₖ) ρₖGₖ)/Γₖ, which is 0 in a uniform crowd."""
        total = self._sums.forces(reading.kernel, people.mass, own, shared)
        if self.has_walls:
            total -= ((own + shared) * reading.density)[:, None] * reading.shepard[:, 1:]
            total /= reading.shepard[:, :1]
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
