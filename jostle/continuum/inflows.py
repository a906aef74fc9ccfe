"""The values behind inflows that vary in time."""

import numpy as np

from jostle.continuum.initial import inflow_points
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.state import Phase
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats


class Inflows:
    def __init__(self, problem: Problem, mesh: Mesh, phases: list[Phase]) -> None:
        self._dimension, self._phases = mesh.grid.dimension, len(phases)
        self.ghosts = mesh.boundary.ghost[~mesh.boundary.is_outflow]
        self._shares = dict[int, Floats]()
        self._entering, nodes, self._velocity_grids = [], problem.velocity_nodes, problem.velocity_grids
        for crowd in (crowd for crowd in problem.crowds if crowd.inflow):
            ghosts, points = inflow_points(crowd, mesh, problem.open_sides)
            shares = {-1: 1.0} | {k: leg.share for k, leg in enumerate(problem.legs) if leg.crowd is crowd}
            own = np.flatnonzero([shares.get(phase.leg, 0) for phase in phases])
            self._shares[crowd.index] = np.array([[shares[phases[k].leg]] for k in own])
            offsets = crowd.quadrature_offsets(1 if crowd.index in self._velocity_grids else nodes, points)
            self._entering.append((crowd, np.ix_(own, np.searchsorted(self.ghosts, ghosts)), points, offsets))

    def at(self, time: float) -> tuple[Floats, Floats]:
        """The density [phase, ghost], and w [phase, component, ghost]. That is NaN where it is to stay."""
        density = np.zeros((self._phases, len(self.ghosts)))
        momentum, carried = np.zeros((self._dimension, *density.shape)), np.zeros_like(density)
        for crowd, places, points, offsets in self._entering:
            if velocities := self._velocity_grids.get(crowd.index):
                density[places] = crowd.density(points, time) * velocities.shares(points, time)
                continue
            share = self._shares[crowd.index] * crowd.density(points, time) / len(offsets)
            density[places] += share
            if not crowd.is_routed:
                desired = crowd.velocity(points, time).T[: self._dimension] + offsets
                momentum[:, places[0], places[1]] += share * desired.swapaxes(0, 1)
                carried[places] += share
        return density, (momentum / np.where(carried > 0, carried, np.nan)).swapaxes(0, 1)
