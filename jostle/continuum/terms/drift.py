"""The flux ρᵢ b of a drift b(x, t, ρ, ∇ρ, w).

On a face, b reads ρ from the side towards which −∂b/∂ρ points, and ρᵢ is upwinded by b. That flux is
monotone, so shocks are those of the entropy solution.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from jostle.continuum.state import State, StepRejectedError
from jostle.continuum.terms.faces import FaceOperators
from jostle.continuum.terms.form import Form, Setup, Stage
from jostle.laws.pointwise import Local
from jostle.laws.vacuum import TRACE, VACUUM
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats


class Drift(Form):
    @staticmethod
    def acts_in(problem: Problem) -> bool:
        return bool(problem.added_terms.drifts)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._faces, self._ways = FaceOperators(setup.mesh), dict[int, Floats]()
        self._points = setup.mesh.face_middles().T[: setup.mesh.grid.dimension]

    def reroute(self, ways: Mapping[int, Floats]) -> None:
        self._ways = dict(ways)

    def rate(self, state: State, time: float) -> float:
        rates = (self._faces.emptying_rate(rates) for *_, rates in self._velocities(state, time))
        return max(rates, default=0.0)

    def add_to(self, stage: Stage, transfers: Floats) -> None:
        for phase, velocity, rates in self._velocities(stage.state, stage.time):
            if stage.is_step and self._faces.emptying_rate(rates) * stage.dt > 1:
                cell = self._faces.sides[0, rates.argmax()]
                raise StepRejectedError("a drift grows too fast for the time step", int(cell))
            if stage.is_walking[phase]:
                transfers[phase] += self._faces.upwind_transfers(
                    stage.state.density[phase], velocity, stage.dt
                )

    def _velocities(self, state: State, time: float) -> Iterator[tuple[int, Floats, Floats]]:
        """Each phase that drifts, with b across the faces, and the rates that limit the step."""
        problem, faces, total = self.setup.problem, self._faces, state.density.sum(axis=0)
        added, least = problem.added_terms, VACUUM * problem.laws.capacity
        sides, gradient = np.maximum(faces.reconstructed(total), least), faces.gradient_on_faces(total)
        for index, phase in enumerate(self.setup.phases):
            if (drift := added.drifts.get(max(phase.group, 0))) is None or time < phase.delay:
                continue
            own = state.density[index, faces.sides]
            here = np.flatnonzero(own.max(axis=0) > least)
            if phase.route is None:
                weights = own[:, here] + TRACE
                desired = (weights * state.desired[index][:, faces.sides[:, here]]).sum(axis=1) / weights.sum(
                    0
                )
            else:
                desired = phase.speed * self._ways[phase.leg][here].T[: len(gradient)]
            density, size = total[faces.sides[:, here]].mean(axis=0), faces.spacing[here]
            local = Local.of(
                self._points[:, here], time, density, gradient[:, here], desired, problem.laws.capacity
            )
            found = drift.linearised(local)
            if drift.reads_gradient:
                diffusivity = problem.laws.diffusivity(density) + added.diffusion[max(phase.group, 0)]
                drift.check_well_posed(local, found, diffusivity, size.min(initial=np.inf))
            across = (faces.axis[here], np.arange(len(here)))
            wave = density * found.by_density[across]
            spreading = density * np.abs(found.by_gradient[across[0], :, across[1]]).sum(axis=1)
            value = found.value
            if "rho" in drift.uses:
                # Where the drift's own diffusion resolves its waves, the mean density serves.
                upwind = np.where(wave < 0, sides[1, here], sides[0, here])
                value = drift.at(
                    local._replace(rho=np.where(np.abs(wave) * size > 4 * spreading, upwind, density))
                )
            velocity, rates = np.zeros((2, len(faces.axis)))
            velocity[here] = value[across]
            rates[here] = (np.abs(value[across]) + np.abs(wave) + 2 * spreading / size) / size
            yield index, velocity, rates
