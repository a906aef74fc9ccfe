"""The search for neighbours: the crowd sorted into rows, and each particle's windows on them.

Each row is sorted by x, so those of a row who are within reach of a particle stand in one contiguous window.
It is cut into *halves* of four *slots*, and two halves make a *batch*. A slot holds a particle, its image
beyond a periodic side, or the padding that ends a row. Only rows with someone in them exist, so the cost
follows the people, not the floor.
"""

from typing import NamedTuple

import numpy as np

from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled, inlined
from jostle.support.simd import HALF, WIDTH, count_of, load
from jostle.support.threads import parallel_map, row_parts

_FAR = 1e100
# A share of a row's height. Two people on one spot must still part, so one is taken to stand this far aside.
_HAIR = 1e-3
# This many halves are written whether a window needs them or not, as a branch would often be mispredicted.
_AT_ONCE = 8
_START = np.zeros(1, np.uint64)


class Windows(NamedTuple):
    owners: Ints  # [slot] its particle
    shifts: Floats  # [axis, slot] from that particle's position to the slot's
    slots: Ints  # [rank] those of the particles themselves, in order
    first: Ints  # [rank + 1] where each one's batches begin
    halves: Ints  # the first slot of each


def with_images(place: Floats, periods: Floats, reach: float) -> tuple[Ints, Floats]:
    """Points from the box's corner, followed by their images within reach of it; and each one's owner."""
    owners, points = np.arange(len(place)), place
    for axis in periods.nonzero()[0]:
        along, period = points[:, axis], periods * (np.arange(2) == axis)
        for lap in range(int(reach // periods[axis]) + 1):
            left = reach - lap * periods[axis]
            low, high = np.flatnonzero(along < left), np.flatnonzero(along > periods[axis] - left)
            owners = np.concatenate([owners, owners[low], owners[high]])
            points = np.concatenate(
                [points, points[low] + (lap + 1) * period, points[high] - (lap + 1) * period]
            )
    return owners, points


def windows_of(
    position: Floats, place: Floats, periods: Floats, reach: float, rows_in_reach: int, guess: float
) -> Windows:
    """`place` is the wrapped position, from the box's corner. `guess` is at the halves a particle."""
    owners, points = with_images(place, periods, reach)
    height = reach / rows_in_reach
    order = _keys(points, height).argsort()
    owners, shifts, slots, xy, rows = _laid_out(position, points, owners, order, height)

    def of_part(own: Ints) -> tuple[Ints, Ints]:
        ends, room = np.empty(len(own), np.uint64), int(guess * len(own))
        while True:
            halves = np.empty(room, np.uint32)
            if (room := _find_halves(xy, rows, own, reach, rows_in_reach, ends, halves)) <= len(halves):
                return ends, halves[: room - _AT_ONCE]

    if len(parts := row_parts(len(slots))) == 1:
        own_ends, own_halves = of_part(slots)
        return Windows(owners, shifts, slots, np.concatenate([_START, own_ends]), own_halves)
    ends, halves = zip(*parallel_map(of_part, [slots[part] for part in parts]), strict=True)
    before = np.cumsum([0, *(len(each) // 2 for each in halves)], dtype=np.uint64)
    first = np.concatenate([_START, *map(np.add, ends, before)])
    return Windows(owners, shifts, slots, first, np.concatenate(halves))


@compiled
def _keys(points: Floats, height: float) -> Floats:
    """They rise with the row, and within it with x."""
    widest, keys = height, np.empty(len(points))
    for k in range(len(points)):
        widest = max(widest, abs(points[k, 0] - points[0, 0]))
    for k in range(len(points)):
        keys[k] = np.floor(points[k, 1] / height) * (4 * widest) + (points[k, 0] - points[0, 0])
    return keys


@compiled
def _laid_out(
    position: Floats, points: Floats, owners: Ints, order: Ints, height: float
) -> tuple[Ints, Floats, Ints, Floats, Ints]:
    """Also gives the slots' points, and for each row its number and its first slot."""
    rows, count = np.empty((len(order) + 1, 2), np.int64), 0
    for k in range(len(order)):
        number = int(np.floor(points[order[k], 1] / height))
        if count == 0 or number != rows[count - 1, 0]:
            rows[count, 0], rows[count, 1] = number, k + WIDTH * count
            count += 1
    size = rows[count, 1] = len(order) + WIDTH * count
    held, slots = np.empty(size, np.uint32), np.empty(len(position), np.uint32)
    shifts, xy, rank = np.empty((2, size)), np.empty((2, size)), 0
    for row in range(count):
        end = rows[row + 1, 1] - WIDTH
        for slot in range(rows[row, 1], end):
            point = order[slot - WIDTH * row]
            held[slot] = owners[point]
            for axis in range(2):
                xy[axis, slot] = points[point, axis]
                shifts[axis, slot] = points[point, axis] - position[owners[point], axis]
            before = slot - 1
            while before >= rows[row, 1] and xy[0, before] == xy[0, slot]:
                shifts[0, slot] += _HAIR * height * (xy[1, before] == xy[1, slot])
                before -= 1
            if point < len(position):
                slots[rank] = slot
                rank += 1
        for slot in range(end, end + WIDTH):
            held[slot], xy[0, slot], shifts[0, slot], shifts[1, slot] = 0, _FAR, _FAR, 0
    return held, shifts, slots, xy, rows[: count + 1]


@compiled
def _find_halves(
    xy: Floats, rows: Ints, slots: Ints, reach: float, rows_in_reach: int, lasts: Ints, halves: Ints
) -> int:
    """Fill in the halves that fit, and where each slot's batches end. Returns the room that all need."""
    height, count, rank, room = reach / rows_in_reach, 0, 0, len(halves)
    # For each row in reach: its middle, and the slots between which x is within reach of the last particle's.
    middles, ends = np.empty(2 * rows_in_reach + 1), np.empty((2 * rows_in_reach + 1, 2), np.int64)
    for row in range(len(rows) - 1):
        lowest, near = row, np.uint64(0)
        while lowest > 0 and rows[row, 0] - rows[lowest - 1, 0] <= rows_in_reach:
            lowest -= 1
        for other in range(lowest, min(row + rows_in_reach + 1, len(rows) - 1)):
            if rows[other, 0] - rows[row, 0] <= rows_in_reach:
                middles[near] = (rows[other, 0] + 0.5) * height
                ends[near, 0] = ends[near, 1] = rows[other, 1]
                near += np.uint64(1)
        while rank < len(slots) and slots[rank] < rows[row + 1, 1]:
            x, y = xy[0, slots[rank]], xy[1, slots[rank]]
            for other in range(near):
                start = ends[other, 0] = _first_beyond(xy, ends[other, 0], x - reach)
                end = ends[other, 1] = _first_beyond(xy, ends[other, 1], x + reach)
                # The window is only as wide as the disc is in that row.
                gap = max(abs(y - middles[other]) - height / 2, 0.0)
                half = np.sqrt(max(reach * reach - gap * gap, 0.0))
                start = _first_beyond(xy, start, x - half)
                end = _first_beyond(xy, max(end - WIDTH, start), x + half)
                needed = (end - start + HALF - 1) // HALF
                if count + needed + _AT_ONCE <= room:
                    for k in range(_AT_ONCE):
                        halves[np.uint64(count + k)] = start + HALF * k
                    for k in range(_AT_ONCE, needed):
                        halves[np.uint64(count + k)] = start + HALF * k
                count += needed
            # The row's padding fills an odd one out.
            if count < room:
                halves[np.uint64(count)] = rows[row + 1, 1] - WIDTH
            count += count & 1
            lasts[rank] = count // 2
            rank += 1
    return count + _AT_ONCE


@inlined
def _first_beyond(xy: Floats, slot: int, x: float) -> int:
    first, passed = slot, WIDTH
    while passed == WIDTH:
        passed = count_of(load(xy, 0, first) < x)
        first += passed
    return first
