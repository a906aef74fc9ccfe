"""The advective flux ρᵢ f(ρ) wᵢ of `bounded` and `steady`, and the longest step that it allows.

On an inflow the ghost node holds ρ_in and w_in, so the same formula gives the inflow flux ρ_in w_in.
"""

from collections.abc import Mapping

import numpy as np

from jostle.continuum.fluxes.godunov import apply_godunov_flux
from jostle.continuum.fluxes.limiters import SAFETY, add_limited, positivity_factors
from jostle.continuum.fluxes.muscl import muscl_increment_at, upwind_flux
from jostle.continuum.fluxes.open_sides import SharedInflows, extrapolate_outflow, outflow_faces
from jostle.continuum.fluxes.two_way import TwoWayFlux
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mesh.spans import Spans, face_span
from jostle.continuum.state import Phase, State
from jostle.geometry.cells import LEAST_VOLUME
from jostle.laws.vacuum import TRACE
from jostle.problem.problem import Problem
from jostle.routing.terrain import slowness, terrain_table
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import no_refcount, plain


class Advection:
    carried = ("_is_walking",)

    def __init__(self, problem: Problem, mesh: Mesh, phases: list[Phase], start: State) -> None:
        self._mesh, self._law, self._phases = mesh, problem.laws.speed_law, phases
        self._delays = np.array([phase.delay for phase in phases])
        self._is_walking = self._delays <= problem.schedule.start
        self.outflow = outflow_faces(mesh) if problem.finite_volumes.extrapolates_outflow else None
        is_shared = len(problem.crowds) > 1 and any(crowd.inflow for crowd in problem.crowds)
        self.inflows = SharedInflows(mesh, start, problem.laws.capacity) if is_shared else None
        # A uniform component of w stays so, and a route belongs to the place: neither is carried.
        is_routed = np.array([phase.route is not None for phase in phases])
        unsteady = {crowd.index for crowd in problem.crowds if crowd.is_unsteady}
        is_unsteady = np.array([bool(unsteady) and phase.group in {-1, *unsteady} for phase in phases])
        varies = ((np.ptp(start.desired, axis=2) > 0) | is_unsteady[:, None]) & ~is_routed[:, None]
        self.varying = [(int(p), int(c)) for p, c in np.argwhere(varies)]
        self._changing = np.flatnonzero(varies.any(axis=1))
        self._scale = mesh.aperture / mesh.face_spacing()
        # Since w keeps its range, the limit at the start holds for ever. Inflows start at their extremes.
        rate = max(map(self._emptying_rate, start.desired, phases))
        if problem.routes_change:
            # A way may come to point in any direction.
            diagonal = float(np.linalg.norm(1 / mesh.grid.spacing[: mesh.grid.dimension]))
            rate = max(rate, diagonal * max(phase.speed for phase in phases))
        rate *= self._law.steepest if self._law else 1
        flow = None if problem.finite_volumes.is_one_fluid else problem.two_way
        self._two_way = TwoWayFlux(problem, flow, mesh, phases, start) if flow else None
        rate += self._two_way.added_rate if self._two_way else 0
        rate *= max([1, *(patch.speed_factor for patch in problem.site.terrain)])
        self.longest_step = 0.5 / rate if rate else np.inf
        self._zoned, self._terrain = _zoned_faces(problem, mesh)
        self._free_rates = np.zeros((len(phases), len(self._scale)))
        is_capped = mesh.floor.is_cut or problem.routes_change
        self.rates = self._free_rates.copy() if is_capped else self._free_rates
        self.reroute({phase.leg: phase.route for phase in phases if phase.route is not None})
        self._update_rates(start, np.flatnonzero(~is_routed))

    def reroute(self, ways: Mapping[int, Floats]) -> None:
        """Take up the way [face, 2] of each leg that follows a route."""
        across = {leg: self._mesh.across(way) for leg, way in ways.items()}
        for index, phase in enumerate(self._phases):
            if phase.leg in ways:
                self._free_rates[index] = self._scale * (phase.speed * across[phase.leg])
                self._slow_in_zones(index, phase.speed * ways[phase.leg][self._zoned])
        if self._two_way:
            self._two_way.reroute(ways)
        self._cap_rates()

    def _slow_in_zones(self, phase: int, desired: Floats) -> None:
        """`desired` is its w on the zones' faces."""
        share = 1 / slowness(self._terrain, desired)
        self._free_rates[phase, self._zoned] *= share
        if self._two_way and len(share):
            self._two_way.speed_shares[phase, self._zoned] = share

    def _emptying_rate(self, desired: Floats, phase: Phase) -> float:
        """The largest share of any cell that one phase can carry out of it in unit time."""
        floor, dimension = self._mesh.floor, self._mesh.grid.dimension
        if phase.route is None:
            widest = floor.aperture[:, : 2 * dimension].reshape(-1, dimension, 2).max(axis=2)
            leaving = widest @ (np.abs(desired).max(axis=1) / floor.grid.spacing[:dimension])
        else:
            across = np.append(phase.speed * self._mesh.across(phase.route) * self._scale, 0)[
                self._mesh.faces.of_cell
            ]
            leaving = np.maximum(across * np.tile([-1, 1], dimension), 0).sum(axis=1)
        # A thin cell's flux is capped in `_cap_rates`, so it need not shorten everyone's step.
        return float((leaving / np.maximum(floor.volume, LEAST_VOLUME * floor.aperture.max(axis=1))).max())

    def _update_rates(self, state: State, phases: Ints) -> None:
        """The share of a cell that crosses each face in unit time, for phases that carry their w."""
        mesh, free = self._mesh, self._free_rates
        for phase in phases:
            own = (state.density[phase], state.desired[phase], self._scale, free[phase])
            mesh.face_spans.each(face_velocities, np.uint64(mesh.cells), *own)
            if len(self._zoned):
                desired, sides = (
                    np.zeros((len(self._zoned), 2)),
                    np.array([n[self._zoned] for n in mesh.faces[:2]]),
                )
                weights = state.density[phase, sides] + TRACE
                desired.T[: mesh.grid.dimension] = (weights * state.desired[phase][:, sides]).sum(
                    axis=1
                ) / weights.sum(axis=0)
                self._slow_in_zones(phase, desired)
        self._cap_rates()

    def _cap_rates(self) -> None:
        """At most half of a cell leaves it in the longest step."""
        mesh, free = self._mesh, self._free_rates
        if self.rates is not free:
            factors, blend = np.ones((len(free), mesh.nodes)), (0.0, 1.0, 0.0)
            most = factors * (0.5 / SAFETY / self.longest_step)
            mesh.cell_spans.each(positivity_factors, most, mesh.volume, free, free, blend, factors)
            mesh.face_spans.each(add_limited, free, free, blend, factors, self.rates, np.empty_like(free))

    @property
    def walking_rates(self) -> Floats:
        return np.asarray(self.rates * self._is_walking[:, None])

    def sets_off(self, time: float) -> bool:
        """Whether someone's delay has ended since the last call."""
        before, self._is_walking = self._is_walking, self._delays <= time
        return bool((before != self._is_walking).any())

    def transfers(
        self, faces: Spans, state: State, total: Floats, dt: float, last_rate: Floats | None, out: Floats
    ) -> None:
        """`last_rate` is what crossed the outflow's inner faces in unit time, in the last step."""
        if len(self._changing):
            self._update_rates(state, self._changing)
        faces.each(muscl_upwind_flux, state.density, self.rates, dt * self._is_walking, out)
        if self._law:
            faces.each(apply_godunov_flux, plain(self._law), total, out)
        if self._two_way:
            self._meet(self._two_way, faces, state, total, dt, out)
        if self.outflow and last_rate is not None:
            extrapolate_outflow(self.outflow, state.density, out, dt * last_rate)

    def _meet(
        self, two_way: TwoWayFlux, faces: Spans, state: State, total: Floats, dt: float, out: Floats
    ) -> None:
        two_way.follow(state, self._changing)
        density, inflows = state.density, self.inflows
        if inflows:
            density = density.copy()
            density[:, inflows.ghosts] += inflows.leavers(density, self.walking_rates)
            total = density.sum(axis=0)
        two_way.apply(faces, density, total, self.rates, self._is_walking, dt, out)
        if inflows:
            inflows.block_foreign_inflow(out)
        two_way.keep_positive(state.density, self.longest_step / dt, out)


def _zoned_faces(problem: Problem, mesh: Mesh) -> tuple[Ints, Floats]:
    """The faces that a zone touches, and their table: the mean of the two cells', as times add up."""
    table = terrain_table(problem.site.terrain, mesh.floor)[mesh.cell_of_node]
    is_zoned, (lower, upper) = np.asarray(table.any(axis=1)), mesh.faces[:2]
    faces = np.flatnonzero(is_zoned[lower] | is_zoned[upper])
    return faces, (table[lower[faces]] + table[upper[faces]]) / 2


@no_refcount
def face_velocities(
    table: Ints, cells: int, density: Floats, desired: Floats, scale: Floats, out: Floats
) -> None:
    """w across each face, times `scale`: (ρᵢwᵢ + ρᵢ₊₁wᵢ₊₁)/(ρᵢ + ρᵢ₊₁), or an inflow's own w.

    Weighting by mass keeps a nearly empty cell from holding back a full one.
    """
    for r in range(len(table)):
        span = face_span(table, r)
        lower, upper, axis = span.lower[1], span.upper[1], span.axis
        for k in range(span.length):
            low, up = density[lower + k], density[upper + k]
            share = (up + TRACE) / (low + up + 2 * TRACE)
            share = 1.0 * (low <= 0) if lower >= cells else 1.0 * (up > 0) if upper >= cells else share
            speed = desired[axis, lower + k] + share * (desired[axis, upper + k] - desired[axis, lower + k])
            out[span.first + k] = speed * scale[span.first + k]


@no_refcount
def muscl_upwind_flux(
    table: Ints, densities: Floats, rates: Floats, durations: Floats, advective: Floats
) -> None:
    """Each phase's (ρ^E w⁺ + ρ^W w⁻) Δt/Δx, given the `rates` w/Δx on the faces."""
    for phase in range(len(densities)):
        density, rate, out, dt = densities[phase], rates[phase], advective[phase], durations[phase]
        for r in range(len(table)):
            span = face_span(table, r)
            for k in range(span.length):
                low, up = density[span.lower[1] + k], density[span.upper[1] + k]
                low_increment, up_increment = (
                    muscl_increment_at(span.lower, density, k),
                    muscl_increment_at(span.upper, density, k),
                )
                out[span.first + k] = upwind_flux(
                    dt * rate[span.first + k], low, low_increment, up, up_increment
                )
