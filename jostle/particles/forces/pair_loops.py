"""The compiled loops over pairs, a particle and a batch of eight others at a time.

`close` is a plain tuple: the owners, slots, first and halves of the `Windows`; the slots' x, y and
mass, as rows; whether a wall may dim each rank's sight; that sight [batch, lane]; and the kernel.
"""

from typing import Any

import numpy as np

from jostle.geometry.sight import may_hide, sight_past
from jostle.particles.forces.kernel import value_and_steepness
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import in_place, inlined
from jostle.support.lanes import Lanes, filled, load, load_halves, smaller, store, total, where

# From a first item up to a last. They are unsigned, which spares each look-up a test for a negative index.
Part = tuple[Any, Any]
Starts = tuple[Any, Any]
_MASS = 2


@inlined
def particle_at(close: Any, rank: int) -> tuple[int, int, int, int]:
    """Its number and its slot, and the range of its batches."""
    slot = close[1][rank]
    return close[0][slot], slot, close[2][rank], close[2][rank + np.uint64(1)]


@inlined
def offsets_in(close: Any, slot: int, batch: int) -> tuple[Starts, Lanes, Lanes, Lanes]:
    """The first slots of a batch's halves, the offsets from the others, and their squared lengths."""
    half, xy = np.uint64(2) * batch, close[4]
    starts = np.intp(close[3][half]), np.intp(close[3][half + np.uint64(1)])
    dx, dy = xy[0, slot] - load_halves(xy, 0, starts), xy[1, slot] - load_halves(xy, 1, starts)
    return starts, dx, dy, dx * dx + dy * dy


@inlined
def pairs_in(close: Any, rank: int, slot: int, batch: int) -> tuple[Starts, Lanes, Lanes, Lanes, Lanes]:
    """The same, and then sight, which is 0 for oneself, beyond the radius and behind a wall."""
    (starts, dx, dy, square), radius = offsets_in(close, slot, batch), close[7][0]
    sight = load(close[6], batch, 0) if close[5][rank] else filled(1.0)
    return starts, dx, dy, square, where((square < radius * radius) & (square > 0), sight, 0.0)


@inlined
def masses_in_sight(close: Any, rank: int, batch: int, starts: Starts) -> Lanes:
    """Also one's own, and those beyond the radius."""
    masses = load_halves(close[4], _MASS, starts)
    return masses * load(close[6], batch, 0) if close[5][rank] else masses


@in_place
def place_in_slots(
    slots: Part, owners: Ints, shifts: Floats, position: Floats, mass: Floats, bodies: Floats
) -> None:
    for slot in range(slots[0], slots[1]):
        k = owners[slot]
        bodies[0, slot], bodies[1, slot] = position[k, 0] + shifts[0, slot], position[k, 1] + shifts[1, slot]
        bodies[_MASS, slot] = mass[k]


@in_place
def into_slots(slots: Part, owners: Ints, rows: Floats, values: Floats) -> None:
    for row in range(len(rows)):
        for slot in range(slots[0], slots[1]):
            values[row, slot] = rows[row, owners[slot]]


@in_place
def dim_hidden_pairs(ranks: Part, close: Any, near: Any, place: Floats, blur: float) -> None:
    """Fill in the sight of those who are near a wall that can hide someone."""
    edges, juts, listed, spans = near
    is_dimmed, sight, kernel = close[5:]
    for rank in range(ranks[0], ranks[1]):
        k, slot, first, last = particle_at(close, rank)
        x, y, is_dimmed[rank] = place[k, 0], place[k, 1], False
        for entry in range(spans[k, 0], spans[k, 1]):
            if may_hide(edges, juts, listed[entry], x, y, kernel[0] + blur):
                for batch in range(first, last):
                    _, dx, dy, _ = offsets_in(close, slot, batch)
                    clear = sight_past(edges, juts, listed[entry], x, y, 0 - dx, 0 - dy, blur)
                    store(
                        sight, batch, 0, smaller(clear, load(sight, batch, 0)) if is_dimmed[rank] else clear
                    )
                is_dimmed[rank] = True


@in_place
def kernel_sums(ranks: Part, close: Any, sums: Floats, values: Floats) -> None:
    """Σⱼ mⱼ K over the others, times their values if there is a row of those."""
    for rank in range(ranks[0], ranks[1]):
        (k, slot, first, last), found = particle_at(close, rank), filled(0.0)
        for batch in range(first, last):
            starts, _, _, square = offsets_in(close, slot, batch)
            weight = where(square > 0, masses_in_sight(close, rank, batch, starts), 0.0)
            weight = weight * load_halves(values, 0, starts) if len(values) else weight
            found += weight * value_and_steepness(close[7], square)[0]
        sums[k, 0] = total(found)


@in_place
def pair_forces(ranks: Part, close: Any, sums: Floats, shared: Floats, own: Floats) -> None:
    """Σⱼ mⱼ (ownᵢ + sharedⱼ) ∇K(Xᵢ − Xⱼ)."""
    for rank in range(ranks[0], ranks[1]):
        (k, slot, first, last), along_x, along_y = particle_at(close, rank), filled(0.0), filled(0.0)
        for batch in range(first, last):
            starts, dx, dy, square = offsets_in(close, slot, batch)
            weight = masses_in_sight(close, rank, batch, starts) * (own[k] + load_halves(shared, 0, starts))
            push = weight * value_and_steepness(close[7], square)[1]
            along_x, along_y = along_x + push * dx, along_y + push * dy
        sums[k, 0], sums[k, 1] = total(along_x), total(along_y)
