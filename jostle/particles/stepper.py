"""Stepping the particles through time, with error control."""

import math
import warnings
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from jostle.geometry.grid import Grid
from jostle.geometry.storeys import storey_at
from jostle.particles.boundaries.links import LinkEnds
from jostle.particles.boundaries.open_sides import OpenBoundaries
from jostle.particles.boundaries.sinks import Sinks
from jostle.particles.boundaries.sources import Sources
from jostle.particles.desired_velocity import DesiredVelocity
from jostle.particles.following import FollowingStepper
from jostle.particles.frames import mechanics, particle_dataset, with_absent
from jostle.particles.journeys import Journeys
from jostle.particles.locking import locking
from jostle.particles.neighbours.search import ForbiddenStateError, Reading, Search
from jostle.particles.population import ALIGHTING, INSIDE, QUEUED, Inventory, Population
from jostle.particles.reference.search import TreeSearch
from jostle.particles.start import starting_population
from jostle.particles.surroundings import Guidance, Surroundings
from jostle.particles.terms.form import Setup
from jostle.particles.velocity import Motion, Velocity
from jostle.problem.crowd import FULL
from jostle.problem.problem import Problem
from jostle.problem.thin_zones import warn_of_thin_zones
from jostle.results import ParticleResult
from jostle.stepping.balance import MassBalance
from jostle.stepping.chebyshev import local_errors, longest_stable_step, rkc_step
from jostle.stepping.run import Progress, simulate_with
from jostle.stepping.stepper import Frame, Stepper
from jostle.support.arrays import Floats, largest, lengths_of
from jostle.support.errors import SimulationError

if TYPE_CHECKING:
    from jostle.scenario import Scenario

# One particle's error may be this many times the root mean square that is allowed.
_OUTLIER = 10
_STANDING = 0.01  # of the desired speed
_SHORTEST_STEP, _HORIZON = 1e-13, 1 / 8  # of the run
_RADII_ACROSS_A_ZONE = 4 / 3
_PROFILE_CELL_RADII, _MOST_PROFILE_CELLS = 4, 2048  # the latter along each axis


def simulate(scenario: "Scenario", *, progress: Progress | None = None) -> ParticleResult:
    """Run a scenario as particles.

    Parameters
    ----------
    scenario : Scenario
        What to run. Its `particles` table sets their number, kernel and seed.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    ParticleResult
        The saved frames, in memory.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"particles.count": 100, "time.end": 0.1})
    >>> jostle.particles.simulate(ring)["position"].shape
    (3, 100, 1)
    """
    result: ParticleResult = simulate_with("particles", scenario, progress)
    return result


def stepper_of(problem: Problem) -> Stepper:
    return FollowingStepper(problem) if problem.laws.is_traffic else ParticleStepper(problem)


class ParticleStepper:
    carried = (
        *("time", "counters", "inventory", "_motion", "_dt", "_safety_factor"),
        *("_velocity", "_open", "_sources", "_sinks", "_journeys"),
    )

    def __init__(self, problem: Problem, surroundings: Surroundings | None = None) -> None:
        """`surroundings` stand for the rest of the floor, in a coupled run."""
        self._surroundings = surroundings
        holds = surroundings.holds if surroundings else lambda points: np.ones(len(points), bool)
        self.problem, self.time = problem, problem.schedule.start
        self.counters = dict.fromkeys(["steps", "rejected_steps", "evaluations", "neighbour_searches"], 0)
        self._resolution = resolution = problem.resolution
        finer = "raise particles.count, which narrows their kernel"
        warn_of_thin_zones(problem, _RADII_ACROSS_A_ZONE * resolution.radius, "the particles", finer)
        for name in problem.added_terms.jumping:
            remedy = "particles that stay at the jump take very short steps; smooth it, as with tanh"
            warnings.warn(f"the term '{name}' is discontinuous, and {remedy}", stacklevel=1)
        generator = np.random.default_rng(resolution.seed)
        search = (TreeSearch if resolution.search == "kd-tree" else Search)(problem, self.counters)
        self._journeys, self.wrapped = Journeys(problem, search, surroundings), search.wrapped
        self._desires = desires = DesiredVelocity(problem, self._journeys, generator)
        self._open = OpenBoundaries(problem, desires, holds) if problem.open_sides else None
        self._sources = Sources(problem, desires, generator, holds)
        links, transit = problem.links, self._journeys.transit
        self._links = (
            LinkEnds(problem, links, self._journeys, transit, desires.nobody()) if links and transit else None
        )
        self._sinks = Sinks(problem, self._links)
        self._velocity = Velocity(Setup(problem, search, self._journeys, desires, self._sinks), self._open)
        self._forms = self._velocity.forms
        self._has_turnover = bool(
            any(form.acts_between_steps for form in self._forms)
            or problem.outlets
            or any(leg.crowd.rate or leg.delay for leg in problem.legs)
        )
        has_features = search.has_walls or problem.lines or problem.site.terrain or problem.added_terms.names
        self._longest_move = resolution.radius / 2 if has_features or self._has_turnover else math.inf
        people, jitter = starting_population(problem, self._velocity, self._open, desires, generator)
        if surroundings:
            people = people[holds(people.position) | (people.role == QUEUED)]
            people.number[people.role == INSIDE] = np.arange((people.role == INSIDE).sum())
            self._velocity.forget()
        self.scenario = problem.with_particles_stated(jitter)
        cells = np.ceil(problem.floor.lengths / (_PROFILE_CELL_RADII * resolution.radius))
        self._coarse_grid = Grid(problem.floor.box, tuple(np.minimum(cells, _MOST_PROFILE_CELLS).astype(int)))

        sizes = (len(problem.outlets), len(problem.legs), len(problem.lines))
        self.balance = MassBalance(float(self._profile_of(people).sum()), *sizes, transit)
        self.balance.awaited = self._sources.awaited()
        self.inventory = Inventory(people, self.balance)

        self._allowed_error = resolution.tolerance * resolution.spacing
        self._journeys.move_on(people, self.wrapped(people.position), self.time)
        self._motion = self._present_motion()
        # W is stepped with X, times this, so that its error counts as the distance that it would lead to.
        self._horizon = 2.0 ** math.floor(math.log2(_HORIZON * (problem.schedule.end - self.time)))
        self._dt = min(self._time_to_move(resolution.spacing), 10 / max(self._motion.spectral_radius, 1e-300))
        longest = min(self._time_to_move(resolution.radius), self._longest_step(self._motion.spectral_radius))
        problem.schedule.check_steps(
            longest, problem.advice("check the speeds, the radius and model.epsilon")
        )
        # The spectral radius is only estimated. This factor on it grows when a step fails.
        self._safety_factor, self._standing_frames, self._may_lock = 1.0, 0, True

    @property
    def _people(self) -> Population:
        return self.inventory.people

    def step(self, until: float) -> None:
        if self._is_deserted():
            self.time = until
            return
        handing_over = until if self._surroundings else math.inf
        until = min(
            until,
            self._sources.next_event(self.time),
            self._journeys.next_event(self._people, self.wrapped(self._people.position), self.time),
            self._sinks.next_event(self.time),
        )
        remaining, may_grow = until - self.time, 2.0
        while True:
            spectral_radius = self._safety_factor * self._motion.spectral_radius
            longest = min(
                self._dt, self._longest_step(spectral_radius), self._time_to_move(self._longest_move)
            )
            steps_left = max(math.ceil(remaining / longest - 1e-6), 1)
            dt = remaining / steps_left
            try:
                moved, motion, errors = self._attempt(dt, spectral_radius)
                error = max(math.sqrt(errors @ errors / max(len(errors), 1)), largest(errors) / _OUTLIER)
                if error <= 1:
                    break
                reason, culprit = (
                    "the error cannot be held to the tolerance",
                    int(errors.argmax()) % len(moved),
                )
            except ForbiddenStateError as forbidden:
                error, reason, culprit = 8.0, str(forbidden), forbidden.particle
            self.counters["rejected_steps"] += 1
            self._dt, may_grow = dt * max(0.8 * error ** (-1 / 3), 0.1), 1.0
            self._safety_factor = min(1.3 * self._safety_factor, 100)
            if not self._dt > _SHORTEST_STEP * until:
                raise self._failure(reason, culprit)
        self._dt = min(
            0.8 * dt * max(error, 1e-9) ** (-1 / 3), may_grow * min(longest, self.problem.schedule.end)
        )
        self._safety_factor = max(0.95 * self._safety_factor, 1.0)
        if motion.acceleration is not None and steps_left * _SHORTEST_STEP > 1:
            speeds = lengths_of(moved.desired)
            raise self._failure(
                f"W reaches {speeds.max():.3g}, so the time step vanishes", int(speeds.argmax())
            )
        walked = moved.position
        for form in self._forms:
            form.displace(moved, motion.density, self.time, dt)
        self.time = until if steps_left == 1 else self.time + dt
        self.counters["steps"] += 1
        start = self.wrapped(self._people.position)
        end = start + (moved.position - self._people.position)
        self._people.position, self._people.desired, self._motion = moved.position, moved.desired, motion
        if self.problem.lines:
            self._sinks.count_crossings(self.inventory, slice(None), start, end)
        if self._has_turnover:
            before = self._people
            self._come_and_go(start, end, moved.position - walked, dt)
            # A coupled run changes the people and their guidance at `until`, and then refreshes them itself.
            if self.time < handing_over:
                self.refresh(same_people=self._people is before)

    def _is_deserted(self) -> bool:
        """Whether nobody is left, and nobody will come. The routes then need not be kept up."""
        if len(self._people) or self._surroundings or self._open or (self._links and len(self._links.riders)):
            return False
        return math.isinf(self._sources.next_event(self.time))

    def _longest_step(self, spectral_radius: float) -> float:
        own = (part.longest_step for part in (*self._forms, self.problem.added_terms, self._open) if part)
        return min(longest_stable_step(spectral_radius), *own)

    def _attempt(self, dt: float, spectral_radius: float) -> tuple[Population, Motion, Floats]:
        """The end of one step, the motion there, and each error over the allowed one.

        The unknowns are rows of X, followed by rows of W if that changes.
        """
        people, count = Population(**vars(self._people)), len(self._people)

        def motion_at(unknowns: Floats, share: float) -> Motion:
            people.position = unknowns[:count]
            if len(unknowns) > count:
                people.desired = unknowns[count:] / self._horizon
            return self._motion_of(people, self.time + share * dt)

        def stacked(first: Floats, second: Floats | None) -> Floats:
            return first if second is None else np.vstack([first, self._horizon * second])

        def rate_of(motion: Motion) -> Floats:
            return stacked(motion.velocity, motion.acceleration)

        start = stacked(people.position, None if self._motion.acceleration is None else people.desired)
        rate = rate_of(self._motion)
        end = rkc_step(lambda *stage: rate_of(motion_at(*stage)), start, rate, dt, spectral_radius)
        motion = motion_at(end, 1.0)
        self._velocity.search.check_paths(start[:count], end[:count])
        errors = local_errors(start, end, rate, rate_of(motion), dt) / self._allowed_error
        if len(end) > count:
            # The error of a W that would lead far beyond the floor is relative, so that a blow-up ends soon.
            errors[count:] /= np.maximum(lengths_of(end[count:]) / self.problem.floor.lengths.max(), 1)
        return people, motion, errors

    def _motion_of(self, people: Population, time: float) -> Motion:
        place = self.wrapped(people.position)
        desired = self._desires.at(people, place, self.time)
        guidance = self._guidance(people, place, desired)
        return self._velocity.motion(people, place, desired, (time, self.time), guidance)

    def _present_motion(self) -> Motion:
        place = self.wrapped(self._people.position)
        for form in self._forms:
            form.before_step(self._people, place, self.time)
        return self._motion_of(self._people, self.time)

    def _guidance(self, people: Population, place: Floats, desired: Floats) -> Guidance | None:
        return self._surroundings.guidance(people, place, desired) if self._surroundings else None

    def _time_to_move(self, distance: float) -> float:
        return distance / max(largest(lengths_of(self._motion.velocity)), 1e-300)

    def _come_and_go(self, start: Floats, end: Floats, noise: Floats, dt: float) -> None:
        before = self._people
        inside = (before.role == INSIDE) | (before.role == ALIGHTING)
        before.ghost_density[inside] = self._motion.density[inside]
        speeds = self._desires.speeds(before, start)
        for form in self._forms:
            form.after_step(before, start, end - noise, self.time, dt)
        self._journeys.waypoints.pass_on(before, start, end, self.time)
        is_held = self._sinks.let_out(self.inventory, start, end, speeds, self.time, dt)
        is_held |= self._links.exchange(self.inventory, self.time, dt, self._read) if self._links else False
        self.balance.limited_time += dt * (is_held or any(form.is_limiting for form in self._forms))
        if self._open:
            place = self.wrapped(self._people.position)
            self._open.exchange(
                self.inventory, self._desires.at(self._people, place, self.time), self.time + dt / 2
            )
        self._sources.let_in(self.inventory, self.wrapped(self._people.position), self.time, self._has_room)
        self.balance.awaited = self._sources.awaited()
        self.inventory.number_newcomers()
        self._journeys.move_on(self._people, self.wrapped(self._people.position), self.time)

    def refresh(self, *, same_people: bool = False) -> None:
        """Work out everyone's motion again, after a change to the inventory."""
        if not same_people:
            self._velocity.forget()
        try:
            self._motion = self._present_motion()
        except ForbiddenStateError as forbidden:
            raise self._failure(str(forbidden), forbidden.particle) from None

    def _read(self, people: Population) -> Reading:
        """Whatever the capacity."""
        self._velocity.forget()
        reading = self._velocity.search.read(people.position, self.wrapped(people.position), people.mass)
        self._velocity.forget()
        return reading

    def _has_room(self, people: Population) -> bool:
        """Whether the newcomers among these people fit."""
        self._velocity.forget()
        try:
            place = self.wrapped(people.position)
            density = self._velocity.read(
                people, place, self._guidance(people, place, people.desired)
            ).density
        except ForbiddenStateError:
            return False
        finally:
            self._velocity.forget()
        is_new = (people.role == INSIDE) & (people.number < 0)
        return bool((density[is_new] < FULL * self.problem.laws.capacity).all())

    def _failure(self, reason: str, particle: int) -> SimulationError:
        point = self.wrapped(self._people.position)[particle]
        place = self.problem.floor.describe(point)
        remedies = ["force = 'symmetric'"] * (not self._resolution.is_symmetric)
        advice = self.problem.advice(*remedies, "a larger radius, epsilon or gamma")
        return SimulationError(f"the particles stopped at t = {self.time:g}, {place}: {reason}; try {advice}")

    def mass_profile(self) -> Floats:
        return self._profile_of(self._people)

    def mass_by_storey(self) -> Floats:
        storeys = self.problem.floor.storeys
        return np.bincount(
            storey_at(storeys, self._people.position),
            self._people.mass * (self._people.role == INSIDE),
            len(storeys),
        ).astype(float)

    def _profile_of(self, people: Population) -> Floats:
        inside = people.role == INSIDE
        cell = self._coarse_grid.cell_of(self.wrapped(people.position))
        return np.bincount(cell, people.mass * inside, self._coarse_grid.size).astype(float)

    def _warn_of_an_arch(self) -> None:
        """A kernel that is wider than an exit can hold a packed crowd round it for good."""
        problem, speeds = self.problem, lengths_of(self._motion.velocity)
        may_stand = any(gate.shuts or gate.capacity < math.inf for gate in problem.gates) or any(
            not leg.walks or leg.delay >= self.time for leg in problem.legs
        )
        may_stand |= bool(problem.site.terrain or problem.links) or not problem.terms.has("walking")
        stands = (
            len(speeds)
            and not may_stand
            and speeds.max() < _STANDING * lengths_of(self._people.desired).min()
        )
        self._standing_frames = self._standing_frames + 1 if stands else 0
        if self._standing_frames == 2:
            warnings.warn(
                f"at t = {self.time:g}, all {len(speeds):,} particles stand still although an exit is open; "
                "if they form an arch that the continuum does not, raise particles.count",
                stacklevel=1,
            )

    def frame(self) -> Frame:
        self._warn_of_an_arch()
        inside, dimension = self._people.role == INSIDE, self.problem.floor.dimension
        people = self._people[inside]
        place, legs = self.wrapped(people.position), self.problem.legs
        desired = self._desires.shown(people, place, self.time)
        if self._may_lock and (fault := locking(self.problem, place, self._motion.velocity[inside], desired)):
            warnings.warn(f"at t = {self.time:g}, {fault}", stacklevel=1)
            self._may_lock = False
        stages = {
            "stage": np.array([leg.stage for leg in legs])[people.leg],
            "wait_left": np.maximum(people.wait_until - self.time, 0),
        }
        frame = (stages if self.problem.stages > 1 else {}) | {
            "number": people.number,
            "phase": people.phase,
            "mass": people.mass,
            "position": place[:, :dimension],
            "velocity": self._motion.velocity[inside, :dimension],
            "desired_velocity": desired[:, :dimension],
            "kernel_density": self._motion.density[inside],
            **mechanics(self.problem.laws, self._motion.density[inside], people.mass),
        }
        return with_absent(frame, self._links.riders) if self._links else frame

    def dataset(self, frames: list[Frame]) -> xr.Dataset:
        return particle_dataset(frames, self.problem)
