"""Stepping the particles through time, with error control."""

import math

import numpy as np
import xarray as xr

from jostle.arrays import Floats
from jostle.errors import SimulationError
from jostle.limits import check_run_fits
from jostle.particles.chebyshev import chebyshev_step, local_error, longest_stable_step
from jostle.particles.footprint import footprint
from jostle.particles.forces import ForbiddenStateError, Forces, Motion
from jostle.particles.gates import Gates
from jostle.particles.population import INSIDE, Population
from jostle.particles.resolution import resolution_of
from jostle.particles.start import starting_population
from jostle.particles.traffic import Traffic
from jostle.particles.wishes import Wishes
from jostle.results import ParticleResult
from jostle.results.variables import PARTICLES, labelled
from jostle.running import Frame, Progress, run_in_memory
from jostle.scenario import Scenario
from jostle.scenario.crowd import FULL, describe_point
from jostle.scenario.domain import box_of
from jostle.scenario.files import checked_scenario
from jostle.scenario.grid import Grid
from jostle.scenario.scenario import exit_names, open_sides
from jostle.scenario.settings import check_steps

# The error allowed in one step, in spacings, by dimension.
_DEFAULT_TOLERANCE = {1: 1e-3, 2: 1e-2}
# One particle's error may be this many times the root mean square that is allowed.
_OUTLIER = 10
_SHORTEST_STEP = 1e-13
_PROFILE_CELL_RADII = 4


def simulate(scenario: Scenario, *, progress: Progress | None = None) -> ParticleResult:
    """Run the scenario as particles. `progress` is called with the share done, from 0 to 1."""
    check_run_fits(footprint(checked_scenario(scenario)), copies_of_frames=2)
    return run_in_memory(ParticleStepper(scenario), ParticleResult, progress)


class ParticleStepper:
    carried = (
        *("time", "entered", "exited", "awaited", "counters"),
        *("_people", "_motion", "_numbered", "_dt", "_caution", "_forces", "_gates", "_traffic"),
    )

    def __init__(self, scenario: Scenario) -> None:
        settings, dimension = scenario.particles, scenario.domain.dimension
        self.time, self.entered = scenario.time.start, 0.0
        self.exited = np.zeros(len(exit_names(scenario)))
        self.counters = dict.fromkeys(["steps", "rejected_steps", "evaluations", "neighbour_searches"], 0)
        self._resolution = resolution = resolution_of(scenario)
        generator = np.random.default_rng(settings.seed)
        self._wishes = wishes = Wishes(scenario, generator)
        self._forces = Forces(scenario, resolution, self.counters)
        self._gates = Gates(scenario, resolution, wishes) if open_sides(scenario) else None
        self._traffic = Traffic(scenario, resolution, wishes, generator)
        self.awaited = self._traffic.awaited()
        self._has_traffic = bool(
            len(self.exited) or any(group.rate or group.delay for group in scenario.groups)
        )
        self._people, jitter = starting_population(
            scenario, resolution, self._forces, self._gates, wishes, generator
        )
        self._numbered = int((self._people.role == INSIDE).sum())

        tolerance = settings.tolerance or _DEFAULT_TOLERANCE[dimension]
        resolved = {
            "count": None if resolution.are_people else int(resolution.counts.sum()),
            "radius": resolution.radius,
            "jitter": jitter,
            "tolerance": tolerance,
        }
        self.scenario = scenario.model_copy(update={"particles": settings.model_copy(update=resolved)})
        self._allowed_error = tolerance * resolution.spacing
        box = box_of(scenario.domain)
        cells = np.ceil(np.ptp(box, axis=1) / (_PROFILE_CELL_RADII * resolution.radius)).astype(int)
        self._coarse_grid = Grid(box, tuple(cells[:dimension]))

        self._motion = self._motion_at(self._people.position)
        self._dt = min(self._time_to_move(resolution.spacing), 10 / max(self._motion.stiffness, 1e-300))
        longest = min(self._time_to_move(resolution.radius), longest_stable_step(self._motion.stiffness))
        check_steps(scenario.time, longest, "check the speeds, the radius and model.epsilon")
        # The stiffness is only estimated. This factor on it grows when a step fails.
        self._caution = 1.0

    @property
    def crossed(self) -> Floats:
        return self._traffic.crossed

    def step(self, until: float) -> None:
        until = min(until, self._traffic.next_event(self.time))
        remaining, may_grow = until - self.time, 2.0
        while True:
            stiffness = self._caution * self._motion.stiffness
            longest = min(self._dt, longest_stable_step(stiffness))
            if self._forces.has_walls or self._has_traffic or self.scenario.lines:
                longest = min(longest, self._time_to_move(self._resolution.radius / 2))
            steps_left = max(math.ceil(remaining / longest - 1e-6), 1)
            dt = remaining / steps_left
            try:
                position, motion, errors = self._attempt(dt, stiffness)
                error = max(
                    math.sqrt(errors @ errors / max(len(errors), 1)), errors.max(initial=0) / _OUTLIER
                )
                if error <= 1:
                    break
                reason, culprit = "the error cannot be held to the tolerance", int(errors.argmax())
            except ForbiddenStateError as forbidden:
                error, reason, culprit = 8.0, str(forbidden), forbidden.particle
            self.counters["rejected_steps"] += 1
            self._dt, may_grow = dt * max(0.8 * error ** (-1 / 3), 0.1), 1.0
            self._caution = min(1.3 * self._caution, 100)
            if not self._dt > _SHORTEST_STEP * until:
                raise self._failure(reason, culprit)
        self._dt = min(
            0.8 * dt * max(error, 1e-9) ** (-1 / 3), may_grow * min(longest, self.scenario.time.end)
        )
        self._caution = max(0.95 * self._caution, 1.0)
        self.time = until if steps_left == 1 else self.time + dt
        self.counters["steps"] += 1
        start = self._forces.neighbours.wrapped(self._people.position)
        end = start + (position - self._people.position)
        self._people.position, self._motion = position, motion
        self._traffic.count_crossings(self._people, start, end)
        if self._has_traffic:
            self._come_and_go(start, end)

    def _attempt(self, dt: float, stiffness: float) -> tuple[Floats, Motion, Floats]:
        """The end of one step, the motion there, and each particle's error over the allowed one."""
        start, velocity = self._people.position, self._motion.velocity
        end = chebyshev_step(lambda stage: self._motion_at(stage).velocity, start, velocity, dt, stiffness)
        motion = self._motion_at(end)
        self._forces.check_paths(start, end)
        errors = np.hypot(*local_error(start, end, velocity, motion.velocity, dt).T)
        return end, motion, np.nan_to_num(errors / self._allowed_error, nan=np.inf)

    def _motion_at(self, position: Floats) -> Motion:
        desired = self._wishes.at(self._people, self._forces.neighbours.wrapped(position), self.time)
        motion = self._forces.motion(self._people, position, desired)
        if self._gates:
            self._gates.steer(self._people, position, desired, motion.velocity)
        return motion

    def _time_to_move(self, distance: float) -> float:
        return distance / max(float(np.hypot(*self._motion.velocity.T).max(initial=0)), 1e-300)

    def _come_and_go(self, start: Floats, end: Floats) -> None:
        inside = self._people.role == INSIDE
        self._people.held_density[inside] = self._motion.density[inside]
        people, by_exits = self._traffic.let_out(self._people, start, end, self.time)
        entered, by_sides = 0.0, np.zeros(0)
        if self._gates:
            people, entered, by_sides = self._gates.exchange(people)
        people, arrived = self._traffic.let_in(
            people, self._forces.neighbours.wrapped(people.position), self.time, self._has_room
        )
        self.entered += entered + arrived
        self.exited += np.append(by_sides, by_exits)
        self.awaited = self._traffic.awaited()
        if people is not self._people:
            self._forces.neighbours.forget()
        new = (people.role == INSIDE) & (people.number < 0)
        people.number[new] = self._numbered + np.arange(new.sum())
        self._numbered += int(new.sum())
        self._people = people
        try:
            self._motion = self._motion_at(people.position)
        except ForbiddenStateError as forbidden:
            raise self._failure(str(forbidden), forbidden.particle) from None

    def _has_room(self, people: Population) -> bool:
        """Whether the newcomers among these people fit."""
        self._forces.neighbours.forget()
        try:
            density = self._forces.motion(people, people.position, people.desired).density
        except ForbiddenStateError:
            return False
        finally:
            self._forces.neighbours.forget()
        is_new = (people.role == INSIDE) & (people.number < 0)
        return bool((density[is_new] < FULL * self.scenario.model.rho_max).all())

    def _failure(self, reason: str, particle: int) -> SimulationError:
        point = self._forces.neighbours.wrapped(self._people.position)[particle]
        place = describe_point(point, self.scenario.domain.dimension)
        remedies = ["force = 'symmetric'"] * (self.scenario.particles.force == "paper")
        advice = " or ".join([*remedies, "a larger radius, epsilon or gamma"])
        return SimulationError(f"the particles stopped at t = {self.time:g}, {place}: {reason}; try {advice}")

    def mass_profile(self) -> Floats:
        inside = self._people.role == INSIDE
        cell = self._coarse_grid.cell_of(self._forces.neighbours.wrapped(self._people.position[inside]))
        return np.bincount(cell, self._people.mass[inside], self._coarse_grid.size).astype(float)

    def frame(self) -> Frame:
        inside, dimension = self._people.role == INSIDE, self.scenario.domain.dimension
        people = self._people[inside]
        return {
            "number": people.number,
            "phase": people.phase,
            "mass": people.mass,
            "position": self._forces.neighbours.wrapped(people.position)[:, :dimension],
            "velocity": self._motion.velocity[inside, :dimension],
            "desired_velocity": self._motion.desired[inside, :dimension],
            "kernel_density": self._motion.density[inside],
        }

    def dataset(self, frames: list[Frame]) -> xr.Dataset:
        """Everyone who is inside in some frame, with NaN in the others."""
        numbers = np.unique(np.concatenate([frame["number"] for frame in frames]))
        values: Frame = {"phase": np.zeros(len(numbers), np.int32), "mass": np.zeros(len(numbers))}
        for name in PARTICLES.keys() - values.keys():
            values[name] = np.full((len(frames), len(numbers), *frames[0][name].shape[1:]), np.nan)
        for index, frame in enumerate(frames):
            slots = np.searchsorted(numbers, frame["number"])
            for name, array in values.items():
                (array if array.ndim == 1 else array[index])[slots] = frame[name]
        ordered = {name: values[name] for name in PARTICLES}
        dataset = labelled(ordered, PARTICLES, self.scenario.domain.dimension)
        return dataset.assign_coords(particle=numbers).assign_attrs(spacing=self._resolution.spacing)
