"""The fixed ways to the nearest of some goals: fields of directions that both solvers follow.

They descend Varadhan's distance, which is smoothed over a length δ. Shortest paths, the limit δ → 0, all meet
at each corner, where a crowd would jam on one point. So a small δ decides which goal is nearest, and gives
the short way of a lone walker. The wide way comes from a δ wider than a corridor, and uses its whole width.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from jostle.geometry.cells import Cells, cells_of
from jostle.geometry.floor import Floor
from jostle.geometry.grid import Grid
from jostle.geometry.interpolation import stencil_at
from jostle.geometry.shapes import Shape
from jostle.geometry.throats import throats_of
from jostle.routing.descent import descent_on_faces, directions_between, steepest_descent
from jostle.routing.eikonal import fast_marching
from jostle.routing.terrain import Terrain, slowness_by_direction
from jostle.routing.varadhan import varadhan_distances
from jostle.support.arrays import Floats, Mask

_CELLS_PER_SMOOTHING, _CELLS_PER_DOOR = 4, 8
_QUICK_CELLS, MAX_ROUTE_CELLS = 40_000, 300_000


class Site(NamedTuple):
    """What routes are found on."""

    floor: Floor
    detail: float  # the size of the smallest feature that they must follow well
    smoothing: float | None  # the δ that the user has set
    terrain: Terrain
    speed: float  # of the walkers, against which stairs are slow; 0 if there are none
    breadth: float  # the default δ of the wide way, over that of the short one

    @property
    def cells(self) -> Cells:
        return _route_cells(self.floor, min(self.detail, self.smoothing or np.inf))

    def slowness(self, cells: Cells, goals: tuple[Shape, ...]) -> Floats:
        """[cell]. Stairs count as going up or down, whichever the quickest way to these goals does there."""
        mean, climb = slowness_by_direction(self.terrain, cells, self.speed)
        if len(climb) == 0:
            return mean
        is_goal = cells.is_filled_by(*goals)
        return fast_marching(cells.beside, cells.grid.spacing, mean, is_goal, climb, None, None)[1]


class Routes:
    """`cells` are the site's, parted along the watersheds between the goals.

    `beyond` holds the distance that is left from each goal, as from the entrance of a link.
    """

    def __init__(self, site: Site, goals: tuple[Shape, ...], beyond: tuple[float, ...] = ()) -> None:
        self._site, self.goals, self.key, cells = site, goals, (site, goals, beyond), site.cells
        # Goals on separate parts of the floor share one solve, so the cost follows the storeys.
        parts = [int(cells.parts[cells.filled_by(goal)[0]]) if beyond else 0 for goal in goals]
        self._rows = [parts[:k].count(part) for k, part in enumerate(parts)]
        wide = site.smoothing or site.breadth * site.detail
        least = 2 * _cell_size(site.floor, min(site.detail, wide))
        self._short, self._wide = max(min(site.detail, wide), least), max(wide, least)
        # [goal, cell]; with one goal there is nothing to choose.
        self._to_each = None
        if max(self._rows):
            level, slowness = np.zeros(cells.beside.shape), site.slowness(cells, goals)
            self._to_each = varadhan_distances(cells, self._sources_on(cells), self._short, level, slowness)
            for goal, row, part, left in zip(goals, self._rows, parts, beyond, strict=False):
                self._to_each[row, cells.parts == part] += (
                    left - self._to_each[row, cells.filled_by(goal)].max()
                )
        self.cells, drop = self._drops(cells, self._to_each, self._wide)
        self.wide = steepest_descent(self.cells, drop)

    @functools.cached_property
    def short(self) -> Floats:
        return steepest_descent(*self._drops(self._site.cells, self._to_each, self._short))

    def _sources_on(self, cells: Cells) -> Floats:
        sources = np.zeros((max(self._rows) + 1, len(cells)))
        for row, goal in zip(self._rows, self.goals, strict=True):
            sources[row] += cells.covered_share(goal)
        return sources

    def _drops(self, cells: Cells, to_each: Floats | None, smoothing: float) -> tuple[Cells, Floats]:
        """The cells parted along the watersheds, and how far the distance falls across each face."""
        sources, slowness = self._sources_on(cells), self._site.slowness(cells, self.goals)
        divides, rise = _watersheds(cells, sources, to_each)
        if divides.any():
            cells = dataclasses.replace(cells, beside=np.where(divides, -1, cells.beside))
        (distance,) = varadhan_distances(cells, sources.sum(axis=0)[None], smoothing, rise, slowness)
        distance = np.nan_to_num(distance, posinf=0)
        return cells, distance[:, None] - distance[cells.beside_or_self] - rise

    def through_faces(self, cells: Cells, *, short: bool) -> Floats:
        """One of the two ways as `descent_on_faces` gives it, solved for on these cells.

        Interpolated from another grid, the route cannot turn at a jamb as sharply as these cells need, and
        the stream through a door stays too narrow however fine they are. The watersheds are the same.
        """
        to_each = None if self._to_each is None else self._to_each[:, self.cells.locate(cells.points)]
        smoothing = max(self._short, cells.grid.spacing.max()) if short else self._wide
        return descent_on_faces(*self._drops(cells, to_each, smoothing))

    def directions(self, points: Floats, *, short: bool = False) -> Floats:
        """Unit vectors."""
        return directions_between(stencil_at(self.cells, points), self.short if short else self.wide)


@functools.lru_cache(maxsize=16)
def routes_of(site: Site, goals: tuple[Shape, ...]) -> Routes:
    return Routes(site, goals)


@functools.lru_cache(maxsize=4)
def _route_cells(floor: Floor, detail: float) -> Cells:
    return cells_sized(floor, _cell_size(floor, detail))


def cells_sized(floor: Floor, size: float) -> Cells:
    """Cut cells of at most this size."""
    counts = np.ceil(floor.lengths / size - 1e-9).astype(int)
    return cells_of(Grid(floor.box, tuple(counts.tolist())), floor, cut=True)


@functools.lru_cache(maxsize=4)
def _cell_size(floor: Floor, detail: float) -> float:
    """Fine enough for the detail, but on a large floor only as fine as its narrowest door needs."""
    extent = floor.lengths.prod() / floor.storey_count
    quick, finest = ((extent / cells) ** (1 / floor.dimension) for cells in (_QUICK_CELLS, MAX_ROUTE_CELLS))
    throats = throats_of(floor.shape, _CELLS_PER_DOOR * quick)
    narrowest = np.linalg.norm(throats[:, 1] - throats[:, 0], axis=1).min(initial=np.inf)
    return float(max(detail / _CELLS_PER_SMOOTHING, min(quick, narrowest / _CELLS_PER_DOOR), finest))


def _watersheds(cells: Cells, sources: Floats, distance: Floats | None) -> tuple[Mask, Floats]:
    """[cell, direction]: where the nearest exit changes, and how the distance to one's own rises there."""
    around, level = cells.beside_or_self, np.zeros(cells.beside.shape)
    if distance is None:
        return level > 0, level
    nearest, own = distance.argmin(axis=0)[:, None], np.arange(len(cells))[:, None]
    divides = nearest[around, 0] != nearest
    links = (np.ones(around.size), (own.repeat(4), np.where(divides, own, around).ravel()))
    basin = connected_components(sparse.coo_array(links), directed=False)[1]
    # An island with no exit of its own must stay open to its neighbours.
    drains = np.isin(basin, basin[sources.any(axis=0)])
    divides &= drains[:, None] & drains[around]
    distance = np.nan_to_num(distance, posinf=0)
    return divides, np.maximum(distance[nearest, around] - distance[nearest, own], 0) * divides
