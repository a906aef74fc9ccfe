"""An independent 1-D solution, by the method of lines in the mass coordinate.

With m the mass to the left, w = w₀(m) for ever, and the volume v = 1/ρ obeys
∂ₜv = ∂ₘ(w₀ − ε ρ ∂ₘφ). Nothing here is shared with the finite-volume or particle solvers.
"""

import numbers
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import integrate, interpolate, sparse

from jostle.exact.closed_form import pressure_at, pressure_slope
from jostle.geometry.grid import Grid
from jostle.laws.vacuum import VACUUM
from jostle.methods.schemes import Feature
from jostle.problem.problem import Problem
from jostle.results import ContinuumResult
from jostle.results.variables import field_dataset
from jostle.scenario import Scenario
from jostle.stepping.balance import MassBalance
from jostle.stepping.run import Progress, Run, finished
from jostle.stepping.stepper import Frame
from jostle.support.arrays import Floats
from jostle.support.errors import InputError, SimulationError

_KNOWN = {Feature.INNER_CROWD, Feature.STREAMS, Feature.PHASES, Feature.CUT_CELLS}
# A marker comes to rest at a wall within this share of the run.
_BRAKING = 1e-7


def solve(scenario: Scenario, *, markers: int = 4096, progress: Progress | None = None) -> ContinuumResult:
    """Solve a 1-D scenario in the mass coordinate, as a reference that is independent of the finite volumes.

    Parameters
    ----------
    scenario : Scenario
        Its crowd must be one fluid in one piece, which fills a ring or stands between walls.
    markers : int
        The number of Lagrangian markers. Where the solution is smooth, the error is of second order in their
        spacing.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    ContinuumResult
        The solution's averages over the scenario's cells.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> exact = jostle.exact.solve(ring, markers=512)
    >>> float(jostle.bridge.distance(jostle.continuum.simulate(ring), exact)[-1]) < 0.01
    True
    """
    if not (isinstance(markers, numbers.Integral) and 8 <= markers <= 10**6):
        raise InputError(f"markers = {markers!r}: give a whole number from 8 to 1,000,000")
    return finished(Run(_Markers(Problem(scenario), markers), ContinuumResult), progress)


@dataclass(frozen=True, eq=False)
class RingSolution:
    """Markers that move with the crowd. The last is the first, one lap on."""

    mass: Floats  # to the left of each marker, counted from the first
    start: Floats  # position at t = 0
    position: Floats  # at the end time, not wrapped

    @property
    def density(self) -> Floats:
        """Between neighbouring markers."""
        return np.asarray(np.diff(self.mass) / np.diff(self.position))

    def cell_averages(self, cells: int) -> Floats:
        """The density at the end time on `cells` equal cells."""
        edges = np.linspace(self.start[0], self.start[-1], cells + 1)
        return np.asarray(np.diff(_lapped(self.position, self.mass, edges)) / np.diff(edges))

    def destination(self, start: Floats) -> Floats:
        """Where those who began at `start` are at the end time, not wrapped."""
        return _lapped(self.start, self.position, start)


def _lapped(known: Floats, values: Floats, wanted: Floats) -> Floats:
    """Interpolate values that rise by a fixed amount each lap."""
    slope = (values[-1] - values[0]) / np.ptp(known)
    periodic = values - slope * known
    periodic[-1] = periodic[0]
    return np.asarray(interpolate.CubicSpline(known, periodic, bc_type="periodic")(wanted) + slope * wanted)


def solve_ring(scenario: Scenario, markers: int = 2048) -> RingSolution:
    """The markers of a crowd that fills a ring, at the end time."""
    crowd = _Markers(Problem(scenario), markers)
    crowd.step(scenario.time.end)
    return RingSolution(np.append(0, np.cumsum(crowd.masses)), crowd.start, crowd.positions())


class _Markers:
    """A stepper. Its unknowns are the two ends, and each log(v − 1/ρ_max), which keeps ρ < ρ_max."""

    def __init__(self, problem: Problem, markers: int) -> None:
        self.problem, self.scenario, self.time = problem, problem.with_grid_stated(), problem.schedule.start
        self._model = problem.scenario.model
        self._is_ring = bool(problem.floor.periodic)
        self.counters = {"steps": 0}
        self._braking = _BRAKING * problem.schedule.end
        self._check()
        bounds = np.array([crowd.area.bounds[::2] for crowd in problem.crowds])
        span = problem.floor.box[0] if self._is_ring else [bounds.min(), bounds.max()]
        grid = Grid(np.array([span, problem.floor.box[1]]), (markers,))
        by_group = [crowd.cell_averages(grid) for crowd in problem.crowds]
        density, momentum = (np.sum(each, axis=0) for each in zip(*by_group, strict=True))
        held = np.flatnonzero(density)
        if len(held) < (markers if self._is_ring else held[-1] + 1 - held[0]):
            raise InputError("the mass-coordinate solution needs a crowd in one piece, which fills any ring")
        self.start = np.linspace(span[0], span[1], markers + 1)[held[0] : held[-1] + 2]
        self.masses = density[held] * np.diff(self.start)
        self._desired = self._around(momentum[held, 0]) / self._around(density[held])
        if len(problem.crowds) == 1:
            self._desired = problem.crowds[0].velocity(self.start[:, None])[:, 0]
            self._desired[-1] = self._desired[0 if self._is_ring else -1]
        log_slack = np.log(1 / density[held] - 1 / self._model.rho_max)
        self._unknowns = np.r_[self.start[0], log_slack, self.start[-1]]
        self.balance = MassBalance(float(self.masses.sum()), outlets=0, phases=1, lines=len(problem.lines))

    def _check(self) -> None:
        problem = self.problem
        unknown = [feature.value for feature in Feature if feature in problem.features - _KNOWN]
        unknown += ["an open side"] * bool(problem.open_sides) + ["a line"] * bool(problem.lines)
        unknown += ["positions"] * any(crowd.positions is not None for crowd in problem.crowds)
        if problem.floor.dimension != 1:
            raise InputError("the mass-coordinate solution needs a 1-D domain")
        if unknown:
            raise InputError(f"the mass-coordinate solution does not know {', nor '.join(unknown)}")
        if Feature.STREAMS in problem.features and not problem.finite_volumes.is_one_fluid:
            raise InputError("the mass-coordinate solution is one fluid; set continuum.phases = 'single'")

    def _beside(self, values: Floats) -> Floats:
        """Values between markers, with the other end's or vacuum beyond each end."""
        if self._is_ring:
            return np.concatenate([values[-1:], values, values[:1]])
        return np.concatenate([[0], values, [0]])

    def _around(self, values: Floats) -> Floats:
        """For each marker, the mean of the values on its two sides."""
        both = self._beside(values)
        return np.asarray((both[1:] + both[:-1]) / 2)

    def _slack(self, unknowns: Floats) -> Floats:
        return np.asarray(np.exp(np.clip(unknowns[1:-1], -30, 60)))

    def _parts(self, unknowns: Floats) -> tuple[Floats, Floats, Floats]:
        """Each marker's ε∂ₓφ, the length that it stands for, and its velocity."""
        volume = self._slack(unknowns) + 1 / self._model.rho_max
        length = self._around(volume * self.masses)
        push = np.diff(self._beside(pressure_at(self._model, 1 / volume))) / length
        velocity = self._desired - push
        if not self._is_ring:
            room = (self.problem.floor.box[0] - unknowns[[0, -1]]) / self._braking
            velocity[0], velocity[-1] = max(velocity[0], room[0]), min(velocity[-1], room[1])
        return push, length, velocity

    def _rates(self, _: float, unknowns: Floats) -> Floats:
        velocity = self._parts(unknowns)[2]
        # On a ring the ends are not needed, since the centre of mass is known.
        ends = velocity[[0, -1]] * (not self._is_ring)
        return np.hstack([ends[0], np.diff(velocity) / (self.masses * self._slack(unknowns)), ends[1]])

    def _jacobian(self, time: float, unknowns: Floats) -> sparse.csc_array:
        push, length, velocity = self._parts(unknowns)
        slack = self._slack(unknowns)
        count = len(self.masses)
        density, marker = 1 / (slack + 1 / self._model.rho_max), np.arange(count + 1)
        # How each interval's pressure falls and its width grows with its unknown, and which unknown that is.
        fall = self._beside(pressure_slope(self._model, density) * density**2 * slack)
        growth = self._beside(self.masses * slack)
        column, is_free = self._beside(marker[1:]), velocity == self._desired - push
        ahead = (fall[1:] + push * growth[1:] / 2) / length
        behind = (push * growth[:-1] / 2 - fall[:-1]) / length
        values = np.r_[ahead * is_free, behind * is_free, ~is_free[[0, -1]] / -self._braking]
        places = np.r_[marker, marker, 0, count], np.r_[column[1:], column[:-1], 0, count + 1]
        of_velocity = sparse.csr_array((values, places), (count + 1, count + 2))
        scale, end = 1 / (self.masses * slack), 1.0 * (not self._is_ring)
        diagonals = [np.r_[end, scale], np.r_[-scale, end]]
        differences = sparse.diags_array(diagonals, offsets=[0, -1], shape=(count + 2, count + 1))
        own = sparse.diags_array(np.pad(self._rates(time, unknowns)[1:-1], 1))
        return (differences @ of_velocity - own).tocsc()

    def step(self, until: float) -> None:
        options = {"t_eval": [until], "rtol": 1e-8, "atol": 1e-8, "jac": self._jacobian}
        solved = integrate.solve_ivp(self._rates, (self.time, until), self._unknowns, "BDF", **options)
        if not solved.success:
            raise SimulationError(
                f"the mass-coordinate solution failed after t = {self.time:g}: {solved.message}"
            )
        self.time, self._unknowns = until, solved.y[:, -1]
        self.counters["steps"] += 1

    def positions(self) -> Floats:
        widths = (self._slack(self._unknowns) + 1 / self._model.rho_max) * self.masses
        within_walls = self._unknowns[[0, -1]].clip(*self.problem.floor.box[0])
        first, last = self.start[[0, -1]] if self._is_ring else within_walls
        position = first + np.append(0, np.cumsum(widths * (last - first) / widths.sum()))
        if self._is_ring:
            # The congestion forces cancel round the ring, so the centre of mass moves at the mean of w.
            free_flight = self.start + (self.time - self.problem.schedule.start) * self._desired
            position += np.average((free_flight - position)[:-1], weights=self._around(self.masses)[:-1])
        return np.asarray(position)

    def _on_cells(self, amounts: Floats) -> Floats:
        """The cell averages of what lies between the markers."""
        grid, position, below = self.problem.grid, self.positions(), np.append(0, np.cumsum(amounts))
        edges = np.linspace(grid.box[0, 0], grid.box[0, 1], grid.size + 1)
        if self._is_ring:
            return np.asarray(np.diff(_lapped(position, below, edges)) / grid.spacing[0])
        within = edges.clip(position[0], position[-1])
        return np.asarray(np.diff(interpolate.PchipInterpolator(position, below)(within)) / grid.spacing[0])

    def mass_profile(self) -> Floats:
        return self._on_cells(self.masses) * self.problem.grid.cell_area

    def frame(self) -> Frame:
        density, widths = self._on_cells(self.masses), np.diff(self.positions())
        velocities = self._desired, self._parts(self._unknowns)[2]
        momentum, flux = (self._on_cells(self.masses * (each[1:] + each[:-1]) / 2) for each in velocities)
        held = np.where(density > VACUUM * self._model.rho_max, density, np.nan)
        pressure = pressure_at(self._model, 1 / (self._slack(self._unknowns) + 1 / self._model.rho_max))
        return {
            "density": density,
            "phase_density": density[None],
            "desired_velocity": (momentum / held)[None, None],
            "flux": flux[None],
            "speed": np.abs(flux) / held,
            "velocity": (flux / held)[None],
            "pressure": self._on_cells(pressure * widths),
        }

    def dataset(self, frames: list[Frame]) -> xr.Dataset:
        grid, crowds = self.problem.grid, self.problem.crowds
        name, group = (crowds[0].name, 0) if len(crowds) == 1 else ("all", -1)
        area = np.full(grid.size, grid.cell_area)
        return field_dataset(frames, grid, [name], [group], area).assign_attrs(scheme="mass coordinate")
