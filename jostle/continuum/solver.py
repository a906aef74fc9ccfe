"""Stepping the continuum through time."""

import math

import numpy as np
import xarray as xr

from jostle.arrays import Floats
from jostle.continuum.bounded import BoundedScheme
from jostle.continuum.mesh import build_mesh
from jostle.continuum.scheme import Scheme
from jostle.continuum.split import SplitScheme
from jostle.continuum.state import StepRejectedError, initial_phases
from jostle.errors import SimulationError
from jostle.results import ContinuumResult
from jostle.results.variables import field_dataset
from jostle.running import Frame, Progress, run
from jostle.scenario import Scenario
from jostle.scenario.crowd import describe_point
from jostle.scenario.files import checked_scenario
from jostle.scenario.grid import grid_of
from jostle.scenario.scenario import open_sides
from jostle.scenario.section import refuse

_MAX_HALVINGS = 12
# A phase below this share of capacity counts as nobody, and its w is not reported.
_NOBODY = 1e-12


def simulate(scenario: Scenario, *, progress: Progress | None = None) -> ContinuumResult:
    """Solve the scenario as a continuum. `progress` is called with the share done, from 0 to 1."""
    return run(ContinuumStepper(scenario), ContinuumResult, progress)


class ContinuumStepper:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario = _resolved(checked_scenario(scenario))
        self.time, self.entered = scenario.time.start, 0.0
        self.exited = np.zeros(len(open_sides(scenario)))
        self.counters = dict.fromkeys(
            ["steps", "rejected_steps", "newton_iterations", "linear_iterations"], 0
        )
        self._mesh = build_mesh(scenario)
        self._spacing = self._mesh.face_spacing()
        self._phases, self._state = initial_phases(scenario, self._mesh)
        kind = BoundedScheme if scenario.continuum.scheme == "bounded" else SplitScheme
        self._scheme: Scheme = kind(scenario, self._mesh, self._state, self.counters)
        self._last_flux = np.zeros(len(self._spacing))
        self._halvings = 0

        dt, longest = scenario.continuum.dt, self._scheme.longest_step(self._state)
        if dt is not None and dt > longest * (1 + 1e-12):
            remedy = f"it breaks the CFL condition; the largest allowed is {_rounded_down(longest)}"
            raise refuse("continuum.dt", dt, remedy)

    def step(self, until: float) -> None:
        remaining = until - self.time
        while True:
            steps_left = max(math.ceil(remaining / self._wanted_step() * 2**self._halvings - 1e-6), 1)
            dt = remaining / steps_left
            try:
                self._state, transfers = self._scheme.advance(self._state, dt, self._last_flux)
                break
            except StepRejectedError as rejection:
                self.counters["rejected_steps"] += 1
                self._halvings += 1
                if self._halvings > _MAX_HALVINGS:
                    raise self._failure(str(rejection), rejection.cell) from None
        self._halvings = max(self._halvings - 1, 0)
        self.time = until if steps_left == 1 else self.time + dt
        self.counters["steps"] += 1
        self._last_flux = transfers.sum(axis=0) * (self._spacing / dt)
        self._count_gates(transfers)

    def _wanted_step(self) -> float:
        if self.scenario.continuum.dt is not None:
            return self.scenario.continuum.dt
        # A slow crowd still spreads, so the step must shrink with the cells even where w sets no limit.
        longest = 2 * (self.scenario.time.end - self.scenario.time.start) / max(self._mesh.grid.cells)
        wanted = self._scheme.default_share * min(self._scheme.longest_step(self._state), longest)
        if not wanted > 1e-9 * longest:
            speed = np.nan_to_num(np.abs(self._state.velocity), nan=np.inf).max(axis=(0, 1))
            raise self._failure(
                f"w reaches {speed.max():.3g}, so the time step vanishes", int(speed.argmax())
            )
        return wanted

    def _count_gates(self, transfers: Floats) -> None:
        gates = self._mesh.gates
        if len(gates.face):
            leaving = transfers[:, gates.face] * (gates.outward * self._mesh.grid.cell_area)
            self.entered -= float(np.minimum(leaving, 0).sum())
            self.exited += np.bincount(gates.side, np.maximum(leaving, 0).sum(axis=0))

    def _failure(self, reason: str, node: int) -> SimulationError:
        mesh, settings = self._mesh, self.scenario.continuum
        cell = np.append(np.arange(mesh.cells), mesh.gates.cell)[node]
        place = describe_point(mesh.grid.points()[mesh.grid_index[cell]], mesh.grid.dimension)
        remedies = ["scheme = 'bounded'"] * (settings.scheme != "bounded")
        remedies += ["outflow_rule = 'free'"] * (settings.outflow_rule != "free")
        advice = " or ".join(
            remedies or ["a larger epsilon or gamma, which keeps the crowd further from capacity"]
        )
        return SimulationError(f"the continuum stopped at t = {self.time:g}, {place}: {reason}; try {advice}")

    def mass_profile(self) -> Floats:
        return np.asarray(self._state.density[:, : self._mesh.cells].sum(axis=0) * self._mesh.grid.cell_area)

    def frame(self) -> Frame:
        mesh, state = self._mesh, self._state
        is_there = state.density[:, None] > _NOBODY * self.scenario.model.rho_max
        flux = self._scheme.flux(state, self._last_flux if self.counters["steps"] else None)
        return {
            "density": mesh.on_grid(state.density.sum(axis=0)),
            "phase_density": mesh.on_grid(state.density),
            "desired_velocity": mesh.on_grid(np.where(is_there, state.velocity, np.nan)),
            "flux": mesh.on_grid(mesh.centred(flux)),
        }

    def dataset(self, frames: list[Frame]) -> xr.Dataset:
        names, groups = zip(*self._phases, strict=True)
        return field_dataset(frames, self._mesh.grid, names, groups)


def _resolved(scenario: Scenario) -> Scenario:
    settings = scenario.continuum
    defaults = {
        "cells": grid_of(scenario.domain, settings).cells,
        "cell_size": None,
        "phases": settings.phases or ("per-group" if settings.scheme == "bounded" else "single"),
    }
    return scenario.model_copy(update={"continuum": settings.model_copy(update=defaults)})


def _rounded_down(value: float) -> str:
    """Six digits that can be typed back in and accepted."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 5)
    return f"{math.floor(value / unit + 1e-7) * unit:.6g}"
