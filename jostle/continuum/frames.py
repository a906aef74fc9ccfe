"""A state as the fields of a result, in which the legs of a journey count as one phase."""

import numpy as np
import xarray as xr

from jostle.continuum.fluxes.muscl import FLAT, THETA, muscl_increments
from jostle.continuum.journeys import Waypoints, Ways
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.mixture import Mixture
from jostle.continuum.state import Phase, State
from jostle.laws.vacuum import TRACE, VACUUM
from jostle.problem.problem import Problem
from jostle.results.variables import field_dataset
from jostle.stepping.stepper import Frame
from jostle.support.arrays import Floats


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
        flux, density = np.array([*map(mesh.centred, on_faces)]), state.density[:, : mesh.cells]
        # The phases of a packed crowd may add up to more than capacity, by rounding.
        total, desired = np.minimum(density.sum(axis=0), laws.capacity), self._desired(state, time)
        upwind = np.array([*map(self._upwind_density, state.density, on_faces)])
        momenta = flux * density[:, None] / np.maximum(upwind, TRACE)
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
            "speed": np.linalg.norm(momenta, axis=1).sum(axis=0) / held,
            "velocity": momenta.sum(axis=0) / held,
            "pressure": laws.pressure(state.crowding[: mesh.cells]),
        } | fields
        if (groups := np.array([phase.group for phase in self._phases])).max() > 0:
            flux = self._mixture.split(flux)
            fields["group_flux"] = np.array([flux[groups == k].sum(axis=0) for k in range(groups.max() + 1)])
        return {name: mesh.floor.on_grid(values) for name, values in fields.items()} | more

    def _upwind_density(self, density: Floats, flux: Floats) -> Floats:
        """[component, cell]: the density that carries a phase's flux, which is the upwind one on each face.

        Over a cell's own density, the flux from a full neighbour would give a nearly empty cell any speed.
        """
        mesh, is_flat = self._mesh, self._problem.finite_volumes.scheme.space_order == 1
        upwind = np.where(flux > 0, *mesh.faces[:2])
        behind, ahead = (mesh.faces.neighbours[upwind, 2 * mesh.faces.axis + side] for side in (0, 1))
        theta = FLAT if is_flat else THETA
        increment = muscl_increments(density[behind], density[upwind], density[ahead], theta)
        on_faces = (density[upwind] + np.sign(flux) * increment) * mesh.aperture * (flux != 0)
        # Where nothing crosses, as at a wall, the cell's own people stand still.
        standing = np.maximum(1 - mesh.centred(mesh.aperture * (flux != 0)), 0)
        return np.asarray(mesh.centred(on_faces) + standing * density[: mesh.cells])

    def _desired(self, state: State, time: float) -> Floats:
        is_walking = np.array([phase.delay <= time for phase in self._mixture.carriers])[:, None, None]
        desired = state.desired[..., : self._mesh.cells].copy()
        for own, phase in zip(desired, self._mixture.carriers, strict=True):
            if self._ways and phase.route is not None:
                own[:] = phase.speed * self._ways.shown(phase.leg).T[: len(own)]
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
