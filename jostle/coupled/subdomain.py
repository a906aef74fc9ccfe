"""The cells in which people are particles: the scenario's regions, and an overlap round them.

Across the overlap the weight θ of the particles' own forces falls from 1 to 0, and then stays 0 for as far as
a kernel reads. So nobody who counts has a kernel that the interface cuts off, or sees anyone appear or
vanish.
"""

import numpy as np
from scipy import sparse

from jostle.geometry.interpolation import interpolated, stencil_at
from jostle.geometry.shapes import Shape
from jostle.problem.problem import Problem
from jostle.routing.eikonal import LEVEL, fast_marching
from jostle.routing.varadhan import factorised
from jostle.support.arrays import Floats, Mask

# In kernel radii: the ramp of θ, and the buffer beyond it. Each is at least a cell wide.
_RAMP, _BUFFER = 0.75, 0.75
_PASSES = 3
# The variance in cells² by which the interface is rounded, and the most cells by which that moves it.
_ROUNDING, _FRINGE = 2.0, 4


class ParticleSubdomain:
    def __init__(self, problem: Problem) -> None:
        self.cells = cells = problem.cells
        radius, size = problem.resolution.radius, cells.grid.spacing[: cells.grid.dimension].max()
        self.ramp = max(_RAMP * radius, size)
        self.width = self.ramp + max(_BUFFER * radius, 1.01 * size)
        core, slowness = cells.covered_share(problem.coupled_region) > 0, np.ones(len(cells))
        wholes = [cells.covered_share(area) > 0 for area in _indivisible(problem)]
        while True:
            # Along the floor, so that the overlap does not reach through a wall.
            distance = fast_marching(cells.beside, cells.grid.spacing, slowness, core, LEVEL, None, None)[0]
            self.is_inside = self._without_slivers(distance <= self.width)
            touched = [whole for whole in wholes if self.is_inside[whole].any() and not core[whole].all()]
            if not touched:
                break
            core = np.any([core, *touched], axis=0)
        self.distance = np.minimum(distance, 2 * self.width)
        self.inside = np.flatnonzero(self.is_inside)
        # Smoothing alone would pull the interface in at each corner, and leave its cells short of people.
        share = self._rounded(self.is_inside)
        self.areas, self._share = cells.areas[self.inside], (2 * share - self._rounded(share))[:, None]
        # Of each cell, its place in `inside`; or that of a neighbour which is, or else 0.
        self.slot = np.where(self.is_inside, np.cumsum(self.is_inside) - 1, -1)
        for _ in range(_FRINGE):
            self.slot = np.where(self.slot < 0, self.slot[cells.beside_or_self].max(axis=1), self.slot)
        self.slot = np.maximum(self.slot, 0)

    def _rounded(self, is_inside: Mask) -> Floats:
        variance = _ROUNDING * np.array([1, self.cells.grid.dimension - 1])
        return self.cells.gaussian(variance, self.cells.volume)(is_inside * 1.0)

    def _without_slivers(self, is_inside: Mask) -> Mask:
        for _ in range(_FRINGE):
            is_inside = is_inside | (self._rounded(is_inside) > 0.5)
        return is_inside

    def depth(self, points: Floats) -> Floats:
        """Positive on the particles' side of a smooth line through the staircase of the subdomain cells.

        Whoever walks along an oblique interface would otherwise change form at each of its steps.
        """
        return np.asarray(interpolated(stencil_at(self.cells, points), self._share)[:, 0] - 0.5)

    def holds(self, points: Floats) -> Mask:
        return self.depth(points) > 0

    def weight(self, distance: Floats) -> Floats:
        """θ at this distance from the regions."""
        share = np.clip(distance / self.ramp, 0, 1)
        return np.asarray(1 - share**2 * (3 - 2 * share))


def _indivisible(problem: Problem) -> list[Shape]:
    """Places that keep one account for their whole area, and so can have only one solver."""
    limited = [
        problem.exit_regions[outlet.exit]
        if np.isfinite(problem.gates[outlet.exit].capacity)
        else (outlet.doorway.queue if outlet.doorway and not problem.limits_doors else outlet.shape)
        for outlet in problem.exits
        if np.isfinite(min(outlet.capacity_per_speed, problem.gates[outlet.exit].capacity))
    ]
    sources = [crowd.area for crowd in problem.crowds if crowd.rate]
    return [*limited, *sources, *(area for leg in problem.legs if leg.wait for area in leg.goals)]


class GaussianFilter:
    """Implicit steps of the heat equation on the subdomain cells. It keeps mass and sign, at any width."""

    def __init__(self, subdomain: ParticleSubdomain, variance: float) -> None:
        cells, inside = subdomain.cells, subdomain.inside
        across = cells.exchange(variance / (2 * _PASSES) / cells.grid.spacing**2)[inside][:, inside]
        # With no flux through the interface.
        matrix = sparse.diags_array(cells.volume[inside] + across.sum(axis=1)) - across
        self._solve, self._volume = factorised(matrix), cells.volume[inside, None]

    def __call__(self, densities: Floats) -> Floats:
        """Of [quantity, subdomain cell]."""
        values = densities.T
        for _ in range(_PASSES):
            values = self._solve(self._volume * values)
        return values.T
