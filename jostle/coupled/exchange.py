"""People changing form at the interface, with their group and their desired velocity."""

import numpy as np

from jostle.coupled.guide import Guide
from jostle.coupled.interface import Interface
from jostle.coupled.overlap import Deposit, OverlapField
from jostle.coupled.reservoir import Insertion, Reservoir
from jostle.geometry.lines import crossings
from jostle.laws.vacuum import TRACE
from jostle.particles.population import INSIDE, Population
from jostle.particles.stepper import ParticleStepper
from jostle.routing.descent import unit_rows
from jostle.support.arrays import Floats, Ints

# A share of capacity. Outside a site with less of a group than this, nobody of it is about to come.
_EMPTY = 1e-3


class Exchange:
    carried = ("reservoir",)

    def __init__(self, guide: Guide, particles: ParticleStepper) -> None:
        self._subdomain, self._continuum = subdomain, continuum = guide.subdomain, guide.continuum
        self._guide, self._particles = guide, particles
        self._problem = problem = continuum.problem
        self.interface = Interface(problem, continuum.mesh, subdomain)
        self.overlap = OverlapField(subdomain, continuum, guide.first_phase)
        self._legs, self._groups = np.array([(phase.leg, phase.group) for phase in continuum.phases]).T
        self._own_areas = subdomain.cells.areas * ~subdomain.is_inside
        self.reservoir = Reservoir(self.interface, self._groups, problem.resolution.masses)
        self._label()
        if len(self.interface):
            self._fill_reservoir()

    def _label(self) -> None:
        people = self._particles.inventory.people
        people.node = self.overlap.nodes_of(people, self._particles.wrapped(people.position))

    def _fill_reservoir(self) -> None:
        """Whole particles cannot hold exactly what the continuum has in their cells. The rest waits.

        Each site takes the difference in its own part of the overlap, and all share what is then left.
        """
        subdomain = self._subdomain
        interface = self.interface
        density = self._continuum.inventory.state.density
        (people, place), members = self.inside(), self.reservoir.members
        theirs = Deposit(subdomain, place)(people.mass, people.phase, len(members))
        distance = subdomain.distance[subdomain.inside]
        nearness = 1 - subdomain.weight(distance * subdomain.ramp / subdomain.width)
        nearest = interface.tree.query(subdomain.cells.points[subdomain.inside])[1]
        for group in np.flatnonzero(self.outside() > 0):
            own = members[group]
            lack = (density[np.ix_(own, subdomain.inside)].sum(axis=0) - theirs[group]) * subdomain.areas
            shares = density[np.ix_(own, interface.outer)] + TRACE
            at_sites = np.bincount(nearest, lack * nearness, len(interface))
            at_sites *= shares.sum(axis=0) > _EMPTY * self._problem.laws.capacity
            for _ in range(2):
                at_sites += interface.mixing @ at_sites
            rest = lack.sum() - at_sites.sum()
            self.reservoir.waiting[own] = shares * (at_sites / shares.sum(axis=0) + rest / shares.sum())

    def inside(self) -> tuple[Population, Floats]:
        """The particles on the floor, and their wrapped positions."""
        everyone = self._particles.inventory.people
        people = everyone[everyone.role == INSIDE]
        return people, self._particles.wrapped(people.position)

    def outside(self) -> Floats:
        """Each group's mass in the continuum's own cells."""
        density = self._continuum.inventory.state.density[:, : len(self._own_areas)]
        return self.reservoir.by_group(np.einsum("pc,c->p", density, self._own_areas))

    def waiting(self) -> Floats:
        """The reservoir as a density [phase, subdomain cell]."""
        slots, areas = self._subdomain.slot[self.interface.inner], self._subdomain.areas
        return np.array([np.bincount(slots, own, len(areas)) / areas for own in self.reservoir.waiting])

    def desired(self) -> Floats:
        """The continuum's w [phase, site, 2]."""
        state, sides = self._continuum.inventory.state, np.array([self.interface.inner, self.interface.outer])
        weights = state.density[:, None, sides] + TRACE
        desired = np.zeros((len(weights), len(self.interface), 2))
        mean = (weights * state.desired[..., sides]).sum(axis=2) / weights.sum(axis=2)
        desired[..., : mean.shape[1]] = mean.swapaxes(1, 2)
        return desired

    def apply(self, transfers: Floats, desired_before: Floats, dt: float, share: float) -> None:
        """After a step of both solvers, in which the continuum made these `transfers` at the interface.

        `share` is how far the overlap field is nudged.
        """
        particles, reservoir, continuum = self._particles, self.reservoir, self._continuum
        people, inflow = particles.inventory.people, self.interface.inflow(transfers)
        place = particles.wrapped(people.position)
        leaving = (people.role == INSIDE) & ~self._subdomain.holds(place)
        if leaving.any():
            leavers = people[leaving]
            leavers.node = self.overlap.nodes_of(leavers, place[leaving])
            phase = self.overlap.phases_of(leavers)
            moves = 1.5 * dt * self._guide.velocity_at(place[leaving], phase, np.zeros((len(phase), 2)))
            sites = self.interface.nearest(self.interface.crossing(place[leaving], moves))
            np.add.at(reservoir.waiting, (phase, sites), leavers.mass)
            self._count(leavers, place[leaving], sites, 1)
        outside = self.outside()
        to_come = np.add(outside, [*map(continuum.sources.awaited, self._problem.crowds)])
        insertions = reservoir.take_in(inflow, to_come)
        if insertions or leaving.any():
            new = self._inserted(insertions, desired_before, dt) if insertions else people[:0]
            particles.inventory.exchange(leaving, new)

        beside = continuum.inventory.state.density[:, self.interface.outer]
        thin = np.array([beside[own].sum(axis=0) for own in reservoir.members])
        reservoir.drift(inflow, self._sites_ahead(dt))
        reservoir.settle(inflow, thin < _EMPTY * self._problem.laws.capacity, share)
        for group, debt in enumerate(np.minimum(reservoir.debts(to_come), outside)):
            if debt > 0:
                continuum.inventory.hand_over(reservoir.members[group], debt / outside[group])
                reservoir.repay(group, debt)

        self._label()
        self.overlap.nudge(*self.inside(), self.waiting(), share)

    def _sites_ahead(self, dt: float) -> Ints:
        """[phase, site]: the site nearest to where the stream takes each in this time."""
        points, ahead = self.interface.points, []
        for phase in range(len(self._legs)):
            velocity = self._guide.velocity_at(points, np.full(len(points), phase), np.zeros_like(points))
            ahead.append(self.interface.tree.query(points + dt * velocity)[1] if len(points) else [])
        return np.array(ahead, int)

    def _inserted(self, insertions: list[Insertion], desired_before: Floats, dt: float) -> Population:
        """Each has walked on from its site for the rest of the step."""
        moment, phase, site, mass = map(np.array, zip(*insertions, strict=True))
        before, after = desired_before[:, site], self.desired()[:, site]
        of_phases, each = before + moment[:, None] * (after - before), np.arange(len(site))
        desired, start = of_phases[phase, each], self.interface.points[site]
        move = ((1 - moment) * dt)[:, None] * self._guide.velocity_at(start, phase, desired)
        # No further than the buffer, where nobody's kernel counts.
        move /= np.maximum(np.hypot(*move.T) / (self._subdomain.width - self._subdomain.ramp), 1)[:, None]
        end = self._particles.wrapped(start + move)
        is_free = self._subdomain.holds(end) & self.interface.is_walkable(start, start + move)

        new = Population.of(np.where(is_free[:, None], end, start), desired, mass, self._groups[phase])
        new.leg = self._legs[phase]
        heading = np.zeros_like(desired)
        for own in np.unique(phase):
            who, kind = phase == own, self._continuum.phases[own]
            if kind.route is not None:
                new.desired[who] = kind.speed, 0
            else:
                # A spread is no part of a heading.
                has_spread = self._problem.crowds[kind.group].own_desired is None
                alike = self._legs == kind.leg if has_spread else [own]
                heading[who] = unit_rows(of_phases[alike][:, who].mean(axis=0))
        if self._problem.two_way:
            new.heading = heading
        self._count(new, new.position, site, -1)
        return new

    def _count(self, people: Population, place: Floats, sites: Ints, sign: int) -> None:
        """The continuum counts as far as the middle of a site's cell, so this counts the way from there."""
        crossed = self._particles.balance.crossed
        middles = self._subdomain.cells.points[self.interface.inner[sites]]
        ends = middles + self.interface.shortest(place - middles)
        for index, line in enumerate(self._problem.lines.values()):
            amounts = sign * people.mass * crossings(line, ends, middles)
            crossed[:, index] += np.bincount(people.leg, amounts, len(crossed))
