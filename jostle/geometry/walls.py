"""The walls as straight edges, binned so that those near a point are found at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from jostle.geometry.floor import Floor
from jostle.geometry.shapes import Shape, edge_lines, outline_edges, polygons_of, thinned
from jostle.geometry.throats import throats_of
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import compiled, inlined

_MAX_BINS, _BLOCK = 1024, 8
# The share of a slit's width that each of its sides keeps clear.
_MARGIN = 0.4


class Walls(NamedTuple):
    edges: Floats  # rows of: start x, start y, unit tangent x, y, length. The floor is on the left.
    juts: Mask  # [edge] whether its start is a corner that sticks out into the floor
    standoffs: Floats  # [edge] the nearest that a particle is driven to it
    hide: bool  # whether any two points of the floor are hidden from each other
    # Square bins, each listing the edges within one radius of it.
    origin: Floats
    bin_size: float
    bin_counts: Ints
    bin_start: Ints
    bin_edges: Ints


def build_walls(whole: Floor, open_sides: Sequence[str], radius: float, standoff: float) -> Walls:
    box, dimension = whole.box, whole.dimension
    floor = thinned(whole.extended(open_sides, np.ptp(box, axis=1).max() + 8 * radius), standoff / 100)
    edges, jutting = outline_edges(floor)
    lines = edge_lines(edges)
    kept = shapely.dwithin(lines, shapely.box(*box.T.ravel()), radius)
    if dimension == 1:
        kept &= edges[:, 3] != 0
        box[1] = 0.5

    margin = np.array([radius, radius * (dimension - 1)])
    origin, extent = box[:, 0] - margin, np.ptp(box, axis=1) + 2 * margin
    size = max(radius / 2, extent.max() / _MAX_BINS)
    counts = np.maximum(np.ceil(extent / size), 1).astype(np.int64)
    tree = shapely.STRtree(lines[kept])

    def edges_near(is_chosen: Mask, side: float) -> tuple[Ints, Ints]:
        low = origin + side * np.argwhere(is_chosen)[:, ::-1]
        found, near = tree.query(shapely.box(*low.T, *(low + side).T), "dwithin", distance=radius)
        return np.flatnonzero(is_chosen)[found], near

    # Blocks of bins are asked first, since most of a large floor is far from any wall.
    has_edges = np.zeros(-(-counts[::-1] // _BLOCK), bool)
    has_edges.flat[edges_near(~has_edges, _BLOCK * size)[0]] = True
    bins, near = edges_near(has_edges.repeat(_BLOCK, 0).repeat(_BLOCK, 1)[: counts[1], : counts[0]], size)
    start = np.searchsorted(bins, np.arange(counts.prod() + 1))
    hide = bool(jutting.any() or len(polygons_of(floor)) > 1)
    bin_lists = (origin, size, counts, start, np.ascontiguousarray(near))
    return Walls(edges[kept], jutting[kept], _standoffs(floor, tree, standoff), hide, *bin_lists)


def _standoffs(floor: Shape, edges: Shape, usual: float) -> Floats:
    """Smaller beside a slit: routes lead through any gap, and whoever did not fit would stand for good."""
    standoffs = np.full(len(edges.geometries), usual)
    slits = shapely.linestrings(throats_of(floor, usual / _MARGIN))
    slit, edge = edges.query(slits, "dwithin", distance=usual)
    np.minimum.at(standoffs, edge, _MARGIN * shapely.length(slits)[slit])
    return standoffs


@compiled
def nearby_edges(walls: Walls, position: Floats) -> Ints:
    """For each particle, the slice of `bin_edges` that lists every edge within one radius of it."""
    origin, size, counts, start = walls.origin, walls.bin_size, walls.bin_counts, walls.bin_start
    spans = np.empty((len(position), 2), np.int64)
    left, bottom, per_size, columns, rows = origin[0], origin[1], 1 / size, counts[0], counts[1]
    for k in range(len(position)):
        column = int(min(max((position[k, 0] - left) * per_size, 0.0), columns - 1.0))
        row = int(min(max((position[k, 1] - bottom) * per_size, 0.0), rows - 1.0))
        at = row * columns + column
        spans[k, 0], spans[k, 1] = start[np.uint64(at)], start[np.uint64(at + 1)]
    return spans


@inlined
def edge_frame(edges: Floats, edge: int, x: float, y: float) -> tuple[float, float]:
    """A point's height above an edge's line, positive on the floor's side, and its distance along it."""
    x, y = x - edges[edge, 0], y - edges[edge, 1]
    return edges[edge, 2] * y - edges[edge, 3] * x, edges[edge, 2] * x + edges[edge, 3] * y
