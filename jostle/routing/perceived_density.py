"""The density as people see it when they choose their way: smoothed in space, and remembered for a while.

It is kept on cells of its own, so it is the same for both solvers and on any grid. Walls stop the smoothing.
"""

import numpy as np
import shapely

from jostle.geometry.floor import Floor
from jostle.geometry.interpolation import Stencil, deposited, weighted_by_volume
from jostle.geometry.throats import doors_of
from jostle.routing.eikonal import LEVEL, fast_marching
from jostle.routing.routes import cells_sized
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled

_USUAL_CELLS, _MOST_CELLS = 40_000, 1_000_000  # on the floor, and in its box
# The variance, in cells², that a deposit already has.
_DEPOSITED = 1 / 6
_POINTS_ACROSS_A_DOOR = 48


class PerceivedDensity:
    """`reach` is the standard deviation of the smoothing. On a very large floor it grows to a cell's size."""

    def __init__(self, floor: Floor, reach: float) -> None:
        area = max(floor.shape.area / _USUAL_CELLS, floor.lengths.prod() / _MOST_CELLS) / floor.storey_count
        size = max(reach / 2, area ** (1 / floor.dimension))
        self.cells, self.reach = cells_sized(floor, size), max(reach, size)
        spacing = self.cells.grid.spacing
        variance = np.maximum((self.reach / spacing) ** 2 - _DEPOSITED, 0) * [1, floor.dimension - 1]
        self.smoothed = self.cells.gaussian(variance, self.cells.volume)
        # Of a face in a slope. What is closed of it counts as a wall, or a jamb's sliver would tilt a door.
        widest = self.cells.aperture.reshape(-1, 2, 2).max(axis=2, initial=1e-300)
        self._openness = self.cells.aperture * (self.reach / (2 * spacing * widest)).repeat(2, axis=1)

    def density_of(self, stencil: Stencil, mass: Floats) -> Floats:
        """[cell], of masses at a stencil's points."""
        masses = deposited(weighted_by_volume(stencil, self.cells.volume), mass, len(self.cells))
        return self.smoothed(masses / self.cells.areas)

    def with_slope(self, density: Floats) -> Floats:
        """Rows of a density, and its gradient times the reach. It is mirrored at walls."""
        return _with_slope(density, self.cells.beside_or_self, self._openness)

    def steering_mask(self, widest_door: float, resolved_door: float) -> Floats:
        """Rows of the mask, and of the gradient of the distance from walls.

        The mask is 1, but 0 in a door, and all around one that is too narrow for this reach to resolve.
        There it seems thinner at the jambs, by the empty floor behind them, and people would be drawn aside.
        The two widths are in reaches.
        """
        cells, doors = self.cells, doors_of(self.cells.floor, widest_door * self.reach)
        is_narrow = np.linalg.norm(doors[:, 1] - doors[:, 0], axis=1) < resolved_door * self.reach
        mask = np.minimum(self._distance(doors[is_narrow]) / 2 - 1, self._distance(doors))
        clearance = shapely.distance(shapely.points(cells.points), cells.floor.boundary) / self.reach
        return np.column_stack([np.clip(mask, 0, 1), self.with_slope(clearance)[:, 1:]])

    def _distance(self, doors: Floats) -> Floats:
        """Of each cell from the nearest, in reaches."""
        cells, is_door = self.cells, np.zeros(len(self.cells), bool)
        along = np.linspace(doors[:, 0], doors[:, 1], _POINTS_ACROSS_A_DOOR)[1:-1]
        is_door[cells.locate(along.reshape(-1, 2))] = True
        slowness = np.full(len(cells), 1 / self.reach)
        return fast_marching(cells.beside, cells.grid.spacing, slowness, is_door, LEVEL, None, None)[0]


@compiled
def _with_slope(density: Floats, beside: Ints, openness: Floats) -> Floats:
    rows = np.empty((len(density), 3))
    for k in range(len(density)):
        rows[k, 0] = here = density[k]
        for axis in range(2):
            low, high = 2 * axis, 2 * axis + 1
            ahead, behind = density[beside[k, high]] - here, density[beside[k, low]] - here
            rows[k, 1 + axis] = ahead * openness[k, high] - behind * openness[k, low]
    return rows
