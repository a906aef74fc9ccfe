"""What is allowed in a scenario file but is seldom meant, and so gets a warning."""

from collections.abc import Iterator

import shapely

from jostle.scenario.domain import floor_of, strip
from jostle.scenario.places import floor_within
from jostle.scenario.scenario import Scenario, crowds_of, in_metres
from jostle.scenario.shapes import parse_area, polygons_of

_WIDEST_FLOOR, _FASTEST_RUNNER = 2000, 12  # m, m/s


def likely_slips(scenario: Scenario) -> Iterator[str]:
    domain, crowds = scenario.domain, crowds_of(scenario)
    if in_metres(scenario):
        if (span := max(high - low for low, high in domain.bounds)) > _WIDEST_FLOOR:
            yield f"the floor spans {span:,.0f} m; check domain.unit"
        if (speed := max(crowd.speed for crowd in crowds)) > _FASTEST_RUNNER:
            yield f"people walk at {speed:g} m/s; check its unit"
    for index, obstacle in enumerate(domain.obstacles):
        if not strip(*domain.bounds).intersects(parse_area(obstacle)):
            yield f"domain.obstacles.{index} lies off the floor; check its coordinates and their unit"
    rooms = polygons_of(floor_of(domain))
    if len(rooms) > 1 and not domain.periodic:
        for index, door in enumerate(scenario.exits):
            region = floor_within(door.region, domain)
            around = shapely.union_all([room for room in rooms if room.intersection(region).area])
            bound = [crowd for crowd in crowds if crowd.is_routed and index in crowd.targets]
            if bound and not any(
                shapely.intersects_xy(around, *crowd.survey_points.T).any() for crowd in bound
            ):
                yield f"nobody can reach the exit '{door.name}'; check the floor for a gap"
