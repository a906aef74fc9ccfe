"""The source term a(x, t, ρ, ∇ρ, w) in the equation for w.

It is integrated in each cell by the second-order exponential Runge–Kutta method ETD2RK, with the damping
∂aᵢ/∂wᵢ as the linear part. So a relaxation, however fast, limits no step.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import exprel

from jostle.continuum.state import State
from jostle.continuum.terms.faces import FaceOperators
from jostle.continuum.terms.form import Form, Setup
from jostle.laws.pointwise import FieldSum, Local, largest_row_sum
from jostle.laws.vacuum import VACUUM
from jostle.problem.problem import Problem
from jostle.support.arrays import Ints

# Growth and rotation of w are followed in steps of at most 1/2 over this many times their rate.
_STEPS_IN_A_TURN = 4


class Acceleration(Form):
    @staticmethod
    def acts_in(problem: Problem) -> bool:
        return bool(problem.added_terms.accelerations)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._faces, self._points = (
            FaceOperators(setup.mesh),
            setup.mesh.floor.points.T[: setup.mesh.grid.dimension],
        )

    def _occupied(self, state: State, time: float) -> Iterator[tuple[int, FieldSum, Ints, Local]]:
        """Each phase that accelerates, with the cells that hold some of it, and their state."""
        problem, total = self.setup.problem, state.density.sum(axis=0)
        gradient = self._faces.gradient_in_cells(total)
        for index, phase in enumerate(self.setup.phases):
            if (field := problem.added_terms.accelerations.get(max(phase.group, 0))) and time >= phase.delay:
                cells = np.flatnonzero(
                    state.density[index, : self.setup.mesh.cells] > VACUUM * problem.laws.capacity
                )
                vectors = (gradient[:, cells], state.desired[index][:, cells], problem.laws.capacity)
                yield index, field, cells, Local.of(self._points[:, cells], time, total[cells], *vectors)

    def rate(self, state: State, time: float) -> float:
        problem, sizes, fastest = self.setup.problem, self._faces.cell_sizes, 0.0
        for index, field, _, local in self._occupied(state, time):
            found = field.linearised(local)
            if field.reads_gradient:
                noise = problem.added_terms.diffusion[max(self.setup.phases[index].group, 0)]
                field.check_well_posed(local, found, problem.laws.diffusivity(local.rho) + noise, sizes.min())
            # What w gains within a step must keep the CFL condition too.
            gaining = np.sqrt(1 / sizes @ np.abs(found.value))
            sound = np.sqrt(local.rho * largest_row_sum(found.by_gradient)) * (1 / sizes).sum()
            undamped = found.by_velocity - np.eye(len(sizes))[..., None] * np.minimum(found.by_velocity, 0)
            fastest = max(
                fastest, (gaining + sound + _STEPS_IN_A_TURN * largest_row_sum(undamped)).max(initial=0)
            )
        return float(fastest)

    def advance_desired(self, state: State, time: float, dt: float) -> None:
        for index, field, cells, local in self._occupied(state, time):
            found, desired = field.linearised(local), state.desired[index][:, cells]
            damping = np.minimum(np.diagonal(found.by_velocity).T, 0)
            first = exprel(z := dt * damping)
            second = np.where(z > -1e-4, 0.5 + z / 6, (first - 1) / np.minimum(z, -1e-4))
            change = dt * first * found.value
            moved = local._replace(
                t=time + dt, w_x=local.w_x + change[0], w_y=local.w_y + change[1:].sum(axis=0)
            )
            remainder = field.at(moved) - found.value - damping * change
            state.desired[index][:, cells] = desired + change + dt * second * remainder
