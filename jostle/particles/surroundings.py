"""What particles are told of a continuum round them, in a coupled run."""

from typing import NamedTuple, Protocol

import numpy as np

from jostle.particles.population import Population
from jostle.support.arrays import Floats, Ints, Mask


class Guidance(NamedTuple):
    """For the particles in the overlap, whose own kernels count only by the weight θ < 1."""

    who: Ints
    weight: Floats  # θ
    density: Floats  # the continuum's ρ_c
    velocity: Floats  # the continuum's u, of each one's phase

    def felt(self, own: Floats, capacity: float) -> Floats:
        """θρ + (1 − θ)ρ_c, bent smoothly so as to stay below capacity while θ < 1.

        Newcomers stand less evenly than a packed crowd may, and need the overlap to find their places.
        """
        room = capacity - self.density - self.weight * (own[self.who] - self.density)
        least = (1 - self.weight) * (capacity - self.density) / 2
        felt = own.copy()
        felt[self.who] = capacity - np.maximum(room, least**2 / (2 * least - np.minimum(room, least)))
        return felt

    def blended(self, own: Floats) -> Floats:
        """θV + (1 − θ)u."""
        own[self.who] = self.velocity + self.weight[:, None] * (own[self.who] - self.velocity)
        return own


class Surroundings(Protocol):
    points: Floats  # of the continuum's own cells

    def masses(self) -> Floats:
        """At those points."""

    def holds(self, points: Floats) -> Mask:
        """Whether people there are particles."""

    def guidance(self, people: Population, place: Floats, desired: Floats) -> Guidance: ...
