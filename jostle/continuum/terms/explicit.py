"""The sum of the terms that `bounded` and `steady` take explicitly, and the longest step that it allows."""

from collections.abc import Mapping

import numpy as np

from jostle.continuum.fluxes.limiters import SAFETY, limit_outflow
from jostle.continuum.fluxes.open_sides import SharedInflows, extrapolate_outflow, outflow_faces
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mesh.spans import Region, face_span
from jostle.continuum.state import Phase, State
from jostle.continuum.terms.form import Form, Setup, Stage
from jostle.continuum.terms.meetings import Meetings, streams_of
from jostle.continuum.terms.mobility import Mobility
from jostle.geometry.cells import LEAST_VOLUME
from jostle.laws.vacuum import TRACE
from jostle.methods.loading import load
from jostle.problem.problem import Problem
from jostle.routing.terrain import climbing, slowness, terrain_table
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import no_refcount


class ExplicitTerms:
    """It keeps w on the faces, as the `rates` that the terms share."""

    carried = ("_is_walking",)

    def __init__(self, problem: Problem, mesh: Mesh, phases: list[Phase], start: State) -> None:
        self._problem, self._mesh, self._phases = problem, mesh, phases
        self._delays = np.array([phase.delay for phase in phases])
        self._is_walking = self._delays <= problem.schedule.start
        self.outflow = outflow_faces(mesh) if problem.finite_volumes.extrapolates_outflow else None
        is_shared = len(problem.crowds) > 1 and any(crowd.inflow for crowd in problem.crowds)
        self.inflows = SharedInflows(mesh, start, problem.laws.capacity) if is_shared else None
        # A uniform component of w stays so, and a route belongs to the place: neither is carried.
        is_routed = np.array([phase.route is not None for phase in phases])
        unsteady = {crowd.index for crowd in problem.crowds if crowd.is_unsteady}
        unsteady -= problem.velocity_grids.keys()
        unsteady |= problem.added_terms.accelerations.keys()
        is_unsteady = np.array([bool(unsteady) and phase.group in {-1, *unsteady} for phase in phases])
        varies = ((np.ptp(start.desired, axis=2) > 0) | is_unsteady[:, None]) & ~is_routed[:, None]
        self.varying = [(int(p), int(c)) for p, c in np.argwhere(varies)]
        self._changing = np.flatnonzero(varies.any(axis=1))
        self._scale = mesh.aperture / mesh.face_spacing()
        self._speed_shares = np.ones((len(phases), len(self._scale) if problem.site.terrain else 1))
        self._is_climbing = np.zeros(self._speed_shares.shape, bool)
        # The desired speed, and the share of it at which people go, as when they wait.
        self._speeds, self._paces = np.ones((2, len(phases), len(self._scale) * bool(problem.walking_law)))
        shared = (self.inflows, self._changing, self._speed_shares, self._speeds, self._is_climbing)
        setup = Setup(problem, mesh, phases, start, *shared, np.zeros(len(self._scale), bool))
        has_mobility = problem.walking_law and not problem.laws.is_hard
        self.mobility, self._has_new_speeds = Mobility(setup) if has_mobility else None, True
        forms = (
            load(term.continuum) for term in problem.terms if term.continuum and term.stiffness != "singular"
        )
        self._forms: list[Form] = [form(setup) for form in forms if form.acts_in(problem)]
        self._meetings = Meetings(streams_of(problem, phases))
        # Unless it is accelerated, w keeps its range, so the limit at the start holds for ever. Inflows start
        # at their extremes.
        self.longest_step = self._longest_for_walking(start)
        self.has_added_terms = bool(problem.added_terms.names)
        self._zoned, self._terrain = _zoned_faces(problem, mesh)
        self._free_rates = np.zeros((len(phases), len(self._scale)))
        # Where the ways change, it is the transfers that are limited.
        is_capped = mesh.floor.is_cut and not problem.routes_change
        self.rates = self._free_rates.copy() if is_capped else self._free_rates
        self.reroute({phase.leg: phase.route for phase in phases if phase.route is not None}, {})
        self._update_rates(start, np.flatnonzero(~is_routed))

    def reroute(self, ways: Mapping[int, Floats], paces: Mapping[int, Floats | None]) -> None:
        """Take up the way [face, 2] of each leg that follows a route, and the pace [face] that is in it."""
        across = {leg: self._mesh.across(way) for leg, way in ways.items()}
        for index, phase in enumerate(self._phases):
            if phase.leg in ways:
                self._free_rates[index] = self._scale * (phase.speed * across[phase.leg])
                self._slow_in_zones(index, phase.speed * ways[phase.leg][self._zoned])
                if self._speeds.size:
                    self._speeds[index] = phase.speed
                    self._paces[index] = 1.0 if paces.get(phase.leg) is None else paces[phase.leg]
        for form in self._forms:
            form.reroute(ways)
        self._cap_rates()

    def _slow_in_zones(self, phase: int, desired: Floats) -> None:
        """`desired` is its w on the zones' faces."""
        share = 1 / slowness(self._terrain, desired)
        self._free_rates[phase, self._zoned] *= share
        self._speed_shares[phase, self._zoned] = share
        self._is_climbing[phase, self._zoned] = climbing(self._terrain, desired) > 0

    def longest_step_at(self, state: State, time: float) -> float:
        """With what the added terms ask for, which depends on the state."""
        if not self.has_added_terms:
            return self.longest_step
        if self._problem.added_terms.accelerations:
            self.longest_step = self._longest_for_walking(state)
        rate = 0.5 / self.longest_step + sum(form.rate(state, time) for form in self._forms)
        return min(0.5 / rate if rate else np.inf, self._problem.added_terms.longest_step)

    def _longest_for_walking(self, state: State) -> float:
        problem, grid = self._problem, self._mesh.grid
        pairs = zip(state.desired, self._phases, strict=True)
        fixed = (pair for pair in pairs if pair[1].route is None or not problem.routes_change)
        rate = max((self._emptying_rate(*pair) for pair in fixed), default=0.0)
        if problem.routes_change:
            # A way may come to point in any direction.
            diagonal = float(np.linalg.norm(1 / grid.spacing[: grid.dimension]))
            rate = max(rate, diagonal * max(phase.speed for phase in self._phases))
        rate *= problem.laws.speed_law.steepest if problem.laws.speed_law else 1
        speed = float(np.linalg.norm(state.desired, axis=1).max()) if problem.two_way else 0.0
        for form in self._forms:
            rate = form.with_walking(rate, speed)
        rate *= max([1, *(patch.speed_factor for patch in problem.site.terrain)])
        return 0.5 / rate if rate else np.inf

    def advance_desired(self, state: State, time: float, dt: float) -> None:
        for form in self._forms:
            form.advance_desired(state, time, dt)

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
            if self._speeds.size:
                mesh.face_spans.each(face_speeds, *own[:2], self._speeds[phase])
            if len(self._zoned):
                sides = np.array([nodes[self._zoned] for nodes in mesh.faces[:2]])
                weights, desired = state.density[phase, sides] + TRACE, np.zeros((len(self._zoned), 2))
                momentum = (weights * state.desired[phase][:, sides]).sum(axis=1)
                desired.T[: mesh.grid.dimension] = momentum / weights.sum(axis=0)
                self._slow_in_zones(phase, desired)
        self._cap_rates()

    def _cap_rates(self) -> None:
        """At most half of a cell leaves it in the longest step."""
        mesh, free, self._has_new_speeds = self._mesh, self._free_rates, True
        if self.rates is not free:
            self.rates[:], ones = free, np.ones((len(free), mesh.nodes))
            mesh.cell_spans.each(
                limit_outflow, ones, mesh.volume, 0.5 / SAFETY / self.longest_step, self.rates
            )

    @property
    def is_limiting(self) -> bool:
        return any(form.is_limiting for form in self._forms)

    @property
    def walking_rates(self) -> Floats:
        return np.asarray(self.rates * self._is_walking[:, None])

    def sets_off(self, time: float) -> bool:
        """Whether someone's delay has ended since the last call."""
        before, self._is_walking = self._is_walking, self._delays <= time
        has_changed = bool((before != self._is_walking).any())
        self._has_new_speeds |= has_changed
        return has_changed

    def on_restore(self) -> None:
        self._has_new_speeds = True

    def conductance(
        self,
        region: Region,
        density: Floats,
        total: Floats,
        pressure: Floats,
        full: Floats,
        time: float,
        dt: float,
    ) -> Floats:
        """What mobility and the door limit leave of the `full` one. Call it after `transfers`."""
        if not (mobility := self.mobility):
            return full
        if self._has_new_speeds:
            mobility.take(self._speeds * self._paces * self._speed_shares * self._is_walking[:, None])
            self._has_new_speeds = False
        mobility.update(region.faces, density, total, pressure, full, time, dt)
        for form in self._forms:
            form.limit_congestion(mobility.rates, mobility.factors)
        return np.asarray(full * mobility.factors)

    def transfers(
        self,
        region: Region,
        state: State,
        total: Floats,
        time: float,
        dt: float | None,
        last_rate: Floats | None,
        out: Floats,
    ) -> None:
        """Of a step `dt`, or else the flux ρu over Δx.

        `last_rate` is what crossed the outflow's inner faces in unit time, in the last step.
        """
        if len(self._changing):
            self._update_rates(state, self._changing)
        walking = (self.rates, self._is_walking, self.longest_step)
        one_way, meeting = self._meetings.split(region.faces, self._is_walking)
        # Those who leave by a shared inflow are seen only by the flux of two-way flow, which needs both.
        one_way = region.faces if self.inflows else one_way
        stage = Stage(
            region, one_way, meeting, state, total, time, dt or 1.0, *walking, is_step=dt is not None
        )
        if not (self._forms and self._forms[0].overwrites):
            out[:] = 0
        for form in self._forms:
            form.add_to(stage, out)
        if self.has_added_terms:
            # Nobody comes in by an outflow.
            boundary = self._mesh.boundary
            at_sides = out[:, boundary.face]
            out[:, boundary.face] = np.where(
                boundary.is_outflow & (at_sides * boundary.outward < 0), 0, at_sides
            )
        if self.outflow and last_rate is not None:
            extrapolate_outflow(self.outflow, state.density, out, stage.dt * last_rate)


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
        lower, upper, axis = span.lower.node, span.upper.node, span.axis
        for k in range(span.length):
            low, up = density[lower + k], density[upper + k]
            share = (up + TRACE) / (low + up + 2 * TRACE)
            share = 1.0 * (low <= 0) if lower >= cells else 1.0 * (up > 0) if upper >= cells else share
            speed = desired[axis, lower + k] + share * (desired[axis, upper + k] - desired[axis, lower + k])
            out[span.first + k] = speed * scale[span.first + k]


@no_refcount
def face_speeds(table: Ints, density: Floats, desired: Floats, out: Floats) -> None:
    """|w| on each face, as the mean over the mass on its two sides."""
    for r in range(len(table)):
        span = face_span(table, r)
        for k in range(span.length):
            low, up, low_square, up_square = span.lower.node + k, span.upper.node + k, 0.0, 0.0
            for axis in range(len(desired)):
                low_square, up_square = (
                    low_square + desired[axis, low] ** 2,
                    up_square + desired[axis, up] ** 2,
                )
            share = (density[up] + TRACE) / (density[low] + density[up] + 2 * TRACE)
            out[span.first + k] = (1 - share) * np.sqrt(low_square) + share * np.sqrt(up_square)
