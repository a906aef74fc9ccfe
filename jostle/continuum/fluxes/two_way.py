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
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mesh.spans import Spans, face_span
from jostle.continuum.state import Phase, State
from jostle.laws.speed_law import SpeedLaw
from jostle.laws.two_way import TwoWayLaw
from jostle.laws.vacuum import IDLE, TRACE, VACUUM
from jostle.problem.problem import Problem
from jostle.problem.streams import TwoWayFlow
from jostle.support.arrays import Floats, Ints, Mask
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


class TwoWayFlux:
    def __init__(
        self, problem: Problem, flow: TwoWayFlow, mesh: Mesh, phases: list[Phase], start: State
    ) -> None:
        assert problem.laws.speed_law is not None
        self._mesh, self._law, self._speed_law = mesh, flow.law, problem.laws.speed_law
        self._streams = flow.streams[[phase.leg for phase in phases]]
        # Those who wait are in no stream, however they shuffle.
        self._walkers = [
            (k, p) for k, p in enumerate(phases) if p.route is not None and not problem.legs[p.leg].wait
        ]
        # [phase, face]: what zones leave of the speed. One column stands for a floor that has none.
        self.speed_shares = np.ones((len(phases), len(mesh.aperture) if problem.site.terrain else 1))
        self._geometry = _Geometry(
            mesh.aperture / mesh.face_spacing(), 1 / mesh.grid.spacing, np.uint64(mesh.cells)
        )
        self._desired = np.zeros((len(phases), 2, len(mesh.aperture)))
        self._offsets = np.zeros((len(phases), 2))
        self._carried = [k for k, phase in enumerate(phases) if phase.route is None]
        nodes = problem.finite_volumes.velocity_nodes
        for crowd in problem.crowds:
            own = [k for k, phase in enumerate(phases) if phase.group == crowd.index]
            if not crowd.is_routed and crowd.own_desired is None:
                offsets = crowd.quadrature_offsets(nodes, crowd.sample_points[:1])[:, :, 0]
                self._offsets[own, : offsets.shape[1]] = offsets
        self.follow(start, self._carried)
        fastest = np.linalg.norm(start.desired, axis=1).max()
        spacing, aside = mesh.grid.spacing[: mesh.grid.dimension], flow.law.largest_sidestep
        # Of a cell in unit time: what stepping aside and mixing can add to the rate at which it empties.
        self.added_rate = float(fastest * aside * (1 / spacing + flow.law.lane_edge / spacing**2).sum())
        self._factors, self._taken = np.ones_like(start.density), np.empty((len(phases), len(mesh.aperture)))

    def reroute(self, ways: Mapping[int, Floats]) -> None:
        for index, phase in self._walkers:
            self._desired[index] = phase.speed * ways[phase.leg].T

    def follow(self, state: State, phases: Iterable[int]) -> None:
        """Bring w on the faces up to date, for phases that carry it."""
        lower, upper = self._mesh.faces.lower, self._mesh.faces.upper
        for phase in phases:
            low = state.density[phase, lower] + TRACE
            up = state.density[phase, upper] + TRACE
            desired = state.desired[phase]
            momentum = low * desired[:, lower] + up * desired[:, upper]
            self._desired[phase, : len(desired)] = momentum / (low + up)

    def apply(
        self,
        faces: Spans,
        density: Floats,
        total: Floats,
        rates: Floats,
        is_walking: Mask,
        dt: float,
        out: Floats,
    ) -> None:
        """Replace the one-way transfers in `out` wherever streams meet."""
        phases = _Phases(self._streams, self._desired, self._offsets, is_walking * 1.0, self.speed_shares)
        records = map(plain, (self._speed_law, self._law, self._geometry, phases))
        faces.each(_two_way_flux, *records, density, total, rates, dt, out)

    def keep_positive(self, density: Floats, steps: float, out: Floats) -> None:
        """Scale what leaves any cell, such as a thin one, that `steps` such transfers would empty."""
        mesh, blend = self._mesh, (0.0, 1.0, 0.0)
        mesh.cell_spans.each(positivity_factors, density / steps, mesh.volume, out, out, blend, self._factors)
        mesh.face_spans.each(add_limited, out, out, blend, self._factors, out, self._taken)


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
