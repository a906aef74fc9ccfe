"""The continuum as the particles of the overlap see it."""

from typing import NamedTuple

import numpy as np

from jostle.continuum.stepper import ContinuumStepper
from jostle.coupled.subdomain import ParticleSubdomain
from jostle.geometry.interpolation import Stencil, interpolated, stencil_at
from jostle.particles.population import Population
from jostle.particles.surroundings import Guidance
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import compiled, plain

# A share of capacity. Where a phase is thinner than this, it hardly has a velocity to lead anyone by.
_THIN = 1e-4


class _Fields(NamedTuple):
    row: Ints  # [cell]
    total: Floats  # [row] everyone's density
    moments: Floats  # [row, phase, (ρ, ρu_x, ρu_y)]
    thin: float


class Guide:
    """It holds the continuum's mean density and flux over the step that the particles take next."""

    def __init__(self, subdomain: ParticleSubdomain, continuum: ContinuumStepper) -> None:
        self.subdomain, self.continuum, mesh = subdomain, continuum, continuum.mesh
        cells, distance, dimension = subdomain.cells, subdomain.distance, mesh.grid.dimension
        self._outside = np.flatnonzero(~subdomain.is_inside)
        self.points = cells.points[self._outside]
        legs = [phase.leg for phase in continuum.phases]
        self.first_phase = np.searchsorted(legs, np.arange(max(legs) + 2))
        beside = cells.beside_or_self

        # The cells that a stencil in the overlap can reach, and one more row for all others.
        is_near = subdomain.is_inside & (distance > 0)
        for _ in range(4):
            is_near = is_near | is_near[beside].any(axis=1)
        self._near = np.flatnonzero(is_near)
        row = np.where(is_near, np.cumsum(is_near) - 1, len(self._near))
        around = mesh.faces.of_cell[self._near]
        self.faces = np.unique(around[around >= 0])
        self._around = np.where(around >= 0, np.searchsorted(self.faces, around), len(self.faces))
        self._per_volume = mesh.grid.spacing[:dimension] / (2 * cells.volume[self._near, None])
        rows, thin = len(self._near) + 1, float(_THIN * continuum.problem.laws.capacity)
        self._fields = _Fields(row, np.zeros(rows), np.zeros((rows, len(legs), 3)), thin)
        self.follow(self.density(), np.zeros((len(legs), len(self.faces))))

    def density(self) -> Floats:
        """The present one, as `follow` takes it."""
        return np.asarray(self.continuum.inventory.state.density[:, self._near])

    def follow(self, density: Floats, rates: Floats) -> None:
        """`rates` [phase, face] are the transfers across `faces` in unit time."""
        on_faces = np.pad(rates, ((0, 0), (0, 1)))[:, self._around]
        flux = (on_faces[..., 0::2] + on_faces[..., 1::2]) * self._per_volume
        self._fields.moments[:-1, :, 0], self._fields.total[:-1] = density.T, density.sum(axis=0)
        self._fields.moments[:-1, :, 1 : 1 + flux.shape[2]] = flux.swapaxes(0, 1)

    def masses(self) -> Floats:
        return np.asarray(self.continuum.mass_profile()[self._outside])

    def holds(self, points: Floats) -> Mask:
        return self.subdomain.holds(points)

    def guidance(self, people: Population, place: Floats, desired: Floats) -> Guidance:
        stencil = stencil_at(self.subdomain.cells, place)
        weight = self.subdomain.weight(interpolated(stencil, self.subdomain.distance[:, None])[:, 0])
        who = np.flatnonzero(weight < 1)
        phase = self.first_phase[people.leg] + people.node
        return Guidance(who, weight[who], *self._at(stencil, who, phase, desired))

    def velocity_at(self, points: Floats, phase: Ints, desired: Floats) -> Floats:
        return self._at(stencil_at(self.subdomain.cells, points), np.arange(len(points)), phase, desired)[1]

    def _at(self, stencil: Stencil, who: Ints, phase: Ints, desired: Floats) -> tuple[Floats, Floats]:
        return _density_and_velocity(stencil, who, phase, np.ascontiguousarray(desired), plain(self._fields))


@compiled
def _density_and_velocity(
    stencil: Stencil, who: Ints, phase: Ints, desired: Floats, fields: _Fields
) -> tuple[Floats, Floats]:
    """Everyone's density, and the own phase's velocity, at some of a stencil's points."""
    (around, weights), (rows, totals, moments, thin) = stencil, fields
    density, velocity = np.empty(len(who)), np.empty((len(who), 2))
    for n in range(len(who)):
        k, total, own, along_x, along_y = who[n], 0.0, 0.0, 0.0, 0.0
        for corner in range(4):
            row, weight = rows[around[k, corner]], weights[k, corner]
            total += weight * totals[row]
            own += weight * moments[row, phase[k], 0]
            along_x += weight * moments[row, phase[k], 1]
            along_y += weight * moments[row, phase[k], 2]
        alone = thin * np.exp(-own / thin)
        density[n] = total
        velocity[n, 0] = (along_x + alone * desired[k, 0]) / (own + alone)
        velocity[n, 1] = (along_y + alone * desired[k, 1]) / (own + alone)
    return density, velocity
