"""The implicit congestion solve over a whole mesh. `newton` has the method."""

from typing import Any

import numpy as np

from jostle.continuum.implicit import newton
from jostle.continuum.implicit.multigrid import MultigridSolver
from jostle.continuum.implicit.newton import (
    Iterate,
    extrapolated,
    jacobi_update,
    linearise,
    residual_of,
    worst_cell,
)
from jostle.continuum.implicit.tridiagonal import LineSolver
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mesh.spans import LONGEST_SPAN, Spans, cell_span, is_beside, number_of
from jostle.continuum.state import NOT_CONVERGED, StepRejectedError
from jostle.laws.congestion import Curve, values_and_slopes
from jostle.support.arrays import Floats, Ints, staggered
from jostle.support.compiled import no_refcount, plain, unaliased

# Newton's next linearisation makes a closer linear solve wasted work.
_CLOSEST, _LOOSEST = 3e-4, 0.1


class LinearSystem:
    """storage·x + Σ weight·(x − x_neighbour) = residual on the cells, with x = 0 in the ghosts."""

    def __init__(self, mesh: Mesh, conductance: Floats, counters: dict[str, int]) -> None:
        self._boundary, self._counters = mesh.boundary, counters
        self._solver = LineSolver(mesh) if mesh.grid.dimension == 1 else MultigridSolver(mesh, conductance)
        self.storage, self.residual = self._solver.storage, self._solver.residual
        self._is_inner = np.maximum(mesh.faces.lower, mesh.faces.upper) < mesh.cells
        self._inner_weights = np.empty(len(conductance))

    def add_solution(self, estimate: Floats, weights: Floats, multiple: float, reduction: float) -> None:
        if len(self._boundary.face):
            # The linear solvers see a ghost's coupling only on the diagonal.
            np.add.at(self.storage, self._boundary.cell, weights[self._boundary.face])
            weights = np.multiply(weights, self._is_inner, out=self._inner_weights)
        self._counters["linear_iterations"] += self._solver.add_solution(
            estimate, weights, multiple, reduction
        )


class ImplicitSolver:
    carried = ("iterate", "_earlier")

    def __init__(
        self,
        mesh: Mesh,
        curve: Curve,
        capacity: float,
        conductance: Floats,
        start: Floats,
        counters: dict[str, int],
    ) -> None:
        """The weights of a solve are near a multiple of `conductance`. Ghosts keep the crowding `start`."""
        self._mesh, self._curve, self._capacity, self._counters = mesh, curve, capacity, counters
        self._linear = LinearSystem(mesh, conductance, counters)
        self.iterate, self._earlier = Iterate(*map(staggered, [mesh.nodes] * 4)), staggered(mesh.nodes)
        self.restart(start)
        # A span is updated only while unconverged, and measured only if it or a neighbour has moved.
        spans = len(mesh.cell_spans.table)
        self._book = (np.zeros(spans, bool), np.zeros(spans, int))
        self._round = 0

    def restart(self, crowding: Floats) -> None:
        """Forget the earlier solves, as after one that failed."""
        iterate = self.iterate
        iterate.crowding[:] = crowding
        iterate.potential[:], iterate.slope[:] = values_and_slopes(self._curve, crowding)
        iterate.estimate[:] = self._earlier[:] = iterate.potential

    def hold(self, ghosts: Ints, crowding: Floats) -> None:
        """Change the Dirichlet values."""
        iterate = self.iterate
        iterate.crowding[ghosts] = crowding
        iterate.potential[ghosts], iterate.slope[ghosts] = values_and_slopes(self._curve, crowding)
        iterate.estimate[ghosts] = iterate.potential[ghosts]

    def solve(
        self, cells: Spans, mass: Floats, weights: Floats, multiple: float, ahead: float, density: Floats
    ) -> None:
        """Fill in `density`, and leave the solution in `iterate`, or raise StepRejectedError.

        The solution is expected `ahead` times as far from the last one as that was from the one before.
        """
        iterate, is_pending = self.iterate, self._book[0]
        curve, system = plain(self._curve), (mass, self._mesh.volume, weights, self._capacity, plain(iterate))
        cells.each(_predict, iterate.potential, self._earlier, ahead, iterate.estimate)
        is_pending[:] = True
        for _ in range(newton.MAX_ITERATIONS):
            self._round += 1
            cells.each(_with_scratch, self._book, self._round, *system, curve)
            residuals = cells.each(_residuals, self._book, self._round, *system, density)
            excess, stiff, unbounded = map(max, zip(*residuals, strict=True))
            if excess == unbounded == 0:
                return
            self._counters["newton_iterations"] += 1
            if stiff:
                self._correct(cells, density, weights, multiple, min(max(0.2 / excess, _CLOSEST), _LOOSEST))
                is_pending[:] = True
        raise StepRejectedError(
            NOT_CONVERGED, worst_cell(density[: self._mesh.cells], iterate.crowding, self._capacity)
        )

    def _correct(
        self, cells: Spans, density: Floats, weights: Floats, multiple: float, reduction: float
    ) -> None:
        mesh, linear = self._mesh, self._linear
        system = (density, mesh.volume, self._capacity, plain(self.iterate))
        mesh.cell_spans.each(_linearise, *system, linear.storage, linear.residual)
        linear.add_solution(self.iterate.estimate, weights, multiple, reduction)
        # A cell that is passed over keeps its Ψ, so its neighbours must not expect another.
        _reset_between(cells.table, mesh.cells, self.iterate.potential, self.iterate.estimate)


@no_refcount
def _linearise(
    table: Ints,
    density: Floats,
    volume: Floats,
    capacity: float,
    iterate: Iterate,
    storage: Floats,
    residual: Floats,
) -> None:
    for r in range(len(table)):
        linearise(
            table[r, 0], table[r, 0] + table[r, 1], density, volume, capacity, iterate, storage, residual
        )


@no_refcount
def _reset_between(table: Ints, cells: int, potential: Floats, estimate: Floats) -> None:
    """In the cells that lie in none of the spans."""
    for r in range(len(table) + 1):
        first = table[r - 1, 0] + table[r - 1, 1] if r else np.uint64(0)
        for cell in range(first, table[r, 0] if r < len(table) else np.uint64(cells)):
            estimate[cell] = potential[cell]


@no_refcount
def _predict(table: Ints, potential: Floats, earlier: Floats, ahead: float, estimate: Floats) -> None:
    for r in range(len(table)):
        for cell in range(table[r, 0], table[r, 0] + table[r, 1]):
            estimate[cell] = extrapolated(potential[cell], ahead * (potential[cell] - earlier[cell]))
            earlier[cell] = potential[cell]


def _with_scratch(table: Ints, *arguments: Any) -> None:
    arguments += (np.empty((2, LONGEST_SPAN)),)
    _jacobi_updates(table, *arguments)


@unaliased
def _jacobi_updates(
    table: Ints,
    book: Any,
    round_: int,
    mass: Floats,
    volume: Floats,
    weights: Floats,
    capacity: float,
    arrays: Iterate,
    curve: Curve,
    scratch: Floats,
) -> None:
    is_pending, last_moved = book
    for r in range(len(table)):
        if is_pending[number_of(table, r)]:
            jacobi_update(cell_span(table, r), mass, volume, weights, curve, capacity, arrays, scratch)
            last_moved[number_of(table, r)] = round_


@no_refcount
def _residuals(
    table: Ints,
    book: Any,
    round_: int,
    mass: Floats,
    volume: Floats,
    weights: Floats,
    capacity: float,
    arrays: Iterate,
    density: Floats,
) -> tuple[int, int, int]:
    is_pending, last_moved = book
    excess = stiff = unbounded = 0
    for r in range(len(table)):
        if is_beside(table, r, last_moved, round_):
            found = residual_of(cell_span(table, r), mass, volume, weights, capacity, arrays, density)
            is_pending[number_of(table, r)] = found.excess + found.unbounded > 0
            excess, stiff, unbounded = (
                max(excess, found.excess),
                stiff + found.stiff,
                unbounded + found.unbounded,
            )
    return excess, stiff, unbounded
