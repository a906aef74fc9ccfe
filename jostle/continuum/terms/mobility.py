"""The mobility μ of `laws.mobility` on the mesh, which makes the congestion flux −ε μᵢ (ρᵢ/ρ) ∇P.

A face's conductance is scaled by the mean μ of those in the cell that the flux leaves, as the step finds
them. It is 0 into an exit, for those who leave by it, so that φ has no gradient there as at an outflow.
"""

from typing import NamedTuple

import numpy as np

from jostle.continuum.mesh.spans import cell_span, face_span
from jostle.continuum.terms.form import Setup
from jostle.laws.mobility import LEAST_MOBILITY, yielding
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import compiled, no_refcount, plain


class _Crowd(NamedTuple):
    density: Floats  # [phase, node]
    total: Floats
    pressure: Floats
    is_sink: Mask  # [phase, node]
    capacity: float
    yielding_from: float


class Mobility:
    def __init__(self, setup: Setup) -> None:
        problem, mesh, phases = setup.problem, setup.mesh, setup.phases
        self._problem, self._mesh = problem, mesh
        self._yielding_from = problem.terms.constants_of("congestion")["yielding_from"]
        self._of_phases = np.ones((len(phases), len(mesh.aperture)))
        self._on_nodes = np.ones((len(phases), mesh.nodes))
        # The flux over Δx by phase, and each face's factor, as `update` last found them.
        self.rates, self.factors = np.zeros_like(self._of_phases), np.ones(len(mesh.aperture))
        self._exits = [
            (problem.gates[outlet.exit], np.ix_(np.flatnonzero(bound), mesh.floor.filled_by(outlet.shape)))
            for outlet in problem.exits
            if not outlet.doorway and any(bound := [outlet.exit in problem.legs[p.leg].exits for p in phases])
        ]
        self._is_sink, self._are_open = np.zeros(self._on_nodes.shape, bool), list[bool]()
        self._is_shared_evenly = True

    def take(self, speeds: Floats) -> None:
        """|w| [phase, face], as delays, waits and zones leave it."""
        np.divide(speeds, self._problem.reference_speed, out=self._of_phases)
        self._is_shared_evenly = bool(np.abs(self._of_phases[1:] - self._of_phases[0]).max(initial=0) < 1e-9)
        if not self._is_shared_evenly:
            self._mesh.cell_spans.each(_cell_means, self._of_phases, self._on_nodes)
            self._on_nodes[:, self._mesh.boundary.ghost] = self._of_phases[:, self._mesh.boundary.face]

    def of_nodes(self, total: Floats) -> Floats | None:
        """[phase, node], by which they share what leaves a cell. None if all phases are alike."""
        if self._is_shared_evenly:
            return None
        return _at_least(self._on_nodes, total / self._problem.laws.capacity, self._yielding_from)

    def update(
        self, density: Floats, total: Floats, pressure: Floats, conductance: Floats, time: float, dt: float
    ) -> None:
        if (are_open := [gate.is_open(time + dt / 2) for gate, _ in self._exits]) != self._are_open:
            self._are_open, self._is_sink[:] = are_open, False
            for is_open, (_, where) in zip(are_open, self._exits, strict=True):
                self._is_sink[where] |= is_open
        sizes = float(self._problem.laws.capacity), self._yielding_from
        crowd = plain(_Crowd(density, total, pressure, self._is_sink, *sizes))
        self._mesh.face_spans.each(
            _factors, crowd, self._of_phases, conductance, dt, self.rates, self.factors
        )


@no_refcount
def _factors(
    table: Ints, crowd: _Crowd, mobility: Floats, conductance: Floats, dt: float, rates: Floats, out: Floats
) -> None:
    density, total, pressure, is_sink, capacity, yielding_from = crowd
    phases = len(density)
    for r in range(len(table)):
        span = face_span(table, r)
        for k in range(span.length):
            face, low, up = span.first + k, span.lower[1] + k, span.upper[1] + k
            donor, receiver = (low, up) if total[low] > total[up] else (up, low)
            least = yielding(total[donor] / capacity, yielding_from)
            drive, per_mass = conductance[face] * (pressure[low] - pressure[up]), 1 / (total[donor] + TRACE)
            mean = most = 0.0
            for phase in range(phases):
                own = max(0.0 if is_sink[phase, receiver] else mobility[phase, face], least)
                part = own * (density[phase, donor] + TRACE / phases) * per_mass
                rates[phase, face], mean, most = drive * part, mean + part, max(most, own)
            # The flux must not outrun the few who move among many who stand, or it would carry those too.
            out[face] = mean / max(2 * abs(drive) * dt * per_mass * (most - mean), 1.0)


@no_refcount
def _cell_means(table: Ints, on_faces: Floats, on_nodes: Floats) -> None:
    for phase in range(len(on_faces)):
        for r in range(len(table)):
            span = cell_span(table, r)
            for k in range(span.length):
                total = count = 0.0
                for direction in range(4):
                    total += abs(span.inward[direction]) * on_faces[phase, span.face[direction] + k]
                    count += abs(span.inward[direction])
                on_nodes[phase, span.first + k] = max(total / max(count, 1.0), LEAST_MOBILITY)


@compiled
def _at_least(mobility: Floats, share_of_capacity: Floats, yielding_from: float) -> Floats:
    found = np.empty_like(mobility)
    for phase in range(len(found)):
        for node in range(found.shape[1]):
            found[phase, node] = max(mobility[phase, node], yielding(share_of_capacity[node], yielding_from))
    return found
