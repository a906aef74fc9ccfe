"""Whether particles of different streams pass each other, as they do in the kinetic equation."""

import numpy as np
from scipy.spatial import cKDTree

from jostle.problem.problem import Problem
from jostle.support.arrays import Floats

_MOST_EXAMINED, _NEIGHBOURS = 1000, 4
# Neighbours are of different streams if their W differ by this share of its deviation over the crowd.
_DIFFERENT = 0.5
# Streams are locked if this share of the crowd has such a neighbour, and they keep under this much of the
# difference in W.
_MIXED, _LOCKED = 0.1, 0.6


def locking(problem: Problem, position: Floats, velocity: Floats, desired: Floats) -> str:
    """What to tell the user if they do not pass, and else nothing.

    In the paper's model everyone at a place feels the same push, so two neighbours' u differ as their W do.
    """
    model = problem.scenario.model
    is_papers = not (
        model.speed_law or problem.laws.is_traffic or problem.added_terms.names or problem.site.terrain
    )
    if not (is_papers and problem.terms.has("walking")) or len(position) <= 10 * _NEIGHBOURS:
        return ""
    deviation = max(np.linalg.norm(desired.std(axis=0)), 0.02 * np.abs(desired).max())
    own = np.arange(0, len(position), 1 + len(position) // _MOST_EXAMINED)
    others = cKDTree(position, balanced_tree=False).query(position[own], 1 + _NEIGHBOURS)[1][:, 1:]
    wanted, actual = (values[others] - values[own, None] for values in (desired, velocity))
    is_other = np.linalg.norm(wanted, axis=2) > _DIFFERENT * deviation
    if is_other.any(axis=1).mean() < _MIXED:
        return ""
    kept = float((wanted * actual)[is_other].sum() / (wanted * wanted)[is_other].sum())
    if kept > _LOCKED:
        return ""
    sizes = problem.resolution
    remedy = "raise particles.radius, or particles.count at this radius"
    return (
        f"streams of particles lock: neighbours pass each other at {max(kept, 0):.0%} of the difference in "
        f"their desired velocities. A kernel of {sizes.radius / sizes.spacing:.3g} spacings feels single "
        f"neighbours, so {remedy}{'' if sizes.is_symmetric else ', or use the symmetric force'}"
    )
