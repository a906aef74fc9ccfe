"""A group's keys read on its floor: its density and desired velocity at any point, or the fault in a key."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import shapely

from jostle.geometry.floor import Floor, describe_point
from jostle.geometry.grid import Grid
from jostle.geometry.shapes import Shape
from jostle.laws.spread import quantiles
from jostle.laws.values import Raster, call, one_per_point, sample
from jostle.scenario.group import Group
from jostle.scenario.keys import entry_key
from jostle.scenario.model import Model
from jostle.scenario.places import Exit
from jostle.support.arrays import Floats
from jostle.support.errors import refuse

SURVEY_CELLS = {1: (2048,), 2: (128, 128)}


class Survey:
    def __init__(self, group: Group, index: int, floor: Floor, model: Model, exits: Sequence[Exit]) -> None:
        self._group, self.index, self.floor, self.capacity = group, index, floor, model.rho_max
        self.name, self.key = group.name or f"group {index}", entry_key("group", index, group.name)
        self.inflow, self.rate, self.count = group.inflow, group.rate, group.count
        self.positions = np.array(group.positions) if group.positions else None
        self.spread, self.delay = group.spread or (), group.delay or 0.0
        self.waiting, own = group.waiting or 0.0, group.per_person
        self.is_routed = group.velocity is None and not (own and own.velocity)
        self.speed = max(own.speed) if own and own.speed else group.speed or model.free_speed or 0.0
        # [person, component]: each one's w, or (speed, 0) on a route.
        self.own_desired: Floats | None = (
            np.array(own.velocity or [(s, 0) for s in own.speed or ()]) if own else None
        )
        self.is_quickest = group.route == "quickest"
        # The names of the areas to reach first, each with the wait there.
        self.waypoints = list(zip(group.via or (), group.wait or itertools.repeat(0.0), strict=False))
        # The exits that it may leave by.
        self.targets = tuple(k for k, door in enumerate(exits) if door.name in (group.exit or [door.name]))

    @functools.cached_property
    def area(self) -> Shape:
        """The floor on which the group starts or arrives."""
        if self._group.region is None:
            return self.floor.shape
        with self.blaming("region"):
            return self.floor.within(self._group.region)

    def density(self, points: Floats) -> Floats:
        """The density at the start, at points of the group's area or inflow side. Single people have none."""
        count, capacity = self.count, self.capacity
        if self.rate or self._group.positions:
            return np.zeros(len(points))
        with self.blaming("density" if count is None else "count"):
            field = self._group.density if count is None else count / self.area.area
            values = sample(field, points, self.floor.bounds)
            unfit = ~((values >= 0) & (values < capacity))
            if unfit.any():
                raise ValueError(
                    f"the density is {values[unfit][0]:g} at {self.place(points[unfit][0])}; "
                    f"it must be at least 0 and below rho_max = {capacity:g}"
                    + ", so widen the region or lower the count"
                    * (count is not None)
                )
        return values

    def velocity(self, points: Floats) -> Floats:
        """The desired velocity as [point, component]; the second component is 0 in 1-D.

        It is 0 if the group is routed, or if each person has their own.
        """
        dimension, given = self.floor.dimension, self._group.velocity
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

    def velocity_offsets(self, ranks: Floats) -> Floats:
        """What the spread adds to the velocity of people at `ranks` [person, component] in (0, 1)."""
        offsets = np.zeros_like(ranks)
        with self.blaming("distribution"):
            for axis, scale in enumerate(self.spread):
                offsets[:, axis] = scale * quantiles(self._group.distribution or "normal", ranks[:, axis])
        return offsets

    def own_grid(self, cells: tuple[int, ...]) -> Grid:
        """A grid over the group's own bounding box, so that a small group is resolved as well as any."""
        if isinstance(self._group.density, Raster):
            # Whole fractions of an array's own cells sum its mass exactly.
            given = self._group.density.values.shape[::-1]
            if len(given) == len(cells):
                return Grid(
                    self.floor.box,
                    tuple(n * -(-least // n) for n, least in zip(given, cells, strict=True)),
                )
        return Grid(np.reshape(self.area.bounds, (2, 2)).T, cells)

    @functools.cached_property
    def survey_points(self) -> Floats:
        """Points that sample the group's area or inflow side evenly."""
        if self.positions is not None:
            return self.positions
        if self.inflow:
            return self.floor.side_points(self.inflow, 256)[0]
        share, points = self.own_grid(SURVEY_CELLS[self.floor.dimension]).cover(self.area)
        return np.asarray(points[share > 0])

    def place(self, point: Floats) -> str:
        return describe_point(point, self.floor.dimension)

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            value: Any = getattr(self._group, key)
            raise refuse(f"{self.key}.{key}", value, str(error)) from None


def density_where_present(crowd: Survey, inflow: str | None, points: Floats) -> Floats:
    density = np.zeros(len(points))
    if crowd.inflow == inflow:
        inside = shapely.contains_xy(crowd.area, *points.T) | bool(inflow)
        density[inside] = crowd.density(points[inside])
    return density


def total_density(crowds: Sequence[Survey], inflow: str | None, points: Floats) -> Floats:
    """The density of all groups at points of an inflow side, or of the floor at the start."""
    total = np.zeros(len(points))
    low, high = points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)
    for crowd in crowds:
        bounds = crowd.area.bounds
        if inflow or ((low <= bounds[2:]) & (high >= bounds[:2])).all():
            total += density_where_present(crowd, inflow, points)
    return total
