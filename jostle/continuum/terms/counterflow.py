"""The flux of two-way flow: passing, stepping aside and mixing. `laws.two_way` states the law.

On a face, a phase's velocity has three parts. Its common part w − s(e − ē) takes Godunov's factor, as all of
w does in one-way flow. The parts s h (e − ē) and s κ R(e − ē) take h and κ from the mean of ρh on the two
sides. Those are the same for every phase, so that these parts cancel in the total flux where streams cross.
The phase's density is then upwinded by the sum. Mixing is an exchange between the two cells:

    −(ℓκ/Δx) Σⱼ ½(1 − e·eⱼ) (n_upper nⱼ_lower − n_lower nⱼ_upper) / Σⱼ nⱼ,    n = ρs.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from jostle.continuum.fluxes.godunov import bound_fluxes, empty_states, godunov_factor, reconstruct
from jostle.continuum.fluxes.limiters import add_limited, positivity_factors
from jostle.continuum.fluxes.muscl import muscl_increment_at, upwind_flux
from jostle.continuum.mesh.spans import face_span
from jostle.continuum.state import State
from jostle.continuum.terms.form import Form, Setup, Stage
from jostle.continuum.terms.grounds import Grounds
from jostle.laws.speed_law import SpeedLaw
from jostle.laws.two_way import TwoWayLaw
from jostle.laws.vacuum import IDLE, TRACE, VACUUM
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled, plain
from jostle.support.tables import look_up


class _Geometry(NamedTuple):
    scale: Floats  # [face] its aperture over the distance across it
    per_spacing: Floats  # [axis]
    cells: np.uint64  # the nodes from here on are ghosts


class _Phases(NamedTuple):
    stream: Ints
    desired: Floats  # w [phase, component, face]
    offsets: Floats  # [phase, component] what a spread adds to w
    is_walking: Floats  # 1 or 0
    speed_shares: Floats


class Counterflow(Form):
    @staticmethod
    def acts_in(problem: Problem) -> bool:
        return problem.two_way is not None and not problem.finite_volumes.is_one_fluid

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        problem, mesh, phases, flow = setup.problem, setup.mesh, setup.phases, setup.problem.two_way
        assert flow is not None
        self._mesh, self._grounds = mesh, Grounds(setup)
        self._laws = [*zip(map(plain, problem.ground_laws), map(plain, flow.laws), strict=True)]
        self._streams = flow.streams[[phase.leg for phase in phases]]
        # Those who wait are in no stream, however they shuffle.
        self._walkers = [(k, phase) for k, phase in enumerate(phases) if problem.legs[phase.leg].walks]
        self._geometry = _Geometry(
            mesh.aperture / mesh.face_spacing(), 1 / mesh.grid.spacing, np.uint64(mesh.cells)
        )
        self._desired, self._offsets = (
            np.zeros((len(phases), 2, len(mesh.aperture))),
            np.zeros((len(phases), 2)),
        )
        for crowd in problem.crowds:
            own = [k for k, phase in enumerate(phases) if phase.group == crowd.index]
            if not crowd.is_routed and any(crowd.spread):
                if velocities := problem.velocity_grids.get(crowd.index):
                    offsets = velocities.nodes - velocities.sample.mass @ velocities.sample.mean
                else:
                    offsets = crowd.quadrature_offsets(problem.velocity_nodes, crowd.sample_points[:1])[
                        :, :, 0
                    ]
                self._offsets[own, : offsets.shape[1]] = np.tile(offsets, (len(own) // len(offsets), 1))
        self._follow(setup.start, [k for k, phase in enumerate(phases) if phase.route is None])
        spacing, aside = mesh.grid.spacing[: mesh.grid.dimension], flow.law.largest_sidestep
        self.rate_per_speed = float(aside * (1 / spacing + flow.law.lane_edge / spacing**2).sum())
        self._factors, self._taken = (
            np.ones_like(setup.start.density),
            np.empty((len(phases), len(mesh.aperture))),
        )

    def reroute(self, ways: Mapping[int, Floats]) -> None:
        for index, phase in self._walkers:
            self._desired[index] = phase.speed * ways[phase.leg].T

    def _follow(self, state: State, phases: Iterable[int]) -> None:
        """Bring w on the faces up to date, for phases that carry it."""
        lower, upper = self._mesh.faces.lower, self._mesh.faces.upper
        for phase in phases:
            low, up = state.density[phase, lower] + TRACE, state.density[phase, upper] + TRACE
            own = state.desired[phase]
            self._desired[phase, : len(own)] = (low * own[:, lower] + up * own[:, upper]) / (low + up)

    def add_to(self, stage: Stage, transfers: Floats) -> None:
        """Replace the one-way transfers wherever streams meet."""
        self._follow(stage.state, self.setup.changing)
        density, total, inflows = stage.state.density, stage.total, self.setup.inflows
        if inflows:
            density = density.copy()
            density[:, inflows.ghosts] += inflows.leavers(density, stage.rates * stage.is_walking[:, None])
            total = density.sum(axis=0)
        phases = _Phases(
            self._streams, self._desired, self._offsets, stage.is_walking * 1.0, self.setup.speed_shares
        )
        state = (plain(self._geometry), plain(phases), density, total, stage.rates, stage.dt, transfers)
        self._grounds.each(
            stage.faces, transfers, lambda faces, k: faces.each(_two_way_flux, *self._laws[k], *state)
        )
        if inflows:
            inflows.block_foreign_inflow(transfers)
        # Scale what leaves any cell, such as a thin one, that the longest step would empty.
        mesh, blended = self._mesh, (transfers, transfers, (0.0, 1.0, 0.0), self._factors)
        spare = stage.state.density / (stage.longest_step / stage.dt)
        mesh.cell_spans.each(positivity_factors, spare, mesh.volume, *blended)
        mesh.face_spans.each(add_limited, *blended, transfers, self._taken)


@compiled
def _two_way_flux(
    table: Ints,
    speed_law: SpeedLaw,
    law: TwoWayLaw,
    geometry: _Geometry,
    phases: _Phases,
    density: Floats,
    total: Floats,
    rates: Floats,
    dt: float,
    out: Floats,
) -> None:
    speed_law, law, states = SpeedLaw(*speed_law), TwoWayLaw(*law), empty_states()
    geometry, phases = _Geometry(*geometry), _Phases(*phases)
    desired, offsets, has_zones = phases.desired, phases.offsets, phases.speed_shares.shape[1] > 1
    passing, capacity, sidestep = law.passing, law.capacity, law.sidestep / law.capacity
    speeds, by_stream = np.empty(len(density)), np.empty((6, phases.stream.max() + 1))
    ex, ey, below, above, opposed_below, opposed_above = by_stream
    for r in range(len(table)):
        span = face_span(table, r)
        is_inner, is_solved = max(span.lower[1], span.upper[1]) < geometry.cells, False
        for k in range(span.length):
            face, lower, upper = span.first + k, span.lower[1] + k, span.upper[1] + k

            # Each stream's heading e, and its n = ρs in the two cells.
            for g in range(len(ex)):
                ex[g] = ey[g] = below[g] = above[g] = 0.0
            for p in range(len(density)):
                g, low, up = phases.stream[p], density[p, lower], density[p, upper]
                x, y = desired[p, 0, face] - offsets[p, 0], desired[p, 1, face] - offsets[p, 1]
                speed = np.sqrt(desired[p, 0, face] ** 2 + desired[p, 1, face] ** 2)
                share = phases.is_walking[p] * phases.speed_shares[p, face if has_zones else np.uint64(0)]
                speeds[p] = speed = speed * share if x * x + y * y > VACUUM * speed * speed else 0.0
                ex[g], ey[g] = ex[g] + (low + up + TRACE) * speed * x, ey[g] + (low + up + TRACE) * speed * y
                below[g], above[g] = below[g] + low * speed, above[g] + up * speed
            everyone = mean_x = mean_y = below_x = below_y = all_below = 0.0
            present = 0
            for g in range(len(ex)):
                length, here = max(np.sqrt(ex[g] ** 2 + ey[g] ** 2), 1e-300), below[g] + above[g]
                ex[g], ey[g] = ex[g] / length, ey[g] / length
                everyone, mean_x, mean_y = everyone + here, mean_x + here * ex[g], mean_y + here * ey[g]
                all_below = all_below + below[g]
                below_x = below_x + below[g] * ex[g]
                below_y = below_y + below[g] * ey[g]
                present += here > IDLE * capacity
            if present < 2:
                continue
            for g in range(len(ex)):
                opposed_below[g] = max(all_below - ex[g] * below_x - ey[g] * below_y, 0.0) / 2
                opposed = everyone - ex[g] * mean_x - ey[g] * mean_y
                opposed_above[g] = max(opposed - 2 * opposed_below[g], 0.0) / 2
            mean_x, mean_y = mean_x / everyone, mean_y / everyone

            # The laws, at the total density on either side.
            if not is_solved:
                reconstruct(span, speed_law, total, states)
                bound_fluxes(span, speed_law, states)
                is_solved = True
            low, up = states.low[k], states.up[k]
            passing_flux = (low * look_up(passing, low / capacity) + up * look_up(passing, up / capacity)) / 2
            h, kappa = min(2 * passing_flux / max(low + up, TRACE), 1.0), sidestep * passing_flux
            mixing = 2 * law.lane_edge * abs(kappa) / everyone * is_inner

            for p in range(len(density)):
                g, own, pace = phases.stream[p], density[p], speeds[p] * geometry.scale[face]
                dx, dy = ex[g] - mean_x, ey[g] - mean_y
                ahead, aside = (pace * dy, -pace * dx) if span.axis else (pace * dx, pace * dy)
                common = rates[p, face] * phases.is_walking[p] - ahead
                rate = common * godunov_factor(states, k, common) + h * ahead + kappa * aside
                increments = muscl_increment_at(span.lower, own, k), muscl_increment_at(span.upper, own, k)
                exchanged = own[lower] * opposed_above[g] - own[upper] * opposed_below[g]
                out[p, face] = upwind_flux(dt * rate, own[lower], increments[0], own[upper], increments[1])
                out[p, face] += dt * mixing * pace * geometry.per_spacing[span.axis] * exchanged
