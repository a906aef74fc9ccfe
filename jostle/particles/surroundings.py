"""What particles are told of a continuum round them, in a coupled run."""

from typing import NamedTuple, Protocol

import numpy as np

from jostle.particles.population import Population
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import no_refcount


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
        felt = own.copy()
        _feel(self.who, self.weight, self.density, float(capacity), felt)
        return felt

    def blended(self, own: Floats) -> Floats:
        """θV + (1 − θ)u."""
        _blend(self.who, self.weight, self.velocity, own)
        return own


@no_refcount
def _feel(who: Ints, weight: Floats, density: Floats, capacity: float, felt: Floats) -> None:
    for n in range(len(who)):
        room = capacity - density[n] - weight[n] * (felt[who[n]] - density[n])
        least = (1 - weight[n]) * (capacity - density[n]) / 2
        felt[who[n]] = capacity - np.maximum(room, least * least / (2 * least - np.minimum(room, least)))


@no_refcount
def _blend(who: Ints, weight: Floats, velocity: Floats, own: Floats) -> None:
    for n in range(len(who)):
        for axis in range(2):
            own[who[n], axis] = velocity[n, axis] + weight[n] * (own[who[n], axis] - velocity[n, axis])


class Surroundings(Protocol):
    points: Floats  # of the continuum's own cells

    def masses(self) -> Floats:
        """At those points."""

    def holds(self, points: Floats) -> Mask:
        """Whether people there are particles."""

    def guidance(self, people: Population, place: Floats, desired: Floats) -> Guidance: ...
