"""The terms of the particles' velocity. Each takes its tables from the compiled form that it replaces."""

from typing import cast

import numpy as np

from jostle.laws.mobility import LEAST_MOBILITY
from jostle.laws.vacuum import NEGLIGIBLE, TRACE
from jostle.particles.population import INSIDE
from jostle.particles.reference.search import TreeSearch, pairs_within
from jostle.particles.reference.walls import near_edges
from jostle.particles.terms import congestion, counterflow, potential, shifting, walking
from jostle.particles.terms.form import Evaluation
from jostle.support.arrays import Floats, Ints


class Walking(walking.Walking):
    def slowed(self, crowd: Evaluation, rules: walking.Rules) -> tuple[Floats, Floats]:
        """W min(f(ρ ahead), max(ρf)/ρ)."""
        mass, (_, sums, shepard), gamma = crowd.people.mass, crowd.reading, crowd.reading.shepard[:, 0]
        # self-weight
        itself = mass * rules.peak * np.interp(sums[:, 1] / (gamma * mass), *rules.self_weights)
        density = np.maximum((sums[:, 0] + itself) / gamma, TRACE)
        # wall-rows
        sparseness = np.minimum(mass / (density * rules.radius**2), rules.widest_spacing**2)
        density /= 1 + (gamma < 1) * sparseness * np.interp(gamma, *rules.row_errors)
        # look-ahead
        speed, gradient = np.hypot(*crowd.desired.T), (sums[:, 2:] - density[:, None] * shepard[:, 1:])
        ahead = density + rules.look_ahead * (gradient * crowd.desired).sum(axis=1) / (
            gamma * np.maximum(speed, TRACE)
        )
        # exit-vacuum. Those outside see at least their ghost density.
        outside = np.maximum(ahead, crowd.people.ghost_density)
        ahead = np.where(crowd.people.role == INSIDE, ahead * (1 - self.exposure), outside)
        share = np.interp(ahead, np.linspace(0, rules.capacity, len(rules.shares)), rules.shares)
        # demand-limit
        share = np.minimum(share, rules.peak_flux / density)
        crowd.rates += rules.stiffness * speed
        return share[:, None] * crowd.desired, np.array([speed, density, share])


class Counterflow(counterflow.Counterflow):
    def stream_sums(
        self, weight: Floats, stream: Ints, route: Ints, heading: Floats, routes: Floats
    ) -> Floats:
        search = cast(TreeSearch, self.setup.search)
        k, j = search.pairs.k, search.pairs.j
        # A neighbour's route is read at one's own place.
        theirs = np.where(route[j, None] < 0, heading[j], routes[k, route[j]])
        alike, foreign = weight[j] * (stream[j] == stream[k]), weight[j] * (stream[j] != stream[k])
        opposed = foreign * (1 - (heading[k] * theirs).sum(axis=1)) / 2
        kernel = np.column_stack([search.value, search.gradient])
        others = (foreign * search.value)[:, None] * np.column_stack([np.ones(len(k)), heading[k] - theirs])
        return search.pairs.sum(np.hstack([alike[:, None] * kernel, others, opposed[:, None] * kernel]))


class Shifting(shifting.Shifting):
    def add_to(self, crowd: Evaluation) -> None:
        assert crowd.speed_law is not None
        search, (speed, density, share) = cast(TreeSearch, self.setup.search), crowd.speed_law
        pairs, desired, pace = search.pairs, crowd.desired, self.strength * speed * share
        spacing = np.minimum(np.sqrt(crowd.people.mass / density), self.widest_spacing)
        overlap = np.maximum(1 - pairs.distance / ((spacing[pairs.k] + spacing[pairs.j]) / 2), 0)
        agreement = np.maximum(2 * (desired[pairs.k] * desired[pairs.j]).sum(axis=1), 0)
        agreement /= np.maximum(speed[pairs.k] ** 2 + speed[pairs.j] ** 2, 1e-300)
        by_neighbours = pairs.sum(
            (search.sight * overlap * agreement / pairs.distance)[:, None] * pairs.offset
        )

        # One's mirror images push no harder than the nearest does alone, and hold nobody back.
        near, by_walls, hardest = (
            near_edges(search.walls, crowd.place),
            np.zeros_like(desired),
            np.zeros(len(pace)),
        )
        push = np.maximum(1 - 2 * near.distance / spacing[near.k], 0) * (near.distance > 0)
        np.add.at(by_walls, near.k, (push / np.maximum(near.distance, 1e-300))[:, None] * near.away)
        np.maximum.at(hardest, near.k, push)
        by_walls *= (hardest / np.maximum(np.hypot(*by_walls.T), np.maximum(hardest, 1e-300)))[:, None]
        heading = desired / np.maximum(speed, 1e-300)[:, None]
        by_walls -= np.minimum((by_walls * heading).sum(axis=1), 0)[:, None] * heading
        in_a_row = np.minimum(density * spacing**2 / crowd.people.mass, 1)

        crowd.velocity = crowd.velocity + pace[:, None] * (by_neighbours + in_a_row[:, None] * by_walls)
        crowd.rates += 4 * pace / spacing


class Congestion(congestion.Congestion):
    def kernel_weighted(self, mass: Floats, vectors: Floats) -> Floats:
        search = cast(TreeSearch, self.setup.search)
        return search.pairs.sum(search.value[:, None] * (mass[:, None] * vectors)[search.pairs.j])

    def scale(self, crowd: Evaluation, force: Floats, rates: Floats) -> None:
        problem, speed = self.setup.problem, np.hypot(*crowd.desired.T)
        crush = (crowd.reading.density / problem.laws.capacity - self.yielding_from) / (
            1 - self.yielding_from
        )
        mobility = np.maximum(speed / problem.reference_speed, np.clip(crush, LEAST_MOBILITY, 1))
        # An exit draws nobody.
        heading = crowd.desired / np.maximum(speed, TRACE)[:, None]
        force -= (self.exposure * np.minimum((force * heading).sum(axis=1), 0))[:, None] * heading
        force *= mobility[:, None]
        crowd.rates += mobility * rates

    def force(self, crowd: Evaluation, rates: Floats) -> Floats:
        """(Σⱼ mⱼ (aₖ + bⱼ) ∇K − (aₖ + bₖ) ρₖGₖ)/Γₖ."""
        search, laws, people = cast(TreeSearch, self.setup.search), self.setup.problem.laws, crowd.people
        pairs, (density, sums, shepard), (k2_khat, k2_khat2) = (
            search.pairs,
            crowd.reading,
            search.kernel.response,
        )
        felt = np.maximum(
            np.where(people.role == INSIDE, density, people.ghost_density), NEGLIGIBLE * laws.capacity
        )
        diffusivity = laws.diffusivity(felt)
        if self.law.is_symmetric:
            a = b = laws.pressure_integral(felt) / felt**2
            rates += 2 * felt * a * (k2_khat - k2_khat2) + diffusivity * k2_khat2
        else:
            a, b = diffusivity / felt, np.zeros_like(felt)
            rates += diffusivity * k2_khat
        at_walls = a + b
        if a.max(initial=0) > self.usual_weight:
            # jamb-limit
            mean = pairs.sum((people.mass * b)[pairs.j] * search.value) / np.maximum(sums[:, 0], TRACE)
            a = np.minimum(a, np.maximum(self.ratio * mean, self.usual_weight))
            at_walls = 2 * a
        force = pairs.sum((people.mass[pairs.j] * (a[pairs.k] + b[pairs.j]))[:, None] * search.gradient)
        return np.asarray((force - (at_walls * density)[:, None] * shepard[:, 1:]) / shepard[:, :1])


class Potential(potential.Potential):
    def gradient(self, index: int, crowd: Evaluation, mass: Floats) -> Floats:
        """Σⱼ mⱼ ∇U(Xₖ − Xⱼ)."""
        spline = self.splines[index]
        pairs = pairs_within(spline.x[-1], crowd.place, self.setup.problem.floor)
        weight = mass[pairs.j] * (np.abs(pairs.offset) < self.farthest[index]).all(axis=1)
        return pairs.sum((weight * spline(pairs.distance, 1) / pairs.distance)[:, None] * pairs.offset)
