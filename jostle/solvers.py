"""The two solvers by name."""

from collections.abc import Callable
from typing import NamedTuple

from jostle.errors import InputError, suggestion
from jostle.limits import Footprint
from jostle.results import ContinuumResult, ParticleResult, Result
from jostle.running import Stepper
from jostle.scenario import Scenario


class Solver(NamedTuple):
    simulate: Callable[[Scenario], Result]
    stepper: Callable[[Scenario], Stepper]
    footprint: Callable[[Scenario], Footprint]
    kind: type[Result]


def solver_named(name: str) -> Solver:
    # Each is imported only when it is wanted, which shortens every run's start.
    if name == "continuum":
        from jostle.continuum.footprint import footprint
        from jostle.continuum.solver import ContinuumStepper, simulate

        return Solver(simulate, ContinuumStepper, footprint, ContinuumResult)
    if name == "particles":
        from jostle.particles import footprint as sizes
        from jostle.particles import solver

        return Solver(solver.simulate, solver.ParticleStepper, sizes.footprint, ParticleResult)
    raise InputError(f"solver = {name!r}: {suggestion(str(name), ['continuum', 'particles'])}")
