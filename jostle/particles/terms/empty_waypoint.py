"""The front of a queue round an empty waypoint, which a kernel that is wider than the waypoint cannot see.

Such kernels can hold a ring of people round it for good. In the continuum the ring's inner edge meets vacuum,
and moves on at the demand. So the nearest particle goes at no less than min(1, max(ρf)/ρ) of its speed.
"""

import numpy as np

from jostle.laws.vacuum import TRACE
from jostle.particles.population import INSIDE, Population
from jostle.particles.terms.form import Evaluation, Form, Setup
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import no_refcount


class EmptyWaypoint(Form):
    carried = ("_nearest",)

    @staticmethod
    def acts_in(problem: Problem) -> bool:
        return problem.walking_law is not None and problem.stages > 1

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._nearest: Ints = np.zeros(0, int)
        self._yielding_from = setup.problem.terms.constants_of("congestion")["yielding_from"]

    def before_step(self, people: Population, place: Floats, time: float) -> None:
        nearest, radius = [], self.setup.search.kernel.radius
        for region, leads in self.setup.journeys.waypoints.approaches:
            distance = region.distances(place, radius)
            distance[people.role != INSIDE] = np.inf
            coming = (leads[people.leg] & (distance < np.inf)).nonzero()[0]
            if len(coming) and distance[distance.argmin()] > 0:
                nearest.append(coming[distance[coming].argmin()])
        self._nearest = np.array(nearest, int)

    def add_to(self, crowd: Evaluation) -> None:
        if (law := self.setup.problem.laws.speed_law) and len(self._nearest):
            sizes, crowd.velocity = (
                (law.peak_flux, float(law.capacity), self._yielding_from),
                crowd.velocity.copy(),
            )
            _hasten(sizes, self._nearest, crowd.desired, crowd.reading.density, crowd.velocity)


@no_refcount
def _hasten(
    sizes: tuple[float, ...], who: Ints, desired: Floats, densities: Floats, velocity: Floats
) -> None:
    peak_flux, capacity, yielding_from = sizes
    for k in who:
        x, y, density = desired[k, 0], desired[k, 1], max(densities[k], TRACE)
        share = (velocity[k, 0] * x + velocity[k, 1] * y) / max(x * x + y * y, TRACE)
        # In a crush, congestion has the last word.
        room = min((1 - density / capacity) / (1 - yielding_from), 1.0)
        lack = room * max(min(peak_flux / density, 1.0) - share, 0.0)
        velocity[k, 0], velocity[k, 1] = velocity[k, 0] + lack * x, velocity[k, 1] + lack * y
