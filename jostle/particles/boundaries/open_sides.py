"""Open boundaries: the inflow and outflow of particles.

Behind an inflow, particles queue in rigid lanes at its density. A lane advances at the speed that the
forces give its front, so a crowded entrance slows it as a Dirichlet boundary slows the continuum.
Beyond an outflow, particles walk on at their desired speed and keep the density that they left with,
which is the continuum's free outflow. So do those who leave by another group's inflow.
"""

from typing import NamedTuple

import numpy as np
import shapely

from jostle.geometry.floor import SIDES
from jostle.laws.vacuum import TRACE
from jostle.particles.desired_velocity import DesiredVelocity
from jostle.particles.placement import GOLDEN, ranks_within
from jostle.particles.population import GONE, INSIDE, QUEUED, Holds, Inventory, Population
from jostle.problem.crowd import FULL, Crowd
from jostle.problem.problem import Problem
from jostle.routing.descent import unit_rows
from jostle.support.arrays import Floats, Ints, Mask

# An inflow that varies is followed in at least this many steps, and down to this share of its peak density.
_LEAST_STEPS, _THINNEST = 400, 1e-6


class _Lanes(NamedTuple):
    mouth: Floats  # [lane, 2]: where it meets the side
    side: Ints
    phase: Ints
    gap: Floats  # between its particles
    density: Floats  # of all groups that enter there
    own_density: Floats  # the highest of its own group


class OpenBoundaries:
    carried = ("_seated", "_time")

    def __init__(self, problem: Problem, desires: DesiredVelocity, holds: Holds) -> None:
        sides, crowds = problem.open_sides, problem.crowds
        self._problem, self._resolution, self._desires = problem, problem.resolution, desires
        self._normal = np.array([SIDES[side][1] * np.eye(2)[SIDES[side][0]] for side in sides])
        self._level = np.array([SIDES[side][1] * problem.floor.side_position(side) for side in sides])
        self._outflows = np.flatnonzero([side in problem.outflows for side in sides])
        lanes = [self._lanes_of(crowd, sides, holds) for crowd in crowds if crowd.inflow]
        lanes = [group for group in lanes if len(group.gap)]
        self._fullest = _Lanes(*map(np.concatenate, zip(*lanes, strict=True))) if lanes else None
        self._unsteady, self._time = [crowd for crowd in crowds if crowd.is_unsteady], problem.schedule.start
        span = problem.schedule.end - problem.schedule.start
        self.longest_step = span / _LEAST_STEPS if self._unsteady else np.inf
        self._set_lanes()
        self._enters_by = np.array([sides.index(crowd.inflow) if crowd.inflow else -1 for crowd in crowds])
        self._seated = np.zeros(sum(len(group.gap) for group in lanes), int)

    def _set_lanes(self) -> None:
        """An inflow that varies keeps the lanes of its highest density, and changes their gaps."""
        self._lanes = lanes = self._fullest
        if lanes is None or not self._unsteady:
            return
        gap, density, problem = lanes.gap.copy(), lanes.density.copy(), self._problem
        for crowd in self._unsteady:
            own = lanes.phase == crowd.index
            beside = lanes.side == problem.open_sides.index(str(crowd.inflow))
            share = crowd.density(lanes.mouth[own], self._time) / lanes.own_density[own]
            gap[own] /= np.maximum(share, _THINNEST)
            density[beside] = problem.inflow_density(str(crowd.inflow), lanes.mouth[beside], self._time)
        self._lanes = lanes._replace(gap=gap, density=density)

    on_restore = _set_lanes

    def _follow_inflows(self, people: Population, time: float) -> None:
        """Stretch the queues to the density at `time`, and give them its velocity."""
        before, earlier, self._time = self._lanes, self._time, time
        self._set_lanes()
        assert before is not None
        assert self._lanes is not None
        queued = np.flatnonzero(people.role == QUEUED)
        lane = people.gate[queued]
        depth = self._beyond(people.position[queued])[np.arange(len(lane)), before.side[lane]]
        further = depth * (self._lanes.gap / before.gap - 1)[lane]
        people.position[queued] += further[:, None] * self._normal[before.side[lane]]
        people.ghost_density[queued] = self._lanes.density[lane]
        for crowd in self._unsteady:
            own = before.phase[lane] == crowd.index
            mouths = before.mouth[lane[own]]
            velocity = crowd.velocity(mouths, time)
            people.desired[queued[own]] += velocity - crowd.velocity(mouths, earlier)
            if people.heading.size:
                people.heading[queued[own]] = unit_rows(velocity)

    def _lanes_of(self, crowd: Crowd, sides: list[str], holds: Holds) -> _Lanes:
        side, mass = str(crowd.inflow), self._resolution.masses[crowd.index]
        own = crowd.density(crowd.sample_points)
        opening = np.ptp(crowd.floor.doorways(side), axis=1).sum()
        across = opening * np.sqrt(np.average(own, weights=own) / mass)
        mouth, width = crowd.floor.side_points(side, across if crowd.floor.dimension == 2 else 1)
        density = crowd.density(mouth)
        is_used = (density > 0) & holds(mouth)
        mouth, line_density, own = mouth[is_used], (density * width)[is_used], density[is_used]
        side_index, phase = np.full(len(mouth), sides.index(side)), np.full(len(mouth), crowd.index)
        everyone = self._problem.inflow_density(side, mouth)
        return _Lanes(mouth, side_index, phase, mass / line_density, everyone, own)

    def _beyond(self, position: Floats) -> Floats:
        """[particle, open side]: how far past each side."""
        return np.asarray(position @ self._normal.T - self._level)

    def surround(self, people: Population) -> Population:
        """Add the queues, and mirror images beyond each outflow as if the crowd had always been leaving."""
        parts, radius = [people], self._resolution.radius
        floor = self._problem.floor.extended(self._problem.open_sides, 2 * radius)
        for side in self._outflows:
            beyond = self._beyond(people.position)[:, side]
            images = people[beyond > -radius]
            images.position -= 2 * beyond[beyond > -radius, None] * self._normal[side]
            images.role[:], images.gate[:] = GONE, side
            parts.append(images[shapely.contains_xy(floor, *images.position.T)])
        return Population.joined([*parts, *self._refills(people)])

    def steer(self, people: Population, desired: Floats, velocity: Floats) -> None:
        """Set the velocities of those outside, and let nobody flow out faster than they wish to."""
        beyond = self._beyond(people.position)
        for side in self._outflows:
            normal = self._normal[side]
            outward = np.maximum(desired @ normal, 0)
            room = np.maximum(-beyond[:, side] - self._resolution.standoff, 0) / self._resolution.braking
            excess = np.maximum(velocity @ normal - outward, 0) * np.maximum(1 - room, 0)
            velocity -= excess[:, None] * normal
        gone = np.flatnonzero(people.role == GONE)
        normals = self._normal[people.gate[gone]]
        velocity[gone] = np.maximum((desired[gone] * normals).sum(axis=1), 0)[:, None] * normals
        if lanes := self._lanes:
            queued = np.flatnonzero(people.role == QUEUED)
            lane = people.gate[queued]
            inward = -self._normal[lanes.side[lane]]
            # Hat weights one gap behind the mouth pass smoothly from one particle to the next.
            weight = np.maximum(1 - np.abs(beyond[queued, lanes.side[lane]] / lanes.gap[lane] - 1), 0)
            speed = np.bincount(lane, weight * (velocity[queued] * inward).sum(axis=1))
            velocity[queued] = np.maximum(speed, 0)[lane, None] * inward

    def exchange(self, inventory: Inventory, desired: Floats, time: float) -> None:
        """Let in and out those who have crossed a side. Inflows then take their values at `time`."""
        people = inventory.people
        beyond = self._beyond(people.position)
        nearest, depth = beyond.argmax(axis=1), beyond.max(axis=1)
        has_left = (people.role == INSIDE) & (depth > 0)
        inventory.admit((people.role == QUEUED) & (depth < 0))
        for side in np.unique(nearest[has_left]):
            inventory.remove(has_left & (nearest == side), side)
        if self._unsteady:
            self._follow_inflows(people, min(time, self._problem.schedule.end))
        is_leaver = (desired * self._normal[nearest]).sum(axis=1) > 0
        self._share_inflows(people, nearest, depth, is_leaver)
        # Whoever is pushed out through an inflow is not seen again: the queue stands for them.
        is_unseen = (depth > self._resolution.radius) | ~(np.isin(people.gate, self._outflows) | is_leaver)
        inventory.drop((people.role == GONE) & is_unseen)
        for more in self._refills(inventory.people):
            inventory.add(more)

    def _share_inflows(self, people: Population, side: Ints, depth: Floats, is_leaver: Mask) -> None:
        """A queue feels its own density plus that of those who leave through it, up to 90% of capacity."""
        lanes, radius = self._lanes, self._resolution.radius
        if lanes is None or len(self._problem.crowds) == 1:
            return
        is_own = self._enters_by[people.phase] == side
        near = np.flatnonzero((np.abs(depth) < radius) & (is_own | is_leaver))
        squares = ((lanes.mouth[:, None] - people.position[near]) ** 2).sum(axis=2) / radius**2
        weights = np.maximum(1 - squares, 0) ** 2 * people.mass[near] * (lanes.side[:, None] == side[near])
        # As a ratio to those who enter, from which any walls in the kernel cancel.
        ratio = (weights @ ~is_own[near]) / np.maximum(weights @ is_own[near], TRACE)
        total = np.minimum(lanes.density * (1 + ratio), FULL * self._problem.laws.capacity)
        queued = people.role == QUEUED
        people.ghost_density[queued] = np.maximum(total, lanes.density)[people.gate[queued]]

    def _refills(self, people: Population) -> list[Population]:
        """Any who must join the queues, so that each front has a whole kernel behind it throughout a step."""
        lanes = self._lanes
        if lanes is None:
            return []
        queued = people[people.role == QUEUED]
        # Lanes start out of step, so that they do not all deliver at once.
        last = (np.arange(1, len(lanes.gap) + 1) * GOLDEN % 1 - 1) * lanes.gap
        behind = self._beyond(queued.position)[np.arange(len(queued)), lanes.side[queued.gate]]
        np.maximum.at(last, queued.gate, behind)
        missing = np.maximum((2 * self._resolution.radius - last) // lanes.gap + 2, 0).astype(int)
        if not missing.any():
            return []
        rank, lane = ranks_within(missing)
        seats = np.column_stack([self._seated[lane] + rank, lane])
        self._seated += missing
        depth = last[lane] + (rank + 1) * lanes.gap[lane]
        position = lanes.mouth[lane] + depth[:, None] * self._normal[lanes.side[lane]]
        phase = lanes.phase[lane]
        # The lanes are in the order of their groups, so the parts join in that of the lanes.
        mouth, make = lanes.mouth[lane], self._desires.particles
        parts = [make(k, mouth[phase == k], seats[phase == k], self._time) for k in np.unique(phase)]
        new = Population.joined(parts)
        new.position = position
        new.role[:], new.gate, new.ghost_density = QUEUED, lane, lanes.density[lane]
        return [new]
