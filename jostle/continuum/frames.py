"""A state as the fields of a result, in which the legs of a journey count as one phase."""

import functools

import numpy as np
import xarray as xr

from jostle.continuum.fluxes.muscl import FLAT, THETA, muscl_increment
from jostle.continuum.journeys import Waypoints, Ways
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mixture import Mixture
from jostle.continuum.state import Phase, State
from jostle.laws.vacuum import TRACE, VACUUM
from jostle.problem.problem import Problem
from jostle.results.variables import field_dataset
from jostle.stepping.stepper import Frame
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled


class Frames:
    def __init__(
        self,
        problem: Problem,
        mesh: Mesh,
        phases: list[Phase],
        mixture: Mixture,
        ways: Ways | None,
        waypoints: Waypoints,
    ) -> None:
        self._mixture = mixture
        self._problem, self._mesh, self._phases = problem, mesh, phases
        self._ways, self._waypoints = ways, waypoints
        keys = [(phase.name, phase.group) for phase in phases]
        self._shown = [*dict.fromkeys(keys)]
        # Of each phase, its place on a result's axis.
        self.slots = [self._shown.index(key) for key in keys]

    def of(self, state: State, on_faces: Floats, time: float) -> Frame:
        """`on_faces` is the flux of each of the mixture's carriers."""
        mesh, laws, nobody = self._mesh, self._problem.laws, VACUUM * self._problem.laws.capacity
        theta = FLAT if self._problem.finite_volumes.scheme.space_order == 1 else THETA
        graph = (*mesh.faces[:4], mesh.aperture, mesh.volume, mesh.cells)
        (flux, momenta), density = (
            _on_cells(*graph, theta, state.density, on_faces),
            state.density[:, : mesh.cells],
        )
        # The phases of a packed crowd may add up to more than capacity, by rounding.
        total, desired = np.minimum(density.sum(axis=0), laws.capacity), self._desired(state, time)
        held = np.where(total > nobody, total, np.nan)
        fields, more, density = {}, {}, self._mixture.split(density)
        desired = desired[self._mixture.carrier_of] if self._mixture.is_merged else desired
        if len(self._shown) < len(self._phases):
            by_stage, wait_left = self._by_stage(density, time)
            if self._problem.stages > 1:
                fields, more = {"stage_density": by_stage}, {"wait_left": wait_left}
            momentum = np.zeros((len(self._shown), *desired.shape[1:]))
            for slot, own, velocity in zip(self.slots, density, desired, strict=True):
                momentum[slot] += own * velocity
            density = by_stage.sum(axis=1)
            desired = momentum / np.maximum(density, nobody)[:, None]
        fields = {
            "density": total,
            "phase_density": density,
            "desired_velocity": np.where(density[:, None] > nobody, desired, np.nan),
            "flux": flux.sum(axis=0),
            "speed": np.sqrt(np.square(momenta).sum(axis=1)).sum(axis=0) / held,
            "velocity": momenta.sum(axis=0) / held,
            "pressure": laws.pressure(state.crowding[: mesh.cells]),
        } | fields
        if (groups := np.array([phase.group for phase in self._phases])).max() > 0:
            by_group = fields["group_flux"] = np.zeros((groups.max() + 1, *flux.shape[1:]))
            for group, own in zip(groups, self._mixture.split(flux), strict=True):
                by_group[group] += own
        return {name: mesh.floor.on_grid(values) for name, values in fields.items()} | more

    def _desired(self, state: State, time: float) -> Floats:
        is_walking = np.array([phase.delay <= time for phase in self._mixture.carriers])[:, None, None]
        desired = state.desired[..., : self._mesh.cells].copy()
        shown = functools.cache(self._ways.shown) if self._ways else None
        for own, phase in zip(desired, self._mixture.carriers, strict=True):
            if shown and phase.route is not None and phase.delay <= time:
                own[:] = phase.speed * shown(phase.leg).T[: len(own)]
        return np.asarray(desired * is_walking)

    def _by_stage(self, density: Floats, time: float) -> tuple[Floats, Floats]:
        shape = (len(self._shown), self._problem.stages)
        by_stage, wait_left = np.zeros((*shape, self._mesh.cells)), np.zeros(shape)
        for slot, phase, own in zip(self.slots, self._phases, density, strict=True):
            stage = self._problem.legs[phase.leg].stage
            by_stage[slot, stage] += own
            wait_left[slot, stage] = max(wait_left[slot, stage], self._waypoints.wait_left(phase.leg, time))
        return by_stage, wait_left

    def dataset(self, frames: list[Frame]) -> xr.Dataset:
        floor, (names, groups) = self._mesh.floor, zip(*self._shown, strict=True)
        area, crowds = np.nan_to_num(floor.on_grid(floor.areas)), self._problem.crowds
        return field_dataset(frames, floor.grid, names, groups, area, [crowd.name for crowd in crowds])


@compiled
def _on_cells(
    lower: Ints,
    upper: Ints,
    axis: Ints,
    neighbours: Ints,
    aperture: Floats,
    volume: Floats,
    cells: int,
    theta: float,
    densities: Floats,
    fluxes: Floats,
) -> tuple[Floats, Floats]:
    """Each phase's flux [phase, component, cell], and its density times its velocity.

    The velocity is the flux over the density that carries it, which is the upwind one on each face. Over a
    cell's own density, the flux from a full neighbour would give a nearly empty cell any speed.
    """
    shape = (len(fluxes), neighbours.shape[1] // 2, cells)
    centred, momenta = np.zeros(shape), np.zeros(shape)
    for phase in range(len(fluxes)):
        density, sums = densities[phase], np.zeros((len(neighbours), shape[1], 3))
        for face in range(len(lower)):
            flux, k = fluxes[phase, face], axis[face]
            if flux != 0:
                donor = lower[face] if flux > 0 else upper[face]
                below, above = density[neighbours[donor, 2 * k]], density[neighbours[donor, 2 * k + 1]]
                carrying = density[donor] + np.sign(flux) * muscl_increment(
                    below, density[donor], above, theta
                )
                for node in (lower[face], upper[face]):
                    sums[node, k, 0] += flux
                    sums[node, k, 1] += carrying * aperture[face]
                    sums[node, k, 2] += aperture[face]
        for cell in range(cells):
            for k in range(shape[1]):
                if sums[cell, k, 2]:
                    size = 2 * volume[cell]
                    # Where nothing crosses, as at a wall, the cell's own people stand still.
                    upwind = sums[cell, k, 1] / size + max(1 - sums[cell, k, 2] / size, 0.0) * density[cell]
                    centred[phase, k, cell] = flux = sums[cell, k, 0] / size
                    momenta[phase, k, cell] = flux * density[cell] / max(upwind, TRACE)
    return centred, momenta
