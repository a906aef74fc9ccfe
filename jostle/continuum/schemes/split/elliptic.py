"""The implicit equation of S1 and S2 along a bundle of lines, from section 3.3 of the paper:

    ρ(φᵢ) − εΔt (D_{i+½} − D_{i−½})/Δx = ρᵢⁿ − Δt (F_{i+½} − F_{i−½})/Δx.

`implicit.newton` has the method.
"""

import numpy as np

from jostle.continuum.implicit.newton import Iterate, jacobi_update, linearise, residual_of
from jostle.continuum.implicit.tridiagonal import thomas_algorithm
from jostle.continuum.mesh.spans import CellSpan
from jostle.continuum.schemes.split.boundaries import (
    eliminate_dirichlet_nodes,
    feed_back_outflow,
    fill_periodic_ghosts,
)
from jostle.continuum.schemes.split.workspace import CellValues, Lines, Rule, System
from jostle.laws.congestion import Curve, look_up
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
    lanes, end, zero = lines.lanes, lines.end, np.uint64(0)
    span = CellSpan(lanes, end - lanes, (zero, lanes + lanes), (zero, lanes), (1.0, -1.0))
    fill_periodic_ghosts(lines, crowding)
    look_up(phi, crowding, potential, slope, zero, end + lanes)
    for lane in range(lanes):
        estimate[lane], estimate[end + lane] = potential[lane], potential[end + lane]
    for k in range(lanes, end):
        below[k], above[k] = weights[k - lanes], weights[k]
    for k in range(lanes, end if rule.extrapolates else lanes):
        supply[k] = advected[k]
    mass = supply if rule.extrapolates else advected
    for iteration in range(rule.max_iterations):
        if iteration:
            fill_periodic_ghosts(lines, estimate)
            if rule.extrapolates:
                feed_back_outflow(lines, rule, rho, advected, weights, estimate, system)
            jacobi_update(span, mass, volume, weights, phi, rule.capacity, iterate, scratch)
            fill_periodic_ghosts(lines, potential)
        if rule.extrapolates:
            feed_back_outflow(lines, rule, rho, advected, weights, potential, system)
        found = residual_of(span, mass, volume, weights, rule.capacity, iterate, density)
        if found.excess == found.unbounded == 0:
            return iteration
        if found.excess:
            linearise(lanes, end, density, volume, rule.capacity, iterate, storage, residual)
            eliminate_dirichlet_nodes(lines, weights, storage, below, above)
            rows = (storage[lanes:], below[lanes:], above[lanes:], residual[lanes:], estimate[lanes:])
            thomas_algorithm(lines.length, len(lines.ends), *rows, scratch)
    return -1 if rule.max_iterations else 0
