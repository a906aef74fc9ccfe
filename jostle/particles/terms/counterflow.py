"""The law of two-way flow for particles: passing, stepping aside and mixing. `laws.two_way` states it.

With n = mass times desired speed, sums over the neighbours stand for the continuum's fields:

    e − ē = Σ n K (e − eⱼ)/Σ n K,    mixing = −ℓκs (B ∇A/A − ∇B)/Σ n K,

where A = Σ n K over one's own stream, and B = Σ n K (1 − e·eⱼ)/2 over the others. A neighbour's route is read
at one's own place, so that a bend is not taken for a second stream.
"""

import numpy as np

from jostle.laws.kernels import variance_of
from jostle.laws.two_way import smoothed_lane_edge
from jostle.laws.vacuum import TRACE
from jostle.particles.neighbours.kernel import value_and_steepness
from jostle.particles.neighbours.pair_loops import PairData, Part, named, pairs_in, particle_at
from jostle.particles.terms.form import Evaluation, Form, Setup
from jostle.problem.problem import Problem
from jostle.routing.descent import unit_rows
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled, no_refcount
from jostle.support.simd import broadcast, load_halves, total, where
from jostle.support.tables import look_up

# The columns of the sums.
_OWN, _OWN_SLOPE, _OTHERS, _DEVIATION, _OPPOSED, _OPPOSED_SLOPE, _COLUMNS = 0, 1, 3, 4, 6, 7, 9
_LEVEL = np.zeros((0, 1))  # the grounds' shares on a floor with no stairs


class Counterflow(Form):
    @staticmethod
    def acts_in(problem: Problem) -> bool:
        return problem.two_way is not None

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        problem, kernel, flow = setup.problem, setup.search.kernel, setup.problem.two_way
        assert flow is not None
        variance = kernel.radius**2 * variance_of(kernel.profile, kernel.dimension)
        self._laws = (
            np.array([law.passing for law in flow.laws]),
            float(flow.law.capacity),
            float(flow.law.sidestep),
        )
        self._streams, self._turning = flow.streams, [*problem.added_terms.accelerations]
        self._lane_edge = smoothed_lane_edge(
            flow.law.lane_edge, variance * problem.terms.has("lane-smoothing")
        )
        # Those who wait have no heading, however they shuffle.
        routed = {flow.streams[k]: k for k, leg in enumerate(problem.legs) if leg.walks}
        self._routed = [*routed.values()]
        self._route_of = np.array([[*routed].index(k) if k in routed else -1 for k in flow.streams])

    def add_to(self, crowd: Evaluation) -> None:
        assert crowd.speed_law is not None
        people, kernel, (speed, density, share) = crowd.people, self.setup.search.kernel, crowd.speed_law
        routes = np.zeros((len(people), max(len(self._routed), 1), 2))
        route = self._route_of[people.leg]
        # A route that nobody is on is not solved for.
        for k in np.bincount(route + 1)[1:].nonzero()[0]:
            routes[:, k] = self.setup.journeys.direction(self._routed[k], crowd.place)
        heading, weight = _headings(people.heading, route, routes, people.mass, speed)
        for group in self._turning:
            own = people.phase == group
            heading[own] = unit_rows(people.desired[own])
            weight[own] = (people.mass * speed)[own] * heading[own].any(axis=1)
        sums = self.stream_sums(weight, self._streams[people.leg], route, heading, routes)
        grounds = self.setup.journeys.ground_shares(crowd.place, crowd.desired)
        passing, sidestep = _blended_laws(*self._laws, _LEVEL if grounds is None else grounds, density)
        sizes = (kernel.peak, kernel.response[0], self._lane_edge, float(kernel.dimension == 2))
        crowd.mixing = _add_counterflow(
            sizes, sums, people.mass, weight, speed, passing, sidestep, share, crowd.rates, crowd.velocity
        )

    def stream_sums(
        self, weight: Floats, stream: Ints, route: Ints, heading: Floats, routes: Floats
    ) -> Floats:
        """`routes` [particle, route, 2] holds each route's direction at everyone's place."""
        sums = self.setup.search.sums
        values = sums.in_slots(np.array([weight, stream, route, *heading.T]))
        return sums.over_pairs(_stream_sums, _COLUMNS, values, routes)


@compiled
def _blended_laws(
    tables: Floats, capacity: float, sidestep: float, grounds: Floats, density: Floats
) -> tuple[Floats, Floats]:
    """h and κ, as `TwoWayLaw.at` gives them. Each law counts by its share [particle, law] of the ground."""
    passing, kappa = np.zeros(len(density)), np.empty(len(density))
    for k in range(len(density)):
        for law in range(len(tables)):
            passing[k] += (grounds[k, law] if len(grounds) else 1.0) * look_up(
                tables[law], density[k] / capacity
            )
        kappa[k] = sidestep * passing[k] * density[k] / capacity
    return passing, kappa


@compiled
def _headings(own: Floats, route: Ints, routes: Floats, mass: Floats, speed: Floats) -> tuple[Floats, Floats]:
    """Each one's e, which is their `own` unless they follow a route, and their n."""
    heading, weight = np.empty((len(mass), 2)), np.empty(len(mass))
    for k in range(len(mass)):
        for axis in range(2):
            heading[k, axis] = own[k, axis] if route[k] < 0 else routes[k, route[k], axis]
        weight[k] = mass[k] * speed[k] * (heading[k, 0] != 0 or heading[k, 1] != 0)
    return heading, weight


@compiled
def _add_counterflow(
    sizes: tuple[float, float, float, float],
    sums: Floats,
    mass: Floats,
    weight: Floats,
    speed: Floats,
    passing: Floats,
    sidestep: Floats,
    share: Floats,
    rates: Floats,
    velocity: Floats,
) -> Floats:
    """To the last three. Returns `Evaluation.mixing`."""
    (peak, response, lane_edge, has_sides), mixed = sizes, np.empty(len(mass))
    for k in range(len(mass)):
        own = max(sums[k, _OWN] + mass[k] * peak * speed[k], TRACE)
        everyone, mixing = own + sums[k, _OTHERS], lane_edge * abs(sidestep[k])
        deviation = sums[k, _DEVIATION] / everyone, sums[k, _DEVIATION + 1] / everyone
        for axis in range(2):
            aside = sidestep[k] * has_sides * deviation[1 - axis] * (1 - 2 * axis)
            slope = sums[k, _OPPOSED] * sums[k, _OWN_SLOPE + axis] / own - sums[k, _OPPOSED_SLOPE + axis]
            change = (passing[k] - share[k]) * deviation[axis] + aside - mixing * slope / everyone
            velocity[k, axis] += speed[k] * (weight[k] > 0) * change
        rates[k] += mixing * speed[k] * response
        opposition = min(np.hypot(deviation[0], deviation[1]), 1.0)
        share[k] += max(passing[k] - share[k], 0.0) * opposition
        mixed[k] = np.sqrt(opposition * (2 - opposition)) * (weight[k] > 0)
    return mixed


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
            route = load_halves(values, 2, starts)
            x, y = load_halves(values, 3, starts), load_halves(values, 4, starts)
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
