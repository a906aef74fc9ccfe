"""The default scheme: unsplit, second order in space and time, and w never leaves its range.

Each phase obeys ∂ₜρᵢ + ∇·(ρᵢ f(ρ) wᵢ) = ε ∇·((ρᵢ/ρ) ∇P), where ∇P = ρ∇φ. Time stepping is the L-stable
IMEX pair ARS(2,2,2), written as a first-order step plus corrections. Each face takes as much of its
correction as its donor can afford, which is all of it wherever the solution is resolved.
"""

import numpy as np

from jostle.arrays import Floats
from jostle.continuum.advection import (
    AFFORDABLE,
    STEEP,
    TRACE,
    affordable_shares,
    face_courant_numbers,
    transferred,
    upwind_transfers,
    upwind_values,
)
from jostle.continuum.carry import carry_explicitly, carry_implicitly, donor_values, downhill_order, sharpened
from jostle.continuum.implicit import ImplicitSolver, downhill_transfers
from jostle.continuum.mesh import Mesh
from jostle.continuum.scheme import Step, outlets_of
from jostle.continuum.slowing import passing_shares
from jostle.continuum.state import Phase, State, StepRejectedError
from jostle.scenario import Scenario
from jostle.scenario.cells import LEAST_VOLUME
from jostle.scenario.congestion import values_and_slopes
from jostle.scenario.model import congestion_tables, speed_law_of

# The first stage ends at this share of the step, and the step's mean flux is extrapolated from it.
_STAGE = 1 - 1 / np.sqrt(2)
_EXTRAPOLATION = 1 / (2 * _STAGE)


class BoundedScheme:
    default_share = 0.9

    def __init__(
        self, scenario: Scenario, mesh: Mesh, phases: list[Phase], start: State, counters: dict[str, int]
    ) -> None:
        self._mesh, self._faces, self._capacity = mesh, mesh.faces, scenario.model.rho_max
        self._pressure = congestion_tables(scenario.model).pressure
        axis = 0 if mesh.grid.dimension == 1 else None
        self._implicit = ImplicitSolver(mesh, self._pressure, self._capacity, counters, axis)
        self._spacing = mesh.face_spacing()
        self._conductance = scenario.model.epsilon * mesh.conducting() / self._spacing**2
        self._outlets = outlets_of(mesh) if scenario.continuum.outflow_rule == "paper" else None
        self._last_walk: tuple[Floats, float] | None = None
        self._law, self._delays = speed_law_of(scenario.model), np.array([phase.delay for phase in phases])
        self._is_walking = self._delays <= scenario.time.start
        # A uniform component of w stays so, and a route belongs to the place: neither is carried.
        self._routes = [phase.route for phase in phases]
        is_routed = np.array([route is not None for route in self._routes])
        varies = (np.ptp(start.velocity, axis=2) > 0) & ~is_routed[:, None]
        self._varying = [(int(p), int(c)) for p, c in np.argwhere(varies)]
        # Since w keeps its range, the limit at the start holds for ever.
        rate = max(map(self._emptying_rate, start.velocity, self._routes))
        self._longest_step = 0.5 / (rate * (self._law.steepest if self._law else 1)) if rate else np.inf

    def _emptying_rate(self, velocity: Floats, route: Floats | None) -> float:
        """The largest share of any cell that one phase can carry out of it in unit time."""
        floor, dimension = self._mesh.floor, self._mesh.grid.dimension
        if route is None:
            widest = floor.aperture[:, : 2 * dimension].reshape(-1, dimension, 2).max(axis=2)
            leaving = widest @ (np.abs(velocity).max(axis=1) / floor.grid.spacing[:dimension])
        else:
            across = np.append(route * self._mesh.aperture / self._spacing, 0)[self._faces.of_cell]
            leaving = np.maximum(across * np.tile([-1, 1], dimension), 0).sum(axis=1)
        # A thin cell's flux is capped in `_walk`, so it need not shorten everyone's step.
        return float((leaving / np.maximum(floor.volume, LEAST_VOLUME * floor.aperture.max(axis=1))).max())

    def longest_step(self, state: State) -> float:
        return self._longest_step

    def advance(self, state: State, time: float, dt: float, last_flux: Floats) -> Step:
        self._set_off(time)
        last_transfers = last_flux * dt / self._spacing if self._outlets else None
        walked = self._walk(state, dt, last_transfers)
        ahead = self._anticipated(state, walked, dt)
        early, pushed = self._stage(state, state.crowding, ahead, _STAGE * dt * self._conductance)

        # `pushed` comes off as well, so that the sharper shares replace the upwind ones in both stages.
        correction = _EXTRAPOLATION * (self._walk(early, dt, last_transfers) - walked)
        correction += self._shared_sharply(early.density, pushed) / _STAGE - pushed
        afforded = self._afforded(state, walked, correction)
        explicit = walked + afforded * correction
        # The congestion flux that could not be taken explicitly is taken implicitly.
        implicit_share = 1 - (1 - _STAGE) * _weighted_mean(afforded, pushed)

        late, pushed = self._stage(state, early.crowding, explicit, implicit_share * dt * self._conductance)
        self._sharpen(state, late, explicit, pushed)
        self._last_walk = (walked, dt)
        return Step(late, explicit + pushed)

    def _set_off(self, time: float) -> None:
        if (self._is_walking != (self._delays <= time)).any():
            self._is_walking, self._last_walk = self._delays <= time, None

    def _anticipated(self, state: State, walked: Floats, dt: float) -> Floats:
        """The first stage's transfers of ρw, with the flux extrapolated in time to the stage's end.

        In a stiff crowd the pressure balances that flux. With the flux of the stage's start it would lag,
        and the density would be only first order.
        """
        if self._last_walk is None:
            return np.asarray(_STAGE * walked)
        last_walked, last_dt = self._last_walk
        trend = _STAGE**2 * min(dt / last_dt, 2) * (walked - last_walked * (dt / last_dt))
        return np.asarray(_STAGE * walked + self._afforded(state, _STAGE * walked, trend) * trend)

    def _afforded(self, state: State, committed: Floats, extra: Floats) -> Floats:
        phases = zip(state.density * self._mesh.volume, committed, extra, strict=True)
        return np.array([affordable_shares(self._faces, *rows) for rows in phases])

    def flux(self, state: State, time: float, last_flux: Floats | None) -> Floats:
        self._set_off(time)
        last_transfers = None if last_flux is None else last_flux / self._spacing
        pressure = values_and_slopes(self._pressure, state.crowding)[0]
        pushed = self._shared_sharply(
            state.density, downhill_transfers(self._faces, self._conductance, pressure)[None]
        )
        return np.asarray((self._walk(state, 1.0, last_transfers) + pushed) * self._spacing)

    def _walk(self, state: State, dt: float, last_transfers: Floats | None) -> Floats:
        """The transfers [phase, face] of ρ f(ρ) w."""
        step_ratio = dt / self._mesh.grid.spacing
        walked = np.empty((len(state.density), len(self._spacing)))
        for phase, (density, velocity) in enumerate(zip(state.density, state.velocity, strict=True)):
            if (route := self._routes[phase]) is None:
                courant = face_courant_numbers(self._faces, density, velocity, step_ratio, True)
            else:
                courant = route * dt / self._spacing
            if self._mesh.is_cut:
                courant *= self._mesh.aperture
                courant *= affordable_shares(self._faces, self._most_to_give(dt), 0 * courant, courant)
            walked[phase] = upwind_transfers(self._faces, density, courant, STEEP)
        walked[~self._is_walking] = 0
        if self._law:
            passing = passing_shares(self._faces, self._law, state.density.sum(axis=0))
            walked *= np.where(walked > 0, passing[0], passing[1])
        if self._outlets and last_transfers is not None:
            self._extrapolate_outflow(state.density, walked, last_transfers)
        return walked

    def _most_to_give(self, dt: float) -> Floats:
        """Half of each cell, in a step of the longest length."""
        return self._mesh.volume * (0.5 / AFFORDABLE * dt / self._longest_step)

    def _extrapolate_outflow(self, density: Floats, walked: Floats, last_transfers: Floats) -> None:
        """The paper's outflow. Its congestion part lags a step, which keeps the implicit problem monotone."""
        out = self._outlets
        assert out is not None
        arriving = np.maximum(out.outward * walked[:, out.inner_face], 0)
        total = arriving.sum(axis=0)
        unopposed = np.clip(out.outward * last_transfers[out.inner_face] / np.maximum(total, TRACE), 0, 1)
        walked[:, out.face] = out.outward * out.ratio(density, TRACE) * arriving * unopposed

    def _stage(self, state: State, guess: Floats, explicit: Floats, weights: Floats) -> tuple[State, Floats]:
        """Move by `explicit`, then relax the congestion. Returns the state and the congestion transfers."""
        faces, volume = self._faces, self._mesh.volume
        moved = np.array(
            [transferred(faces, *rows) for rows in zip(state.density * volume, explicit, strict=True)]
        )
        if len(moved) > 1 and not moved.min() >= 0:
            raise StepRejectedError(
                "transport takes more from a cell than it holds", int(moved.min(axis=0).argmin())
            )
        total = moved.sum(axis=0)
        solution = self._implicit.solve(total / volume, weights, guess)
        density, pushed, velocity = solution.density[None], solution.transfers[None], state.velocity
        if len(moved) > 1 or self._varying:
            order = downhill_order(faces, solution.transfers)
        if len(moved) > 1:
            before = moved / np.where(total > 0, total, 1)
            shares = np.array(
                [carry_implicitly(faces, order, row, total, solution.transfers) for row in before]
            )
            density = shares * solution.density
            density[:, self._mesh.cells :] = moved[:, self._mesh.cells :]
            pushed = solution.transfers * [donor_values(faces, row, solution.transfers) for row in shares]
        if self._varying:
            velocity = velocity.copy()
        for phase, component in self._varying:
            carried = carry_explicitly(faces, velocity[phase, component], moved[phase], explicit[phase])
            velocity[phase, component] = carry_implicitly(faces, order, carried, moved[phase], pushed[phase])
        return State(density, velocity, solution.crowding), pushed

    def _shared_sharply(self, density: Floats, pushed: Floats) -> Floats:
        """The congestion transfers, shared among the phases to second order."""
        if len(density) == 1:
            return pushed
        total, transfers = density.sum(axis=0), pushed.sum(axis=0)
        in_cells = density / np.where(total > 0, total, 1)
        shares = np.array([upwind_values(self._faces, row, total, transfers) for row in in_cells])
        return np.asarray(shares * (transfers / np.maximum(shares.sum(axis=0), TRACE)))

    def _sharpen(self, old: State, new: State, explicit: Floats, pushed: Floats) -> None:
        """Raise the upwind carry of w to second order, in place, as far as its local range allows."""
        faces = self._faces
        for phase, component in self._varying:
            before, after = old.velocity[phase, component], new.velocity[phase, component]
            old_mass, mass = (state.density[phase] * self._mesh.volume for state in (old, new))
            midway = np.where(mass > TRACE, np.where(old_mass > TRACE, (before + after) / 2, after), before)
            sharp = upwind_values(faces, midway, old_mass + mass, explicit[phase] + pushed[phase])
            correction = explicit[phase] * (sharp - donor_values(faces, before, explicit[phase]))
            correction += pushed[phase] * (sharp - donor_values(faces, after, pushed[phase]))
            correction[self._mesh.gates.face] = 0
            new.velocity[phase, component] = sharpened(faces, after, mass, before, old_mass, correction)


def _weighted_mean(values: Floats, weights: Floats) -> Floats:
    """Over the phases; 1 where the weights, which share a sign, are all 0."""
    total = weights.sum(axis=0)
    return np.asarray(
        np.divide((values * weights).sum(axis=0), total, out=np.ones(len(total)), where=total != 0)
    )
