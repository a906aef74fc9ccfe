"""The drift, acceleration and noise of a [[term]]. They are plain NumPy, and so their own statements."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from jostle.geometry.walls import meets_a_wall
from jostle.laws.pointwise import FieldSum, Linearisation, Local, largest_row_sum
from jostle.laws.vacuum import NEGLIGIBLE, TRACE
from jostle.particles.population import GONE, INSIDE, Population
from jostle.particles.terms.form import Evaluation, Form, Setup
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints, Mask, lengths_of
from jostle.support.compiled import plain

# The largest standard deviation of a step's noise, in radii: on an open floor, and among corners.
_WIDEST_NOISE, _AMONG_CORNERS = 1 / 4, 1 / 8
# Of anyone's room below capacity: the share that a step's noise should take at most, and that it may.
_WANTED, _ALLOWED = 0.3, 0.9


def _linearised(
    setup: Setup, crowd: Evaluation, fields: dict[int, FieldSum], desired: Floats
) -> Iterator[tuple[FieldSum, Ints, Local, Linearisation]]:
    """For each group with a field: that, the members, their state, and its value with its derivatives.

    Those outside stand for the nearest side, at their ghost density.
    """
    problem, people, (density, sums, shepard) = setup.problem, crowd.people, crowd.reading
    axes, is_inside = slice(problem.floor.dimension), people.role == INSIDE
    gradient = (sums[:, 2:] - density[:, None] * shepard[:, 1:]) * (is_inside / shepard[:, 0])[:, None]
    density = np.maximum(
        np.where(is_inside, density, people.ghost_density), NEGLIGIBLE * problem.laws.capacity
    )
    place = np.clip(crowd.place, *problem.floor.box.T)
    is_walking = problem.leg_delays[people.leg] <= crowd.step_start
    for group, field in fields.items():
        if len(who := np.flatnonzero((people.phase == group) & is_walking)):
            local = Local.of(
                place[who].T[axes],
                crowd.time,
                density[who],
                gradient[who].T,
                desired[who].T,
                problem.laws.capacity,
            )
            found = field.linearised(local)
            if field.reads_gradient:
                diffusivity = problem.laws.diffusivity(local.rho) + problem.added_terms.diffusion[group]
                field.check_well_posed(local, found, diffusivity, problem.resolution.radius)
            yield field, who, local, found


class Drift(Form):
    """b reads the density at λ towards −∂b/∂ρ, which is upwind for its waves, whichever way people walk.

    That is a viscosity, which gives shocks their entropy. Where the waves part it would only smear the fan,
    so there it is left out, as an artificial viscosity usually is.
    """

    @staticmethod
    def acts_in(problem: Problem) -> bool:
        return bool(problem.added_terms.drifts)

    def add_to(self, crowd: Evaluation) -> None:
        problem, kernel = self.setup.problem, self.setup.search.kernel
        desired, drift = crowd.desired, np.zeros_like(crowd.desired)
        if problem.site.terrain:
            desired = self.setup.desires.intended(crowd.people, crowd.place, crowd.step_start)
        for field, who, local, found in _linearised(self.setup, crowd, problem.added_terms.drifts, desired):
            value, steepness = found.value, np.linalg.norm(found.by_density, axis=0)
            if "rho" in field.uses and problem.terms.has("look-ahead"):
                rise = -(found.by_density * [local.rho_x, local.rho_y][: len(value)]).sum(axis=0)
                ahead = local.rho + kernel.look_ahead * np.maximum(rise, 0) / np.maximum(steepness, TRACE)
                # An extrapolation must not leave the densities at which a formula is defined.
                ahead = np.clip(ahead, local.rho / 8, (local.rho + problem.laws.capacity) / 2)
                value = field.at(local._replace(rho=ahead))
            drift[who, : len(value)] = value.T
            spreading = kernel.look_ahead * steepness + largest_row_sum(found.by_gradient)
            crowd.rates[who] += local.rho * spreading * kernel.response[0]
        crowd.velocity, crowd.free_velocity = crowd.velocity + drift, crowd.free_velocity + drift


class Acceleration(Form):
    @staticmethod
    def acts_in(problem: Problem) -> bool:
        return bool(problem.added_terms.accelerations)

    def add_to(self, crowd: Evaluation) -> None:
        fields, response = self.setup.problem.added_terms.accelerations, self.setup.search.kernel.response[0]
        crowd.acceleration = np.zeros_like(crowd.desired)
        for _, who, local, found in _linearised(self.setup, crowd, fields, crowd.people.desired):
            crowd.acceleration[who, : len(found.value)] = found.value.T * (
                crowd.people.role[who, None] == INSIDE
            )
            sound = np.sqrt(local.rho * largest_row_sum(found.by_gradient) * response)
            crowd.rates[who] += largest_row_sum(found.by_velocity) + sound


class Diffusion(Form):
    """The noise √(2D) dB, by Lie splitting: each step is followed by a normal displacement of variance 2DΔt.

    A displacement through a wall or an open side, or one that all but fills a kernel, is rejected. As in the
    Metropolis method, that keeps a uniform density uniform, and tends to a reflecting boundary.
    """

    carried = ("_generator", "longest_step")
    acts_between_steps = True

    @staticmethod
    def acts_in(problem: Problem) -> bool:
        return bool(problem.added_terms.diffusion.any())

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        problem = setup.problem
        self._generator = np.random.default_rng([problem.resolution.seed, 3])
        widest = problem.resolution.radius * (_AMONG_CORNERS if setup.search.walls.hide else _WIDEST_NOISE)
        self._ceiling = widest**2 / (2 * float(problem.added_terms.diffusion.max()))
        # The first step is short, since nothing is known yet of how much room the noise takes.
        self.longest_step = self._ceiling / 64

    def displace(self, people: Population, density: Floats, time: float, dt: float) -> None:
        problem, search = self.setup.problem, self.setup.search
        constants = problem.added_terms.diffusion[people.phase] * (problem.leg_delays[people.leg] <= time)
        move, dimension = np.zeros_like(people.position), problem.floor.dimension
        move[:, :dimension] = self._generator.standard_normal((len(people), dimension))
        move *= np.sqrt(2 * dt * constants * (people.role == INSIDE))[:, None]
        place = search.wrapped(people.position)
        move[self._is_blocked(place, move)] = 0
        room, first = np.where(people.role == GONE, np.inf, problem.laws.capacity - density), None
        while True:
            end = people.position + move
            taken = (search.read(end, search.wrapped(end), people.mass).density - density) / room
            first = first or max(float(taken.max(initial=0)), TRACE)
            if not (is_full := taken > _ALLOWED).any():
                break
            reach = problem.resolution.radius + 2 * lengths_of(move).max()
            tree = cKDTree(place[is_full])
            shifts = np.array([[x, y] for x in (-1, 0, 1) for y in (-1, 0, 1)]) * problem.floor.periods
            move[tree.query(place + shifts[:, None])[0].min(axis=0) <= reach] = 0
        # The noise in the density grows as √Δt.
        self.longest_step = min(self._ceiling, 2 * self.longest_step, dt * (_WANTED / first) ** 2)
        people.position = end

    def _is_blocked(self, place: Floats, move: Floats) -> Mask:
        floor, search = self.setup.problem.floor, self.setup.search
        is_beyond = (place + move <= floor.box[:, 0]) | (place + move >= floor.box[:, 1])
        is_blocked = np.asarray((is_beyond & (floor.periods == 0))[:, : floor.dimension].any(axis=1))
        # A path is tested in pieces that are shorter than a radius.
        pieces = 1 + math.floor(lengths_of(move).max(initial=0) / search.kernel.radius)
        for piece in range(pieces if search.has_walls else 0):
            is_blocked |= meets_a_wall(
                plain(search.walls), search.wrapped(place + move * piece / pieces), move / pieces
            )
        return is_blocked
