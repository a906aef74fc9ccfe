"""What tracks show of a recording itself: who came and went, and where the cameras' view ends."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from jostle.geometry.shapes import Shape, is_clear, polygons_of
from jostle.results import Trajectories
from jostle.results.tracks.gaps import LONGEST_GAP, row_interval, with_gaps_filled
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.errors import InputError

# Lengths are in metres. Heads lean over walls by up to the first, and only so many may lie further off.
_LEANING, _MOST_ASTRAY = 0.25, 0.02
# Tracks begin and end within this of a view's edge. Heads keep at most as far from a wall.
_RAGGED = 0.75
# An edge of the view needs so many of those, and such a share of everyone.
_FEWEST, _LEAST_SHARE = 3, 0.05
_SAME_PERSON, _PEOPLE_FOLLOWED = 0.4, 40
_HEADING_OVER, _BRIEF = 0.5, 0.25  # seconds


def check_on_floor(tracks: Trajectories, floor: Shape, slack: float = _LEANING) -> None:
    points, fault = tracks.position, ""
    if (astray := 1 - shapely.intersects_xy(floor.buffer(slack), *points.T).mean()) > _MOST_ASTRAY:
        fault = f"{astray:.0%} of their points are in a wall or outside"
    elif (through := _share_through_walls(tracks, floor, slack)) > _LEAST_SHARE:
        fault = f"{through:.0%} of the people walk through a wall"
    if fault:
        spans = [
            "x from {0:.1f} to {2:.1f} and y from {1:.1f} to {3:.1f}".format(*bounds)
            for bounds in ((*points.min(axis=0), *points.max(axis=0)), floor.bounds)
        ]
        raise InputError(
            f"{tracks.name}: the tracks do not lie on their floor, since {fault}. They span {spans[0]}, and "
            f"the floor {spans[1]}; check the unit, the origin and the order of the axes"
        )


def _share_through_walls(tracks: Trajectories, floor: Shape, slack: float) -> float:
    """Of some of the people. To cut a corner is not to pass a wall, as the floor nearby joins both sides."""
    people = np.random.default_rng(0).permutation(np.unique(tracks.person))[:_PEOPLE_FOLLOWED]
    rows = np.flatnonzero(np.isin(tracks.person, people) & shapely.contains_xy(floor, *tracks.position.T))
    start, end = tracks.position[rows[:-1]], tracks.position[rows[1:]]
    lengths = np.hypot(*(end - start).T)
    # A longer step goes round a periodic floor, or follows a time out of view.
    steps = np.flatnonzero((np.diff(tracks.person[rows]) == 0) & (lengths > 0) & (lengths < 4 * slack))
    passing = set[int]()
    for step in steps[~is_clear(floor, start[steps], end[steps])] if len(steps) else ():
        near = floor.intersection(
            shapely.Point((start[step] + end[step]) / 2).buffer(lengths[step] / 2 + slack)
        )
        ends = shapely.points([start[step], end[step]])
        if not any(shapely.intersects(piece, ends).all() for piece in polygons_of(near)):
            passing.add(int(tracks.person[rows[step]]))
    return len(passing) / len(people)


class Edge(NamedTuple):
    """A side of the rectangle that holds the tracks."""

    normal: Floats  # outward
    reach: float  # of the farthest point along it
    seen_to: float  # how far everyone was surely seen
    has_entries: bool
    has_leavers: bool


class Sightings:
    """Arrays are by track. `first` and `last` are rows of `tracks`."""

    def __init__(self, tracks: Trajectories) -> None:
        self.tracks = tracks = with_gaps_filled(tracks)
        _, self.first, rows = np.unique(tracks.person, return_index=True, return_counts=True)
        self.last = self.first + rows - 1
        self.enters = tracks.frame[self.first] > tracks.frame.min()
        self.leaves = tracks.frame[self.last] < tracks.frame.max()
        interval = row_interval(tracks)
        self._ragged = _RAGGED + interval
        # For how long people may walk on in view after their last row, if that matters.
        self.unseen_time = interval * (interval > _BRIEF)

    @property
    def fewest(self) -> float:
        """That count as a way in or out, and not as tracks that were lost."""
        return min(max(_FEWEST, _LEAST_SHARE * len(self.first)), len(self.first) / 2, 3 * _FEWEST)

    @functools.cached_property
    def last_velocity(self) -> Floats:
        return self._velocity(np.maximum(self.last - self._heading_rows, self.first), self.last)

    @property
    def _heading_rows(self) -> int:
        return max(round(_HEADING_OVER * self.tracks.frame_rate), 1)

    def _velocity(self, earlier: Ints, later: Ints) -> Floats:
        elapsed = np.maximum(self.tracks.time[later] - self.tracks.time[earlier], 1e-9)
        return np.asarray((self.tracks.position[later] - self.tracks.position[earlier]) / elapsed[:, None])

    @functools.cached_property
    def edges(self) -> list[Edge]:
        """In turning order. The rectangle follows the axes, unless a turned one is much smaller."""
        points, along = self.tracks.position, np.array([1.0, 0.0])
        hull = shapely.multipoints(points[:: 1 + len(points) // 20_000]).convex_hull
        if (turned := hull.minimum_rotated_rectangle).area < 0.8 * hull.envelope.area:
            side = np.diff(shapely.get_coordinates(turned)[:2], axis=0)[0]
            along = side / np.hypot(*side)
        normals = along, along[::-1] * [-1, 1], -along, along[::-1] * [1, -1]
        reaches = (points @ np.transpose(normals)).max(axis=0)
        # [track, edge]: how far inside it each begins and ends. A track counts only for its nearest edge.
        first_velocity = self._velocity(self.first, np.minimum(self.first + self._heading_rows, self.last))
        depths, nearest = [], []
        for rows, onward, own in (
            (self.first, -first_velocity, self.enters),
            (self.last, self.last_velocity, self.leaves),
        ):
            depths.append(reaches - points[rows[own]] @ np.transpose(normals))
            nearest.append(
                (depths[-1] - self.unseen_time * onward[own] @ np.transpose(normals)).argmin(axis=1)
            )
        edges = []
        for k, (normal, reach) in enumerate(zip(normals, reaches.tolist(), strict=True)):
            near = [
                each[(each[:, k] < self._ragged) & (own == k), k]
                for each, own in zip(depths, nearest, strict=True)
            ]
            is_crossed = [len(each) >= self.fewest for each in near]
            cuts = [float(np.quantile(each, 0.75)) for each in itertools.compress(near, is_crossed)]
            edges.append(Edge(normal, reach, reach - max(cuts, default=-_RAGGED), *is_crossed))
        return edges

    @property
    def view(self) -> Shape:
        """Where nobody came or went, it goes on a little beyond the tracks, so as to reach a wall."""
        return self.rectangle([edge.seen_to for edge in self.edges])

    def rectangle(self, reaches: list[float]) -> Shape:
        sides = [reach * edge.normal for reach, edge in zip(reaches, self.edges, strict=True)]
        return shapely.Polygon([sides[k] + sides[k - 1] for k in range(4)])

    @functools.cached_property
    def successors(self) -> Ints:
        """The track in which each goes on after the tracker lost its person, or −1."""
        tracks, found = self.tracks, np.full(len(self.first), -1)
        lost, fresh = (
            np.flatnonzero(a & self._is_inside(b))
            for a, b in ((self.leaves, self.last), (self.enters, self.first))
        )
        if not (len(lost) and len(fresh)):
            return found
        tree = cKDTree(tracks.position[self.first[fresh]])
        for track, near in zip(
            lost, tree.query_ball_point(tracks.position[self.last[lost]], 2.0), strict=True
        ):
            others = np.setdiff1d(fresh[near], found)
            gap = tracks.time[self.first[others]] - tracks.time[self.last[track]]
            expected = tracks.position[self.last[track]] + gap[:, None] * self.last_velocity[track]
            miss = np.hypot(*(tracks.position[self.first[others]] - expected).T)
            miss[(gap <= 0) | (gap > LONGEST_GAP)] = np.inf
            found[track] = others[miss.argmin()] if miss.min(initial=np.inf) < _SAME_PERSON else -1
        return found

    def _is_inside(self, rows: Ints) -> Mask:
        """Away from every edge that people cross."""
        points = self.tracks.position[rows]
        crossed = [edge for edge in self.edges if edge.has_entries or edge.has_leavers]
        is_inside = np.ones(len(rows), bool)
        for edge in crossed:
            is_inside &= points @ edge.normal < edge.reach - self._ragged
        return is_inside
