"""Telling from their headings which of a scenario's journeys people are on."""

import numpy as np

from jostle.bridge.frames import cloud_at
from jostle.results import ParticleResult
from jostle.results.result import problem_of
from jostle.routing.descent import unit_rows
from jostle.support.arrays import Ints

# A journey with more legs, or a later one, must fit better by this much in the mean cosine.
_MARGIN = 0.1


def journeys_taken(walkers: ParticleResult, frames: list[int]) -> Ints:
    """For each particle, the journey whose fixed routes best explain its headings in these frames."""
    problem, count = problem_of(walkers), walkers["mass"].size
    routes = {
        (*(name for name, _ in crowd.waypoints), crowd.targets): [
            leg.routes for leg in problem.legs if leg.crowd is crowd and not leg.wait
        ]
        for crowd in problem.crowds
    }
    journeys = sorted(routes.values(), key=len)
    fits, seen = np.zeros((len(journeys), count)), np.zeros(count)
    for frame in frames if len(journeys) > 1 else ():
        cloud = cloud_at(walkers, frame)
        headings = unit_rows(cloud.desired)
        seen[cloud.owner] += headings.any(axis=1)
        for fit, legs in zip(fits, journeys, strict=True):
            fit[cloud.owner] += np.max(
                [(leg.directions(cloud.position) * headings).sum(axis=1) for leg in legs], 0
            )
    return np.asarray((fits >= fits.max(axis=0) - _MARGIN * seen).argmax(axis=0))
