"""How many particles there are, how heavy, and how far they see."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jostle.geometry.floor import Floor
from jostle.laws.units import PERSONAL_RADIUS, Units
from jostle.problem.crowd import FULL, Crowd
from jostle.scenario import Scenario
from jostle.scenario.sampled_group import total_density
from jostle.scenario.tables.domain import floor_of
from jostle.support.arrays import Floats, Ints
from jostle.support.errors import refuse
from jostle.support.limits import MAX_PAIRS, MAX_PARTICLES

# By dimension: the default count, the radius in spacings at that count, and the power of the count by
# which that ratio grows. The mean-field limit needs R → 0 and R/h → ∞ together.
_DEFAULTS = {1: (400, 12.0, 0.3), 2: (9216, 5.0, 1 / 6)}
# Walkers catch on each other's kernels if they cannot step aside, as on a line, or pass each other slowly,
# as in a spread of speeds. Only a much smoother kernel lets them through as the continuum does.
_DEFAULTS_FOR_OVERTAKING = {1: (800, 40.0, 0.3), 2: (4096, 10.0, 1 / 6)}
# The push of single neighbours is of the size (D/h)(h/R)^(d + 3), where D = ερφ′. Streams of relative speed c
# lose about 2% of it at this many times (D/ch)^(1/(d + 3)) spacings, by dimension and force.
_PASSING = {(1, "symmetric"): 2.0, (1, "paper"): 3.4, (2, "symmetric"): 1.9, (2, "paper"): 2.8}
_SMALLEST_DEFAULT_RATIO = 3.0
# Below this ratio a particle's own kernel outweighs the density that it should measure.
_SMALLEST_RATIO = 1.5
# The error allowed in one step, in spacings, by dimension.
_DEFAULT_TOLERANCE = {1: 1e-3, 2: 1e-2}


@dataclass(frozen=True, eq=False)
class Resolution:
    counts: Ints  # [group]; for an inflow, how many would fill the floor
    masses: Floats  # [group] of one particle
    spacing: float  # h: between neighbours at the start
    radius: float
    packed_spacing: float  # at capacity
    are_people: bool  # whether each particle is one person
    kernel: str | Callable[..., Any]
    is_symmetric: bool  # whether the force is, or is the paper's
    seed: int
    start: str | None
    jitter: float | None  # in spacings. Without a `start`, it asks for rows
    tolerance: float  # the error allowed in one step, in spacings
    search: str
    standoff: float  # the nearest that a particle is driven to a wall
    braking: float  # the distance over which it slows before that


_Sizes = tuple[Ints, Floats, float, float, float]  # the first five fields of a Resolution


def resolution_of(
    scenario: Scenario,
    crowds: list[Crowd],
    units: Units,
    has_streams: bool,
    walls: Mapping[str, float],
    diffusivity: Callable[[float], float],
) -> Resolution:
    """`walls` holds the constants of the boundary condition, and `diffusivity` gives ερφ′."""
    settings, dimension = scenario.particles, scenario.domain.dimension
    has_people = units.counts_people and dimension == 2 and all(crowd.own_masses is None for crowd in crowds)
    are_people = bool(has_people and settings.count in (None, _head_counts(crowds).sum()))
    if has_people and not are_people and any(crowd.positions is not None for crowd in crowds):
        remedy = "positions give one particle to each person; leave it out"
        raise refuse("particles.count", settings.count, remedy)
    if are_people:
        sizes = _one_for_each_person(scenario, crowds)
    elif has_people and scenario.model.speed_law and (shares := _shares_of_people(scenario, crowds)):
        sizes = shares
    else:
        sizes = _samples(scenario, crowds, has_streams, diffusivity)
    tolerance = settings.tolerance or _DEFAULT_TOLERANCE[dimension]
    force = settings.kernel, settings.force == "symmetric"
    spacing, radius, packed = sizes[2:]
    braking = walls["braking"] * min(spacing / 2 if spacing == packed else spacing, radius / 2)
    resolution = Resolution(
        *sizes,
        are_people,
        *force,
        settings.seed,
        settings.start,
        settings.jitter,
        tolerance,
        settings.search,
        walls["standoff"] * packed,
        braking,
    )
    if has_people and settings.radius is None and resolution.radius > PERSONAL_RADIUS:
        warnings.warn(
            f"with particles.count = {settings.count:,}, the particles are not people, and their radius is "
            f"{resolution.radius:g} m in place of {PERSONAL_RADIUS:g} m; leave the count out, or raise it",
            stacklevel=1,
        )
    return resolution


def _samples(
    scenario: Scenario, crowds: list[Crowd], has_streams: bool, diffusivity: Callable[[float], float]
) -> _Sizes:
    """Particles that sample a density, as in the paper."""
    settings, dimension = scenario.particles, scenario.domain.dimension
    overtakes = has_streams if dimension == 1 else any(any(g.spread or ()) for g in scenario.groups)
    usual_count, usual_ratio, growth = (_DEFAULTS_FOR_OVERTAKING if overtakes else _DEFAULTS)[dimension]
    totals = np.array([_mass_to_resolve(crowd, scenario) for crowd in crowds])
    counts = np.array([0 if crowd.positions is None else len(crowd.positions) for crowd in crowds])
    given, is_sampled = int(counts.sum()), counts == 0
    count = settings.count or given + usual_count * bool(is_sampled.any())
    if count != given and not is_sampled.any():
        raise refuse("particles.count", count, f"the positions give {given:,} particles; leave it out")
    if count < given + is_sampled.sum():
        positions = ", and each position" if given else ""
        remedy = f"give at least one for each of the {len(crowds)} groups{positions}"
        raise refuse("particles.count", count, remedy)
    counts[is_sampled] = _apportioned(count - given, totals[is_sampled]) if is_sampled.any() else 0
    density = np.average([_typical_density(crowd, crowds) for crowd in crowds], weights=totals)
    spacing = float((totals.sum() / count / density) ** (1 / dimension))

    largest = largest_radius(crowds[0].floor)
    ratio = max(usual_ratio * (count / usual_count) ** growth, _SMALLEST_DEFAULT_RATIO)
    usual = ratio * spacing
    model = scenario.model
    if has_streams and not (settings.radius or model.speed_law or model.equations == "traffic"):
        # Congestion soon evens a crowd out, if it is strong enough to matter here.
        mixed = min(totals.sum() / crowds[0].floor.shape.area, 2 * density, FULL * model.rho_max)
        between = (totals.sum() / count / mixed) ** (1 / dimension)
        stiffness = diffusivity(mixed) / (between * (_passing_speed(crowds, totals) or np.inf))
        usual = max(usual, _PASSING[dimension, settings.force] * stiffness ** (1 / (dimension + 3)) * between)
    radius = settings.radius or min(float(f"{usual:.3g}"), largest)
    if radius > largest:
        remedy = f"a kernel must span at most the box, and any periodic axis once; use at most {largest:g}"
        raise refuse("particles.radius", radius, remedy)
    if not is_sampled.any():
        # A user's own particles need stand for no density.
        spacing = min(spacing, radius / _SMALLEST_RATIO)
    elif radius < _SMALLEST_RATIO * spacing:
        enough = int(np.ceil(count * (_SMALLEST_DEFAULT_RATIO * spacing / radius) ** dimension))
        remedy = (
            f"{count:,} particles stand {spacing:.3g} apart, so each would feel mostly itself; use at least "
            f"{enough:,} particles, or a radius of {_SMALLEST_DEFAULT_RATIO * spacing:.3g} if the box allows"
        )
        raise refuse("particles.radius", radius, remedy)
    pairs = count * min((2 * radius / spacing) ** dimension, count) / 2
    if pairs > MAX_PAIRS:
        remedy = f"that is about {pairs:.2g} pairs and the limit is {MAX_PAIRS:,}; lower the radius or count"
        raise refuse("particles.radius", radius, remedy)
    packed_spacing = spacing * (density / scenario.model.rho_max) ** (1 / dimension)
    return counts, totals / counts, spacing, radius, packed_spacing


def _passing_speed(crowds: list[Crowd], masses: Floats) -> float:
    """The deviation of W over the groups' means and spreads."""
    means = np.array([crowd.stream_velocity(crowd.sample_points).mean(axis=0) for crowd in crowds])
    spreads = np.array([crowd.spreads(crowd.sample_points).mean(axis=0) for crowd in crowds])
    squares = (means - np.average(means, axis=0, weights=masses)) ** 2 + spreads**2
    speed = float(np.sqrt(np.average(squares.sum(axis=1), weights=masses)))
    # Groups that all but walk together lose nothing that matters if they cannot pass.
    return speed * bool(speed > 0.01 * np.abs(means).max())


def _one_for_each_person(scenario: Scenario, crowds: list[Crowd]) -> _Sizes:
    packed_spacing = scenario.model.rho_max**-0.5
    radius = scenario.particles.radius or PERSONAL_RADIUS
    largest = float(min([np.inf, *(period / 2 for period in floor_of(scenario.domain).periods if period)]))
    if not _SMALLEST_RATIO * packed_spacing <= radius <= largest:
        remedy = f"give from {_SMALLEST_RATIO * packed_spacing:.3g} m to half of any periodic axis"
        raise refuse("particles.radius", radius, remedy)
    counts = _head_counts(crowds)
    if counts.sum() > MAX_PARTICLES:
        raise refuse("particles.count", None, f"{counts.sum():,} people are too many; give a smaller count")
    # People's spacing changes too much in a run for the first one to set any scale.
    return counts, np.ones(len(crowds)), packed_spacing, radius, packed_spacing


def _shares_of_people(scenario: Scenario, crowds: list[Crowd]) -> _Sizes | None:
    """Two or more particles for each person, under a speed law. None if the settings are of another kind.

    Queues decide such a run, so the radius follows the particles' mass and not the density at the start. It
    falls like the cube root, so that R/h grows like the count to the power 1/6, as it does for samples.
    """
    count = scenario.particles.count or 0
    totals = np.array([_mass_to_resolve(crowd, scenario) for crowd in crowds])
    mass = float(totals.sum() / count)
    packed_spacing = (mass / scenario.model.rho_max) ** 0.5
    radius = scenario.particles.radius or float(f"{PERSONAL_RADIUS * mass ** (1 / 3):.3g}")
    fits = _SMALLEST_RATIO * packed_spacing <= radius <= largest_radius(crowds[0].floor)
    is_affordable = count * min((2 * radius / packed_spacing) ** 2, count) / 2 <= MAX_PAIRS
    if mass > 0.5 or count < len(crowds) or not (fits and is_affordable):
        return None
    counts = _apportioned(count, totals)
    return counts, totals / counts, packed_spacing, radius, packed_spacing


def largest_radius(floor: Floor) -> float:
    return float(min([floor.lengths.max() / 2, *(period / 2 for period in floor.periods if period)]))


def _head_counts(crowds: list[Crowd]) -> Ints:
    return np.array([max(round(crowd.mass), 1) for crowd in crowds])


def _mass_to_resolve(crowd: Crowd, scenario: Scenario) -> float:
    if crowd.rate:
        if crowd.count or not isinstance(crowd.rate, float):
            return crowd.count or crowd.due(scenario.time.end)
        return crowd.rate * (scenario.time.end - scenario.time.start)
    if not crowd.inflow:
        return crowd.mass
    return float(crowd.density(crowd.sample_points).mean() * crowd.floor.shape.area)


def _typical_density(crowd: Crowd, crowds: list[Crowd]) -> float:
    """The density that the group's members find themselves in, on average."""
    if crowd.rate:
        return crowd.capacity / 4
    if crowd.positions is not None:
        return crowd.point_density
    points = crowd.sample_points
    return float(np.average(total_density(crowds, crowd.inflow, points), weights=crowd.density(points)))


def _apportioned(count: int, weights: Floats) -> Ints:
    """Whole shares in proportion to the weights, each at least 1, that add up to `count`."""
    ideal = count * weights / weights.sum()
    shares = np.maximum(np.round(ideal), 1).astype(int)
    while excess := shares.sum() - count:
        surplus = np.where((shares > 1) | (excess < 0), np.sign(excess) * (shares - ideal), -np.inf)
        shares[surplus.argmax()] -= np.sign(excess)
    return np.asarray(shares)
