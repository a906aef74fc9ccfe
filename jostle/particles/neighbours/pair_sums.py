"""Kernel sums over the whole crowd.

Each particle gathers its own sum and writes to nobody else's. So threads can share the particles in any way,
and no result depends on their number.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jostle.geometry.walls import Walls, nearby_edges
from jostle.particles.neighbours.kernel import KernelTable
from jostle.particles.neighbours.pair_loops import (
    PairData,
    Part,
    dim_hidden_pairs,
    into_slots,
    place_in_slots,
)
from jostle.particles.neighbours.verlet import VerletList
from jostle.particles.neighbours.windows import Windows
from jostle.support.arrays import Floats
from jostle.support.compiled import plain
from jostle.support.simd import WIDTH
from jostle.support.threads import parallel_map, thread_count

# A thread with fewer than these loses more by being called than it gains.
_BATCHES_A_THREAD = 10_000
_ZERO = np.uint64(0)


class PairSums:
    def __init__(
        self, neighbours: VerletList, kernel: KernelTable, walls: Walls | None = None, blur: float = 0.0
    ) -> None:
        self._neighbours, self._kernel, self._blur = neighbours, kernel, blur
        self._walls = walls if walls and walls.hide else None
        self._windows: Windows | None = None
        # Only the pages that are written take memory, which are those of particles near walls.
        self._sight, self._values = np.empty((0, WIDTH)), np.empty(0)

    def take(self, position: Floats, place: Floats, mass: Floats) -> bool:
        """Take the crowd for the sums that follow, if all is finite. `place` is the wrapped position."""
        if (windows := self._neighbours.windows(position)) is None:
            return False
        if windows is not self._windows:
            self._prepare(windows)
        slots = windows.owners, windows.shifts
        parallel_map(place_in_slots, self._slot_parts, *slots, position, mass, self._bodies)
        if walls := self._walls:
            near = (walls.edges, walls.juts, walls.bin_edges, nearby_edges(plain(walls), place))
            parallel_map(dim_hidden_pairs, self._rank_parts, self._pairs, *near, place, self._blur)
        return True

    def in_slots(self, rows: Floats) -> Floats:
        """Values [quantity, particle] as [quantity, slot], until the next call."""
        owners = self._owners
        if len(self._values) < (size := len(rows) * len(owners)):
            self._values = np.empty(size + size // 16)
        values = self._values[:size].reshape(len(rows), len(owners))
        parallel_map(into_slots, self._slot_parts, owners, np.ascontiguousarray(rows, float), values)
        return values

    def over_pairs(self, loop: Callable[..., None], columns: int, *arguments: Any) -> Floats:
        """The sums [particle, column] that `loop(ranks, pairs, sums, *arguments)` fills in."""
        sums = np.empty((self._count, columns))
        if len(self._rank_parts) == 1:
            loop(self._rank_parts[0], self._pairs, sums, *arguments)
        else:
            parallel_map(loop, self._rank_parts, self._pairs, sums, *arguments)
        return sums

    def over_particles(self, loop: Callable[..., Any], *arguments: Any) -> list[Any]:
        """`loop((start, stop), *arguments)` for the particles of each thread."""
        if len(self._even_parts) == 1:
            return [loop(self._even_parts[0], *arguments)]
        return parallel_map(loop, self._even_parts, *arguments)

    def _prepare(self, windows: Windows) -> None:
        self._windows, count, batches = windows, len(windows.slots), len(windows.halves) // 2
        if self._walls and len(self._sight) < batches:
            self._sight = np.empty((batches + batches // 4, WIDTH))
        self._owners, self._count, self._bodies = windows.owners, count, np.empty((3, len(windows.owners)))
        seen = (self._bodies, np.zeros(count, bool), self._sight, plain(self._kernel))
        self._pairs = plain(PairData(windows.owners, windows.slots, windows.first, windows.halves, *seen))
        if (threads := batches // _BATCHES_A_THREAD) < 2 or (threads := min(thread_count(), threads)) < 2:
            self._slot_parts = [(_ZERO, np.uint64(len(windows.owners)))]
            self._even_parts = self._rank_parts = [(_ZERO, np.uint64(count))]
            return

        def parts(cuts: Sequence[int], end: int) -> list[Part]:
            return [*itertools.pairwise(map(np.uint64, [0, *cuts, end]))]

        self._slot_parts, self._even_parts, by_work = (
            parts([size * k // threads for k in range(1, threads)], size)
            for size in (len(windows.owners), count, batches)
        )
        self._rank_parts = parts([int(windows.first.searchsorted(end)) for _, end in by_work[:-1]], count)
