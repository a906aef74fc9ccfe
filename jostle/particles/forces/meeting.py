"""The law of two-way flow for particles: passing, stepping aside and mixing. `laws.two_way` states it.

With n = mass times desired speed, sums over the neighbours stand for the continuum's fields:

    e − ē = Σ n K (e − eⱼ)/Σ n K,    mixing = −ℓκs (B ∇A/A − ∇B)/Σ n K,

where A = Σ n K over one's own stream, and B = Σ n K (1 − e·eⱼ)/2 over the others. A neighbour's route is read
at one's own place, so that a bend is not taken for a second stream.
"""

import numpy as np

from jostle.laws.kernels import normalised_profile, variance_of
from jostle.laws.two_way import smoothed_lane_edge
from jostle.laws.vacuum import TRACE
from jostle.particles.forces.kernel import Kernel, value_and_steepness
from jostle.particles.forces.pair_loops import PairData, Part, named, pairs_in, particle_at
from jostle.particles.forces.pair_sums import PairSums
from jostle.particles.journeys import Journeys
from jostle.particles.population import Population
from jostle.problem.problem import Problem
from jostle.problem.streams import TwoWayFlow
from jostle.support.arrays import Floats
from jostle.support.compiled import no_refcount
from jostle.support.simd import broadcast, load_halves, total, where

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
        seen = self._sums.in_slots(np.array([weight, self._streams[people.leg], route, *heading.T]))
        sums = self._sums.over_pairs(_stream_sums, _COLUMNS, seen, routes)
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


@no_refcount
def _stream_sums(ranks: Part, pairs: PairData, sums: Floats, values: Floats, routes: Floats) -> None:
    """The values are n, the stream, the route or −1, and the heading."""
    pairs = named(pairs)
    for rank in range(ranks[0], ranks[1]):
        k, slot, first, last = particle_at(pairs, rank)
        stream, ex, ey = values[1, slot], values[3, slot], values[4, slot]
        own = own_x = own_y = others = off_x = off_y = opposed = opposed_x = opposed_y = broadcast(0.0)
        for batch in range(first, last):
            starts, dx, dy, square, sight = pairs_in(pairs, rank, slot, batch)
            value, steepness = value_and_steepness(pairs.kernel, square)
            route, x, y = (
                load_halves(values, 2, starts),
                load_halves(values, 3, starts),
                load_halves(values, 4, starts),
            )
            for each in range(routes.shape[1]):
                is_on = route > each - 0.5
                x, y = where(is_on, routes[k, each, 0], x), where(is_on, routes[k, each, 1], y)
            weight, apart = sight * load_halves(values, 0, starts), load_halves(values, 1, starts) - stream
            foreign = where(apart * apart > 0, weight, 0.0)
            alike, against = weight - foreign, foreign * (1 - ex * x - ey * y) * 0.5
            slope_x, slope_y, foreign = steepness * dx, steepness * dy, foreign * value
            own, own_x, own_y = own + alike * value, own_x + alike * slope_x, own_y + alike * slope_y
            others, off_x, off_y = others + foreign, off_x + foreign * (ex - x), off_y + foreign * (ey - y)
            opposed += against * value
            opposed_x, opposed_y = opposed_x + against * slope_x, opposed_y + against * slope_y
        for column, found in enumerate(
            (own, own_x, own_y, others, off_x, off_y, opposed, opposed_x, opposed_y)
        ):
            sums[k, column] = total(found)
