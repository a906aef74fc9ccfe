"""The limit of infinitely many particles at a fixed radius, on a ring, by Fourier collocation.

Each phase obeys ∂ₜρᵢ + ∂ₓ(ρᵢuᵢ) = 0 and ∂ₜwᵢ + uᵢ ∂ₓwᵢ = 0, where, with ρ̄ = K∗ρ,

    paper:      uᵢ = wᵢ − εφ′(ρ̄) ∂ₓρ̄
    symmetric:  uᵢ = wᵢ − e′(ρ̄) ∂ₓρ̄ − ∂ₓK∗(ρ e′(ρ̄)).

It shares no discretisation with the particles, so it separates their error in N from their error in R.
"""

import numpy as np
import xarray as xr
from scipy import fft, integrate

from jostle.laws.congestion import values_and_slopes
from jostle.laws.kernels import spectrum
from jostle.laws.units import PAPER_UNITS
from jostle.methods.schemes import Feature
from jostle.problem.problem import Problem
from jostle.results import ContinuumResult
from jostle.results.variables import field_dataset
from jostle.scenario import Scenario
from jostle.scenario.demands import grid_of
from jostle.stepping.balance import MassBalance
from jostle.stepping.run import Progress, Run, finished
from jostle.stepping.stepper import Frame
from jostle.support.arrays import Floats
from jostle.support.errors import InputError, SimulationError

# The largest relative size that the shortest waves may reach.
_UNRESOLVED = 1e-3


def solve_nonlocal(scenario: Scenario, *, progress: Progress | None = None) -> ContinuumResult:
    """Solve the nonlocal equation with the scenario's kernel, radius and force, on its grid.

    Needs a periodic 1-D domain and smooth data. Stops with an error if the grid cannot resolve the solution.
    """
    return finished(Run(_NonlocalStepper(Problem(scenario)), ContinuumResult), progress)


class _NonlocalStepper:
    def __init__(self, problem: Problem) -> None:
        self.problem, scenario, domain, crowds = problem, problem.scenario, problem.floor, problem.crowds
        if domain.dimension != 1 or not domain.periodic or any(group.region for group in scenario.groups):
            raise InputError(
                "the nonlocal solver needs a periodic 1-D domain, and groups that have no region"
            )
        if problem.features & {Feature.SPEED_LAW, Feature.EXITS, Feature.TIMING}:
            raise InputError("the nonlocal solver knows no speed law, exit, rate or delay")
        radius = scenario.particles.radius or problem.resolution.radius
        self._grid = grid = grid_of(domain, scenario.continuum, PAPER_UNITS)
        self.scenario = scenario.with_changes({"particles.radius": radius, "continuum.cells": grid.cells})
        self.time, self.counters = scenario.time.start, {"steps": 0}
        self._pressure = problem.laws.congestion.pressure
        self._k = 2 * np.pi * fft.rfftfreq(grid.size, grid.spacing[0])
        self._kernel = spectrum(scenario.particles.kernel, 1, radius * self._k)

        self._names, self._groups, phases = [], [], []
        for crowd in crowds:
            offsets = crowd.quadrature_offsets(scenario.continuum.velocity_nodes)[:, 0]
            density, desired = crowd.density(grid.points()), crowd.velocity(grid.points())[:, 0]
            phases += [(density / len(offsets), desired + offset) for offset in offsets]
            self._names += crowd.phase_names(len(offsets))
            self._groups += [crowd.index] * len(offsets)
        self._state = np.array(phases).swapaxes(0, 1)
        self.balance = MassBalance(float(self.mass_profile().sum()), outlets=0, phases=1, lines=0)
        self._integrator: integrate.RK45 | None = None
        self._check_resolved()

    def _filtered(self, values: Floats, factor: Floats) -> Floats:
        return np.asarray(fft.irfft(fft.rfft(values) * factor, self._grid.size))

    def _push(self, density: Floats) -> Floats:
        model, slope_of = self.scenario.model, 1j * self._k * self._kernel
        felt, slope = self._filtered(density, np.array([self._kernel, slope_of]))
        # A trial stage may stray past the bounds. NaN there makes the integrator take a shorter step.
        felt = np.where((felt > 0) & (felt < model.rho_max), felt, np.nan)
        pressure, rise = values_and_slopes(self._pressure, felt / (model.rho_max - felt))
        if self.scenario.particles.force == "paper":
            return np.asarray(
                model.epsilon * rise * model.rho_max / (model.rho_max - felt) ** 2 / felt * slope
            )
        strength = model.epsilon * pressure / felt**2
        return np.asarray(strength * slope + self._filtered(density * strength, slope_of))

    def _rates(self, _: float, flat: Floats) -> Floats:
        density, desired = flat.reshape(self._state.shape)
        velocity = desired - self._push(density.sum(axis=0))
        of_flux, of_desired = self._filtered(np.array([density * velocity, desired]), 1j * self._k)
        return -np.concatenate([of_flux, velocity * of_desired]).ravel()

    def step(self, until: float) -> None:
        if self._integrator is None or self._integrator.status != "running":
            floor = 1e-9 * np.maximum(np.abs(self._state).max(axis=(1, 2), keepdims=True), 1e-9)
            atol = np.broadcast_to(floor, self._state.shape).ravel()
            self._integrator = integrate.RK45(
                self._rates, self.time, self._state.ravel(), until, rtol=1e-8, atol=atol
            )
        self._integrator.step()
        if self._integrator.status == "failed":
            raise SimulationError(
                f"the nonlocal solver stopped at t = {self.time:g}: ρ̄ reaches 0 or capacity"
            )
        self.time, self._state = self._integrator.t, self._integrator.y.reshape(self._state.shape)
        self.counters["steps"] += 1
        self._check_resolved()

    def _check_resolved(self) -> None:
        waves = np.abs(fft.rfft(self._state))
        if (waves[..., 7 * waves.shape[-1] // 8 :].max(axis=-1) > _UNRESOLVED * waves.max(axis=-1)).any():
            raise SimulationError(
                f"the nonlocal solver stopped at t = {self.time:g}: the solution is too steep for "
                f"{self._grid.size} cells; use more cells, smoother data or an earlier end"
            )

    def mass_profile(self) -> Floats:
        return np.asarray(self._state[0].sum(axis=0) * self._grid.cell_area)

    def frame(self) -> Frame:
        density, desired = self._state
        flux = density * (desired - self._push(density.sum(axis=0)))
        cell_average = np.sinc(self._k * self._grid.spacing[0] / (2 * np.pi))
        averages = self._filtered(density, cell_average)
        return {
            "density": averages.sum(axis=0),
            "phase_density": averages,
            "desired_velocity": desired[:, None].copy(),
            "flux": self._filtered(flux.sum(axis=0), cell_average)[None],
            "speed": np.abs(flux).sum(axis=0) / density.sum(axis=0),
        }

    def dataset(self, frames: list[Frame]) -> xr.Dataset:
        area = np.full(self._grid.size, self._grid.cell_area)
        return field_dataset(frames, self._grid, self._names, self._groups, area).assign_attrs(
            scheme="nonlocal"
        )
