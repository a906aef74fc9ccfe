"""The pairs within a kernel's radius, and the density that they give."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import PPoly, splrep
from scipy.spatial import cKDTree

from jostle.geometry.floor import Floor
from jostle.laws.kernels import profile_values
from jostle.particles.neighbours.search import Reading, Search, not_finite
from jostle.particles.neighbours.windows import with_images
from jostle.particles.reference.walls import lines_of_sight, shepard_factor, slid_along_walls
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints

# In radii. Two people on one spot must still part, so they are taken to stand this far apart.
_HAIR = 1e-4


class Pairs(NamedTuple):
    """Each particle k with each neighbour j, and so every pair twice."""

    k: Ints
    j: Ints
    offset: Floats  # [pair, 2]: Xₖ − Xⱼ, where j may be a periodic image
    distance: Floats
    particles: int

    def sum(self, values: Floats) -> Floats:
        """Σⱼ of values [pair] or [pair, column], for each k."""
        if values.ndim == 2:
            return np.column_stack([*map(self.sum, values.T)])
        return np.bincount(self.k, values, self.particles).astype(float)


def pairs_within(radius: float, place: Floats, floor: Floor) -> Pairs:
    owners, points = with_images(place - floor.box[:, 0], floor.periods, radius)
    found = cKDTree(points[: len(place)]).sparse_distance_matrix(
        cKDTree(points), radius, output_type="ndarray"
    )
    k, image = (found[index][found["i"] != found["j"]] for index in "ij")
    offset = points[k] - points[image]
    offset[:, 0] += ~offset.any(axis=1) * np.sign(k - image) * _HAIR * radius
    return Pairs(k, owners[image], offset, np.hypot(*offset.T), len(place))


class TreeSearch(Search):
    """After `read`, these are known for each of the `pairs`: `sight`, and K and ∇K times that."""

    def __init__(self, problem: Problem, counters: dict[str, int]) -> None:
        super().__init__(problem, counters)
        q = np.linspace(0, 1, 1025)
        values = profile_values(self.resolution.kernel, self.floor.dimension, q)
        self._kernel = PPoly.from_spline(
            splrep(q * self.kernel.radius, self.kernel.peak * values / values[0], k=5)
        )

    def read(self, position: Floats, place: Floats, mass: Floats) -> Reading:
        if not np.isfinite(position).all():
            raise not_finite(position)
        self.counters["neighbour_searches"] += 1
        self.pairs = pairs = pairs_within(self.kernel.radius, place, self.floor)
        blur, radius = self.resolution.standoff, self.kernel.radius
        self.sight = lines_of_sight(self.walls, place, pairs.k, -pairs.offset, radius, blur)
        self.value = self.sight * np.maximum(self._kernel(pairs.distance), 0)
        self.gradient = (self.sight * self._kernel(pairs.distance, 1) / pairs.distance)[
            :, None
        ] * pairs.offset
        closeness = self.sight * (1 - (pairs.distance / radius) ** 2)
        sums = pairs.sum(mass[pairs.j, None] * np.column_stack([self.value, closeness, self.gradient]))

        shepard = np.tile([1.0, 0, 0], (len(mass), 1))
        if self.has_shepard:
            shepard = shepard_factor(self.walls, self.kernel, place)
        others, itself = sums[:, 0], mass * self.kernel.peak
        if self.half_weight:
            # lone-walker: someone who is alone feels no crowd.
            itself = itself * others / (others + self.half_weight * itself)
        return Reading((others + itself) / shepard[:, 0], sums, shepard)

    def slide(self, place: Floats, velocity: Floats) -> None:
        velocity[:] = slid_along_walls(self.walls, self.resolution.braking, place, velocity)
