"""The solvers. The command line, sweeps and result files all take their names from here."""

from typing import NamedTuple

from jostle.support.errors import InputError, suggestion


class Solver(NamedTuple):
    """Its code is given by addresses, so that a run imports only the solver that it uses."""

    name: str
    stepper: str  # makes a `stepping.stepper.Stepper` of a Problem
    footprint: str  # a function of a Problem that estimates the memory of its run
    result: str  # the class of its results
    density: str  # the variable of a result that must stay below capacity
    is_seeded: bool  # whether a run depends on `particles.seed`


SOLVERS = {
    solver.name: solver
    for solver in (
        Solver(
            "continuum",
            "jostle.continuum.stepper:ContinuumStepper",
            "jostle.continuum.footprint:footprint",
            "jostle.results.result:ContinuumResult",
            density="density",
            is_seeded=False,
        ),
        Solver(
            "particles",
            "jostle.particles.stepper:stepper_of",
            "jostle.particles.footprint:footprint",
            "jostle.results.result:ParticleResult",
            density="kernel_density",
            is_seeded=True,
        ),
        Solver(
            "coupled",
            "jostle.coupled.stepper:CoupledStepper",
            "jostle.coupled.stepper:footprint",
            "jostle.results.result:CoupledResult",
            density="density",
            is_seeded=True,
        ),
    )
}


def solver_named(name: str) -> Solver:
    if not (isinstance(name, str) and name in SOLVERS):
        raise InputError(f"solver = {name!r}: {suggestion(str(name), SOLVERS)}")
    return SOLVERS[name]
