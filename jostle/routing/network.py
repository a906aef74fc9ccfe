"""Routes through links. One march of the travel time over all storeys decides which links lead to a goal.

On each part of the floor, those then count as goals themselves, each at the distance that is left from it.
"""

import functools
from collections.abc import Sequence

import numpy as np

from jostle.geometry.cells import Cells
from jostle.geometry.shapes import Shape, polygons_of
from jostle.routing.eikonal import fast_marching
from jostle.routing.portals import Portals, before_a_march, portals_of
from jostle.routing.routes import Routes, Site
from jostle.routing.terrain import slowness_by_direction
from jostle.support.arrays import Floats, Mask

# What is shut counts as this far away, so that it is chosen only if nothing better is left.
OPENS_LATER, SHUT_FOR_GOOD = 1e6, 1e9


class Network:
    """Passages 2k and 2k + 1 are the two ways through link k, from the floor `starts` to the floor `ends`."""

    def __init__(self, starts: Sequence[Shape], ends: Sequence[Shape], lengths: Floats) -> None:
        """`lengths` are the distances on the level that take as long; infinite against a one-way link."""
        self.starts, self._ends, self._lengths = starts, ends, lengths
        self._layouts = functools.lru_cache(maxsize=32)(self._layout)
        self.routes = functools.lru_cache(maxsize=32)(self._routes)

    def entrances(self, goals: tuple[Shape, ...]) -> list[Shape]:
        """Of the portals: each separate part of the goals, and then each passage's start."""
        return [*_parts_of(goals), *self.starts]

    def portals(self, cells: Cells, goals: tuple[Shape, ...], extra: Floats) -> Portals:
        """`extra` [portal] is added to each one's distance."""
        cost = extra + np.append(np.zeros(len(_parts_of(goals))), self._lengths)
        return before_a_march(self._layouts(cells, goals), cost)

    def _layout(self, cells: Cells, goals: tuple[Shape, ...]) -> Portals:
        own, starts, ends = (
            [*map(cells.filled_by, each)] for each in (_parts_of(goals), self.starts, self._ends)
        )
        return portals_of(own, starts, ends, len(cells))

    def _routes(
        self, site: Site, goals: tuple[Shape, ...], extra: tuple[float, ...] = ()
    ) -> tuple[Routes, Mask]:
        """The fixed ways on the empty floor, and the portals that they lead to."""
        cells, entrances = site.cells, self.entrances(goals)
        portals = self.portals(cells, goals, np.array(extra) if extra else np.zeros(len(entrances)))
        slowness, climb = slowness_by_direction(site.terrain, cells, site.speed)
        fast_marching(
            cells.beside, cells.grid.spacing, slowness, np.zeros(len(cells), bool), climb, None, portals
        )
        used = np.flatnonzero(portals.is_used)
        return Routes(site, tuple(entrances[k] for k in used), tuple(portals.time[used])), portals.is_used > 0


@functools.lru_cache(maxsize=256)
def _parts_of(goals: tuple[Shape, ...]) -> list[Shape]:
    return [part for goal in goals for part in polygons_of(goal)]
