"""Ways between walls that are too narrow to use: finding them, and the fewest that must stay open."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
import shapely.affinity
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import cKDTree

from jostle.geometry.floor import SIDES, Floor
from jostle.geometry.shapes import Shape, edge_lines, outline_edges, polygons_of
from jostle.support.arrays import Floats, Ints, Mask

# As shares of the narrowest width allowed: what is mere rounding, how far a filling reaches into the walls,
# by how much a door may fall short, and the least thickness of a filling.
_ROUNDING, _OVERLAP, _SLACK, _THINNEST = 1e-7, 1e-5, 1e-4, 0.08
# The sine of the angle by which a chord may lean from the normals of its corner.
_LEAN = 0.5
_ALIKE = 0.1  # of the narrowest width: the distance within which two chords' ends count as the same
_CORNERS_AT_ONCE = 500


class Gap(NamedTuple):
    filling: Shape  # the obstacle that closes it
    width: float  # at its narrowest


@functools.lru_cache(maxsize=8)
def gaps_of(floor: Floor, narrowest: float, open_sides: tuple[str, ...]) -> Sequence[Gap]:
    """The passages below this width. A corner or a niche leads nowhere, and so is none.

    Chords shorter than `narrowest` cut the floor into pieces. A gap is a run of chords, and of pieces
    too narrow to stand in, that has two mouths or more. A morphological opening would not do: it rounds
    every corner, and its discs meet through a short neck.
    """
    narrowest = min(narrowest, 2 * float(floor.lengths.max()))
    sides = [side for side, (axis, _) in SIDES.items() if side in open_sides or "xy"[axis] in floor.periodic]
    margin, wide = _OVERLAP * narrowest, (1 - _SLACK) * narrowest
    openings = shapely.union_all([floor.side_line(side).buffer(margin) for side in sides])
    # Far from the origin, as in a survey's coordinates, a buffer this thin is not reliable.
    origin = floor.box[:, 0]
    shape, openings = shapely.transform([floor.shape, openings], lambda points: points - origin)
    shapely.prepare(shape)
    chords = _chords(shape, wide, openings)
    if not len(chords):
        return []
    cuts = shapely.buffer(chords, margin, cap_style="square")
    pieces = shapely.get_parts(shape.difference(shapely.union_all(cuts)))
    narrow = pieces[~shapely.intersects(openings, pieces) & ~_hold_a_disc(pieces, wide / 2)]
    runs = shapely.get_parts(shapely.union_all([*cuts, *_grown(narrow, margin)]))
    fillings = []
    for run, mouths in zip(runs, _mouths(runs, shape), strict=True):
        if len(mouths) > 1:
            first, second = shapely.STRtree(mouths).query(mouths, "dwithin", _THINNEST * narrowest)
            filling = shapely.simplify(run, margin / 4)
            fillings.append(_grown(filling, _THINNEST * narrowest / 2) if any(first != second) else filling)
    fillings = polygons_of(shapely.union_all(fillings))
    widths = np.full(len(fillings), np.inf)
    chord, filled = shapely.STRtree(fillings).query(chords, "intersects")
    np.minimum.at(widths, filled, shapely.length(chords[chord]))
    placed = shapely.transform(np.array(fillings, object), lambda points: points + origin)
    gaps = [Gap(filling, float(width)) for filling, width in zip(placed, widths, strict=True)]
    return sorted(gaps, key=lambda gap: gap.filling.bounds)


def _chords(floor: Shape, longest: float, openings: Shape) -> Shape:
    """An array of the lines across the floor from each jutting corner, square to the walls that it faces."""
    edges, juts = outline_edges(floor)
    starts, tangents, lengths = edges[:, :2], edges[:, 2:4], edges[:, 4]
    sizes = shapely.get_num_coordinates(shapely.remove_repeated_points(shapely.get_rings(polygons_of(floor))))
    before = np.arange(len(edges)) - 1
    before[np.cumsum(sizes - 1) - (sizes - 1)] += sizes - 1
    arriving, rounding = tangents[before], _ROUNDING * longest
    lines = edge_lines(edges)
    walls = shapely.STRtree(np.where(shapely.covers(openings, lines), np.array(None), lines))

    def from_corners(corners: Ints) -> Floats:
        around = shapely.box(*(starts[corners] - longest).T, *(starts[corners] + longest).T)
        corner, edge = walls.query(around)
        corner = corners[corner]
        offset = starts[corner] - starts[edge]
        along = _dot(offset, tangents[edge])
        # The nearest point of a wall is within an edge, or at a corner that both its edges lead away from.
        is_nearest = (along <= lengths[edge]) & ((along >= 0) | (_dot(offset, arriving[edge]) >= -rounding))
        corner, edge, offset, along = (each[is_nearest] for each in (corner, edge, offset, along))
        across = np.maximum(along, 0)[:, None] * tangents[edge] - offset
        width = np.hypot(*across.T)
        lean = np.maximum(_dot(across, tangents[corner]), -_dot(across, arriving[corner]))
        is_short = (rounding < width) & (width < longest) & (lean <= _LEAN * width)
        start, across = starts[corner[is_short], None], across[is_short, None]
        inner = shapely.linestrings(start + across * np.array([[0.01], [0.99]]))
        return np.asarray((start + across * np.array([[0], [1]]))[shapely.contains_properly(floor, inner)])

    batches = np.array_split(np.flatnonzero(juts), juts.sum() // _CORNERS_AT_ONCE + 1)
    ends = np.concatenate([from_corners(batch) for batch in batches])
    # Fine curves give thousands that cross each other. Of those that nearly coincide, the shortest will do.
    ends = ends[np.argsort(np.hypot(*(ends[:, 1] - ends[:, 0]).T), kind="stable")]
    chords, is_kept = shapely.linestrings(ends), np.ones(len(ends), bool)
    alike = cKDTree(ends.reshape(-1, 4))
    for k in range(len(ends)):
        if is_kept[k]:
            is_kept[alike.query_ball_point(ends[k].ravel(), _ALIKE * longest)] = False
            is_kept[k] = True
    return chords[is_kept]


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", first, second))


def _grown(shapes: Shape, distance: float) -> Shape:
    return shapely.buffer(shapes, distance, join_style="mitre", mitre_limit=2)


def _hold_a_disc(pieces: Shape, radius: float) -> Mask:
    area, disc = shapely.area(pieces), np.pi * radius**2
    # More area than lies within a radius of the outline spares the erosion of a whole hall.
    holds = area > radius * shapely.length(pieces) + disc * shapely.get_num_interior_rings(pieces)
    unsure = ~holds & (area >= disc)
    holds[unsure] = ~shapely.is_empty(shapely.buffer(pieces[unsure], -radius))
    return np.asarray(holds)


def _mouths(runs: Shape, floor: Shape) -> list[list[Shape]]:
    """For each of some separate areas, the stretches of its outline that cross the floor."""
    crossing = shapely.get_parts(shapely.MultiPolygon(list(runs)).boundary.intersection(floor))
    lines = shapely.MultiLineString(list(crossing[shapely.length(crossing) > 0]))
    stretches = shapely.get_parts(shapely.line_merge(lines))
    mouths: list[list[Shape]] = [[] for _ in runs]
    for stretch, run in shapely.STRtree(runs).query_nearest(shapely.get_point(stretches, 0)).T:
        mouths[run].append(stretches[stretch])
    return mouths


class Rooms:
    """A floor as a graph. Its `parts` are the gaps' fillings, and then the rooms between them."""

    def __init__(self, floor: Floor, gaps: Sequence[Gap]) -> None:
        self._widths = np.array([gap.width for gap in gaps])
        fillings = shapely.MultiPolygon([gap.filling for gap in gaps])
        rooms = polygons_of(floor.shape.difference(fillings))
        self.parts = np.array([*fillings.geoms, *rooms])
        shapely.prepare(self.parts)
        margin = 1e-12 * np.abs(floor.box).max()
        links = [shapely.STRtree(self.parts[: len(gaps)]).query(self.parts[len(gaps) :], "dwithin", margin)]
        for shift in np.diag(floor.periods)[floor.periods > 0]:
            beyond = [shapely.affinity.translate(room, *shift) for room in rooms]
            links.append(shapely.STRtree(self.parts).query(np.array(beyond, object), "dwithin", margin))
        room, other = np.hstack(links)
        self._links = (room + len(gaps), other)

    def at(self, shapes: Shape) -> Ints:
        """The parts that any of an array of shapes meets."""
        return np.asarray(np.unique(shapely.STRtree(shapes).query(self.parts, "intersects")[0]))

    def gaps_needed(self, starts: Ints, goals: Ints, is_open: Mask) -> Mask:
        """The gaps on a way from each part in `starts` to any in `goals`: open ones, or else wide ones."""
        costs = np.full(len(self.parts), 1e-9)
        costs[: len(is_open)][~is_open] = (self._widths.max() / self._widths[~is_open]) ** 2
        graph = sparse.csr_matrix((costs[self._links[1]], self._links), (len(costs),) * 2)
        distance, onward, _ = csgraph.dijkstra(graph, False, goals, return_predecessors=True, min_only=True)
        is_used = np.zeros(len(costs), bool)
        for part in starts[np.isfinite(distance[starts])]:
            while part >= 0 and not is_used[part]:
                is_used[part], part = True, onward[part]
        return is_used[: len(is_open)]
