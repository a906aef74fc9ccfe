"""The walls as straight edges: which are near a point, and what they hide or forbid."""

import itertools
from typing import NamedTuple

import numpy as np
import shapely
import shapely.affinity

from jostle.arrays import Floats, Ints, Mask
from jostle.compiled import compiled, inlined
from jostle.scenario import Scenario
from jostle.scenario.domain import SIDES, box_of, doorways, floor_of, periods_of, side_position
from jostle.scenario.scenario import open_sides
from jostle.scenario.shapes import Shape, outline_edges, polygons_of, thinned
from jostle.scenario.throats import throats_of

_MAX_BINS = 1024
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


def extended_floor(scenario: Scenario, depth: float) -> Shape:
    """The floor, repeated across periodic sides and continued straight through open ones."""
    domain = scenario.domain
    parts = [floor_of(domain)]
    for side in open_sides(scenario):
        axis, outward = SIDES[side]
        near = side_position(domain, side)
        for span in doorways(domain, side):
            x, y = [sorted([near, near + outward * depth]), span][:: 1 - 2 * axis]
            parts.append(shapely.box(x[0], y[0], x[1], y[1]))
    shifts = itertools.product(*({-period, 0.0, period} for period in periods_of(domain)))
    copies = [shapely.affinity.translate(part, *shift) for shift in shifts for part in parts]
    # Snapping closes the hairline gaps that rounding leaves between copies.
    snap = 2.0 ** np.floor(np.log2(np.abs(box_of(domain)).max()) - 40)
    return shapely.simplify(shapely.union_all(copies, grid_size=snap), 4 * snap)


def build_walls(scenario: Scenario, radius: float, standoff: float) -> Walls:
    box, dimension = box_of(scenario.domain), scenario.domain.dimension
    floor = thinned(extended_floor(scenario, np.ptp(box, axis=1).max() + 8 * radius), standoff / 100)
    edges, jutting = outline_edges(floor)
    lines = shapely.linestrings(np.stack([edges[:, :2], edges[:, :2] + edges[:, 2:4] * edges[:, 4:]], axis=1))
    kept = shapely.dwithin(lines, shapely.box(*box.T.ravel()), radius)
    if dimension == 1:
        kept &= edges[:, 3] != 0
        box[1] = 0.5

    margin = np.array([radius, radius * (dimension - 1)])
    origin, extent = box[:, 0] - margin, np.ptp(box, axis=1) + 2 * margin
    size = max(radius / 2, extent.max() / _MAX_BINS)
    counts = np.maximum(np.ceil(extent / size), 1).astype(np.int64)
    low = origin + size * np.stack(np.meshgrid(*map(np.arange, counts)), axis=-1).reshape(-1, 2)
    tree = shapely.STRtree(lines[kept])
    bins, near = tree.query(shapely.box(*low.T, *(low + size).T), "dwithin", distance=radius)
    start = np.searchsorted(bins, np.arange(len(low) + 1))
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
    for k in range(len(position)):
        column = int(min(max((position[k, 0] - origin[0]) / size, 0), counts[0] - 1))
        row = int(min(max((position[k, 1] - origin[1]) / size, 0), counts[1] - 1))
        spans[k, 0], spans[k, 1] = start[row * counts[0] + column], start[row * counts[0] + column + 1]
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
def first_trespasser(walls: Walls, position: Floats, move: Floats) -> int:
    """A particle whose straight move, of less than one radius, meets a wall; -1 if there is none."""
    edges, listed, spans = walls.edges, walls.bin_edges, nearby_edges(walls, position)
    for k in range(len(position)):
        for slot in range(spans[k, 0], spans[k, 1]):
            if passes_into(edges, listed[slot], position[k, 0], position[k, 1], move[k, 0], move[k, 1]):
                return k
    return -1


@compiled
def dim_hidden_pairs(walls: Walls, position: Floats, pairs: Ints, offsets: Floats, blur: float) -> Floats:
    """Each pair's sight: 0 with a wall between. `offsets` [axis, pair] lead from its second to its first.

    Sight fades as the line passes within `blur` of a corner, so that no density ever jumps.
    """
    edges, juts, listed, spans = walls.edges, walls.juts, walls.bin_edges, nearby_edges(walls, position)
    sight = np.empty(len(pairs))
    for pair in range(len(pairs)):
        k, dx, dy = pairs[pair, 1], offsets[0, pair], offsets[1, pair]
        x, y, nearest = position[k, 0], position[k, 1], blur * blur
        for slot in range(spans[k, 0], spans[k, 1]):
            edge = listed[slot]
            if passes_into(edges, edge, x, y, dx, dy):
                nearest = 0.0
                break
            if juts[edge]:
                cx, cy = edges[edge, 0] - x, edges[edge, 1] - y
                share = min(max((cx * dx + cy * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
                nearest = min(nearest, (cx - share * dx) ** 2 + (cy - share * dy) ** 2)
        clear = nearest / (blur * blur)
        sight[pair] = clear * (2 - clear)
    return sight
