"""One sweep of S1 or S2 along bundles of lines, stage by stage.

Aceves-Sánchez, Bailo, Degond and Mercier, arXiv:2401.08630, equations (3.4) and (3.5).
`continuum.reference.split` states the same step in plain NumPy.
"""

from typing import Any

import numpy as np

from jostle.continuum.implicit.newton import Iterate, extrapolated, worst_cell
from jostle.continuum.schemes.split.elliptic import solve_elliptic
from jostle.continuum.schemes.split.fluxes import (
    add_centred_fluxes,
    advance_momentum,
    prepare_faces,
    upwind_fluxes,
)
from jostle.continuum.schemes.split.workspace import CellValues, FaceValues, Lines, Rule, System
from jostle.laws.congestion import Curve
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled, no_refcount

OVERDRAWN_CELL, STUCK_CELL = 1, 2


@compiled
def sweep(
    part: Any,
    layout: Any,
    axis: int,
    settings: Any,
    phi: Curve,
    trend: Floats,
    old: Any,
    new: Any,
    transfers: Floats,
) -> tuple[int, int, int]:
    """Advance some bundles. Returns the Newton iterations times the cells, and any fault and its node."""
    (table, work), (node, face, ends), rule = part, layout, Rule(*settings)
    cells, faces, iterate, system = (
        CellValues(*work[0]),
        FaceValues(*work[1]),
        Iterate(*work[2]),
        System(*work[3]),
    )
    (old_density, old_desired, old_crowding), (new_density, new_desired, new_crowding) = old, new
    rho, w, advected, flux, drift = cells.density, cells.desired, cells.advected, faces.flux, faces.drift
    crowding, potential, conductance = iterate.crowding, iterate.potential, faces.conductance
    # The momentum is not needed until the crowding has been solved for, so its array holds the old crowding.
    before, iterations = cells.momentum, 0
    for b in range(len(table)):
        first, line, length, width = table[b, 0], table[b, 1], table[b, 2], table[b, 3]
        lanes, end = np.uint64(width), np.uint64((length + 1) * width)
        lines, change = Lines(length, lanes, end, ends[line : line + width]), trend[first:]
        nodes = node[first : first + (length + 2) * width]
        _gather(old_density, nodes, rho)
        _gather(old_desired[axis], nodes, w)
        _gather(old_crowding, nodes, before)

        # The explicit stage: ρⁿ − Δt ∂ₓF.
        prepare_faces(lines, rule, rho, w, faces)
        upwind_fluxes(lines, rule, rho, faces.courant, cells.increments, flux)
        negative = 0
        for k in range(lanes, end):
            advected[k] = rho[k] + (flux[k - lanes] - flux[k])
            negative += not advected[k] >= 0
        if negative and rule.max_iterations:
            return iterations, OVERDRAWN_CELL, nodes[width + np.argmin(advected[lanes:end])]

        # The implicit stage, for φⁿ⁺¹ and ρⁿ⁺¹, from a guess that goes on as the last step did.
        for k in range(end + lanes):
            crowding[k] = extrapolated(before[k], rule.growth * change[k])
        taken = solve_elliptic(lines, rule, phi, cells, faces.weights, iterate, system)
        if taken < 0:
            stuck = worst_cell(cells.new_density[lanes:end], crowding[lanes:], rule.capacity)
            return iterations, STUCK_CELL, nodes[width + stuck]
        iterations += taken * length * width
        for k in range(lanes, end):
            change[k] = crowding[k] - before[k]
        _scatter(cells.new_density[lanes:end], nodes[lanes:], new_density)
        _scatter(crowding[lanes:end], nodes[lanes:], new_crowding)

        # The physical flux J = F − εD.
        for k in range(end):
            drift[k] = conductance[k] * (potential[k] - potential[k + lanes])
        add_centred_fluxes(lines, rule, rho, drift, flux)
        _scatter(flux[:end], face[first:], transfers)

        # The momentum stage, for the component along the line and then that across it.
        for turn in range(len(old_desired)):
            component = (axis + turn) % 2
            if turn:
                _gather(old_desired[component], nodes, w)
            advance_momentum(lines, rule, cells, faces)
            _scatter(w[lanes:end], nodes[lanes:], new_desired[component])
    return iterations, 0, 0


@no_refcount
def _gather(values: Floats, indices: Ints, out: Floats) -> None:
    for k in range(len(indices)):
        out[k] = values[indices[k]]


@no_refcount
def _scatter(values: Floats, indices: Ints, out: Floats) -> None:
    for k in range(len(values)):
        out[indices[k]] = values[k]
