"""The scenario as it is run: its floor's gaps closed by obstacles, except those that it cannot do without."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from jostle.geometry.floor import Floor
from jostle.geometry.gaps import Gap, Rooms, gaps_of
from jostle.geometry.shapes import Shape, area_of
from jostle.laws.values import sample, scaled
from jostle.scenario.buildings.layout import laid_out, link_shapes, with_link_bodies, with_obstacles
from jostle.scenario.sampled_group import SAMPLE_CELLS, SampledGroup
from jostle.scenario.scenario import Scenario, open_sides, sampled_groups
from jostle.scenario.tables.domain import floor_of
from jostle.scenario.tables.group import Group
from jostle.scenario.tables.model import units_of
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.errors import InputError

# A place that would lose more than this share of itself was meant to lie in the gap.
_MOST_LOST = 0.5
_GAPS_NAMED = 5


def with_gaps_closed(scenario: Scenario) -> Scenario:
    """The scenario of `closing`, with its remarks as warnings."""
    closed, remarks = closing(scenario)
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
    return closed


def closing(scenario: Scenario) -> tuple[Scenario, list[str]]:
    """The scenario on the floor that is used, and remarks on its gaps.

    Its `narrowest_gap` is 0, so whatever is stored or derived from it keeps that floor, and is silent.
    """
    scenario = with_link_bodies(scenario)
    domain, units = scenario.domain, units_of(scenario.model)
    narrowest = units.narrowest_gap if domain.narrowest_gap is None else domain.narrowest_gap
    is_on = narrowest > 0 and domain.dimension == 2
    gaps = gaps_of(floor_of(domain), narrowest, tuple(open_sides(scenario))) if is_on else ()
    if not gaps:
        return as_drawn(scenario), []
    crowds = sampled_groups(scenario)
    reasons = _reasons_to_stay_open(laid_out(scenario), crowds, gaps)
    # Less floor may pack a group beyond capacity, and a filling may take a plan over its limits.
    for suspects in ([crowd.area for crowd in crowds if not crowd.inflow], [floor_of(domain).shape], []):
        try:
            closed = _filled(scenario, crowds, [gap for gap in gaps if gap not in reasons])
            break
        except InputError as error:
            for gap in gaps:
                if shapely.intersects(gap.filling, suspects).any():
                    reasons.setdefault(gap, f"the scenario would be refused otherwise ({error})")
    return closed, list(_remarks(gaps, reasons, narrowest, units.suffix("length"), floor_of(domain)))


def as_drawn(scenario: Scenario) -> Scenario:
    return scenario.model_copy(update={"domain": scenario.domain.model_copy(update={"narrowest_gap": 0.0})})


def _destinations(scenario: Scenario, crowd: SampledGroup) -> list[list[Shape]]:
    """The places that a group must be able to reach: any one from each list."""
    floor = crowd.floor
    ways_out = [floor.within(scenario.exits[k].region) for k in crowd.targets]
    if not crowd.is_routed:
        ways_out += [floor.side_line(side) for side in scenario.domain.outflow]
    regions = {area.name: area.region for area in scenario.areas}
    # Whether a link still leads on is checked on the floor that is left.
    mouths = [mouth for link in link_shapes(scenario) for mouth in link.mouths if crowd.is_routed]
    return [ways_out + mouths, *([floor.within(regions[name]), *mouths] for name, _ in crowd.waypoints)]


def _reasons_to_stay_open(
    scenario: Scenario, crowds: Sequence[SampledGroup], gaps: Sequence[Gap]
) -> dict[Gap, str]:
    floor = floor_of(scenario.domain)
    rooms, is_open, reasons = Rooms(floor, gaps), np.zeros(len(gaps), bool), {}

    def keep_open(needed: Mask, reason: str) -> None:
        reasons.update({gaps[k]: reason for k in np.flatnonzero(needed & ~is_open).tolist()})
        is_open[needed] = True

    for name, place in _places_in(_union(gaps), scenario, floor, crowds):
        keep_open(shapely.intersects(rooms.parts[: len(gaps)], place), f"{name} is there")
    journeys = [
        (crowd.name, _starts(group, crowd, rooms), rooms.at(np.array(places)))
        for group, crowd in zip(scenario.groups, crowds, strict=True)
        for places in _destinations(scenario, crowd)
        if places
    ]
    # A gap that opens for one group may be part of another's start area, which then needs a way from it.
    before = -1
    while before < len(reasons):
        before = len(reasons)
        for name, starts, goals in journeys:
            on_floor = starts[~np.isin(starts, np.flatnonzero(~is_open))]
            keep_open(rooms.gaps_needed(on_floor, goals, is_open), f"'{name}' would be cut off otherwise")
    return reasons


def _places_in(
    fillings: Shape, scenario: Scenario, floor: Floor, crowds: Sequence[SampledGroup]
) -> Iterator[tuple[str, Shape]]:
    """The people, groups, exits, areas, zones and lines that lie in gaps, wholly or mostly."""
    for group, crowd in zip(scenario.groups, crowds, strict=True):
        if crowd.positions is not None:
            yield f"someone of '{crowd.name}'", shapely.MultiPoint(crowd.positions)
        elif _share_in(fillings, group, crowd) > _MOST_LOST:
            yield f"the group '{crowd.name}'", crowd.area
    for kind, places in (("exit", scenario.exits), ("area", scenario.areas), ("zone", scenario.zones)):
        for place in places:
            area = floor.within(place.region)
            if area.intersection(fillings).area > _MOST_LOST * area.area:
                yield f"the {kind} '{place.name}'", area
    for line in scenario.lines:
        seen = floor.shape.intersection(shapely.LineString(line.points))
        if seen.difference(fillings).is_empty:
            yield f"the line '{line.name}'", seen


def _share_in(fillings: Shape, group: Group, crowd: SampledGroup) -> float:
    """Of the people who start or arrive in a group's area."""
    if crowd.inflow or not (lost := crowd.area.intersection(fillings)).area:
        return 0.0
    if group.density is None or isinstance(group.density, float):
        return float(lost.area / crowd.area.area)
    covers = map(crowd.own_grid(SAMPLE_CELLS[2]).cover, (area_of(lost), crowd.area))
    part, whole = (share[share > 0] @ _density(group, crowd, points[share > 0]) for share, points in covers)
    return float(part / whole)


def _starts(group: Group, crowd: SampledGroup, rooms: Rooms) -> Ints:
    """The parts of the floor in which anyone of a group appears."""
    points = crowd.sample_points
    if crowd.positions is None and not crowd.inflow:
        # A survey misses small rooms.
        pieces = shapely.intersection(rooms.parts[rooms.at(np.array([crowd.area]))], crowd.area)
        inner = shapely.point_on_surface(pieces[shapely.area(pieces) > 1e-12 * crowd.area.area])
        points = np.vstack([points, shapely.get_coordinates(inner)])
    occupied = points if group.density is None else points[_density(group, crowd, points) > 0]
    return rooms.at(shapely.points(occupied))


def _density(group: Group, crowd: SampledGroup, points: Floats) -> Floats:
    """Unchecked, since a formula need not be sound at points that the scenario's checks never tried."""
    values: Floats = np.nan_to_num(sample(group.density, points, crowd.floor.bounds))
    return values.clip(0, crowd.capacity)


def _union(gaps: Sequence[Gap]) -> Shape:
    return shapely.MultiPolygon([gap.filling for gap in gaps])


def _filled(scenario: Scenario, crowds: Sequence[SampledGroup], gaps: Sequence[Gap]) -> Scenario:
    if not gaps:
        return as_drawn(scenario)
    fillings = _union(gaps)
    changes = with_obstacles(scenario, fillings)
    for group, on_plane, crowd in zip(scenario.groups, laid_out(scenario).groups, crowds, strict=True):
        # Those whom a density would have put in the gaps join the rest of their group.
        if group.density is not None and 0 < (share := _share_in(fillings, on_plane, crowd)) < 1:
            changes[f"group.{crowd.index}.density"] = scaled(group.density, 1 / (1 - share))
    return scenario.with_changes(changes | {"domain.narrowest_gap": 0.0})


def _remarks(
    gaps: Sequence[Gap], reasons: dict[Gap, str], narrowest: float, unit: str, floor: Floor
) -> Iterator[str]:
    def place(point: Floats) -> str:
        return floor.describe(point) if floor.storeys else f"({point[0]:.10g}, {point[1]:.10g})"

    def listed(some: Sequence[Gap]) -> str:
        places = [
            f"{gap.width:.3g}{unit} wide at {place(point)}"
            for gap in some[:_GAPS_NAMED]
            for point in shapely.get_coordinates(gap.filling.point_on_surface()).round(decimals) + 0.0
        ]
        places += [f"and {len(some) - _GAPS_NAMED:,} more"] * (len(some) > _GAPS_NAMED)
        count = "a gap" if len(some) == 1 else f"{len(some):,} gaps"
        return f"{count} under domain.narrowest_gap = {narrowest:g}{unit} ({', '.join(places)})"

    decimals = max(1 - int(np.floor(np.log10(narrowest))), 2)
    if closed := [gap for gap in gaps if gap not in reasons]:
        yield f"closed {listed(closed)}; mend the drawing, or lower that key if people do pass there"
    for reason in dict.fromkeys(reasons.values()):
        kept = [gap for gap in gaps if reasons.get(gap) == reason]
        yield f"left open {listed(kept)}, since {reason}; people may stick there, so check the drawing"
