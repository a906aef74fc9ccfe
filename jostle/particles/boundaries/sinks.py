"""Exits, which take particles between steps, and the counting lines."""

import math

import numpy as np
import shapely

from jostle.geometry.lines import crossings
from jostle.particles.boundaries.links import LinkEnds
from jostle.particles.boundaries.regions import Region
from jostle.particles.population import INSIDE, Inventory, Population
from jostle.problem.exits import Outlet
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints, Mask

_BATCH = 1e-4  # of the run


class Sinks:
    carried = ("_free_at", "_gate_free_at", "links")

    def __init__(self, problem: Problem, links: LinkEnds | None = None) -> None:
        self.links = links
        self._outlets, self._gates, self._lines = problem.exits, problem.gates, [*problem.lines.values()]
        self._regions = [Region(outlet.shape, problem) for outlet in self._outlets]
        self._is_grown = [
            not r.shape.equals(o.shape) for r, o in zip(self._regions, self._outlets, strict=True)
        ]
        self._is_bound = [np.array([way.exit in leg.exits for leg in problem.legs]) for way in self._outlets]
        self._delays = problem.leg_delays
        self._batch = _BATCH * (problem.schedule.end - problem.schedule.start)
        # When each door, and each exit with a capacity, has finished with the last who went through it.
        self._free_at = np.full(len(self._outlets), -np.inf)
        self._gate_free_at = np.full(len(self._gates), -np.inf)

    def next_event(self, time: float) -> float:
        """When an exit with a capacity can take the next one. Those in quick succession go in batches."""
        busy = zip(self._gate_free_at.tolist(), self._gates, strict=True)
        turns = [free_at for free_at, gate in busy if free_at > time and gate.is_open(time)]
        at_links = self.links.next_event(time) if self.links else math.inf
        return min(max(min(turns, default=math.inf), time + self._batch), at_links)

    def count_crossings(self, inventory: Inventory, chosen: slice | Ints, start: Floats, end: Floats) -> None:
        """Of those inside among the chosen particles, who move from `start` to `end`."""
        people, crossed = inventory.people, inventory.balance.crossed
        for index, line in enumerate(self._lines):
            if np.count_nonzero(signs := crossings(line, start, end)):
                masses = people.mass[chosen] * signs * (people.role[chosen] == INSIDE)
                crossed[:, index] += np.bincount(people.leg[chosen], masses, len(crossed))

    def let_out(
        self, inventory: Inventory, start: Floats, end: Floats, speeds: Floats, time: float, dt: float
    ) -> bool:
        """Remove whoever has reached an exit of theirs, on the way from `start` to `end`, in turn.

        Returns whether an open exit held anyone back.
        """
        people, has_left, is_held = inventory.people, np.zeros(len(start), bool), False
        is_shut = [not gate.is_open(time - dt / 2) for gate in self._gates]
        # A shut exit works off none of anyone's turn, or each short opening would pass a whole person.
        if any(is_shut):
            self._gate_free_at[is_shut] += dt
        for k, (outlet, region) in enumerate(zip(self._outlets, self._regions, strict=True)):
            if is_shut[outlet.exit]:
                self._free_at[k] += dt
                continue
            near = self._near(k, people, region.is_met(start, end), time)
            if len(near) and len(near := near[~has_left[near]]):
                capacity = outlet.capacity_at(_queue_density(outlet, people, end))
                leaving = near[: self._served(k, capacity, people.mass[near], speeds[near], time, dt)]
                is_held |= len(leaving) < len(near)
                if self._lines and len(leaving) and self._is_grown[k]:
                    # Someone who is taken a step short of the exit still crosses a line on its edge.
                    paths = shapely.linestrings(np.stack([start[leaving], end[leaving]], axis=1))
                    short = leaving[~shapely.intersects(outlet.shape, paths)]
                    if len(short):
                        self.count_crossings(inventory, short, end[short], outlet.inner_points(end[short]))
                inventory.remove(leaving, outlet.number)
                has_left[leaving] = True
        inventory.drop(has_left)
        return is_held

    def nearness(
        self, people: Population, position: Floats, time: float, reach: float, doors: bool = True
    ) -> Floats:
        """For each particle: 1 at an exit that it may take now, falling to 0 at a distance of `reach`."""
        nearness = (
            self.links.nearness(people, position, time, reach)
            if self.links and doors
            else np.zeros(len(people))
        )
        for k, (outlet, region) in enumerate(zip(self._outlets, self._regions, strict=True)):
            if (
                (outlet.doorway and not doors)
                or self._gate_free_at[outlet.exit] > time
                or not self._gates[outlet.exit].is_open(time)
            ):
                continue
            distance = region.distances(position, reach)
            if len(near := self._near(k, people, distance < reach, time)):
                nearness[near] = np.maximum(nearness[near], 1 - distance[near] / reach)
        return nearness

    def _near(self, outlet: int, people: Population, is_near: Mask, time: float) -> Ints:
        """Those of some who may take it."""
        if not len(near := is_near.nonzero()[0]):
            return near
        may_leave = self._is_bound[outlet] & (self._delays < time)
        return np.asarray(near[may_leave[people.leg[near]] & (people.role[near] == INSIDE)])

    def _served(
        self, outlet: int, per_speed: float, mass: Floats, speeds: Floats, time: float, dt: float
    ) -> int:
        """How many have their turn. Each takes up their mass over the capacity in time, at door and exit."""
        gate = self._outlets[outlet].exit
        in_door = (mass / np.where(speeds > 0, speeds, np.inf) / per_speed).cumsum()
        in_gate = (mass / self._gates[gate].capacity).cumsum()
        at_door = max(self._free_at[outlet], time - dt) + np.concatenate([[0], in_door])
        at_gate = max(self._gate_free_at[gate], time - dt) + np.concatenate([[0], in_gate])
        served = int(np.searchsorted(np.maximum(at_door, at_gate)[:-1], time, "right"))
        self._free_at[outlet], self._gate_free_at[gate] = at_door[served], at_gate[served]
        return served


def _queue_density(outlet: Outlet, people: Population, place: Floats) -> float:
    if not (outlet.doorway and len(outlet.doorway.flows) > 1):
        return 0.0
    queue = outlet.doorway.queue
    return float(people.mass @ (shapely.contains_xy(queue, *place.T) & (people.role == INSIDE)) / queue.area)
