"""Lines of sight: which pairs a wall hides from each other, and which paths it forbids."""

import numpy as np

from jostle.geometry.walls import Walls, edge_frame, nearby_edges
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import compiled, inlined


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
