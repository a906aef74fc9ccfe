"""The particles at the first instant."""

import numpy as np

from jostle.particles.forces import ForbiddenStateError, Forces
from jostle.particles.gates import Gates
from jostle.particles.placement import quiet_positions, shaken
from jostle.particles.population import GONE, INSIDE, Population
from jostle.particles.resolution import Resolution
from jostle.particles.wishes import Wishes
from jostle.scenario import Scenario
from jostle.scenario.crowd import describe_point
from jostle.scenario.scenario import crowds_of
from jostle.scenario.section import refuse

# In spacings. In 2-D it breaks the lattice, whose rows would otherwise meet exactly head on.
_DEFAULT_JITTER = {1: 0.002, 2: 0.05}


def starting_population(
    scenario: Scenario,
    resolution: Resolution,
    forces: Forces,
    gates: Gates | None,
    wishes: Wishes,
    generator: np.random.Generator,
) -> tuple[Population, float]:
    """The particles and the jitter used. A default jitter is lowered until everyone is below capacity."""
    dimension, given = scenario.domain.dimension, scenario.particles.jitter
    crowds = [crowd for crowd in crowds_of(scenario) if crowd.mass]
    quiet = [quiet_positions(crowd, resolution.counts[crowd.index], resolution.spacing) for crowd in crowds]
    noise = [generator.uniform(-1, 1, points.shape) * [1, dimension - 1] for points, _ in quiet]
    jitters = (
        [given] if given is not None else [_DEFAULT_JITTER[dimension] * share for share in (1, 0.2, 0.01)]
    )
    for jitter in jitters:
        parts = [Population.of(np.zeros((0, 2)), np.zeros((0, 2)), 0.0, 0)]
        for crowd, (points, seats), shifts in zip(crowds, quiet, noise, strict=True):
            position = (
                points
                if crowd.group.positions
                else shaken(crowd, points, jitter * resolution.spacing * shifts)
            )
            desired = wishes.draw(crowd.index, position, seats)
            parts.append(Population.of(position, desired, resolution.masses[crowd.index], crowd.index))
        people = Population.joined(parts)
        people.number = np.arange(len(people))
        people = gates.surround(people) if gates else people
        images = people.role == GONE
        people.held_density[images] = scenario.model.rho_max / 2
        forces.neighbours.forget()
        try:
            density = forces.motion(people, people.position, people.desired).density
        except ForbiddenStateError as error:
            fault = f"{error} at {describe_point(people.position[error.particle], dimension)}"
            continue
        people.held_density[images] = density[people.role == INSIDE][people.number[images]]
        return people, jitter
    remedy = (
        f"at the start {fault}, and it must be below rho_max = {scenario.model.rho_max:g}; a kernel of "
        f"{resolution.radius / resolution.spacing:.2g} spacings reads too unevenly for a crowd this dense, "
        f"so raise the radius or the count{', or lower the jitter' if given else ''}"
    )
    raise refuse("particles.radius", resolution.radius, remedy)
