"""Kernel sums over the whole crowd, gathered from its blocks."""

from typing import NamedTuple

import numpy as np

from jostle.geometry.sight import dim_hidden_pairs
from jostle.geometry.walls import Walls
from jostle.particles.forces.kernel import Kernel
from jostle.particles.forces.neighbours import Block, VerletList, over_blocks
from jostle.particles.forces.pair_loops import add_rows, close_pairs, kernel_sums, pair_forces
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import plain

_NOTHING_HIDDEN = np.zeros(0)


class _Close(NamedTuple):
    """Room for all of a block's candidates. Only the pages that are written take memory."""

    pairs: Ints
    gradients: list[Floats]  # for each kernel, [axis, pair]


class PairSums:
    """`densities` finds the close pairs and their gradients, which `forces` then reuses."""

    def __init__(
        self, neighbours: VerletList, kernels: list[Kernel], walls: Walls, periods: Floats, blur: float
    ) -> None:
        """The first kernel is the widest."""
        self._neighbours, self._kernels, self._walls = (
            neighbours,
            [plain(kernel) for kernel in kernels],
            walls,
        )
        self._periods, self._radius, self._blur = periods, kernels[0].radius, blur
        self._blocks: list[Block] = []
        self._close: list[_Close] = []
        self._counts: list[int] = []

    def densities(self, position: Floats, place: Floats, mass: Floats) -> Floats:
        """Σ m K over the others in sight, as [particle, kernel]. `place` is the wrapped position."""
        if (blocks := self._neighbours.blocks(position)) is not self._blocks:
            self._blocks, self._counts = blocks, [0] * len(blocks)
            old, self._close = self._close[::-1], []
            self._close = [self._room_for(block, old.pop() if old else None) for block in blocks]
        return self._gathered(
            over_blocks(lambda k: self._read(k, place, mass), range(len(blocks))), len(mass)
        )

    def _room_for(self, block: Block, old: _Close | None) -> _Close:
        if old and old.pairs.dtype == block.candidates.dtype and len(old.pairs) >= len(block.candidates):
            return old
        size = int(1.2 * len(block.candidates))
        return _Close(
            np.empty((size, 2), block.candidates.dtype), [np.empty((2, size)) for _ in self._kernels]
        )

    def _read(self, index: int, place: Floats, mass: Floats) -> Floats:
        (members, candidates), (pairs, gradients) = self._blocks[index], self._close[index]
        place, mass, offsets = place.take(members, axis=0), mass.take(members), gradients[0]
        count = self._counts[index] = close_pairs(
            candidates, place, self._periods, self._radius, pairs, offsets
        )
        pairs, sight = pairs[:count], _NOTHING_HIDDEN
        if self._walls.hide:
            sight = dim_hidden_pairs(self._walls, place, pairs, offsets, self._blur)
        sums = np.empty((len(members), len(gradients)))
        # The first kernel comes last, since its gradients replace the offsets.
        for k in reversed(range(len(gradients))):
            sums[:, k] = kernel_sums(self._kernels[k], pairs, offsets, sight, mass, gradients[k])
        return sums

    def forces(self, kernel: int, mass: Floats, own: Floats, shared: Floats) -> Floats:
        """Σⱼ mⱼ (ownᵢ + sharedⱼ) ∇K(Xᵢ − Xⱼ) for each i."""

        def push(index: int) -> Floats:
            pairs, gradients = self._close[index]
            members = self._blocks[index].members
            return pair_forces(pairs[: self._counts[index]], gradients[kernel], members, mass, own, shared)

        return self._gathered(over_blocks(push, range(len(self._blocks))), len(mass))

    def _gathered(self, by_block: list[Floats], count: int) -> Floats:
        if len(by_block) == 1:
            return by_block[0]
        total = np.zeros((count, by_block[0].shape[1]))
        for block, rows in zip(self._blocks, by_block, strict=True):
            add_rows(total, block.members, rows)
        return total
