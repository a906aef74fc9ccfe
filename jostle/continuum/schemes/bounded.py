"""The default scheme: unsplit, second order in space and time, and w never leaves its range.

Each phase obeys ∂ₜρᵢ + ∇·(Aᵢ + Cᵢ) = 0, with the advective flux Aᵢ = ρᵢ f(ρ) wᵢ and the congestion flux
Cᵢ = −ε μᵢ (ρᵢ/ρ) ∇P, where ∇P = ρ∇φ. A is explicit and C implicit, in the L-stable IMEX Runge–Kutta pair
ARS(2,2,2) of Ascher, Ruuth and Spiteri, Appl. Numer. Math. 25 (1997). Each IMEX stage is written as a
first-order step plus a correction, which the positivity limiter lets through wherever the solution is
resolved. At ε = 0, εP is the multiplier of the constraint ρ ≤ ρ_max, and only the implicit solve differs.

`continuum.reference.bounded` states the same step in plain NumPy.
"""

import collections
from collections.abc import Mapping

import numpy as np

from jostle.continuum.fluxes.by_mobility import Mobilities
from jostle.continuum.fluxes.limiters import Blend, add_limited, positivity_factors
from jostle.continuum.fluxes.open_sides import SharedInflows
from jostle.continuum.fluxes.phases import PhaseTransport
from jostle.continuum.implicit.active_set import ActiveSetSolver
from jostle.continuum.implicit.solver import ImplicitSolver, congestion_flux
from jostle.continuum.mesh.active_spans import ActiveSpans, Cleared
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mesh.spans import conservative_update
from jostle.continuum.schemes.protocol import Step
from jostle.continuum.state import OVERDRAWN, Phase, State, StepRejectedError
from jostle.continuum.terms.explicit import ExplicitTerms
from jostle.laws.congestion import values_and_slopes
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints, staggered, staggered_copy
from jostle.support.compiled import unaliased

# The Butcher tableaux. Row k holds the weights of stages 0, 1 and 2 in stage k, and stage 2 is the new state.
_GAMMA = float(1 - 1 / np.sqrt(2))
# fmt: off
EXPLICIT = ((0.0,                  0.0,              0.0),
            (_GAMMA,               0.0,              0.0),
            (1 - 1 / (2 * _GAMMA), 1 / (2 * _GAMMA), 0.0))
IMPLICIT = ((0.0,                  0.0,              0.0),
            (0.0,                  _GAMMA,           0.0),
            (0.0,                  1 - _GAMMA,       _GAMMA))
# fmt: on
ABSCISSAE = (0.0, _GAMMA, 1.0)
# Stage 2 takes the congestion transfers of stage 1 this many times: IMPLICIT[2][1]/IMPLICIT[1][1].
_CONGESTION_REUSE = 1 / _GAMMA - 1
_NO_PARTS = np.zeros((0, 0))
_INSTANT = 1e-4  # of the longest step


class BoundedScheme:
    # With the work arrays, since spans that a step passes over keep what those last held.
    carried = (
        *("_implicit", "_terms", "_active", "_last_dt", "_has_trend", "_outflow_rate"),
        *("_next", "_moved", "_cell_factors", "_total", "_density", "_conductance"),
        *("_advective", "_last_advective", "_correction", "_explicit", "_weights_2", "_congestive"),
    )

    def __init__(
        self, problem: Problem, mesh: Mesh, phases: list[Phase], start: State, counters: dict[str, int]
    ) -> None:
        laws, self._mesh, self._spacing = problem.laws, mesh, mesh.face_spacing()
        self._pressure, self._conductance = laws.congestion.pressure, mesh.conductance(laws.epsilon or 1)
        self._open_conductance = self._conductance.copy() if problem.open_sides else self._conductance
        self._terms = ExplicitTerms(problem, mesh, phases, start)
        self._implicit = (
            ActiveSetSolver(mesh, laws.capacity, self._conductance, counters)
            if laws.is_hard
            else ImplicitSolver(
                mesh,
                self._pressure,
                laws.capacity,
                self._conductance,
                start.crowding,
                counters,
                bool(self._terms.mobility),
            )
        )
        self._phases = PhaseTransport(mesh, len(phases), self._terms.varying)
        self._active, self._laws = ActiveSpans(mesh, len(phases), laws.capacity, self._cleared), laws
        self._last_dt, self._has_trend, self._outflow_rate = 0.0, False, None

        # The work arrays, whose ghost nodes never change.
        self._next = start.copy()
        self._moved, self._cell_factors = map(staggered_copy, (start.density, start.density > 0))
        self._total, self._density = map(staggered_copy, [start.density.sum(axis=0)] * 2)
        on_faces = (staggered(len(phases), len(self._spacing)) for _ in range(4))
        self._advective, self._last_advective, self._correction, self._explicit = on_faces
        self._weights_1, self._weights_2, self._congestive = map(staggered, [len(self._spacing)] * 3)
        self._weighted_dt = 0.0

    def _cleared(self) -> Cleared:
        on_faces, on_nodes = self._phases.cleared()
        own = [self._advective, self._last_advective, self._correction, self._explicit]
        return [*own, *on_faces, *([self._terms.mobility.rates] if self._terms.mobility else [])], on_nodes

    def longest_step(self, state: State, time: float) -> float:
        return self._terms.longest_step_at(state, time)

    def reroute(self, ways: Mapping[int, Floats], paces: Mapping[int, Floats | None]) -> None:
        self._terms.reroute(ways, paces)

    def hold_inflows(self, state: State, ghosts: Ints, density: Floats, desired: Floats) -> None:
        total = self._total[ghosts] = self._density[ghosts] = density.sum(axis=0)
        for each in (state, self._next):
            each.density[:, ghosts], each.crowding[ghosts] = density, self._laws.crowding(total)
            each.desired[..., ghosts] = np.where(np.isnan(desired), state.desired[..., ghosts], desired)
        self._moved[:, ghosts], self._cell_factors[:, ghosts] = density, density > 0
        self._implicit.hold(ghosts, state.crowding[ghosts])
        if inflows := self._terms.inflows:
            inflows.hold(total)

    def advance(self, state: State, time: float, dt: float) -> Step:
        self._has_trend &= not self._terms.sets_off(time)
        if inflows := self._terms.inflows:
            self._share_inflows(inflows, state)
        if self._terms.has_added_terms:
            step = self._split_step(state, time, dt)
        else:
            self._active.follow(state.density)
            # A second try must find the preconditioner as it is, and the pressure that the mobility reads.
            crowding = self._implicit.iterate.crowding.copy() if self._terms.mobility else state.crowding
            is_uneven, step = self._implicit.is_uneven, self._imex_step(state, time, dt)
            if self._active.was_outrun(step.state.density):
                self._implicit.restart(crowding)
                self._implicit.is_uneven = is_uneven
                step = self._imex_step(state, time, dt)
        self._next, self._last_dt, self._has_trend = state, dt, True
        self._advective, self._last_advective = self._last_advective, self._advective
        if outflow := self._terms.outflow:
            self._outflow_rate = step.transfers(outflow.inner_face).sum(axis=0) / dt
        return step

    def _split_step(self, state: State, time: float, dt: float) -> Step:
        """Strang splitting, between the source of w and all else. Every span stays active."""
        start = state._replace(desired=state.desired.copy())
        self._terms.advance_desired(start, time, dt / 2)
        step = self._imex_step(start, time, dt)
        self._terms.advance_desired(step.state, time + dt / 2, dt / 2)
        return step

    def _imex_step(self, old: State, time: float, dt: float) -> Step:
        """The two IMEX stages. Aᵏ and Cᵏ are the fluxes at stage k, and λ is the positivity limiter."""
        region, new, correction = self._active.region, self._next, self._correction
        growth = dt / self._last_dt if self._has_trend else 0.0
        reach = min(growth, 2)  # of any extrapolation from the step before

        # Stage 1:  ρ¹ = ρⁿ − Δt ∇·(γA⁰ + λγ²Δt ∂ₜA + γC¹).
        # In a stiff crowd the pressure balances this stage's A. Taken at the stage's start that would lag,
        # and the density would be only first order, so ∂ₜA from the step before extrapolates it to the
        # stage's end.
        total = self._advective_flux(old, time, dt, out=self._advective)
        trend = EXPLICIT[1][0] * ABSCISSAE[1] * reach
        self._limit(old, self._last_advective, (EXPLICIT[1][0], trend, -trend * growth), _NO_PARTS)
        ahead = ABSCISSAE[1] / (1 - ABSCISSAE[1]) * reach
        weights, mobility = self._implicit_weights(old, total, time, dt), self._mobility_at(total)
        congestive = self._solve_stage(old, new, weights, mobility, dt, ahead)

        # Stage 2:  ρⁿ⁺¹ = ρⁿ − Δt ∇·(A⁰ + λ[(A¹ − A⁰)/(2γ) + (1 − γ)C¹] + [γ + (1 − λ)(1 − γ)]C²).
        # At λ = 1 these are the tableaux' last rows, and at λ = 0 a step of forward and backward Euler.
        self._advective_flux(new, time + ABSCISSAE[1] * dt, dt, out=correction)
        # Stage 2 shares γC² among the phases to low order. Adding γC¹ at high order less the same at low
        # order makes up for that, so the high-order part counts 1/γ times in all.
        weight = EXPLICIT[2][1]
        self._phases.add_high_order(
            region, new.density, self._congestive, mobility, 1 / _GAMMA / weight, correction, less=1 / weight
        )
        self._limit(old, correction, (ABSCISSAE[2], -weight, weight), congestive)
        region.face_runs.each(_make_up_implicitly, self._congestive, self._weights_1, self._weights_2)
        congestive = self._solve_stage(old, new, self._weights_2, mobility, dt, ahead=1 / ABSCISSAE[1] - 1)
        new.crowding[:] = self._implicit.iterate.crowding

        # w has gone with the mass, upwind. Flux-corrected transport restores its second order.
        self._phases.correct_desired(old, new, self._explicit, congestive)
        return Step(new, (self._explicit, congestive), self._terms.is_limiting)

    def _share_inflows(self, inflows: SharedInflows, state: State) -> None:
        total, is_free = inflows.condition(state.density, self._terms.walking_rates)
        state.crowding[inflows.ghosts] = crowding = self._laws.crowding(total)
        self._implicit.hold(inflows.ghosts, crowding)
        self._conductance[inflows.faces] = self._open_conductance[inflows.faces] * ~is_free
        self._weighted_dt = 0.0

    def _advective_flux(self, state: State, time: float, dt: float, out: Floats) -> Floats:
        """Returns the total density."""
        total = self._phases.total(region := self._active.region, state.density)
        self._terms.transfers(region, state, total, time, dt, self._outflow_rate, out)
        return total

    def _implicit_weights(self, state: State, total: Floats, time: float, dt: float) -> Floats:
        """γμεΔt/Δx² on each face."""
        if dt != self._weighted_dt or self._terms.mobility:
            self._weighted_dt = dt
            conductance = self._conductance_at(state, total, self._implicit.iterate.potential, time, dt)
            np.multiply(conductance, IMPLICIT[1][1] * dt, out=self._weights_1)
        return self._weights_1

    def _conductance_at(
        self, state: State, total: Floats, pressure: Floats, time: float, dt: float
    ) -> Floats:
        region = self._active.region
        return self._terms.conductance(region, state.density, total, pressure, self._conductance, time, dt)

    def _mobility_at(self, total: Floats) -> Mobilities | None:
        mobility = self._terms.mobility
        return mobility.of_nodes(self._active.region.node_runs, total) if mobility else None

    def _limit(self, state: State, other: Floats, blend: Blend, congestive: Floats) -> None:
        """Set the explicit transfers of the next stage. `_weights_2` gets what λ refuses of `congestive`."""
        blended = (self._advective, other, blend, self._cell_factors)
        self._active.region.cells.each(positivity_factors, state.density, self._mesh.volume, *blended)
        self._active.region.faces.each(add_limited, *blended, congestive, self._explicit, self._weights_2)

    def _solve_stage(
        self, old: State, new: State, weights: Floats, mobility: Mobilities | None, dt: float, ahead: float
    ) -> Floats:
        """Apply the explicit transfers, and solve the implicit equation. Returns each phase's part of C.

        `ahead` is for the first guess: see `ImplicitSolver.solve`.
        """
        region, moved, total = self._active.region, self._moved, self._total
        cells = region.cells
        if any(cells.each(conservative_update, old.density, self._mesh.volume, self._explicit, moved, total)):
            raise StepRejectedError(OVERDRAWN, int(moved.min(axis=0).argmin()))
        is_plain = len(moved) == 1 and not self._terms.varying
        density = new.density[0] if len(moved) == 1 else self._density
        try:
            self._implicit.solve(cells, total, weights, IMPLICIT[2][2] * dt, ahead, density)
        except StepRejectedError:
            self._implicit.restart(old.crowding)
            raise
        # Carrying needs transfers that run downhill everywhere.
        faces = region.faces if is_plain else self._mesh.face_spans
        faces.each(congestion_flux, weights, self._implicit.iterate.potential, self._congestive)
        return self._phases.low_order(
            region, old, new, moved, total, density, self._explicit, self._congestive, mobility
        )

    def flux(self, state: State, time: float) -> Floats:
        self._has_trend &= not self._terms.sets_off(time)
        if not self._terms.has_added_terms:
            self._active.follow(state.density)
        total = self._phases.total(region := self._active.region, state.density)
        advective, congestive = np.zeros(self._advective.shape), np.zeros(self._congestive.shape)
        self._terms.transfers(region, state, total, time, None, self._outflow_rate, advective)
        if self._laws.is_hard and not self._has_trend:
            state.crowding[:] = self._present_pressure(state, advective)
        pressure = values_and_slopes(self._pressure, state.crowding)[0]
        conductance = self._conductance_at(state, total, pressure, time, 0.0)
        region.faces.each(congestion_flux, conductance, pressure, congestive)
        self._phases.add_high_order(
            region, state.density, congestive, self._mobility_at(total), 1.0, advective
        )
        return np.asarray(np.multiply(advective, self._spacing, out=advective))

    def _present_pressure(self, state: State, advective: Floats) -> Floats:
        """At ε = 0, where no step has given it yet: that of a step so short that no other cell packs."""
        mesh, capacity, dt = self._mesh, self._laws.capacity, _INSTANT * self._terms.longest_step
        if not (np.isfinite(dt) and state.density.sum(axis=0).max() > (1 - _INSTANT) * capacity):
            return np.zeros(mesh.nodes)
        moved, total = state.density.copy(), state.density.sum(axis=0)
        mesh.cell_spans.each(conservative_update, state.density, mesh.volume, dt * advective, moved, total)
        solver = ActiveSetSolver(mesh, capacity, self._conductance, collections.Counter())
        solver.solve(mesh.cell_spans, total, dt * self._conductance, dt, 0.0, moved[0])
        return solver.iterate.crowding


@unaliased
def _make_up_implicitly(table: Ints, congestive: Floats, weights_1: Floats, weights_2: Floats) -> None:
    """The weights [γ + (1 − λ)(1 − γ)] εΔt/Δx²: what the limiter refused of C¹ is taken of C² instead."""
    for r in range(len(table)):
        for face in range(table[r, 0], table[r, 0] + table[r, 1]):
            refused = weights_2[face] / congestive[face] if congestive[face] != 0 else 0.0
            weights_2[face] = weights_1[face] * (1 + _CONGESTION_REUSE * refused)
