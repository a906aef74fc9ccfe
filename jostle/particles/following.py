"""The traffic model as cars that follow their leader (Aw, Klar, Materne and Rascle, 2002).

    dXₖ/dt = Wₖ − εφ(mₖ/(Xₖ₊₁ − Xₖ)).

A car stands for the mass between itself and the next. Behind an inflow one more waits to enter. Beyond an
outflow cars drive on, and the foremost keeps its speed.
"""

import math

import numpy as np
import xarray as xr

from jostle.laws.following import rear_speeds
from jostle.particles.frames import particle_dataset
from jostle.particles.placement import quantile_edges
from jostle.problem.problem import Problem
from jostle.stepping.balance import MassBalance
from jostle.stepping.stepper import Frame
from jostle.support.arrays import Floats

_PROFILE_CELLS = 64
_X, _MASS, _DESIRED, _GROUP, _NUMBER = range(5)


class FollowingStepper:
    carried = ("time", "counters", "balance", "_cars", "_front", "_speeds", "_numbered")

    def __init__(self, problem: Problem) -> None:
        self.problem, self.time = problem, problem.schedule.start
        self.scenario = problem.with_particles_stated(None)
        laws, resolution, self.counters = problem.laws, problem.resolution, {"steps": 0}
        self._law = laws.epsilon, laws.capacity, laws.congestion.phi
        self._left, self._right = problem.floor.box[0]
        self._is_ring, self._is_open = bool(problem.floor.periodic), "right" in problem.outflows
        parts, self._entering = [np.zeros((0, 5))], None
        for crowd in problem.crowds:
            mass = resolution.masses[crowd.index]
            if crowd.inflow:
                density = crowd.density(crowd.sample_points)[0]
                desired = crowd.velocity(crowd.sample_points)[0, 0]
                self._entering = np.array([-mass / density, mass, desired, crowd.index, -1])
                continue
            edges = quantile_edges(crowd, 2 * resolution.counts[crowd.index])
            x, desired = edges[:-1:2, 0], crowd.velocity(edges[1::2])[:, 0]
            parts.append(np.column_stack(np.broadcast_arrays(x, mass, desired, crowd.index, -1)))
        cars = np.vstack(parts)
        self._cars, self._numbered = cars[cars[:, _X].argsort()], 0
        sizes = len(problem.outlets), len(problem.legs), len(problem.lines)
        self.balance = MassBalance(float(cars[:, _MASS].sum()), *sizes)
        self.balance.awaited = sum(crowd.expected for crowd in problem.crowds)
        # The place and the speed of whatever the foremost car follows.
        self._front = np.array([self._right, 0.0])
        self._number_and_queue()
        if self._is_open:
            is_touching = any(not c.inflow and c.area.bounds[2] >= self._right for c in problem.crowds)
            self._front[0] = self._right if is_touching else math.inf
            self._front[1] = self._speeds_over(0)[-2] if is_touching else self._cars[-1, _DESIRED]
        self._speeds = self._speeds_over(0)
        problem.schedule.check_steps(self._longest_step(), "check the speeds and particles.count")

    def _gaps(self) -> Floats:
        x = self._cars[:, _X]
        return np.diff(x, append=x[0] + self._right - self._left if self._is_ring else self._front[0])

    def _speeds_over(self, dt: float) -> Floats:
        front, cars = None if self._is_ring else float(self._front[1]), self._cars.T.copy()
        return rear_speeds(self._law, cars[_MASS], np.minimum(self._gaps(), 1e100), cars[_DESIRED], dt, front)

    def _longest_step(self) -> float:
        """In which nobody goes further than the shortest gap."""
        fastest = max(np.abs(self._speeds).max(), np.abs(self._cars[:, _DESIRED]).max(), 1e-300)
        entering = math.inf if self._entering is None else -self._entering[_X]
        return float(min(self._gaps().min(), entering, self.problem.resolution.spacing) / fastest)

    def step(self, until: float) -> None:
        steps_left = max(math.ceil((until - self.time) / self._longest_step() - 1e-6), 1)
        dt, cars = (until - self.time) / steps_left, self._cars
        self._speeds, before = self._speeds_over(dt), cars[:, _X].copy()
        cars[:, _X] += dt * self._speeds[:-1]
        self._front[0] += dt * self._front[1]
        self.time = until if steps_left == 1 else self.time + dt
        self.counters["steps"] += 1
        for line, ((x, low), (_, high)) in enumerate(self.problem.lines.values()):
            laps = self._passed(cars[:, _X], x) - self._passed(before, x)
            crossed = np.sign(high - low) * -laps * cars[:, _MASS]
            np.add.at(self.balance.crossed[:, line], cars[:, _GROUP].astype(int), crossed)
        if self.problem.open_sides:
            self._come_and_go(before)

    def _passed(self, positions: Floats, x: float) -> Floats:
        length = self._right - self._left
        return np.floor((positions - x) / length) if self._is_ring else 1.0 * (positions >= x)

    def _come_and_go(self, before: Floats) -> None:
        (x, mass), sides = self._cars.T[:2], self.problem.open_sides
        inwards = self._passed(x, self._left) - self._passed(before, self._left)
        outwards = self._passed(x, self._right) - self._passed(before, self._right)
        self.balance.book_entry(float(mass[inwards > 0].sum() + mass[outwards < 0].sum()))
        for side, has_left in (("left", inwards < 0), ("right", outwards > 0)):
            if side in sides:
                self.balance.book_exit(sides.index(side), float(mass[has_left].sum()))
        # What is a whole road's length beyond the end is replaced by its place and speed.
        if len(x) > 1 and x[-1] > 2 * self._right - self._left:
            self._front, self._cars = np.array([x[-1], self._speeds[-2]]), self._cars[:-1]
            self._speeds = self._speeds[:-1]
        queued = len(self._cars)
        self._number_and_queue()
        if len(self._cars) > queued:
            self._speeds = np.append(self._speeds_over(0)[0], self._speeds)

    def _number_and_queue(self) -> None:
        cars = self._cars
        new = np.flatnonzero(self._is_inside() & (cars[:, _NUMBER] < 0))
        cars[new, _NUMBER], self._numbered = self._numbered + np.arange(len(new)), self._numbered + len(new)
        if self._entering is not None and (len(cars) == 0 or cars[0, _X] >= self._left):
            self._cars = np.vstack([self._entering, cars])
            # The first of a stream follows nobody.
            is_led = len(cars) and cars[0, _X] + self._entering[_X] < self._left
            self._cars[0, _X] += cars[0, _X] if is_led else self._left - self._entering[_X] / 2

    def _is_inside(self) -> Floats:
        x = self._cars[:, _X]
        return np.asarray(self._is_ring | ((x >= self._left) & (x < self._right)))

    def _places(self) -> Floats:
        x = self._cars[self._is_inside(), _X]
        return np.asarray(self._left + (x - self._left) % (self._right - self._left))

    def mass_profile(self) -> Floats:
        mass = self._cars[self._is_inside(), _MASS]
        return np.histogram(self._places(), _PROFILE_CELLS, (self._left, self._right), weights=mass)[0]

    def frame(self) -> Frame:
        inside = self._is_inside()
        _, mass, desired, group, number = self._cars[inside].T
        speeds = self._speeds[:-1][inside]
        return {
            "number": number.astype(int),
            "phase": group.astype(int),
            "mass": mass,
            "position": self._places()[:, None],
            "velocity": speeds[:, None],
            "desired_velocity": desired[:, None],
            # Packed cars are at capacity but for rounding.
            "kernel_density": np.minimum(mass / self._gaps()[inside], self.problem.laws.capacity),
            "pressure": desired - speeds,
        }

    def dataset(self, frames: list[Frame]) -> xr.Dataset:
        return particle_dataset(frames, self.problem)
