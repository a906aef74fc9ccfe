"""The two congestion forces, which both tend to ε∇φ(ρ). Each is a sum over the neighbours j of particle k:

Σⱼ mⱼ (ownₖ + sharedⱼ) ∇K(Xₖ − Xⱼ).

Their weights are own, shared, and the rate at which the fastest ripple decays on a uniform crowd. That
rate takes the kernel's `response`: the largest k²K̂ and k²K̂², here `k2_khat` and `k2_khat2`.
"""

from typing import Any

from jostle.laws.congestion import crowding_of, value_and_slope
from jostle.laws.vacuum import NEGLIGIBLE
from jostle.particles.forces.pair_loops import Part
from jostle.particles.population import GONE, INSIDE
from jostle.problem.problem import Laws
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import inlined, no_refcount

OWN, SHARED, DECAY = range(3)


def force_law(laws: Laws, is_symmetric: bool, response: tuple[float, float]) -> Any:
    """As `force_weights` takes it."""
    return (*laws.congestion.pressure, float(laws.epsilon), float(laws.capacity), is_symmetric, *response)


@inlined
def paper_force(density: float, diffusivity: float, k2_khat: float) -> tuple[float, float, float]:
    """εφ′(ρₖ) Σⱼ mⱼ ∇K(Xₖ − Xⱼ): the gradient of εφ(ρ^R) in equation (2.10) of the paper."""
    return diffusivity / density, 0.0, diffusivity * k2_khat


@inlined
def symmetric_force(
    density: float, pressure: float, diffusivity: float, k2_khat: float, k2_khat2: float
) -> tuple[float, float, float]:
    """Σⱼ mⱼ (e′(ρₖ) + e′(ρⱼ)) ∇K(Xₖ − Xⱼ), where (ρe)′ = εφ, and so e′ = εP/ρ². The `pressure` is εP.

    It is the gradient of the energy Σ m e(ρₖ), and has the form of the pressure force of smoothed particle
    hydrodynamics (Monaghan, 1992).
    """
    slope = pressure / density**2
    return slope, slope, 2 * density * slope * (k2_khat - k2_khat2) + diffusivity * k2_khat2


@no_refcount
def force_weights(
    part: Part, law: Any, density: Floats, role: Ints, held: Floats, weights: Floats
) -> tuple[bool, float]:
    """Fill in weights [which, particle]. Returns whether every density fits, and the largest own weight.

    Those outside feel the density that is `held` for them.
    """
    pieces, shift, first, epsilon, capacity, is_symmetric, k2_khat, k2_khat2 = law
    all_fit, largest = True, 0.0
    for k in range(part[0], part[1]):
        all_fit &= (0 <= density[k] < capacity) or role[k] == GONE
        felt = max(density[k] if role[k] == INSIDE else held[k], NEGLIGIBLE * capacity)
        pressure, slope = value_and_slope(pieces, shift, first, crowding_of(felt, capacity))
        # εP′ = ερφ′
        diffusivity = epsilon * slope * capacity / (capacity - felt) ** 2
        weights[OWN, k], weights[SHARED, k], weights[DECAY, k] = (
            symmetric_force(felt, epsilon * pressure, diffusivity, k2_khat, k2_khat2)
            if is_symmetric
            else paper_force(felt, diffusivity, k2_khat)
        )
        largest = max(largest, weights[OWN, k])
    return all_fit, largest
