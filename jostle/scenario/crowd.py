"""A group placed in its domain: its density and desired velocity at any point."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from jostle.arrays import Floats
from jostle.scenario.domain import (
    SIDES,
    Domain,
    box_of,
    doorways,
    floor_of,
    side_position,
)
from jostle.scenario.grid import Grid
from jostle.scenario.group import Group
from jostle.scenario.model import Model
from jostle.scenario.places import Exit, floor_within
from jostle.scenario.routing import Routes, routes_of
from jostle.scenario.section import refuse
from jostle.scenario.shapes import Shape
from jostle.scenario.spread import quadrature_nodes, quantiles
from jostle.scenario.values import Raster, call, one_per_point, sample

_SURVEY_CELLS = {1: (2048,), 2: (128, 128)}
_SLOWEST = 0.1
# Arrivals wait outside while their area holds this share of capacity.
FULL = 0.9
_GAUSS_OFFSET = 0.5 / np.sqrt(3)


@dataclass(frozen=True, eq=False)
class Crowd:
    group: Group
    index: int
    domain: Domain
    model: Model
    exits: tuple[Exit, ...]  # all of the scenario's
    route_detail: float

    @property
    def name(self) -> str:
        return self.group.name or f"group {self.index}"

    @property
    def is_routed(self) -> bool:
        return self.group.velocity is None

    @property
    def speed(self) -> float:
        return self.group.speed or self.model.free_speed or 0.0

    @property
    def delay(self) -> float:
        return self.group.delay or 0.0

    @property
    def expected(self) -> float:
        """The mass that will come after the start, given time."""
        return np.inf if self.group.inflow else (self.group.count or np.inf) if self.group.rate else 0.0

    def due(self, time: float, start: float) -> float:
        """The mass that a source should have delivered by `time`."""
        return min((self.group.rate or 0) * max(time - max(self.delay, start), 0), self.expected)

    @functools.cached_property
    def targets(self) -> tuple[int, ...]:
        """The exits that it may leave by."""
        return tuple(k for k, door in enumerate(self.exits) if door.name in (self.group.exit or [door.name]))

    @functools.cached_property
    def area(self) -> Shape:
        """The floor on which the group starts or arrives."""
        if self.group.region is None:
            return floor_of(self.domain)
        with self.blaming("region"):
            return floor_within(self.group.region, self.domain)

    def density(self, points: Floats) -> Floats:
        """The density at the start, at points of the group's area or inflow side. Single people have none."""
        count, capacity = self.group.count, self.model.rho_max
        if self.group.rate or self.group.positions:
            return np.zeros(len(points))
        with self.blaming("density" if count is None else "count"):
            field = self.group.density if count is None else count / self.area.area
            values = sample(field, points, self.domain.bounds)
            unfit = ~((values >= 0) & (values < capacity))
            if unfit.any():
                raise ValueError(
                    f"the density is {values[unfit][0]:g} at {self.place(points[unfit][0])}; "
                    f"it must be at least 0 and below rho_max = {capacity:g}"
                    + ", so widen the region or lower the count"
                    * (count is not None)
                )
        return values

    def directions(self, points: Floats) -> Floats:
        """The way to the nearest of the group's exits, as unit vectors."""
        return self._routes.directions(points)

    @functools.cached_property
    def _routes(self) -> Routes:
        return routes_of(self.domain, tuple(self.exits[k] for k in self.targets), self.route_detail)

    def speeds(self, offsets: Floats) -> Floats:
        """The speeds of a routed group's members. The tail of a spread must not send anyone backwards."""
        return np.maximum(self.speed + offsets, _SLOWEST * self.speed)

    def velocity(self, points: Floats) -> Floats:
        """The desired velocity as [point, component]; the second component is 0 in 1-D. 0 if routed."""
        dimension, given = self.domain.dimension, self.group.velocity
        velocity = np.zeros((len(points), 2))
        if given is None:
            return velocity
        with self.blaming("velocity"):
            if callable(given):
                returned = call(given, dict(zip("xy", points.T[:dimension], strict=False)))
                is_vector = isinstance(returned, tuple | list) or np.ndim(returned) == 2
                components = [one_per_point(c, len(points)) for c in (returned if is_vector else [returned])]
            else:
                components = [sample(component, points, self.domain.bounds) for component in given]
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
            for axis, scale in enumerate(self.group.spread or ()):
                offsets[:, axis] = scale * quantiles(self.group.distribution or "normal", ranks[:, axis])
        return offsets

    def quadrature_offsets(self, nodes: int) -> Floats:
        """Offsets [phase, component] of equal weight, with `nodes` along each component that is spread."""
        scales = self.group.spread or (0.0,) * (1 if self.is_routed else self.domain.dimension)
        unit = quadrature_nodes(self.group.distribution or "normal", nodes) if any(scales) else np.zeros(1)
        return np.array(list(itertools.product(*(scale * unit if scale else [0.0] for scale in scales))))

    def phases(self, nodes: int) -> int:
        return int(nodes ** np.count_nonzero(self.group.spread or ()))

    def phase_names(self, phases: int) -> list[str]:
        return [self.name] if phases == 1 else [f"{self.name} [{node}]" for node in range(phases)]

    def cell_averages(self, grid: Grid) -> tuple[Floats, Floats]:
        """The density [cell] and the momentum ρw [cell, component], by two Gauss points an axis."""
        share, centres = grid.cover(self.area)
        covered = np.flatnonzero(share)
        density, momentum = np.zeros(grid.size), np.zeros((grid.size, 2))
        signs = list(itertools.product((-1, 1), (-1, 1) if grid.dimension == 2 else (0,)))
        for sign in signs:
            # A cut cell keeps its one inner point, as the data may be undefined outside the area.
            points = centres[covered] + (share[covered, None] == 1) * (_GAUSS_OFFSET * grid.spacing * sign)
            part = self.density(points) * share[covered] / len(signs)
            density[covered] += part
            momentum[covered] += part[:, None] * self.velocity(points)
        return density, momentum

    def own_grid(self, cells: tuple[int, ...]) -> Grid:
        """A grid over the group's own bounding box, so that a small group is resolved as well as any."""
        if isinstance(self.group.density, Raster):
            # Whole fractions of an array's own cells sum its mass exactly.
            given = self.group.density.values.shape[::-1]
            if len(given) == len(cells):
                return Grid(
                    box_of(self.domain),
                    tuple(n * -(-least // n) for n, least in zip(given, cells, strict=True)),
                )
        return Grid(np.reshape(self.area.bounds, (2, 2)).T, cells)

    @functools.cached_property
    def survey_points(self) -> Floats:
        """Points that sample the group's area or inflow side evenly."""
        if self.group.positions:
            return np.array(self.group.positions)
        if self.group.inflow:
            return side_points(self.domain, self.group.inflow, 256)[0]
        share, points = self.own_grid(_SURVEY_CELLS[self.domain.dimension]).cover(self.area)
        return np.asarray(points[share > 0])

    @functools.cached_property
    def mass(self) -> float:
        """The mass at the start."""
        if self.group.inflow or self.group.rate:
            return 0.0
        if self.group.positions or self.group.count:
            return self.group.count or float(len(self.survey_points))
        grid = self.own_grid(_SURVEY_CELLS[self.domain.dimension])
        return float(self.cell_averages(grid)[0].sum() * grid.cell_area)

    def place(self, point: Floats) -> str:
        return describe_point(point, self.domain.dimension)

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            value: Any = getattr(self.group, key)
            raise refuse(f"group.{self.index}.{key}", value, str(error)) from None


def describe_point(point: Floats, dimension: int) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip("xy", point[:dimension], strict=False))


def side_points(domain: Domain, side: str, count: float) -> tuple[Floats, Floats]:
    """About `count` evenly spaced points on the open part of a side, and the width each stands for."""
    axis, spans = SIDES[side][0], doorways(domain, side)
    lengths = np.ptp(spans, axis=1)
    counts = np.maximum(np.round(count * lengths / lengths.sum()), 1).astype(int)
    along = [
        low + (np.arange(n) + 0.5) * (high - low) / n for (low, high), n in zip(spans, counts, strict=True)
    ]
    points = np.full((counts.sum(), 2), side_position(domain, side))
    points[:, 1 - axis] = np.concatenate(along)
    return points, np.repeat(lengths / counts, counts)


def density_where_present(crowd: Crowd, inflow: str | None, points: Floats) -> Floats:
    density = np.zeros(len(points))
    if crowd.group.inflow == inflow:
        inside = shapely.contains_xy(crowd.area, *points.T) | bool(inflow)
        density[inside] = crowd.density(points[inside])
    return density


def total_density(crowds: Sequence[Crowd], inflow: str | None, points: Floats) -> Floats:
    """The density of all groups at points of an inflow side, or of the floor at the start."""
    total = np.zeros(len(points))
    low, high = points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)
    for crowd in crowds:
        bounds = crowd.area.bounds
        if inflow or ((low <= bounds[2:]) & (high >= bounds[:2])).all():
            total += density_where_present(crowd, inflow, points)
    return total
