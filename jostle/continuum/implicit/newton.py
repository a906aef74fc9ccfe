"""The implicit equation of the congestion term, and the steps of Newton's method for it on one span of cells.

    volume·ρ(s) + Σ weight·(Ψ(s) − Ψ(s_neighbour)) = mass.

It is the elliptic problem of the paper's section 3.3, in the crowding s = ρ/(ρ_max − ρ). Ψ is φ for the
paper's schemes and the pressure P for `bounded`. Each Newton step is linear in Ψ, and is followed by a
nonlinear Jacobi update. That is Newton's method in the unknown ρ + Ψ·Σ weight, which follows ρ in vacuum and
Ψ in a jam, so neither is singular.
"""

from typing import NamedTuple

import numpy as np

from jostle.continuum.mesh.spans import CellSpan, on_face
from jostle.laws.congestion import Curve, crowding_of, evaluate, value_and_slope
from jostle.laws.vacuum import TRACE
from jostle.support.arrays import Floats
from jostle.support.compiled import inlined, no_refcount

MAX_ITERATIONS = 60
# Relative to the room left below capacity. Mass does not depend on it: see `residual_of`.
_TOLERANCE = 1e-9
_ROUNDING = 32 * np.finfo(float).eps
_MAX_CROWDING = 1e15
# A cell whose s changes by less than this share needs only one step towards its own root. So does one
# that is weakly coupled, and stays thinner than this.
_SMALL_STEP, _THIN = 0.1, 0.01
# Below this ratio of coupling to storage, Jacobi's method alone converges faster than a linear solve repays.
_WEAK = 0.03


class Equation(NamedTuple):
    mass: Floats  # [node]
    volume: Floats  # [node]
    weights: Floats  # [face]
    capacity: float


class Iterate(NamedTuple):
    """All over the nodes."""

    crowding: Floats  # s
    potential: Floats  # Ψ(s)
    slope: Floats  # Ψ′(s)
    estimate: Floats  # of the solution's Ψ, at which neighbours are held


class Residual(NamedTuple):
    excess: int  # the largest residual over the one allowed, rounded down; 0 when converged
    stiff: int  # the unconverged cells that need a linear solve
    unbounded: int  # the cells outside [0, ρ_max)


@inlined
def extrapolated(value: float, change: float) -> float:
    return min(max(value + change, 0.5 * value), 2 * value)


@inlined
def exchange(span: CellSpan, k: int, weights: Floats, potential: Floats) -> tuple[float, float]:
    """What a cell gains from its neighbours, and the sum of its weights."""
    gain = total = 0.0
    for direction in range(len(span.face)):
        weight = on_face(span, direction, weights, k)
        gain += weight * (potential[span.beside[direction] + k] - potential[span.first + k])
        total += weight
    return gain, total


@inlined
def jacobi_update(span: CellSpan, equation: Equation, curve: Curve, iterate: Iterate, work: Floats) -> None:
    """Nonlinear Jacobi: solve ρ(s) + Ψ(s)·Σ weight = mass + Σ weight·Ψ_neighbour for each cell's s."""
    (mass, volume, weights, capacity), (crowding, potential, slope, estimate) = equation, iterate
    far = 0
    for k in range(span.length):
        cell = span.first + k
        load, total = mass[cell], 0.0
        for direction in range(len(span.face)):
            weight = on_face(span, direction, weights, k)
            load += weight * max(estimate[span.beside[direction] + k], 0.0)
            total += weight
        s, full = crowding[cell], capacity * volume[cell]
        shortfall = (load - total * potential[cell]) * (1 + s) - full * s
        rise = full + total * slope[cell] * (1 + s) ** 2
        # Newton's step, corrected for the bend of ρ(s), which makes it exact where nothing is coupled.
        step = shortfall * (1 + s) * rise / (rise * rise - full * shortfall)
        is_free = (rise < (1 + _WEAK) * full) & (s + step < _THIN) & (s + step > _SMALL_STEP * s)
        is_near = ((abs(step) <= _SMALL_STEP * s) | is_free) & (full * shortfall < 0.5 * rise * rise)
        # A mere trace pushes nobody, and so stays where it is.
        step, is_near = (-s, True) if load < TRACE else (step, is_near)
        crowding[cell] = s + step if is_near else s
        work[0, k], work[1, k] = -1.0 if is_near else load, total
        far += not is_near
    for k in range(span.length if far else np.uint64(0)):
        if work[0, k] >= 0:
            cell = span.first + k
            load, total = work[0, k] / volume[cell], work[1, k] / volume[cell]
            crowding[cell] = cell_root(load, total, crowding[cell], curve, capacity)
    # Even after a tiny step: along its tangent Ψ would drift from Ψ(s), and the residual could not show it.
    evaluate(curve, crowding, potential, slope, span.first, span.length)


@no_refcount
def cell_root(load: float, total: float, s: float, curve: Curve, capacity: float) -> float:
    """Of ρ(s) + total·Ψ(s) = load, from any start, by Newton's method safeguarded with bisection."""
    pieces, shift, first = curve
    low, high = 0.0, min(crowding_of(load, capacity), _MAX_CROWDING) if load < capacity else _MAX_CROWDING
    if s > high or s == 0 or high < 1e-3:
        s = min(high, 1.0)
    for _ in range(200):
        value, rise = value_and_slope(pieces, shift, first, s)
        room = 1.0 / (1.0 + s)
        shortfall = load - capacity * s * room - total * value
        step = shortfall / (capacity * room * room + total * rise)
        if not abs(step) > 1e-5 * s:
            return s + step
        low, high = (s, high) if shortfall > 0 else (low, s)
        s = _next_crowding(s, step, low, high)
    return s


@inlined
def _next_crowding(s: float, step: float, low: float, high: float) -> float:
    """Newton's step if it stays in the bracket and grows s at most eightfold; else bisection in log s."""
    if low < s + step <= high and step < 7 * s:
        return s + step
    if step > 0:
        return min(8 * s, high) if s < high else s
    return float(np.sqrt(low * high)) if low > 0 else high / 8


@inlined
def residual_of(span: CellSpan, equation: Equation, iterate: Iterate, density: Floats) -> Residual:
    """Fill in the density, and measure the residual: its distance from ρ(s).

    The density is formed from the transfers and not from s, so mass is conserved to rounding at any
    tolerance. Its bounds are part of the test for convergence, and so are never imposed.
    """
    (mass, volume, weights, capacity), (crowding, potential, slope, estimate) = equation, iterate
    excess, stiff, unbounded = np.int64(0), 0, 0
    for k in range(span.length):
        cell = span.first + k
        gain, total = exchange(span, k, weights, potential)
        s, rise, size, after = crowding[cell], slope[cell], volume[cell], mass[cell] + gain
        # The residual and what is allowed are both times 1 + s, which spares a division.
        rho, full = after / size, capacity * size
        allowed = _TOLERANCE * full + _ROUNDING * (1 + s) * (full + total * s * rise)
        ratio = abs(after * (1 + s) - full * s) / allowed
        density[cell], estimate[cell] = rho, potential[cell]
        # As an integer, because a maximum of floats does not vectorise. NaN counts as the largest.
        excess = max(excess, np.int64(ratio if ratio < 1e18 else 1e18))
        stiff += (ratio >= 1) & (total * rise * (1 + s) ** 2 > _WEAK * full)
        unbounded += not ((rho >= 0) & (rho < capacity))
    return Residual(int(excess), stiff, unbounded)


@inlined
def linearise(
    span: CellSpan, equation: Equation, iterate: Iterate, density: Floats, storage: Floats, residual: Floats
) -> None:
    """The diagonal of Newton's matrix, less the couplings, and its right side."""
    (_, volume, _, capacity), (crowding, _, slope, _) = equation, iterate
    for cell in range(span.first, span.first + span.length):
        room = 1.0 / (1.0 + crowding[cell])
        storage[cell] = volume[cell] * capacity * room * room / max(slope[cell], 1e-100)
        residual[cell] = volume[cell] * (density[cell] - capacity * crowding[cell] * room)


@no_refcount
def worst_cell(density: Floats, crowding: Floats, capacity: float) -> int:
    worst, largest = 0, 0.0
    for cell in range(len(density)):
        error = abs(density[cell] - capacity * crowding[cell] / (1 + crowding[cell]))
        if not error <= largest:
            worst, largest = cell, error
    return worst
