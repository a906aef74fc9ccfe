"""The nonlocal kinetic equation by the method of characteristics, for any f₀ in a box.

Markers sample f₀ on a lattice that is finer than the cells, and each keeps its mass and its W. So steps,
folds and vacuum are not smeared. At a wall the density has the particles' Shepard factor, and markers slide.
"""

import itertools

import numpy as np
import xarray as xr
from scipy.spatial import cKDTree

from jostle.exact.kernel_sums import KernelSums
from jostle.geometry.grid import Grid
from jostle.laws.vacuum import NEGLIGIBLE, VACUUM
from jostle.problem.crowd import Crowd
from jostle.problem.problem import Problem
from jostle.results.variables import field_dataset
from jostle.scenario import Scenario
from jostle.stepping.balance import MassBalance
from jostle.stepping.chebyshev import local_errors, longest_stable_step, rkc_step
from jostle.stepping.stepper import Frame
from jostle.support.arrays import Floats, Ints
from jostle.support.errors import SimulationError

# By dimension: the markers along each axis of a cell and of a radius, at least; and the most in all.
_IN_A_CELL, _IN_A_RADIUS, _MOST_MARKERS = {1: 16, 2: 3}, {1: 128, 2: 16}, {1: 100_000, 2: 1_000_000}
# The inverse powers of the plastic number, whose multiples spread evenly over a cell.
_SHIFTS = np.array([0.7548776662466927, 0.5698402909980532])
_TOLERANCE = 1e-5  # of the radius, in one step
_BOX = {
    1: 1 / 4,
    2: 2 / 3,
}  # in cells: several markers wide, so that their lattice does not beat with the grid
_BRAKING = 0.01  # of the radius: the distance over which a marker comes to rest at a wall


class CharacteristicStepper:
    def __init__(self, problem: Problem, scenario: Scenario, grid: Grid) -> None:
        """`scenario` states the radius and the cells."""
        self.problem, self.scenario, self._grid = problem, scenario, grid
        self.time, self.counters = scenario.time.start, {"steps": 0}
        self._radius = radius = scenario.particles.radius or 0
        self._sums = KernelSums(problem.floor, scenario, radius)
        parts = [self._markers(crowd) for crowd in problem.crowds]
        self._position, self._desired, self._mass = (
            np.concatenate(each) for each in zip(*parts, strict=True)
        )
        self._group = np.repeat(np.arange(len(parts)), [len(mass) for *_, mass in parts])
        self._phase, self._names, self._groups = np.zeros(len(self._mass), int), list[str](), list[int]()
        for crowd in problem.crowds:
            self._name_phases(crowd)
        self.balance = MassBalance(float(self._mass.sum()), outlets=0, phases=1, lines=0)
        self._velocity, self._felt = self._motion(self._position)
        if not np.isfinite(self._velocity).all():
            raise SimulationError("the nonlocal solver cannot start: ρ̄ reaches capacity")
        self._dt = _TOLERANCE * (scenario.time.end - self.time)

    def _markers(self, crowd: Crowd) -> tuple[Floats, Floats, Floats]:
        """Positions, W and masses. Each quantile of a spread has its lattice shifted by another amount."""
        grid, dimension, nodes = self._grid, self._grid.dimension, self._nodes(crowd)
        if crowd.positions is not None:
            points, share, step = crowd.positions, crowd.point_masses, np.zeros(2)
        else:
            step = np.minimum(grid.spacing / _IN_A_CELL[dimension], self._radius / _IN_A_RADIUS[dimension])
            counts = (np.ptp(np.reshape(crowd.area.bounds, (2, 2)), axis=0) / step)[:dimension]
            allowed = _MOST_MARKERS[dimension] / (len(self.problem.crowds) * crowd.phases(nodes))
            counts *= min(allowed / counts.prod(), 1) ** (1 / dimension)
            lattice = crowd.own_grid(tuple(int(n) for n in np.ceil(counts - 1e-6)))
            share, points = lattice.cover(crowd.area)
            points, share, step = points[share > 0], share[share > 0], lattice.spacing * [1, dimension - 1]
        offsets, parts = crowd.quadrature_offsets(nodes, points), []
        for k, offset in enumerate(offsets):
            # A cut cell keeps its one inner point, as the data may be undefined outside the area.
            own = points + (share[:, None] == 1) * step * ((0.5 + k * _SHIFTS) % 1 - 0.5)
            mass = share if crowd.positions is not None else share * crowd.density(own)
            desired = crowd.velocity(own) if crowd.own_desired is None else crowd.own_desired.copy()
            desired[:, :dimension] += offset.T
            parts.append((own, desired, mass * crowd.mass / (len(offsets) * mass.sum())))
        position, desired, mass = (np.concatenate(each) for each in zip(*parts, strict=True))
        return position[mass > 0], desired[mass > 0], mass[mass > 0]

    def _nodes(self, crowd: Crowd) -> int:
        return self.scenario.continuum.velocity_nodes if any(crowd.spread) else 1

    def _name_phases(self, crowd: Crowd) -> None:
        """A phase is the markers nearest to one node of the grid in W, or else those of one quantile."""
        own, count = np.flatnonzero(self._group == crowd.index), 1
        if velocities := self.problem.velocity_grids.get(crowd.index):
            count, desired = len(velocities), self._desired[own, : self._grid.dimension]
            self._phase[own] = cKDTree(velocities.nodes).query(desired)[1]
        elif any(crowd.spread):
            count = crowd.phases(self._nodes(crowd))
            self._phase[own] = np.arange(len(own)) * count // len(own)
        self._phase[own] += len(self._names)
        self._names += crowd.phase_names(count)
        self._groups += [crowd.index] * count

    def _motion(self, position: Floats) -> tuple[Floats, Floats]:
        """The velocity, which is NaN beyond capacity, and ρ̄."""
        laws, floor, mass = self.problem.laws, self.problem.floor, self._mass
        sums, shepard = self._sums.at(position, mass), self._sums.shepard(position)
        felt = np.maximum(sums[0] / shepard[0], NEGLIGIBLE * laws.capacity)
        if not felt.max() < laws.capacity:
            return np.full_like(position, np.nan), felt
        slope = sums[1:] - felt * shepard[1:]
        if self.scenario.particles.force == "paper":
            push = laws.diffusivity(felt) / felt * slope
        else:
            weight = laws.pressure_integral(felt) / felt**2
            push = weight * (slope - felt * shepard[1:]) + self._sums.at(position, mass * weight)[1:]
        velocity = self._desired - (push / shepard[0]).T
        for axis in np.flatnonzero(floor.periods[: floor.dimension] == 0):
            rate = np.hypot(*velocity.T) / (_BRAKING * self._radius)
            low, high = (rate * (end - position[:, axis]) for end in floor.box[axis])
            velocity[:, axis] = np.clip(velocity[:, axis], np.minimum(low, 0), np.maximum(high, 0))
        return velocity, felt

    def step(self, until: float) -> None:
        start, rate, floor = self._position, self._velocity, self.problem.floor
        stiffness = (
            1.5
            * float(self.problem.laws.diffusivity(self._felt.max(keepdims=True))[0])
            * self._sums.stiffness
        )
        while True:
            steps_left = np.ceil((until - self.time) / min(self._dt, longest_stable_step(stiffness)) - 1e-6)
            dt = (until - self.time) / max(steps_left, 1)
            end = rkc_step(lambda place, _: self._motion(np.nan_to_num(place))[0], start, rate, dt, stiffness)
            velocity, felt = self._motion(np.nan_to_num(end))
            errors = local_errors(start, end, rate, velocity, dt) / (_TOLERANCE * self._radius)
            error = float(np.sqrt(np.average(np.minimum(errors, 1e6) ** 2, weights=self._mass)))
            self._dt = dt * float(np.clip(0.8 * max(error, 1e-9) ** (-1 / 3), 0.2, 2))
            if error <= 1 and np.isfinite(errors).all():
                break
            self._dt = min(self._dt, 0.8 * dt)
            if self._dt < 1e-12 * until:
                raise SimulationError(f"the nonlocal solver stopped at t = {self.time:g}: ρ̄ reaches capacity")
        # The last step to a wall may pass it, within the tolerance.
        self._position = np.where(floor.periods > 0, end, end.clip(*floor.box.T))
        self._velocity, self._felt, self.time = velocity, felt, until if steps_left <= 1 else self.time + dt
        self.counters["steps"] += 1

    def _on_cells(self, labels: Ints, count: int, *amounts: Floats) -> Floats:
        """[label, amount, y, x], per unit area. A marker is a small box, which enters a cell gradually."""
        grid, periods, dimension = self._grid, self.problem.floor.periods, self._grid.dimension
        place, size = (self._position - grid.box[:, 0]) / grid.spacing, _BOX[dimension]
        first = np.floor(place - size / 2).astype(int)
        beyond, sums = (
            np.clip((place + size / 2 - first - 1) / size, 0, 1),
            np.zeros((len(amounts), count * grid.size)),
        )
        for corner in itertools.product((0, 1), range(dimension)):
            cell = np.where(
                periods > 0, (first + corner) % grid.counts, (first + corner).clip(0, grid.counts - 1)
            )
            weight = (
                np.where(corner, beyond, 1 - beyond)[:, :dimension].prod(axis=1) * self._mass / grid.cell_area
            )
            slot = labels * grid.size + cell[:, 0] + grid.counts[0] * cell[:, 1]
            sums += [np.bincount(slot, weight * each, count * grid.size) for each in amounts]
        return sums.reshape(len(amounts), count, *grid.shape).swapaxes(0, 1)

    def mass_profile(self) -> Floats:
        return np.asarray(self._on_cells(0 * self._group, 1, np.ones(1)).ravel() * self._grid.cell_area)

    def frame(self) -> Frame:
        laws, dimension, crowds = self.problem.laws, self._grid.dimension, len(self.problem.crowds)
        by_phase = self._on_cells(self._phase, len(self._names), np.ones(1), *self._desired.T[:dimension])
        pressure, speed = laws.pressure(laws.crowding(self._felt)), np.hypot(*self._velocity.T)
        by_group = self._on_cells(self._group, crowds, speed, pressure, *self._velocity.T[:dimension])
        density, sums, least = by_phase[:, 0].sum(axis=0), by_group.sum(axis=0), VACUUM * laws.capacity
        held = np.where(density > least, density, np.nan)
        return {
            "density": density,
            "phase_density": by_phase[:, 0],
            "desired_velocity": by_phase[:, 1:] / np.where(by_phase[:, :1] > least, by_phase[:, :1], np.nan),
            "flux": sums[2:],
            "speed": sums[0] / held,
            "velocity": sums[2:] / held,
            "pressure": np.nan_to_num(sums[1] / held),
        } | ({"group_flux": by_group[:, 2:]} if crowds > 1 else {})

    def dataset(self, frames: list[Frame]) -> xr.Dataset:
        area, names = np.full(self._grid.shape, self._grid.cell_area), [c.name for c in self.problem.crowds]
        dataset = field_dataset(frames, self._grid, self._names, self._groups, area, names)
        return dataset.assign_attrs(scheme="nonlocal")
