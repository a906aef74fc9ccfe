"""Stepping both solvers through time. docs/coupling.md states the method.

In each step the continuum goes first, over the whole floor. The particles follow, led by it in the overlap.
Then people change form at the interface, and the continuum's overlap field is nudged towards the particles.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from jostle.continuum.footprint import footprint as of_continuum
from jostle.continuum.stepper import ContinuumStepper
from jostle.coupled.exchange import Exchange
from jostle.coupled.frames import Frames
from jostle.coupled.guide import Guide
from jostle.coupled.subdomain import ParticleSubdomain
from jostle.particles.footprint import footprint as of_particles
from jostle.particles.stepper import ParticleStepper
from jostle.problem.problem import Problem
from jostle.results import CoupledResult
from jostle.stepping.balance import MassBalance
from jostle.stepping.run import Progress, simulate_with
from jostle.stepping.stepper import Frame
from jostle.support.arrays import Floats
from jostle.support.limits import Footprint

if TYPE_CHECKING:
    from jostle.scenario import Scenario

# The share of the overlap that the fastest walk in a step, and that of its error which nudging removes.
_COURANT, _NUDGE = 1 / 6, 0.25
_MOST_CONTINUUM_STEPS = 8


def simulate(scenario: "Scenario", *, progress: Progress | None = None) -> CoupledResult:
    """Run a scenario with particles in some regions, and the continuum everywhere else.

    Parameters
    ----------
    scenario : Scenario
        What to run. Its `coupling` table gives the particles' regions, which by default lie round the doors
        and exits.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    CoupledResult
        The saved frames, in memory.

    Examples
    --------
    >>> result = jostle.coupled.simulate(jostle.load_scenario("evacuation", {"time.end": 0.5}))
    >>> round(float(result["inside"][-1]))
    220
    """
    result: CoupledResult = simulate_with("coupled", scenario, progress)
    return result


class CoupledStepper:
    carried = ("time", "_continuum", "_particles", "_exchange", "_frames", "balance", "_exchanges")

    def __init__(self, problem: Problem) -> None:
        self.problem, self.time, self._exchanges = problem, problem.schedule.start, 0
        subdomain = ParticleSubdomain(problem)
        self._continuum = continuum = ContinuumStepper(problem, ~subdomain.is_inside)
        self._guide = guide = Guide(subdomain, continuum)
        self._has_continuum = not subdomain.is_inside.all()
        self._particles = particles = ParticleStepper(problem, guide if self._has_continuum else None)
        self._exchange = Exchange(guide, particles)
        self._frames = Frames(guide, particles, self._exchange)
        self.scenario = problem.with_coupling_stated(continuum.scenario, particles.scenario)
        self._at_interface = np.searchsorted(guide.faces, self._exchange.interface.faces)
        speed = float(np.linalg.norm(continuum.inventory.state.desired, axis=1).max())
        self._longest_step = _COURANT * subdomain.width / speed if speed else math.inf
        sizes = (len(problem.outlets), len(problem.legs), len(problem.lines))
        self.balance = MassBalance(float(self.mass_profile().sum()), *sizes)
        self._legs = np.array([phase.leg for phase in continuum.phases])
        self._add_balances()

    @property
    def counters(self) -> dict[str, int]:
        theirs = dict(self._particles.counters)
        own = {f"particle_{name}": theirs.pop(name) for name in ("steps", "rejected_steps")}
        return self._continuum.counters | own | theirs | {"exchanges": self._exchanges}

    def step(self, until: float) -> None:
        if not self._has_continuum:
            self._particles.step(until)
        elif self.balance.is_spent:
            self._particles.time = until
        else:
            self._step_both(until)
        self.time = self._continuum.time = self._particles.time
        self._add_balances()

    def _step_both(self, until: float) -> None:
        continuum, particles, guide = self._continuum, self._particles, self._guide
        density, desired = guide.density(), self._exchange.desired()
        transfers = np.zeros((len(density), len(guide.faces)))
        for steps in range(1, _MOST_CONTINUUM_STEPS + 1):
            transfers += continuum.advance(until).transfers(guide.faces)
            dt = continuum.time - self.time
            if continuum.time == until or dt * (1 + 0.5 / steps) > self._longest_step:
                break
        guide.follow((density + guide.density()) / 2, transfers / dt)
        particles.refresh()
        while particles.time < continuum.time:
            particles.step(continuum.time)
        share = _NUDGE * min(max(dt / self._longest_step, steps / _MOST_CONTINUUM_STEPS), 1)
        self._exchange.apply(transfers[:, self._at_interface], desired, dt, share)
        self._exchanges += 1

    def _add_balances(self) -> None:
        balance, ours, theirs = self.balance, self._continuum.balance, self._particles.balance
        balance.entered, balance.exited = ours.entered + theirs.entered, ours.exited + theirs.exited
        balance.awaited, balance.crossed = ours.awaited + theirs.awaited, theirs.crossed.copy()
        balance.limited_time = max(ours.limited_time, theirs.limited_time)
        np.add.at(balance.crossed, self._legs, ours.crossed)

    def mass_profile(self) -> Floats:
        waiting = self._exchange.reservoir.waiting.sum()
        return np.concatenate([self._continuum.mass_profile(), self._particles.mass_profile(), [waiting]])

    def frame(self) -> Frame:
        if self._has_continuum:
            self._particles.refresh()
        return self._frames.present()

    def dataset(self, frames: list[Frame]) -> xr.Dataset:
        return self._frames.dataset(frames)


def footprint(problem: Problem) -> Footprint:
    """Refuses a problem that cannot be coupled, and estimates the memory of its run.

    The whole crowd is placed as particles once, and any of it may pass through their regions.
    """
    _ = problem.coupled_region
    fields, walkers = of_continuum(problem), of_particles(problem)
    subject = f"{fields.subject} with {walkers.subject}"
    return Footprint(subject, 2 * fields.working + walkers.working, fields.frames + walkers.frames)
