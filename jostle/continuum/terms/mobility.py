"""The mobility μ of `laws.mobility` on the mesh, which makes the congestion flux −ε μᵢ (ρᵢ/ρ) ∇P.

A face's conductance is scaled by the mean μ of those in the cell that the flux leaves, as the step finds
them. It is 0 into an exit, for those who leave by it, so that φ has no gradient there as at an outflow.
"""

from typing import NamedTuple

import numpy as np

from jostle.continuum.fluxes.by_mobility import Mobilities
from jostle.continuum.mesh.spans import (
    LONGEST_SPAN,
    Spans,
    cell_span,
    face_span,
    holds,
    is_set,
    on_face,
)
from jostle.continuum.terms.form import Setup
from jostle.laws.mobility import LEAST_MOBILITY, yielding
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import plain, unaliased

# Where the scratch rows for one span begin.
_LEAST, _PER_MASS, _DRIVE, _MEAN = np.arange(4, dtype=np.uint64) * np.uint64(LONGEST_SPAN)


class _Crowd(NamedTuple):
    density: Floats  # [phase, node]
    total: Floats
    pressure: Floats
    is_sink: Mask  # [phase, node]
    greatest: Floats  # [side, face]: the largest μ of those who may go to its lower node, and to its upper
    is_door: Mask  # [face]
    capacity: float
    yielding_from: float


class Mobility:
    def __init__(self, setup: Setup) -> None:
        problem, mesh, phases = setup.problem, setup.mesh, setup.phases
        self._problem, self._mesh = problem, mesh
        self._yielding_from = problem.terms.constants_of("congestion")["yielding_from"]
        self._of_phases = np.ones((len(phases), len(mesh.aperture)))
        # The last row is the greatest of the phases'.
        self._on_nodes = np.ones((len(phases) + 1, mesh.nodes))
        # The flux over Δx by phase, on the faces of doors, and each face's factor, as `update` found them.
        self._is_door = setup.is_door
        self.rates, self.factors = np.zeros_like(self._of_phases), np.ones(len(mesh.aperture))
        self._exits = [
            (problem.gates[outlet.exit], np.ix_(np.flatnonzero(bound), mesh.floor.filled_by(outlet.shape)))
            for outlet in problem.exits
            if not outlet.doorway and any(bound := [outlet.exit in problem.legs[p.leg].exits for p in phases])
        ]
        self._is_sink, self._are_open = np.zeros((len(phases), mesh.nodes), bool), list[bool]()
        self._least, self._most = np.ones((2, mesh.nodes))
        self._greatest: Floats | None = None

    def take(self, speeds: Floats) -> None:
        """|w| [phase, face], as delays, waits and zones leave it."""
        np.divide(speeds, self._problem.reference_speed, out=self._of_phases)
        self._greatest, of_phases = None, self._on_nodes[:-1]
        if len(of_phases) > 1:
            self._mesh.cell_spans.each(_cell_means, self._of_phases, of_phases)
            of_phases[:, self._mesh.boundary.ghost] = self._of_phases[:, self._mesh.boundary.face]
            of_phases.max(axis=0, out=self._on_nodes[-1])

    def of_nodes(self, nodes: Spans, total: Floats) -> Mobilities | None:
        """By which they share what leaves a cell. None for a single phase."""
        if len(self._of_phases) == 1:
            return None
        sizes = float(self._problem.laws.capacity), self._yielding_from
        nodes.each(_bounds, self._on_nodes[-1], total, *sizes, self._least, self._most)
        return Mobilities(self._on_nodes[:-1], self._least, self._most)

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
        crowd = plain(_Crowd(density, total, pressure, self._is_sink, self._greatest, self._is_door, *sizes))
        faces.each(
            _factors,
            crowd,
            self._of_phases,
            conductance,
            dt,
            self.rates,
            self.factors,
            scratch=(4 * LONGEST_SPAN,),
        )


@unaliased
def _greatest(table: Ints, mobility: Floats, is_sink: Mask, found: Floats) -> None:
    for r in range(len(table)):
        span = face_span(table, r)
        for phase in range(len(mobility)):
            for k in range(span.length):
                face, own = span.first + k, mobility[phase, span.first + k]
                found[0, face] = max(found[0, face], 0.0 if is_sink[phase, span.lower.node + k] else own)
                found[1, face] = max(found[1, face], 0.0 if is_sink[phase, span.upper.node + k] else own)


@unaliased
def _factors(
    table: Ints,
    crowd: _Crowd,
    mobility: Floats,
    conductance: Floats,
    dt: float,
    rates: Floats,
    out: Floats,
    work: Floats,
) -> None:
    density, total, pressure, is_sink, greatest, is_door, capacity, yielding_from = crowd
    trace = TRACE / len(density)
    for r in range(len(table)):
        span, doors = face_span(table, r), 0
        for k in range(span.length):
            low, up, doors = span.lower.node + k, span.upper.node + k, doors + is_door[span.first + k]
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
                face, low, up = span.first + k, span.lower.node + k, span.upper.node + k
                goes_up, below, above = total[low] > total[up], density[phase, low], density[phase, up]
                ends = (goes_up & is_sink[phase, up]) | ((not goes_up) & is_sink[phase, low])
                own = max(mobility[phase, face] * (not ends), work[_LEAST + k])
                part = own * ((below if goes_up else above) + trace) * work[_PER_MASS + k]
                if doors:
                    rates[phase, face] = work[_DRIVE + k] * part
                work[_MEAN + k] += part
        for k in range(span.length):
            face, mean = span.first + k, work[_MEAN + k]
            down, up = greatest[0, face], greatest[1, face]
            most = max(
                up if total[span.lower.node + k] > total[span.upper.node + k] else down, work[_LEAST + k]
            )
            # The flux must not outrun the few who move among many who stand, or it would carry those too.
            out[face] = mean / max(2 * abs(work[_DRIVE + k]) * dt * work[_PER_MASS + k] * (most - mean), 1.0)


@unaliased
def _cell_means(table: Ints, on_faces: Floats, on_nodes: Floats) -> None:
    for phase in range(len(on_faces)):
        for r in range(len(table)):
            span = cell_span(table, r)
            for k in range(span.length):
                total = count = 0.0
                for direction in range(4):
                    total += on_face(span, direction, on_faces[phase], k)
                    count += is_set(span.is_open[direction], k)
                on_nodes[phase, span.first + k] = max(total / max(count, 1.0), LEAST_MOBILITY)


@unaliased
def _bounds(
    table: Ints,
    greatest: Floats,
    total: Floats,
    capacity: float,
    yielding_from: float,
    least: Floats,
    most: Floats,
) -> None:
    for r in range(len(table)):
        for node in range(table[r, 0], table[r, 0] + table[r, 1]):
            least[node] = yielding(total[node] * (1 / capacity), yielding_from)
            most[node] = max(greatest[node], least[node])
