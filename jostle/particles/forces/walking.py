"""How fast particles walk under a speed law: Godunov's scheme in the mass coordinate.

In that coordinate every wave runs backwards, so the upwind speed is f(ρ ahead), the speed that the supply
ahead allows. No one's flux may exceed the peak of ρf either, which is the demand of a queue:

    V = W min(f(ρ ahead), max(ρf)/ρ).
"""

from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from jostle.geometry.walls import Walls
from jostle.laws.kernels import forward_centroid_of, normalised_profile
from jostle.laws.speed_law import SpeedLaw
from jostle.laws.vacuum import TRACE
from jostle.particles.forces.kernel import Kernel
from jostle.particles.forces.meeting import Meeting
from jostle.particles.forces.pair_sums import PairSums
from jostle.particles.forces.shifting import shifts_by_neighbours, shifts_by_walls
from jostle.particles.journeys import Journeys
from jostle.particles.population import INSIDE, Population
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats
from jostle.support.compiled import compiled

# Neighbours beyond this share of the radius weigh too little to tell a density by.
_FARTHEST = 0.75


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
        self._law, self._kernel, self._sums, self._walls = law, kernel, sums, walls
        profile = normalised_profile(problem.resolution.kernel, kernel.dimension)
        self.look_ahead = kernel.radius * forward_centroid_of(profile, kernel.dimension)
        self._own_weights = _own_weights(profile, kernel.dimension)
        self._row_errors = _row_errors(profile)
        self._meeting = Meeting(problem, problem.two_way, journeys, kernel, sums) if problem.two_way else None
        # To the empty space beyond an exit: 1 at it, and 0 from `look_ahead` on.
        self.exposure: Floats = np.zeros(1)
        # [particle, 2]: the normal of the door ahead, over the fastest approach that keeps one's turn.
        self.door_paces: Floats = np.zeros((1, 2))

    def velocity(
        self, people: Population, place: Floats, desired: Floats, others: Floats, shepard: Floats
    ) -> tuple[Floats, Floats]:
        """The velocity without the congestion force, and how fast a ripple would decay under it.

        `others` is Σ mK over the neighbours, and `shepard` has rows of (Γ, G_x, G_y).
        """
        kernel, law, speed = self._kernel, self._law, np.hypot(*desired.T)
        sums = self._sums.over_pairs(_company_and_slope, [people.mass], kernel.radius)
        company, slope = sums[:, 0] / (people.mass * shepard[:, 0]), sums[:, 1:]
        itself = people.mass * kernel.peak * np.interp(company, *self._own_weights)
        density = np.maximum((others + itself) / shepard[:, 0], TRACE)
        if len(self._walls.edges) and kernel.dimension == 2:
            spacing_squared = np.minimum(people.mass / density / kernel.radius**2, _FARTHEST**2)
            density /= 1 + spacing_squared * np.interp(shepard[:, 0], *self._row_errors)
        slope = (slope - density[:, None] * shepard[:, 1:]) / shepard[:, :1]
        ahead = density + self.look_ahead * (slope * desired).sum(axis=1) / np.maximum(speed, TRACE)
        ahead = np.where(
            people.role == INSIDE, ahead * (1 - self.exposure), np.maximum(ahead, people.held_density)
        )
        share = np.minimum(law.at(ahead), law.peak_flux / density)
        velocity = share[:, None] * desired
        rates = law.steepest * speed * self.look_ahead * kernel.response[0]
        if self._meeting:
            change, pace, mixing = self._meeting.velocity(people, place, speed, density, share)
            velocity += change
            share, rates = pace, rates + mixing * kernel.response[0]
        if kernel.dimension == 2:
            spacing = np.minimum(np.sqrt(people.mass / density), kernel.radius / 1.5)
            shifts = self._sums.over_pairs(shifts_by_neighbours, [spacing, desired])
            if len(self._walls.edges):
                # Someone who is alone is in no row.
                in_a_row = np.minimum(density * spacing**2 / people.mass, 1)[:, None]
                shifts += in_a_row * shifts_by_walls(self._walls, place, spacing, desired)
            velocity += (speed * share)[:, None] * shifts
            rates += 4 * speed * share / spacing
        return velocity / np.maximum((velocity * self.door_paces).sum(axis=1), 1)[:, None], rates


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


@compiled
def _company_and_slope(close: Any, mass: Floats, radius: float) -> Floats:
    """Rows of Σ m (1 − q²) and the two components of Σ m∇K."""
    pairs, offsets, _, gradients, sight = close
    sums = np.zeros((len(mass), 3))
    for pair in range(len(pairs)):
        near = 1 - (offsets[0, pair] ** 2 + offsets[1, pair] ** 2) / (radius * radius)
        near *= sight[pair] if len(sight) else 1.0
        for end in range(2):
            i, weight = pairs[pair, end], mass[pairs[pair, 1 - end]]
            sums[i, 0] += weight * near
            sums[i, 1] += (1 - 2 * end) * weight * gradients[0, pair]
            sums[i, 2] += (1 - 2 * end) * weight * gradients[1, pair]
    return sums
