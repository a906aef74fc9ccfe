"""Phases that behave alike, solved as one carrier. Each cell keeps the share of it that each of them is.

In a building every storey has groups of its own, and their number times the cells would grow as the square of
the storeys. The shares go with the carrier's own transfers, so each phase's mass is kept.
"""

from collections.abc import Hashable

import numpy as np

from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.state import Phase, State
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled

# A transfer, as a density. Less changes no phase's mass by as much as rounding does.
_LEAST = 1e-20
_MOST_SWEEPS = 200


class Mixture:
    carried = ("_shares",)

    def __init__(self, problem: Problem, mesh: Mesh, phases: list[Phase], start: State) -> None:
        """`start` is by phase."""
        kinds = [_kind_of(problem, phase) or index for index, phase in enumerate(phases)]
        numbers = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
        self.carrier_of = np.array([numbers[kind] for kind in kinds])
        self._firsts = np.unique(self.carrier_of, return_index=True)[1]
        self.carriers, self._mesh = [phases[index] for index in self._firsts], mesh
        self.is_merged = len(numbers) < len(phases)
        self._members = [np.flatnonzero(self.carrier_of == number) for number in numbers.values()]
        self._belongs = np.eye(len(numbers))[self.carrier_of] if self.is_merged else np.zeros((0, 0))
        # [node, phase], so that the shares in one cell lie together.
        self._shares = np.zeros((0, 0))
        if self.is_merged:
            self._shares = np.tile(1 / np.bincount(self.carrier_of)[self.carrier_of], (mesh.nodes, 1))

    def merged(self, start: State) -> State:
        """The state of the carriers."""
        if not self.is_merged:
            return start
        density = np.zeros((len(self.carriers), self._mesh.nodes))
        self.write(density, np.arange(len(self.carrier_of)), np.arange(self._mesh.nodes), start.density)
        return State(density, start.desired[self._firsts], start.crowding)

    def read(self, carriers: Floats, phases: Ints, cells: Ints) -> Floats:
        """The density [phase, cell], given that of the carriers."""
        if not self.is_merged:
            return carriers[phases[:, None], cells]
        return np.asarray(
            carriers[self.carrier_of[phases, None], cells] * self._shares[cells, phases[:, None]]
        )

    def write(self, carriers: Floats, phases: Ints, cells: Ints, density: Floats) -> None:
        if not self.is_merged:
            carriers[phases[:, None], cells] = density
            return
        shares = self._shares[cells]
        parts = shares * carriers[self.carrier_of, cells[:, None]]
        parts[:, phases] = density.T
        totals = parts @ self._belongs
        whole = totals[:, self.carrier_of]
        self._shares[cells], carriers[:, cells] = (
            np.divide(parts, whole, out=shares, where=whole > 0),
            totals.T,
        )

    def split(self, amounts: Floats) -> Floats:
        """Amounts [carrier, ..., cell] as [phase, ..., cell]."""
        if not self.is_merged:
            return amounts
        shares = self._shares[: amounts.shape[-1]].T
        return np.asarray(
            amounts[self.carrier_of] * np.expand_dims(shares, tuple(range(1, amounts.ndim - 1)))
        )

    def carry(self, before: Floats, parts: tuple[Floats, ...]) -> None:
        """Move the shares by a step's transfers, given the carriers' densities `before` it."""
        for carrier, members in enumerate(self._members):
            if len(members) > 1:
                transfers, (lower, upper) = (
                    np.sum([part[carrier] for part in parts], axis=0),
                    self._mesh.faces[:2],
                )
                _carry(lower, upper, transfers, before[carrier] * self._mesh.volume, members, self._shares)


def _kind_of(problem: Problem, phase: Phase) -> Hashable:
    """Equal for phases that move alike wherever they are. None for one that stays by itself."""
    leg = problem.legs[phase.leg]
    if not problem.merges_phases or phase.route is None or leg.crowd.inflow:
        return None
    return (
        "standing" if leg.is_standing else (leg.way, float(phase.speed), 0.0 if leg.crowd.rate else leg.delay)
    )


@compiled
def _carry(lower: Ints, upper: Ints, transfers: Floats, mass: Floats, members: Ints, shares: Floats) -> None:
    """Upwind, face by face. A cell that passes on more than it held must first receive, so faces may wait."""
    waiting = np.flatnonzero(np.abs(transfers) > _LEAST)
    for _ in range(_MOST_SWEEPS):
        count = 0
        for face in waiting:
            sign = 1.0 if transfers[face] > 0 else -1.0
            giver, taker = (lower[face], upper[face]) if sign > 0 else (upper[face], lower[face])
            moved = min(sign * transfers[face], mass[giver])
            if moved > 0:
                mass[giver], mass[taker] = mass[giver] - moved, mass[taker] + moved
                transfers[face] -= sign * moved
                weight = moved / mass[taker]
                for phase in members:
                    shares[taker, phase] += weight * (shares[giver, phase] - shares[taker, phase])
            if sign * transfers[face] > _LEAST:
                waiting[count], count = face, count + 1
        if count == 0:
            return
        waiting = waiting[:count][::-1].copy()
