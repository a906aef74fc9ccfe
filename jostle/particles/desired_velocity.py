"""The particles' desired velocities W: constant, as in equation (2.10) of the paper, or along a route."""

import numpy as np

from jostle.laws.vacuum import TRACE
from jostle.particles.population import Population
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints

# [along a row or across rows, component]. Sums of multiples of these, modulo 1, spread evenly over any
# patch. The first column is the inverse powers of the plastic number. The second was searched for, so that
# its low harmonics resonate neither with the lattice nor with the first.
_STRIDES = np.array([[0.7548776662466927, 0.824395], [0.5698402909980532, 0.896641]])


class DesiredVelocity:
    """A spread of velocities is dealt evenly and not at random, so that every patch holds all of it."""

    def __init__(self, problem: Problem, generator: np.random.Generator) -> None:
        self._crowds = problem.crowds
        self._masses, self._keeps_headings = problem.resolution.masses, problem.two_way is not None
        self._changeable = [crowd for crowd in self._crowds if crowd.is_routed or crowd.delay]
        self._first_ranks = generator.random((len(self._crowds), 2))

    def draw(self, group: int, points: Floats, seats: Ints) -> Floats:
        """`seats` holds each particle's place in its row or lane, and the number of that row or lane."""
        crowd, ranks = self._crowds[group], (self._first_ranks[group] + seats @ _STRIDES) % 1
        if crowd.own_desired is not None:
            return crowd.own_desired.copy()
        if crowd.is_routed:
            return np.asarray(crowd.speeds(crowd.velocity_offsets(ranks)) * [1, 0])
        return crowd.velocity(points) + crowd.velocity_offsets(ranks)

    def particles(self, group: int, points: Floats, seats: Ints) -> Population:
        """New members of a group at these points."""
        new = Population.of(points, self.draw(group, points, seats), self._masses[group], group)
        if self._keeps_headings:
            velocity = self._crowds[group].stream_velocity(points)
            new.heading = velocity / np.maximum(np.hypot(*velocity.T), TRACE)[:, None]
        return new

    def nobody(self) -> Population:
        nobody = Population.of(np.zeros((0, 2)), np.zeros((0, 2)), 0.0, 0)
        nobody.heading = np.zeros((0, 2 * self._keeps_headings))
        return nobody

    def at(self, people: Population, position: Floats, time: float) -> Floats:
        """What everyone wants now and here: nothing before their delay, and else their velocity or route."""
        desired = people.desired.copy() if self._changeable else people.desired
        for crowd in self._changeable:
            members = people.phase == crowd.index
            if time < crowd.delay:
                desired[members] = 0
            elif crowd.is_routed and members.any():
                desired[members] = desired[members, :1] * crowd.directions(position[members])
        return desired
