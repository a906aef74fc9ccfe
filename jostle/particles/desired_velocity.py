"""The particles' desired velocities W: constant, as in equation (2.10) of the paper, or along a route."""

import bisect
from collections.abc import Callable

import numpy as np

from jostle.laws.vacuum import TRACE
from jostle.particles.journeys import Journeys
from jostle.particles.placement import GOLDEN
from jostle.particles.population import Population
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints, lengths_of
from jostle.support.compiled import no_refcount
from jostle.support.recall import Recall

# [along a row or across rows, component]. Sums of multiples of these, modulo 1, spread evenly over any
# patch. The first column is the inverse powers of the plastic number. The second was searched for, so that
# its low harmonics resonate neither with the lattice nor with the first.
_STRIDES = np.array([[0.7548776662466927, 0.824395], [0.5698402909980532, 0.896641]])


class DesiredVelocity:
    """A spread of velocities is dealt evenly and not at random, so that every patch holds all of it."""

    def __init__(self, problem: Problem, journeys: Journeys, generator: np.random.Generator) -> None:
        self._crowds, self._journeys, self._has_zones = problem.crowds, journeys, bool(problem.site.terrain)
        self._masses, self._keeps_headings = problem.resolution.masses, problem.two_way is not None
        self._legs, self._delays = problem.legs, problem.leg_delays
        self._setting_off, self._last = sorted(self._delays.tolist()), Recall[Floats]()
        self._last_delay = self._setting_off[-1]
        # Of each leg that follows a route, the first that takes the same way; else −1.
        self._ways = np.where([leg.crowd.is_routed for leg in problem.legs], journeys.first_alike, -1)
        self._routed = sorted({*self._ways.tolist()} - {-1})
        self._first_ranks, self._seed = generator.random((len(self._crowds), 2)), problem.resolution.seed

    def draw(self, group: int, points: Floats, seats: Ints | None, time: float | None = None) -> Floats:
        """`seats` holds each particle's place in its row or lane, and the number of that row or lane.

        Those who have none draw independently.
        """
        crowd = self._crowds[group]
        if crowd.own_desired is not None:
            return crowd.own_desired.copy()
        if seats is None:
            ranks = np.random.default_rng([self._seed, 2, group]).random(points.shape)
        else:
            ranks = (self._first_ranks[group] + seats @ _STRIDES) % 1
        offsets = crowd.unit_offsets(ranks) * crowd.spreads(points)
        return np.asarray(
            crowd.speeds(offsets) * [1, 0] if crowd.is_routed else crowd.velocity(points, time) + offsets
        )

    def particles(
        self, group: int, points: Floats, seats: Ints | None, time: float | None = None
    ) -> Population:
        """New members of a group at these points. `time` matters only for an inflow that varies."""
        crowd = self._crowds[group]
        mass = self._masses[group] if crowd.own_masses is None else crowd.own_masses
        new = Population.of(points, self.draw(group, points, seats, time), mass, group)
        generator = np.random.default_rng([self._seed, 4, group])
        if len(crowd.branches) > 1:
            new.leg = self._first_legs(group, len(new), None if crowd.mass else seats, generator)
        if departures := self._legs[group].departures:
            new.wait_until = departures.draw(len(new), generator)
        if self._keeps_headings:
            velocity = crowd.velocity(points, time) if crowd.is_unsteady else crowd.stream_velocity(points)
            new.heading = velocity / np.maximum(np.hypot(*velocity.T), TRACE)[:, None]
        return new

    def _first_legs(self, group: int, count: int, seats: Ints | None, generator: np.random.Generator) -> Ints:
        """Each exit gets its share to the nearest person. The seed or their seats decide who."""
        legs = np.flatnonzero([leg.share * (leg.crowd.index == group) for leg in self._legs])
        if seats is None:
            ranks = (generator.permutation(count) + 0.5) / count
        else:
            ranks = (generator.random() + seats @ [GOLDEN, _STRIDES[0, 0]]) % 1
        return legs[np.searchsorted(np.cumsum([self._legs[k].share for k in legs[:-1]]), ranks)]

    def nobody(self) -> Population:
        nobody = Population.of(np.zeros((0, 2)), np.zeros((0, 2)), 0.0, 0)
        nobody.heading = np.zeros((0, 2 * self._keeps_headings))
        return nobody

    def at(self, people: Population, position: Floats, time: float) -> Floats:
        """What everyone would walk at now and here, but for the crowd."""

        def desired() -> Floats:
            return self._journeys.slowed(self.intended(people, position, time), position)

        if not self._routed:
            return desired()
        label = self._journeys.revision, bisect.bisect_right(self._setting_off, time)
        return self._last(desired, label, position, people.leg, people.desired)

    def intended(self, people: Population, position: Floats, time: float) -> Floats:
        """The same, but for the zones too."""
        return self._along(self._journeys.motion, people, position, time)

    def shown(self, people: Population, position: Floats, time: float) -> Floats:
        """W as results hold it, which no zone, wait or shut exit lessens."""
        return self._along(self._journeys.direction, people, position, time)

    def speeds(self, people: Population, position: Floats) -> Floats:
        """By which a door's time is reckoned."""
        if not self._has_zones:
            return lengths_of(people.desired)
        return np.asarray(np.hypot(*self._journeys.slowed(self.shown(people, position, np.inf), position).T))

    def _along(
        self, way: Callable[[int, Floats, Ints], Floats], people: Population, position: Floats, time: float
    ) -> Floats:
        """Nothing before someone's delay, and else their velocity, or their speed along their leg's way."""
        if not self._routed and time >= self._last_delay:
            return people.desired
        desired, ways = people.desired.copy(), self._ways[people.leg]
        if time < self._last_delay:
            stands = self._delays[people.leg] > time
            desired[stands], ways[stands] = 0, -1
        for index in self._routed:
            if len(members := (ways == index).nonzero()[0]):
                _turn(desired, members, way(index, position, members))
        return desired


@no_refcount
def _turn(desired: Floats, members: Ints, way: Floats) -> None:
    for k in range(len(members)):
        speed = desired[members[k], 0]
        desired[members[k], 0], desired[members[k], 1] = speed * way[k, 0], speed * way[k, 1]
