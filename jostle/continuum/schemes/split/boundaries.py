"""The ends of a line: rings, walls, inflows and outflows, from appendix B of the paper."""

from jostle.continuum.mesh.bundles import INFLOW, OUTFLOW, RING, WALL
from jostle.continuum.schemes.split.workspace import Lines, Rule, System
from jostle.support.arrays import Floats
from jostle.support.compiled import compiled, inlined, no_refcount


@inlined
def end_of(lines: Lines, line: int, side: int) -> tuple[int, int, int, int]:
    """A line's outermost face and cell, the padding beyond, and the step that leads outwards."""
    stride = len(lines.ends)
    cell = line + stride * (lines.length if side else 1)
    return (cell, cell, cell + stride, stride) if side else (line, cell, line, -stride)


@no_refcount
def fill_periodic_ghosts(lines: Lines, values: Floats) -> None:
    """Periodic conditions, equation (3.4h): copy each end of a ring to the padding beyond the other."""
    for line in range(lines.stride):
        if lines.ends[line, 0] == RING:
            values[line] = values[lines.end - lines.stride + line]
            values[lines.end + line] = values[lines.stride + line]


@compiled
def impose_inflow_and_walls(
    lines: Lines, rule: Rule, rho: Floats, w: Floats, courant: Floats, conductance: Floats
) -> None:
    """Set the end faces, so that the formulas of an inner face give their fluxes too.

    The inflow flux: the padding holds ρ_in and w_in, and the face takes w_in, so that

        F = ρ_in w_in,   D = (ρ_in + ρ₁)(φ₁ − φ(ρ_in))/2Δx,
        G = ρ_in w_in²,  C = (q_in + q₁)(φ₁ − φ(ρ_in))/2Δx.

    The paper misprints G, and the sign of D and C. At a wall all four are 0. At a free outflow D = C = 0, and
    F and G are upwind if they lead out.
    """
    for line in range(len(lines.ends)):
        for side in range(2):
            kind, (face, cell, pad, outwards) = lines.ends[line, side], end_of(lines, line, side)
            if kind == INFLOW:
                courant[face] = w[pad if rho[pad] > 0 else cell] * rule.step_ratio
            elif kind != RING:
                conductance[face] = 0.0
                courant[face] *= kind != WALL and courant[face] * outwards > 0


@compiled
def eliminate_dirichlet_nodes(
    lines: Lines, weights: Floats, storage: Floats, below: Floats, above: Floats
) -> None:
    """An inflow's φ is given, so its coupling belongs on the diagonal."""
    for line in range(len(lines.ends)):
        for side in range(2):
            if lines.ends[line, side] == INFLOW:
                face, cell, _, _ = end_of(lines, line, side)
                storage[cell] += weights[face]
                (above if side else below)[cell] = 0.0


@compiled
def upwind_outflow(lines: Lines, rule: Rule, amount: Floats, flux: Floats) -> None:
    """The paper's F_{M+½} = ρ_M (F_{M−½}/ρ_{M−1})⁺, and likewise G."""
    for line in range(len(lines.ends) * rule.extrapolates):
        for side in range(2):
            if _extrapolates(lines, line, side):
                face, cell, _, outwards = end_of(lines, line, side)
                copied = flux[face - outwards] * _ratio(rule, amount, cell, outwards)
                flux[face] = copied if outwards * copied * amount[cell] > 0 else 0.0


@compiled
def add_centred_outflow(lines: Lines, rule: Rule, amount: Floats, drift: Floats, flux: Floats) -> None:
    """The paper's D_{M+½} = ρ_M (D_{M−½}/ρ_{M−1})⁺, and likewise C."""
    for line in range(len(lines.ends) * rule.extrapolates):
        for side in range(2):
            if _extrapolates(lines, line, side):
                face, cell, _, outwards = end_of(lines, line, side)
                inner = (amount[cell] + amount[cell - outwards]) / 2 * drift[face - outwards]
                copied = inner * _ratio(rule, amount, cell, outwards)
                flux[face] += copied if outwards * copied * amount[cell] < 0 else 0.0


@compiled
def feed_back_outflow(
    lines: Lines, rule: Rule, rho: Floats, advected: Floats, weights: Floats, phi: Floats, system: System
) -> None:
    """The same D in the implicit equation: a last cell regains a ratio of what it sends inwards."""
    for line in range(len(lines.ends)):
        for side in range(2):
            if _extrapolates(lines, line, side):
                face, cell, _, outwards = end_of(lines, line, side)
                weight, ratio = weights[face - outwards], _ratio(rule, rho, cell, outwards)
                sent = weight * max(phi[cell] - phi[cell - outwards], 0.0)
                system.supply[cell] = advected[cell] + ratio * sent
                (system.below if side else system.above)[cell] = weight * (1 - ratio * (sent > 0))


@inlined
def _extrapolates(lines: Lines, line: int, side: int) -> bool:
    """A last cell with nothing behind it flows out freely."""
    return bool(lines.ends[line, side] == OUTFLOW and lines.length > 1)


@inlined
def _ratio(rule: Rule, amount: Floats, cell: int, outwards: int) -> float:
    inner = amount[cell - outwards]
    return float(amount[cell] / inner) if abs(inner) > rule.vacuum else 0.0
