"""The [coupling] table, and what a coupled run cannot do."""

import numbers
from typing import Annotated, Any

import shapely
from pydantic import PlainValidator

from jostle.geometry.floor import Floor, describe_point, shape_of
from jostle.geometry.shapes import polygons_of
from jostle.laws.units import PERSONAL_RADIUS, Units
from jostle.methods.schemes import CHANGED_MODEL, DEFAULT_SCHEME, Feature
from jostle.scenario.tables.places import as_region
from jostle.scenario.tables.section import Section
from jostle.scenario.tables.settings import ContinuumSettings, ParticleSettings
from jostle.support.errors import blaming, refuse
from jostle.support.limits import MAX_TABLES

Region = str | tuple[float, float]


def _is_one(value: object) -> bool:
    return not isinstance(value, list | tuple) or any(isinstance(end, numbers.Real) for end in value)


def _as_regions(value: Any) -> Region | tuple[Region, ...]:
    if _is_one(value):
        return as_region(value)
    if not 1 <= len(value) <= MAX_TABLES:
        raise ValueError(f"give from 1 to {MAX_TABLES:,} regions, or leave it out")
    return tuple(map(as_region, value))


class Coupling(Section):
    """In a coupled run, people are `particles` in this region, or in each of a list of them."""

    particles: Annotated[Any, PlainValidator(_as_regions)] | None = None


def regions_of(coupling: Coupling | None) -> tuple[Region, ...]:
    given: Any = coupling.particles if coupling else None
    return () if given is None else (given,) if _is_one(given) else given


def check_regions(
    regions: tuple[Region, ...], floor: Floor, particles: ParticleSettings, units: Units
) -> None:
    for region in regions:
        with blaming("coupling.particles", region):
            floor.within(region)
    are_people = units.counts_people and floor.dimension == 2 and particles.count is None
    # Any other radius follows from the crowd, and is checked before the run's first step.
    if radius := particles.radius or PERSONAL_RADIUS * are_people:
        check_thickness(regions, floor, radius)


def check_thickness(regions: tuple[Region, ...], floor: Floor, radius: float) -> None:
    """Each must somewhere be a kernel's radius across. Walls do not count, so a narrow corridor is fine."""
    for part in polygons_of(shapely.union_all([*map(shape_of, regions)])):
        own = part.intersection(floor.shape)
        walls = floor.shape.boundary.buffer(1e-6 * radius)
        interface = part.boundary.intersection(floor.shape).difference(walls)
        if own.area > 0 and own.difference(interface.buffer(0.499 * radius)).is_empty:
            place = describe_point(shapely.get_coordinates(own.representative_point())[0], floor.dimension)
            remedy = "widen it, or lower particles.radius"
            fault = f"the region at {place} is too thin for the kernel, whose radius is {radius:g}"
            raise refuse("coupling.particles", None, f"{fault}; {remedy}")


def check_can_couple(settings: ContinuumSettings, features: frozenset[Feature]) -> None:
    if Feature.TRAFFIC in features:
        remedy = "cars follow a leader and have no kernel, so they cannot be coupled; use bridge.hand_over"
        raise refuse("model.equations", "traffic", remedy)
    if Feature.HARD_CONGESTION in features:
        raise refuse("model.epsilon", 0, "a coupled run's particles would feel no pressure; give a small one")
    for feature in (each for each in CHANGED_MODEL if each in features):
        remedy = f"a coupled run cannot take {feature.value}; run each solver by itself"
        raise refuse("coupling", None, remedy)
    if settings.scheme != DEFAULT_SCHEME:
        remedy = f"a coupled run needs each phase's flux at the interface; use '{DEFAULT_SCHEME}'"
        raise refuse("continuum.scheme", settings.scheme, remedy)
    if Feature.KINETIC in features:
        remedy = "a coupled run exchanges particles with phases of equal mass; leave it out"
        raise refuse("continuum.phases", "kinetic", remedy)
    if settings.phases == "single" and Feature.STREAMS in features:
        remedy = "one fluid forgets each person's group and velocity, which a coupled run keeps; leave it out"
        raise refuse("continuum.phases", "single", remedy)
