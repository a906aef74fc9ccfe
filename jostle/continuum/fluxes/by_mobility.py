"""Upwind transport of phases that leave a cell in proportion to their mobility μ times their mass.

What a cell loses is first taken from the masses that it has, up to half of the most mobile phase. Any more,
as where a jam passes its pressure on, is taken implicitly: of the mass a that a phase still has or gains, it
keeps a/(1 + θμ), with the θ at which all together lose the rest. The transfers run down a potential, so each
such cell is solved once, after its donors.
"""

from typing import NamedTuple

import numpy as np

from jostle.continuum.mesh.spans import PHASES, bit_of, cell_span, gain_of, gained, holds
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled, inlined, unaliased

_HELD, _MOBILITY, _KEPT = range(3)
_MOST_ITERATIONS = 100
_EMPTY = TRACE * TRACE


class Mobilities(NamedTuple):
    of_phases: Floats  # [phase, node], before the next is taken as its lower bound
    least: Floats  # [node]: by which everyone yields in a crush
    greatest: Floats  # [node]: of all phases, be they there or not


@unaliased
def leaving_shares(
    runs: Ints, mobilities: Mobilities, masses: Floats, moving: Floats, shares: Floats
) -> None:
    """Each phase's share [phase, node] of Σμa, and that sum in `moving`."""
    mobility, least, _ = mobilities
    for r in range(len(runs)):
        nodes = range(runs[r, 0], runs[r, 0] + runs[r, 1])
        for node in nodes:
            moving[node] = 0.0
        for phase in range(len(masses)):
            if holds(runs, r, phase):
                for node in nodes:
                    shares[phase, node] = own = max(mobility[phase, node], least[node]) * (
                        masses[phase, node] + _EMPTY
                    )
                    moving[node] += own
        for phase in range(len(masses)):
            if holds(runs, r, phase):
                for node in nodes:
                    shares[phase, node] /= moving[node]


@unaliased
def mark_overdrawn(table: Ints, transfers: Floats, greatest: Floats, moving: Floats, pending: Ints) -> int:
    """`pending` gets the phases of each cell that loses more than its first part. Returns how many do."""
    count = 0
    for r in range(len(table)):
        span, phases = cell_span(table, r), table[r, PHASES]
        for k in range(span.length):
            cell, lost = span.first + k, 0.0
            for direction in range(4):
                lost -= min(gained(span, direction, transfers, k), 0.0)
            is_over = (2 * lost * greatest[cell] > moving[cell]) & (lost > _EMPTY)
            pending[cell] = phases if is_over else np.uint64(0)
            count += is_over
    return count


class Graph(NamedTuple):
    neighbours: Ints  # [node, direction]
    faces: Ints  # [cell, direction], or −1 at a wall


@compiled
def pass_through(
    graph: Graph, transfers: Floats, mobilities: Mobilities, masses: Floats, pending: Ints, shares: Floats
) -> None:
    """Mend the leaving `shares` of the cells that are `pending`, and leave none so."""
    (neighbours, faces), (mobility, least, greatest) = graph, mobilities
    marked, none = np.flatnonzero(pending), np.uint64(0)
    stack, present = np.empty((len(marked), 2), np.uint64), np.empty(len(masses), np.uint64)
    work, gains = np.empty((3, len(masses))), np.empty(faces.shape[1])
    for start in marked:
        cell, phases, depth = np.uint64(start), pending[start], 0
        pending[start] = none
        while phases:
            wanted, lost = cell, 0.0
            for direction in range(len(gains)):
                face, donor = faces[cell, direction], np.uint64(neighbours[cell, direction])
                gain = (1 - 2 * (direction % 2)) * transfers[face] if face >= 0 else 0.0
                gains[direction], lost = max(gain, 0.0), lost - min(gain, 0.0)
                wanted = donor if gain > 0 and pending[donor] != none else wanted
            if wanted != cell:
                stack[depth, 0], stack[depth, 1], depth = cell, phases, depth + 1
                cell, phases = wanted, pending[wanted]
                pending[cell] = none
                continue
            count, moving = 0, 0.0
            for phase in range(len(masses)):
                if phases & bit_of(phase):
                    present[count], work[_MOBILITY, count] = phase, max(mobility[phase, cell], least[cell])
                    moving, count = moving + work[_MOBILITY, count] * masses[phase, cell], count + 1
            first = moving / (2 * greatest[cell])
            for k in range(count):
                own = present[k]
                held = masses[own, cell] * (1 - work[_MOBILITY, k] / (2 * greatest[cell]))
                for direction in range(len(gains)):
                    held += gains[direction] * shares[own, neighbours[cell, direction]]
                work[_HELD, k] = held
            per_moving = _split(work, count, lost - first)
            for k in range(count):
                later = work[_KEPT, k] * work[_MOBILITY, k] * per_moving
                shares[present[k], cell] = later + first / lost * (shares[present[k], cell] - later)
            if not depth:
                break
            depth -= 1
            cell, phases = stack[depth, 0], stack[depth, 1]


@inlined
def _split(work: Floats, count: int, lost: float) -> float:
    """By Newton's method on 1/Σ a/(1 + θμ), which is concave in θ, and linear if all μ are equal.

    Fills in a/(1 + θμ). Returns one over the sum of μ times that.
    """
    everyone = moving = 0.0
    for k in range(count):
        work[_HELD, k] += _EMPTY
        everyone, moving = everyone + work[_HELD, k], moving + work[_HELD, k] * work[_MOBILITY, k]
    wanted = min(max(everyone - lost, 1e-16 * everyone), everyone)
    theta = everyone / wanted * (everyone - wanted) / moving
    for _ in range(_MOST_ITERATIONS):
        kept = moving = slope = 0.0
        for k in range(count):
            share = 1 / (1 + theta * work[_MOBILITY, k])
            work[_KEPT, k] = staying = work[_HELD, k] * share
            leaving = staying * work[_MOBILITY, k]
            kept, moving, slope = kept + staying, moving + leaving, slope + leaving * share
        if abs(kept - wanted) < 1e-14 * everyone:
            break
        theta = max(theta + kept / wanted * (kept - wanted) / slope, 0.0)
    return 1 / moving


@unaliased
def densities_after(
    table: Ints, masses: Floats, transfers: Floats, total: Floats, sums: Floats, densities: Floats
) -> None:
    """Each phase's density after its `transfers`. Against rounding, they are scaled to the `total`."""
    for r in range(len(table)):
        span = cell_span(table, r)
        cells = range(span.first, span.first + span.length)
        for cell in cells:
            sums[cell] = 0.0
        for phase in range(len(masses)):
            own = transfers[phase]
            for k in range(span.length if holds(table, r, phase) else np.uint64(0)):
                mass = abs(masses[phase, span.first + k] + gain_of(span, own, k))
                densities[phase, span.first + k] = mass
                sums[span.first + k] += mass
        for cell in cells:
            sums[cell] = total[cell] / sums[cell] if sums[cell] > _EMPTY else 1.0
        for phase in range(len(masses)):
            if holds(table, r, phase):
                for cell in cells:
                    densities[phase, cell] *= sums[cell]
