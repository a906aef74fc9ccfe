"""Exits, which take particles between steps, and the counting lines."""

import numpy as np
import shapely

from jostle.geometry.lines import crossings
from jostle.geometry.shapes import Shape, polygons_of
from jostle.particles.inventory import Inventory
from jostle.particles.population import INSIDE, Population
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints, Mask


class Sinks:
    carried = ("_free_at",)

    def __init__(self, problem: Problem) -> None:
        self._outlets, self._lines, crowds = problem.exits, [*problem.lines.values()], problem.crowds
        floor, reach = problem.floor.shape, 2 * problem.resolution.standoff
        self._regions = [_within_reach(outlet.shape, floor, reach) for outlet in self._outlets]
        shapely.prepare(self._regions)
        self._bounds = [np.reshape(region.bounds, (2, 2)) for region in self._regions]
        self._is_bound = [
            np.array([outlet.exit in crowd.targets for crowd in crowds]) for outlet in self._outlets
        ]
        self._delays = np.array([crowd.delay for crowd in crowds])
        # When each door has finished with the last who went through it.
        self._free_at = np.full(len(self._outlets), -np.inf)

    def count_crossings(self, inventory: Inventory, chosen: Mask | Ints, start: Floats, end: Floats) -> None:
        """Of the chosen particles, who move from `start` to `end`."""
        people, crossed = inventory.people, inventory.balance.crossed
        for index, line in enumerate(self._lines):
            weights = people.mass[chosen] * crossings(line, start, end)
            crossed[:, index] += np.bincount(people.phase[chosen], weights, len(crossed))

    def let_out(self, inventory: Inventory, start: Floats, end: Floats, time: float, dt: float) -> None:
        """Remove whoever has reached an exit of theirs, on the way from `start` to `end`, in turn."""
        people, has_left = inventory.people, np.zeros(len(start), bool)
        low, high = np.minimum(start, end), np.maximum(start, end)
        for k, (outlet, region) in enumerate(zip(self._outlets, self._regions, strict=True)):
            near = self._near(k, people, low, high, time)
            if len(near := near[~has_left[near]]):
                # The whole path counts, so that nobody steps over a thin exit.
                paths = shapely.linestrings(np.stack([start[near], end[near]], axis=1))
                is_in = shapely.intersects_xy(region, *end[near].T)
                leaving = self._served(k, people, near[is_in | shapely.intersects(region, paths)], time, dt)
                if self._lines and len(leaving):
                    # Someone who is taken a step short of the exit still crosses a line on its edge.
                    short = leaving[~shapely.intersects(outlet.shape, paths[np.searchsorted(near, leaving)])]
                    self.count_crossings(inventory, short, end[short], outlet.inner_points(end[short]))
                inventory.remove(leaving, outlet.number)
                has_left[leaving] = True
        inventory.drop(has_left)

    def nearness(self, people: Population, position: Floats, time: float, reach: float) -> Floats:
        """For each particle: 1 at an exit that it may take, falling to 0 at a distance of `reach`."""
        nearness = np.zeros(len(people))
        for k, region in enumerate(self._regions):
            if len(near := self._near(k, people, position - reach, position + reach, time)):
                distance = shapely.distance(region, shapely.points(position[near]))
                nearness[near] = np.maximum(nearness[near], 1 - distance / reach)
        return nearness

    def _near(self, outlet: int, people: Population, low: Floats, high: Floats, time: float) -> Ints:
        """Those who may take it, and whose box from `low` to `high` meets its own."""
        (left, bottom), (right, top) = self._bounds[outlet]
        near = np.flatnonzero(
            (high[:, 0] >= left) & (low[:, 0] <= right) & (high[:, 1] >= bottom) & (low[:, 1] <= top)
        )
        may_leave = self._is_bound[outlet] & (self._delays < time)
        return np.asarray(near[may_leave[people.phase[near]] & (people.role[near] == INSIDE)])

    def _served(self, outlet: int, people: Population, waiting: Ints, time: float, dt: float) -> Ints:
        """Those whose turn at a door has come. Each takes up its mass over the door's capacity in time."""
        capacity = self._outlets[outlet].capacity_per_speed
        if np.isinf(capacity):
            return waiting
        speeds = np.hypot(*people.desired[waiting].T)
        seconds = people.mass[waiting] / np.where(speeds > 0, speeds, np.inf) / capacity
        turns = max(self._free_at[outlet], time - dt) + np.append(0, np.cumsum(seconds))
        served = int(np.searchsorted(turns[:-1], time, "right"))
        self._free_at[outlet] = turns[served]
        return waiting[:served]


def _within_reach(door: Shape, floor: Shape, reach: float) -> Shape:
    """Particles stand off walls, so an exit that hugs one is grown by `reach`, on its own side of it."""
    if door.intersection(floor.buffer(-reach)).area > 0.1 * door.area:
        return door
    grown = polygons_of(door.buffer(reach).intersection(floor))
    return shapely.union_all([part for part in grown if part.intersects(door)])
