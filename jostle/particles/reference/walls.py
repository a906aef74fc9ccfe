"""What walls do to particles: they hide neighbours, cut kernels off, and turn velocities."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jostle.geometry.walls import Walls
from jostle.particles.neighbours.kernel import Kernel
from jostle.support.arrays import Floats, Ints, Mask


class NearEdges(NamedTuple):
    """Each particle with each edge that its bin lists, which includes all within a radius of it."""

    k: Ints
    edge: Ints
    tangent: Floats  # [row, 2]; the floor is on its left
    length: Floats
    height: Floats  # of the particle above the edge's line
    along: Floats  # its distance along that line, from the edge's start
    away: Floats  # [row, 2]: from the nearest point of the edge to the particle
    distance: Floats


def near_edges(walls: Walls, place: Floats) -> NearEdges:
    column, row = np.clip((place - walls.origin) / walls.bin_size, 0, walls.bin_counts - 1).astype(int).T
    first, last = (walls.bin_start[row * walls.bin_counts[0] + column + end] for end in (0, 1))
    k = np.repeat(np.arange(len(place)), last - first)
    edge = walls.bin_edges[first[k] + np.arange(len(k)) - np.searchsorted(k, k)]
    offset, tangent, length = place[k] - walls.edges[edge, :2], walls.edges[edge, 2:4], walls.edges[edge, 4]
    along = (offset * tangent).sum(axis=1)
    away = offset - np.clip(along, 0, length)[:, None] * tangent
    return NearEdges(k, edge, tangent, length, _cross(tangent, offset), along, away, np.hypot(*away.T))


def _cross(first: Floats, second: Floats) -> Floats:
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])


def _batches(k: Ints, is_chosen: Mask) -> Iterator[Ints]:
    """The chosen rows as [particle, its rows], for the particles who have one row, then two, and so on."""
    rows = np.flatnonzero(is_chosen)
    counts = np.bincount(k[rows])[k[rows]]
    return (rows[counts == count].reshape(-1, count) for count in np.unique(counts))


def lines_of_sight(walls: Walls, place: Floats, k: Ints, line: Floats, radius: float, blur: float) -> Floats:
    """For the `line` from each particle k: 0 if it passes into a wall, and else 1, fading near a corner."""
    sight, near = np.ones(len(k)), near_edges(walls, place)
    is_corner = walls.juts[near.edge] & (np.hypot(near.height, near.along) < radius + blur)
    may_hide = walls.hide & (((near.height > 0) & (near.distance < radius + blur)) | is_corner)
    for edge in np.unique(near.edge[may_hide]):
        pairs = np.flatnonzero(np.isin(k, near.k[may_hide & (near.edge == edge)]))
        offset, (tangent, length) = (
            place[k[pairs]] - walls.edges[edge, :2],
            np.split(walls.edges[edge, 2:], [2]),
        )
        way, clear = line[pairs], np.ones(len(pairs))
        if walls.juts[edge]:
            share = np.clip(-(offset * way).sum(axis=1) / (way**2).sum(axis=1), 0, 1)
            gap = np.minimum(((offset + share[:, None] * way) ** 2).sum(axis=1) / blur**2, 1)
            clear = gap * (2 - gap)
        before, after = _cross(tangent, offset), _cross(tangent, offset + way)
        is_through = (before > 0) & (after <= 0)
        meeting = (
            (offset + way * (before / np.where(is_through, before - after, 1))[:, None]) @ tangent / length
        )
        is_through &= np.abs(meeting - 0.5) <= 0.5 + 1e-12
        sight[pairs] = np.minimum(sight[pairs], clear * ~is_through)
    return sight


def shepard_factor(walls: Walls, kernel: Kernel, place: Floats) -> Floats:
    """Rows of Γ = ∫K and G = ∫∇K over the floor in sight: the whole kernel's, less what lies behind walls."""
    near, shepard = near_edges(walls, place), np.tile([1.0, 0, 0], (len(place), 1))
    # In radii, and from the foot of the perpendicular: the chord of each edge within the kernel.
    height = near.height / kernel.radius
    half = np.sqrt(np.maximum(1 - height**2, 0))
    ends = np.clip(
        np.column_stack([-near.along, near.length - near.along]) / kernel.radius,
        -half[:, None],
        half[:, None],
    )
    is_chord = (height > 0) & (height < 1) & ((kernel.dimension == 1) | (ends[:, 0] < ends[:, 1]))
    for rows in _batches(near.k, is_chord):
        tangent = near.tangent[rows]
        if kernel.dimension == 1:
            lost, towards = np.moveaxis(kernel.within[-1] - _within(kernel, height[rows]), -1, 0)
            sideways = np.zeros_like(lost)
        else:
            cuts, is_lit = _lit_stretches(tangent, height[rows], ends[rows], walls.hide)
            lost, towards, sideways = (_behind(kernel, height[rows][..., None], cuts) * is_lit).sum(axis=-1)
        gradient = towards[..., None] * tangent[..., ::-1] * [1, -1] + sideways[..., None] * tangent
        shepard[near.k[rows[:, 0]]] -= np.column_stack(
            [lost.sum(axis=1), gradient.sum(axis=1) / kernel.radius]
        )
    return shepard


def _within(kernel: Kernel, q: Floats) -> Floats:
    knots = np.linspace(0, 1, len(kernel.within))
    return np.stack([np.interp(q, knots, column) for column in kernel.within.T], axis=-1)


def _lit_stretches(tangent: Floats, height: Floats, ends: Floats, may_hide: bool) -> tuple[Floats, Mask]:
    """The chords [particle, chord], cut at its foot and its shadows, and which parts are in sight."""
    # The ends of every other chord, as [particle, chord, other, end], in depth towards this one and along it.
    normal = tangent[..., ::-1] * [1, -1]
    points = height[..., None, None] * normal[:, :, None] + ends[..., None] * tangent[:, :, None]
    depth, along = (np.einsum("pca,poea->pcoe", axis, points) for axis in (normal, tangent))
    # Only the part between the particle and this chord's line casts a shadow on it.
    level = height[..., None, None]
    kept = np.clip(depth, 1e-9 * level, (1 - 1e-9) * level)
    rise = np.diff(depth)
    along = along + (kept - depth) * np.diff(along) / np.where(rise == 0, np.inf, rise)
    casts = ((np.diff(kept) != 0) | (kept == depth).all(axis=-1, keepdims=True)) & may_hide
    casts &= ~np.eye(height.shape[1], dtype=bool)[..., None]
    shadows = np.where(casts, np.sort(level * along / kept), np.inf)
    cuts = np.concatenate([ends, 0 * ends[..., :1], shadows.reshape(*height.shape, -1)], axis=-1)
    cuts = np.sort(np.clip(cuts, ends[..., :1], ends[..., 1:]))
    middles = (cuts[:, :, None, 1:] + cuts[:, :, None, :-1]) / 2
    return cuts, ~((shadows[..., :1] < middles) & (middles < shadows[..., 1:])).any(axis=2)


def _behind(kernel: Kernel, height: Floats, cuts: Floats) -> Floats:
    """∫K, and ∫∇K towards the wall and along it, behind each stretch: its sector, less a triangle."""
    (whole, whole_slope), distance = kernel.within[-1], np.hypot(height, cuts)
    sector = np.diff(
        [whole * np.arctan2(cuts, height), whole_slope * cuts / distance, -whole_slope * height / distance]
    )
    for node, weight in zip(*np.polynomial.legendre.leggauss(5), strict=True):
        along = cuts[..., :-1] + np.diff(cuts) * (node + 1) / 2
        distance = np.hypot(height, along)
        near, slope = np.moveaxis(_within(kernel, distance), -1, 0)
        sector -= (
            weight * height * np.diff(cuts) / 2 * [near, slope * height / distance, slope * along / distance]
        )
    return np.asarray(sector)


def slid_along_walls(walls: Walls, braking: float, place: Floats, velocity: Floats) -> Floats:
    """The nearest velocity v with n·v ≤ |V| (d − standoff)⁺/braking, for each wall at d along n."""
    near, slid = near_edges(walls, place), velocity.copy()
    gap = near.distance - walls.standoffs[near.edge]
    for rows in _batches(near.k, (near.distance > 0) & (gap < braking)):
        distance, wish = near.distance[rows], velocity[near.k[rows[:, 0]]]
        normal, speed = -near.away[rows] / distance[..., None], np.hypot(*wish.T)[:, None]
        # A point on or behind a nearer wall sets no limit, which would stop whoever slides to a corner.
        depth = distance[:, :, None] * (normal @ normal.swapaxes(1, 2))
        is_hidden = (distance[:, None] < distance[:, :, None]) & (depth > (1 - 1e-6) * distance[:, None])
        bound = np.where(is_hidden.any(axis=2), 2 * speed, speed * np.maximum(gap[rows], 0) / braking)
        # The answer is the wish itself, its projection on one limit, or a corner where two meet.
        excess = (normal * wish[:, None]).sum(axis=2) - bound
        candidates = [wish, 0 * wish, *(wish[:, None] - excess[..., None] * normal).swapaxes(0, 1)]
        for one, two in itertools.combinations(range(rows.shape[1]), 2):
            sine = _cross(normal[:, one], normal[:, two])[:, None]
            corner = (bound[:, one, None] * normal[:, two] - bound[:, two, None] * normal[:, one])[:, ::-1]
            candidates.append(corner * [1, -1] / np.where(np.abs(sine) > 1e-9, sine, np.inf))
        options = np.stack(candidates, axis=1)
        is_allowed = (options @ normal.swapaxes(1, 2) <= (bound + 1e-10 * speed)[:, None]).all(axis=2)
        best = np.where(is_allowed, ((options - wish[:, None]) ** 2).sum(axis=2), np.inf).argmin(axis=1)
        slid[near.k[rows[:, 0]]] = options[np.arange(len(rows)), best]
    return slid
