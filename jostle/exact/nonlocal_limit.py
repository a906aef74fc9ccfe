"""The limit of infinitely many particles at a fixed radius.

Each phase obeys ∂ₜρᵢ + ∇·(ρᵢuᵢ) = 0 and ∂ₜwᵢ + uᵢ·∇wᵢ = 0, where, with ρ̄ = K∗ρ,

    paper:      uᵢ = wᵢ − εφ′(ρ̄) ∇ρ̄
    symmetric:  uᵢ = wᵢ − e′(ρ̄) ∇ρ̄ − ∇K∗(ρ e′(ρ̄)).

It shares no sum over neighbours with the particles, so it separates their error in N from their error in R.
"""

import numpy as np
import xarray as xr
from scipy import fft, integrate

from jostle.exact.characteristics import CharacteristicStepper
from jostle.geometry.grid import Grid
from jostle.laws.congestion import values_and_slopes
from jostle.laws.kernels import spectrum
from jostle.laws.units import PAPER_UNITS
from jostle.methods.schemes import CHANGED_MODEL, Feature
from jostle.problem.problem import Problem
from jostle.results import ContinuumResult
from jostle.results.variables import field_dataset
from jostle.scenario import Scenario
from jostle.scenario.checks.requirements import grid_of
from jostle.stepping.balance import MassBalance
from jostle.stepping.run import Progress, Run, finished
from jostle.stepping.stepper import Frame
from jostle.support.arrays import Floats
from jostle.support.errors import InputError, SimulationError

# The largest relative size that the shortest waves may reach.
_UNRESOLVED = 1e-3
_UNKNOWN = {
    Feature.SPEED_LAW,
    Feature.EXITS,
    Feature.ZONES,
    Feature.TIMING,
    Feature.TRAFFIC,
    Feature.HARD_CONGESTION,
    *CHANGED_MODEL,
}


def solve_nonlocal(scenario: Scenario, *, progress: Progress | None = None) -> ContinuumResult:
    """Solve the nonlocal equation, which is the limit of many particles at a fixed kernel radius.

    Smooth data on a ring or a torus are solved by Fourier collocation, which stops with an error if the grid
    cannot resolve them. Walls, regions, positions and kinetic runs are solved along characteristics, which
    follow steps, vacuum and folds.

    Parameters
    ----------
    scenario : Scenario
        Gives the kernel, radius, force and grid. It must be a periodic or closed box without obstacles, and
        have no speed law, exit, zone, rate, delay, added term, traffic model or ε = 0.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    ContinuumResult
        The solution on the scenario's grid.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> limit = jostle.bridge.solve_nonlocal(ring)
    >>> float(jostle.bridge.distance(jostle.particles.simulate(ring), limit)[-1]) < 0.01
    True
    """
    problem = Problem(scenario)
    floor, scenario = problem.floor, problem.scenario
    if floor.shape.area < (1 - 1e-9) * floor.lengths.prod() or problem.open_sides:
        raise InputError("the nonlocal solver needs a periodic domain or a closed box, without obstacles")
    if unknown := sorted(feature.value for feature in problem.features & _UNKNOWN):
        raise InputError(f"the nonlocal solver cannot take {' or '.join(unknown)}")
    grid = grid_of(floor, scenario.continuum, PAPER_UNITS)
    is_rough = any(group.region or group.positions for group in scenario.groups)
    is_smooth = len(floor.periodic) == floor.dimension and not (
        is_rough or Feature.KINETIC in problem.features
    )
    stated = {
        "particles.radius": scenario.particles.radius or problem.resolution.radius,
        "continuum.cells": grid.cells,
        "continuum.cell_size": None,
        "continuum.velocity_nodes": int(scenario.continuum.velocity_nodes)
        if problem.finite_volumes.is_one_fluid
        else problem.velocity_nodes,
    }
    stepper = (_FourierStepper if is_smooth else CharacteristicStepper)(
        problem, scenario.with_changes(stated), grid
    )
    return finished(Run(stepper, ContinuumResult), progress)


class _FourierStepper:
    def __init__(self, problem: Problem, scenario: Scenario, grid: Grid) -> None:
        self.problem, self.scenario, self._grid, crowds = problem, scenario, grid, problem.crowds
        radius = scenario.particles.radius or 0
        self.time, self.counters = scenario.time.start, {"steps": 0}
        self._pressure = problem.laws.congestion.pressure
        self._axes, along = tuple(range(-grid.dimension, 0)), [fft.rfftfreq(grid.cells[0])]
        # [component, …]: each wave's turns in a cell, and its wave vector.
        self._turns = np.array(np.meshgrid(*along, *map(fft.fftfreq, grid.cells[1:])))
        k = 2 * np.pi * (self._turns.T / grid.spacing[: grid.dimension]).T
        sizes, which = np.unique(np.linalg.norm(k, axis=0), return_inverse=True)
        parts = np.array_split(radius * sizes, 1 + len(sizes) // 2048)
        kernel = scenario.particles.kernel
        damping = np.concatenate([spectrum(kernel, grid.dimension, part) for part in parts])
        self._kernel, self._slope = damping[which].reshape(k.shape[1:]), 1j * k * (np.abs(self._turns) < 0.5)

        self._names, self._groups, phases, points = [], [], [], grid.points()
        for crowd in crowds:
            offsets = crowd.quadrature_offsets(scenario.continuum.velocity_nodes, points)
            density, desired = crowd.density(points), crowd.velocity(points).T[: grid.dimension]
            phases += [(density / len(offsets), *(desired + offset)) for offset in offsets]
            self._names += crowd.phase_names(len(offsets))
            self._groups += [crowd.index] * len(offsets)
        # [ρ and then each component of w, phase, y, x]
        self._state = np.array(phases).swapaxes(0, 1).reshape(1 + grid.dimension, -1, *grid.shape)
        self.balance = MassBalance(float(self.mass_profile().sum()), outlets=0, phases=1, lines=0)
        self._integrator: integrate.RK45 | None = None
        self._check_resolved()

    def _filtered(self, values: Floats, factor: Floats) -> Floats:
        waves = fft.rfftn(values, axes=self._axes)
        return np.asarray(fft.irfftn(waves * factor, self._grid.shape, self._axes))

    def _push(self, density: Floats) -> Floats:
        model, slope_of = self.scenario.model, self._slope * self._kernel
        felt, slope = self._filtered(density, self._kernel), self._filtered(density, slope_of)
        # A trial stage may stray past the bounds. NaN there makes the integrator take a shorter step.
        felt = np.where((felt > 0) & (felt < model.rho_max), felt, np.nan)
        curve = values_and_slopes(self._pressure, self.problem.laws.crowding(felt).ravel())
        pressure, rise = np.reshape(curve, (2, *felt.shape))
        if self.scenario.particles.force == "paper":
            room = model.rho_max - felt
            return np.asarray(model.epsilon * rise * model.rho_max / room**2 / felt * slope)
        strength = model.epsilon * pressure / felt**2
        return np.asarray(strength * slope + self._filtered(density * strength, slope_of))

    def _rates(self, _: float, flat: Floats) -> Floats:
        state, slope = flat.reshape(self._state.shape), self._slope[:, None]
        velocity = state[1:] - self._push(state[0].sum(axis=0))[:, None]
        divergence = self._filtered(state[0] * velocity, slope).sum(axis=0)
        advection = (velocity * self._filtered(state[1:, None], slope)).sum(axis=1)
        return -np.append(divergence, advection)

    def step(self, until: float) -> None:
        if self._integrator is None or self._integrator.status != "running":
            floor = 1e-9 * np.maximum(np.abs(self._state).max(axis=(1, *self._axes), keepdims=True), 1e-9)
            atol = np.broadcast_to(floor, self._state.shape).ravel()
            state = self._state.ravel()
            self._integrator = integrate.RK45(self._rates, self.time, state, until, rtol=1e-8, atol=atol)
        self._integrator.step()
        if self._integrator.status == "failed":
            raise SimulationError(
                f"the nonlocal solver stopped at t = {self.time:g}: ρ̄ reaches 0 or capacity"
            )
        self.time, self._state = self._integrator.t, self._integrator.y.reshape(self._state.shape)
        self.counters["steps"] += 1
        self._check_resolved()

    def _check_resolved(self) -> None:
        waves = np.abs(fft.rfftn(self._state, axes=self._axes))
        is_short = np.abs(self._turns).max(axis=0) >= 7 / 16
        if (waves[..., is_short].max(axis=-1, initial=0) > _UNRESOLVED * waves.max(axis=self._axes)).any():
            raise SimulationError(
                f"the nonlocal solver stopped at t = {self.time:g}: the solution is too steep for "
                f"{self._grid.size} cells; use more cells, smoother data, an earlier end, or "
                "continuum.phases = 'kinetic', which follows a fold"
            )

    def mass_profile(self) -> Floats:
        return np.asarray(self._state[0].sum(axis=0).ravel() * self._grid.cell_area)

    def frame(self) -> Frame:
        density, desired, laws = self._state[0], self._state[1:], self.problem.laws
        total, cell_average = density.sum(axis=0), np.sinc(self._turns).prod(axis=0)
        flux, felt = density * (desired - self._push(total)[:, None]), self._filtered(total, self._kernel)
        averages = self._filtered(density, cell_average)
        groups = np.equal.outer(np.arange(len(self.problem.crowds)), self._groups)
        by_group = self._filtered(np.tensordot(groups, flux, (1, 1)), cell_average)
        return ({"group_flux": by_group} if len(groups) > 1 else {}) | {
            "density": averages.sum(axis=0),
            "phase_density": averages,
            "desired_velocity": desired.swapaxes(0, 1).copy(),
            "flux": self._filtered(flux.sum(axis=1), cell_average),
            "speed": np.linalg.norm(flux, axis=0).sum(axis=0) / total,
            "velocity": flux.sum(axis=1) / total,
            "pressure": laws.pressure(laws.crowding(felt)).reshape(felt.shape),
        }

    def dataset(self, frames: list[Frame]) -> xr.Dataset:
        area = np.full(self._grid.shape, self._grid.cell_area)
        dataset = field_dataset(
            frames, self._grid, self._names, self._groups, area, [c.name for c in self.problem.crowds]
        )
        return dataset.assign_attrs(scheme="nonlocal")
