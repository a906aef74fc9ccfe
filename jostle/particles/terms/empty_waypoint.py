"""The front of a queue round an empty waypoint, which a kernel that is wider than the waypoint cannot see.

Such kernels can hold a ring of people round it for good. In the continuum the ring's inner edge meets vacuum,
and moves on at the demand. So the nearest particle goes at no less than min(1, max(ρf)/ρ) of its speed.
"""

import numpy as np
import shapely

from jostle.laws.vacuum import TRACE
from jostle.particles.population import INSIDE, Population
from jostle.particles.terms.form import Evaluation, Form, Setup
from jostle.problem.problem import Problem
from jostle.support.arrays import Floats, Ints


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
        for region, legs in self.setup.journeys.waypoints.approaches:
            near = np.flatnonzero(region.is_near(place, place, radius) & (people.role == INSIDE))
            is_coming = np.isin(people.leg[near], legs)
            if is_coming.any():
                distance = shapely.distance(region.shape, shapely.points(place[near]))
                if distance.min() > 0:
                    nearest.append(near[is_coming][distance[is_coming].argmin()])
        self._nearest = np.array(nearest, int)

    def add_to(self, crowd: Evaluation) -> None:
        law, who = self.setup.problem.laws.speed_law, self._nearest
        if law is None or len(who) == 0:
            return
        desired, density = crowd.desired[who], np.maximum(crowd.reading.density[who], TRACE)
        share = (crowd.velocity[who] * desired).sum(axis=1) / np.maximum((desired**2).sum(axis=1), TRACE)
        lack = np.maximum(np.minimum(law.peak_flux / density, 1) - share, 0)
        # In a crush, congestion has the last word.
        room = np.minimum((1 - density / law.capacity) / (1 - self._yielding_from), 1)
        crowd.velocity = crowd.velocity.copy()
        crowd.velocity[who] += (room * lack)[:, None] * desired
