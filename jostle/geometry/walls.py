"""The walls as straight edges, binned so that those near a point are found at once.

They decide the lines of sight: which pairs a wall hides from each other, and which paths it forbids.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from jostle.geometry.floor import Floor
from jostle.geometry.shapes import Shape, edge_lines, outline_edges, polygons_of, thinned
from jostle.geometry.throats import throats_of
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.compiled import compiled, inlined
from jostle.support.simd import Float64x8, broadcast, maximum, minimum, where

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
    origin, size, counts, start = walls[4:8]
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


@inlined
def passes_into(edges: Floats, edge: int, x: float, y: float, dx: float, dy: float) -> bool:
    """Whether the path from (x, y) by (dx, dy) goes from the floor into the wall through this edge."""
    height, along = edge_frame(edges, edge, x, y)
    end_height, end_along = edge_frame(edges, edge, x + dx, y + dy)
    if not height > 0 >= end_height:
        return False
    meeting = along + (end_along - along) * height / (height - end_height)
    return bool(-1e-12 <= meeting / edges[edge, 4] <= 1 + 1e-12)


@compiled
def meets_a_wall(walls: Walls, position: Floats, move: Floats) -> Mask:
    """Whether each straight move, of less than one radius, does."""
    spans, walls = nearby_edges(walls, position), Walls(*walls)
    edges, listed = walls.edges, walls.bin_edges
    meets = np.zeros(len(position), np.bool_)
    for k in range(len(position)):
        for slot in range(spans[k, 0], spans[k, 1]):
            x, y = position[k, 0], position[k, 1]
            meets[k] |= passes_into(edges, listed[slot], x, y, move[k, 0], move[k, 1])
    return meets


@inlined
def may_hide(edges: Floats, juts: Mask, edge: int, x: float, y: float, reach: float) -> bool:
    """Whether an edge faces (x, y) within reach, or starts at a jutting corner within reach."""
    height, along = edge_frame(edges, edge, x, y)
    beyond = along - min(max(along, 0.0), edges[edge, 4])
    is_faced = height > 0 and height * height + beyond * beyond < reach * reach
    return bool(is_faced or (juts[edge] and height * height + along * along < reach * reach))


@inlined
def sight_past(
    edges: Floats, juts: Mask, edge: int, x: float, y: float, dx: Float64x8, dy: Float64x8, blur: float
) -> Float64x8:
    """Along the lines from (x, y) by (dx, dy): 0 where they pass into the wall through this edge, and else 1.

    It fades as a line passes within `blur` of a corner, so that no density ever jumps.
    """
    height, along = edge_frame(edges, edge, x, y)
    tx, ty, length, sight = edges[edge, 2], edges[edge, 3], edges[edge, 4], broadcast(1.0)
    descent, advance = ty * dx - tx * dy, tx * dx + ty * dy
    if juts[edge]:
        share = (descent * height - advance * along) / (dx * dx + dy * dy + 1e-300)
        share = minimum(maximum(share, 0.0), 1.0)
        up, on = height - share * descent, along + share * advance
        clear = minimum((up * up + on * on) * (1 / (blur * blur)), 1.0)
        sight = clear * (2 - clear)
    if height > 0:
        # Where the line meets the edge's, times the descent.
        meeting, end = along * descent + advance * height, length * descent
        is_cut = (height <= descent) & (-1e-12 * end <= meeting) & (meeting <= (1 + 1e-12) * end)
        sight = where(is_cut, 0.0, sight)
    return sight
