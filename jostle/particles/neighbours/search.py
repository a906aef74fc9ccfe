"""The kernel density at each particle, ρₖ = Σⱼ mⱼ K(Xₖ − Xⱼ)/Γₖ.

It is equation (2.11) of the paper, where the Shepard factor Γ = 1 as it is away from walls.
"""

from typing import NamedTuple

import numpy as np

from jostle.geometry.walls import meets_a_wall
from jostle.particles.boundaries.sliding import slide_along_walls
from jostle.particles.neighbours.kernel import build_kernel
from jostle.particles.neighbours.pair_loops import Part, kernel_and_gradient_sums, kernel_sums
from jostle.particles.neighbours.pair_sums import PairSums
from jostle.particles.neighbours.shepard import shepard_factor
from jostle.particles.neighbours.verlet import VerletList
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, largest, lengths_of
from jostle.support.compiled import no_refcount, plain
from jostle.support.recall import Recall

_NO_VALUES = np.zeros((0, 0))


class Reading(NamedTuple):
    """What the kernel makes of the crowd."""

    density: Floats
    sums: Floats  # over the others: rows of Σ mK, and if the gradient is needed Σ m(1 − q²) and Σ m∇K
    shepard: Floats  # rows of (Γ, G_x, G_y)


class ForbiddenStateError(Exception):
    """The particles may not be here; a shorter step may avoid it."""

    def __init__(self, reason: str, particle: int) -> None:
        super().__init__(reason)
        self.particle = particle


class Search:
    """Neighbours and walls by compiled loops. `reference.search` does the same in NumPy."""

    carried = ("_list",)

    def __init__(self, problem: Problem, counters: dict[str, int]) -> None:
        floor, resolution, terms = problem.floor, problem.resolution, problem.terms
        self.counters, self.kernel = (
            counters,
            build_kernel(resolution.kernel, resolution.radius, floor.dimension),
        )
        self.floor, self.resolution, self.needs_gradient = floor, resolution, False
        self.walls = problem.walls
        self.has_walls = len(self.walls.edges) > 0
        self.has_shepard, self._in_the_open = self.has_walls and terms.has("shepard"), np.zeros((0, 3))
        # A person's own kernel counts half when the others' add up to this share of its peak.
        is_faded = resolution.are_people and terms.has("lone-walker")
        self.half_weight = terms.constants_of("lone-walker")["half_weight"] * is_faded
        self._list = VerletList(floor.box, floor.periods, resolution.radius, resolution.spacing, counters)
        self.sums = PairSums(self._list, self.kernel.table, self.walls, resolution.standoff)
        self.wrapped, self._plain_walls, self._last = self._list.wrapped, plain(self.walls), Recall[Reading]()

    def forget(self) -> None:
        """Call when particles have been added or removed."""
        self._list.forget()
        self._last.forget()

    def on_restore(self) -> None:
        self._last.forget()

    def read(self, position: Floats, place: Floats, mass: Floats) -> Reading:
        """`place` is the wrapped position. The sums that follow are over this crowd."""
        # A step begins where the last one ended.
        return self._last(lambda: self._read(position, place, mass), self.needs_gradient, position, mass)

    def _read(self, position: Floats, place: Floats, mass: Floats) -> Reading:
        if not self.sums.take(position, place, mass):
            raise not_finite(position)
        if self.needs_gradient:
            sums = self.sums.over_pairs(kernel_and_gradient_sums, 4)
        else:
            sums = self.sums.over_pairs(kernel_sums, 1, _NO_VALUES)
        if self.has_shepard:
            shepard = shepard_factor(self.walls, self.kernel, place)
        else:
            if len(self._in_the_open) < len(mass):
                self._in_the_open = np.tile([1.0, 0, 0], (len(mass), 1))
            shepard = self._in_the_open[: len(mass)]
        density = np.empty(len(mass))
        self.sums.over_particles(_densities, mass, sums, shepard, self.kernel.peak, self.half_weight, density)
        return Reading(density, sums, shepard)

    def density_of(self, points: Floats) -> Floats:
        """Of single people at `points`, whatever the capacity."""
        self.forget()
        points = np.ascontiguousarray(points)
        return self.read(points, points, np.ones(len(points))).density

    def slide(self, place: Floats, velocity: Floats) -> None:
        """Turn the velocities along any wall that they would reach. Works in place."""
        slide_along_walls(self._plain_walls, self.resolution.braking, place, velocity)

    def check_paths(self, start: Floats, end: Floats) -> None:
        """Raises ForbiddenStateError if the straight way from `start` to `end` meets a wall."""
        if self.has_walls and len(start):
            length = lengths_of(move := end - start)
            if largest(length) >= self.kernel.radius:
                raise ForbiddenStateError("a particle outruns its kernel", int(length.argmax()))
            if np.count_nonzero(is_cut := meets_a_wall(self._plain_walls, self.wrapped(start), move)):
                raise ForbiddenStateError("a particle runs into a wall", int(is_cut.argmax()))


def not_finite(position: Floats) -> ForbiddenStateError:
    return ForbiddenStateError("a position is not finite", int(np.isfinite(position).all(axis=1).argmin()))


@no_refcount
def _densities(
    part: Part, mass: Floats, sums: Floats, shepard: Floats, peak: float, half: float, density: Floats
) -> None:
    for k in range(part[0], part[1]):
        others, itself = sums[k, 0], mass[k] * peak
        if half:
            itself *= others / (others + half * itself)
        density[k] = (others + itself) / shepard[k, 0]
