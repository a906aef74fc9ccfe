"""The two congestion forces, which both tend to ε∇φ(ρ). Each is a sum over the neighbours j of particle k:

    (Σⱼ mⱼ (ownₖ + sharedⱼ) ∇K(Xₖ − Xⱼ) − (ownₖ + sharedₖ) ρₖGₖ)/Γₖ.

It is 0 in a uniform crowd. Away from walls Γ = 1 and G = 0, and the paper's force is its equation (2.10).
"""

from typing import NamedTuple

import numpy as np

from jostle.laws.congestion import crowding_of, value_and_slope
from jostle.laws.mobility import yielding
from jostle.laws.vacuum import NEGLIGIBLE, TRACE
from jostle.particles.neighbours.pair_loops import Part, kernel_sums, pair_forces
from jostle.particles.population import INSIDE, Population
from jostle.particles.terms.form import Evaluation, Form, Setup
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import inlined, no_refcount, plain

_OWN, _SHARED = range(2)


class Law(NamedTuple):
    """It begins with the fields of the pressure's `Curve`."""

    pieces: Floats
    shift: int
    first: int
    epsilon: float
    capacity: float
    is_symmetric: bool
    k2_khat: float  # the kernel's `response`
    k2_khat2: float


class Congestion(Form):
    carried = ("exposure",)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        problem, laws = setup.problem, setup.problem.laws
        sizes = (float(laws.epsilon), float(laws.capacity), problem.resolution.is_symmetric)
        self.law = Law(*laws.congestion.pressure, *sizes, *setup.search.kernel.response)
        # Someone who is squeezed far harder than their neighbours pushes those away, and does not flee. To
        # flee round a jamb brings others into sight, so the density would rise and the flight run away.
        limit = problem.terms.constants_of("jamb-limit")
        self.ratio, self.usual_weight = limit["ratio"], np.inf
        if (
            laws.speed_law
            and setup.search.walls.hide
            and self.law.is_symmetric
            and problem.terms.has("jamb-limit")
        ):
            density = np.array([(1 - limit["margin"]) * laws.capacity])
            self.usual_weight = float(laws.pressure_integral(density)[0] / density[0] ** 2)
        self.has_mobility = problem.walking_law is not None
        self.yielding_from = problem.terms.constants_of("congestion")["yielding_from"]
        # An exit draws nobody by being empty. This is 1 within R/2 of one, and 0 from R on.
        self.exposure: Floats = np.zeros(0)

    def before_step(self, people: Population, place: Floats, time: float) -> None:
        if self.has_mobility and self.setup.problem.limits_doors:
            # The limit at the exit's edge does that already.
            self.exposure = np.zeros(len(people))
        elif self.has_mobility:
            nearness = self.setup.sinks.nearness(
                people, place, time, self.setup.search.kernel.radius, doors=False
            )
            self.exposure = np.minimum(2 * nearness, 1)

    def add_to(self, crowd: Evaluation) -> None:
        rates = np.zeros(len(crowd.people)) if self.has_mobility else crowd.rates
        force = self.force(crowd, rates)
        if crowd.mixing is not None and self.setup.problem.terms.has("stream-smoothing"):
            self._smooth(crowd, crowd.mixing, force)
        if self.has_mobility:
            self.scale(crowd, force, rates)
        crowd.velocity = np.subtract(crowd.velocity, force, out=force)

    def _smooth(self, crowd: Evaluation, mixing: Floats, force: Floats) -> None:
        """Whole people who meet catch on each other's kernels, which two phases of a continuum do not.

        So along their way they feel the mean force round them, as in XSPH (Monaghan, 1989). Works in place.
        """
        mass, (density, sums, _) = crowd.people.mass, crowd.reading
        if np.count_nonzero(mixing):
            sizes = self.setup.search.kernel.peak, self.law.capacity, self.yielding_from
            _smooth(
                sizes, mass, density, sums, self.kernel_weighted(mass, force), crowd.desired, mixing, force
            )

    def kernel_weighted(self, mass: Floats, vectors: Floats) -> Floats:
        """Σⱼ mⱼ K vⱼ over the others."""
        sums = self.setup.search.sums
        values = sums.in_slots(vectors.T)
        return np.concatenate([sums.over_pairs(kernel_sums, 1, values[k : k + 1]) for k in range(2)], axis=1)

    def scale(self, crowd: Evaluation, force: Floats, rates: Floats) -> None:
        """Scale the force by the mobility, less its push towards an exit. Add the `rates` likewise."""
        sizes = (1 / self.setup.problem.reference_speed, 1 / self.law.capacity, self.yielding_from)
        state = (crowd.desired, crowd.reading.density, self.exposure, force, rates, crowd.rates)
        self.setup.search.sums.over_particles(_scale, *sizes, *state)

    def force(self, crowd: Evaluation, rates: Floats) -> Floats:
        """ε∇φ. Adds the decay rates of its fastest ripple to `rates`."""
        people, sums, (density, others, shepard) = crowd.people, self.setup.search.sums, crowd.reading
        weights = np.empty((2, len(people)))
        state = (density, people.role, people.ghost_density, weights, rates)
        is_limited = max(sums.over_particles(_weights, plain(self.law), *state)) > self.usual_weight
        own, shared = weights[_OWN], sums.in_slots(weights[_SHARED, None])
        if is_limited:
            mean = sums.over_pairs(kernel_sums, 1, shared)[:, 0] / np.maximum(others[:, 0], TRACE)
            np.minimum(own, np.maximum(self.ratio * mean, self.usual_weight), out=own)
        force = sums.over_pairs(pair_forces, 2, shared, own)
        if self.setup.search.has_shepard:
            sums.over_particles(_correct_at_walls, density, shepard, weights, is_limited, force)
        return force


@inlined
def paper_force(density: float, diffusivity: float, law: Law) -> tuple[float, float, float]:
    """εφ′(ρₖ) Σⱼ mⱼ ∇K(Xₖ − Xⱼ): its own and shared weights, and the decay rate of the fastest ripple."""
    return diffusivity / density, 0.0, diffusivity * law.k2_khat


@inlined
def symmetric_force(
    density: float, pressure: float, diffusivity: float, law: Law
) -> tuple[float, float, float]:
    """Σⱼ mⱼ (e′(ρₖ) + e′(ρⱼ)) ∇K(Xₖ − Xⱼ), where (ρe)′ = εφ, and so e′ = εP/ρ². The `pressure` is εP.

    It is the gradient of the energy Σ m e(ρₖ), and has the form of the pressure force of smoothed particle
    hydrodynamics (Monaghan, 1992).
    """
    slope = pressure / density**2
    return slope, slope, 2 * density * slope * (law.k2_khat - law.k2_khat2) + diffusivity * law.k2_khat2


@no_refcount
def _weights(
    part: Part, law: Law, density: Floats, role: Ints, ghost: Floats, weights: Floats, rates: Floats
) -> float:
    """Fill in the weights, and return the largest own one. Those outside feel their `ghost` density."""
    law, largest = Law(*law), 0.0
    for k in range(part[0], part[1]):
        felt = max(density[k] if role[k] == INSIDE else ghost[k], NEGLIGIBLE * law.capacity)
        pressure, slope = value_and_slope(law.pieces, law.shift, law.first, crowding_of(felt, law.capacity))
        # εP′ = ερφ′
        diffusivity = law.epsilon * slope * law.capacity / (law.capacity - felt) ** 2
        weights[_OWN, k], weights[_SHARED, k], rate = (
            symmetric_force(felt, law.epsilon * pressure, diffusivity, law)
            if law.is_symmetric
            else paper_force(felt, diffusivity, law)
        )
        rates[k] += rate
        largest = max(largest, weights[_OWN, k])
    return largest


@no_refcount
def _correct_at_walls(
    part: Part, density: Floats, shepard: Floats, weights: Floats, is_limited: bool, force: Floats
) -> None:
    for k in range(part[0], part[1]):
        seen = 1 / shepard[k, 0]
        towards_walls = (weights[_OWN, k] + weights[_OWN if is_limited else _SHARED, k]) * density[k]
        for axis in range(2):
            force[k, axis] = (force[k, axis] - towards_walls * shepard[k, 1 + axis]) * seen


@no_refcount
def _smooth(
    sizes: tuple[float, float, float],
    mass: Floats,
    density: Floats,
    sums: Floats,
    around: Floats,
    desired: Floats,
    mixing: Floats,
    force: Floats,
) -> None:
    peak, capacity, yielding_from = sizes
    for k in range(len(mass)):
        weight, speed = sums[k, 0] + mass[k] * peak, max(np.hypot(desired[k, 0], desired[k, 1]), 1e-300)
        x, y = desired[k, 0] / speed, desired[k, 1] / speed
        excess = (force[k, 0] * sums[k, 0] - around[k, 0]) / weight * x
        excess += (force[k, 1] * sums[k, 0] - around[k, 1]) / weight * y
        along = mixing[k] * min((1 - density[k] / capacity) / (1 - yielding_from), 1.0) * excess
        force[k, 0], force[k, 1] = force[k, 0] - along * x, force[k, 1] - along * y


@no_refcount
def _scale(
    part: Part,
    per_speed: float,
    per_capacity: float,
    yielding_from: float,
    desired: Floats,
    density: Floats,
    exposure: Floats,
    force: Floats,
    own_rates: Floats,
    rates: Floats,
) -> None:
    for k in range(part[0], part[1]):
        square = desired[k, 0] ** 2 + desired[k, 1] ** 2
        mobility = max(np.sqrt(square) * per_speed, yielding(density[k] * per_capacity, yielding_from))
        onward = max(-force[k, 0] * desired[k, 0] - force[k, 1] * desired[k, 1], 0.0) / max(square, TRACE)
        for axis in range(2):
            force[k, axis] = mobility * (force[k, axis] + exposure[k] * onward * desired[k, axis])
        rates[k] += mobility * own_rates[k]
