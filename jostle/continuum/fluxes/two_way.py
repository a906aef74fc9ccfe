"""The flux of two-way flow: passing, stepping aside and mixing. `laws.two_way` states the law.

On a face, a phase's velocity has three parts. Its common part w − s(e − ē) takes Godunov's factor, as all of
w does in one-way flow. The parts s h (e − ē) and s κ R(e − ē) take h and κ from the mean of ρh on the two
sides. Those are the same for every phase, so that these parts cancel in the total flux where streams cross.
The phase's density is then upwinded by the sum. Mixing is an exchange between the two cells:

    −(ℓκ/Δx) Σⱼ ½(1 − e·eⱼ) (n_upper nⱼ_lower − n_lower nⱼ_upper) / Σⱼ nⱼ,    n = ρs.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jostle.continuum.fluxes.muscl import muscl_increment_at, upwind_flux
from jostle.continuum.fluxes.positivity import add_limited, positivity_factors
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mesh.spans import Spans, face_span
from jostle.continuum.state import Phase, State
from jostle.laws.vacuum import IDLE, TRACE, VACUUM
from jostle.problem.problem import Problem
from jostle.problem.streams import TwoWayFlow
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import compiled, inlined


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
        self._geometry = (mesh.aperture / mesh.face_spacing(), 1 / mesh.grid.spacing, np.uint64(mesh.cells))
        # w [phase, component, face], and what a spread adds to it.
        self._desired, self._offsets = (
            np.zeros((len(phases), 2, len(mesh.aperture))),
            np.zeros((len(phases), 2)),
        )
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
            low, up, desired = (
                state.density[phase, lower] + TRACE,
                state.density[phase, upper] + TRACE,
                state.desired[phase],
            )
            self._desired[phase, : len(desired)] = (low * desired[:, lower] + up * desired[:, upper]) / (
                low + up
            )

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
        law, phases = self._speed_law, (self._streams, self._offsets, is_walking * 1.0, self.speed_shares)
        sidestep = self._law.sidestep / self._law.capacity
        laws = (
            law.shares,
            law.turning_points,
            self._law.passing,
            law.capacity,
            sidestep,
            self._law.lane_edge,
        )
        faces.each(_two_way_flux, laws, self._geometry, phases, density, total, rates, self._desired, dt, out)

    def keep_positive(self, density: Floats, steps: float, out: Floats) -> None:
        """Scale what leaves any cell, such as a thin one, that `steps` such transfers would empty."""
        mesh, blend = self._mesh, (0.0, 1.0, 0.0)
        mesh.cell_spans.each(positivity_factors, density / steps, mesh.volume, out, out, blend, self._factors)
        mesh.face_spans.each(add_limited, out, out, blend, self._factors, out, self._taken)


@inlined
def _at(table: Floats, capacity: float, density: float) -> float:
    place = min(max(density / capacity, 0.0), 1 - 1e-15) * (len(table) - 1)
    knot = np.uint64(place)
    return float(table[knot] + (place - knot) * (table[knot + np.uint64(1)] - table[knot]))


@inlined
def _godunov_factors(
    shares: Floats, turning_points: Floats, capacity: float, low: float, up: float
) -> tuple[float, float]:
    """Godunov's flux over the donor's density, for those who go up and for those who go down."""
    low_flux, up_flux = low * _at(shares, capacity, low), up * _at(shares, capacity, up)
    least, greatest = min(low_flux, up_flux), max(low_flux, up_flux)
    for turn in range(len(turning_points)):
        if (low < turning_points[turn, 0]) != (up < turning_points[turn, 0]):
            least, greatest = min(least, turning_points[turn, 1]), max(greatest, turning_points[turn, 1])
    upwards, downwards = (least, greatest) if low < up else (greatest, least)
    return min(upwards / max(low, TRACE), 1.0), min(downwards / max(up, TRACE), 1.0)


@compiled
def _two_way_flux(
    table: Ints,
    laws: Any,
    geometry: Any,
    phases: Any,
    density: Floats,
    total: Floats,
    rates: Floats,
    desired: Floats,
    dt: float,
    out: Floats,
) -> None:
    shares, turning_points, passing, capacity, sidestep, lane_edge = laws
    (scale, per_spacing, cells), (stream_of, offsets, is_walking, speed_shares) = geometry, phases
    speeds, by_stream = np.empty(len(density)), np.empty((6, stream_of.max() + 1))
    ex, ey, below, above, opposed_below, opposed_above = by_stream
    for r in range(len(table)):
        span = face_span(table, r)
        is_inner = max(span.lower[1], span.upper[1]) < cells
        for k in range(span.length):
            face, lower, upper = span.first + k, span.lower[1] + k, span.upper[1] + k

            # Each stream's heading e, and its n = ρs in the two cells.
            for g in range(len(ex)):
                ex[g] = ey[g] = below[g] = above[g] = 0.0
            for p in range(len(density)):
                g, low, up = stream_of[p], density[p, lower], density[p, upper]
                x, y = desired[p, 0, face] - offsets[p, 0], desired[p, 1, face] - offsets[p, 1]
                speed = np.sqrt(desired[p, 0, face] ** 2 + desired[p, 1, face] ** 2)
                share = is_walking[p] * speed_shares[p, face if speed_shares.shape[1] > 1 else np.uint64(0)]
                speeds[p] = speed = speed * share if x * x + y * y > VACUUM * speed * speed else 0.0
                ex[g], ey[g] = ex[g] + (low + up + TRACE) * speed * x, ey[g] + (low + up + TRACE) * speed * y
                below[g], above[g] = below[g] + low * speed, above[g] + up * speed
            everyone = mean_x = mean_y = below_x = below_y = all_below = 0.0
            present = 0
            for g in range(len(ex)):
                length, here = max(np.sqrt(ex[g] ** 2 + ey[g] ** 2), 1e-300), below[g] + above[g]
                ex[g], ey[g] = ex[g] / length, ey[g] / length
                everyone, mean_x, mean_y = everyone + here, mean_x + here * ex[g], mean_y + here * ey[g]
                all_below, below_x, below_y = (
                    all_below + below[g],
                    below_x + below[g] * ex[g],
                    below_y + below[g] * ey[g],
                )
                present += here > IDLE * capacity
            if present < 2:
                continue
            for g in range(len(ex)):
                opposed_below[g] = max(all_below - ex[g] * below_x - ey[g] * below_y, 0.0) / 2
                opposed_above[g] = (
                    max(everyone - ex[g] * mean_x - ey[g] * mean_y - 2 * opposed_below[g], 0.0) / 2
                )
            mean_x, mean_y = mean_x / everyone, mean_y / everyone

            # The laws, at the total density on either side.
            low = total[lower] + muscl_increment_at(span.lower, total, k)
            up = total[upper] - muscl_increment_at(span.upper, total, k)
            upwards, downwards = _godunov_factors(shares, turning_points, capacity, low, up)
            passing_flux = (low * _at(passing, capacity, low) + up * _at(passing, capacity, up)) / 2
            h, kappa = min(2 * passing_flux / max(low + up, TRACE), 1.0), sidestep * passing_flux
            mixing = 2 * lane_edge * abs(kappa) / everyone * is_inner

            for p in range(len(density)):
                g, own, pace = stream_of[p], density[p], speeds[p] * scale[face]
                dx, dy = ex[g] - mean_x, ey[g] - mean_y
                ahead, aside = (pace * dy, -pace * dx) if span.axis else (pace * dx, pace * dy)
                common = rates[p, face] * is_walking[p] - ahead
                rate = common * (upwards if common > 0 else downwards) + h * ahead + kappa * aside
                increments = muscl_increment_at(span.lower, own, k), muscl_increment_at(span.upper, own, k)
                exchanged = own[lower] * opposed_above[g] - own[upper] * opposed_below[g]
                out[p, face] = upwind_flux(dt * rate, own[lower], increments[0], own[upper], increments[1])
                out[p, face] += dt * mixing * pace * per_spacing[span.axis] * exchanged
