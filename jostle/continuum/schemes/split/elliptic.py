"""The implicit equation of S1 and S2 along a bundle of lines, from section 3.3 of the paper:

    ρ(φᵢ) − εΔt (D_{i+½} − D_{i−½})/Δx = ρᵢⁿ − Δt (F_{i+½} − F_{i−½})/Δx.

`implicit.newton` has the method.
"""

import numpy as np

from jostle.continuum.implicit.newton import Equation, Iterate, jacobi_update, linearise, residual_of
from jostle.continuum.implicit.tridiagonal import thomas_algorithm
from jostle.continuum.mesh.spans import CellSpan
from jostle.continuum.schemes.split.boundaries import (
    eliminate_dirichlet_nodes,
    feed_back_outflow,
    fill_periodic_ghosts,
)
from jostle.continuum.schemes.split.workspace import CellValues, Lines, Rule, System
from jostle.laws.congestion import Curve, evaluate
from jostle.support.arrays import Floats
from jostle.support.compiled import compiled


@compiled
def solve_elliptic(
    lines: Lines, rule: Rule, phi: Curve, cells: CellValues, weights: Floats, iterate: Iterate, system: System
) -> int:
    """Fill in the new density. Returns the Newton iterations taken, or -1 if none is found in [0, ρ_max)."""
    crowding, potential, slope, estimate = iterate
    storage, below, above, residual, supply, volume, scratch = system
    rho, advected, density = cells.density, cells.advected, cells.new_density
    stride, end, zero = lines.stride, lines.end, np.uint64(0)
    span = CellSpan(stride, end - stride, (zero, stride + stride), (zero, stride), (~zero, ~zero))
    fill_periodic_ghosts(lines, crowding)
    evaluate(phi, crowding, potential, slope, zero, end + stride)
    for line in range(stride):
        estimate[line], estimate[end + line] = potential[line], potential[end + line]
    for k in range(stride, end):
        below[k], above[k] = weights[k - stride], weights[k]
    for k in range(stride, end if rule.extrapolates else stride):
        supply[k] = advected[k]
    equation = Equation(supply if rule.extrapolates else advected, volume, weights, rule.capacity)
    for iteration in range(rule.max_iterations):
        if iteration:
            fill_periodic_ghosts(lines, estimate)
            if rule.extrapolates:
                feed_back_outflow(lines, rule, rho, advected, weights, estimate, system)
            jacobi_update(span, equation, phi, iterate, scratch)
            fill_periodic_ghosts(lines, potential)
        if rule.extrapolates:
            feed_back_outflow(lines, rule, rho, advected, weights, potential, system)
        found = residual_of(span, equation, iterate, density)
        if found.excess == found.unbounded == 0:
            return iteration
        if found.excess:
            linearise(span, equation, iterate, density, storage, residual)
            eliminate_dirichlet_nodes(lines, weights, storage, below, above)
            rows = (storage[stride:], below[stride:], above[stride:], residual[stride:], estimate[stride:])
            thomas_algorithm(lines.length, len(lines.ends), *rows, scratch)
    return -1 if rule.max_iterations else 0
