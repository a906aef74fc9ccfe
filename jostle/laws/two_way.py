"""The law of two-way flow, which is jostle's addition to the paper. docs/model.md derives it.

People of speed s and heading e, among streams of mean heading ē, walk at

    u = f w + s (h − f)(e − ē) + s κ R(e − ē) + mixing,    κ = σ h ρ/ρ_max,    ν = ℓ κ s.

R is a quarter turn to the side that people keep to, and ν is the diffusivity at which opposed streams mix.
"""

import functools
from typing import NamedTuple

import numpy as np

from jostle.laws.speed_law import SpeedLaw
from jostle.support.arrays import Floats


class TwoWayLaw(NamedTuple):
    passing: Floats  # h at the speed law's knots: the share of their speed that evenly mixed streams keep
    capacity: float
    sidestep: float  # σ; negative where people keep to the left
    lane_edge: float  # ℓ

    def at(self, density: Floats) -> tuple[Floats, Floats]:
        """h, and κ with the sign of σ."""
        passing = np.interp(density, _knots(self.capacity, len(self.passing)), self.passing)
        return passing, self.sidestep * passing * density / self.capacity


@functools.lru_cache(maxsize=4)
def _knots(capacity: float, count: int) -> Floats:
    return np.linspace(0, capacity, count)


def two_way_law(law: SpeedLaw, friction: float, sidestep: float, lane_edge: float) -> TwoWayLaw:
    """ρh = D/(1 + βρf), where the demand D is the largest flux at any density up to ρ.

    Time is lost at each encounter, and those come at the rate ρf. The law is hyperbolic as ρh never falls.
    """
    density = np.linspace(0, law.capacity, len(law.shares))
    flux = density * law.shares
    passing = np.maximum.accumulate(np.maximum.accumulate(flux) / (1 + friction * flux))
    return TwoWayLaw(np.append(1, passing[1:] / density[1:]), law.capacity, sidestep, lane_edge)


def smoothed_lane_edge(lane_edge: float, variance: float) -> float:
    """The ℓ of streams as seen through a kernel of this variance along one axis.

    The edge tanh(y/ℓ) has the variance π²ℓ²/12. A person meets the other stream smoothed, from their own true
    place, so adding half the kernel's variance gives them the continuum's opposition to second order.
    """
    return float(np.sqrt(lane_edge**2 + 6 / np.pi**2 * variance))
