"""The overlap field: the continuum's copy of the particles.

The continuum goes on solving under them, so that one implicit solve carries the pressure across the
interface, and a queue meets its own Godunov flux there. That copy is no one's mass. It is nudged towards the
particles and the reservoir, by the smoothed difference, which leaves alone whatever the two agree on.
"""

import numpy as np

from jostle.continuum.stepper import ContinuumStepper
from jostle.coupled.subdomain import GaussianFilter, ParticleSubdomain
from jostle.geometry.interpolation import Stencil, deposited, stencil_at
from jostle.laws.kernels import normalised_profile, variance_of
from jostle.laws.vacuum import NEGLIGIBLE, TRACE
from jostle.particles.population import Population
from jostle.support.arrays import Floats, Ints

_WIDTH = 0.5  # of the smoothing, in kernel radii
# In cells: the depth of the rim along the interface, and the width of the smoothing there, but at least R.
_RIM, _RIM_WIDTH = 2, 8


class Deposit:
    """Particles on the subdomain cells, by cloud-in-cell weights that are folded back at the interface."""

    def __init__(self, subdomain: ParticleSubdomain, place: Floats) -> None:
        self.stencil: Stencil = stencil_at(subdomain.cells, place)
        self._slots, self._areas = subdomain.slot[self.stencil[0]], subdomain.areas

    def __call__(self, amounts: Floats, labels: Ints, count: int) -> Floats:
        """The density [label, subdomain cell] of each particle's amount."""
        size = len(self._areas)
        sums = deposited((labels[:, None] * size + self._slots, self.stencil[1]), amounts, count * size)
        return np.asarray(sums.reshape(count, size) / self._areas)


class OverlapField:
    def __init__(self, subdomain: ParticleSubdomain, continuum: ContinuumStepper, first_phase: Ints) -> None:
        self._subdomain, self._continuum, self._first = subdomain, continuum, first_phase
        resolution, dimension = continuum.problem.resolution, continuum.problem.floor.dimension
        variance = variance_of(normalised_profile(resolution.kernel, dimension), dimension)
        self.filter = GaussianFilter(subdomain, (_WIDTH * resolution.radius) ** 2)
        cell = continuum.mesh.grid.spacing[:dimension].max()
        self._wide_filter = GaussianFilter(subdomain, max(resolution.radius, _RIM_WIDTH * cell) ** 2)
        self._is_rim = subdomain.distance[subdomain.inside] > subdomain.width - _RIM * cell
        self.kernel = GaussianFilter(subdomain, variance * resolution.radius**2)
        desired = continuum.inventory.state.desired
        self._low, self._high = desired.min(axis=2), desired.max(axis=2)
        is_carried = np.array([phase.route is None for phase in continuum.phases])[:, None]
        self._varying = np.argwhere(is_carried & (self._high > self._low))

    def nodes_of(self, people: Population, place: Floats) -> Ints:
        """Of its leg's phases, the one whose desired velocity is nearest to each particle's."""
        nodes, continuum = np.zeros(len(people), np.int16), self._continuum
        for leg in np.flatnonzero(np.diff(self._first) > 1):
            own, who = slice(*self._first[leg : leg + 2]), np.flatnonzero(people.leg == leg)
            if continuum.phases[own.start].route is None:
                theirs = continuum.inventory.state.desired[own][..., self._subdomain.cells.locate(place[who])]
            else:
                theirs = np.array([phase.speed for phase in continuum.phases[own]])[:, None, None]
            nodes[who] = ((theirs - people.desired[who].T[: theirs.shape[1]]) ** 2).sum(axis=1).argmin(axis=0)
        return nodes

    def phases_of(self, people: Population) -> Ints:
        return np.asarray(self._first[people.leg] + people.node)

    def smoothed(self, difference: Floats) -> Floats:
        """The particles and the reservoir less the overlap field, as [phase, subdomain cell].

        In the cells along the interface, that is mostly the reservoir's debts and credits, and the steps by
        which the cells miss the rounded interface. No density stands behind those, so they are spread much
        further.
        """
        return self.filter(difference * ~self._is_rim) + self._wide_filter(difference * self._is_rim)

    def nudge(self, people: Population, place: Floats, waiting: Floats, share: float) -> None:
        """By this `share` of the difference. `waiting` is the reservoir's density [phase, subdomain cell]."""
        inside, inventory = self._subdomain.inside, self._continuum.inventory
        deposit, phase = Deposit(self._subdomain, place), self.phases_of(people)
        old, capacity = inventory.state.density[:, inside], self._continuum.problem.laws.capacity
        theirs = deposit(people.mass, phase, len(old))
        new = np.maximum(old + share * self.smoothed(theirs + waiting - old), 0)
        most = (capacity + old.sum(axis=0)) / 2
        inventory.set_overlap(inside, new * np.minimum(most / np.maximum(new.sum(axis=0), TRACE), 1))
        if len(self._varying):
            self._nudge_desired(people, deposit, phase, theirs, share)

    def _nudge_desired(
        self, people: Population, deposit: Deposit, phase: Ints, theirs: Floats, share: float
    ) -> None:
        desired, inside = self._continuum.inventory.state.desired, self._subdomain.inside
        thin, (around, weights) = NEGLIGIBLE * self._continuum.problem.laws.capacity, deposit.stencil
        for own, component in self._varying:
            field = desired[own, component]
            lead = people.desired[:, component] - (field[around] * weights).sum(axis=1)
            ahead = deposit(people.mass * lead * (phase == own), np.zeros_like(phase), 1)[0]
            momentum, mass = self.filter(np.array([ahead, theirs[own]]))
            nudged = field[inside] + share * momentum / (mass + thin)
            field[inside] = np.clip(nudged, self._low[own, component], self._high[own, component])
