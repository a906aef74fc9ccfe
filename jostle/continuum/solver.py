"""Stepping the continuum through time."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from jostle.arrays import Floats
from jostle.continuum.bounded import BoundedScheme
from jostle.continuum.footprint import footprint
from jostle.continuum.mesh import build_mesh
from jostle.continuum.scheme import Scheme, Step
from jostle.continuum.split import SplitScheme
from jostle.continuum.state import StepRejectedError, initial_phases
from jostle.continuum.steady import SteadyScheme
from jostle.continuum.traffic import Traffic
from jostle.errors import SimulationError
from jostle.limits import check_run_fits
from jostle.results import ContinuumResult
from jostle.results.variables import field_dataset
from jostle.running import Frame, Progress, run_in_memory
from jostle.scenario import Scenario
from jostle.scenario.files import checked_scenario
from jostle.scenario.scenario import exit_names, grid_for
from jostle.scenario.section import refuse
from jostle.scenario.settings import check_steps

_SCHEMES: dict[str, Callable[..., Scheme]] = {
    "bounded": BoundedScheme,
    "s1": SplitScheme,
    "s2": SplitScheme,
    "steady": SteadyScheme,
}
_MAX_HALVINGS = 12
# A phase below this share of capacity counts as nobody, and its w is not reported.
_NOBODY = 1e-12
_TRACE_LEFT = 1e-9


def simulate(scenario: Scenario, *, progress: Progress | None = None) -> ContinuumResult:
    """Solve the scenario as a continuum. `progress` is called with the share done, from 0 to 1."""
    check_run_fits(footprint(checked_scenario(scenario)), copies_of_frames=2)
    return run_in_memory(ContinuumStepper(scenario), ContinuumResult, progress)


class ContinuumStepper:
    carried = (
        *("time", "entered", "exited", "awaited", "counters"),
        *("_state", "_scheme", "_traffic", "_halvings"),
    )

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario = _resolved(scenario)
        self.time, self.entered = scenario.time.start, 0.0
        self.exited = np.zeros(len(exit_names(scenario)))
        self.counters = dict.fromkeys(
            ["steps", "rejected_steps", "newton_iterations", "linear_iterations"], 0
        )
        self._mesh = build_mesh(scenario)
        self._phases, self._state = initial_phases(scenario, self._mesh)
        kind = _SCHEMES[scenario.continuum.scheme]
        self._scheme: Scheme = kind(scenario, self._mesh, self._phases, self._state, self.counters)
        self._traffic = Traffic(scenario, self._mesh, self._phases)
        self.awaited = self._traffic.awaited()
        self._at_start = float(self.mass_profile().sum())
        self._halvings = 0

        dt, longest = scenario.continuum.dt, self._scheme.longest_step(self._state)
        if dt is not None and dt > longest * (1 + 1e-12):
            remedy = f"it breaks the CFL condition; the largest allowed is {_rounded_down(longest)}"
            raise refuse("continuum.dt", dt, remedy)
        if scenario.continuum.scheme != "steady":
            check_steps(scenario.time, dt or longest, "check the speeds, the cells and continuum.dt")

    @property
    def crossed(self) -> Floats:
        return self._traffic.crossed

    def step(self, until: float) -> None:
        until = min([until, *(phase.delay for phase in self._phases if phase.delay > self.time)])
        gone = self.exited.sum()
        if self._at_start + self.entered + self.awaited - gone < _TRACE_LEFT * gone:
            # What is left stays counted, but is not worth the steps.
            self.time = until
            return
        remaining = until - self.time
        while True:
            steps_left = max(math.ceil(remaining / self._wanted_step() * 2**self._halvings - 1e-6), 1)
            dt = remaining / steps_left
            try:
                step = self._scheme.advance(self._state, self.time, dt)
                break
            except StepRejectedError as rejection:
                self.counters["rejected_steps"] += 1
                self._halvings += 1
                if rejection.is_final or self._halvings > _MAX_HALVINGS:
                    raise self._failure(str(rejection), rejection.cell) from None
        self._halvings = max(self._halvings - 1, 0)
        self.time = until if steps_left == 1 else self.time + dt
        self.counters["steps"] += 1
        self._state = step.state
        self._count_gates(step)
        self._traffic.count_crossings(step)
        self.exited[len(self.exited) - len(self.scenario.exits) :] += self._traffic.let_out(
            self._state, self.time
        )
        self.entered += self._traffic.let_in(self._state, self.time)
        self.awaited = self._traffic.awaited()

    def _wanted_step(self) -> float:
        if self.scenario.continuum.dt is not None:
            return self.scenario.continuum.dt
        # A slow crowd still spreads, so the step must shrink with the cells even where w sets no limit.
        grid, span, speed = self._mesh.grid, self.scenario.time, self.scenario.model.free_speed
        longest = grid.spacing[0] / speed if speed else 2 * (span.end - span.start) / max(grid.cells)
        wanted = self._scheme.default_share * min(self._scheme.longest_step(self._state), longest)
        if not wanted > 1e-9 * longest:
            w = np.nan_to_num(np.abs(self._state.velocity), nan=np.inf).max(axis=(0, 1))
            raise self._failure(f"w reaches {w.max():.3g}, so the time step vanishes", int(w.argmax()))
        return float(wanted)

    def _count_gates(self, step: Step) -> None:
        gates = self._mesh.gates
        if len(gates.face):
            leaving = step.transfers(gates.face) * (gates.outward * self._mesh.grid.cell_area)
            self.entered -= float(np.minimum(leaving, 0).sum())
            self.exited += np.bincount(gates.side, np.maximum(leaving, 0).sum(axis=0), len(self.exited))

    def _failure(self, reason: str, node: int) -> SimulationError:
        settings, place = self.scenario.continuum, self._mesh.describe(node)
        remedies = ["scheme = 'bounded'"] * (settings.scheme != "bounded")
        remedies += ["outflow_rule = 'free'"] * (settings.outflow_rule != "free")
        advice = " or ".join(
            remedies or ["a larger epsilon or gamma, which keeps the crowd further from capacity"]
        )
        return SimulationError(f"the continuum stopped at t = {self.time:g}, {place}: {reason}; try {advice}")

    def mass_profile(self) -> Floats:
        mesh = self._mesh
        return np.asarray(
            self._state.density[:, : mesh.cells].sum(axis=0) * (mesh.floor.volume * mesh.grid.cell_area)
        )

    def frame(self) -> Frame:
        mesh, state, nobody = self._mesh, self._state, _NOBODY * self.scenario.model.rho_max
        is_walking = np.array([phase.delay <= self.time for phase in self._phases])[:, None, None]
        on_faces = self._scheme.flux(state, self.time)
        flux, density = (
            np.array([mesh.centred(row) for row in on_faces]),
            state.density[:, : mesh.cells].sum(axis=0),
        )
        fields = {
            "density": density,
            "phase_density": state.density,
            "desired_velocity": np.where(
                state.density[:, None] > nobody, state.velocity * is_walking, np.nan
            ),
            "flux": flux.sum(axis=0),
            "speed": np.linalg.norm(flux, axis=1).sum(axis=0) / np.where(density > nobody, density, np.nan),
        }
        return {name: mesh.floor.on_grid(values) for name, values in fields.items()}

    def dataset(self, frames: list[Frame]) -> xr.Dataset:
        floor, phases = self._mesh.floor, self._phases
        area = np.nan_to_num(floor.on_grid(floor.volume * floor.grid.cell_area))
        return field_dataset(frames, floor.grid, [p.name for p in phases], [p.group for p in phases], area)


def _resolved(scenario: Scenario) -> Scenario:
    settings = scenario.continuum
    defaults = {
        "cells": grid_for(scenario).cells,
        "cell_size": None,
        "phases": settings.phases or ("per-group" if settings.scheme == "bounded" else "single"),
    }
    return scenario.model_copy(update={"continuum": settings.model_copy(update=defaults)})


def _rounded_down(value: float) -> str:
    """Six digits that can be typed back in and accepted."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 5)
    return f"{math.floor(value / unit + 1e-7) * unit:.6g}"
