"""A group as the solvers take it: its mass, its phases, its arrivals and its exits."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from jostle.geometry.grid import Grid
from jostle.geometry.shapes import Shape
from jostle.laws.spread import quadrature_nodes
from jostle.routing.routes import Site
from jostle.scenario import Scenario
from jostle.scenario.sampled_group import SAMPLE_CELLS, SampledGroup
from jostle.scenario.tables.domain import floor_of
from jostle.support.arrays import Floats, Ints

_SLOWEST = 0.1
_ROUNDING = 1e-12
# Arrivals wait outside while their area holds this share of capacity.
FULL = 0.9
_GAUSS_OFFSET = 0.5 / np.sqrt(3)
# Up to this many speeds each have their own routes over stairs. More are put in classes of this ratio.
_MOST_SPEEDS, _CLASS_RATIO = 8, 1.1


class Crowd(SampledGroup):
    def __init__(self, scenario: Scenario, index: int, exits: Sequence[Shape], site: Site) -> None:
        """`exits` holds the floor within each of the scenario's."""
        group, floor = scenario.groups[index], floor_of(scenario.domain)
        super().__init__(group, index, floor, scenario.model, scenario.exits, scenario.time)
        self.exits, self.site = tuple(exits[k] for k in self.targets), site

    @property
    def expected(self) -> float:
        """The mass that will come after the start, given time."""
        if not self.rate:
            return np.inf if self.inflow else 0.0
        return min(self.count or np.inf, self.waiting + self.arrivals.total)

    def due(self, time: float) -> float:
        """The mass that a source should have delivered by `time`."""
        return min(self.waiting + self.arrivals.by(time), self.expected) if time >= self.delay else 0.0

    def stream_velocity(self, points: Floats) -> Floats:
        """The w, without any spread, of members who start at `points`. It sets their heading."""
        return self.velocity(points) if self.own_desired is None else self.own_desired

    def speeds(self, offsets: Floats) -> Floats:
        """The speeds of a routed group's members. The tail of a spread must not send anyone backwards."""
        return np.maximum(self.speed + offsets, _SLOWEST * self.speed)

    def quadrature_offsets(self, nodes: int, points: Floats) -> Floats:
        """Offsets [phase, component, point] of equal weight, with `nodes` along each spread component."""
        scales = self.spread or (0.0,) * (1 if self.is_routed else self.floor.dimension)
        unit = quadrature_nodes(self._group.distribution or "normal", nodes) if any(scales) else np.zeros(1)
        offsets = np.array(list(itertools.product(*(unit if scale else [0.0] for scale in scales))))
        return np.asarray(offsets[:, :, None] * self.spreads(points).T[: len(scales)])

    def phase_speeds(self, nodes: int) -> Floats:
        """Of a routed group, as [phase, 1]."""
        if self.own_desired is None:
            return self.speeds(self.quadrature_offsets(nodes, np.zeros((1, 2)))[:, :, 0])
        return np.array([[self.own_desired[members, 0].mean()] for members in self.alike(nodes)])

    def alike(self, nodes: int) -> list[Ints]:
        """People with their own w in at most `nodes` sets, by cutting the most varied set at its mean."""
        desired = self.own_desired
        assert desired is not None
        sets = [np.arange(len(desired))]
        while len(sets) < nodes:
            variation = np.array([len(members) * desired[members].var(axis=0) for members in sets])
            widest, axis = divmod(int(variation.argmax()), 2)
            members, values = sets[widest], desired[sets[widest], axis]
            if np.ptp(values) <= _ROUNDING * np.abs(desired).max():
                break
            sets[widest : widest + 1] = members[values <= values.mean()], members[values > values.mean()]
        return sets

    def phases(self, nodes: int) -> int:
        if self.own_desired is not None:
            return len(self.alike(nodes))
        return int(nodes ** sum(map(bool, self.spread)))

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

    @property
    def point_masses(self) -> Floats:
        """Of those at its `positions`."""
        return np.ones(len(self.sample_points)) if self.own_masses is None else self.own_masses

    @functools.cached_property
    def point_density(self) -> float:
        """The density that those at its `positions` typically stand in, by their nearest neighbours."""
        points, dimension = self.sample_points, self.floor.dimension
        neighbours = min(len(points) - 1, 4 * dimension**2)
        if neighbours < 2:
            return float(self.mass / self.floor.shape.area)
        reach = np.median(cKDTree(points).query(points, [neighbours + 1])[0])
        ball = (2 if dimension == 1 else np.pi) * reach**dimension
        return float(min(neighbours * self.point_masses.mean() / max(ball, 1e-300), self.capacity))

    @functools.cached_property
    def mass(self) -> float:
        """The mass at the start."""
        if self.inflow or self.rate:
            return 0.0
        if self.positions is not None or self.count:
            return self.count or float(self.point_masses.sum())
        grid = self.own_grid(SAMPLE_CELLS[self.floor.dimension])
        return float(self.cell_averages(grid)[0].sum() * grid.cell_area)


def crowds_of(scenario: Scenario, exits: Sequence[Shape], site: Site) -> list[Crowd]:
    """Groups share their routes, unless stairs slow them unequally."""
    crowds = [Crowd(scenario, index, exits, site) for index in range(len(scenario.groups))]
    references = [patch.reference_speed for patch in site.terrain if patch.up]
    if not (references and (routed := [crowd for crowd in crowds if crowd.is_routed])):
        return crowds
    # All who are below the reference speed are slowed in one ratio. But the quickest way also weighs queues.
    speeds = np.array([max(crowd.speed, 0 if crowd.is_quickest else min(references)) for crowd in routed])
    if len(np.unique(speeds)) > _MOST_SPEEDS:
        least = speeds.min()
        speeds = least * _CLASS_RATIO ** np.round(np.log(speeds / least) / np.log(_CLASS_RATIO))
    for crowd, speed in zip(routed, speeds.tolist(), strict=True):
        crowd.site = site._replace(speed=speed)
    return crowds
