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
from jostle.support.compiled import compiled, inlined, no_refcount

# The steps whose transfers are added up before the shares move. Two steps walk at most one cell, and those
# who stand move only in a crush.
_STEPS_WALKING, _STEPS_STANDING = 2, 16
# The columns of a phase's place: its carrier, where that one's shares begin, their columns, and its own.
_CARRIER, _OFFSET, _WIDTH, _COLUMN = range(4)


class Mixture:
    carried = ("_shares", "_owed", "_start", "_steps")

    def __init__(self, problem: Problem, mesh: Mesh, phases: list[Phase]) -> None:
        kinds = [_kind_of(problem, phase) or index for index, phase in enumerate(phases)]
        numbers = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
        self.carrier_of = np.array([numbers[kind] for kind in kinds])
        self._firsts = np.unique(self.carrier_of, return_index=True)[1]
        self.carriers, self._mesh = [phases[index] for index in self._firsts], mesh
        self.is_merged, sizes = len(numbers) < len(phases), np.bincount(self.carrier_of)
        self._mixed, self._widths = np.flatnonzero(sizes > 1).tolist(), sizes * (sizes > 1)
        # The shares [node, column] of the mixed carriers lie end to end.
        self._offsets = mesh.nodes * (np.cumsum(self._widths) - self._widths)
        self._shares = np.repeat(1 / sizes, mesh.nodes * self._widths)
        columns = [kinds[:index].count(kind) for index, kind in enumerate(kinds)]
        self._places = np.column_stack(
            [self.carrier_of, *np.array([self._offsets, self._widths])[:, self.carrier_of], columns]
        )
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

    def _up_to_date(self, phases: Ints) -> tuple[Ints, Floats]:
        """The places of these phases, and the shares."""
        for carrier in {*self.carrier_of[phases].tolist()} if self.is_merged else ():
            self._catch_up(carrier)
        return self._places.take(phases, axis=0), self._shares

    def _shares_of(self, carrier: int) -> Floats:
        nodes, first = self._mesh.nodes, self._offsets[carrier]
        return self._shares[first : first + nodes * self._widths[carrier]].reshape(nodes, -1)

    def read(self, carriers: Floats, phases: Ints, cells: Ints) -> Floats:
        """The density [phase, cell], given that of the carriers."""
        return _read(*self._up_to_date(phases), carriers, cells)

    def write(self, carriers: Floats, phases: Ints, cells: Ints, density: Floats) -> None:
        _write(*self._up_to_date(phases), carriers, cells, np.ascontiguousarray(density))

    def cells_with(self, carriers: Floats, phases: Ints) -> Ints:
        """Those in which any of these phases is."""
        return _cells_with(*self._up_to_date(phases), carriers, self._mesh.cells)

    def split(self, amounts: Floats) -> Floats:
        """Amounts [carrier, ..., cell] as [phase, ..., cell]."""
        if not self.is_merged:
            return amounts
        parts: Floats = amounts[self.carrier_of]
        for carrier in self._mixed:
            self._catch_up(carrier)
            shares = self._shares_of(carrier)[: parts.shape[-1]].T
            for phase, share in zip(np.flatnonzero(self.carrier_of == carrier), shares, strict=True):
                parts[phase] *= share.copy()
        return parts

    def carry(self, before: Floats, parts: tuple[Floats, ...]) -> None:
        """Take up a step's transfers, given the carriers' densities `before` it."""
        for carrier in self._mixed:
            if not self._steps[carrier]:
                self._start[carrier] = before[carrier] * self._mesh.volume
            for part in parts:
                self._owed[carrier] += part[carrier]
            self._steps[carrier] += 1
            stands = self.carriers[carrier].delay == np.inf
            if self._steps[carrier] >= (_STEPS_STANDING if stands else _STEPS_WALKING):
                self._catch_up(carrier)

    def _catch_up(self, carrier: int) -> None:
        if self._steps[carrier]:
            carry_shares(
                *self._mesh.faces[:4], self._owed[carrier], self._start[carrier], self._shares_of(carrier)
            )
            self._owed[carrier][:], self._steps[carrier] = 0, 0


@inlined
def _density_at(places: Ints, shares: Floats, carriers: Floats, row: int, cell: int) -> float:
    whole, width = carriers[places[row, _CARRIER], cell], places[row, _WIDTH]
    return float(
        whole * shares[places[row, _OFFSET] + cell * width + places[row, _COLUMN]] if width else whole
    )


@compiled
def _read(places: Ints, shares: Floats, carriers: Floats, cells: Ints) -> Floats:
    density = np.empty((len(places), len(cells)))
    for row in range(len(places)):
        for k in range(len(cells)):
            density[row, k] = _density_at(places, shares, carriers, row, cells[k])
    return density


@no_refcount
def _write(places: Ints, shares: Floats, carriers: Floats, cells: Ints, density: Floats) -> None:
    for row in range(len(places)):
        carrier, width, own = places[row, _CARRIER], places[row, _WIDTH], places[row, _COLUMN]
        for k in range(len(cells)):
            before, first, others = carriers[carrier, cells[k]], places[row, _OFFSET] + cells[k] * width, 0.0
            for column in range(width):
                others += shares[first + column] * (column != own)
            carriers[carrier, cells[k]] = after = before * others + density[row, k]
            for column in range(width if after > 0 else 0):
                part = density[row, k] if column == own else before * shares[first + column]
                shares[first + column] = part / after


@compiled
def _cells_with(places: Ints, shares: Floats, carriers: Floats, cells: int) -> Ints:
    found, count = np.empty(cells, np.int64), 0
    for cell in range(cells):
        is_there = False
        for row in range(len(places)):
            is_there |= _density_at(places, shares, carriers, row, cell) != 0
        found[count], count = cell, count + is_there
    return found[:count]


def _kind_of(problem: Problem, phase: Phase) -> Hashable:
    """Equal for phases that move alike wherever they are. None for one that stays by itself."""
    leg = problem.legs[phase.leg]
    if not problem.merges_phases or phase.route is None or leg.crowd.inflow:
        return None
    return (
        "standing" if leg.is_standing else (leg.way, float(phase.speed), 0.0 if leg.crowd.rate else leg.delay)
    )
