"""What each kind of source shows in an area and at a line, frame by frame."""

import math
import warnings
from typing import NamedTuple

import numpy as np
import shapely

from jostle.geometry.lines import passings
from jostle.geometry.shapes import Shape
from jostle.geometry.storeys import storey_at
from jostle.results import ContinuumResult, CoupledResult, Result, Trajectories
from jostle.results.result import in_detail, particles_of, problem_of
from jostle.results.tracks.gaps import SPARSE_INTERVAL, row_interval
from jostle.results.tracks.trajectories import trajectories_of
from jostle.support.arrays import Floats, Mask
from jostle.support.errors import InputError

# A crowd that is not counted in people crosses a line in this many equal shares.
_SHARES = 1000
_INSTANTS = 200  # of a mean between frames
# Speeds over this many seconds each way leave out the sway of heads in a queue.
STRIDE = 1.0


class Presence(NamedTuple):
    times: Floats
    mass: Floats  # in the area
    timed_mass: Floats  # the part of it whose speed is known
    travel: Floats  # mass times speed

    def means(self, within: Mask, size: float) -> dict[str, float | None]:
        """Over some frames, in an area of this size."""
        timed = self.timed_mass[within].sum()
        density = self.mass[within].mean() / size if within.any() else None
        return {"density": density, "speed": self.travel[within].sum() / timed if timed > 0 else None}

    def density_and_speed(self, span: Floats, size: float) -> tuple[float, float]:
        """Means over a span of time. They count between the frames too, and so change smoothly with it."""
        instants = np.linspace(span[0], span[1], _INSTANTS)
        mass, travel = (np.interp(instants, self.times, each).mean() for each in (self.mass, self.travel))
        return float(mass / size), float(travel / mass) if mass > 0 else np.nan


class Passage(NamedTuple):
    times: Floats  # of each crossing, in order
    each: float  # the mass of one
    total: float


def middle_of(passage: Passage) -> tuple[int, tuple[float, float]]:
    """How many cross after the one at 10% up to the one at 90%, and when those two do."""
    low, high = (math.ceil(share * len(passage.times) - 1e-9) - 1 for share in (0.1, 0.9))
    return high - low, (passage.times[low], passage.times[high])


def flows(passage: Passage) -> dict[str, float]:
    times, figures = passage.times, {"crossings": passage.total}
    if len(times):
        figures |= {"first_crossing": times[0], "last_crossing": times[-1]}
        spans = {"flow": (len(times) - 1, (times[0], times[-1])), "flow_10_90": middle_of(passage)}
        figures |= {name: passage.each * count / (b - a) for name, (count, (a, b)) in spans.items() if b > a}
    return figures


def presence(source: Result | Trajectories, area: Shape, window: float) -> Presence:
    if isinstance(source, Trajectories):
        frames = np.arange(source.frame.min(), source.frame.max() + 1)
        inside = shapely.contains_xy(area, *source.position.T)
        speed, frame = np.hypot(*source.velocity(window)[inside].T), source.frame[inside] - frames[0]
        weights = None, ~np.isnan(speed), np.nan_to_num(speed)
        sums = (np.bincount(frame, each, len(frames)).astype(float) for each in weights)
        return Presence(frames / source.frame_rate, *sums)
    if isinstance(source, ContinuumResult):
        share = shares_within(source, area)
        mass = np.nan_to_num(source["density"] * source["floor_area"]).reshape(len(source.times), -1) * share
        speed = np.nan_to_num(source["speed"]).reshape(mass.shape)
    else:
        position = source["position"].to_numpy()
        y = position[..., 1] if position.shape[2] == 2 else 0.5
        mass = shapely.contains_xy(area, position[..., 0], y) * source["mass"].to_numpy()
        speed = np.nan_to_num(np.linalg.norm(_particle_velocity(source, window), axis=2))
    return Presence(source.times, mass.sum(axis=1), mass.sum(axis=1), (mass * speed).sum(axis=1))


def shares_within(fields: Result, area: Shape) -> Floats:
    """[cell]: how much of its floor lies in the area."""
    grid, floor = problem_of(fields).grid, problem_of(fields).floor.shape
    return np.asarray(grid.cover(floor.intersection(area))[0] / np.maximum(grid.cover(floor)[0], 1e-300))


def _particle_velocity(walkers: Result, window: float) -> Floats:
    """Averaged over the window, as a measured one is, where frames are saved often enough for that."""
    velocity = walkers["velocity"]
    steps = int(window / np.diff(walkers.times).max(initial=1e-300) + 0.5) if len(walkers.times) > 1 else 0
    if steps == 0 or not problem_of(walkers).units.counts_people:
        return velocity.to_numpy()
    frames = min(2 * steps + 1, len(walkers.times))
    return velocity.rolling(time=frames, center=True, min_periods=1).mean().to_numpy()


def counted_passage(result: Result, line: str) -> Passage:
    """From the solver's own count, which is exact at each step and taken as even in between."""
    problem_of(result).warn_of_blind_line(line)
    counted = in_detail(result, "passed").sel(line=line)
    return passage_of(result, counted["time"].to_numpy(), counted.to_numpy())


def passage_of(result: Result, times: Floats, count: Floats) -> Passage:
    passed = np.maximum.accumulate(count)
    each = 1.0 if problem_of(result).units.counts_people else passed[-1] / _SHARES
    levels = (np.arange(round(passed[-1] / each) if each else 0) + 0.5) * each
    return Passage(np.interp(levels, passed, times), each, float(passed[-1]))


def warn_if_sparse(tracks: Trajectories) -> None:
    if (interval := row_interval(tracks)) > SPARSE_INTERVAL:
        warnings.warn(
            f"{tracks.name}: its frames are {interval:g} s apart, so the count misses whoever cuts a corner "
            "or leaves between two; in a scenario, add a [[line]] or lower time.save_every",
            stacklevel=4,
        )


def _is_among_particles(result: Result, line: Floats) -> bool:
    """Whether everyone who crosses is a particle in the frames before and after."""
    problem, speeds = problem_of(result), np.linalg.norm(result["particle_velocity"].fillna(0), axis=2)
    around = shapely.LineString(line).buffer(speeds.max(initial=0) * problem.schedule.interval)
    outside = around.intersection(problem.floor.shape).difference(problem.coupled_region)
    return bool(speeds.size and outside.area <= 1e-9 * around.area)


def tracked_passage(source: Result | Trajectories, line: Floats) -> Passage:
    """Each person's first crossing, in either direction, timed at the first frame beyond the line.

    That is PedPy's rule. Between sparse frames it would be late by up to a whole one, so there the time is
    interpolated.
    """
    if isinstance(source, Trajectories):
        tracks, each, periods = source, 1.0, np.zeros(2)
    elif isinstance(source, CoupledResult) and not _is_among_particles(source, line):
        remedy = "add it as a [[line]] and run again"
        raise InputError(f"a coupled run has no tracks all along this line; {remedy}")
    elif dots := particles_of(source):
        tracks = trajectories_of(dots)
        each = float(source["mass"].mean())
        periods = problem_of(source).floor.periods
        if problem_of(source).units.counts_people:
            warn_if_sparse(tracks)
    else:
        remedy = "add this one as a [[line]] and run again"
        raise InputError(f"a continuum counts only at its scenario's lines; {remedy}")
    start, move = tracks.position[:-1], np.diff(tracks.position, axis=0)
    move -= periods * np.round(move / np.where(periods > 0, periods, 1))
    is_step = np.diff(tracks.person) == 0
    if isinstance(source, Result) and (storeys := problem_of(source).floor.storeys):
        is_step &= np.diff(storey_at(storeys, tracks.position)) == 0
    shares = passings(line, start, start + move, np.append(True, ~is_step)[:-1])
    rows = np.flatnonzero(~np.isnan(shares) & is_step)
    rows = rows[np.unique(tracks.person[rows], return_index=True)[1]]
    before, after = tracks.time[rows], tracks.time[rows + 1]
    is_sparse = row_interval(tracks) > SPARSE_INTERVAL
    times = np.sort(before + shares[rows] * (after - before) if is_sparse else after)
    return Passage(times, each, each * len(times))
