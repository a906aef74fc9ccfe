"""A group's keys read on its floor: its density and desired velocity at any point, or the fault in a key."""

import functools
import itertools
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import shapely

from jostle.geometry.floor import Floor
from jostle.geometry.grid import Grid
from jostle.geometry.shapes import Shape, polygons_of
from jostle.laws.departures import Departures
from jostle.laws.spread import quantiles
from jostle.laws.time_dependence import Arrivals, Timetable, at_time, varies_in_time
from jostle.laws.vacuum import VACUUM
from jostle.laws.values import Raster, call, one_per_point, sample
from jostle.scenario.tables.group import Delay, Group, Shares
from jostle.scenario.tables.keys import entry_key
from jostle.scenario.tables.model import Model
from jostle.scenario.tables.places import Exit
from jostle.scenario.tables.settings import Time
from jostle.support.arrays import Floats, Mask
from jostle.support.errors import blaming

SAMPLE_CELLS = {1: (2048,), 2: (128, 128)}
_SAMPLE_TIMES = 402  # a prime number of intervals, so that few periods alias


class SampledGroup:
    def __init__(
        self, group: Group, index: int, floor: Floor, model: Model, exits: Sequence[Exit], time: Time
    ) -> None:
        self._group, self.index, self.floor, self.capacity = group, index, floor, model.rho_max
        self.name, self.key = group.name or f"group {index}", entry_key("group", index, group.name)
        self.timetable = Timetable(group.arrivals) if group.arrivals else None
        # A timetable is a rate that comes in whole people.
        self.inflow, self.rate = group.inflow, self.timetable or group.rate
        self.count = self.timetable.total if self.timetable else group.count
        self.positions = _in_the_plane(group.positions, 0.5) if group.positions else None
        # Only hard congestion lets the density reach capacity.
        self._time, self._may_be_packed = time, model.epsilon == 0
        self.is_unsteady = bool(group.inflow) and varies_in_time((group.density, group.velocity))
        self.spread, delay = group.spread or (), group.delay
        # The time at which all set off, or else the distribution of each one's own.
        self.delay: float = 0.0 if isinstance(delay, Delay) else delay or 0.0
        self.departures = Departures(**dict(delay)) if isinstance(delay, Delay) else None
        self.waiting, own = group.waiting or 0.0, group.per_person
        self.is_routed = group.velocity is None and not (own and own.velocity)
        self.speed = max(own.speed) if own and own.speed else group.speed or model.free_speed or 0.0
        # [person, component]: each one's w, or (speed, 0) on a route.
        desired = own and (own.velocity or [(speed,) for speed in own.speed or ()])
        self.own_desired = _in_the_plane(desired, 0.0) if desired else None
        # [person]; None where each is one person, or the group has no positions.
        self.own_masses = np.resize(own.mass, len(group.positions or ())) if own and own.mass else None
        self.is_quickest = group.route == "quickest"
        # The names of the areas to reach first, each with the wait there.
        self.waypoints = list(zip(group.via or (), group.wait or itertools.repeat(0.0), strict=False))
        # The exits that it may leave by.
        self.targets = tuple(k for k, door in enumerate(exits) if door.name in (group.exit or [door.name]))
        # The share of it that is bound for each set of those.
        self.branches = {self.targets: 1.0}
        if isinstance(shares := group.exit, Shares):
            parts = {(k,): shares[exits[k].name] / sum(shares.values()) for k in self.targets}
            self.branches = {targets: share for targets, share in parts.items() if share}

    @functools.cached_property
    def area(self) -> Shape:
        """The floor on which the group starts or arrives."""
        if self.timetable:
            places = shapely.multipoints(self.timetable.places)
            # One buffer round all of them takes a time that grows as the square of their overlaps.
            discs = shapely.union_all(shapely.buffer(shapely.get_parts(places), Timetable.REACH, quad_segs=4))
            near = polygons_of(discs.intersection(self.floor.shape))
            return shapely.MultiPolygon([piece for piece in near if piece.intersects(places)])
        if self._group.region is None:
            return self.floor.shape
        with self.blaming("region"):
            return self.floor.within(self._group.region)

    @functools.cached_property
    def arrivals(self) -> Arrivals | Timetable:
        """Of a group with a rate."""
        if self.timetable:
            return self.timetable
        with self.blaming("rate"):
            return Arrivals(self.rate, max(self.delay, self._time.start), self._time.end)

    @property
    def sample_times(self) -> list[float]:
        """Times that sample an inflow which varies."""
        count = _SAMPLE_TIMES if self.is_unsteady else 1
        return [*map(float, np.linspace(self._time.start, self._time.end, count))]

    def fits(self, density: Floats) -> Mask:
        return density <= self.capacity * (1 + VACUUM) if self._may_be_packed else density < self.capacity

    def density(self, points: Floats, time: float | None = None) -> Floats:
        """The density at the start, at points of the group's area or inflow side. Single people have none.

        Of an inflow that varies, it is that at `time`, or else the highest.
        """
        count, capacity = self.count, self.capacity
        if self.rate or self._group.positions:
            return np.zeros(len(points))
        if self.is_unsteady and time is None:
            return np.asarray(np.max([self.density(points, each) for each in self.sample_times], axis=0))
        with self.blaming("density" if count is None else "count"):
            field = self._at(self._group.density, time) if count is None else count / self.area.area
            values = sample(field, points, self.floor.bounds)
            unfit = ~((values >= 0) & self.fits(values))
            if unfit.any():
                raise ValueError(
                    f"the density is {values[unfit][0]:g} at {self.place(points[unfit][0])}"
                    + (f" and t = {time:g}" if self.is_unsteady else "")
                    + f"; it must be at least 0 and below rho_max = {capacity:g}"
                    + ", so widen the region or lower the count" * (count is not None)
                )
        return values

    def _at(self, field: Any, time: float | None) -> Any:
        return at_time(field, time) if self.is_unsteady and time is not None else field

    def velocity(self, points: Floats, time: float | None = None) -> Floats:
        """The desired velocity as [point, component]; the second component is 0 in 1-D.

        It is 0 if the group is routed, or if each person has their own. Of an inflow that varies, it is that
        at `time`, or else each component's largest in size.
        """
        if self.is_unsteady and time is None:
            values = np.array([self.velocity(points, each) for each in self.sample_times])
            return np.asarray(np.take_along_axis(values, np.abs(values).argmax(axis=0)[None], 0)[0])
        dimension, given = self.floor.dimension, self._at(self._group.velocity, time)
        velocity = np.zeros((len(points), 2))
        if given is None:
            return velocity
        with self.blaming("velocity"):
            if callable(given):
                returned = call(given, dict(zip("xy", points.T[:dimension], strict=False)))
                is_vector = isinstance(returned, tuple | list) or np.ndim(returned) == 2
                components = [one_per_point(c, len(points)) for c in (returned if is_vector else [returned])]
            else:
                components = [sample(component, points, self.floor.bounds) for component in given]
            if len(components) != dimension:
                raise ValueError(f"give one component for each of the domain's {dimension} axes")
            velocity[:, :dimension] = np.transpose(components)
            unfit = ~np.isfinite(velocity).all(axis=1)
            if unfit.any():
                raise ValueError(f"it is not finite at {self.place(points[unfit][0])}")
        return velocity

    def spreads(self, points: Floats) -> Floats:
        """The scale of the spread, as [point, component]."""
        scales = np.zeros((len(points), 2))
        with self.blaming("spread"):
            for axis, field in enumerate(self.spread):
                scales[:, axis] = sample(field, points, self.floor.bounds)
            if (unfit := ~((scales >= 0) & (scales < np.inf)).all(axis=1)).any():
                place = self.place(points[unfit][0])
                raise ValueError(f"it must be finite and at least 0, but is not at {place}")
        return scales

    def unit_offsets(self, ranks: Floats) -> Floats:
        """What a spread of 1 adds to the velocity of people at `ranks` [person, component] in (0, 1)."""
        offsets = np.zeros_like(ranks)
        with self.blaming("distribution"):
            for axis in range(len(self.spread)):
                offsets[:, axis] = quantiles(self._group.distribution or "normal", ranks[:, axis])
        return offsets

    def own_grid(self, cells: tuple[int, ...]) -> Grid:
        """A grid over the group's own bounding box, so that a small group is resolved as well as any."""
        if isinstance(self._group.density, Raster):
            # Whole fractions of an array's own cells sum its mass exactly.
            given = self._group.density.values.shape[::-1]
            if len(given) == len(cells):
                multiples = tuple(n * -(-least // n) for n, least in zip(given, cells, strict=True))
                return Grid(self.floor.box, multiples)
        return Grid(np.reshape(self.area.bounds, (2, 2)).T, cells)

    @functools.cached_property
    def sample_points(self) -> Floats:
        """Points that sample the group's area or inflow side evenly."""
        if self.positions is not None:
            return self.positions
        if self.inflow:
            return self.floor.side_points(self.inflow, 256)[0]
        share, points = self.own_grid(SAMPLE_CELLS[self.floor.dimension]).cover(self.area)
        return np.asarray(points[share > 0])

    def place(self, point: Floats) -> str:
        return self.floor.describe(point)

    def blaming(self, key: str) -> AbstractContextManager[None]:
        return blaming(f"{self.key}.{key}", getattr(self._group, key))


def _in_the_plane(vectors: Sequence[Sequence[float]], y: float) -> Floats:
    """A line lies along the middle of a strip of unit width."""
    rows = np.array(vectors, float)
    return rows if rows.shape[1] == 2 else np.column_stack([rows, np.full(len(rows), y)])


def density_where_present(
    crowd: SampledGroup, inflow: str | None, points: Floats, time: float | None = None
) -> Floats:
    density = np.zeros(len(points))
    if crowd.inflow == inflow:
        inside = shapely.contains_xy(crowd.area, *points.T) | bool(inflow)
        density[inside] = crowd.density(points[inside], time)
    return density


def total_density(
    crowds: Sequence[SampledGroup], inflow: str | None, points: Floats, time: float | None = None
) -> Floats:
    """The density of all groups at points of an inflow side, or of the floor at the start."""
    total = np.zeros(len(points))
    low, high = points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)
    for crowd in crowds:
        bounds = crowd.area.bounds
        if inflow or ((low <= bounds[2:]) & (high >= bounds[:2])).all():
            total += density_where_present(crowd, inflow, points, time)
    return total
