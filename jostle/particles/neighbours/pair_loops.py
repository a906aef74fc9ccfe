"""The compiled loops over pairs, a particle and a batch of eight others at a time."""

from typing import Any, NamedTuple

import numpy as np

from jostle.geometry.walls import may_hide, sight_past
from jostle.particles.neighbours.kernel import KernelTable, value_and_steepness
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import inlined, no_refcount
from jostle.support.simd import Float64x8, broadcast, load, load_halves, maximum, minimum, store, total, where

# From a first item up to a last. They are unsigned, which spares each look-up a test for a negative index.
Part = tuple[Any, Any]
Starts = tuple[Any, Any]
_MASS = 2


class PairData(NamedTuple):
    """It begins with four fields of the `Windows`."""

    owners: Ints
    slots: Ints
    first: Ints
    halves: Ints
    bodies: Floats  # [(x, y, mass), slot]
    is_dimmed: Mask  # [rank] whether a wall may dim its sight
    sight: Floats  # [batch, element]
    kernel: KernelTable


@inlined
def named(pairs: PairData) -> PairData:
    """A loop is given `plain` tuples, and names their fields with this."""
    return PairData(*pairs[:-1], KernelTable(*pairs[-1]))


@inlined
def particle_at(pairs: PairData, rank: int) -> tuple[int, int, int, int]:
    """Its number and its slot, and the range of its batches."""
    slot = pairs.slots[rank]
    return pairs.owners[slot], slot, pairs.first[rank], pairs.first[rank + np.uint64(1)]


@inlined
def offsets_in(pairs: PairData, slot: int, batch: int) -> tuple[Starts, Float64x8, Float64x8, Float64x8]:
    """The first slots of a batch's halves, the offsets from the others, and their squared lengths."""
    half, xy = np.uint64(2) * batch, pairs.bodies
    starts = np.intp(pairs.halves[half]), np.intp(pairs.halves[half + np.uint64(1)])
    dx, dy = xy[0, slot] - load_halves(xy, 0, starts), xy[1, slot] - load_halves(xy, 1, starts)
    return starts, dx, dy, dx * dx + dy * dy


@inlined
def pairs_in(
    pairs: PairData, rank: int, slot: int, batch: int
) -> tuple[Starts, Float64x8, Float64x8, Float64x8, Float64x8]:
    """The same, and then sight, which is 0 for oneself, beyond the radius and behind a wall."""
    (starts, dx, dy, square), radius = offsets_in(pairs, slot, batch), pairs.kernel.radius
    sight = load(pairs.sight, batch, 0) if pairs.is_dimmed[rank] else broadcast(1.0)
    return starts, dx, dy, square, where((square < radius * radius) & (square > 0), sight, 0.0)


@inlined
def masses_in_sight(pairs: PairData, rank: int, batch: int, starts: Starts) -> Float64x8:
    """Also one's own, and those beyond the radius."""
    masses = load_halves(pairs.bodies, _MASS, starts)
    return masses * load(pairs.sight, batch, 0) if pairs.is_dimmed[rank] else masses


@no_refcount
def place_in_slots(
    slots: Part, owners: Ints, shifts: Floats, position: Floats, mass: Floats, bodies: Floats
) -> None:
    for slot in range(slots[0], slots[1]):
        k = owners[slot]
        bodies[0, slot], bodies[1, slot] = position[k, 0] + shifts[0, slot], position[k, 1] + shifts[1, slot]
        bodies[_MASS, slot] = mass[k]


@no_refcount
def into_slots(slots: Part, owners: Ints, rows: Floats, values: Floats) -> None:
    for row in range(len(rows)):
        for slot in range(slots[0], slots[1]):
            values[row, slot] = rows[row, owners[slot]]


@no_refcount
def dim_hidden_pairs(
    ranks: Part,
    pairs: PairData,
    edges: Floats,
    juts: Mask,
    listed: Ints,
    spans: Ints,
    place: Floats,
    blur: float,
) -> None:
    """Fill in the sight of those who are near a wall that can hide someone."""
    pairs = named(pairs)
    is_dimmed, sight = pairs.is_dimmed, pairs.sight
    for rank in range(ranks[0], ranks[1]):
        k, slot, first, last = particle_at(pairs, rank)
        x, y, is_dimmed[rank] = place[k, 0], place[k, 1], False
        for entry in range(spans[k, 0], spans[k, 1]):
            if may_hide(edges, juts, listed[entry], x, y, pairs.kernel.radius + blur):
                for batch in range(first, last):
                    _, dx, dy, _ = offsets_in(pairs, slot, batch)
                    clear = sight_past(edges, juts, listed[entry], x, y, 0 - dx, 0 - dy, blur)
                    store(
                        sight, batch, 0, minimum(clear, load(sight, batch, 0)) if is_dimmed[rank] else clear
                    )
                is_dimmed[rank] = True


@no_refcount
def kernel_sums(ranks: Part, pairs: PairData, sums: Floats, values: Floats) -> None:
    """Σⱼ mⱼ K over the others, times their values if there is a row of those."""
    pairs = named(pairs)
    for rank in range(ranks[0], ranks[1]):
        (k, slot, first, last), found = particle_at(pairs, rank), broadcast(0.0)
        for batch in range(first, last):
            starts, _, _, square = offsets_in(pairs, slot, batch)
            weight = where(square > 0, masses_in_sight(pairs, rank, batch, starts), 0.0)
            weight = weight * load_halves(values, 0, starts) if len(values) else weight
            found += weight * value_and_steepness(pairs.kernel, square)[0]
        sums[k, 0] = total(found)


@no_refcount
def kernel_and_gradient_sums(ranks: Part, pairs: PairData, sums: Floats) -> None:
    """Σⱼ mⱼ K, Σⱼ mⱼ (1 − q²) and Σⱼ mⱼ ∇K, over the others."""
    pairs = named(pairs)
    per_square = pairs.kernel.per_radius**2
    for rank in range(ranks[0], ranks[1]):
        k, slot, first, last = particle_at(pairs, rank)
        others = closeness = slope_x = slope_y = broadcast(0.0)
        for batch in range(first, last):
            starts, dx, dy, square = offsets_in(pairs, slot, batch)
            value, steepness = value_and_steepness(pairs.kernel, square)
            weight = where(square > 0, masses_in_sight(pairs, rank, batch, starts), 0.0)
            others += weight * value
            closeness += weight * maximum(1 - square * per_square, 0.0)
            slope_x, slope_y = slope_x + weight * steepness * dx, slope_y + weight * steepness * dy
        sums[k, 0], sums[k, 1] = total(others), total(closeness)
        sums[k, 2], sums[k, 3] = total(slope_x), total(slope_y)


@no_refcount
def pair_forces(ranks: Part, pairs: PairData, sums: Floats, shared: Floats, own: Floats) -> None:
    """Σⱼ mⱼ (ownᵢ + sharedⱼ) ∇K(Xᵢ − Xⱼ)."""
    pairs = named(pairs)
    for rank in range(ranks[0], ranks[1]):
        (k, slot, first, last), along_x, along_y = particle_at(pairs, rank), broadcast(0.0), broadcast(0.0)
        for batch in range(first, last):
            starts, dx, dy, square = offsets_in(pairs, slot, batch)
            weight = masses_in_sight(pairs, rank, batch, starts) * (own[k] + load_halves(shared, 0, starts))
            push = weight * value_and_steepness(pairs.kernel, square)[1]
            along_x, along_y = along_x + push * dx, along_y + push * dy
        sums[k, 0], sums[k, 1] = total(along_x), total(along_y)
