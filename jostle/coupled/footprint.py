"""Whether a problem can be coupled, and the memory that its run will take."""

from jostle.continuum.footprint import footprint as of_continuum
from jostle.particles.footprint import footprint as of_particles
from jostle.problem.problem import Problem
from jostle.support.limits import Footprint


def footprint(problem: Problem) -> Footprint:
    """The whole crowd is placed as particles once, and any of it may pass through their regions."""
    _ = problem.coupled_region
    fields, walkers = of_continuum(problem), of_particles(problem)
    return Footprint(
        f"{fields.subject} with {walkers.subject}",
        2 * fields.working + walkers.working,
        fields.frames + walkers.frames,
    )
