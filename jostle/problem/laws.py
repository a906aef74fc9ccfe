"""The laws of a scenario's model, tabulated, and what follows from them at a density."""

from typing import NamedTuple

import numpy as np

from jostle.laws.congestion import Congestion, values_and_slopes
from jostle.laws.speed_law import SpeedLaw
from jostle.support.arrays import Floats


class Laws(NamedTuple):
    """Of u = f(ρ) w − ε∇φ(ρ)."""

    epsilon: float
    capacity: float
    congestion: Congestion
    speed_law: SpeedLaw | None
    free_speed: float | None
    is_traffic: bool  # whether the law is u = w − εφ(ρ) instead

    @property
    def is_hard(self) -> bool:
        """Whether a pressure acts only at capacity, as the multiplier of ρ ≤ ρ_max."""
        return self.epsilon == 0

    @property
    def critical_density(self) -> float:
        """Up to which a crowd flows freely."""
        return self.speed_law.free_below if self.speed_law else self.capacity / 2

    def crowding(self, density: Floats) -> Floats:
        """s = ρ/(ρ_max − ρ). Under hard congestion the pressure stands in its place, and starts at 0."""
        return np.zeros_like(density) if self.is_hard else density / (self.capacity - density)

    def diffusivity(self, density: Floats) -> Floats:
        """ερφ′ = εP′."""
        if self.is_hard:
            return np.zeros_like(density)
        slope = values_and_slopes(self.congestion.pressure, self.crowding(density))[1]
        return np.asarray(self.epsilon * slope * self.capacity / (self.capacity - density) ** 2)

    def pressure_integral(self, density: Floats) -> Floats:
        """εP, where P′ = ρφ′."""
        return self.epsilon * values_and_slopes(self.congestion.pressure, self.crowding(density))[0]

    def pressure(self, crowding: Floats) -> Floats:
        """εφ, or its limit."""
        return (self.epsilon or 1.0) * values_and_slopes(self.congestion.phi, np.ravel(crowding))[0]
