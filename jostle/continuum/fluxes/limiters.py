"""Flux-corrected transport (FCT) with Zalesak's limiter, J. Comput. Phys. 31 (1979), and its one-sided form.

That is the positivity limiter: a first-order step, plus as much of a correction as keeps every mass at or
above 0. With low-order transfers L and corrections H, a face moves L + λH. λ belongs to the cell that H
takes from:

    λ = min(1, 0.999 (the cell's mass − all that L takes from it) / all that H takes from it).
"""

import numpy as np

from jostle.continuum.mesh.spans import (
    CellSpan,
    FaceSpan,
    cell_span,
    face_span,
    gain_of,
    gained,
    holds,
    is_set,
)
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import inlined, no_refcount, unaliased

# A cell keeps a little of what it could give, so that rounding cannot take it below 0.
SAFETY = 0.999

# (a, b, c) stands for L = a·advective and H = b·advective + c·other, which are then never stored.
Blend = tuple[float, float, float]


@unaliased
def positivity_factors(
    table: Ints,
    densities: Floats,
    volume: Floats,
    advectives: Floats,
    others: Floats,
    blend: Blend,
    factors: Floats,
) -> None:
    """λ [phase, node]."""
    a, b, c = blend
    for phase in range(len(densities)):
        for r in range(len(table)):
            if not holds(table, r, phase):
                continue
            span = cell_span(table, r)
            density, advective, other, factor = (
                densities[phase],
                advectives[phase],
                others[phase],
                factors[phase],
            )
            for k in range(span.length):
                spare, asked = density[span.first + k] * volume[span.first + k], 0.0
                for direction in range(4):
                    walked = gained(span, direction, advective, k)
                    spare += min(a * walked, 0.0)
                    asked -= min(b * walked + c * gained(span, direction, other, k), 0.0)
                factor[span.first + k] = _share(SAFETY * spare if spare > TRACE else 0.0, asked)


@unaliased
def add_limited(
    table: Ints,
    advectives: Floats,
    others: Floats,
    blend: Blend,
    factors: Floats,
    parts: Floats,
    sums: Floats,
    refused: Floats,
) -> None:
    """L + λH in `sums` [phase, face]. If there are `parts`, `refused` [face] gets Σ (1 − λ)·part."""
    a, b, c = blend
    for r in range(len(table) * (len(parts) > 0)):
        for face in range(table[r, 0], table[r, 0] + table[r, 1]):
            refused[face] = 0.0
    for phase in range(len(advectives)):
        for r in range(len(table)):
            if not holds(table, r, phase):
                continue
            span, limited = face_span(table, r), 0
            advective, other, factor = advectives[phase], others[phase], factors[phase]
            for k in range(span.length):
                correction = b * advective[span.first + k] + c * other[span.first + k]
                limit = _donors(span, factor, correction, k)
                sums[phase, span.first + k] = a * advective[span.first + k] + limit * correction
                limited += limit < 1
            for k in range(span.length if limited and len(parts) else np.uint64(0)):
                limit = _donors(span, factor, b * advective[span.first + k] + c * other[span.first + k], k)
                refused[span.first + k] += (1 - limit) * parts[phase, span.first + k]


@inlined
def _donors(span: FaceSpan, factors: Floats, transfer: float, k: int) -> float:
    low, up = factors[span.lower.node + k], factors[span.upper.node + k]
    return float(low if transfer > 0 else up if transfer < 0 else 1.0)


@no_refcount
def limit_outflow(table: Ints, densities: Floats, volume: Floats, share: float, transfers: Floats) -> None:
    """In place, so that they take at most this share of any cell. Only its donor changes a transfer."""
    for phase in range(len(densities)):
        for r in range(len(table)):
            if not holds(table, r, phase):
                continue
            span = cell_span(table, r)
            density, own, over = densities[phase], transfers[phase], 0
            for k in range(span.length):
                room, asked = _room_and_outflow(span, k, density, volume, share, own)
                over += asked > room
            for k in range(span.length if over else np.uint64(0)):
                room, asked = _room_and_outflow(span, k, density, volume, share, own)
                for direction in range(4 * (asked > room)):
                    if gained(span, direction, own, k) < 0:
                        own[span.face[direction] + k] *= room / asked


@inlined
def _room_and_outflow(
    span: CellSpan, k: int, density: Floats, volume: Floats, share: float, transfers: Floats
) -> tuple[float, float]:
    spare, asked = density[span.first + k] * share * volume[span.first + k], 0.0
    for direction in range(4):
        asked -= min(gained(span, direction, transfers, k), 0.0)
    return SAFETY * spare if spare > TRACE else 0.0, asked


@inlined
def _share(room: float, asked: float) -> float:
    return room / asked if asked > room else 1.0


@unaliased
def zalesak_limiter(
    table: Ints,
    low_order: Floats,
    mass: Floats,
    lowest: Floats,
    highest: Floats,
    antidiffusive: Floats,
    may_gain: Floats,
    may_lose: Floats,
) -> None:
    """The shares of the antidiffusive transfers of mass × value that make no new extreme.

    A cell's bounds are the `lowest` and `highest` in it and its neighbours. It may take the share
    R⁺ = min(1, mass·(highest − value)/gains) of its gains, and likewise R⁻ of its losses.
    """
    for r in range(len(table)):
        span = cell_span(table, r)
        for k in range(span.length):
            cell, gains, losses = span.first + k, 0.0, 0.0
            low, high = min(low_order[cell], lowest[cell]), max(low_order[cell], highest[cell])
            for direction in range(4):
                gain = gained(span, direction, antidiffusive, k)
                least, most = lowest[span.beside[direction] + k], highest[span.beside[direction] + k]
                gains, losses = gains + max(gain, 0.0), losses - min(gain, 0.0)
                is_open = is_set(span.is_open[direction], k)
                low, high = min(low, least) if is_open else low, max(high, most) if is_open else high
            held = mass[cell] if mass[cell] > TRACE else 0.0
            may_gain[cell] = _share(held * (high - low_order[cell]), gains)
            may_lose[cell] = _share(held * (low_order[cell] - low), losses)


@no_refcount
def limit_transfers(table: Ints, may_gain: Floats, may_lose: Floats, antidiffusive: Floats) -> None:
    """A face moves min(R⁻ of the giver, R⁺ of the taker) times its transfer."""
    for r in range(len(table)):
        span = face_span(table, r)
        for k in range(span.length):
            low, up, moved = span.lower.node + k, span.upper.node + k, antidiffusive[span.first + k]
            upward, downward = min(may_lose[low], may_gain[up]), min(may_lose[up], may_gain[low])
            antidiffusive[span.first + k] = moved * (upward if moved > 0 else downward)


@no_refcount
def add_transfers(table: Ints, antidiffusive: Floats, mass: Floats, values: Floats) -> None:
    for r in range(len(table)):
        span = cell_span(table, r)
        for k in range(span.length):
            values[span.first + k] += gain_of(span, antidiffusive, k) / max(mass[span.first + k], TRACE)
