"""The implicit equation of hard congestion, ε = 0: a linear complementarity problem for the pressure P.

    volume·ρ + Σ weight·(P − P_neighbour) = mass,    P ≥ 0,    ρ ≤ ρ_max,    P (ρ_max − ρ) = 0.

It is system (2.6) of the paper, with P = ρ_max φ̄. The primal-dual active-set method solves it, which is a
semismooth Newton method (Hintermüller, Ito and Kunisch, SIAM J. Optim. 13, 2002). The active set is the jam.
In it the equation is Poisson's, and P = 0 outside. A jam that fills a closed room has no outside, so its P is
fixed only up to a constant. It gets the least P that is nowhere negative.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from jostle.continuum.implicit.newton import Equation, Iterate, exchange
from jostle.continuum.implicit.solver import LinearSystem, predict
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mesh.spans import Spans, cell_span
from jostle.continuum.state import NOT_CONVERGED, StepRejectedError
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled, plain

# A jam's density is set to ρ_max, so its residual must be rounding error, or mass would be lost.
_ROUNDING = 8 * np.finfo(float).eps
# Storages, as shares of a cell's coupling: one holds P at 0, and one regularises a jam with no edge.
_HELD, _REGULAR = 1e30, 1e-14
# Of the linear solve, while the jam's edge moves and once it stands.
_LOOSE, _CLOSEST = 1e-2, 1e-7
_SPARE_ITERATIONS = 60


class ActiveSetSolver:
    """It stands in for `ImplicitSolver`. The iterate's crowding and potential are both P."""

    carried = ("iterate", "_earlier")
    is_uneven = False

    def __init__(self, mesh: Mesh, capacity: float, conductance: Floats, counters: dict[str, int]) -> None:
        self._mesh, self._capacity, self._counters = mesh, capacity, counters
        self._linear = LinearSystem(mesh, conductance, counters)
        self.iterate, self._earlier = Iterate(*np.zeros((4, mesh.nodes))), np.zeros(mesh.nodes)
        # An iteration moves the edge by at least one cell, and a nearly packed crowd jams all at once.
        self._most_iterations = _SPARE_ITERATIONS + 2 * int(sum(mesh.grid.cells))
        self._closed_rooms = _closed_rooms(mesh, conductance)

    def restart(self, crowding: Floats) -> None:
        self.iterate.crowding[:] = self.iterate.potential[:] = self._earlier[:] = crowding

    def hold(self, ghosts: Ints, crowding: Floats) -> None:
        """An inflow is under no pressure, whatever its density."""

    def solve(
        self, cells: Spans, mass: Floats, weights: Floats, multiple: float, ahead: float, density: Floats
    ) -> None:
        pressure, trial, linear = self.iterate.potential, self.iterate.estimate, self._linear
        equation = plain(Equation(mass, self._mesh.volume, weights, self._capacity))
        self._mesh.whole.node_runs.each(predict, pressure, self._earlier, ahead, trial)
        for _ in range(self._most_iterations):
            pressure.fill(0)
            moved = sum(cells.each(_choose_active_set, equation, trial, pressure))
            for room in self._closed_rooms:
                if pressure[room[0]] > 0:
                    pressure[room] -= pressure[room].min()
            linear.storage.fill(_HELD * weights.max(initial=1e-200))
            linear.residual.fill(0)
            found = cells.each(_linearise, equation, pressure, linear.storage, linear.residual, density)
            if (excess := max(found, default=0)) <= 1:
                self.iterate.crowding[:] = pressure
                return
            self._counters["newton_iterations"] += 1
            is_jammed = linear.storage[: self._mesh.cells] < _HELD * weights.max(initial=1e-200)
            trial[:] = pressure
            linear.add_solution(trial, weights, multiple, _LOOSE if moved else max(0.2 / excess, _CLOSEST))
            trial[: self._mesh.cells] *= is_jammed
        raise StepRejectedError(NOT_CONVERGED, int(density[: self._mesh.cells].argmax()))


def _closed_rooms(mesh: Mesh, conductance: Floats) -> list[Ints]:
    """The cells of each connected part of the floor that no inflow holds at P = 0."""
    ends = (mesh.faces.lower[conductance > 0], mesh.faces.upper[conductance > 0])
    links = sparse.coo_array((np.ones(len(ends[0])), ends), (mesh.nodes,) * 2)
    part = connected_components(links, directed=False)[1]
    return [np.flatnonzero(part == label) for label in np.setdiff1d(part[: mesh.cells], part[mesh.cells :])]


@compiled
def _choose_active_set(table: Ints, equation: Equation, trial: Floats, pressure: Floats) -> int:
    """Keep the pressure of cells that would be overfull without any. Returns how many join or leave."""
    (mass, volume, weights, capacity), moved = equation, 0
    for r in range(len(table)):
        span = cell_span(table, r)
        for k in range(span.length):
            cell = span.first + k
            gain, total = exchange(span, k, weights, trial)
            is_jammed = mass[cell] + gain + total * trial[cell] > capacity * volume[cell] * (1 + _ROUNDING)
            pressure[cell] = max(trial[cell], 0.0) * is_jammed
            moved += is_jammed != (trial[cell] > 0)
    return moved


@compiled
def _linearise(
    table: Ints, equation: Equation, pressure: Floats, storage: Floats, residual: Floats, density: Floats
) -> float:
    """Fill in the density and the jam's linear system. Returns the worst residual over its rounding."""
    (mass, volume, weights, capacity), excess = equation, 0.0
    for r in range(len(table)):
        span = cell_span(table, r)
        for k in range(span.length):
            cell = span.first + k
            gain, total = exchange(span, k, weights, pressure)
            full = capacity * volume[cell]
            surplus, allowed = mass[cell] + gain - full, _ROUNDING * (full + total * pressure[cell])
            if pressure[cell] > 0 or surplus > allowed:
                storage[cell], residual[cell], density[cell] = _REGULAR * total, surplus, capacity
                excess = max(excess, abs(surplus) / allowed)
            else:
                density[cell] = min((mass[cell] + gain) / volume[cell], capacity)
    return excess
