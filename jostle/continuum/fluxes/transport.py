"""Upwind transport of a quantity, such as w or a phase's share of the mass, by given mass transfers.

Each operation returns convex combinations of the values it was given, so their range is kept.
"""

import numpy as np

from jostle.continuum.fluxes.muscl import muscl_increment_at
from jostle.continuum.mesh.spans import FaceSpan, Triple, cell_span, face_span
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import compiled, inlined, no_refcount, unaliased

_OWN = 4
_STAYING, _LEAVING = range(2)
_MOST_ITERATIONS = 100


@unaliased
def implicit_upwind_weights(table: Ints, mass_before: Floats, transfers: Floats, weights: Floats) -> None:
    """For (mass + Σ gain)·a′ = mass·a + Σ gain·a′_donor: each direction's share in a′, and a's own."""
    for r in range(len(table)):
        span = cell_span(table, r)
        for k in range(span.length):
            cell, mass = span.first + k, mass_before[span.first + k]
            for direction in range(4):
                mass += max(span.inward[direction] * transfers[span.face[direction] + k], 0.0)
            is_fed = (mass > mass_before[cell]) & (mass > TRACE * TRACE)
            per_mass = 1 / mass if is_fed else 0.0
            for direction in range(4):
                gain = max(span.inward[direction] * transfers[span.face[direction] + k], 0.0)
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
            cell, gained, change = span.first + k, 0.0, 0.0
            for direction in range(4):
                gain = max(span.inward[direction] * transfers[span.face[direction] + k], 0.0)
                gained += gain
                change += gain * (values[span.beside[direction] + k] - values[cell])
            carried[cell] = values[cell] + change / max(mass_after[cell], gained, 1e-300)


@no_refcount
def donor_transfers(table: Ints, shares: Floats, transfers: Floats, by_phase: Floats) -> None:
    """Each phase's part of the transfers, by its share [phase, node] on the side that they leave."""
    for row in range(len(shares)):
        for r in range(len(table)):
            span = face_span(table, r)
            for k in range(span.length):
                low = shares[row, span.lower[1] + k]
                up = shares[row, span.upper[1] + k]
                moved = transfers[span.first + k]
                by_phase[row, span.first + k] = moved * (low if moved > 0 else up)


@unaliased
def muscl_transfers(
    table: Ints, shares: Floats, density: Floats, transfers: Floats, by_phase: Floats, sums: Floats
) -> None:
    """The same with MUSCL reconstruction, scaled to add up to the transfers."""
    for r in range(len(table)):
        span = face_span(table, r)
        for row in range(len(shares)):
            own = shares[row]
            for k in range(span.length):
                face = span.first + k
                by_phase[row, face] = share = muscl_value(span, own, density, transfers[face], k)
                sums[face] = share + sums[face] if row else share
        for face in range(span.first, span.first + span.length):
            sums[face] = transfers[face] / max(sums[face], TRACE)
        for row in range(len(shares)):
            for face in range(span.first, span.first + span.length):
                by_phase[row, face] *= sums[face]


@inlined
def muscl_value(span: FaceSpan, values: Floats, density: Floats, transfer: float, k: int) -> float:
    """On a face, from the side that the transfer leaves. The reconstruction is flat next to vacuum."""
    low = values[span.lower[1] + k] + _increment_off_vacuum(span.lower, values, density, k)
    up = values[span.upper[1] + k] - _increment_off_vacuum(span.upper, values, density, k)
    return float(low if transfer > 0 else up)


@inlined
def _increment_off_vacuum(node: Triple, values: Floats, density: Floats, k: int) -> float:
    slope = muscl_increment_at(node, values, k)
    return slope if min(density[node[0] + k], density[node[2] + k]) > TRACE else 0.0


@compiled
def share_by_mobility(
    neighbours: Ints, faces: Ints, transfers: Floats, mobility: Floats, masses: Floats, found: Floats
) -> None:
    """Implicit upwind transport of phases that leave a cell in proportion to their mobility times their mass.

    Of the mass a that a phase has or gains, it keeps a/(1 + θμ), with the θ at which all together lose what
    the transfers take. `found` gets each phase's share [phase, node] of what stays, and of what leaves.
    """
    cells, (phases, nodes) = len(faces), masses.shape
    is_done, stack, held = np.arange(nodes) >= cells, np.empty(cells, np.int64), np.empty(phases)
    for ghost in range(cells, nodes):
        held[:] = masses[:, ghost]
        _split(held, mobility, ghost, 0.0, found)
    for start in range(cells):
        stack[0], depth, is_done[start] = start, int(not is_done[start]), True
        while depth:
            cell, lost, wanted = stack[depth - 1], 0.0, np.int64(-1)
            for direction in range(faces.shape[1]):
                gain = _gain(faces, transfers, cell, direction)
                donor = np.int64(neighbours[cell, direction])
                lost, wanted = lost - min(gain, 0.0), donor if gain > 0 and not is_done[donor] else wanted
            if wanted >= 0:
                stack[depth], depth, is_done[wanted] = wanted, depth + 1, True
                continue
            for phase in range(phases):
                held[phase] = masses[phase, cell]
            for direction in range(faces.shape[1]):
                gain = _gain(faces, transfers, cell, direction)
                if gain > 0:
                    for phase in range(phases):
                        held[phase] += gain * found[_LEAVING, phase, neighbours[cell, direction]]
            _split(held, mobility, cell, lost, found)
            depth -= 1


@inlined
def _gain(faces: Ints, transfers: Floats, cell: int, direction: int) -> float:
    face = faces[cell, direction]
    return float(transfers[max(face, 0)] * (1 - 2 * (direction % 2)) * (face >= 0))


@no_refcount
def _split(held: Floats, mobility: Floats, node: int, lost: float, found: Floats) -> None:
    """By Newton's method on 1/Σ a/(1 + θμ), which is concave in θ, and linear if all μ are equal."""
    everyone, theta, kept, moving = 0.0, 0.0, 1.0, 1.0
    for phase in range(len(held)):
        everyone += held[phase]
    per_mass = 1 / everyone if everyone > TRACE * TRACE else 0.0
    wanted = max(1 - lost * per_mass, 1e-16)
    for _ in range(_MOST_ITERATIONS):
        kept = moving = slope = 0.0
        for phase in range(len(held)):
            share = 1 / (1 + theta * mobility[phase, node])
            staying = (held[phase] * per_mass if per_mass else 1.0) * share
            leaving = staying * mobility[phase, node]
            found[_STAYING, phase, node], found[_LEAVING, phase, node] = staying, leaving
            kept, moving, slope = kept + staying, moving + leaving, slope + leaving * share
        if kept - wanted < 1e-14 or not per_mass:
            break
        theta += kept * (kept - wanted) / (wanted * slope)
    kept, moving = 1 / kept, 1 / moving
    for phase in range(len(held)):
        found[_STAYING, phase, node] *= kept
        found[_LEAVING, phase, node] *= moving
