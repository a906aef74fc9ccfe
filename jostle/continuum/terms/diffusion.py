"""The diffusion DΔρᵢ, with no flux through walls or open sides.

People take their w with them, so ρᵢwᵢ diffuses too. The transport of w with the net flux gives −D∇·(w∇ρ) of
that, and the rest, D∇·(ρ∇w), is a source term.
"""

import numpy as np

from jostle.continuum.state import State
from jostle.continuum.terms.faces import FaceOperators
from jostle.continuum.terms.form import Form, Setup, Stage
from jostle.laws.vacuum import TRACE
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats


class Diffusion(Form):
    @staticmethod
    def acts_in(problem: Problem) -> bool:
        return bool(problem.added_terms.diffusion.any())

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._faces = faces = FaceOperators(setup.mesh)
        self._constants = setup.problem.added_terms.diffusion[[max(each.group, 0) for each in setup.phases]]
        self._weights = faces.aperture / faces.spacing
        self._weights[setup.mesh.boundary.face] = 0

    def rate(self, state: State, time: float) -> float:
        return self._faces.emptying_rate(2 * self._constants.max() / self._faces.spacing**2)

    def add_to(self, stage: Stage, transfers: Floats) -> None:
        # It is no part of the velocity u, as noise is none of a particle's.
        if stage.is_step:
            density = stage.state.density * (stage.state.density > TRACE)
            lengths = stage.dt * self._constants * stage.is_walking
            transfers -= lengths[:, None] * self._weights * self._faces.slope(density)

    def advance_desired(self, state: State, time: float, dt: float) -> None:
        mesh, (lower, upper) = self.setup.mesh, self._faces.sides
        for phase in self.setup.changing:
            if time >= self.setup.phases[phase].delay:
                density = state.density[phase] + TRACE
                # The harmonic mean keeps each new w between its neighbours'.
                mean = 2 / (1 / density[lower] + 1 / density[upper])
                for desired in state.desired[phase]:
                    moved = dt * self._constants[phase] * self._weights * mean * self._faces.slope(desired)
                    gain = np.bincount(lower, moved, mesh.nodes) - np.bincount(upper, moved, mesh.nodes)
                    desired += gain / (density * mesh.volume)
