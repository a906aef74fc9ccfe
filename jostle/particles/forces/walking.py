"""How fast particles walk under a speed law: Godunov's scheme in the mass coordinate.

In that coordinate every wave runs backwards, so the upwind speed is f(ρ ahead), the speed that the supply
ahead allows. No one's flux may exceed the peak of ρf either, which is the demand of a queue:

    V = W min(f(ρ ahead), max(ρf)/ρ).
"""

import functools
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from jostle.geometry.walls import Walls
from jostle.laws.kernels import forward_centroid_of, normalised_profile
from jostle.laws.speed_law import SpeedLaw
from jostle.laws.vacuum import TRACE
from jostle.particles.forces.kernel import Kernel, value_and_steepness
from jostle.particles.forces.meeting import Meeting
from jostle.particles.forces.pair_loops import PairData, Part, masses_in_sight, named, offsets_in, particle_at
from jostle.particles.forces.pair_sums import PairSums
from jostle.particles.forces.shifting import shifts_by_neighbours, shifts_by_walls
from jostle.particles.journeys import Journeys
from jostle.particles.population import INSIDE, Population
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats
from jostle.support.compiled import inlined, no_refcount
from jostle.support.simd import broadcast, maximum, total, where
from jostle.support.tables import look_up
from jostle.support.threads import by_rows

# Neighbours beyond this share of the radius weigh too little to tell a density by.
_FARTHEST = 0.75
# The rows of what is found for each particle: with its share of its desired speed, and the rate of decay.
_SPEED, _DENSITY, _SHARE, _RATE, _SPACING, _WX, _WY = range(7)
_NO_SHIFTS = np.zeros((0, 2))


class Walking:
    """Between steps, the stepper tells it who stands at an exit, and who must wait their turn at a door."""

    carried = ("exposure", "door_paces")

    def __init__(
        self,
        problem: Problem,
        law: SpeedLaw,
        journeys: Journeys,
        kernel: Kernel,
        sums: PairSums,
        walls: Walls,
    ) -> None:
        self._kernel, self._sums, self._walls = kernel, sums, walls
        profile = normalised_profile(problem.resolution.kernel, kernel.dimension)
        self.look_ahead = kernel.radius * forward_centroid_of(profile, kernel.dimension)
        self._rules = (
            np.array(_own_weights(profile, kernel.dimension)),
            np.array(_row_errors(profile)) * [[1], [kernel.dimension == 2]],
            law.shares,
            *map(float, (law.capacity, law.peak_flux, kernel.radius, kernel.peak, self.look_ahead)),
            law.steepest * self.look_ahead * kernel.response[0],
        )
        self._meeting = Meeting(problem, problem.two_way, journeys, kernel, sums) if problem.two_way else None
        # To the empty space beyond an exit: 1 at it, and 0 from `look_ahead` on.
        self.exposure: Floats = np.zeros(0)
        # [particle, 2]: the normal of the door ahead, over the fastest approach that keeps one's turn.
        self.door_paces: Floats = np.zeros((0, 2))

    def company(self) -> Floats:
        """Rows of Σ mK, Σ m(1 − q²) and Σ m∇K, over the others."""
        return self._sums.over_pairs(_company, 4)

    def velocity(
        self, people: Population, place: Floats, desired: Floats, company: Floats, shepard: Floats
    ) -> tuple[Floats, Floats]:
        """The velocity without the congestion force, and how fast a ripple would decay under it.

        `shepard` has rows of (Γ, G_x, G_y).
        """
        found, velocity = np.empty((7, len(people))), np.empty((len(people), 2))
        state = (people.mass, people.role, people.held_density, self.exposure, desired, company, shepard)
        self._sums.over_particles(_upwind_velocities, self._rules, state, found, velocity)
        if self._meeting:
            change, found[_SHARE], mixing = self._meeting.velocity(people, place, *found[: _SHARE + 1])
            velocity += change
            found[_RATE] += mixing * self._kernel.response[0]
        shifts = by_walls = _NO_SHIFTS
        if self._kernel.dimension == 2:
            shifts = self._sums.over_pairs(shifts_by_neighbours, 2, self._sums.in_slots(found[_SPACING:]))
            if len(self._walls.edges):
                by_walls = by_rows(
                    functools.partial(shifts_by_walls, self._walls), place, found[_SPACING], desired
                )
        self._sums.over_particles(
            _shift_and_pace, people.mass, shifts, by_walls, self.door_paces, found, velocity
        )
        return velocity, found[_RATE]


@no_refcount
def _upwind_velocities(part: Part, rules: Any, state: Any, found: Floats, velocity: Floats) -> None:
    own_weights, row_errors, shares, capacity, peak_flux, radius, peak, look_ahead, stiffness = rules
    mass, role, held, exposure, desired, company, shepard = state
    for k in range(part[0], part[1]):
        seen, wx, wy = 1 / shepard[k, 0], desired[k, 0], desired[k, 1]
        itself = mass[k] * peak * _read(own_weights, company[k, 1] * seen / mass[k])
        density = max((company[k, 0] + itself) * seen, TRACE)
        if shepard[k, 0] < 1:
            density /= 1 + min(mass[k] / (density * radius**2), _FARTHEST**2) * _read(
                row_errors, shepard[k, 0]
            )
        speed = np.sqrt(wx * wx + wy * wy)
        rise = (company[k, 2] - density * shepard[k, 1]) * wx + (company[k, 3] - density * shepard[k, 2]) * wy
        ahead = density + look_ahead * seen * rise / max(speed, TRACE)
        ahead = ahead * (1 - exposure[k]) if role[k] == INSIDE else max(ahead, held[k])
        share = min(look_up(shares, ahead / capacity), peak_flux / density)
        velocity[k, 0], velocity[k, 1], found[_WX, k], found[_WY, k] = share * wx, share * wy, wx, wy
        found[_SPEED, k], found[_DENSITY, k], found[_SHARE, k] = speed, density, share
        found[_SPACING, k], found[_RATE, k] = min(np.sqrt(mass[k] / density), radius / 1.5), stiffness * speed


@inlined
def _read(table: Floats, x: float) -> float:
    """Linearly between the columns of (x, y), and level beyond them."""
    low, size = 0, table.shape[1] - 1
    while size > 1:
        low += size // 2 if table[0, low + size // 2] <= x else 0
        size -= size // 2
    share = (x - table[0, low]) / max(table[0, low + 1] - table[0, low], 1e-300)
    return float(table[1, low] + min(max(share, 0.0), 1.0) * (table[1, low + 1] - table[1, low]))


@no_refcount
def _shift_and_pace(
    part: Part, mass: Floats, shifts: Floats, by_walls: Floats, paces: Floats, found: Floats, velocity: Floats
) -> None:
    for k in range(part[0], part[1]):
        x, y, pace, spacing = (
            velocity[k, 0],
            velocity[k, 1],
            found[_SPEED, k] * found[_SHARE, k],
            found[_SPACING, k],
        )
        if len(shifts):
            x, y = x + pace * shifts[k, 0], y + pace * shifts[k, 1]
            found[_RATE, k] += 4 * pace / spacing
        if len(by_walls):
            # Someone who is alone is in no row.
            in_a_row = pace * min(found[_DENSITY, k] * spacing**2 / mass[k], 1.0)
            x, y = x + in_a_row * by_walls[k, 0], y + in_a_row * by_walls[k, 1]
        haste = max(x * paces[k, 0] + y * paces[k, 1], 1.0)
        velocity[k, 0], velocity[k, 1] = x / haste, y / haste


def _own_weights(profile: Any, dimension: int) -> tuple[Floats, Floats]:
    """How much of one's own kernel to count, against one's company Σ (1 − q²) over the neighbours.

    It is the share with which a regular crowd reads its true density. Company tells a crowd from a single
    close neighbour, with whom one's own kernel hardly counts.
    """
    steps = np.arange(-9, 10)
    i, j = np.meshgrid(steps, steps if dimension == 2 else [0])
    distances = np.hypot(i + j / 2, j * np.sqrt(3) / 2)[(i != 0) | (j != 0)]
    spacings = np.geomspace(_FARTHEST, 1 / 7, 64)
    others = profile(np.minimum(np.outer(spacings, distances), 1)).sum(axis=1) / profile(0)
    true = 1 / (spacings**dimension * (np.sqrt(3) / 2) ** (dimension - 1) * profile(0))
    company = np.maximum(1 - np.outer(spacings, distances) ** 2, 0).sum(axis=1)
    return np.append(min(1, company[0] / 2), company), np.append(0, np.clip(true - others, 0, 1))


def _row_errors(profile: Any) -> tuple[Floats, Floats]:
    """Against Γ: the share by which rows beside a wall read too high, over (h/R)².

    Their sum is the midpoint rule for the integral Γ, and so exceeds it by h²|Γ″|/24.
    """
    steps = np.linspace(0, 1, 129)
    across = 2 * np.trapezoid(profile(np.minimum(np.hypot(*np.meshgrid(steps, steps)), 1)), steps)
    shepard = 0.5 + cumulative_trapezoid(across, steps, initial=0)
    return shepard, np.abs(np.gradient(across, steps)) / (24 * shepard)


@no_refcount
def _company(ranks: Part, pairs: PairData, sums: Floats) -> None:
    pairs = named(pairs)
    per_square = pairs.kernel.per_radius**2
    for rank in range(ranks[0], ranks[1]):
        k, slot, first, last = particle_at(pairs, rank)
        others = company = slope_x = slope_y = broadcast(0.0)
        for batch in range(first, last):
            starts, dx, dy, square = offsets_in(pairs, slot, batch)
            value, steepness = value_and_steepness(pairs.kernel, square)
            weight = where(square > 0, masses_in_sight(pairs, rank, batch, starts), 0.0)
            others, company = (
                others + weight * value,
                company + weight * maximum(1 - square * per_square, 0.0),
            )
            slope_x, slope_y = slope_x + weight * steepness * dx, slope_y + weight * steepness * dy
        sums[k, 0], sums[k, 1], sums[k, 2], sums[k, 3] = (
            total(others),
            total(company),
            total(slope_x),
            total(slope_y),
        )
