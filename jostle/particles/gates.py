"""Particles entering and leaving by open sides.

Behind an inflow, particles queue in rigid lanes at its density. A lane advances at the speed that the
forces give its front, so a crowded entrance slows it as a Dirichlet boundary slows the continuum.
Beyond an outflow, particles walk on at their desired speed and keep the density that they left with,
which is the continuum's free outflow.
"""

from typing import NamedTuple

import numpy as np
import shapely

from jostle.arrays import Floats, Ints
from jostle.particles.placement import GOLDEN, ranks_within
from jostle.particles.population import GONE, INSIDE, QUEUED, Population
from jostle.particles.resolution import Resolution
from jostle.particles.walls import extended_floor
from jostle.particles.wishes import Wishes
from jostle.scenario import Scenario
from jostle.scenario.crowd import Crowd, side_points, total_density
from jostle.scenario.domain import SIDES, doorways, side_position
from jostle.scenario.scenario import crowds_of, open_sides


class _Lanes(NamedTuple):
    mouth: Floats  # [lane, 2]: where it meets the side
    side: Ints
    phase: Ints
    gap: Floats  # between its particles
    density: Floats  # of all groups that enter there


class Gates:
    carried = ("_seated",)

    def __init__(self, scenario: Scenario, resolution: Resolution, wishes: Wishes) -> None:
        domain, sides = scenario.domain, open_sides(scenario)
        self._scenario, self._resolution, self._wishes = scenario, resolution, wishes
        self._normal = np.array([SIDES[side][1] * np.eye(2)[SIDES[side][0]] for side in sides])
        self._level = np.array([SIDES[side][1] * side_position(domain, side) for side in sides])
        self._outflows = np.flatnonzero([side in domain.outflow for side in sides])
        crowds = crowds_of(scenario)
        lanes = [self._lanes_of(crowd, crowds, sides) for crowd in crowds if crowd.group.inflow]
        self._lanes = _Lanes(*map(np.concatenate, zip(*lanes, strict=True))) if lanes else None
        self._seated = np.zeros(sum(len(group.gap) for group in lanes), int)

    def _lanes_of(self, crowd: Crowd, crowds: list[Crowd], sides: list[str]) -> _Lanes:
        side, mass = str(crowd.group.inflow), self._resolution.masses[crowd.index]
        own = crowd.density(crowd.survey_points)
        across = np.ptp(doorways(crowd.domain, side), axis=1).sum() * np.sqrt(
            np.average(own, weights=own) / mass
        )
        mouth, width = side_points(crowd.domain, side, across if crowd.domain.dimension == 2 else 1)
        density = crowd.density(mouth)
        mouth, line_density = mouth[density > 0], (density * width)[density > 0]
        side_index, phase = np.full(len(mouth), sides.index(side)), np.full(len(mouth), crowd.index)
        return _Lanes(mouth, side_index, phase, mass / line_density, total_density(crowds, side, mouth))

    def _beyond(self, position: Floats) -> Floats:
        """[particle, open side]: how far past each side."""
        return np.asarray(position @ self._normal.T - self._level)

    def surround(self, people: Population) -> Population:
        """Add the queues, and mirror images beyond each outflow as if the crowd had always been leaving."""
        parts, radius = [people], self._resolution.radius
        floor = extended_floor(self._scenario, 2 * radius)
        for side in self._outflows:
            beyond = self._beyond(people.position)[:, side]
            images = people[beyond > -radius]
            images.position -= 2 * beyond[beyond > -radius, None] * self._normal[side]
            images.role[:], images.gate[:] = GONE, side
            parts.append(images[shapely.contains_xy(floor, *images.position.T)])
        return self._refilled(Population.joined(parts))

    def steer(self, people: Population, position: Floats, desired: Floats, velocity: Floats) -> None:
        """Set the velocities of those outside, and let nobody flow out faster than they wish to."""
        beyond = self._beyond(position)
        for side in self._outflows:
            normal = self._normal[side]
            wished = np.maximum(desired @ normal, 0)
            room = np.maximum(-beyond[:, side] - self._resolution.standoff, 0) / self._resolution.braking
            excess = np.maximum(velocity @ normal - wished, 0) * np.maximum(1 - room, 0)
            velocity -= excess[:, None] * normal
            gone = (people.role == GONE) & (people.gate == side)
            velocity[gone] = wished[gone, None] * normal
        if lanes := self._lanes:
            queued = np.flatnonzero(people.role == QUEUED)
            lane = people.gate[queued]
            inward = -self._normal[lanes.side[lane]]
            # Hat weights one gap behind the mouth pass smoothly from one particle to the next.
            weight = np.maximum(1 - np.abs(beyond[queued, lanes.side[lane]] / lanes.gap[lane] - 1), 0)
            speed = np.bincount(lane, weight * (velocity[queued] * inward).sum(axis=1))
            velocity[queued] = np.maximum(speed, 0)[lane, None] * inward

    def exchange(self, people: Population) -> tuple[Population, float, Floats]:
        """Let in and out those who crossed a side. Returns everyone, the mass in, and that out by side."""
        beyond = self._beyond(people.position)
        side, depth = beyond.argmax(axis=1), beyond.max(axis=1)
        arrived = (people.role == QUEUED) & (depth < 0)
        left = (people.role == INSIDE) & (depth > 0)
        entered = float(people.mass[arrived].sum())
        exited = np.bincount(side[left], people.mass[left], len(self._level))
        people.role[arrived] = INSIDE
        people.role[left], people.gate[left] = GONE, side[left]
        # Behind an inflow the queue alone stands for the outside.
        unseen = (depth > self._resolution.radius) | ~np.isin(people.gate, self._outflows)
        removed = (people.role == GONE) & unseen
        return self._refilled(people[~removed] if removed.any() else people), entered, exited

    def _refilled(self, people: Population) -> Population:
        """Lengthen each queue so that its front has a whole kernel behind it throughout a step."""
        lanes = self._lanes
        if lanes is None:
            return people
        queued = people[people.role == QUEUED]
        # Lanes start out of step, so that they do not all deliver at once.
        last = (np.arange(1, len(lanes.gap) + 1) * GOLDEN % 1 - 1) * lanes.gap
        np.maximum.at(
            last, queued.gate, self._beyond(queued.position)[np.arange(len(queued)), lanes.side[queued.gate]]
        )
        missing = np.maximum((2 * self._resolution.radius - last) // lanes.gap + 2, 0).astype(int)
        if not missing.any():
            return people
        rank, lane = ranks_within(missing)
        seats = np.column_stack([self._seated[lane] + rank, lane])
        self._seated += missing
        depth = last[lane] + (rank + 1) * lanes.gap[lane]
        position = lanes.mouth[lane] + depth[:, None] * self._normal[lanes.side[lane]]
        phase = lanes.phase[lane]
        desired = np.empty_like(position)
        for index in np.unique(phase):
            own = phase == index
            desired[own] = self._wishes.draw(index, lanes.mouth[lane[own]], seats[own])
        new = Population.of(position, desired, self._resolution.masses[phase], phase)
        new.role[:], new.gate, new.held_density = QUEUED, lane, lanes.density[lane]
        return Population.joined([people, new])
