"""The fluxes of S1 and S2, each times Δt/Δx: upwind F and G, and centred D and C, of ρ and of q = ρw."""

from jostle.continuum.fluxes.muscl import muscl_increment, upwind_flux
from jostle.continuum.schemes.split.boundaries import (
    add_centred_outflow,
    fill_periodic_ghosts,
    impose_inflow_and_walls,
    upwind_outflow,
)
from jostle.continuum.schemes.split.workspace import CellValues, FaceValues, Lines, Rule
from jostle.support.arrays import Floats
from jostle.support.compiled import compiled


@compiled
def prepare_faces(lines: Lines, rule: Rule, rho: Floats, w: Floats, faces: FaceValues) -> None:
    """w_{i+½} = (wᵢ + wᵢ₊₁)/2, equation (3.4e), and the weights of the implicit equation."""
    stride, courant, conductance, weights = lines.stride, faces.courant, faces.conductance, faces.weights
    for k in range(lines.end):
        courant[k], conductance[k] = (w[k] + 0.5 * (w[k + stride] - w[k])) * rule.step_ratio, rule.conductance
    impose_inflow_and_walls(lines, rule, rho, w, courant, conductance)
    for k in range(lines.end):
        weights[k] = conductance[k] * (rho[k] + rho[k + stride]) / 2


@compiled
def upwind_fluxes(
    lines: Lines, rule: Rule, amount: Floats, courant: Floats, increments: Floats, flux: Floats
) -> None:
    """F = ρᵢ^E w⁺ + ρᵢ₊₁^W w⁻, or G for q: equation (3.5c) with the S2 slope, and (3.4c) with none."""
    stride, end = lines.stride, lines.end
    for k in range(stride, end):
        increments[k] = muscl_increment(amount[k - stride], amount[k], amount[k + stride], rule.theta)
    for line in range(stride):
        increments[line] = increments[end + line] = 0.0
    fill_periodic_ghosts(lines, increments)
    for k in range(end):
        up = k + stride
        flux[k] = upwind_flux(courant[k], amount[k], increments[k], amount[up], increments[up])
    upwind_outflow(lines, rule, amount, flux)


@compiled
def add_centred_fluxes(lines: Lines, rule: Rule, amount: Floats, drift: Floats, flux: Floats) -> None:
    """Add −εD, where D = (ρᵢ + ρᵢ₊₁)(φᵢ₊₁ − φᵢ)/2Δx, or −εC for q: equation (3.4d)."""
    for k in range(lines.end):
        flux[k] += (amount[k] + amount[k + lines.stride]) / 2 * drift[k]
    add_centred_outflow(lines, rule, amount, drift, flux)


@compiled
def advance_momentum(lines: Lines, rule: Rule, cells: CellValues, faces: FaceValues) -> None:
    """qⁿ⁺¹ = qⁿ − Δt ∂ₓ(G − εC), equation (3.4b), and then one component of w = q/ρ, in place."""
    stride, end, flux = lines.stride, lines.end, faces.flux
    rho, w, q, new_rho = cells.density, cells.desired, cells.momentum, cells.new_density
    usual, others = w[stride], 0
    for k in range(end + stride):
        q[k] = rho[k] * w[k]
        others += w[k] != usual
    # With one w throughout, the fluxes of q are those of ρ times w.
    if others:
        upwind_fluxes(lines, rule, q, faces.courant, cells.increments, flux)
        add_centred_fluxes(lines, rule, q, faces.drift, flux)
        for k in range(stride, end):
            w[k] = (q[k] + (flux[k - stride] - flux[k])) / new_rho[k]
    for k in range(stride, end):
        w[k] = w[k] if new_rho[k] > rule.vacuum else 0.0
