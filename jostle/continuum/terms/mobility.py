"""The mobility μ of `laws.mobility` on the mesh, which makes the congestion flux −ε μᵢ (ρᵢ/ρ) ∇P.

A face's conductance is scaled by the mean μ of those in the cell that the flux leaves, as the step finds
them. It is 0 into an exit, for those who leave by it, so that φ has no gradient there as at an outflow.
"""

from typing import NamedTuple

import numpy as np

from jostle.continuum.mesh.spans import LONGEST_SPAN, Spans, cell_span, face_span, holds, items_of
from jostle.continuum.terms.form import Setup
from jostle.laws.mobility import LEAST_MOBILITY, yielding
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import no_refcount, plain, unaliased

# Where the scratch rows for one span begin.
_LEAST, _PER_MASS, _DRIVE, _MEAN = np.arange(4, dtype=np.uint64) * np.uint64(LONGEST_SPAN)


class _Crowd(NamedTuple):
    density: Floats  # [phase, node]
    total: Floats
    pressure: Floats
    is_sink: Mask  # [phase, node]
    greatest: Floats  # [side, face]: the largest μ of those who may go to its lower node, and to its upper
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
        self._is_shared_evenly, self._yielded = True, np.ones_like(self._on_nodes)
        self._greatest: Floats | None = None

    def take(self, speeds: Floats) -> None:
        """|w| [phase, face], as delays, waits and zones leave it."""
        np.divide(speeds, self._problem.reference_speed, out=self._of_phases)
        self._is_shared_evenly, self._greatest = _are_alike(self._of_phases), None
        if not self._is_shared_evenly:
            self._mesh.cell_spans.each(_cell_means, self._of_phases, self._on_nodes)
            self._on_nodes[:, self._mesh.boundary.ghost] = self._of_phases[:, self._mesh.boundary.face]

    def of_nodes(self, nodes: Spans, total: Floats) -> Floats | None:
        """[phase, node], by which they share what leaves a cell. None if all phases are alike."""
        if self._is_shared_evenly:
            return None
        sizes = float(self._problem.laws.capacity), self._yielding_from
        nodes.each(_at_least, self._on_nodes, total, *sizes, self._yielded)
        return self._yielded

    def update(
        self,
        faces: Spans,
        density: Floats,
        total: Floats,
        pressure: Floats,
        conductance: Floats,
        time: float,
        dt: float,
    ) -> None:
        if (are_open := [gate.is_open(time + dt / 2) for gate, _ in self._exits]) != self._are_open:
            self._are_open, self._is_sink[:], self._greatest = are_open, False, None
            for is_open, (_, where) in zip(are_open, self._exits, strict=True):
                self._is_sink[where] |= is_open
        if self._greatest is None:
            self._greatest = np.zeros((2, len(self.factors)))
            self._mesh.face_spans.each(_greatest, self._of_phases, self._is_sink, self._greatest)
        sizes = float(self._problem.laws.capacity), self._yielding_from
        crowd = plain(_Crowd(density, total, pressure, self._is_sink, self._greatest, *sizes))
        faces.each(_with_scratch, crowd, self._of_phases, conductance, dt, self.rates, self.factors)


@no_refcount
def _are_alike(rows: Floats) -> bool:
    for row in range(1, len(rows)):
        for k in range(rows.shape[1]):
            if not abs(rows[row, k] - rows[0, k]) < 1e-9:
                return False
    return True


@unaliased
def _greatest(table: Ints, mobility: Floats, is_sink: Mask, found: Floats) -> None:
    for r in range(len(table)):
        span = face_span(table, r)
        for phase in range(len(mobility)):
            for k in range(span.length):
                face, own = span.first + k, mobility[phase, span.first + k]
                found[0, face] = max(found[0, face], 0.0 if is_sink[phase, span.lower[1] + k] else own)
                found[1, face] = max(found[1, face], 0.0 if is_sink[phase, span.upper[1] + k] else own)


def _with_scratch(
    table: Ints, crowd: _Crowd, mobility: Floats, conductance: Floats, dt: float, *out: Floats
) -> None:
    _factors(table, crowd, mobility, conductance, dt, np.empty(4 * LONGEST_SPAN), out[0], out[1])


@unaliased
def _factors(
    table: Ints,
    crowd: _Crowd,
    mobility: Floats,
    conductance: Floats,
    dt: float,
    work: Floats,
    rates: Floats,
    out: Floats,
) -> None:
    density, total, pressure, is_sink, greatest, capacity, yielding_from = crowd
    trace = TRACE / len(density)
    for r in range(len(table)):
        span = face_span(table, r)
        for k in range(span.length):
            low, up = span.lower[1] + k, span.upper[1] + k
            donor = max(total[low], total[up])
            work[_LEAST + k], work[_PER_MASS + k] = (
                yielding(donor / capacity, yielding_from),
                1 / (donor + TRACE),
            )
            work[_DRIVE + k], work[_MEAN + k] = (
                conductance[span.first + k] * (pressure[low] - pressure[up]),
                0.0,
            )
        for phase in range(len(density)):
            for k in range(span.length if holds(table, r, phase) else np.uint64(0)):
                face, low, up = span.first + k, span.lower[1] + k, span.upper[1] + k
                goes_up, below, above = total[low] > total[up], density[phase, low], density[phase, up]
                ends = (goes_up & is_sink[phase, up]) | ((not goes_up) & is_sink[phase, low])
                own = max(mobility[phase, face] * (not ends), work[_LEAST + k])
                part = own * ((below if goes_up else above) + trace) * work[_PER_MASS + k]
                rates[phase, face] = work[_DRIVE + k] * part
                work[_MEAN + k] += part
        for k in range(span.length):
            face, mean = span.first + k, work[_MEAN + k]
            down, up = greatest[0, face], greatest[1, face]
            most = max(up if total[span.lower[1] + k] > total[span.upper[1] + k] else down, work[_LEAST + k])
            # The flux must not outrun the few who move among many who stand, or it would carry those too.
            out[face] = mean / max(2 * abs(work[_DRIVE + k]) * dt * work[_PER_MASS + k] * (most - mean), 1.0)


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


@unaliased
def _at_least(
    table: Ints, mobility: Floats, total: Floats, capacity: float, yielding_from: float, found: Floats
) -> None:
    for r in range(len(table)):
        for phase in range(len(found)):
            for node in items_of(table, r, phase):
                found[phase, node] = max(
                    mobility[phase, node], yielding(total[node] / capacity, yielding_from)
                )
