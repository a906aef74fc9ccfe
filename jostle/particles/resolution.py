"""How many particles there are, how heavy, and how far they see."""

from dataclasses import dataclass

import numpy as np

from jostle.arrays import Floats, Ints
from jostle.scenario import Scenario
from jostle.scenario.crowd import Crowd, total_density
from jostle.scenario.domain import box_of, floor_of, periods_of
from jostle.scenario.scenario import crowds_of, has_streams
from jostle.scenario.section import refuse

# By dimension: the default count, the radius in spacings at that count, and the power of the count by
# which that ratio grows. The mean-field limit needs R → 0 and R/h → ∞ together.
_DEFAULTS = {1: (400, 12.0, 0.3), 2: (9216, 5.0, 1 / 6)}
# Walkers catch on each other's kernels if they cannot step aside, as on a line, or pass each other slowly,
# as in a spread of speeds. Only a much smoother kernel lets them through as the continuum does.
_DEFAULTS_FOR_OVERTAKING = {1: (800, 40.0, 0.3), 2: (4096, 10.0, 1 / 6)}
_SMALLEST_DEFAULT_RATIO = 3.0
# Below this ratio a particle's own kernel outweighs the density that it should measure.
_SMALLEST_RATIO = 1.5
_MAX_PAIRS = 400_000_000


@dataclass(frozen=True, eq=False)
class Resolution:
    counts: Ints  # [group]; for an inflow, how many would fill the floor
    masses: Floats  # [group] of one particle
    spacing: float  # h: between neighbours at the start
    radius: float
    standoff: float  # the nearest that a particle is driven to a wall
    braking: float  # the distance over which it slows before that


def resolution_of(scenario: Scenario) -> Resolution:
    crowds, settings, dimension = crowds_of(scenario), scenario.particles, scenario.domain.dimension
    overtakes = has_streams(scenario) if dimension == 1 else any(any(g.spread or ()) for g in scenario.groups)
    usual_count, usual_ratio, growth = (_DEFAULTS_FOR_OVERTAKING if overtakes else _DEFAULTS)[dimension]
    count = settings.count or usual_count
    if count < len(crowds):
        raise refuse("particles.count", count, f"give at least one for each of the {len(crowds)} groups")
    totals = np.array([_mass_to_resolve(crowd) for crowd in crowds])
    counts = _apportioned(count, totals)
    density = np.average([_typical_density(crowd, crowds) for crowd in crowds], weights=totals)
    spacing = float((totals.sum() / count / density) ** (1 / dimension))

    lengths = np.ptp(box_of(scenario.domain), axis=1)[:dimension]
    largest = float(
        min([lengths.max() / 2, *(period / 2 for period in periods_of(scenario.domain) if period)])
    )
    ratio = max(usual_ratio * (count / usual_count) ** growth, _SMALLEST_DEFAULT_RATIO)
    radius = settings.radius or min(float(f"{ratio * spacing:.3g}"), largest)
    if radius > largest:
        remedy = f"a kernel must span at most the box, and any periodic axis once; use at most {largest:g}"
        raise refuse("particles.radius", radius, remedy)
    if radius < _SMALLEST_RATIO * spacing:
        enough = int(np.ceil(count * (_SMALLEST_DEFAULT_RATIO * spacing / radius) ** dimension))
        remedy = (
            f"{count:,} particles stand {spacing:.3g} apart, so each would feel mostly itself; use at least "
            f"{enough:,} particles, or a radius of {_SMALLEST_DEFAULT_RATIO * spacing:.3g} if the box allows"
        )
        raise refuse("particles.radius", radius, remedy)
    pairs = count * min((2 * radius / spacing) ** dimension, count) / 2
    if pairs > _MAX_PAIRS:
        remedy = f"that is about {pairs:.2g} pairs and the limit is {_MAX_PAIRS:,}; lower the radius or count"
        raise refuse("particles.radius", radius, remedy)
    packed_spacing = spacing * (density / scenario.model.rho_max) ** (1 / dimension)
    return Resolution(counts, totals / counts, spacing, radius, packed_spacing / 4, min(spacing, radius / 2))


def _mass_to_resolve(crowd: Crowd) -> float:
    if not crowd.group.inflow:
        return crowd.mass
    return float(crowd.density(crowd.survey_points).mean() * floor_of(crowd.domain).area)


def _typical_density(crowd: Crowd, crowds: list[Crowd]) -> float:
    """The density that the group's members find themselves in, on average."""
    points = crowd.survey_points
    return float(np.average(total_density(crowds, crowd.group.inflow, points), weights=crowd.density(points)))


def _apportioned(count: int, weights: Floats) -> Ints:
    """Whole shares in proportion to the weights, each at least 1, that add up to `count`."""
    ideal = count * weights / weights.sum()
    shares = np.maximum(np.round(ideal), 1).astype(int)
    while excess := shares.sum() - count:
        surplus = np.where((shares > 1) | (excess < 0), np.sign(excess) * (shares - ideal), -np.inf)
        shares[surplus.argmax()] -= np.sign(excess)
    return np.asarray(shares)
