"""The paper's schemes S1 and S2, with dimensional splitting in 2-D.

Aceves-Sánchez, Bailo, Degond and Mercier, arXiv:2401.08630, section 3 and appendices A and B. F and
G are the upwind fluxes of ρ and q = ρw; D and C are the centred congestion fluxes.
"""

import numpy as np

from jostle.arrays import Floats
from jostle.continuum.advection import FLAT, MINMOD, face_courant_numbers, transferred, upwind_transfers
from jostle.continuum.implicit import Extrapolation, ImplicitSolver, downhill_transfers
from jostle.continuum.mesh import Mesh
from jostle.continuum.scheme import Step, crossing_rates, outlets_of
from jostle.continuum.state import Phase, State
from jostle.scenario import Scenario
from jostle.scenario.congestion import values_and_slopes
from jostle.scenario.model import congestion_tables

# Below this share of capacity w = q/ρ is taken as 0, and the outflow's ratios with it.
_VACUUM = 1e-12


class SplitScheme:
    # Forward Euler is anti-diffusive, so these schemes are accurate only well inside their limit.
    default_share = 0.25

    def __init__(
        self, scenario: Scenario, mesh: Mesh, phases: list[Phase], start: State, counters: dict[str, int]
    ) -> None:
        self._mesh = mesh
        self._steepness = MINMOD if scenario.continuum.scheme == "s2" else FLAT
        self._sweeps = [
            _Sweep(scenario, mesh, axis, self._steepness, counters) for axis in range(mesh.grid.dimension)
        ]

    def longest_step(self, state: State) -> float:
        # A minmod face value is at most 3/2 of the cell's.
        rate = float(crossing_rates(self._mesh, state).max()) * (1 + self._steepness / 2)
        return 1 / rate if rate else np.inf

    def advance(self, state: State, time: float, dt: float, last_flux: Floats) -> Step:
        transfers = np.empty((1, len(last_flux)))
        for sweep in self._sweeps:
            state, transfers[0, sweep.kept] = sweep.advance(state, dt)
        return Step(state, transfers)

    def flux(self, state: State, time: float, last_flux: Floats | None) -> Floats:
        """The paper's J = F − εD of the last step: after splitting, no single φ belongs to both axes."""
        if last_flux is None:
            last_flux = np.concatenate([sweep.flux(state) for sweep in self._sweeps])
        return last_flux[None]


class _Sweep:
    def __init__(
        self, scenario: Scenario, mesh: Mesh, axis: int, steepness: float, counters: dict[str, int]
    ) -> None:
        model = scenario.model
        mesh, self.kept = mesh.along(axis)
        self._faces, self._steepness, self._vacuum = mesh.faces, steepness, _VACUUM * model.rho_max
        self._spacings, self._spacing = mesh.grid.spacing, mesh.grid.spacing[axis]
        self._phi = congestion_tables(model).phi
        self._implicit = ImplicitSolver(mesh, self._phi, model.rho_max, counters, axis)
        self._conductance = model.epsilon * mesh.conducting() / self._spacing**2
        extrapolates = scenario.continuum.outflow_rule == "paper" and mesh.gates.is_outflow.any()
        self._outlets = outlets_of(mesh) if extrapolates else None
        self._ends = (mesh.faces.lower.astype(np.intp), mesh.faces.upper.astype(np.intp))

    def advance(self, state: State, dt: float) -> tuple[State, Floats]:
        faces, out = self._faces, self._outlets
        density, momentum = state.density[0], state.density[0] * state.velocity[0]
        courant = face_courant_numbers(faces, density, state.velocity[0], dt / self._spacings, False)
        weights = dt * self._conductance
        extrapolation = (
            Extrapolation(out.cell, out.upstream, out.ratio(density, self._vacuum)) if out else None
        )

        f = self._upwind(density, courant)
        solution = self._implicit.solve(
            transferred(faces, density, f), weights * self._mean(density), state.crowding, extrapolation
        )
        drift = downhill_transfers(faces, weights, values_and_slopes(self._phi, solution.crowding)[0])
        d = self._centred(density, drift)
        new_momentum = np.array(
            [transferred(faces, q, self._upwind(q, courant) + self._centred(q, drift)) for q in momentum]
        )

        velocity = np.divide(
            new_momentum, solution.density, out=np.zeros_like(momentum), where=solution.density > self._vacuum
        )
        return State(solution.density[None], velocity[None], solution.crowding), f + d

    def flux(self, state: State) -> Floats:
        density, phi = state.density[0], values_and_slopes(self._phi, state.crowding)[0]
        courant = face_courant_numbers(self._faces, density, state.velocity[0], 1 / self._spacings, False)
        drift = downhill_transfers(self._faces, self._conductance, phi)
        return np.asarray((self._upwind(density, courant) + self._centred(density, drift)) * self._spacing)

    def _mean(self, amount: Floats) -> Floats:
        return np.asarray((amount.take(self._ends[0]) + amount.take(self._ends[1])) / 2)

    def _upwind(self, amount: Floats, courant: Floats) -> Floats:
        """F for ρ, G for q."""
        return self._extrapolated(upwind_transfers(self._faces, amount, courant, self._steepness), amount, 1)

    def _centred(self, amount: Floats, drift: Floats) -> Floats:
        """−εD for ρ, −εC for q."""
        return self._extrapolated(self._mean(amount) * drift, amount, -1)

    def _extrapolated(self, transfers: Floats, amount: Floats, sense: int) -> Floats:
        """The paper's outflow: the last inner face's speed is kept if it points out (1) or in (−1)."""
        if out := self._outlets:
            copied = transfers[out.inner_face] * out.ratio(amount, self._vacuum)
            transfers[out.face] = np.where(sense * out.outward * copied * amount[out.cell] > 0, copied, 0)
        return transfers
