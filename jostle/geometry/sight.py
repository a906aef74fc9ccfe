"""Lines of sight: which pairs a wall hides from each other, and which paths it forbids."""

import numpy as np

from jostle.geometry.walls import Walls, edge_frame, nearby_edges
from jostle.support.arrays import Floats, Mask
from jostle.support.compiled import compiled, inlined
from jostle.support.simd import Float64x8, broadcast, maximum, minimum, where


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
    edges, listed, spans = walls.edges, walls.bin_edges, nearby_edges(walls, position)
    meets = np.zeros(len(position), np.bool_)
    for k in range(len(position)):
        for slot in range(spans[k, 0], spans[k, 1]):
            meets[k] |= passes_into(
                edges, listed[slot], position[k, 0], position[k, 1], move[k, 0], move[k, 1]
            )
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
