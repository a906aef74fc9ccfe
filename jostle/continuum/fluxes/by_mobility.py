"""Implicit upwind transport of phases that leave a cell in proportion to their mobility times their mass.

Of the mass a that a phase has or gains, it keeps a/(1 + θμ), with the θ at which all together lose what the
transfers take. The transfers run down a potential, so each cell is solved once, after its donors.
"""

import numpy as np

from jostle.continuum.mesh.spans import PHASES, bit_of, cell_span
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled, inlined, unaliased

STAYING, LEAVING = range(2)
_HELD, _MOBILITY, _KEPT = range(3)
_MOST_ITERATIONS = 100


@unaliased
def gains_by_direction(table: Ints, transfers: Floats, gains: Floats) -> None:
    """[direction, cell]: what it gains from each neighbour, and in the last row what it loses to all."""
    for r in range(len(table)):
        span = cell_span(table, r)
        for k in range(span.length):
            lost = 0.0
            for direction in range(4):
                gain = span.inward[direction] * transfers[span.face[direction] + k]
                gains[direction, span.first + k], lost = max(gain, 0.0), lost - min(gain, 0.0)
            gains[4, span.first + k] = lost


@compiled
def share_by_mobility(
    nodes: Ints, cells: int, neighbours: Ints, gains: Floats, mobility: Floats, masses: Floats, found: Floats
) -> None:
    """In these runs of nodes, `found` gets each phase's share of what stays, and of what leaves."""
    # The phases of each node that is still to be solved.
    pending, count = np.zeros(len(neighbours), np.uint64), len(masses)
    for r in range(len(nodes)):
        pending[nodes[r, 0] : nodes[r, 0] + nodes[r, 1]] = nodes[r, PHASES]
    scratch = np.empty((len(pending), 2), np.uint64), np.empty(count, np.uint64), np.empty((3, count))
    _in_order(nodes, np.uint64(cells), neighbours, gains, mobility, masses, found, pending, *scratch)


@unaliased
def _in_order(
    nodes: Ints,
    cells: np.uint64,
    neighbours: Ints,
    gains: Floats,
    mobility: Floats,
    masses: Floats,
    found: Floats,
    pending: Ints,
    stack: Ints,
    present: Ints,
    work: Floats,
) -> None:
    listed, count, none = np.uint64(0), 0, np.uint64(0)
    for r in range(len(nodes)):
        for start in range(nodes[r, 0], nodes[r, 0] + nodes[r, 1]):
            node, phases, depth = np.uint64(start), pending[start], 0
            pending[start] = none
            while phases:
                wanted = node
                for direction in range(4 * (node < cells)):
                    donor = np.uint64(neighbours[node, direction])
                    wanted = donor if (gains[direction, node] > 0) & (pending[donor] != none) else wanted
                if wanted != node:
                    stack[depth, 0], stack[depth, 1], depth = node, phases, depth + 1
                    node, phases = wanted, pending[wanted]
                    pending[node] = none
                    continue
                if phases != listed:
                    listed, count = phases, 0
                    for phase in range(len(masses)):
                        present[count] = phase
                        count += 1 if phases & bit_of(phase) else 0
                for k in range(count):
                    phase, held = present[k], masses[present[k], node]
                    for direction in range(4 * (node < cells)):
                        held += gains[direction, node] * found[LEAVING, phase, neighbours[node, direction]]
                    work[_HELD, k], work[_MOBILITY, k] = held, mobility[phase, node]
                per_kept, per_moving = _split(work, count, gains[4, node] if node < cells else 0.0)
                for k in range(count):
                    found[STAYING, present[k], node] = work[_KEPT, k] * per_kept
                    found[LEAVING, present[k], node] = work[_KEPT, k] * work[_MOBILITY, k] * per_moving
                if not depth:
                    break
                depth -= 1
                node, phases = stack[depth, 0], stack[depth, 1]


@inlined
def _split(work: Floats, count: int, lost: float) -> tuple[float, float]:
    """By Newton's method on 1/Σ a/(1 + θμ), which is concave in θ, and linear if all μ are equal.

    Fills in a/(1 + θμ). Returns one over its sum, and one over that of μ times it.
    """
    everyone = moving = square = 0.0
    for k in range(count):
        everyone += work[_HELD, k]
    is_empty = not everyone > TRACE * TRACE
    for k in range(count):
        work[_KEPT, k] = work[_HELD, k] = held = 1.0 if is_empty else work[_HELD, k]
        own = work[_MOBILITY, k]
        moving, square = moving + held * own, square + held * own * own
    if is_empty or lost < 1e-14 * everyone:
        return 1 / (count if is_empty else everyone), 1 / moving
    wanted, kept = max(everyone - lost, 1e-16 * everyone), everyone
    theta = everyone * (everyone - wanted) / (wanted * moving)
    # The bend at θ = 0 makes the first guess third order.
    theta *= 1 + min(theta * (square / moving - moving / everyone), 0.1)
    for _ in range(_MOST_ITERATIONS):
        kept = moving = slope = 0.0
        for k in range(count):
            share = 1 / (1 + theta * work[_MOBILITY, k])
            work[_KEPT, k] = staying = work[_HELD, k] * share
            leaving = staying * work[_MOBILITY, k]
            kept, moving, slope = kept + staying, moving + leaving, slope + leaving * share
        if abs(kept - wanted) < 1e-14 * everyone:
            break
        theta = max(theta + kept * (kept - wanted) / (wanted * slope), 0.0)
    return 1 / kept, 1 / moving
