"""Lane order: how far opposed streams have sorted themselves across a corridor.

Each person goes one way or the other along the corridor, d = ±1. The order is the mean, over people, of the
squared mean d of the others within 0.3 m across it: 1 in clean lanes, and 0 in an even mixture of many.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from jostle.geometry.shapes import Shape
from jostle.results import ContinuumResult, Result, Trajectories
from jostle.results.result import problem_of
from jostle.support.arrays import Floats, Ints, Mask

HALF_WIDTH = 0.3  # m
# With less than this share going against the rest, the flow is one-way.
_LEAST_OPPOSED = 0.05
_LARGEST_TILT = np.radians(15)


class Walkers(NamedTuple):
    """A row for each person, or each phase of a cell, in each frame, in the order of the frames."""

    frame: Ints
    position: Floats
    heading: Floats  # of unit length
    mass: Floats


class Lanes(NamedTuple):
    order: float
    shuffled: float  # what is expected if each frame's directions are dealt at random
    axis: Floats  # along the corridor


def lanes_in(source: Result | Trajectories, area: Shape, within: Mask) -> Lanes | None:
    """Over the frames that are `within`. None unless people walk both ways, on a floor in metres."""
    if isinstance(source, Trajectories):
        walkers = _tracked_walkers(source, area, within)
    elif problem_of(source).units.counts_people and source.scenario.domain.dimension == 2:
        walkers = _simulated_walkers(source, area, within)
    else:
        return None
    axis = _corridor_axis(walkers, area)
    direction = np.where(walkers.heading @ axis < 0, -1.0, 1.0)
    if not abs(walkers.mass @ direction) < (1 - 2 * _LEAST_OPPOSED) * walkers.mass.sum():
        return None
    across = walkers.position @ [-axis[1], axis[0]]
    sums = sum(
        _order_sums(across[rows], direction[rows], walkers.mass[rows], isinstance(source, ContinuumResult))
        for rows in _frames(walkers.frame)
    )
    order, shuffled, mass = np.asarray(sums)
    return Lanes(order / mass, shuffled / mass, axis) if mass else None


def _corridor_axis(walkers: Walkers, area: Shape) -> Floats:
    """The main axis of the headings, or a side of the area that is near it: stepping aside tilts them all."""
    axis = np.linalg.eigh((walkers.mass[:, None] * walkers.heading).T @ walkers.heading)[1][:, 1]
    sides = np.diff(shapely.get_coordinates(area.oriented_envelope), axis=0)
    sides /= np.hypot(*sides.T)[:, None]
    side = sides[(sides @ axis).argmax()]
    return np.asarray(side if side @ axis > np.cos(_LARGEST_TILT) else axis)


def _tracked_walkers(tracks: Trajectories, area: Shape, within: Mask) -> Walkers:
    """A person's heading leads from where they first are in the area to where they last are."""
    rows = np.flatnonzero(shapely.contains_xy(area, *tracks.position.T))
    _, first, owner, counts = np.unique(tracks.person[rows], True, True, True)
    way = (tracks.position[rows[first + counts - 1]] - tracks.position[rows[first]])[owner]
    frame = tracks.frame[rows] - tracks.frame.min()
    order = np.argsort(frame, kind="stable")
    order = order[within[frame[order]]]
    return _walking(frame[order], tracks.position[rows[order]], way[order], np.ones(len(order)))


def _simulated_walkers(result: Result, area: Shape, within: Mask) -> Walkers:
    desired = result["desired_velocity"].to_numpy()[within]
    if isinstance(result, ContinuumResult):
        points = problem_of(result).grid.points()
        cells = np.flatnonzero(shapely.intersects_xy(area, *points.T))
        desired = np.moveaxis(desired.reshape(*desired.shape[:3], len(points))[..., cells], 2, -1)
        mass = (result["phase_density"] * result["floor_area"]).to_numpy()[within]
        mass = mass.reshape(*mass.shape[:2], len(points))[..., cells]
        frame, phase, cell = np.nonzero(mass > 0)
        return _walking(frame, points[cells[cell]], desired[frame, phase, cell], mass[frame, phase, cell])
    position = result["position"].to_numpy()[within]
    frame, particle = np.nonzero(shapely.contains_xy(area, position[..., 0], position[..., 1]))
    mass = result["mass"].to_numpy()[particle]
    return _walking(frame, position[frame, particle], desired[frame, particle], mass)


def _walking(frame: Ints, position: Floats, way: Floats, mass: Floats) -> Walkers:
    """Without those who stand."""
    length = np.hypot(*way.T)
    walks = length > 0
    return Walkers(frame[walks], position[walks], way[walks] / length[walks, None], mass[walks])


def _frames(frame: Ints) -> Iterator[slice]:
    ends = np.append(np.flatnonzero(np.diff(frame)) + 1, len(frame))
    return map(slice, np.append(0, ends[:-1]), ends)


def _order_sums(across: Floats, direction: Floats, mass: Floats, is_continuum: bool) -> Floats:
    """Of one frame: mass times order, mass times shuffled order, and the mass that has neighbours."""
    order = np.argsort(across)
    across, direction, mass = across[order], direction[order], mass[order]
    low, high = (np.searchsorted(across, across + side * (HALF_WIDTH + 1e-9)) for side in (-1, 1))
    running = np.cumsum(np.pad([mass, mass * direction], ((0, 0), (1, 0))), axis=1)
    near, net = running[:, high] - running[:, low] - (0 if is_continuum else [mass, mass * direction])
    others, mean = high - low - 1, mass @ direction / mass.sum()
    # The variance of the mean of a sample that is drawn without replacement.
    scatter = 0 if is_continuum else (len(mass) - others) / np.maximum(others * (len(mass) - 1), 1)
    weight = mass * ((near > 0) & (is_continuum | (others > 0)))
    squares = np.minimum((net / np.where(weight > 0, near, 1)) ** 2, 1)
    return np.array([weight @ squares, (weight * (mean**2 + (1 - mean**2) * scatter)).sum(), weight.sum()])
