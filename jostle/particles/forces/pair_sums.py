"""Kernel sums over the whole crowd, gathered from its blocks."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jostle.geometry.sight import dim_hidden_pairs
from jostle.geometry.walls import Walls
from jostle.particles.forces.kernel import Kernel
from jostle.particles.forces.neighbours import Block, VerletList, over_blocks
from jostle.particles.forces.pair_loops import add_rows, close_pairs, kernel_sums, pair_forces
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import plain

_NOTHING_HIDDEN = np.zeros(0)


class _Room(NamedTuple):
    """For all of a block's candidates. Only the pages that are written take memory."""

    pairs: Ints
    offsets: Floats  # [axis, pair], from its second to its first
    gradients: Floats  # ∇K; in the offsets' own memory, unless those are kept
    values: Floats  # K; empty unless the offsets are kept


class PairSums:
    """`densities` finds the close pairs and their gradients, which the other sums then reuse."""

    def __init__(
        self,
        neighbours: VerletList,
        kernel: Kernel,
        walls: Walls,
        periods: Floats,
        blur: float,
        keeps_offsets: bool,
    ) -> None:
        self._neighbours, self._kernel, self._walls = neighbours, plain(kernel), walls
        self._periods, self._radius, self._blur, self._keeps_offsets = (
            periods,
            kernel.radius,
            blur,
            keeps_offsets,
        )
        self._blocks: list[Block] = []
        self._rooms: list[_Room] = []
        self._counts: list[int] = []
        self._sights: list[Floats] = []

    def densities(self, position: Floats, place: Floats, mass: Floats) -> Floats:
        """Σ m K over the others in sight. `place` is the wrapped position."""
        if (blocks := self._neighbours.blocks(position)) is not self._blocks:
            self._blocks, self._counts, self._sights = (
                blocks,
                [0] * len(blocks),
                [_NOTHING_HIDDEN] * len(blocks),
            )
            old, self._rooms = self._rooms[::-1], []
            self._rooms = [self._room_for(block, old.pop() if old else None) for block in blocks]
        return self._gathered(lambda index: self._read(index, place, mass), len(mass))[:, 0]

    def forces(self, mass: Floats, own: Floats, shared: Floats) -> Floats:
        """Σⱼ mⱼ (ownᵢ + sharedⱼ) ∇K(Xᵢ − Xⱼ) for each i."""

        def of_block(index: int) -> Floats:
            room, members = self._rooms[index], self._blocks[index].members
            return pair_forces(room.pairs[: self._counts[index]], room.gradients, members, mass, own, shared)

        return self._gathered(of_block, len(mass))

    def over_pairs(
        self, loop: Callable[..., Floats], by_particle: Sequence[Floats], *constants: Any
    ) -> Floats:
        """Each particle's row of `loop(close pairs, *the members' rows of each array, *constants)`.

        The close pairs are a plain tuple of: pairs, offsets, K, ∇K and sight.
        """

        def of_block(index: int) -> Floats:
            room, members = self._rooms[index], self._blocks[index].members
            close = (
                room.pairs[: self._counts[index]],
                room.offsets,
                room.values,
                room.gradients,
                self._sights[index],
            )
            return loop(close, *(array.take(members, axis=0) for array in by_particle), *constants)

        return self._gathered(of_block, len(by_particle[0]))

    def _room_for(self, block: Block, old: _Room | None) -> _Room:
        if old and old.pairs.dtype == block.candidates.dtype and len(old.pairs) >= len(block.candidates):
            return old
        size = int(1.2 * len(block.candidates))
        pairs, offsets = np.empty((size, 2), block.candidates.dtype), np.empty((2, size))
        if self._keeps_offsets:
            return _Room(pairs, offsets, np.empty((2, size)), np.empty(size))
        return _Room(pairs, offsets, offsets, np.empty(0))

    def _read(self, index: int, place: Floats, mass: Floats) -> Floats:
        (members, candidates), (pairs, offsets, gradients, values) = self._blocks[index], self._rooms[index]
        place, mass = place.take(members, axis=0), mass.take(members)
        count = self._counts[index] = close_pairs(
            candidates, place, self._periods, self._radius, pairs, offsets
        )
        pairs, sight = pairs[:count], _NOTHING_HIDDEN
        if self._walls.hide:
            sight = dim_hidden_pairs(self._walls, place, pairs, offsets, self._blur)
        if self._keeps_offsets:
            self._sights[index] = sight
        return kernel_sums(self._kernel, pairs, offsets, sight, mass, gradients, values)[:, None]

    def _gathered(self, of_block: Callable[[int], Floats], count: int) -> Floats:
        by_block = over_blocks(of_block, range(len(self._blocks)))
        if len(by_block) == 1:
            return by_block[0]
        total = np.zeros((count, by_block[0].shape[1]))
        for block, rows in zip(self._blocks, by_block, strict=True):
            add_rows(total, block.members, rows)
        return total
