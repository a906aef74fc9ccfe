"""What is allowed in a scenario file but is seldom meant, and so gets a warning."""

from collections.abc import Iterator

import shapely

from jostle.geometry.floor import strip
from jostle.geometry.shapes import parse_area, polygons_of
from jostle.scenario.scenario import Scenario, sampled_groups
from jostle.scenario.tables.domain import floor_of
from jostle.scenario.tables.model import units_of


def warnings_about(scenario: Scenario) -> Iterator[str]:
    domain, crowds, units = scenario.domain, sampled_groups(scenario), units_of(scenario.model)
    if (span := floor_of(domain).lengths.max()) > units.widest_floor:
        yield f"the floor spans {span:,.0f} m; check domain.unit"
    if (speed := max(crowd.speed for crowd in crowds)) > units.fastest_walker:
        yield f"people walk at {speed:g} m/s; check its unit"
    for index, obstacle in enumerate(domain.obstacles):
        if not strip(*domain.bounds).intersects(parse_area(obstacle)):
            yield f"domain.obstacles.{index} lies off the floor; check its coordinates and their unit"
    for crowd in (crowd for crowd in crowds if crowd.rate):
        if crowd.count and (total := crowd.waiting + crowd.arrivals.total) < 0.99 * crowd.count:
            yield f"{crowd.key}.rate stops after {total:.3g} of its count of {crowd.count:g}; no more come"
    waited_in = {name for crowd in crowds for name, wait in crowd.waypoints if wait and units.counts_people}
    for area in (area for area in scenario.areas if area.name in waited_in):
        if (room := scenario.model.rho_max * floor_of(domain).within(area.region).area) < 1:
            yield f"the area '{area.name}' has room for {room:.2g} people to wait; draw it larger"
    rooms = polygons_of(floor_of(domain).shape)
    if len(rooms) > 1 and not domain.periodic:
        for index, door in enumerate(scenario.exits):
            region = floor_of(domain).within(door.region)
            around = shapely.union_all([room for room in rooms if room.intersection(region).area])
            bound = [crowd for crowd in crowds if crowd.is_routed and index in crowd.targets]
            if bound and not any(
                shapely.intersects_xy(around, *crowd.sample_points.T).any() for crowd in bound
            ):
                yield f"nobody can reach the exit '{door.name}'; check the floor for a gap"
