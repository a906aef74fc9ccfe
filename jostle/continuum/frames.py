"""A state as the fields of a result, in which the legs of a journey count as one phase."""

import numpy as np
import xarray as xr

from jostle.continuum.journeys import Waypoints, Ways
from jostle.continuum.mesh.graph import Mesh
from jostle.continuum.state import Phase, State
from jostle.laws.vacuum import VACUUM
from jostle.problem.problem import Problem
from jostle.results.variables import field_dataset
from jostle.stepping.stepper import Frame
from jostle.support.arrays import Floats


class Frames:
    def __init__(
        self, problem: Problem, mesh: Mesh, phases: list[Phase], ways: Ways | None, waypoints: Waypoints
    ) -> None:
        self._problem, self._mesh, self._phases = problem, mesh, phases
        self._ways, self._waypoints = ways, waypoints
        keys = [(phase.name, phase.group) for phase in phases]
        self._shown = [*dict.fromkeys(keys)]
        self._slots = [self._shown.index(key) for key in keys]

    def of(self, state: State, on_faces: Floats, time: float) -> Frame:
        """`on_faces` is each phase's flux."""
        mesh, nobody = self._mesh, VACUUM * self._problem.laws.capacity
        flux, density = np.array([*map(mesh.centred, on_faces)]), state.density[:, : mesh.cells]
        total, desired = density.sum(axis=0), self._desired(state, time)
        fields, more = {}, {}
        if self._problem.stages > 1:
            by_stage, wait_left = self._by_stage(density, time)
            fields, more = {"stage_density": by_stage}, {"wait_left": wait_left}
            momentum = np.zeros((len(self._shown), *desired.shape[1:]))
            np.add.at(momentum, self._slots, density[:, None] * desired)
            density = by_stage.sum(axis=1)
            desired = momentum / np.maximum(density, nobody)[:, None]
        fields = {
            "density": total,
            "phase_density": density,
            "desired_velocity": np.where(density[:, None] > nobody, desired, np.nan),
            "flux": flux.sum(axis=0),
            "speed": np.linalg.norm(flux, axis=1).sum(axis=0) / np.where(total > nobody, total, np.nan),
        } | fields
        return {name: mesh.floor.on_grid(values) for name, values in fields.items()} | more

    def _desired(self, state: State, time: float) -> Floats:
        is_walking = np.array([phase.delay <= time for phase in self._phases])[:, None, None]
        desired = state.desired[..., : self._mesh.cells].copy()
        for own, phase in zip(desired, self._phases, strict=True):
            if self._ways and phase.route is not None:
                own[:] = phase.speed * self._ways.shown(phase.leg).T[: len(own)]
        return np.asarray(desired * is_walking)

    def _by_stage(self, density: Floats, time: float) -> tuple[Floats, Floats]:
        shape = (len(self._shown), self._problem.stages)
        by_stage, wait_left = np.zeros((*shape, self._mesh.cells)), np.zeros(shape)
        for slot, phase, own in zip(self._slots, self._phases, density, strict=True):
            stage = self._problem.legs[phase.leg].stage
            by_stage[slot, stage], wait_left[slot, stage] = own, self._waypoints.wait_left(phase.leg, time)
        return by_stage, wait_left

    def dataset(self, frames: list[Frame]) -> xr.Dataset:
        floor, (names, groups) = self._mesh.floor, zip(*self._shown, strict=True)
        return field_dataset(frames, floor.grid, names, groups, np.nan_to_num(floor.on_grid(floor.areas)))
