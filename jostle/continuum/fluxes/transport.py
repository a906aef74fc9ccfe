"""Upwind transport of a quantity, such as w or a phase's share of the mass, by given mass transfers.

Each operation returns convex combinations of the values it was given, so their range is kept.
"""

import numpy as np

from jostle.continuum.fluxes.muscl import muscl_increment_at
from jostle.continuum.mesh.spans import FaceSpan, Side, cell_span, face_span, gained, holds
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import inlined, no_refcount, unaliased

_OWN = 4


@unaliased
def implicit_upwind_weights(table: Ints, mass_before: Floats, transfers: Floats, weights: Floats) -> None:
    """For (mass + Σ gain)·a′ = mass·a + Σ gain·a′_donor: each direction's share in a′, and a's own."""
    for r in range(len(table)):
        span = cell_span(table, r)
        for k in range(span.length):
            cell, mass = span.first + k, mass_before[span.first + k]
            for direction in range(4):
                mass += max(gained(span, direction, transfers, k), 0.0)
            is_fed = (mass > mass_before[cell]) & (mass > TRACE * TRACE)
            per_mass = 1 / mass if is_fed else 0.0
            for direction in range(4):
                gain = max(gained(span, direction, transfers, k), 0.0)
                weights[direction, cell] = gain * per_mass
            weights[_OWN, cell] = mass_before[cell] * per_mass if is_fed else 1.0


@no_refcount
def implicit_upwind_transport(
    part: tuple[Ints, Mask, Ints], neighbours: Ints, weights: Floats, before: Floats, values: Floats
) -> None:
    """Solve those equations for values [quantity, node], which start as `before`, on some rows of cells.

    The transfers run down a potential, so they have no loop, and each cell is solved once, after its donors.
    Any amount may flow through a cell. The rows are swept upwards and then downwards, each to the right and
    then to the left, and a donor is taken out of turn only when it is wanted. That may be in another thread's
    rows, where both then write the same number.
    """
    (row_starts, is_done, stack), one = part, np.uint64(1)
    cells, rows = np.uint64(len(stack)), len(row_starts) - 1
    for node in range(np.uint64(len(is_done))):
        is_done[node] = (node >= cells) | (weights[_OWN, node] == 1)
    for sweep in range(4 * rows):
        is_upwards, is_rightwards = sweep < 2 * rows, sweep % 2 == 0
        row = sweep // 2 if is_upwards else 2 * rows - 1 - sweep // 2
        first, end = row_starts[row], row_starts[row + 1]
        for k in range(end - first):
            cell, depth = first + k if is_rightwards else end - one - k, np.uint64(0)
            if is_done[cell] or (is_upwards and weights[3, cell] > 0):
                continue
            if is_rightwards and weights[1, cell] > 0:
                continue
            is_done[cell] = True
            while True:
                wanted = cell
                for direction in range(3, -1, -1):
                    donor = np.uint64(neighbours[cell, direction])
                    wanted = donor if (weights[direction, cell] > 0) & (not is_done[donor]) else wanted
                if wanted != cell:
                    stack[depth], cell, depth, is_done[wanted] = cell, wanted, depth + one, True
                    continue
                for quantity in range(len(values)):
                    mixed = weights[_OWN, cell] * before[quantity, cell]
                    for direction in range(3, -1, -1):
                        mixed += weights[direction, cell] * values[quantity, neighbours[cell, direction]]
                    values[quantity, cell] = mixed
                if not depth:
                    break
                depth -= one
                cell = np.uint64(stack[depth])


@no_refcount
def explicit_upwind_transport(
    table: Ints, values: Floats, mass_after: Floats, transfers: Floats, carried: Floats
) -> None:
    """a* = a + Σ gain·(a_donor − a)/mass_after, for transfers that take from no cell more than it holds."""
    for r in range(len(table)):
        span = cell_span(table, r)
        for k in range(span.length):
            cell, received, change = span.first + k, 0.0, 0.0
            for direction in range(4):
                gain = max(gained(span, direction, transfers, k), 0.0)
                received += gain
                change += gain * (values[span.beside[direction] + k] - values[cell])
            carried[cell] = values[cell] + change / max(mass_after[cell], received, 1e-300)


@unaliased
def donor_transfers(table: Ints, shares: Floats, transfers: Floats, by_phase: Floats) -> None:
    """Each phase's part of the transfers, by its share [phase, node] on the side that they leave."""
    for row in range(len(shares)):
        for r in range(len(table)):
            span = face_span(table, r)
            for k in range(span.length if holds(table, r, row) else np.uint64(0)):
                low = shares[row, span.lower.node + k]
                up = shares[row, span.upper.node + k]
                moved = transfers[span.first + k]
                by_phase[row, span.first + k] = moved * (low if moved > 0 else up)


@unaliased
def add_muscl_transfers(
    table: Ints,
    shares: Floats,
    density: Floats,
    transfers: Floats,
    weights: tuple[float, float],
    upwind: Floats,
    out: Floats,
    scratch: Floats,
) -> None:
    """The same with MUSCL reconstruction, scaled to add up to the transfers.

    `out` gains those times the first weight, less the `upwind` ones times the second.
    """
    sums = len(shares)
    for r in range(len(table)):
        span = face_span(table, r)
        for k in range(span.length):
            scratch[sums, k] = 0.0
        for row in range(len(shares)):
            own, values, total = shares[row], scratch[row], scratch[sums]
            if holds(table, r, row):
                for k in range(span.length):
                    values[k] = muscl_value(span, own, density, transfers[span.first + k], k)
                for k in range(span.length):
                    total[k] += values[k]
        for k in range(span.length):
            scratch[sums, k] = weights[0] * transfers[span.first + k] / max(scratch[sums, k], TRACE)
        for row in range(len(shares)):
            for k in range(span.length if holds(table, r, row) else np.uint64(0)):
                face = span.first + k
                out[row, face] += scratch[row, k] * scratch[sums, k] - weights[1] * upwind[row, face]


@inlined
def muscl_value(span: FaceSpan, values: Floats, density: Floats, transfer: float, k: int) -> float:
    """On a face, from the side that the transfer leaves. The reconstruction is flat next to vacuum."""
    low = values[span.lower.node + k] + _increment_off_vacuum(span.lower, values, density, k)
    up = values[span.upper.node + k] - _increment_off_vacuum(span.upper, values, density, k)
    return float(low if transfer > 0 else up)


@inlined
def _increment_off_vacuum(side: Side, values: Floats, density: Floats, k: int) -> float:
    slope = muscl_increment_at(side, values, k)
    return slope if min(density[side.below + k], density[side.above + k]) > TRACE else 0.0
