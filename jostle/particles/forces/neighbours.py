"""Verlet lists: the pairs of particles that may feel each other, kept for as long as a skin makes it safe.

The crowd is cut into compact blocks, each with its own KD-tree. A block's particles fit in the cache however
many there are in all, and blocks are what threads share. They do not depend on the number of threads, and so
neither does any result.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.spatial import cKDTree

from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled
from jostle.support.threads import shared, thread_count

_SKIN = 0.3
_LARGEST_BLOCK = 3000

Outcome = TypeVar("Outcome")


class Block(NamedTuple):
    members: Ints  # its own particles, then those of later blocks that they may feel
    candidates: Ints  # rows of two places in `members`; each pair of the crowd is in one block


class VerletList:
    carried = ("_anchor",)

    def __init__(self, box: Floats, periods: Floats, radius: float, counters: dict[str, int]) -> None:
        self._origin, self._periods, self._counters = box[:, 0], periods, counters
        self._skin, self._reach = _SKIN * radius, (1 + _SKIN) * radius
        self._anchor: Floats | None = None
        self._blocks: list[Block] = []

    def forget(self) -> None:
        """Call when particles have been added or removed."""
        self._anchor = None

    def wrapped(self, position: Floats) -> Floats:
        return _wrapped(position, self._origin, self._periods)

    def blocks(self, position: Floats) -> list[Block]:
        """Among whose candidates are all the pairs that lie within the radius."""
        if self._anchor is None or 2 * _largest_drift(position, self._anchor) > self._skin:
            self._anchor, self._blocks = position.copy(), []
            self._counters["neighbour_searches"] += 1
        self._blocks = self._blocks or self._search(self.wrapped(self._anchor) - self._origin)
        return self._blocks

    def on_restore(self) -> None:
        # The order of the pairs decides the rounding of every sum, so they are found from the same anchor.
        self._blocks = []

    def _search(self, points: Floats) -> list[Block]:
        # A tree refuses a coordinate equal to its period, which rounding can produce.
        points[(points >= self._periods) & (self._periods > 0)] = 0
        owned = _halved(points, np.arange(len(points)))
        options = {"boxsize": self._periods if self._periods.any() else None, "balanced_tree": False}
        trees = over_blocks(lambda own: cKDTree(points[own], **options), owned)
        low, high = np.array([(tree.mins, tree.maxes) for tree in trees]).transpose(1, 0, 2)

        def block(index: int) -> Block:
            members, count = [owned[index]], len(owned[index])
            pairs = [trees[index].query_pairs(self._reach, output_type="ndarray")]
            for other in self._later_within_reach(index, low, high):
                found = trees[index].sparse_distance_matrix(trees[other], self._reach, output_type="ndarray")
                is_felt = np.bincount(found["j"], minlength=len(owned[other])) > 0
                pairs.append(np.column_stack([found["i"], count - 1 + np.cumsum(is_felt)[found["j"]]]))
                members.append(owned[other][is_felt])
                count += len(members[-1])
            kind = np.uint16 if count <= 2**16 else np.uint32
            return Block(np.concatenate(members), np.concatenate(pairs, dtype=kind, casting="unsafe"))

        return over_blocks(block, range(len(owned)))

    def _later_within_reach(self, index: int, low: Floats, high: Floats) -> Ints:
        apart = np.abs((low + high)[index + 1 :] - (low + high)[index]) / 2
        apart = np.where(self._periods > 0, np.minimum(apart, self._periods - apart), apart)
        gaps = apart - ((high - low)[index + 1 :] + (high - low)[index]) / 2
        return index + 1 + np.flatnonzero((gaps <= self._reach).all(axis=1))


def over_blocks(function: Callable[[Any], Outcome], items: Sequence[Any]) -> list[Outcome]:
    """The function of each item, in order, with the items dealt out among the threads."""
    if len(items) == 1:
        return [function(items[0])]
    threads = min(thread_count(), len(items))
    dealt = shared(
        lambda part: [function(item) for item in part], [items[k::threads] for k in range(threads)]
    )
    return [dealt[k % threads][k // threads] for k in range(len(items))]


def _halved(points: Floats, chosen: Ints) -> list[Ints]:
    """Cut across the longer side until the parts are small enough."""
    if len(chosen) <= _LARGEST_BLOCK:
        return [chosen]
    along = max((points[chosen, axis] for axis in range(2)), key=np.ptp)
    halves = np.split(np.argpartition(along, len(chosen) // 2), [len(chosen) // 2])
    return [part for half in halves for part in _halved(points, chosen[np.sort(half)])]


@compiled
def _wrapped(position: Floats, origin: Floats, periods: Floats) -> Floats:
    inside = position.copy()
    for axis in range(2):
        if periods[axis] > 0:
            for k in range(len(position)):
                inside[k, axis] = origin[axis] + (position[k, axis] - origin[axis]) % periods[axis]
    return inside


@compiled
def _largest_drift(position: Floats, anchor: Floats) -> float:
    """The farthest move, less the crowd's mean move, which brings nobody closer."""
    moved = position - anchor
    mean_x, mean_y = moved[:, 0].sum() / max(len(moved), 1), moved[:, 1].sum() / max(len(moved), 1)
    largest = 0.0
    for k in range(len(moved)):
        largest = max(largest, (moved[k, 0] - mean_x) ** 2 + (moved[k, 1] - mean_y) ** 2)
    return float(np.sqrt(largest))
