"""One sweep of the paper's schemes along a bundle of lines.

Aceves-Sánchez, Bailo, Degond and Mercier, arXiv:2401.08630, section 3 and appendices A and B. F and G are the
upwind fluxes of ρ and q = ρw; D and C are the centred congestion fluxes. Face k lies above node k.
"""

from typing import Any, NamedTuple

import numpy as np

from jostle.arrays import Floats, Ints
from jostle.compiled import compiled, inlined
from jostle.continuum.advection import half_slope, upwind
from jostle.continuum.bundles import INFLOW, OUTFLOW, RING, WALL
from jostle.continuum.newton import extrapolated, judge, linearise, settle, worst_cell
from jostle.continuum.runs import CellRun
from jostle.continuum.tridiagonal import eliminate
from jostle.scenario.congestion import Curve, look_up

WORK_ARRAYS = 24
ONES = 0  # the work array that holds the cells' volumes
OVERDRAWN_CELL, STUCK_CELL = 1, 2


class Rule(NamedTuple):
    steepness: float
    capacity: float
    vacuum: float  # below this density w = q/ρ is taken as 0, and the outflow's ratios with it
    extrapolates: bool  # whether the outflow is the paper's
    max_iterations: int  # 0 leaves out the implicit solve, and only reads the fluxes
    step_ratio: float  # Δt/Δx
    conductance: float  # εΔt/Δx²
    growth: float  # of Δt since the last step


class Lines(NamedTuple):
    length: int
    lanes: Any  # unsigned, as are the next: the slot of the first cell,
    end: Any  # and the slot after the last
    ends: Ints


@compiled
def sweep(
    part: Any,
    node: Ints,
    face: Ints,
    ends: Ints,
    axis: int,
    settings: Any,
    curve: Curve,
    trend: Floats,
    old: Any,
    new: Any,
    transfers: Floats,
) -> tuple[int, int, int]:
    """Advance some bundles. Returns the Newton iterations times the cells, and any fault and its node."""
    (table, work), rule = part, Rule(*settings)
    rho, w, courant, conductance, weights, flux = work[1], work[2], work[3], work[4], work[5], work[6]
    target, solved, amount, slopes, drift = work[7], work[8], work[9], work[10], work[11]
    iterate = (work[12], work[13], work[14], work[15])
    crowding, potential, iterations = iterate[0], iterate[1], 0
    for b in range(len(table)):
        first, line, length, width = table[b, 0], table[b, 1], table[b, 2], table[b, 3]
        lanes, end = np.uint64(width), np.uint64((length + 1) * width)
        lines, change = Lines(length, lanes, end, ends[line : line + width]), trend[first:]
        nodes = node[first : first + (length + 2) * width]
        _gather(old[0], nodes, rho)
        _gather(old[1][axis], nodes, w)
        _gather(old[2], nodes, amount)
        for k in range(end + lanes):
            crowding[k] = extrapolated(amount[k], rule.growth * change[k])
        _prepare_faces(lines, rule, rho, w, courant, conductance, weights)
        _upwind(lines, rule, rho, courant, slopes, flux)
        negative = 0
        for k in range(lanes, end):
            target[k] = rho[k] + (flux[k - lanes] - flux[k])
            negative += not target[k] >= 0
        if negative and rule.max_iterations:
            return iterations, OVERDRAWN_CELL, nodes[width + np.argmin(target[lanes:end])]
        taken = _solve(lines, rule, curve, rho, target, weights, iterate, solved, work)
        if taken < 0:
            return (
                iterations,
                STUCK_CELL,
                nodes[width + worst_cell(solved[lanes:end], crowding[lanes:], rule.capacity)],
            )
        iterations += taken * length * width

        for k in range(lanes, end):
            change[k] = crowding[k] - amount[k]
        for k in range(end):
            drift[k] = conductance[k] * (potential[k] - potential[k + lanes])
        _add_centred(lines, rule, rho, drift, flux)
        _scatter(flux[:end], face[first:], transfers)
        _scatter(solved[lanes:end], nodes[lanes:], new[0])
        _scatter(crowding[lanes:end], nodes[lanes:], new[2])
        for turn in range(len(old[1])):
            component = (axis + turn) % 2
            if turn:
                _gather(old[1][component], nodes, w)
            _carry(lines, rule, rho, solved, courant, drift, w, (amount, slopes, flux))
            _scatter(w[lanes:end], nodes[lanes:], new[1][component])
    return iterations, 0, 0


@compiled
def _gather(values: Floats, indices: Ints, out: Floats) -> None:
    for k in range(len(indices)):
        out[k] = values[indices[k]]


@compiled
def _scatter(values: Floats, indices: Ints, out: Floats) -> None:
    for k in range(len(values)):
        out[indices[k]] = values[k]


@compiled
def _carry(
    lines: Lines,
    rule: Rule,
    rho: Floats,
    solved: Floats,
    courant: Floats,
    drift: Floats,
    w: Floats,
    work: Any,
) -> None:
    """Advance one component of w = q/ρ, in place."""
    (q, slopes, flux), lanes, end = work, lines.lanes, lines.end
    usual, others = w[lanes], 0
    for k in range(end + lanes):
        q[k] = rho[k] * w[k]
        others += w[k] != usual
    # With one w throughout, the fluxes of q are those of ρ times w.
    if others:
        _upwind(lines, rule, q, courant, slopes, flux)
        _add_centred(lines, rule, q, drift, flux)
        for k in range(lanes, end):
            w[k] = (q[k] + (flux[k - lanes] - flux[k])) / solved[k]
    for k in range(lanes, end):
        w[k] = w[k] if solved[k] > rule.vacuum else 0.0


@inlined
def _end_of(lines: Lines, lane: int, side: int) -> tuple[int, int, int, int]:
    """A line's outermost face and cell, the padding beyond, and the step that leads outwards."""
    lanes = len(lines.ends)
    cell = lane + lanes * (lines.length if side else 1)
    return (cell, cell, cell + lanes, lanes) if side else (lane, cell, lane, -lanes)


@inlined
def _extrapolates(lines: Lines, rule: Rule, lane: int, side: int) -> bool:
    """A last cell with nothing behind it flows out freely."""
    return bool(rule.extrapolates and lines.ends[lane, side] == OUTFLOW and lines.length > 1)


@inlined
def _ratio(rule: Rule, amount: Floats, cell: int, outwards: int) -> float:
    return (
        float(amount[cell] / amount[cell - outwards]) if abs(amount[cell - outwards]) > rule.vacuum else 0.0
    )


@compiled
def _prepare_faces(
    lines: Lines, rule: Rule, rho: Floats, w: Floats, courant: Floats, conductance: Floats, weights: Floats
) -> None:
    lanes = lines.lanes
    for k in range(lines.end):
        courant[k], conductance[k] = (w[k] + 0.5 * (w[k + lanes] - w[k])) * rule.step_ratio, rule.conductance
    for lane in range(len(lines.ends)):
        for side in range(2):
            kind, (face, cell, pad, outwards) = lines.ends[lane, side], _end_of(lines, lane, side)
            if kind == INFLOW:
                courant[face] = w[pad if rho[pad] > 0 else cell] * rule.step_ratio
            elif kind != RING:
                conductance[face] = 0.0
                courant[face] *= kind != WALL and courant[face] * outwards > 0
    for k in range(lines.end):
        weights[k] = conductance[k] * (rho[k] + rho[k + lanes]) / 2


@compiled
def _wrap(lines: Lines, values: Floats) -> None:
    for lane in range(lines.lanes):
        if lines.ends[lane, 0] == RING:
            values[lane], values[lines.end + lane] = (
                values[lines.end - lines.lanes + lane],
                values[lines.lanes + lane],
            )


@compiled
def _upwind(lines: Lines, rule: Rule, amount: Floats, courant: Floats, slopes: Floats, flux: Floats) -> None:
    """F for ρ, G for q."""
    lanes, end = lines.lanes, lines.end
    for k in range(lanes, end):
        slopes[k] = half_slope(amount[k - lanes], amount[k], amount[k + lanes], rule.steepness)
    for lane in range(lanes):
        slopes[lane] = slopes[end + lane] = 0.0
    _wrap(lines, slopes)
    for k in range(end):
        flux[k] = upwind(courant[k], amount[k], slopes[k], amount[k + lanes], slopes[k + lanes])
    for lane in range(len(lines.ends) * rule.extrapolates):
        for side in range(2):
            if _extrapolates(lines, rule, lane, side):
                # The paper's outflow keeps the last inner face's speed if it points out.
                face, cell, _, outwards = _end_of(lines, lane, side)
                copied = flux[face - outwards] * _ratio(rule, amount, cell, outwards)
                flux[face] = copied if outwards * copied * amount[cell] > 0 else 0.0


@compiled
def _add_centred(lines: Lines, rule: Rule, amount: Floats, drift: Floats, flux: Floats) -> None:
    """−εD for ρ, −εC for q."""
    for k in range(lines.end):
        flux[k] += (amount[k] + amount[k + lines.lanes]) / 2 * drift[k]
    for lane in range(len(lines.ends) * rule.extrapolates):
        for side in range(2):
            if _extrapolates(lines, rule, lane, side):
                # It keeps the congestion's speed if that points in.
                face, cell, _, outwards = _end_of(lines, lane, side)
                inner = (amount[cell] + amount[cell - outwards]) / 2 * drift[face - outwards]
                copied = inner * _ratio(rule, amount, cell, outwards)
                flux[face] += copied if outwards * copied * amount[cell] < 0 else 0.0


@compiled
def _solve(
    lines: Lines,
    rule: Rule,
    curve: Curve,
    rho: Floats,
    target: Floats,
    weights: Floats,
    iterate: Any,
    density: Floats,
    work: Floats,
) -> int:
    """Returns the Newton iterations taken, or -1 if they found no density in [0, ρ_max)."""
    (crowding, potential, slope, estimate), storage, residual = iterate, work[16], work[17]
    lanes, end, zero = lines.lanes, lines.end, np.uint64(0)
    below, above, scratch, ones = work[18], work[19], work[20:23], work[ONES]
    supply = work[23] if rule.extrapolates else target
    run = CellRun(lanes, end - lanes, (zero, lanes + lanes), (zero, lanes), (1.0, -1.0))
    _wrap(lines, crowding)
    look_up(curve, crowding, potential, slope, zero, end + lanes)
    for lane in range(lanes):
        estimate[lane], estimate[end + lane] = potential[lane], potential[end + lane]
    for k in range(lanes, end):
        below[k], above[k] = weights[k - lanes], weights[k]
    for k in range(lanes, end if rule.extrapolates else lanes):
        supply[k] = target[k]
    for iteration in range(rule.max_iterations):
        if iteration:
            _wrap(lines, estimate)
            _feed_back(lines, rule, rho, target, weights, estimate, supply, below, above)
            settle(run, supply, ones, weights, curve, rule.capacity, iterate, scratch)
            _wrap(lines, potential)
        _feed_back(lines, rule, rho, target, weights, potential, supply, below, above)
        found = judge(run, supply, ones, weights, rule.capacity, iterate, density)
        if found.excess == found.unbounded == 0:
            return iteration
        if found.excess:
            linearise(lanes, end, density, ones, rule.capacity, iterate, storage, residual)
            _anchor(lines, weights, storage, below, above)
            cells = (storage[lanes:], below[lanes:], above[lanes:], residual[lanes:], estimate[lanes:])
            eliminate(lines.length, len(lines.ends), *cells, scratch)
    return -1 if rule.max_iterations else 0


@compiled
def _anchor(lines: Lines, weights: Floats, storage: Floats, below: Floats, above: Floats) -> None:
    """An inflow's φ is given, so its coupling belongs on the diagonal."""
    for lane in range(len(lines.ends)):
        for side in range(2):
            if lines.ends[lane, side] == INFLOW:
                face, cell, _, _ = _end_of(lines, lane, side)
                storage[cell] += weights[face]
                (above if side else below)[cell] = 0.0


@compiled
def _feed_back(
    lines: Lines,
    rule: Rule,
    rho: Floats,
    target: Floats,
    weights: Floats,
    potential: Floats,
    supply: Floats,
    below: Floats,
    above: Floats,
) -> None:
    """By the paper's outflow, a last cell regains a ratio of what it sends inwards."""
    for lane in range(len(lines.ends) * rule.extrapolates):
        for side in range(2):
            if _extrapolates(lines, rule, lane, side):
                face, cell, _, outwards = _end_of(lines, lane, side)
                weight, ratio = weights[face - outwards], _ratio(rule, rho, cell, outwards)
                sent = weight * max(potential[cell] - potential[cell - outwards], 0.0)
                supply[cell] = target[cell] + ratio * sent
                (below if side else above)[cell] = weight * (1 - ratio * (sent > 0))
