"""A [[zone]] table: floor on which people walk at another speed."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
import shapely
from pydantic import BeforeValidator, Field, model_validator

from jostle.geometry.floor import Floor
from jostle.geometry.shapes import Shape, polygons_of
from jostle.laws import stairs
from jostle.laws.units import Units
from jostle.routing.terrain import Patch, Terrain
from jostle.scenario.tables.places import Name, Region
from jostle.scenario.tables.section import Number, Positive, Section, listed
from jostle.support.errors import refuse

# Horizontal speeds in m/s of people aged 30 to 50, after Fruin (1971), taken at second hand.
_FRUIN_UP, _FRUIN_DOWN = 0.50, 0.65
# Regions that only touch may overlap by this share of the smaller one.
_ROUNDING = 1e-6


class Zone(Section):
    """A region in which people walk at another speed, such as a ramp or a flight of stairs.

    Parameters
    ----------
    name : str
        The name that figures and messages give it.
    region : str or shapely.Polygon
        A polygon, in m.
    speed_factor : float, optional
        The share of their speed that people keep there, from 0.001 to 10.
    stairs : (float, float), optional
        In place of a factor, the direction that leads up. The zone then has the speed law and the capacity of
        a stair `Link`.
    speed_up, speed_down : float, optional
        The greatest speeds on the stairs, measured on the plan, in m/s. With either, the stairs keep the
        level floor's speed law.
    storey : str, optional
        The name of its storey. It is required in a building of several storeys.

    Examples
    --------
    >>> ramp = jostle.Zone(name="ramp", region="POLYGON ((4 0, 8 0, 8 2, 4 2, 4 0))", speed_factor=0.6)
    """

    name: Name
    region: Region
    speed_factor: Annotated[Positive, Field(ge=1e-3, le=10)] | None = None
    stairs: Annotated[tuple[Number, ...], BeforeValidator(listed)] | None = None
    speed_up: Positive | None = None
    speed_down: Positive | None = None
    storey: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.speed_factor is None) == (self.stairs is None):
            remedy = "give either a speed_factor, or stairs = the direction that leads up"
            raise refuse("speed_factor", self.speed_factor, remedy)
        if self.stairs is not None and not any(self.stairs):
            raise refuse("stairs", self.stairs, "give the direction that leads up, such as [0, 1]")
        for key in ("speed_up", "speed_down"):
            if getattr(self, key) and self.stairs is None:
                raise refuse(key, getattr(self, key), "only stairs have it; leave it out")
        return self


def check_zones(zones: Sequence[Zone], floor: Floor, units: Units) -> None:
    patches = list[Patch]()
    for index, zone in enumerate(zones):
        if zone.stairs and len(zone.stairs) != floor.dimension:
            remedy = f"give one component for each of the domain's {floor.dimension} axes"
            raise refuse(f"zone.{index}.stairs", zone.stairs, remedy)
        if zone.stairs and not (units.counts_people or (zone.speed_up and zone.speed_down)):
            remedy = "the default speeds are in m/s; in the paper's units, give speed_up and speed_down"
            raise refuse(f"zone.{index}.stairs", zone.stairs, remedy)
        patch = _patch(zone, floor)
        for other, earlier in zip(zones, patches, strict=False):
            shared = patch.area.intersection(earlier.area)
            if patch[1:-1] != earlier[1:-1] and shared.area > _ROUNDING * min(
                patch.area.area, earlier.area.area
            ):
                place = floor.describe(shapely.get_coordinates(shared.point_on_surface())[0])
                remedy = f"it overlaps the zone '{other.name}' at {place}, with another speed; part them"
                raise refuse(f"zone.{index}.region", None, remedy)
        patches.append(patch)


def terrain_of(zones: Sequence[Zone], floor: Floor) -> Terrain:
    """Where equal zones overlap, the floor counts once."""
    patches = list[Patch]()
    for zone in zones:
        patch = _patch(zone, floor)
        for earlier in patches:
            if patch.area.intersection(earlier.area).area:
                patch = patch._replace(area=patch.area.difference(earlier.area))
        if patch.reference_speed and patch.up:
            flights = polygons_of(patch.area)
            patches += [
                patch._replace(area=f, effective_share=_effective_share(f, patch.up, floor)) for f in flights
            ]
        elif patch.area.area:
            patches.append(patch)
    return tuple(patches)


def _patch(zone: Zone, floor: Floor) -> Patch:
    area = floor.within(zone.region)
    if zone.stairs is None:
        return Patch(area, zone.speed_factor or 1.0)
    x, y = (round(each / math.hypot(*zone.stairs), 12) for each in (*zone.stairs, 0.0)[:2])
    if zone.speed_up or zone.speed_down:
        return Patch(area, 1.0, (x, y), zone.speed_up or _FRUIN_UP, zone.speed_down or _FRUIN_DOWN)
    down = stairs.PLAN_PER_SLOPE * stairs.STAIR_SPEED
    return Patch(area, 1.0, (x, y), stairs.CLIMBING * down, down, stairs.HANDBOOK_SPEED)


def _effective_share(flight: Shape, up: tuple[float, float], floor: Floor) -> float:
    """Of its mean width. It is rounded, since each distinct one costs a speed law."""
    width = flight.area / np.ptp(shapely.get_coordinates(flight) @ up)
    return max(round(1 - stairs.BOUNDARY_LAYERS / float(width), 2), 0.25) if floor.dimension == 2 else 1.0
