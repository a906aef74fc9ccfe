"""The two congestion forces, which both tend to ε∇φ(ρ). Each is a sum over the neighbours j of particle k:

Σⱼ mⱼ (ownₖ + sharedⱼ) ∇K(Xₖ − Xⱼ).
"""

from typing import NamedTuple

import numpy as np

from jostle.laws.congestion import values_and_slopes
from jostle.problem.problem import Laws
from jostle.support.arrays import Floats


class ForceWeights(NamedTuple):
    own: Floats
    shared: Floats
    decay_rate: Floats  # of the fastest ripple on a uniform crowd of that density


def paper_force(laws: Laws, density: Floats, response: tuple[float, float]) -> ForceWeights:
    """εφ′(ρₖ) Σⱼ mⱼ ∇K(Xₖ − Xⱼ): the gradient of εφ(ρ^R) in equation (2.10) of the paper."""
    _, diffusivity = _pressure_and_diffusivity(laws, density)
    return ForceWeights(diffusivity / density, np.zeros(len(density)), diffusivity * response[0])


def symmetric_force(laws: Laws, density: Floats, response: tuple[float, float]) -> ForceWeights:
    """Σⱼ mⱼ (e′(ρₖ) + e′(ρⱼ)) ∇K(Xₖ − Xⱼ), where (ρe)′ = εφ, and so e′ = εP/ρ².

    It is the gradient of the energy Σ m e(ρₖ), and has the form of the pressure force of smoothed particle
    hydrodynamics (Monaghan, 1992).
    """
    (pressure, diffusivity), (once, twice) = _pressure_and_diffusivity(laws, density), response
    slope = laws.epsilon * pressure / density**2
    return ForceWeights(slope, slope, 2 * density * slope * (once - twice) + diffusivity * twice)


def _pressure_and_diffusivity(laws: Laws, density: Floats) -> tuple[Floats, Floats]:
    """P, and εP′ = ερφ′."""
    capacity = laws.capacity
    pressure, slope = values_and_slopes(laws.congestion.pressure, density / (capacity - density))
    return pressure, laws.epsilon * slope * capacity / (capacity - density) ** 2
