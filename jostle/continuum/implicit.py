"""The implicit congestion solve over a whole mesh. `newton` has the method."""

import numpy as np

from jostle.arrays import Floats, Ints
from jostle.compiled import compiled
from jostle.continuum import newton
from jostle.continuum.mesh import Mesh
from jostle.continuum.multigrid import MultigridSolver
from jostle.continuum.newton import Iterate, extrapolated, linearise, settle
from jostle.continuum.runs import LONGEST_RUN, Runs, cell_run, face_run
from jostle.continuum.state import NOT_CONVERGED, StepRejectedError
from jostle.continuum.tridiagonal import LineSolver
from jostle.scenario.congestion import Curve, look_up, values_and_slopes

# Newton's next linearisation makes a closer linear solve wasted work.
_CLOSEST, _LOOSEST = 3e-4, 0.1


class ImplicitSolver:
    def __init__(
        self, mesh: Mesh, curve: Curve, capacity: float, conductance: Floats, start: Floats, counters: dict[str, int]
    ) -> None:
        """The weights of a solve are near a multiple of `conductance`. Ghosts keep the crowding `start`."""
        self._mesh, self._curve, self._capacity, self._counters = mesh, curve, capacity, counters
        self._linear = LineSolver(mesh) if mesh.grid.dimension == 1 else MultigridSolver(mesh, conductance)
        self.potential, slope = values_and_slopes(curve, start)
        self._work = (self.potential, slope, self.potential.copy(), np.ones(mesh.nodes), np.zeros(mesh.nodes))

    def solve(
        self, cells: Runs, mass: Floats, weights: Floats, multiple: float, past: tuple[Floats, Floats, float],
        crowding: Floats, density: Floats,
    ) -> None:
        """Fill in `crowding`, `density` and `potential`, or raise StepRejectedError.

        `past` is the latest crowding, the one before it, and how many times their difference lies ahead.
        """
        iterate, gates = Iterate(crowding, *self._work), self._mesh.gates
        # As plain tuples, which Numba takes in far sooner than named ones.
        curve, arrays = tuple(self._curve), tuple(iterate)
        system = (mass, self._mesh.volume, weights, self._capacity, arrays)
        cells.each(_begin, *past, curve, arrays)
        for _ in range(newton.MAX_ITERATIONS):
            cells.each(_settle, *system, curve)
            excess, stiff, unbounded = map(max, zip(*cells.each(_linearise, *system, density), strict=True))
            if excess == unbounded == 0:
                return
            self._counters["newton_iterations"] += 1
            if stiff:
                if len(gates.face):
                    # A ghost's Ψ is given, so the linear solvers see its coupling only on the diagonal.
                    np.add.at(iterate.storage, gates.cell, weights[gates.face])
                reduction = min(max(0.2 / excess, _CLOSEST), _LOOSEST)
                self._counters["linear_iterations"] += self._linear.correct(iterate, weights, multiple, reduction)
        raise StepRejectedError(NOT_CONVERGED, int(np.abs(iterate.residual).argmax()))


@compiled
def _begin(table: Ints, latest: Floats, earlier: Floats, ahead: float, curve: Curve, arrays: Iterate) -> None:
    crowding, potential, slope, estimate, _, _ = arrays
    for r in range(len(table)):
        first, length = table[r, 0], table[r, 1]
        for cell in range(first, first + length):
            crowding[cell] = extrapolated(latest[cell], ahead * (latest[cell] - earlier[cell]))
        look_up(curve, crowding, potential, slope, first, length)
        for cell in range(first, first + length):
            estimate[cell] = potential[cell]


@compiled
def _settle(
    table: Ints, mass: Floats, volume: Floats, weights: Floats, capacity: float, arrays: Iterate, curve: Curve
) -> None:
    scratch = np.empty((2, LONGEST_RUN))
    for r in range(len(table)):
        settle(cell_run(table, r), mass, volume, weights, curve, capacity, arrays, scratch)


@compiled
def _linearise(
    table: Ints, mass: Floats, volume: Floats, weights: Floats, capacity: float, arrays: Iterate, density: Floats
) -> tuple[int, int, int]:
    excess = stiff = unbounded = 0
    for r in range(len(table)):
        found = linearise(cell_run(table, r), mass, volume, weights, capacity, arrays, density)
        excess, stiff, unbounded = max(excess, found.excess), stiff + found.stiff, unbounded + found.unbounded
    return excess, stiff, unbounded


@compiled
def downhill_transfers(table: Ints, weights: Floats, potential: Floats, out: Floats) -> None:
    for r in range(len(table)):
        run = face_run(table, r)
        for k in range(run.length):
            drop = potential[run.lower[1] + k] - potential[run.upper[1] + k]
            out[run.first + k] = weights[run.first + k] * drop
