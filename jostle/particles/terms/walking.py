"""Walking: V = W, or under a speed law Godunov's scheme in the mass coordinate.

In that coordinate every wave runs backwards, so the upwind speed is f(ρ ahead), the speed that the supply
ahead allows. No one's flux may exceed the peak of ρf either, which is the demand of a queue:

    V = W min(f(ρ ahead), max(ρf)/ρ).
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from jostle.laws.speed_law import SpeedLaw
from jostle.laws.vacuum import TRACE
from jostle.particles.neighbours.pair_loops import Part
from jostle.particles.neighbours.search import Reading
from jostle.particles.population import INSIDE, Population
from jostle.particles.terms.form import Evaluation, Form, Setup
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import inlined, no_refcount, plain
from jostle.support.tables import look_up

# The rows of `Evaluation.speed_law`.
SPEED, DENSITY, SHARE = range(3)


class Rules(NamedTuple):
    """A correction that is switched off has a value here that does nothing."""

    self_weights: Floats  # rows of Σ(1 − q²), and the share of one's own kernel that then counts
    row_errors: Floats  # rows of Γ, and the excess of rows beside a wall over (h/R)²
    shares: Floats  # f, at equal steps up to capacity
    capacity: float
    peak_flux: float
    radius: float
    peak: float  # K(0)
    widest_spacing: float  # in radii; neighbours beyond it weigh too little to tell a density by
    look_ahead: float  # λ
    stiffness: float  # the rate of decay, over the speed


class Walking(Form):
    carried = ("exposure",)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        law = setup.problem.laws.speed_law
        self.rules = _rules(setup, law) if law else None
        self._on_stairs = [_rules(setup, each) for each in setup.problem.ground_laws[1:]]
        self.reads_density = bool(law)
        self._sees_exits = bool(law) and setup.problem.terms.has("exit-vacuum")
        # To the empty space beyond an exit: 1 at it, and 0 from λ on.
        self.exposure: Floats = np.zeros(0)

    def before_step(self, people: Population, place: Floats, time: float) -> None:
        if self._sees_exits:
            self.exposure = self.setup.sinks.nearness(
                people, place, time, self.setup.search.kernel.look_ahead
            )
        elif self.rules:
            self.exposure = np.zeros(len(people))

    def add_to(self, crowd: Evaluation) -> None:
        crowd.velocity = crowd.free_velocity = crowd.desired
        if self.rules:
            crowd.velocity, crowd.speed_law = self.slowed(crowd, self.rules)
        if (grounds := self.setup.journeys.ground_shares(crowd.place, crowd.desired)) is not None:
            self._blend_stairs(crowd, grounds[:, 1:])

    def _blend_stairs(self, crowd: Evaluation, weights: Floats) -> None:
        """Each stair's own law counts by its share of the ground at one's place."""
        assert crowd.speed_law is not None
        rates, level = crowd.rates.copy(), crowd.speed_law[SHARE].copy()
        for weight, rules in zip(weights.T, self._on_stairs, strict=True):
            if np.count_nonzero(weight):
                crowd.speed_law[SHARE] += weight * (self.slowed(crowd, rules)[1][SHARE] - level)
        crowd.velocity, crowd.rates[:] = crowd.speed_law[SHARE, :, None] * crowd.desired, rates

    def slowed(self, crowd: Evaluation, rules: Rules) -> tuple[Floats, Floats]:
        people = crowd.people
        velocity, found = np.empty((len(people), 2)), np.empty((3, len(people)))
        state = (people.mass, people.role, people.ghost_density, self.exposure, crowd.desired)
        self.setup.search.sums.over_particles(
            _upwind_velocities, plain(rules), plain(crowd.reading), *state, found, crowd.rates, velocity
        )
        return velocity, found


def _rules(setup: Setup, law: SpeedLaw) -> Rules:
    kernel, terms = setup.search.kernel, setup.problem.terms
    widest = terms.constants_of("self-weight")["widest_spacing"]
    level = np.array([[0.0, 1], [1, 1]])
    has_rows = kernel.dimension == 2 and terms.has("wall-rows")
    return Rules(
        _self_weights(kernel.profile, kernel.dimension, widest) if terms.has("self-weight") else level,
        _row_errors(kernel.profile) if has_rows else level * [[1], [0]],
        law.shares,
        float(law.capacity),
        law.peak_flux if terms.has("demand-limit") else np.inf,
        float(kernel.radius),
        kernel.peak,
        widest,
        kernel.look_ahead * terms.has("look-ahead"),
        law.steepest * kernel.look_ahead * kernel.response[0],
    )


@no_refcount
def _upwind_velocities(
    part: Part,
    rules: Rules,
    reading: Reading,
    mass: Floats,
    role: Ints,
    ghost: Floats,
    exposure: Floats,
    desired: Floats,
    found: Floats,
    rates: Floats,
    velocity: Floats,
) -> None:
    rules, (_, sums, shepard) = Rules(*rules), reading
    for k in range(part[0], part[1]):
        seen, wx, wy = 1 / shepard[k, 0], desired[k, 0], desired[k, 1]
        itself = mass[k] * rules.peak * _interpolated(rules.self_weights, sums[k, 1] * seen / mass[k])
        density = max((sums[k, 0] + itself) * seen, TRACE)
        if shepard[k, 0] < 1:
            sparseness = min(mass[k] / (density * rules.radius**2), rules.widest_spacing**2)
            density /= 1 + sparseness * _interpolated(rules.row_errors, shepard[k, 0])
        speed = np.sqrt(wx * wx + wy * wy)
        rise = (sums[k, 2] - density * shepard[k, 1]) * wx + (sums[k, 3] - density * shepard[k, 2]) * wy
        ahead = density + rules.look_ahead * seen * rise / max(speed, TRACE)
        ahead = ahead * (1 - exposure[k]) if role[k] == INSIDE else max(ahead, ghost[k])
        share = min(look_up(rules.shares, ahead / rules.capacity), rules.peak_flux / density)
        velocity[k, 0], velocity[k, 1] = share * wx, share * wy
        found[SPEED, k], found[DENSITY, k], found[SHARE, k] = speed, density, share
        rates[k] += rules.stiffness * speed


@inlined
def _interpolated(table: Floats, x: float) -> float:
    """Linearly between the unevenly spaced columns of (x, y), and level beyond them."""
    low, size = 0, table.shape[1] - 1
    while size > 1:
        low += size // 2 if table[0, low + size // 2] <= x else 0
        size -= size // 2
    share = (x - table[0, low]) / max(table[0, low + 1] - table[0, low], 1e-300)
    return float(table[1, low] + min(max(share, 0.0), 1.0) * (table[1, low + 1] - table[1, low]))


def _self_weights(profile: CubicSpline, dimension: int, widest: float) -> Floats:
    """How much of one's own kernel to count, against Σ (1 − q²) over the neighbours.

    It is the share with which a regular crowd reads its true density. That sum tells a crowd from a single
    close neighbour, with whom one's own kernel hardly counts.
    """
    steps = np.arange(-9, 10)
    i, j = np.meshgrid(steps, steps if dimension == 2 else [0])
    distances = np.hypot(i + j / 2, j * np.sqrt(3) / 2)[(i != 0) | (j != 0)]
    spacings = np.geomspace(widest, 1 / 7, 64)
    others = profile(np.minimum(np.outer(spacings, distances), 1)).sum(axis=1) / profile(0)
    true = 1 / (spacings**dimension * (np.sqrt(3) / 2) ** (dimension - 1) * profile(0))
    sums = np.maximum(1 - np.outer(spacings, distances) ** 2, 0).sum(axis=1)
    return np.array([np.append(min(1, sums[0] / 2), sums), np.append(0, np.clip(true - others, 0, 1))])


def _row_errors(profile: CubicSpline) -> Floats:
    """Against Γ: the share by which rows beside a wall read too high, over (h/R)².

    Their sum is the midpoint rule for the integral Γ, and so exceeds it by h²|Γ″|/24.
    """
    steps = np.linspace(0, 1, 129)
    across = 2 * np.trapezoid(profile(np.minimum(np.hypot(*np.meshgrid(steps, steps)), 1)), steps)
    shepard = 0.5 + cumulative_trapezoid(across, steps, initial=0)
    return np.array([shepard, np.abs(np.gradient(across, steps)) / (24 * shepard)])
