"""Phases that behave alike, solved as one carrier. Each cell keeps the share of it that each of them is.

Groups that differ only in where they start, or in when they set off, then cost little more than one. The
shares go with the carrier's own transfers, so each phase's mass is kept.
"""

from collections.abc import Hashable

import numpy as np

from jostle.continuum.fluxes.shares import carry_shares
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.state import Phase, State
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints

# The steps whose transfers are added up before the shares move. Two steps walk at most one cell, and those
# who stand move only in a crush.
_STEPS_WALKING, _STEPS_STANDING = 2, 16


class Mixture:
    carried = ("_shares", "_owed", "_start", "_steps")

    def __init__(self, problem: Problem, mesh: Mesh, phases: list[Phase]) -> None:
        kinds = [_kind_of(problem, phase) or index for index, phase in enumerate(phases)]
        numbers = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
        self.carrier_of = np.array([numbers[kind] for kind in kinds])
        self._firsts = np.unique(self.carrier_of, return_index=True)[1]
        self.carriers, self._mesh = [phases[index] for index in self._firsts], mesh
        self.is_merged, sizes = len(numbers) < len(phases), np.bincount(self.carrier_of)
        # Of each phase, its column among its carrier's shares [node, column].
        self._column = np.array([kinds[:index].count(kind) for index, kind in enumerate(kinds)])
        self._mixed = np.flatnonzero(sizes > 1).tolist()
        self._shares = [np.full((mesh.nodes * (size > 1), size), 1 / size) for size in sizes]
        # For each carrier: the transfers that its shares have yet to follow, its mass before, and the steps.
        self._owed = [np.zeros(len(mesh.aperture) * (size > 1)) for size in sizes]
        self._start, self._steps = [np.zeros(0) for _ in sizes], [0] * len(sizes)

    def merged(self, start: State) -> State:
        """The state of the carriers, given that of the phases."""
        if not self.is_merged:
            return start
        density = np.zeros((len(self.carriers), self._mesh.nodes))
        self.write(density, np.arange(len(self.carrier_of)), np.arange(self._mesh.nodes), start.density)
        return State(density, start.desired[self._firsts], start.crowding)

    def _mixed_among(self, phases: Ints) -> list[tuple[int, Ints]]:
        """The carriers that mix some of these phases, brought up to date, with those phases' places."""
        own = self.carrier_of[phases].tolist() if self.is_merged else []
        found = [(k, np.flatnonzero(np.equal(own, k))) for k in self._mixed if k in own]
        for carrier, _ in found:
            self._catch_up(carrier)
        return found

    def read(self, carriers: Floats, phases: Ints, cells: Ints) -> Floats:
        """The density [phase, cell], given that of the carriers."""
        density: Floats = carriers[self.carrier_of[phases, None], cells]
        for carrier, rows in self._mixed_among(phases):
            density[rows] *= self._shares[carrier][cells, self._column[phases[rows], None]]
        return density

    def write(self, carriers: Floats, phases: Ints, cells: Ints, density: Floats) -> None:
        totals = {}
        for carrier, rows in self._mixed_among(phases):
            shares = self._shares[carrier][cells]
            parts = shares * carriers[carrier, cells, None]
            parts[:, self._column[phases[rows]]] = density[rows].T
            whole = totals[carrier] = parts.sum(axis=1, keepdims=True)
            self._shares[carrier][cells] = np.divide(parts, whole, out=shares, where=whole > 0)
        carriers[self.carrier_of[phases, None], cells] = density
        for carrier, whole in totals.items():
            carriers[carrier, cells] = whole[:, 0]

    def split(self, amounts: Floats) -> Floats:
        """Amounts [carrier, ..., cell] as [phase, ..., cell]."""
        if not self.is_merged:
            return amounts
        parts: Floats = amounts[self.carrier_of]
        for carrier, phases in self._mixed_among(np.arange(len(parts))):
            for phase, share in zip(phases, self._shares[carrier][: parts.shape[-1]].T, strict=True):
                parts[phase] *= share
        return parts

    def carry(self, before: Floats, parts: tuple[Floats, ...]) -> None:
        """Take up a step's transfers, given the carriers' densities `before` it."""
        for carrier in self._mixed:
            if not self._steps[carrier]:
                self._start[carrier] = before[carrier] * self._mesh.volume
            for part in parts:
                self._owed[carrier] += part[carrier]
            self._steps[carrier] += 1
            stands = np.isinf(self.carriers[carrier].delay)
            if self._steps[carrier] >= (_STEPS_STANDING if stands else _STEPS_WALKING):
                self._catch_up(carrier)

    def _catch_up(self, carrier: int) -> None:
        if self._steps[carrier]:
            carry_shares(
                *self._mesh.faces[:4], self._owed[carrier], self._start[carrier], self._shares[carrier]
            )
            self._owed[carrier][:], self._steps[carrier] = 0, 0


def _kind_of(problem: Problem, phase: Phase) -> Hashable:
    """Equal for phases that move alike wherever they are. None for one that stays by itself."""
    leg = problem.legs[phase.leg]
    if not problem.merges_phases or phase.route is None or leg.crowd.inflow:
        return None
    return (
        "standing" if leg.is_standing else (leg.way, float(phase.speed), 0.0 if leg.crowd.rate else leg.delay)
    )
