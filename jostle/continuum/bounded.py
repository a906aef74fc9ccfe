"""The default scheme: unsplit, second order in space and time, and w never leaves its range.

Each phase obeys ∂ₜρᵢ + ∇·(ρᵢ f(ρ) wᵢ) = ε ∇·((ρᵢ/ρ) ∇P), where ∇P = ρ∇φ. Time stepping is the L-stable
IMEX pair ARS(2,2,2), written as a first-order step plus corrections. Each face takes as much of its
correction as its donor can afford, which is all of it wherever the solution is resolved.
"""

import numpy as np

from jostle.arrays import Floats, Ints
from jostle.compiled import compiled
from jostle.continuum.advection import Blend, add_affordable, affordable_shares, move
from jostle.continuum.implicit import ImplicitSolver, downhill_transfers
from jostle.continuum.mesh import Mesh
from jostle.continuum.mixing import Mixing
from jostle.continuum.occupancy import Occupancy
from jostle.continuum.scheme import Step
from jostle.continuum.state import OVERDRAWN, Phase, State, StepRejectedError
from jostle.continuum.walking import Walking
from jostle.scenario import Scenario
from jostle.scenario.congestion import values_and_slopes
from jostle.scenario.model import congestion_tables

# The first stage ends at this share of the step, and the step's mean flux is extrapolated from it.
_STAGE = float(1 - 1 / np.sqrt(2))
_EXTRAPOLATION = 1 / (2 * _STAGE)


class BoundedScheme:
    default_share = 0.9

    # With the work arrays, since tiles that a step passes over keep what those last held.
    carried = (
        *("_implicit", "_walking", "_active", "_last_dt", "_has_trend", "_outlet_rate"),
        *("_early", "_spare", "_moved", "_shares", "_total", "_density"),
        *("_walked", "_last_walked", "_correction", "_explicit", "_afforded", "_late_weights", "_pushed"),
    )

    def __init__(
        self, scenario: Scenario, mesh: Mesh, phases: list[Phase], start: State, counters: dict[str, int]
    ) -> None:
        model, self._mesh, self._spacing = scenario.model, mesh, mesh.face_spacing()
        self._pressure = congestion_tables(model).pressure
        self._conductance = mesh.conductance(model.epsilon)
        self._implicit = ImplicitSolver(
            mesh, self._pressure, model.rho_max, self._conductance, start.crowding, counters
        )
        self._walking = Walking(scenario, mesh, phases, start)
        self._mixing = Mixing(mesh, len(phases), self._walking.varying)
        # The last stage's congestion transfers are needed only where something counts or carries them.
        self._is_counted = bool(len(mesh.gates.face) or scenario.lines)
        self._active = Occupancy(mesh, model.rho_max)
        self._last_dt, self._has_trend, self._outlet_rate = 0.0, False, None

        # The work arrays, whose ghost nodes never change.
        self._early, self._spare = start.copy(), start.copy()
        self._moved, self._shares = start.density.copy(), (start.density > 0).astype(float)
        self._total, self._density = start.density.sum(axis=0), start.density.sum(axis=0)
        on_faces = np.zeros((5, len(phases), len(self._spacing)))
        self._walked, self._last_walked, self._correction, self._explicit, self._afforded = on_faces
        self._early_weights, self._late_weights, self._pushed = np.zeros((3, len(self._spacing)))
        self._early_dt = 0.0

    def longest_step(self, state: State) -> float:
        return self._walking.longest_step

    def advance(self, state: State, time: float, dt: float) -> Step:
        self._has_trend &= not self._walking.sets_off(time)
        self._active.follow(state.density)
        step = self._attempt(state, dt)
        if self._active.was_outrun(step.state.density):
            step = self._attempt(state, dt)
        self._spare, self._last_dt, self._has_trend = state, dt, True
        self._walked, self._last_walked = self._last_walked, self._walked
        if outlets := self._walking.outlets:
            self._outlet_rate = step.transfers(outlets.inner_face).sum(axis=0) / dt
        return step

    def _attempt(self, state: State, dt: float) -> Step:
        faces, early, late, correction = self._active.faces, self._early, self._spare, self._correction
        growth = dt / self._last_dt if self._has_trend else 0.0
        if dt != self._early_dt:
            self._early_dt = dt
            np.multiply(self._conductance, _STAGE * dt, out=self._early_weights)

        # In a stiff crowd the pressure balances the first stage's flux. Taken at the stage's start it would
        # lag, and the density would be only first order, so it is extrapolated in time to the stage's end.
        self._walk(state, dt, self._walked)
        trend = _STAGE**2 * min(growth, 2)
        self._take_what_is_affordable(state, self._last_walked, (_STAGE, trend, -trend * growth))
        pushed = self._stage(state, early, _STAGE / (1 - _STAGE) * min(growth, 2), self._early_weights, dt)

        self._walk(early, dt, correction)
        faces.each(
            _gather_correction, self._mixing.shared_sharply(early.density, self._pushed), pushed, correction
        )
        self._take_what_is_affordable(state, correction, (1.0, -_EXTRAPOLATION, 1.0))
        faces.each(
            _late_weights, self._afforded, pushed, self._pushed, self._early_weights, self._late_weights
        )
        pushed = self._stage(state, late, 1 / _STAGE - 1, self._late_weights, dt)
        late.crowding[:] = self._implicit.iterate.crowding
        self._mixing.sharpen(state, late, self._explicit, pushed)
        return Step(late, (self._explicit, pushed))

    def _walk(self, state: State, dt: float, out: Floats) -> None:
        total = self._mixing.total(state.density)
        self._walking.transfers(self._active.faces, state, total, dt, self._outlet_rate, out)

    def _take_what_is_affordable(self, state: State, other: Floats, blend: Blend) -> None:
        """Set the explicit transfers of the next stage."""
        blended = (self._walked, other, blend, self._shares)
        self._active.cells.each(affordable_shares, state.density, self._mesh.volume, *blended)
        self._active.faces.each(add_affordable, *blended, self._explicit, self._afforded)

    def _stage(self, old: State, new: State, ahead: float, weights: Floats, dt: float) -> Floats:
        """Move explicitly, then relax the congestion. Returns each phase's congestion transfers."""
        cells, moved, total = self._active.cells, self._moved, self._total
        if any(cells.each(move, old.density, self._mesh.volume, self._explicit, moved, total)):
            raise StepRejectedError(OVERDRAWN, int(moved.min(axis=0).argmin()))
        is_plain = len(moved) == 1 and not self._walking.varying
        density = new.density[0] if len(moved) == 1 else self._density
        try:
            self._implicit.solve(cells, total, weights, _STAGE * dt, ahead, density)
        except StepRejectedError:
            self._implicit.restart(old.crowding)
            raise
        if is_plain and new is self._spare and not self._is_counted:
            return self._pushed[None]
        # Carrying needs transfers that run downhill everywhere.
        faces = self._active.faces if is_plain else self._mesh.face_runs
        faces.each(downhill_transfers, weights, self._implicit.iterate.potential, self._pushed)
        return self._mixing.mix(old, new, moved, total, density, self._explicit, self._pushed)

    def flux(self, state: State, time: float) -> Floats:
        self._has_trend &= not self._walking.sets_off(time)
        faces, walked, pushed = self._mesh.face_runs, np.empty_like(self._walked), np.empty_like(self._pushed)
        self._walking.transfers(
            faces, state, self._mixing.total(state.density), 1.0, self._outlet_rate, walked
        )
        faces.each(
            downhill_transfers,
            self._conductance,
            values_and_slopes(self._pressure, state.crowding)[0],
            pushed,
        )
        return np.asarray((walked + self._mixing.shared_sharply(state.density, pushed)) * self._spacing)


@compiled
def _gather_correction(table: Ints, sharp: Floats, pushed: Floats, walked: Floats) -> None:
    """Turn the first stage's walk into what it adds to the whole step.

    `pushed` comes off as well, so that the sharper shares replace the upwind ones in both stages.
    """
    for phase in range(len(walked)):
        for r in range(len(table)):
            for face in range(table[r, 0], table[r, 0] + table[r, 1]):
                congestion = sharp[phase, face] * (1 / _STAGE) - pushed[phase, face]
                walked[phase, face] = _EXTRAPOLATION * walked[phase, face] + congestion


@compiled
def _late_weights(
    table: Ints, afforded: Floats, pushed: Floats, total: Floats, early: Floats, late: Floats
) -> None:
    """The congestion flux that could not be taken explicitly is taken implicitly."""
    for r in range(len(table)):
        first, end = table[r, 0], table[r, 0] + table[r, 1]
        for phase in range(len(pushed)):
            for face in range(first, end):
                refused = (1 - afforded[phase, face]) * pushed[phase, face]
                late[face] = refused + late[face] if phase else refused
        for face in range(first, end):
            refused = late[face] / total[face] if total[face] != 0 else 0.0
            late[face] = early[face] * (1 + (1 / _STAGE - 1) * refused)
