"""The implicit congestion solve over a whole mesh. `newton` has the method."""

from typing import NamedTuple

import numpy as np

from jostle.continuum.implicit import newton
from jostle.continuum.implicit.multigrid import MultigridSolver
from jostle.continuum.implicit.newton import (
    Equation,
    Iterate,
    extrapolated,
    jacobi_update,
    linearise,
    residual_of,
)
from jostle.continuum.implicit.tridiagonal import LineSolver
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mesh.spans import LONGEST_SPAN, Spans, cell_span, face_span, is_beside, number_of
from jostle.continuum.state import NOT_CONVERGED, StepRejectedError
from jostle.laws.congestion import Curve, values_and_slopes
from jostle.support.arrays import Floats, Ints, Mask, staggered
from jostle.support.compiled import no_refcount, plain, unaliased

# Newton's next linearisation makes a closer linear solve wasted work.
_CLOSEST, _LOOSEST = 3e-4, 0.1
# A linear solve that takes more iterations has weights far from a multiple of the conductance, as where some
# stand and others walk.
_USUAL_ITERATIONS = 8


class _Progress(NamedTuple):
    """A span is updated only while unconverged, and measured only if it or a neighbour has moved."""

    is_pending: Mask  # [span]
    last_moved: Ints  # [span] the iteration
    iteration: int  # counted over all solves


class LinearSystem:
    """storage·x + Σ weight·(x − x_neighbour) = residual on the cells, with x = 0 in the ghosts."""

    def __init__(self, mesh: Mesh, conductance: Floats, counters: dict[str, int]) -> None:
        """The weights are near a multiple of `conductance`, unless `begin` says that it must follow them."""
        self._mesh, self._counters = mesh, counters
        # That of an open side may change, and the solver must not depend on when it is built.
        self._conductance = conductance.copy() if len(mesh.boundary.face) else conductance
        self._is_inner = np.maximum(mesh.faces.lower, mesh.faces.upper) < mesh.cells
        self._inner_weights = np.empty(len(conductance))
        self._build(follows=False)

    def _build(self, *, follows: bool) -> None:
        mesh, self._follows, self._is_behind = self._mesh, follows, follows
        self._solver = (
            LineSolver(mesh)
            if mesh.grid.dimension == 1
            else MultigridSolver(mesh, self._conductance, follows=follows)
        )
        self.storage, self.residual = self._solver.storage, self._solver.residual

    def begin(self, *, follows: bool) -> None:
        """Call before the first solve with each new set of weights."""
        if follows != self._follows:
            self._build(follows=follows)
        self._is_behind = follows

    def add_solution(self, estimate: Floats, weights: Floats, multiple: float, reduction: float) -> int:
        """Returns the iterations taken."""
        solver, boundary = self._solver, self._mesh.boundary
        if len(boundary.face):
            # The linear solvers see a ghost's coupling only on the diagonal.
            np.add.at(self.storage, boundary.cell, weights[boundary.face])
            weights = np.multiply(weights, self._is_inner, out=self._inner_weights)
        if self._is_behind and isinstance(solver, MultigridSolver):
            solver.take_couplings(weights)
            self._is_behind = False
        iterations = solver.add_solution(estimate, weights, 1.0 if self._follows else multiple, reduction)
        self._counters["linear_iterations"] += iterations
        return iterations


class ImplicitSolver:
    carried = ("iterate", "_earlier", "is_uneven")

    def __init__(
        self,
        mesh: Mesh,
        curve: Curve,
        capacity: float,
        conductance: Floats,
        start: Floats,
        counters: dict[str, int],
        has_mobility: bool,
    ) -> None:
        """Without mobility, weights are near a multiple of `conductance`. Ghosts keep `start`'s crowding."""
        self._has_mobility = has_mobility
        self._mesh, self._curve, self._capacity, self._counters = mesh, curve, capacity, counters
        self._linear, self.is_uneven = LinearSystem(mesh, conductance, counters), False
        self.iterate, self._earlier = Iterate(*map(staggered, [mesh.nodes] * 4)), staggered(mesh.nodes)
        self.restart(start)
        spans = len(mesh.cell_spans.table)
        self._is_pending, self._last_moved, self._iteration = np.zeros(spans, bool), np.zeros(spans, int), 0

    def restart(self, crowding: Floats) -> None:
        """Forget the earlier solves, as after one that failed."""
        self.hold(slice(None), crowding)
        self._earlier[:] = self.iterate.potential

    def hold(self, ghosts: Ints | slice, crowding: Floats) -> None:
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
        mesh, linear, iterate, curve = self._mesh, self._linear, self.iterate, plain(self._curve)
        system = plain(Equation(mass, mesh.volume, weights, self._capacity)), plain(iterate)
        cells.each(predict, iterate.potential, self._earlier, ahead, iterate.estimate)
        self._is_pending[:] = True
        linear.begin(follows=self.is_uneven)
        for _ in range(newton.MAX_ITERATIONS):
            self._iteration += 1
            progress = plain(_Progress(self._is_pending, self._last_moved, self._iteration))
            cells.each(_jacobi_updates, progress, *system, curve, scratch=(2, LONGEST_SPAN))
            residuals = cells.each(_residuals, progress, *system, density)
            excess, stiff, unbounded = map(max, zip(*residuals, strict=True))
            if excess == unbounded == 0:
                return
            self._counters["newton_iterations"] += 1
            if stiff:
                mesh.cell_spans.each(_linearise, *system, density, linear.storage, linear.residual)
                reduction = min(max(0.2 / excess, _CLOSEST), _LOOSEST)
                iterations = linear.add_solution(iterate.estimate, weights, multiple, reduction)
                self.is_uneven |= self._has_mobility and iterations > _USUAL_ITERATIONS
                # A cell that is passed over keeps its Ψ, so its neighbours must not expect another.
                _reset_between(cells.table, mesh.cells, iterate.potential, iterate.estimate)
                self._is_pending[:] = True
        worst = newton.worst_cell(density[: mesh.cells], iterate.crowding, self._capacity)
        raise StepRejectedError(NOT_CONVERGED, worst)


@unaliased
def _linearise(
    table: Ints, equation: Equation, iterate: Iterate, density: Floats, storage: Floats, residual: Floats
) -> None:
    for r in range(len(table)):
        linearise(cell_span(table, r), equation, iterate, density, storage, residual)


@no_refcount
def _reset_between(table: Ints, cells: int, potential: Floats, estimate: Floats) -> None:
    """In the cells that lie in none of the spans."""
    for r in range(len(table) + 1):
        first = table[r - 1, 0] + table[r - 1, 1] if r else np.uint64(0)
        for cell in range(first, table[r, 0] if r < len(table) else np.uint64(cells)):
            estimate[cell] = potential[cell]


@unaliased
def predict(table: Ints, potential: Floats, earlier: Floats, ahead: float, estimate: Floats) -> None:
    for r in range(len(table)):
        for cell in range(table[r, 0], table[r, 0] + table[r, 1]):
            estimate[cell] = extrapolated(potential[cell], ahead * (potential[cell] - earlier[cell]))
            earlier[cell] = potential[cell]


@unaliased
def _jacobi_updates(
    table: Ints, progress: _Progress, equation: Equation, iterate: Iterate, curve: Curve, scratch: Floats
) -> None:
    is_pending, last_moved, iteration = progress
    for r in range(len(table)):
        if is_pending[number_of(table, r)]:
            jacobi_update(cell_span(table, r), equation, curve, iterate, scratch)
            last_moved[number_of(table, r)] = iteration


@unaliased
def _residuals(
    table: Ints, progress: _Progress, equation: Equation, iterate: Iterate, density: Floats
) -> tuple[int, int, int]:
    is_pending, last_moved, iteration = progress
    excess = stiff = unbounded = 0
    for r in range(len(table)):
        if is_beside(table, r, last_moved, iteration):
            found = residual_of(cell_span(table, r), equation, iterate, density)
            is_pending[number_of(table, r)] = found.excess + found.unbounded > 0
            excess = max(excess, found.excess)
            stiff, unbounded = stiff + found.stiff, unbounded + found.unbounded
    return excess, stiff, unbounded


@unaliased
def congestion_flux(table: Ints, weights: Floats, potential: Floats, out: Floats) -> None:
    """εΔt (Pᵢ − Pᵢ₊₁)/Δx² on each face, given the `weights` εΔt/Δx². The pressure P obeys P′ = ρφ′.

    It is the paper's −ερ∇φ, of equation (2.3), in a form that needs no density on a face.
    """
    for r in range(len(table)):
        span = face_span(table, r)
        for k in range(span.length):
            drop = potential[span.lower.node + k] - potential[span.upper.node + k]
            out[span.first + k] = weights[span.first + k] * drop
