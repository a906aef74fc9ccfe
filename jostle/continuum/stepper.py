"""Stepping the continuum through time."""

import math
import warnings
from typing import TYPE_CHECKING, cast

import numpy as np
import xarray as xr

from jostle.continuum.frames import Frames
from jostle.continuum.inflows import Inflows
from jostle.continuum.initial import initial_phases
from jostle.continuum.inventory import Inventory
from jostle.continuum.journeys import Waypoints, Ways
from jostle.continuum.links import LinkEnds
from jostle.continuum.mesh.graph import build_mesh
from jostle.continuum.mesh.routes import FacePlaces
from jostle.continuum.mixture import Mixture
from jostle.continuum.schemes.protocol import Discretisation, Reroutable, Step, Unsteady
from jostle.continuum.setting_off import SettingOff
from jostle.continuum.sources import CountingLines, SourcesAndSinks
from jostle.continuum.state import StepRejectedError
from jostle.geometry.storeys import storey_at
from jostle.methods.loading import load
from jostle.methods.schemes import DEFAULT_SCHEME, Feature
from jostle.problem.problem import Problem
from jostle.problem.thin_zones import warn_of_thin_zones
from jostle.results import ContinuumResult
from jostle.stepping.run import Progress, simulate_with
from jostle.stepping.stepper import Frame
from jostle.support.arrays import Floats, Mask
from jostle.support.errors import SimulationError, refuse

if TYPE_CHECKING:
    from jostle.scenario import Scenario

_MAX_HALVINGS = 12
_CELLS_ACROSS_A_ZONE = 4


def simulate(scenario: "Scenario", *, progress: Progress | None = None) -> ContinuumResult:
    """Solve a scenario as a continuum, by finite volumes.

    Parameters
    ----------
    scenario : Scenario
        What to solve. Its `continuum` table sets the grid and the scheme.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    ContinuumResult
        The saved frames, in memory.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> fields = jostle.continuum.simulate(ring)
    >>> round(float(fields["density"].sel(time=0.1).mean()), 6)
    0.7
    """
    result: ContinuumResult = simulate_with("continuum", scenario, progress)
    return result


class ContinuumStepper:
    carried = (
        "time",
        "counters",
        "inventory",
        "_scheme",
        "sources",
        "_ways",
        "_waypoints",
        "_halvings",
        "_links",
        "_setting_off",
    )

    def __init__(self, problem: Problem, owned: Mask | None = None) -> None:
        """`owned` marks the cells that are its own, in a coupled run."""
        problem = problem.with_phases_merged() if owned is None else problem
        self.problem, self.scenario, self.time = problem, problem.with_grid_stated(), problem.schedule.start
        self.counters = dict.fromkeys(
            ["steps", "rejected_steps", "newton_iterations", "linear_iterations"], 0
        )
        self._method, self.mesh = method, mesh = problem.finite_volumes, build_mesh(problem)
        size = float(mesh.grid.spacing[: mesh.grid.dimension].max())
        warn_of_thin_zones(problem, _CELLS_ACROSS_A_ZONE * size, "the continuum", "use smaller cells")
        places = FacePlaces(mesh, problem.laws.speed_law is not None, problem.terms)
        self.phases, start = initial_phases(problem, mesh, places)
        mixture = Mixture(problem, mesh, self.phases)
        start = mixture.merged(start)
        code = method.scheme.traffic_code if problem.laws.is_traffic else method.scheme.code
        self._scheme: Discretisation = load(code)(problem, mesh, mixture.carriers, start, self.counters)
        self.inventory = Inventory(
            problem, mesh, start, np.ones(mesh.cells, bool) if owned is None else owned, mixture
        )
        self.balance = self.inventory.balance
        self.sources = SourcesAndSinks(problem, mesh, self.phases, self.inventory)
        self._lines = CountingLines(problem, mesh, self.inventory.owned)
        self._waypoints = Waypoints(problem, mesh, self.phases, self.inventory)
        changes = problem.routes_change and isinstance(self._scheme, Reroutable)
        self._ways = Ways(problem, places, self.inventory) if changes else None
        self._setting_off, self._links = SettingOff(problem, mesh, self.phases, self.inventory), None
        if problem.links and self._ways:
            self._links = LinkEnds(problem, problem.links, mesh, self.phases, self.inventory, self._ways)
        self._storeys = (
            storey_at(problem.floor.storeys, mesh.floor.points) if problem.floor.storeys else np.zeros(0, int)
        )
        self.frames = Frames(problem, mesh, self.phases, mixture, self._ways, self._waypoints)
        self._reroute()
        is_unsteady = Feature.VARYING_INFLOW in problem.features
        self._inflows = Inflows(problem, mesh, mixture.carriers) if is_unsteady else None
        self._hold_inflows(self.time)
        self._halvings, self._delays = 0, {phase.delay for phase in self.phases}

        # A slow crowd still spreads, so the step must shrink with the cells even where w sets no limit.
        grid, schedule, speed = mesh.grid, problem.schedule, problem.laws.free_speed
        self._ceiling = (
            grid.spacing[0] / speed if speed else 2 * (schedule.end - schedule.start) / max(grid.cells)
        )
        longest = self._scheme.longest_step(start, self.time)
        if method.dt is not None and method.dt > longest * (1 + 1e-12):
            remedy = f"it breaks the CFL condition; the largest allowed is {_rounded_down(longest)}"
            if problem.laws.speed_law is None:
                raise refuse("continuum.dt", method.dt, remedy)
            # This limit depends on the routes and on which streams meet, so a user cannot foresee it.
            warnings.warn(f"continuum.dt = {method.dt:g}: {remedy}, so that is used", stacklevel=1)
        self._given_dt = min(method.dt, longest) if method.dt and problem.laws.speed_law else method.dt
        if method.scheme.time_order:
            remedy = problem.advice("check the speeds, the cells and continuum.dt")
            schedule.check_steps(self._given_dt or longest, remedy)

    def step(self, until: float) -> None:
        if self.balance.is_spent:
            self.time = self._next_event(until)
        else:
            self.advance(until)

    def _next_event(self, until: float) -> float:
        delays = (delay for delay in self._delays if delay > self.time)
        until = min(until, self._setting_off.next_event(self.time), *delays)
        return min(until, self._ways.next_event(self.time)) if self._ways else until

    def advance(self, until: float) -> Step:
        """Take one step. Its transfers hold until the next."""
        until = self._next_event(until)
        remaining = until - self.time
        while True:
            steps_left = max(math.ceil(remaining / self._wanted_step() * 2**self._halvings - 1e-6), 1)
            dt = remaining / steps_left
            self._hold_inflows(self.time + dt / 2)
            try:
                step = self._scheme.advance(self.inventory.state, self.time, dt)
                break
            except StepRejectedError as rejection:
                self.counters["rejected_steps"] += 1
                self._halvings += 1
                if rejection.is_final or self._halvings > _MAX_HALVINGS:
                    raise self._failure(str(rejection), rejection.cell) from None
        self._halvings = max(self._halvings - 1, 0)
        self.time = until if steps_left == 1 else self.time + dt
        self.counters["steps"] += 1
        self.inventory.accept(step)
        self._lines.count(step, self.balance)
        self._waypoints.act(self.time)
        self._setting_off.act(self.time)
        is_held = self.sources.act(self.time, dt)
        is_held |= self._links.act(self.time) if self._links else False
        self.balance.limited_time += dt * (is_held or step.is_limited)
        if self._ways and self._ways.move_on(self.time, self.inventory):
            self._reroute()
        return step

    def _hold_inflows(self, time: float) -> None:
        if inflows := self._inflows:
            cast(Unsteady, self._scheme).hold_inflows(self.inventory.state, inflows.ghosts, *inflows.at(time))

    def _reroute(self) -> None:
        if self._ways:
            cast(Reroutable, self._scheme).reroute(*self._ways.now())

    on_restore = _reroute

    def _wanted_step(self) -> float:
        state, added = self.inventory.state, self.problem.added_terms.names
        if self._given_dt is not None and not added:
            return self._given_dt
        longest = self._scheme.longest_step(state, self.time)
        wanted = self._method.scheme.courant_share * min(longest, self._ceiling)
        if not wanted > 1e-9 * self._ceiling:
            w = np.nan_to_num(np.abs(state.desired), nan=np.inf).max(axis=(0, 1))
            raise self._failure(f"w reaches {w.max():.3g}, so the time step vanishes", int(w.argmax()))
        return float(wanted if self._given_dt is None else min(self._given_dt, longest))

    def _failure(self, reason: str, node: int) -> SimulationError:
        method, place = self._method, self.mesh.describe(node)
        remedies = [f"scheme = '{DEFAULT_SCHEME}'"] * (method.scheme.name != DEFAULT_SCHEME)
        remedies += ["outflow_rule = 'free'"] * method.extrapolates_outflow
        remedies = remedies or ["a larger epsilon or gamma, which keeps the crowd further from capacity"]
        advice = self.problem.advice(*remedies)
        return SimulationError(f"the continuum stopped at t = {self.time:g}, {place}: {reason}; try {advice}")

    def mass_profile(self) -> Floats:
        return self.inventory.mass_profile()

    def mass_by_storey(self) -> Floats:
        return np.bincount(self._storeys, self.mass_profile(), self.problem.floor.storey_count).astype(float)

    def frame(self) -> Frame:
        state = self.inventory.state
        return self.frames.of(state, self._scheme.flux(state, self.time), self.time)

    def dataset(self, frames: list[Frame]) -> xr.Dataset:
        return self.frames.dataset(frames)


def _rounded_down(value: float) -> str:
    """Six digits that can be typed back in and accepted."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 5)
    return f"{math.floor(value / unit + 1e-7) * unit:.6g}"
