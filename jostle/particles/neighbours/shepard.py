"""The Shepard factor Γ = ∫K over the floor that a particle can see, and G = ∫∇K over the same.

A kernel cut off by a wall reads too low, and dividing by Γ puts that right for any shape of wall: Shepard
(1968), in the semi-analytical form of Ferrand et al. (2013). Γ and G are sums over the visible edges.
"""

import functools

import numpy as np

from jostle.geometry.walls import Walls, edge_frame, nearby_edges
from jostle.particles.neighbours.kernel import Kernel, integrals_within
from jostle.support.arrays import Floats
from jostle.support.compiled import ZERO, compiled, inlined, no_refcount, plain
from jostle.support.threads import by_rows

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
# The columns of a chord: the part of an edge that faces the particle within its kernel, in radii.
_TX, _TY, _HEIGHT, _FROM, _TO = range(5)


def shepard_factor(walls: Walls, kernel: Kernel, position: Floats) -> Floats:
    """Rows of (Γ, G_x, G_y)."""
    factor = functools.partial(_shepard_factor, plain(walls), kernel.radius, kernel.dimension, kernel.within)
    return np.asarray(by_rows(factor, position))


@compiled
def _shepard_factor(walls: Walls, radius: float, dimension: int, within: Floats, position: Floats) -> Floats:
    spans, walls = nearby_edges(walls, position), Walls(*walls)
    edges, listed = walls.edges, walls.bin_edges
    shepard = np.empty((len(position), 3))
    chords, shadows = np.empty((len(edges), 5)), np.empty((len(edges), 2))
    for k in range(len(position)):
        count, shepard[k, 0], shepard[k, 1], shepard[k, 2] = ZERO, 1, 0, 0
        for slot in range(spans[k, 0], spans[k, 1]):
            edge = listed[slot]
            height, along = edge_frame(edges, edge, position[k, 0], position[k, 1])
            if 0 < height < radius:
                reach = np.sqrt(1 - (height / radius) ** 2)
                chords[count, _TX], chords[count, _TY] = edges[edge, 2], edges[edge, 3]
                chords[count, _HEIGHT] = height / radius
                chords[count, _FROM] = max(-along / radius, -reach)
                chords[count, _TO] = min((edges[edge, 4] - along) / radius, reach)
                count += dimension == 1 or chords[count, _FROM] < chords[count, _TO]
        for chord in range(count):
            if dimension == 1:
                near, near_slope = integrals_within(within, chords[chord, _HEIGHT])
                lost, towards, sideways = within[-1, 0] - near, within[-1, 1] - near_slope, 0.0
            else:
                hidden = _cast_shadows(chords, count, chord, shadows) if walls.hide else ZERO
                lost, towards, sideways = _behind_chord(within, chords, chord, shadows, hidden)
            tx, ty = chords[chord, _TX], chords[chord, _TY]
            shepard[k, 0] -= lost
            shepard[k, 1] -= (towards * ty + sideways * tx) / radius
            shepard[k, 2] -= (sideways * ty - towards * tx) / radius
    return shepard


@no_refcount
def _cast_shadows(chords: Floats, count: int, onto: int, shadows: Floats) -> int:
    """Fill in the stretches of one chord's line that the other chords hide, and count them."""
    tx, ty, height = chords[onto, _TX], chords[onto, _TY], chords[onto, _HEIGHT]
    hidden = 0
    for other in range(count):
        cos = tx * chords[other, _TX] + ty * chords[other, _TY]
        sin = ty * chords[other, _TX] - tx * chords[other, _TY]
        foot_depth, foot_along = chords[other, _HEIGHT] * cos, -chords[other, _HEIGHT] * sin
        # Only the part of the other chord that lies between the particle and the line hides any of it.
        nearest, farthest = 1e-9 * height, (1 - 1e-9) * height
        low, high = chords[other, _FROM], chords[other, _TO]
        if sin != 0:
            one, two = (nearest - foot_depth) / sin, (farthest - foot_depth) / sin
            low, high = max(low, min(one, two)), min(high, max(one, two))
        elif not nearest < foot_depth < farthest:
            continue
        if other != onto and low < high:
            one = height * (foot_along + low * cos) / max(foot_depth + low * sin, nearest)
            two = height * (foot_along + high * cos) / max(foot_depth + high * sin, nearest)
            shadows[hidden, 0], shadows[hidden, 1] = min(one, two), max(one, two)
            hidden += 1
    return hidden


@no_refcount
def _behind_chord(
    within: Floats, chords: Floats, chord: int, shadows: Floats, hidden: int
) -> tuple[float, float, float]:
    """∫K and ∫∇K behind the lit parts of a chord, the latter towards the wall and along it."""
    height, start, end = chords[chord, _HEIGHT], chords[chord, _FROM], chords[chord, _TO]
    lost = towards = sideways = 0.0
    while start < end:
        # The foot of the perpendicular also ends a stretch, since the integrands bend sharply there.
        lit_until, dark_until = (min(end, 0.0) if start < 0 else end), start
        for shadow in range(hidden):
            if shadows[shadow, 0] <= start:
                dark_until = max(dark_until, shadows[shadow, 1])
            else:
                lit_until = min(lit_until, shadows[shadow, 0])
        if dark_until > start:
            start = dark_until
            continue
        parts = _behind_stretch(within, height, start, lit_until)
        lost, towards, sideways = lost + parts[0], towards + parts[1], sideways + parts[2]
        start = lit_until
    return lost, towards, sideways


@inlined
def _behind_stretch(within: Floats, height: float, start: float, end: float) -> tuple[float, float, float]:
    """The whole sector, which is exact, less the triangle in front of the wall, which is smooth."""
    to_start, to_end = np.sqrt(height * height + start * start), np.sqrt(height * height + end * end)
    lost = within[-1, 0] * np.arctan2(height * (end - start), height * height + start * end)
    towards = within[-1, 1] * (end / to_end - start / to_start)
    sideways = within[-1, 1] * (height / to_start - height / to_end)
    for node in range(len(_NODES)):
        along = start + (end - start) * (_NODES[node] + 1) / 2
        distance = np.sqrt(height * height + along * along)
        near, near_slope = integrals_within(within, min(distance, 1.0))
        weight = height * (end - start) * _WEIGHTS[node] / 2
        lost -= weight * near
        towards -= weight * near_slope * height / distance
        sideways -= weight * near_slope * along / distance
    return lost, towards, sideways
