"""The figures of one run in one area and at one line."""

import dataclasses
import warnings
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np
import shapely
import xarray as xr

from jostle.geometry.floor import shape_of
from jostle.geometry.shapes import Shape, parse_wkt
from jostle.laws.units import METRIC_UNITS
from jostle.laws.vacuum import NEGLIGIBLE
from jostle.measuring.egress import Figures, egress_figures
from jostle.measuring.lanes import lanes_in
from jostle.measuring.series import (
    Passage,
    counted_passage,
    flows,
    middle_of,
    presence,
    tracked_passage,
    warn_if_sparse,
)
from jostle.results import Result, Trajectories
from jostle.results.result import problem_of
from jostle.results.tracks.gaps import with_gaps_filled
from jostle.results.tracks.trajectories import SPEED_WINDOW, check_speed_window
from jostle.results.variables import with_conventions
from jostle.scenario import Area, Line
from jostle.scenario.buildings.layout import moved
from jostle.scenario.tables.places import Point
from jostle.support.errors import InputError, naming, suggestion

Place = TypeVar("Place", Area, Line)

_FEWEST_FRAMES = 3
_SERIES = {"count": "crossings so far", "density": "density in the area", "speed": "mean speed in the area"}
_WKT = {"line": "LINESTRING (0 0, 2 0)", "area": "POLYGON ((0 0, 1 0, 1 1, 0 1, 0 0))"}


@dataclass(frozen=True, eq=False, repr=False)
class Measurement:
    """The figures that `measure` returns.

    None stands for a figure that needs a missing line or area, or that the run does not give.

    Attributes
    ----------
    name : str
        The name of what was measured.
    series : xarray.Dataset
        The `density`, the `speed` and the cumulative `count` N(t), over time.
    start, end : float
        The period of the means, in s.
    line, area : str or None
        Where it was measured.
    density : float or None
        The mean density in the area, in people/m².
    speed : float or None
        The mean speed in the area, in m/s.
    crossings : float or None
        The number of people who crossed the line during the whole run.
    first_crossing, last_crossing : float or None
        Their times, in s.
    flow : float or None
        The flow between the first crossing and the last, in people/s.
    flow_10_90 : float or None
        The flow between 10% and 90% of the crossings, in people/s.
    flow_in_window : float or None
        The flow from `start` to `end`, in people/s.
    evacuation_time : float or None
        When the floor emptied, in s.
    lane_order, lane_order_shuffled : float or None
        In two-way flow, the order parameter, which is 1 in clean lanes, and its value for random directions.
    waiting_time : float or None
        The mean time that a person spends in queues, in s.
    storeys : dict
        By name, each storey's `clearing_time`, in s.
    exits, links : dict
        By name, each one's `people`, `flow_10_90` in people/s and `peak_queue` in people, and in s the time
        of the `last`, the `mean_wait` and the `longest_wait`.

    Examples
    --------
    >>> room = jostle.load_scenario("bottleneck", {"group.crowd.count": 10, "time.save_every": 0.5})
    >>> found = jostle.measure(jostle.particles.simulate(room))
    >>> found.first_crossing < found.last_crossing < found.evacuation_time
    True
    """

    name: str
    series: xr.Dataset
    start: float
    end: float
    line: str | None = None  # its name, or as it was given
    area: str | None = None
    density: float | None = None  # people in the area over its size
    speed: float | None = None  # over everyone in the area in every frame
    crossings: float | None = None
    first_crossing: float | None = None
    last_crossing: float | None = None
    flow: float | None = None  # (crossings − 1) over the time from the first to the last
    flow_10_90: float | None = None  # from the crossing at 10% to that at 90%
    flow_in_window: float | None = None
    evacuation_time: float | None = None
    lane_order: float | None = None  # in two-way flow: 1 in clean lanes, and less as the streams mix
    lane_order_shuffled: float | None = None  # what chance alone would give with so few people
    waiting_time: float | None = None  # in queues, for each person
    storeys: Figures = field(default_factory=dict)
    exits: Figures = field(default_factory=dict)
    links: Figures = field(default_factory=dict)

    def metrics(self) -> dict[str, Any]:
        """Every figure by name, fit for JSON."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.name != "series"}

    def __repr__(self) -> str:
        metrics = self.metrics()
        known = [f"{name} = {value:.4g}" for name, value in metrics.items() if isinstance(value, float)]
        return f"<Measurement of '{self.name}': {', '.join(known)}>"


def measure(
    source: Result | Trajectories,
    *,
    line: object = None,
    area: object = None,
    start: float | None = None,
    end: float | None = None,
    speed_window: float = SPEED_WINDOW,
    storey: str | None = None,
) -> Measurement:
    """Measure the flow, the density and the speed of a run of any solver, or of measured people.

    Parameters
    ----------
    source : Result or Trajectories
        What to measure.
    line : str or two (x, y) pairs, optional
        Where to count crossings: two points in m, WKT, or the name of one of the scenario's lines. The
        default is its first line.
    area : str or sequence of (x, y) pairs, optional
        Where to take the density and speed: corners in m, WKT, or the name of one of the scenario's areas.
        The default is its first area.
    start, end : float, optional
        The period over which means are taken, in s. By default it runs from 10% to 90% of the crossings, or
        without a line over the whole run.
    speed_window : float
        The time that a track's speed spans each way, in s.
    storey : str, optional
        In a building, the storey of a line or an area that is given by its coordinates.

    Returns
    -------
    Measurement
        The figures, and their series over time.

    Examples
    --------
    >>> room = jostle.load_scenario("bottleneck", {"group.crowd.count": 10, "time.save_every": 0.5})
    >>> round(jostle.measure(jostle.particles.simulate(room)).crossings)
    10
    """
    found = measure_at(source, line, area, start, end, speed_window, storey)
    return dataclasses.replace(found, **egress_figures(source)) if isinstance(source, Result) else found


def measure_at(
    source: Result | Trajectories,
    line: object = None,
    area: object = None,
    start: float | None = None,
    end: float | None = None,
    speed_window: float = SPEED_WINDOW,
    storey: str | None = None,
) -> Measurement:
    """The same, without the figures of egress."""
    if not isinstance(source, Result | Trajectories):
        raise InputError(f"give a result or Trajectories, not {type(source).__name__}")
    check_speed_window(speed_window)
    if isinstance(source, Result):
        name = f"{source.scenario.name}: {source.label}"
        times = source.times
        evacuation = source.evacuation_time
    else:
        if line is not None:
            warn_if_sparse(source)
        name, evacuation, source = source.name, None, with_gaps_filled(source)
        times = np.arange(source.frame.min(), source.frame.max() + 1) / source.frame_rate
    passage, region = _passage(source, line, storey), _region(source, area, storey)
    figures: dict[str, Any] = {"evacuation_time": evacuation}
    units = METRIC_UNITS if isinstance(source, Trajectories) else problem_of(source).units
    series = xr.Dataset(coords={"time": times}, attrs={"in_metres": int(units.counts_people)})
    steady = (times[0], times[-1])
    if passage:
        series["count"] = ("time", passage.each * np.searchsorted(passage.times, times + 1e-9))
        figures |= flows(passage)
        steady = middle_of(passage)[1] if len(passage.times) > 1 else steady
        if isinstance(source, Trajectories) and len(passage.times) == len(np.unique(source.person)):
            figures["evacuation_time"] = figures["last_crossing"]
    first, last = steady[0] if start is None else start, steady[1] if end is None else end
    within = (times >= first - 1e-9) & (times <= last + 1e-9)
    if not (first <= last and (within.any() or (start is None and end is None))):
        raise InputError(
            f"{name}: no frame lies from t = {first:g} to {last:g}; it spans {times[0]:g} to {times[-1]:g}"
        )
    # Time that was not observed must not dilute the flow.
    first, last = max(first, times[0]), min(last, times[-1])
    if passage and last > first:
        # A tracked crossing is timed at the frame after it, so the first frame brings the gap before it.
        opening = first - 1 / source.frame_rate if isinstance(source, Trajectories) else first
        passed = np.diff(np.searchsorted(passage.times, [opening + 1e-9, last + 1e-9]))[0]
        figures["flow_in_window"] = passage.each * passed / (last - opening)
    if region is not None:
        found = presence(source, region, speed_window)
        series["density"] = ("time", found.mass / region.area)
        timed = np.where(found.timed_mass > NEGLIGIBLE * found.mass.max(), found.timed_mass, np.nan)
        series["speed"] = ("time", found.travel / timed)
        figures |= found.means(within, region.area)
        if lanes := lanes_in(source, region, within):
            figures |= {"lane_order": lanes.order, "lane_order_shuffled": lanes.shuffled}
        if within.sum() < _FEWEST_FRAMES and isinstance(source, Result) and start is None:
            basis = f"its density and speed rest on {within.sum()} saved frames"
            warnings.warn(f"{name}: {basis}; lower time.save_every", stacklevel=2)
    # Twelve digits hide the rounding of a continuum's sums.
    figures = {key: value if value is None else float(f"{value:.12g}") for key, value in figures.items()}
    for key, given in (("line", line), ("area", area)):
        place = _named(source, key, given)
        figures[key] = None if place is None else str(getattr(place, "name", place))
    dimension = 2 if isinstance(source, Trajectories) else source.scenario.domain.dimension
    series = with_conventions(series, units, dimension, _SERIES)
    return Measurement(name, series, float(first), float(last), **figures)


def _named(source: Result | Trajectories, key: str, given: object) -> object:
    """The scenario's line or area of this name, its first if none is given, or else what was given."""
    known = getattr(source.scenario, f"{key}s") if isinstance(source, Result) else ()
    places = {place.name: place for place in known}
    if given is None:
        return next(iter(places.values()), None)
    if isinstance(given, str) and given not in places and "(" not in given:
        or_a_name = f" or a name; {suggestion(given, places)}" if places else ""
        raise InputError(f"{key} = '{given}': give WKT such as '{_WKT[key]}'{or_a_name}")
    return places.get(given, given) if isinstance(given, str) else given


def _on_the_plane(source: Result | Trajectories, place: Place, storey: str | None) -> Place:
    slots, name = (
        problem_of(source).floor.storeys if isinstance(source, Result) else (),
        place.storey or storey,
    )
    names = [slot.name for slot in slots]
    if name not in names and (name is not None or names[1:]):
        remedy = suggestion(str(name or ""), names) if names else "this has no storeys, so leave it out"
        raise InputError(
            f"storey = {name!r}: give the one that the {type(place).__name__.lower()} lies on; {remedy}"
        )
    return moved(place.model_copy(update={"storey": name}), slots) if slots else place


def _region(source: Result | Trajectories, area: object, storey: str | None) -> Shape | None:
    area = _named(source, "area", area)
    if area is None:
        return None
    if isinstance(area, list | tuple | np.ndarray) and np.ndim(area) == 2 and len(area) > 2:
        area = shapely.Polygon(area)
    region = _on_the_plane(
        source, area if isinstance(area, Area) else Area(name="area", region=area), storey
    ).region
    shape = shape_of(region)
    if isinstance(source, Result) and not shape.intersection(problem_of(source).floor.shape).area:
        raise InputError(f"area = {region!r}: it lies off the floor; check its coordinates and their unit")
    if isinstance(source, Trajectories):
        seen = shapely.box(*source.position.min(axis=0), *source.position.max(axis=0)).buffer(1)
        if shape.intersection(seen).area < shape.area / 10:
            message = f"{source.name}: the area lies mostly or wholly away from the tracks; give it in metres"
            warnings.warn(message, stacklevel=3)
    return shape


def line_points(line: Any) -> tuple[Point, Point]:
    """Of a `Line`, two points or WKT."""
    if isinstance(line, str | shapely.Geometry):
        try:
            line = shapely.get_coordinates(parse_wkt(str(line), _WKT["line"])).tolist()
        except ValueError as error:
            raise InputError(f"line = {line!r}: {error}") from None
    with naming("line"):
        return line.points if isinstance(line, Line) else Line(name="line", points=line).points


def _passage(source: Result | Trajectories, line: Any, storey: str | None) -> Passage | None:
    line = _named(source, "line", line)
    if line is None:
        return None
    points = _on_the_plane(
        source, line if isinstance(line, Line) else Line(name="line", points=line_points(line)), storey
    ).points
    if isinstance(source, Result):
        for known in problem_of(source).plane.lines:
            if known.points in (points, points[::-1]):
                return counted_passage(source, known.name)
    return tracked_passage(source, np.array(points))
