"""One sweep of S1 or S2 along bundles of lines, stage by stage.

Aceves-Sánchez, Bailo, Degond and Mercier, arXiv:2401.08630, equations (3.4) and (3.5).
`continuum.reference.split` states the same step in plain NumPy.
"""

import numpy as np

from jostle.continuum.implicit.newton import Iterate, extrapolated, worst_cell
from jostle.continuum.mesh.bundles import Bundles
from jostle.continuum.schemes.split.elliptic import solve_elliptic
from jostle.continuum.schemes.split.fluxes import (
    add_centred_fluxes,
    advance_momentum,
    prepare_faces,
    upwind_fluxes,
)
from jostle.continuum.schemes.split.workspace import (
    CellValues,
    FaceValues,
    Fields,
    Lines,
    Rule,
    System,
    Workspace,
)
from jostle.laws.congestion import Curve
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled, no_refcount

OVERDRAWN_CELL, UNCONVERGED_CELL = 1, 2


@compiled
def sweep(
    part: tuple[Bundles, Workspace],
    axis: int,
    rule: Rule,
    phi: Curve,
    trend: Floats,
    old: Fields,
    new: Fields,
    transfers: Floats,
) -> tuple[int, int, int]:
    """Advance some bundles. Returns the Newton iterations times the cells, and any fault and its node."""
    (table, node, face, ends), work = part[0], Workspace(*part[1])
    rule, old, new = Rule(*rule), Fields(*old), Fields(*new)
    cells, faces = CellValues(*work.cells), FaceValues(*work.faces)
    iterate, system = Iterate(*work.iterate), System(*work.system)
    rho, w, advected, flux, drift = cells.density, cells.desired, cells.advected, faces.flux, faces.drift
    crowding, potential, conductance = iterate.crowding, iterate.potential, faces.conductance
    # The momentum is not needed until the crowding has been solved for, so its array holds the old crowding.
    before, iterations = cells.momentum, 0
    for b in range(len(table)):
        first, line, length, width = table[b, 0], table[b, 1], table[b, 2], table[b, 3]
        stride, end = np.uint64(width), np.uint64((length + 1) * width)
        lines, change = Lines(length, stride, end, ends[line : line + width]), trend[first:]
        nodes = node[first : first + (length + 2) * width]
        _gather(old.density, nodes, rho)
        _gather(old.desired[axis], nodes, w)
        _gather(old.crowding, nodes, before)

        # The explicit stage: ρⁿ − Δt ∂ₓF.
        prepare_faces(lines, rule, rho, w, faces)
        upwind_fluxes(lines, rule, rho, faces.courant, cells.increments, flux)
        negative = 0
        for k in range(stride, end):
            advected[k] = rho[k] + (flux[k - stride] - flux[k])
            negative += not advected[k] >= 0
        if negative and rule.max_iterations:
            return iterations, OVERDRAWN_CELL, nodes[width + np.argmin(advected[stride:end])]

        # The implicit stage, for φⁿ⁺¹ and ρⁿ⁺¹, from a guess that goes on as the last step did.
        for k in range(end + stride):
            crowding[k] = extrapolated(before[k], rule.growth * change[k])
        taken = solve_elliptic(lines, rule, phi, cells, faces.weights, iterate, system)
        if taken < 0:
            worst = worst_cell(cells.new_density[stride:end], crowding[stride:], rule.capacity)
            return iterations, UNCONVERGED_CELL, nodes[width + worst]
        iterations += taken * length * width
        for k in range(stride, end):
            change[k] = crowding[k] - before[k]
        _scatter(cells.new_density[stride:end], nodes[stride:], new.density)
        _scatter(crowding[stride:end], nodes[stride:], new.crowding)

        # The physical flux J = F − εD.
        for k in range(end):
            drift[k] = conductance[k] * (potential[k] - potential[k + stride])
        add_centred_fluxes(lines, rule, rho, drift, flux)
        _scatter(flux[:end], face[first:], transfers)

        # The momentum stage, for the component along the line and then that across it.
        for turn in range(len(old.desired)):
            component = (axis + turn) % 2
            if turn:
                _gather(old.desired[component], nodes, w)
            advance_momentum(lines, rule, cells, faces)
            _scatter(w[stride:end], nodes[stride:], new.desired[component])
    return iterations, 0, 0


@no_refcount
def _gather(values: Floats, indices: Ints, out: Floats) -> None:
    for k in range(len(indices)):
        out[k] = values[indices[k]]


@no_refcount
def _scatter(values: Floats, indices: Ints, out: Floats) -> None:
    for k in range(len(values)):
        out[indices[k]] = values[k]
