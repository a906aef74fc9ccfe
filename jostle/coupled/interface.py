"""The faces between the continuum's own cells and the particles', as sites where people change form."""

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from jostle.continuum.mesh.graph import Mesh
from jostle.coupled.subdomain import ParticleSubdomain
from jostle.geometry.shapes import first_in_sight, is_clear
from jostle.laws.vacuum import TRACE
from jostle.particles.placement import ranks_within
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints, Mask

_SITES_PER_SPACING, _MOST_ON_A_FACE = 3, 16
_INSET, _PROJECTIONS, _BISECTIONS = 0.01, 6, 5
_CANDIDATES = 6
# The flux is averaged along the interface this many times, over this many cells.
_SHARINGS, _SHARED = 2, 3


class Interface:
    """A face wider than the particles' spacing has several sites. A *segment* is a connected stretch."""

    def __init__(self, problem: Problem, mesh: Mesh, subdomain: ParticleSubdomain) -> None:
        cells, grid, spacing = subdomain.cells, mesh.grid, problem.resolution.spacing
        self._subdomain, self._periods = subdomain, problem.floor.periods
        margin = problem.resolution.standoff / 20 * (grid.dimension - 1)
        self._floor = problem.floor.extended(problem.open_sides, 2 * subdomain.width).buffer(-margin)
        shapely.prepare(self._floor)
        beside = mesh.cell_of_node[mesh.faces.neighbours[: mesh.cells]]
        cell, direction = np.nonzero(subdomain.is_inside[:, None] & ~subdomain.is_inside[beside])
        self.faces, axis = mesh.faces.of_cell[cell, direction], direction // 2
        # Of a transfer across each face: the mass that it brings to the particles.
        self._inward = np.where(direction % 2, -1, 1) * grid.cell_area

        lengths = mesh.aperture[self.faces] * grid.spacing[1 - axis] * (grid.dimension - 1)
        counts = np.clip(np.ceil(_SITES_PER_SPACING * lengths / spacing), 1, _MOST_ON_A_FACE).astype(int)
        rank, self._face = ranks_within(counts)
        face = self._face
        self._share, self.inner, self.outer = 1 / counts[face], cell[face], beside[cell, direction][face]
        along = ((rank + 0.5) * self._share - 0.5) * lengths[face]
        middles = cells.gaps[cell, direction][face]
        # Across a periodic side, the face is the one on the inner cell's own edge.
        middles = cells.points[self.inner] + self.shortest(middles - cells.points[self.inner])
        self.points = self._on_the_line(middles + np.eye(2)[1 - axis[face]] * along[:, None])
        self.tree = cKDTree(self.points)

        self.segments = self._segments()
        offsets = (self.points[own, None] - self.points[own] for own in self.segments)
        gaps = [np.linalg.norm(self.shortest(each), axis=2) for each in offsets]
        # By segment: the potential at each site of a unit mass at each other, on the scale of the spacing.
        self.potentials = [1 / np.sqrt(1 + (2 * gap / spacing) ** 2) for gap in gaps]
        self.mixing = self._mixing(gaps, max(problem.resolution.radius / 2, grid.spacing[0]))
        self._sharing = self._mixing(gaps, _SHARED * grid.spacing[0])

    def __len__(self) -> int:
        return len(self.points)

    def shortest(self, moves: Floats) -> Floats:
        periods = self._periods
        return np.asarray(moves - periods * np.round(moves / np.where(periods > 0, periods, 1)))

    def inflow(self, transfers: Floats) -> Floats:
        """The mass [phase, site] that transfers [phase, face] bring to the particles."""
        inflow = ((transfers * self._inward)[:, self._face] * self._share).T
        # The steps of an oblique interface pass to and fro what only walks along it.
        for _ in range(_SHARINGS):
            inflow = inflow + self._sharing @ inflow
        return np.asarray(inflow.T)

    def averaged(self, masses: Floats, among: Mask, share: float) -> Floats:
        """Masses [phase, site], after this `share` of an averaging along the interface `among` some sites."""
        chosen, masses = among.T * 1.0, masses.T
        lost = self._sharing @ chosen
        for _ in range(_SHARINGS):
            masses = masses + share * chosen * (self._sharing @ (masses * chosen) - masses * lost)
        return np.asarray(masses.T)

    def is_walkable(self, start: Floats, end: Floats) -> Mask:
        return is_clear(self._floor, start, end)

    def nearest(self, points: Floats) -> Ints:
        """The site at which each has just left. One in plain sight goes before one behind a wall."""
        shifts = np.unique([[i, j] * self._periods for i in (-1, 0, 1) for j in (-1, 0, 1)], axis=0)
        images = points[:, None] + shifts
        distances, sites = self.tree.query(images, [*range(1, min(_CANDIDATES, len(self)) + 1)])
        image, each = distances[..., 0].argmin(axis=1), np.arange(len(points))
        return first_in_sight(self._floor, images[each, image], self.points, sites[each, image])

    def crossing(self, points: Floats, moves: Floats) -> Floats:
        """Where those who have left by these `moves` passed the interface, by bisection."""
        low, high = np.zeros((len(points), 1)), np.ones((len(points), 1))
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_inside = self._subdomain.holds(self._wrapped(points - middle * moves))[:, None]
            low, high = np.where(is_inside, low, middle), np.where(is_inside, middle, high)
        return self._wrapped(points - low * moves * (high < 1))

    def _on_the_line(self, points: Floats) -> Floats:
        """From their faces to just within the rounded interface, by Newton's method."""
        cells = self._subdomain.cells
        size = cells.grid.spacing[: cells.grid.dimension].min()

        def depth(places: Floats) -> Floats:
            return self._subdomain.depth(self._wrapped(places))

        for _ in range(_PROJECTIONS):
            nudges = np.diag(cells.grid.spacing) / 4
            slope = np.column_stack([(depth(points + n) - depth(points - n)) / (2 * n.max()) for n in nudges])
            move = slope * ((_INSET - depth(points)) / np.maximum((slope**2).sum(axis=1), TRACE))[:, None]
            points = points + move / np.maximum(np.hypot(*move.T) / (size / 2), 1)[:, None]
        middles = cells.points[self.inner]
        return np.where(self.is_walkable(middles, points)[:, None], self._wrapped(points), middles)

    def _wrapped(self, points: Floats) -> Floats:
        middle = self._subdomain.cells.grid.box.mean(axis=1)
        return np.asarray(middle + self.shortest(points - middle))

    def _segments(self) -> list[Ints]:
        cells = self._subdomain.cells
        rim = np.unique(np.append(self.inner, self.outer))
        labels = connected_components(cells.exchange(np.ones(2))[rim][:, rim])[1]
        labels = labels[np.searchsorted(rim, self.inner)]
        return [np.flatnonzero(labels == label) for label in np.unique(labels)]

    def _mixing(self, gaps: list[Floats], reach: float) -> sparse.csr_array:
        """A Laplacian along the interface. Adding it to the identity gives a local mean."""
        order = np.argsort(np.concatenate([np.zeros(0, int), *self.segments]))
        blocks = [sparse.csr_array(np.maximum(1.01 - gap / reach, 0)) for gap in gaps]
        if not blocks:
            return sparse.csr_array((0, 0))
        weights = sparse.csr_array(sparse.block_diag(blocks))[order][:, order]
        sums = weights.sum(axis=1)
        return ((weights - sparse.diags_array(sums)) / sums.max(initial=1)).tocsr()
