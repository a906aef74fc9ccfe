"""Equal cells over a box, and how much of each an area covers."""

import functools
from dataclasses import dataclass

import numpy as np
import shapely

from jostle.geometry.clipping import clipped
from jostle.geometry.floor import Floor
from jostle.geometry.shapes import Shape
from jostle.support.arrays import Floats, Ints

# A share of a cell this small is rounding in the clipping of polygons.
_SLIVER = 1e-9


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells numbered row by row, x fastest. A 1-D grid is one row of unit height."""

    box: Floats  # [axis, (low, high)]
    cells: tuple[int, ...]  # along x, and along y in 2-D

    @property
    def dimension(self) -> int:
        return len(self.cells)

    @functools.cached_property
    def counts(self) -> Ints:
        return np.array([*self.cells, 1][:2])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.cells[::-1]

    @functools.cached_property
    def size(self) -> int:
        return int(self.counts.prod())

    @functools.cached_property
    def spacing(self) -> Floats:
        return np.asarray(np.ptp(self.box, axis=1) / self.counts)

    @functools.cached_property
    def cell_area(self) -> float:
        return float(self.spacing.prod())

    def centres(self, axis: int) -> Floats:
        return np.asarray(self.box[axis, 0] + (np.arange(self.counts[axis]) + 0.5) * self.spacing[axis])

    def coordinates(self) -> dict[str, Floats]:
        return {name: self.centres(axis) for axis, name in enumerate("xy"[: self.dimension])}

    def points(self) -> Floats:
        """The centre of every cell, as rows of (x, y)."""
        return np.stack(np.meshgrid(self.centres(0), self.centres(1)), axis=-1).reshape(-1, 2)

    def cell_of(self, points: Floats) -> Ints:
        axes = zip(points.T, self.box[:, 0], self.spacing, self.counts, strict=True)
        column, row = (np.minimum(np.maximum((x - low) / dx, 0), n - 1).astype(int) for x, low, dx, n in axes)
        return np.asarray(row * self.counts[0] + column)

    def cover(self, area: Shape) -> tuple[Floats, Floats]:
        """The share of each cell that lies in `area`, and a point of the cell that does."""
        points = self.points()
        shapely.prepare(area)
        share = shapely.contains_xy(area, *points.T).astype(float)
        cut, shares, inner = _cut_shares(tuple(self.box.ravel().tolist()), self.cells, area)
        share[cut], points[cut] = shares, inner
        return share, points

    def pieces(self, area: Shape) -> tuple[Ints, Shape, Floats]:
        """The cells that lie partly in `area`, what each holds of it, and a point of that."""
        cut, shares, inner, shapes = _cut_cells(tuple(self.box.ravel().tolist()), self.cells, area)
        is_partial = (shares > 0) & (shares < 1)
        return cut[is_partial], shapes[is_partial], inner[is_partial]

    def around(self, area: Shape) -> "Grid":
        """Those of its cells that the area's bounding box touches, and one more on each side."""
        low, high = (np.reshape(area.bounds, (2, 2)) - self.box[:, 0]) / self.spacing
        first = np.clip(np.floor(low) - 1, 0, self.counts - 1)
        last = np.clip(np.ceil(high) + 1, first + 1, self.counts)
        box = self.box[:, :1] + np.column_stack([first, last]) * self.spacing[:, None]
        return Grid(box, tuple((last - first).astype(int).tolist()[: self.dimension]))

    def near(self, lines: Shape) -> Ints:
        """Every cell that `lines` may pass through."""
        in_cells = shapely.transform(lines, lambda points: points / self.spacing)
        sampled = shapely.segmentize(in_cells, 0.5) if self.dimension == 2 else in_cells
        along = shapely.get_coordinates(sampled)
        corners = [along + np.array([i, j]) for i in (-0.5, 0.5) for j in (-0.5, 0.5)]
        return np.unique(self.cell_of(np.concatenate(corners) * self.spacing))


@functools.lru_cache(maxsize=32)
def _cut_shares(box: tuple[float, ...], cells: tuple[int, ...], area: Shape) -> tuple[Ints, Floats, Floats]:
    """Groups often share one area."""
    return _cut_cells(box, cells, area)[:3]


@functools.lru_cache(maxsize=1)
def _cut_cells(
    box: tuple[float, ...], cells: tuple[int, ...], area: Shape
) -> tuple[Ints, Floats, Floats, Shape]:
    """Those that its boundary crosses, with their shares, points and shapes."""
    grid = Grid(np.reshape(box, (2, 2)), cells)
    near = grid.near(area.boundary)
    points = np.column_stack([grid.centres(0)[near % cells[0]], grid.centres(1)[near // cells[0]]])
    if area.equals(area.envelope):
        # In 1-D every cell lies along the boundary, and a rectangle shows at once which are whole.
        (low, high), half = np.reshape(area.bounds, (2, 2)), grid.spacing * (0.5 - _SLIVER / 10)
        sticks_out = ((points - half < low) | (points + half > high)).any(axis=1)
        near, points = near[sticks_out], points[sticks_out]
    crossed, pieces = clipped(area, points - grid.spacing / 2, points + grid.spacing / 2)
    points = points[crossed]
    share = shapely.area(pieces) / grid.cell_area
    share[share < _SLIVER] = 0
    share[share > 1 - _SLIVER] = 1
    partial = (share > 0) & (share < 1)
    points[partial] = shapely.get_coordinates(shapely.point_on_surface(pieces[partial]))
    return near[crossed], share, points, pieces


def adjacent_cells(grid: Grid, floor: Floor) -> Ints:
    """For each cell the one to its left, right, bottom and top, or -1 at a side that is not periodic."""
    number = np.arange(grid.size).reshape(grid.counts[::-1])
    adjacent = np.full((grid.size, 4), -1)
    for axis in range(grid.dimension):
        for upper, shift in enumerate((1, -1)):
            beside = np.roll(number, shift, axis=1 - axis)
            if "xy"[axis] not in floor.periodic:
                np.moveaxis(beside, 1 - axis, 0)[-upper] = -1
            adjacent[:, 2 * axis + upper] = beside.ravel()
    return adjacent
