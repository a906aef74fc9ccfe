"""The particles' velocity: the sum of the declared terms, turned along the walls."""

from typing import NamedTuple

import numpy as np

from jostle.methods.loading import load
from jostle.particles.boundaries.open_sides import OpenBoundaries
from jostle.particles.neighbours.search import ForbiddenStateError, Reading
from jostle.particles.population import ALIGHTING, GONE, Population
from jostle.particles.surroundings import Guidance
from jostle.particles.terms.form import Evaluation, Form, Setup
from jostle.support.arrays import Floats, largest
from jostle.support.threads import by_rows


class Motion(NamedTuple):
    velocity: Floats
    density: Floats
    spectral_radius: float  # an estimate of the fastest rate of decay
    acceleration: Floats | None  # of W


class Velocity:
    carried = ("search", "forms")

    def __init__(self, setup: Setup, open_sides: OpenBoundaries | None) -> None:
        self._problem, self._open, self.search, self.forms = (
            setup.problem,
            open_sides,
            setup.search,
            list[Form](),
        )
        for term in setup.problem.terms:
            if term.particles:
                form = load(
                    term.statement if setup.problem.resolution.search == "kd-tree" else term.particles
                )
                if form.acts_in(setup.problem):
                    self.forms.append(form(setup))
                    self.search.needs_gradient |= "gradient" in term.needs and self.forms[-1].reads_density

    def forget(self) -> None:
        """Call when particles have been added or removed."""
        self.search.forget()
        for form in self.forms:
            form.forget()

    def read(self, people: Population, place: Floats, guidance: Guidance | None = None) -> Reading:
        """`place` is the wrapped position. Raises ForbiddenStateError if a density reaches capacity."""
        self.search.counters["evaluations"] += 1
        reading, capacity = self.search.read(people.position, place, people.mass), self._problem.laws.capacity
        if guidance:
            reading = reading._replace(density=guidance.felt(reading.density, capacity))
        density = reading.density
        if len(density) and not (density[density.argmin()] >= 0 and largest(density) < capacity):
            is_fine = ((density >= 0) & (density < capacity)) | (people.role == GONE)
            if not is_fine.all():
                worst = int(np.argmax(np.where(is_fine, 0, np.abs(density))))
                raise ForbiddenStateError(f"the kernel density reaches {density[worst]:.6g}", worst)
        return reading

    def motion(
        self,
        people: Population,
        place: Floats,
        desired: Floats,
        times: tuple[float, float],
        guidance: Guidance | None = None,
    ) -> Motion:
        """`times` are the present one, and the start of its step."""
        reading, nothing = self.read(people, place, guidance), np.zeros((len(people), 2))
        crowd = Evaluation(people, place, *times, desired, reading, nothing, nothing, np.zeros(len(people)))
        for form in self.forms:
            form.add_to(crowd)
        velocity = crowd.velocity.copy() if crowd.velocity is crowd.free_velocity else crowd.velocity
        rates = crowd.rates / reading.shepard[:, 0] if self.search.has_shepard else crowd.rates
        spectral_radius = largest(rates)
        if guidance:
            velocity = guidance.blended(velocity)
        if self.search.has_walls:
            spectral_radius += largest(np.abs(velocity.ravel())) / self._problem.resolution.braking
            by_rows(self.search.slide, place, velocity)
        if self._problem.links:
            velocity[people.role == ALIGHTING] = 0
        if self._open:
            self._open.steer(people, crowd.free_velocity, velocity)
        return Motion(velocity, reading.density, spectral_radius, crowd.acceleration)
