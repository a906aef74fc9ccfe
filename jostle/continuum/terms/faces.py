"""Differences and upwind fluxes on whole arrays, for the terms that are given by formulas."""

import numpy as np

from jostle.continuum.fluxes.muscl import THETA, muscl_increments
from jostle.continuum.mesh.graph import Mesh
from jostle.geometry.cells import LEAST_VOLUME
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats


class FaceOperators:
    """Nothing has a gradient across an outflow, so there both sides of a face are its cell."""

    def __init__(self, mesh: Mesh) -> None:
        faces, boundary, nodes = mesh.faces, mesh.boundary, np.arange(mesh.nodes)
        nodes[boundary.ghost[boundary.is_outflow]] = boundary.cell[boundary.is_outflow]
        self.sides, self.axis = nodes[np.array(faces[:2])], faces.axis.astype(int)
        self.spacing, self._around = mesh.face_spacing(), faces.neighbours.T.astype(int)
        self.cell_sizes = mesh.grid.spacing[: mesh.grid.dimension]
        # A thin cell exchanges only what fits it, so that it need not shorten everyone's step.
        volume = mesh.volume[self.sides].min(axis=0)
        self.aperture = np.minimum(mesh.aperture, volume / LEAST_VOLUME)
        self.narrowing = float((self.aperture / volume).max())
        steps = (self._around != np.arange(mesh.nodes)).reshape(-1, 2, mesh.nodes).sum(axis=1)
        self._distances = np.maximum(steps, 1) * self.cell_sizes[:, None]

    def reconstructed(self, values: Floats) -> Floats:
        """[side, face], by MUSCL."""
        behind, ahead = (values[self._around[2 * self.axis + end, self.sides]] for end in (0, 1))
        here = values[self.sides]
        increments = muscl_increments(behind.ravel(), here.ravel(), ahead.ravel(), THETA)
        return np.asarray(here + increments.reshape(here.shape) * [[1], [-1]])

    def slope(self, values: Floats) -> Floats:
        """[..., face], across each."""
        return np.asarray((values[..., self.sides[1]] - values[..., self.sides[0]]) / self.spacing)

    def gradient_in_cells(self, values: Floats) -> Floats:
        """[axis, node], centred, and one-sided beside a wall."""
        return np.asarray((values[self._around[1::2]] - values[self._around[0::2]]) / self._distances)

    def gradient_on_faces(self, values: Floats) -> Floats:
        gradient = self.gradient_in_cells(values)[:, self.sides].mean(axis=1)
        gradient[self.axis, np.arange(len(self.axis))] = self.slope(values)
        return np.asarray(gradient)

    def upwind_transfers(self, density: Floats, velocity: Floats, dt: float) -> Floats:
        low, up = self.reconstructed(density)
        donor = np.where(velocity > 0, low, up)
        return np.asarray(dt * velocity * donor * (donor > TRACE) * self.aperture / self.spacing)

    def emptying_rate(self, rates: Floats) -> float:
        """Of a cell, given a rate for each face of a whole cell."""
        by_axis = (rates[self.axis == axis].max(initial=0) for axis in range(len(self.cell_sizes)))
        return self.narrowing * float(sum(by_axis))
