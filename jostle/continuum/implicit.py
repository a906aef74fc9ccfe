"""The implicit congestion solve: ρ(s) + Σ weight·(Ψ(s) − Ψ(s_neighbour)) = target.

Ψ is φ for the paper's schemes and the pressure P for `bounded`. Each Newton step is linear in Ψ,
and each cell then solves its own equation for s with its neighbours held. That is Newton's method
in the unknown ρ + Ψ·Σ weight, which follows ρ in vacuum and Ψ in a jam, so neither is singular.
"""

from typing import NamedTuple

import numpy as np

from jostle.arrays import Floats, Ints
from jostle.compiled import compiled, inlined
from jostle.continuum.mesh import Faces, Mesh
from jostle.continuum.multigrid import MultigridSolver
from jostle.continuum.state import StepRejectedError
from jostle.continuum.tridiagonal import LineSolver
from jostle.scenario.congestion import Curve, crowding_of, value_and_slope, values_and_slopes

_MAX_ITERATIONS = 60
# Relative to the room left below capacity. Mass does not depend on it: see `_linearise`.
_TOLERANCE = 1e-9
_ROUNDING = 32 * np.finfo(float).eps
_MAX_CROWDING = 1e15


class Solution(NamedTuple):
    density: Floats  # [node]
    crowding: Floats  # [node]
    transfers: Floats  # [face]


class Extrapolation(NamedTuple):
    """Cells that also gain ratio × the transfer that they send in `direction`: the paper's outflow."""

    cell: Ints
    direction: Ints
    ratio: Floats


class _System(NamedTuple):
    neighbours: Ints
    coupling: Floats  # [cell, direction]
    curve: Curve
    capacity: float
    crowding: Floats  # [node]: the iterate s,
    potential: Floats  # Ψ(s)
    slope: Floats  # and Ψ′(s)


class ImplicitSolver:
    def __init__(
        self, mesh: Mesh, curve: Curve, capacity: float, counters: dict[str, int], axis: int | None
    ) -> None:
        """`axis` names the one axis along which the cells are joined, if there is only one."""
        self._mesh, self._curve, self._capacity, self._counters = mesh, curve, capacity, counters
        self._linear = MultigridSolver(mesh) if axis is None else LineSolver(mesh, axis)

    def solve(
        self, target: Floats, weights: Floats, guess: Floats, extrapolation: Extrapolation | None = None
    ) -> Solution:
        """Raises StepRejectedError unless it finds a density in [0, ρ_max)."""
        if not target.min() >= 0:
            raise StepRejectedError("transport takes more from a cell than it holds", int(target.argmin()))
        faces, gates, cells = self._mesh.faces, self._mesh.gates, self._mesh.cells
        # Each equation is per unit volume. Times the volume, the linear system is symmetric again.
        volume, jacobian = self._mesh.floor.volume, _couplings(faces, weights)
        coupling = jacobian / volume[:, None] if self._mesh.is_cut else jacobian
        iterate = (guess.copy(), *values_and_slopes(self._curve, guess))
        system = _System(faces.neighbours, coupling, self._curve, self._capacity, *iterate)
        # A ghost's Ψ is given, so the linear solvers see its coupling only on the diagonal.
        jacobian = jacobian.copy() if len(gates.face) else jacobian
        jacobian[gates.cell, gates.direction] = 0
        correction, density, supply = np.zeros(len(target)), target.copy(), target
        storage, residual = np.empty(cells), np.empty(cells)

        for _ in range(_MAX_ITERATIONS):
            if extrapolation is not None:
                supply = _extrapolate(extrapolation, system, system.potential + correction, target, jacobian)
            _settle(system, supply, correction)
            if extrapolation is not None:
                supply = _extrapolate(extrapolation, system, system.potential, target, jacobian)
            worst, is_close = _linearise(system, supply, density, storage, residual)
            if worst < 0:
                return Solution(
                    density, system.crowding, downhill_transfers(faces, weights, system.potential)
                )
            if is_close:
                # Only traces in empty cells are amiss. The linear solver's noise made them, so it rests.
                correction[:] = 0
                continue
            correction[:cells], iterations = self._linear.solve(storage * volume, jacobian, residual * volume)
            self._counters["newton_iterations"] += 1
            self._counters["linear_iterations"] += iterations
        raise StepRejectedError("the implicit congestion solve finds no density below capacity", worst)


def _extrapolate(
    rule: Extrapolation, system: _System, potential: Floats, target: Floats, jacobian: Floats
) -> Floats:
    """The target with the extrapolated gain added. Sets the gain's part of the `jacobian`."""
    at = (rule.cell, rule.direction)
    sent = system.coupling[at] * np.maximum(potential[rule.cell] - potential[system.neighbours[at]], 0)
    jacobian[at] = system.coupling[at] * (1 - (sent > 0) * rule.ratio)
    supply = target.copy()
    np.add.at(supply, rule.cell, rule.ratio * sent)
    return supply


@compiled
def _couplings(faces: Faces, weights: Floats) -> Floats:
    of_cell = faces.of_cell
    coupling = np.empty(of_cell.shape)
    for cell in range(len(of_cell)):
        for direction in range(of_cell.shape[1]):
            face = of_cell[cell, direction]
            coupling[cell, direction] = weights[face] if face >= 0 else 0.0
    return coupling


@compiled
def downhill_transfers(faces: Faces, weights: Floats, potential: Floats) -> Floats:
    lower, upper = faces.lower, faces.upper
    transfers = np.empty(len(lower))
    for face in range(len(lower)):
        transfers[face] = weights[face] * (potential[lower[face]] - potential[upper[face]])
    return transfers


@compiled
def _settle(system: _System, target: Floats, correction: Floats) -> None:
    """Solve ρ(s) + Ψ(s)·Σ coupling = load in each cell, with its neighbours at Ψ + correction."""
    neighbours, coupling, (pieces, shift, first), capacity, crowding, potential, slope = system
    estimate = np.empty(len(potential))
    for node in range(len(potential)):
        estimate[node] = max(potential[node] + correction[node], 0.0)
    for cell in range(len(coupling)):
        load, total = target[cell], 0.0
        for direction in range(coupling.shape[1]):
            load += coupling[cell, direction] * estimate[neighbours[cell, direction]]
            total += coupling[cell, direction]
        s, value, rise = crowding[cell], potential[cell], slope[cell]
        low, high = 0.0, min(crowding_of(load, capacity), _MAX_CROWDING) if load < capacity else _MAX_CROWDING
        if s > high or s == 0:
            s = min(high, 1.0)
            value, rise = value_and_slope(pieces, shift, first, s)
        for _ in range(200):
            room = 1.0 / (1.0 + s)
            shortfall = load - capacity * s * room - total * value
            step = shortfall / (capacity * room * room + total * rise)
            low, high = (s, high) if shortfall > 0 else (low, s)
            is_close = not abs(step) > 1e-5 * s
            s = _next_crowding(s, step, low, high) if not is_close else s + step
            value, rise = value_and_slope(pieces, shift, first, s)
            if is_close:
                break
        crowding[cell], potential[cell], slope[cell] = s, value, rise


@inlined
def _next_crowding(s: float, step: float, low: float, high: float) -> float:
    """Newton's step if it stays in the bracket and grows s at most eightfold; else bisection in log s."""
    if low < s + step <= high and step < 7 * s:
        return s + step
    if step > 0:
        return min(8 * s, high) if s < high else s
    return float(np.sqrt(low * high)) if low > 0 else high / 8


@compiled
def _linearise(
    system: _System, target: Floats, density: Floats, storage: Floats, residual: Floats
) -> tuple[int, bool]:
    """Fill in Newton's diagonal and residual; return the worst cell (-1 if converged) and whether
    every residual is small.

    The density is formed from the transfers and not from s, so mass is conserved to rounding at any
    tolerance. Its bounds are part of the test for convergence, and so are never imposed.
    """
    neighbours, coupling, _, capacity, crowding, potential, slope = system
    cells, worst, worst_ratio, unbounded = len(coupling), -1, 1.0, -1
    for cell in range(cells):
        gain = total = anchored = 0.0
        for direction in range(coupling.shape[1]):
            other = neighbours[cell, direction]
            gain += coupling[cell, direction] * (potential[other] - potential[cell])
            total += coupling[cell, direction]
            anchored += coupling[cell, direction] if other >= cells else 0.0
        room = 1.0 / (1.0 + crowding[cell])
        density[cell] = target[cell] + gain
        residual[cell] = density[cell] - capacity * crowding[cell] * room
        storage[cell] = anchored + capacity * room * room / max(slope[cell], 1e-100)
        allowed = _TOLERANCE * capacity * room + _ROUNDING * (capacity + total * crowding[cell] * slope[cell])
        if not abs(residual[cell]) <= worst_ratio * allowed:
            worst, worst_ratio = cell, abs(residual[cell]) / allowed
        if not 0 <= density[cell] < capacity:
            unbounded = cell
    return (worst, False) if worst >= 0 else (unbounded, True)
