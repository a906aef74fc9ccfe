"""The law of two-way flow for particles: passing, stepping aside and mixing. `laws.two_way` states it.

With n = mass times desired speed, sums over the neighbours stand for the continuum's fields:

    e − ē = Σ n K (e − eⱼ)/Σ n K,    mixing = −ℓκs (B ∇A/A − ∇B)/Σ n K,

where A = Σ n K over one's own stream, and B = Σ n K (1 − e·eⱼ)/2 over the others. A neighbour's route is read
at one's own place, so that a bend is not taken for a second stream.
"""

from typing import Any

import numpy as np

from jostle.laws.kernels import normalised_profile, variance_of
from jostle.laws.two_way import smoothed_lane_edge
from jostle.laws.vacuum import TRACE
from jostle.particles.forces.kernel import Kernel
from jostle.particles.forces.pair_sums import PairSums
from jostle.particles.journeys import Journeys
from jostle.particles.population import Population
from jostle.problem.problem import Problem
from jostle.problem.streams import TwoWayFlow
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled

# The columns of the sums.
_OWN, _OWN_SLOPE, _OTHERS, _DEVIATION, _OPPOSED, _OPPOSED_SLOPE, _COLUMNS = 0, 1, 3, 4, 6, 7, 9


class Meeting:
    def __init__(
        self, problem: Problem, flow: TwoWayFlow, journeys: Journeys, kernel: Kernel, sums: PairSums
    ) -> None:
        profile, self._peak = normalised_profile(problem.resolution.kernel, kernel.dimension), kernel.peak
        variance = kernel.radius**2 * variance_of(profile, kernel.dimension)
        self._law, self._streams, self._sums = flow.law, flow.streams, sums
        self._lane_edge = smoothed_lane_edge(flow.law.lane_edge, variance)
        self._has_sides = problem.floor.dimension == 2
        # Those who wait have no heading, however they shuffle.
        routed = {
            flow.streams[k]: k for k, leg in enumerate(problem.legs) if leg.crowd.is_routed and not leg.wait
        }
        self._journeys, self._routed = journeys, [*routed.values()]
        self._route_of = np.array([[*routed].index(k) if k in routed else -1 for k in flow.streams])

    def velocity(
        self, people: Population, place: Floats, speed: Floats, density: Floats, share: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """What meeting adds to each velocity; the share of their speed at which people then move; and ν."""
        routes = np.zeros((len(people), max(len(self._routed), 1), 2))
        for k, leg in enumerate(self._routed):
            routes[:, k] = self._journeys.direction(leg, place)
        route = self._route_of[people.leg]
        heading = np.where(route[:, None] < 0, people.heading, routes[np.arange(len(people)), route])
        weight = people.mass * speed * heading.any(axis=1)
        sums = self._sums.over_pairs(
            _stream_sums, [weight, self._streams[people.leg], heading, route, routes]
        )
        own = np.maximum(sums[:, _OWN] + people.mass * self._peak * speed, TRACE)[:, None]
        everyone, opposed = own + sums[:, _OTHERS, None], sums[:, _OPPOSED, None]
        own_slope, deviation, opposed_slope = (
            sums[:, k : k + 2] for k in (_OWN_SLOPE, _DEVIATION, _OPPOSED_SLOPE)
        )
        deviation = deviation / everyone
        passing, sidestep = self._law.at(density)
        mixing = self._lane_edge * np.abs(sidestep)
        change = (
            (passing - share)[:, None] * deviation
            + (sidestep * self._has_sides)[:, None] * deviation[:, ::-1] * [1, -1]
            - mixing[:, None] * (opposed * own_slope / own - opposed_slope) / everyone
        )
        pace = share + np.maximum(passing - share, 0) * np.minimum(np.hypot(*deviation.T), 1)
        return (speed * (weight > 0))[:, None] * change, pace, mixing * speed


@compiled
def _stream_sums(
    close: Any, weight: Floats, stream: Ints, heading: Floats, route: Ints, routes: Floats
) -> Floats:
    pairs, _, values, gradients, _ = close
    sums = np.zeros((len(weight), _COLUMNS))
    for pair in range(len(pairs)):
        for end in range(2):
            i, j, sign = pairs[pair, end], pairs[pair, 1 - end], 1 - 2 * end
            value = weight[j] * values[pair]
            slope_x, slope_y = sign * weight[j] * gradients[0, pair], sign * weight[j] * gradients[1, pair]
            if stream[i] == stream[j]:
                column, opposition = _OWN, 1.0
            else:
                x = heading[j, 0] if route[j] < 0 else routes[i, route[j], 0]
                y = heading[j, 1] if route[j] < 0 else routes[i, route[j], 1]
                sums[i, _OTHERS] += value
                sums[i, _DEVIATION] += value * (heading[i, 0] - x)
                sums[i, _DEVIATION + 1] += value * (heading[i, 1] - y)
                column, opposition = _OPPOSED, (1 - heading[i, 0] * x - heading[i, 1] * y) / 2
            sums[i, column] += opposition * value
            sums[i, column + 1] += opposition * slope_x
            sums[i, column + 2] += opposition * slope_y
    return sums
