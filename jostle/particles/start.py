"""The particles at the first instant."""

import numpy as np

from jostle.geometry.floor import describe_point
from jostle.particles.boundaries.open_sides import OpenBoundaries
from jostle.particles.desired_velocity import DesiredVelocity
from jostle.particles.forces.velocity import ForbiddenStateError, Forces
from jostle.particles.placement import quiet_positions, shaken
from jostle.particles.population import GONE, INSIDE, Population
from jostle.problem.crowd import Crowd
from jostle.problem.problem import Problem
from jostle.support.errors import refuse

# In spacings. In 2-D it breaks the lattice, whose rows would otherwise meet exactly head on.
_DEFAULT_JITTER = {1: 0.002, 2: 0.05}


def starting_population(
    problem: Problem,
    forces: Forces,
    boundaries: OpenBoundaries | None,
    desires: DesiredVelocity,
    generator: np.random.Generator,
) -> tuple[Population, float]:
    """The particles and the jitter used. A default jitter is lowered until everyone is below capacity."""
    resolution, capacity = problem.resolution, problem.laws.capacity
    dimension, given = problem.floor.dimension, resolution.jitter
    crowds = [crowd for crowd in problem.crowds if crowd.mass]
    quiet = [
        quiet_positions(crowd, resolution.counts[crowd.index], resolution.spacing, stagger)
        for crowd, stagger in zip(crowds, _staggers(problem, crowds), strict=True)
    ]
    noise = [generator.uniform(-1, 1, points.shape) * [1, dimension - 1] for points, _ in quiet]
    jitters = (
        [given] if given is not None else [_DEFAULT_JITTER[dimension] * share for share in (1, 0.2, 0.01)]
    )
    for jitter in jitters:
        parts = [desires.nobody()]
        for crowd, (points, seats), shifts in zip(crowds, quiet, noise, strict=True):
            position = (
                points
                if crowd.positions is not None
                else shaken(crowd, points, jitter * resolution.spacing * shifts)
            )
            parts.append(desires.particles(crowd.index, position, seats))
        people = Population.joined(parts)
        people.number = np.arange(len(people))
        people = boundaries.surround(people) if boundaries else people
        images = people.role == GONE
        people.held_density[images] = capacity / 2
        forces.neighbours.forget()
        try:
            density = forces.density(people)
        except ForbiddenStateError as error:
            fault = f"{error} at {describe_point(people.position[error.particle], dimension)}"
            continue
        people.held_density[images] = density[people.role == INSIDE][people.number[images]]
        return people, jitter
    remedy = (
        f"at the start {fault}, and it must be below rho_max = {capacity:g}; a kernel of "
        f"{resolution.radius / resolution.spacing:.2g} spacings reads too unevenly for a crowd this dense, "
        f"so raise the radius or the count{', or lower the jitter' if given else ''}"
    )
    raise refuse("particles.radius", resolution.radius, remedy)


def _staggers(problem: Problem, crowds: list[Crowd]) -> list[float]:
    """Streams that start mixed take turns along each row, or they would stand on each other's spots."""
    if problem.two_way is None:
        return [0.0] * len(crowds)
    spread_out = [crowd for crowd in crowds if crowd.positions is None]
    staggers = dict.fromkeys(crowds, 0.0)
    for crowd in spread_out:
        sharing = [other for other in spread_out if other.area.intersection(crowd.area).area > 0]
        staggers[crowd] = (sharing.index(crowd) + 0.5) / len(sharing) - 0.5
    return [*staggers.values()]
