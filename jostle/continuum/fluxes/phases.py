"""Sharing the congestion flux among the phases, and carrying each one's w with its mass."""

import itertools

import numpy as np

from jostle.continuum.fluxes.by_mobility import (
    Graph,
    Mobilities,
    densities_after,
    leaving_shares,
    mark_overdrawn,
    pass_through,
)
from jostle.continuum.fluxes.limiters import add_transfers, limit_transfers, zalesak_limiter
from jostle.continuum.fluxes.transport import (
    add_muscl_transfers,
    donor_transfers,
    explicit_upwind_transport,
    implicit_upwind_transport,
    implicit_upwind_weights,
    muscl_value,
)
from jostle.continuum.mesh.active_spans import Cleared
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mesh.spans import LONGEST_SPAN, Region, face_span, items_of, part_count
from jostle.continuum.state import State
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats, Ints, Mask, staggered
from jostle.support.compiled import no_refcount, plain, unaliased
from jostle.support.threads import parallel_map

_SMALLEST = np.finfo(float).smallest_subnormal


class PhaseTransport:
    def __init__(self, mesh: Mesh, phases: int, varying: list[tuple[int, int]]) -> None:
        """`varying` lists the phases and components of w that are carried."""
        self._mesh, self._phases, self._varying = mesh, phases, varying
        wide = mesh.nodes + 40  # so that rows are staggered too
        if phases > 1 or varying:
            self._weights, self._on_faces = staggered(5, wide), staggered(len(mesh.aperture))
            self._neighbours = np.ascontiguousarray(np.tile(mesh.faces.neighbours, 2)[:, :4])
            self._parts, self._before = _rows_for_threads(mesh), staggered(phases, mesh.nodes)
        if phases > 1:
            self._shares, self._sum = staggered(phases, mesh.nodes), staggered(mesh.nodes)
            self._moving, self._pending = staggered(mesh.nodes), np.zeros(mesh.nodes, np.uint64)
            self._congestive = staggered(phases, len(mesh.aperture))
        if varying:
            self._on_nodes, self._may_move = staggered(5, wide), staggered(2, wide)

    def cleared(self) -> Cleared:
        if self._phases == 1:
            return (), ()
        return (self._congestive,), (self._shares,)

    def low_order(
        self,
        region: Region,
        old: State,
        new: State,
        moved: Floats,
        total: Floats,
        density: Floats,
        explicit: Floats,
        congestive: Floats,
        mobility: Mobilities | None,
    ) -> Floats:
        """Fill in the phases of `new` by upwind transport, and return each one's part of `congestive`.

        `moved` is each phase's mass after the `explicit` transfers, `total` their sum, and `density` the
        total after `congestive`. The phases share that by their `mobility`, under a speed law.
        """
        mesh, by_phase = self._mesh, congestive[None]
        if self._phases > 1:
            if mobility:
                self._leave_by_mobility(region, moved, congestive, mobility)
            else:
                region.node_runs.each(_shares, moved, total, self._shares)
                self._carry(self._shares, total, congestive)
                region.node_runs.each(_shared_out, self._shares, density, np.uint64(mesh.cells), new.density)
            region.faces.each(donor_transfers, self._shares, congestive, by_phase := self._congestive)
            if mobility:
                region.cells.each(densities_after, moved, by_phase, density, self._moving, new.density)
        for phase, component in self._varying:
            before, carried = old.desired[phase, component], new.desired[phase, component]
            mesh.cell_spans.each(explicit_upwind_transport, before, moved[phase], explicit[phase], carried)
            self._carry(carried[None], moved[phase], by_phase[phase])
        return by_phase

    def _leave_by_mobility(
        self, region: Region, masses: Floats, transfers: Floats, mobility: Mobilities
    ) -> None:
        region.node_runs.each(leaving_shares, plain(mobility), masses, self._moving, self._shares)
        if any(region.cells.each(mark_overdrawn, transfers, mobility.greatest, self._moving, self._pending)):
            graph = plain(Graph(self._mesh.faces.neighbours, self._mesh.faces.of_cell))
            pass_through(graph, transfers, plain(mobility), masses, self._pending, self._shares)

    def _carry(self, values: Floats, mass_before: Floats, transfers: Floats) -> None:
        self._mesh.cell_spans.each(implicit_upwind_weights, mass_before, transfers, self._weights)
        before = self._before[: len(values)]
        before[:] = values
        parallel_map(implicit_upwind_transport, self._parts, self._neighbours, self._weights, before, values)

    def total(self, region: Region, density: Floats) -> Floats:
        """It holds until the next call, or that of `add_high_order`."""
        if self._phases == 1:
            return np.asarray(density[0])
        region.node_runs.each(_sums, density, self._sum)
        return self._sum

    def add_high_order(
        self,
        region: Region,
        density: Floats,
        congestive: Floats,
        mobility: Mobilities | None,
        weight: float,
        out: Floats,
        less: float = 0.0,
    ) -> None:
        """Add each phase's part of `congestive`, with its share μᵢρᵢ/Σμρ reconstructed by MUSCL upwind.

        It counts `weight` times, `less` times the part that `low_order` last gave.
        """
        if self._phases == 1:
            region.face_runs.each(_add_multiple, weight - less, congestive, out[0])
            return
        if mobility:
            region.node_runs.each(leaving_shares, plain(mobility), density, self._sum, self._shares)
        else:
            region.node_runs.each(_shares, density, self.total(region, density), self._shares)
        given = (self._shares, self._sum, congestive, (weight, less), self._congestive)
        region.faces.each(add_muscl_transfers, *given, out, scratch=(self._phases + 1, LONGEST_SPAN))

    def correct_desired(self, old: State, new: State, explicit: Floats, congestive: Floats) -> None:
        """Raise the upwind transport of w to second order, in place, by flux-corrected transport.

        The high-order flux is the whole mass transfer times the MUSCL value of (wⁿ + wⁿ⁺¹)/2.
        """
        mesh = self._mesh
        for phase, component in self._varying:
            before, after = old.desired[phase, component], new.desired[phase, component]
            (mass, either, midway, lowest, highest), moved = self._on_nodes, self._on_faces
            densities = old.density[phase], new.density[phase]
            transfers = explicit[phase], congestive[phase]
            mesh.whole.node_runs.each(_survey, before, after, *densities, mesh.volume, self._on_nodes)
            mesh.face_spans.each(_antidiffusive, before, after, midway, either, *transfers, moved)
            moved[mesh.boundary.face] = 0
            mesh.cell_spans.each(zalesak_limiter, after, mass, lowest, highest, moved, *self._may_move)
            mesh.face_spans.each(limit_transfers, *self._may_move, moved)
            mesh.cell_spans.each(add_transfers, moved, mass, after)


def _rows_for_threads(mesh: Mesh) -> list[tuple[Ints, Mask, Ints]]:
    """For each thread: where its rows of cells start and end, its marks of solved nodes, and its stack."""
    row = mesh.floor.index // mesh.grid.counts[0]
    starts = np.flatnonzero(np.diff(row, prepend=-1, append=-1)).astype(np.uint64)
    cuts = np.unique(np.searchsorted(starts, np.linspace(0, mesh.cells, part_count(mesh.cells) + 1)))
    return [
        (starts[first : last + 1], np.zeros(mesh.nodes, bool), np.zeros(mesh.cells, np.uint32))
        for first, last in itertools.pairwise(cuts)
    ]


@unaliased
def _sums(table: Ints, densities: Floats, total: Floats) -> None:
    for r in range(len(table)):
        for node in range(table[r, 0], table[r, 0] + table[r, 1]):
            total[node] = 0.0
        for phase in range(len(densities)):
            for node in items_of(table, r, phase):
                total[node] += densities[phase, node]


@unaliased
def _add_multiple(table: Ints, factor: float, values: Floats, out: Floats) -> None:
    for r in range(len(table)):
        for item in range(table[r, 0], table[r, 0] + table[r, 1]):
            out[item] += factor * values[item]


@unaliased
def _shares(table: Ints, masses: Floats, total: Floats, shares: Floats) -> None:
    for r in range(len(table)):
        for phase in range(len(masses)):
            for node in items_of(table, r, phase):
                shares[phase, node] = masses[phase, node] / max(total[node], _SMALLEST)


@unaliased
def _shared_out(table: Ints, shares: Floats, total: Floats, cells: np.uint64, densities: Floats) -> None:
    for r in range(len(table)):
        for phase in range(len(shares) * (table[r, 0] < cells)):
            for cell in items_of(table, r, phase):
                densities[phase, cell] = shares[phase, cell] * total[cell]


@no_refcount
def _survey(
    table: Ints,
    before: Floats,
    after: Floats,
    old_density: Floats,
    density: Floats,
    volume: Floats,
    found: Floats,
) -> None:
    """Rows of: the new mass, that plus the old, w midway, and its extremes. Vacuum has no w."""
    for r in range(len(table)):
        for node in range(table[r, 0], table[r, 0] + table[r, 1]):
            old, new = before[node], after[node]
            old_mass, mass = old_density[node] * volume[node], density[node] * volume[node]
            had, has = old_mass > TRACE, mass > TRACE
            found[0, node], found[1, node] = mass, old_mass + mass
            found[2, node] = ((old + new) / 2 if had else new) if has else old
            found[3, node] = min(old if had else np.inf, new if has else np.inf)
            found[4, node] = max(old if had else -np.inf, new if has else -np.inf)


@unaliased
def _antidiffusive(
    table: Ints,
    before: Floats,
    after: Floats,
    midway: Floats,
    mass: Floats,
    explicit: Floats,
    congestive: Floats,
    moved: Floats,
) -> None:
    """The high-order transfers of mass × w, less the upwind ones."""
    for r in range(len(table)):
        span = face_span(table, r)
        for k in range(span.length):
            low, up = span.lower.node + k, span.upper.node + k
            first, second = explicit[span.first + k], congestive[span.first + k]
            high_order = muscl_value(span, midway, mass, first + second, k)
            old_low, old_up, new_low, new_up = before[low], before[up], after[low], after[up]
            old_upwind, new_upwind = old_low if first > 0 else old_up, new_low if second > 0 else new_up
            moved[span.first + k] = first * (high_order - old_upwind) + second * (high_order - new_upwind)
