"""The memory that a particle run will take, from its scenario alone."""

import numpy as np

from jostle.limits import MAX_PARTICLES, Footprint
from jostle.particles.resolution import resolution_of
from jostle.scenario import Scenario
from jostle.scenario.crowd import Crowd, side_points
from jostle.scenario.domain import SIDES
from jostle.scenario.scenario import crowds_of
from jostle.scenario.section import refuse
from jostle.scenario.settings import sure_duration, sure_frames

# In bytes, fitted to the peaks of runs with half a million particles.
_PARTICLE, _PAIR = 400, 40


def footprint(scenario: Scenario) -> Footprint:
    resolution, dimension = resolution_of(scenario), scenario.domain.dimension
    at_once, crowds = int(resolution.counts.sum()), crowds_of(scenario)
    ever = sum(_mass_ever(crowd, scenario) / resolution.masses[crowd.index] for crowd in crowds)
    if ever > MAX_PARTICLES:
        remedy = f"about {ever:.2g} particles would come by then, and the limit is {MAX_PARTICLES:,}"
        raise refuse("time.end", scenario.time.end, f"{remedy}; end sooner, or lower particles.count")
    ratio = resolution.radius / resolution.spacing
    pairs = at_once * min(ratio if dimension == 1 else np.pi * ratio**2 / 2, at_once / 2)
    return Footprint(
        f"{at_once:,} particles and their {pairs:.2g} pairs",
        _PARTICLE * at_once + _PAIR * pairs,
        # Each frame has a column for everyone who is ever inside.
        8 * (3 * dimension + 1) * sure_frames(scenario.time) * ever,
    )


def _mass_ever(crowd: Crowd, scenario: Scenario) -> float:
    start, duration = scenario.time.start, sure_duration(scenario.time)
    if not (side := crowd.group.inflow):
        return crowd.mass + crowd.due(start + duration, start)
    points, widths = side_points(crowd.domain, side, 64)
    speed = crowd.speed if crowd.is_routed else np.abs(crowd.velocity(points)[:, SIDES[side][0]])
    return float(crowd.density(points) * speed @ widths) * duration
