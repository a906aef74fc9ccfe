"""That a scenario's groups, places and floor agree with each other."""

from collections.abc import Sequence

import numpy as np
import shapely

from jostle.geometry.floor import SIDES
from jostle.laws.time_dependence import unclear_parameter
from jostle.laws.units import Units
from jostle.scenario.checks.buildings import Reach
from jostle.scenario.sampled_group import SampledGroup, density_where_present, total_density
from jostle.scenario.tables.building import Link
from jostle.scenario.tables.domain import Domain, floor_of
from jostle.scenario.tables.group import Group
from jostle.scenario.tables.keys import entry_key
from jostle.scenario.tables.model import Model
from jostle.scenario.tables.places import Area, Exit, Line
from jostle.scenario.tables.settings import Time
from jostle.scenario.tables.zone import Zone
from jostle.support.arrays import Floats
from jostle.support.errors import blaming, refuse, suggestion
from jostle.support.limits import MAX_PERIODS, MAX_WAYPOINTS, MAX_WAYPOINTS_IN_ALL, SMALLEST


def check_names(table: str, names: Sequence[str]) -> None:
    for index, name in enumerate(names):
        if name in names[:index]:
            raise refuse(f"{table}.{index}.name", name, f"another {table} has this name")


def check_lengths(groups: Sequence[Group], exits: Sequence[Exit], links: Sequence[Link]) -> None:
    """Of the lists whose every item costs a route, or a step."""
    lists = [("group", k, each.name, "via", each.via, MAX_WAYPOINTS) for k, each in enumerate(groups)]
    lists += [("exit", k, each.name, "open", each.open, MAX_PERIODS) for k, each in enumerate(exits)]
    lists += [("link", k, each.name, "open", each.open, MAX_PERIODS) for k, each in enumerate(links)]
    for table, index, name, key, items, limit in lists:
        if len(items or ()) > limit:
            remedy = f"it has {len(items or ()):,} {'waypoints' if key == 'via' else 'periods'}"
            place = f"{entry_key(table, index, name)}.{key}"
            raise refuse(place, None, f"{remedy}, and the limit is {limit:,}")
    if (count := sum(len(group.via or ()) for group in groups)) > MAX_WAYPOINTS_IN_ALL:
        remedy = f"they have {count:,} waypoints in all, and the limit is {MAX_WAYPOINTS_IN_ALL:,}"
        raise refuse("group", None, remedy)


def check_inflows_on_a_line(groups: Sequence[Group], time: Time) -> None:
    """There an inflow has only one x, so a function that varies was most likely meant as one of time."""

    def fields_of(group: Group) -> list[tuple[str, object]]:
        velocity = group.velocity if isinstance(group.velocity, tuple) else [group.velocity]
        return [("density", group.density), *(("velocity", part) for part in velocity)]

    profiles = [field for group in groups if not group.inflow for _, field in fields_of(group)]
    for index, group in enumerate(groups):
        for key, field in fields_of(group) if group.inflow else ():
            is_profile = any(field is profile for profile in profiles)
            if not is_profile and (name := unclear_parameter(field, np.linspace(time.start, time.end, 997))):
                remedy = f"its parameter '{name}' may be the time or the place; name it t or x"
                raise refuse(f"{entry_key('group', index, group.name)}.{key}", None, remedy)


def check_places(
    domain: Domain, exits: Sequence[Exit], lines: Sequence[Line], areas: Sequence[Area], zones: Sequence[Zone]
) -> None:
    regions: dict[str, Sequence[Exit | Area | Zone]] = {"exit": exits, "area": areas, "zone": zones}
    for table, places in regions.items():
        check_names(table, [place.name for place in places])
        for index, place in enumerate(places):
            with blaming(f"{table}.{index}.region", place.region):
                floor_of(domain).within(place.region)
    check_names("line", [line.name for line in lines])
    for index, line in enumerate(lines):
        if domain.dimension == 1 or not floor_of(domain).shape.intersects(shapely.LineString(line.points)):
            remedy = "a line must lie across the floor of a 2-D domain"
            raise refuse(f"line.{index}.points", line.points, remedy)


def check_group(group: Group, crowd: SampledGroup, domain: Domain, units: Units) -> None:
    if side := group.inflow:
        with crowd.blaming("inflow"):
            if side in domain.outflow:
                raise ValueError("that side is an outflow; a side can be only one of the two")
            if fault := crowd.floor.why_not_open(side):
                raise ValueError(fault)
    if group.positions:
        _check_positions(group, crowd, units)
    if crowd.timetable:
        with crowd.blaming("arrivals"):
            if not (units.counts_people and domain.dimension == 2):
                raise ValueError(
                    "they are people on a 2-D floor in metres; give a model.preset or free_speed"
                )
            _check_on_floor(crowd, crowd.timetable.places)
    if group.rate and not crowd.arrivals.peak and not crowd.waiting:
        remedy = "nobody arrives between the group's delay and the end; t is the run's own time"
        raise refuse(f"{crowd.key}.rate", group.rate, remedy)
    if group.density is not None and crowd.density(crowd.sample_points).max() < SMALLEST:
        raise refuse(f"{crowd.key}.density", group.density, "the group is empty; remove it")
    _check_spread(group, crowd)
    if crowd.is_routed:
        return
    velocity = np.vstack([crowd.velocity(crowd.sample_points, time) for time in crowd.sample_times])
    if side and (SIDES[side][1] * velocity[:, SIDES[side][0]] > 0).any():
        remedy = f"it points out through the {side} side; an inflow must walk in"
        raise refuse(f"{crowd.key}.velocity", group.velocity, remedy)


def _check_positions(group: Group, crowd: SampledGroup, units: Units) -> None:
    own, dimension = group.per_person, crowd.floor.dimension
    for key, vectors in (("positions", group.positions), ("per_person.velocity", own and own.velocity)):
        if vectors and len(vectors[0]) != dimension:
            wanted = "[x, y]" if dimension == 2 else "one number"
            raise refuse(f"{crowd.key}.{key}", None, f"in {dimension}-D, give {wanted} for each person")
    with crowd.blaming("positions"):
        if not units.counts_people and crowd.own_masses is None:
            remedy = "for people in metres, give a model.preset or free_speed"
            raise ValueError(f"in the paper's units they need a per_person.mass; {remedy}")
        _check_on_floor(crowd, crowd.sample_points)


def _check_on_floor(crowd: SampledGroup, points: Floats) -> None:
    if (astray := ~shapely.contains_xy(crowd.floor.shape, *points.T)).any():
        raise ValueError(f"the person at {crowd.place(points[astray][0])} is not on the floor")


def _check_spread(group: Group, crowd: SampledGroup) -> None:
    with crowd.blaming("spread"):
        wanted = 1 if crowd.is_routed else crowd.floor.dimension
        if group.spread is not None and len(group.spread) != wanted:
            for_axes = f"give one number for each of the domain's {wanted} axes"
            raise ValueError("give one number, for the speed" if crowd.is_routed else for_axes)
        if crowd.is_routed and not all(isinstance(scale, float) for scale in crowd.spread):
            raise ValueError("on a route it cannot vary with place; give a number, or use several groups")
    if crowd.spread:
        crowd.spreads(crowd.sample_points)
    offsets = crowd.unit_offsets(np.linspace([0, 0], [1, 1], 1025)) * any(crowd.spread)
    with crowd.blaming("distribution"):
        if (np.diff(offsets, axis=0) < 0).any():
            raise ValueError("a quantile function must never fall as p rises")


def check_spreads_meet(crowds: Sequence[SampledGroup], model: Model, is_kinetic: bool) -> None:
    """Two-way flow takes a phase's heading from its w less its spread, which must therefore be known."""
    for crowd in crowds if model.speed_law and len(crowds) > 1 else ():
        if not all(isinstance(scale, float) for scale in crowd.spread):
            remedy = "where several groups walk under a speed law, it cannot vary with place; give numbers"
            raise refuse(f"{crowd.key}.spread", None, remedy)
        if is_kinetic and any(crowd.spread) and np.ptp(crowd.velocity(crowd.sample_points), axis=0).any():
            remedy = f"under a speed law, '{crowd.name}' meets the others by its mean velocity, which varies"
            raise refuse("continuum.phases", "kinetic", f"{remedy}; use 'per-group', which carries that")


def check_route(
    group: Group,
    crowd: SampledGroup,
    model: Model,
    exits: Sequence[Exit],
    areas: Sequence[Area],
    reach: Reach,
) -> None:
    key, names = crowd.key, [door.name for door in exits]
    if not names:
        raise refuse(f"{key}.velocity", None, "missing; give a velocity, or add an [[exit]] to walk to")
    for name in group.exit or ():
        if name not in names:
            raise refuse(f"{key}.exit", name, f"no such exit; {suggestion(name, names)}")
    if not crowd.speed:
        raise refuse(f"{key}.speed", None, "missing; give it, or a model.preset or free_speed")
    if crowd.is_quickest and model.speed_law is None:
        remedy = "travel times need a speed law; give a model.speed_law or preset, or leave the route out"
        raise refuse(f"{key}.route", group.route, remedy)
    regions = {area.name: area.region for area in areas}
    for name, _ in crowd.waypoints:
        if name not in regions:
            known = suggestion(name, regions) if regions else "add an [[area]] with this name"
            raise refuse(f"{key}.via", name, f"no such area; {known}")
    if crowd.floor.periodic:
        return
    within, points = crowd.floor.within, crowd.sample_points
    points = points if group.density is None else points[crowd.density(points) > 0]
    goals = [("via", f"the waypoint '{name}'", within(regions[name])) for name, _ in crowd.waypoints]
    for targets in crowd.branches:
        named = " or ".join(f"'{names[k]}'" for k in targets)
        way_out = shapely.union_all([within(exits[k].region) for k in targets])
        reach.check_journey(crowd, points, [*goals, ("exit", f"the exit {named}", way_out)])


def check_capacity(crowds: Sequence[SampledGroup]) -> None:
    """Refuse groups that each fit but together do not."""
    # Single people have no density, and there may be hundreds of groups of one.
    if not (crowds := [crowd for crowd in crowds if crowd.positions is None]):
        return
    places = {(crowd.inflow, crowd.sample_points.tobytes()): crowd.sample_points for crowd in crowds}
    places[None, b""] = _in_each_overlap(crowds)
    capacity = crowds[0].capacity
    times = max((crowd.sample_times for crowd in crowds), key=len)
    for (inflow, _), points in places.items():
        totals = [total_density(crowds, inflow, points, time) for time in times[: None if inflow else 1]]
        total = np.max(totals, axis=0)
        if not crowds[0].fits(total).all():
            worst = points[[total.argmax()]]
            present = [other for other in crowds if density_where_present(other, inflow, worst).any()]
            names = " and ".join(f"'{other.name}'" for other in present)
            remedy = (
                f"{names} add up to a density of {total.max():g} at {crowds[0].place(worst[0])}; "
                f"together they must stay below rho_max = {capacity:g}"
            )
            raise refuse("group", None, remedy)


def _in_each_overlap(crowds: Sequence[SampledGroup]) -> Floats:
    """A point in each piece that the groups' outlines cut the floor into, since a survey misses thin ones."""
    outlines = shapely.union_all([area.boundary for area in {crowd.area for crowd in crowds}])
    pieces = shapely.get_parts(shapely.polygonize(shapely.get_parts(outlines)))
    # Regions that only touch may overlap by a rounding error.
    pieces = pieces[shapely.area(pieces) > 1e-9 * shapely.length(pieces) ** 2]
    return np.asarray(shapely.get_coordinates(shapely.point_on_surface(pieces)))
