"""The compiled loops over pairs, a particle and a batch of eight others at a time.

`close` is a plain tuple: the owners, slots, first and batches of the `Windows`; the slots' x, y and
mass, as rows; whether a wall may dim each rank's sight; that sight [batch, lane]; and the kernel.
"""

from typing import Any

import numpy as np

from jostle.geometry.sight import may_hide, sight_past
from jostle.particles.forces.kernel import value_and_steepness
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import in_place, inlined
from jostle.support.lanes import Lanes, filled, load, smaller, store, total, where

# From a first item up to a last. They are unsigned, which spares each look-up a test for a negative index.
Part = tuple[Any, Any]
_MASS = 2


@inlined
def particle_at(close: Any, rank: int) -> tuple[int, int, int, int]:
    """Its number and its slot, and the range of its batches."""
    slot = close[1][rank]
    return close[0][slot], slot, close[2][rank], close[2][rank + np.uint64(1)]


@inlined
def pairs_in(close: Any, rank: int, slot: int, batch: int) -> tuple[int, Lanes, Lanes, Lanes, Lanes]:
    """A batch's first slot; the offsets from the others, and their squared lengths; and sight.

    Sight is 0 for oneself, beyond the radius and behind a wall.
    """
    start, xy, radius = close[3][batch], close[4], close[7][0]
    dx, dy = xy[0, slot] - load(xy, 0, start), xy[1, slot] - load(xy, 1, start)
    square, sight = dx * dx + dy * dy, load(close[6], batch, 0) if close[5][rank] else filled(1.0)
    return start, dx, dy, square, where((square < radius * radius) & (square > 0), sight, 0.0)


@inlined
def masses_at(close: Any, start: int) -> Lanes:
    return load(close[4], _MASS, start)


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
    _, _, _, batches, xy, is_dimmed, sight, kernel = close
    for rank in range(ranks[0], ranks[1]):
        k, slot, first, last = particle_at(close, rank)
        x, y, is_dimmed[rank] = place[k, 0], place[k, 1], False
        for entry in range(spans[k, 0], spans[k, 1]):
            if may_hide(edges, juts, listed[entry], x, y, kernel[0] + blur):
                for batch in range(first, last):
                    dx, dy = (
                        load(xy, 0, batches[batch]) - xy[0, slot],
                        load(xy, 1, batches[batch]) - xy[1, slot],
                    )
                    clear = sight_past(edges, juts, listed[entry], x, y, dx, dy, blur)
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
            start, _, _, square, sight = pairs_in(close, rank, slot, batch)
            weight = sight * masses_at(close, start)
            weight = weight * load(values, 0, start) if len(values) else weight
            found += weight * value_and_steepness(close[7], square)[0]
        sums[k, 0] = total(found)


@in_place
def pair_forces(ranks: Part, close: Any, sums: Floats, shared: Floats, own: Floats) -> None:
    """Σⱼ mⱼ (ownᵢ + sharedⱼ) ∇K(Xᵢ − Xⱼ)."""
    for rank in range(ranks[0], ranks[1]):
        (k, slot, first, last), along_x, along_y = particle_at(close, rank), filled(0.0), filled(0.0)
        for batch in range(first, last):
            start, dx, dy, square, sight = pairs_in(close, rank, slot, batch)
            weight = sight * masses_at(close, start) * (own[k] + load(shared, 0, start))
            push = weight * value_and_steepness(close[7], square)[1]
            along_x, along_y = along_x + push * dx, along_y + push * dy
        sums[k, 0], sums[k, 1] = total(along_x), total(along_y)
