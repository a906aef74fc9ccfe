"""Particle shifting, after Lind et al. (2012): a push that keeps particles evenly spaced.

Shear would leave them at random places, where a kernel that counts its owner reads too high. Each neighbour
within the mean spacing h pushes with (1 − r/h), which adds up to 0 in a regular crowd.
"""

from typing import Any

import numpy as np

from jostle.geometry.walls import Walls, edge_frame, nearby_edges
from jostle.support.arrays import Floats
from jostle.support.compiled import compiled


@compiled
def shifts_by_neighbours(close: Any, spacing: Floats, desired: Floats) -> Floats:
    """It fades with the angle between two people's ways, or it would sort streams into lanes by itself."""
    pairs, offsets, _, _, sight = close
    total = np.zeros((len(spacing), 2))
    for pair in range(len(pairs)):
        i, j, dx, dy = pairs[pair, 0], pairs[pair, 1], offsets[0, pair], offsets[1, pair]
        reach, square = (spacing[i] + spacing[j]) / 2, dx * dx + dy * dy
        if 0 < square < reach * reach:
            push = (1 / np.sqrt(square) - 1 / reach) * (sight[pair] if len(sight) else 1.0)
            ux, uy, vx, vy = desired[i, 0], desired[i, 1], desired[j, 0], desired[j, 1]
            push *= max(2 * (ux * vx + uy * vy) / (ux * ux + uy * uy + vx * vx + vy * vy + 1e-300), 0.0)
            total[i, 0], total[i, 1] = total[i, 0] + push * dx, total[i, 1] + push * dy
            total[j, 0], total[j, 1] = total[j, 0] - push * dx, total[j, 1] - push * dy
    return total


@compiled
def shifts_by_walls(walls: Walls, position: Floats, spacing: Floats, desired: Floats) -> Floats:
    """By one's mirror image in the wall. Several edges push no harder than the nearest does alone.

    It holds nobody back, or two jambs would slow the flow between them.
    """
    edges, listed, spans = walls.edges, walls.bin_edges, nearby_edges(walls, position)
    total = np.zeros((len(position), 2))
    for k in range(len(position)):
        x = y = hardest = 0.0
        for slot in range(spans[k, 0], spans[k, 1]):
            edge = listed[slot]
            height, along = edge_frame(edges, edge, position[k, 0], position[k, 1])
            beyond = along - min(max(along, 0.0), edges[edge, 4])
            distance = np.sqrt(height * height + beyond * beyond)
            if 0 < distance < spacing[k] / 2:
                push, tx, ty = 1 - 2 * distance / spacing[k], edges[edge, 2], edges[edge, 3]
                x += push * (beyond * tx - height * ty) / distance
                y += push * (beyond * ty + height * tx) / distance
                hardest = max(hardest, push)
        scale = hardest / max(np.hypot(x, y), hardest, 1e-300)
        speed = max(np.hypot(desired[k, 0], desired[k, 1]), 1e-300)
        ex, ey = desired[k, 0] / speed, desired[k, 1] / speed
        backwards = max(-scale * (x * ex + y * ey), 0.0)
        total[k, 0], total[k, 1] = scale * x + backwards * ex, scale * y + backwards * ey
    return total
