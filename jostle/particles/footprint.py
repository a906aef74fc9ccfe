"""Whether particles can run a problem, and the memory that they will take, before any is allocated."""

import numpy as np

from jostle.geometry.floor import SIDES
from jostle.particles.neighbours.particle_mesh import cheaper_mesh, pair_count
from jostle.problem.crowd import Crowd
from jostle.problem.problem import Problem
from jostle.problem.schedule import Schedule
from jostle.support.errors import refuse
from jostle.support.limits import MAX_PARTICLES, Footprint

# In bytes, fitted to the peaks of runs with half a million particles. Near a wall, a pair also holds how
# much of each other the two can see.
_PARTICLE, _PAIR, _PAIR_NEAR_A_WALL, _PAIR_IN_A_TREE = 800, 2, 30, 500


def footprint(problem: Problem) -> Footprint:
    if problem.laws.is_hard and not problem.laws.is_traffic:
        remedy = "particles feel only εφ(ρ), which then vanishes; run the continuum, or give a small epsilon"
        raise refuse("model.epsilon", 0, remedy)
    if problem.laws.is_traffic and problem.resolution.start == "random":
        remedy = "cars at independent places would stand closer than capacity allows; leave it out"
        raise refuse("particles.start", "random", remedy)
    resolution, dimension = problem.resolution, problem.floor.dimension
    at_once, crowds = int(resolution.counts.sum()), problem.crowds
    ever = sum(_mass_ever(crowd, problem.schedule) / resolution.masses[crowd.index] for crowd in crowds)
    if ever > MAX_PARTICLES:
        remedy = f"about {ever:.2g} particles would come by then, and the limit is {MAX_PARTICLES:,}"
        raise refuse("time.end", problem.schedule.end, f"{remedy}; end sooner, or lower particles.count")
    ratio = resolution.radius / resolution.spacing
    pairs = at_once * min(ratio if dimension == 1 else np.pi * ratio**2 / 2, at_once / 2)
    for _, potential in problem.added_terms.potentials:
        if resolution.search == "kd-tree" or not cheaper_mesh(potential, problem):
            pairs += pair_count(potential, problem) / 2
    if resolution.search == "kd-tree":
        per_pair = _PAIR_IN_A_TREE
    else:
        shape = problem.floor.shape
        near_walls = min(shape.length * resolution.radius / shape.area, 1)
        per_pair = _PAIR + _PAIR_NEAR_A_WALL * near_walls * (dimension - 1)
    # Each frame has a column for everyone who is ever inside.
    frames = 8 * (3 * dimension + 3) * problem.schedule.sure_frames * ever
    subject = f"{at_once:,} particles and their {pairs:.2g} pairs"
    return Footprint(subject, _PARTICLE * at_once + per_pair * pairs, frames)


def _mass_ever(crowd: Crowd, schedule: Schedule) -> float:
    start, duration = schedule.start, schedule.sure_duration
    if not (side := crowd.inflow):
        return crowd.mass + (crowd.due(start + duration) if crowd.rate else 0)
    points, widths = crowd.floor.side_points(side, 64)
    speed = crowd.speed if crowd.is_routed else np.abs(crowd.velocity(points)[:, SIDES[side][0]])
    return float(crowd.density(points) * speed @ widths) * duration
