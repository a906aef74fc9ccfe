"""People's tracks, measured or simulated, in metres and seconds."""

import functools
import numbers
import warnings
from dataclasses import dataclass

import numpy as np
import shapely

from jostle.geometry.shapes import parse_area
from jostle.results.result import ParticleResult, problem_of
from jostle.support.arrays import Floats, Ints
from jostle.support.errors import InputError
from jostle.support.limits import LARGEST, MAX_TRACKED_FRAMES

# Speeds are taken over this long before and after each frame, which spans about one step's sway.
SPEED_WINDOW = 0.32


@dataclass(frozen=True, eq=False, repr=False)
class Trajectories:
    """Tracks of people, with one row for each person in each frame, in order of person and then frame.

    Parameters
    ----------
    person : ndarray of int
        The person's number in each row.
    frame : ndarray of int
        The frame's number in each row. Frame 0 is at t = 0.
    position : ndarray
        [x, y] in each row, in m.
    frame_rate : float
        Frames per second.
    walkable : str, optional
        The floor as WKT, in m.
    name : str
        The name that figures and messages give them.

    Examples
    --------
    >>> import numpy as np
    >>> frames = np.arange(3)
    >>> tracks = jostle.Trajectories(np.zeros(3, int), frames, np.outer(frames, [0.5, 0]), frame_rate=2)
    >>> tracks.velocity()[1].tolist(), tracks.positions_at(1.0).tolist()
    ([1.0, 0.0], [[1.0, 0.0]])
    """

    person: Ints
    frame: Ints
    position: Floats  # [row, (x, y)]
    frame_rate: float
    walkable: str | None = None  # WKT
    name: str = "trajectories"

    def __post_init__(self) -> None:
        self._check_columns()
        order = np.lexsort((self.frame, self.person))
        for column, kind in (("person", np.int64), ("frame", np.int64), ("position", float)):
            object.__setattr__(self, column, np.asarray(getattr(self, column), kind)[order])
        repeated = np.flatnonzero((np.diff(self.person) == 0) & (np.diff(self.frame) == 0))
        if len(repeated):
            person, frame = self.person[repeated[0]], self.frame[repeated[0]]
            raise InputError(f"{self.name}: person {person} has two rows for frame {frame}; keep one")

    def _check_columns(self) -> None:
        if not (len(self.person) == len(self.frame) > 0 and np.shape(self.position) == (len(self.frame), 2)):
            raise InputError(f"{self.name}: no trajectories; each row needs a person, a frame, x and y")
        if not (1 / LARGEST < self.frame_rate < LARGEST and (np.abs(self.position) <= LARGEST).all()):
            raise InputError(f"{self.name}: the frame rate must be above 0, and it and every position finite")
        for column in (self.person, self.frame):
            if not ((np.abs(column) < 2**63) & (column == np.round(column))).all():
                raise InputError(f"{self.name}: every person and frame must be a whole number")
        if (span := np.ptp(np.asarray(self.frame, float))) > MAX_TRACKED_FRAMES:
            fault = f"it spans {span:,.0f} frames, and the limit is {MAX_TRACKED_FRAMES:,}"
            raise InputError(f"{self.name}: {fault}; check its frames or times")

    def __repr__(self) -> str:
        span = f"t = {self.time.min():g} to {self.time.max():g} s"
        return f"<Trajectories '{self.name}': {len(np.unique(self.person))} people, {span}>"

    @property
    def time(self) -> Floats:
        """The time of each row, in s."""
        return self.frame / self.frame_rate

    @functools.cached_property
    def points_outside(self) -> int:
        """How many positions lie off the walkable area, as a few in real recordings do."""
        if self.walkable is None:
            return 0
        return int((~shapely.intersects_xy(parse_area(self.walkable), *self.position.T)).sum())

    def velocity(self, window: float = SPEED_WINDOW) -> Floats:
        """The velocity in each row, by central differences, or by one-sided ones at the ends of a track.

        Parameters
        ----------
        window : float
            The time that a difference spans each way, in s.

        Returns
        -------
        ndarray
            [row, component], in m/s. It is NaN where a track is too short.
        """
        check_speed_window(window)
        rows = np.arange(len(self.frame))
        steps = max(round(min(window * self.frame_rate, len(rows))), 1)
        before, after = (np.clip(rows + shift, 0, rows[-1]) for shift in (-steps, steps))
        before = np.where((self.person[before] == self.person) & (rows - before == steps), before, rows)
        after = np.where((self.person[after] == self.person) & (after - rows == steps), after, rows)
        elapsed = np.where(after > before, self.time[after] - self.time[before], np.nan)
        return np.asarray((self.position[after] - self.position[before]) / elapsed[:, None])

    def positions_at(self, time: float) -> Floats:
        """Everyone's position at one time, fit for a group's `positions`.

        Parameters
        ----------
        time : float
            The time, in s. The nearest frame is taken.

        Returns
        -------
        ndarray
            One row [x, y] for each person, in m. Anyone who is in a wall is moved just out of it.
        """
        if not isinstance(time, numbers.Real) or not np.isfinite(time):
            raise InputError(f"time = {time!r}: give a number of seconds")
        points: Floats = self.position[self.frame == round(time * self.frame_rate)]
        if len(points) == 0:
            span = f"{self.time.min():g} to {self.time.max():g} s"
            raise InputError(f"time = {time:g}: nobody is in {self.name} then; it spans {span}")
        if self.walkable is None:
            return points
        paths = shapely.shortest_line(parse_area(self.walkable).buffer(-0.01), shapely.points(points))
        return np.asarray(shapely.get_coordinates(paths)[::2])


def check_speed_window(window: float) -> None:
    if not (isinstance(window, numbers.Real) and 0 < window <= LARGEST):
        raise InputError(f"speed window = {window!r}: give a time above 0, and at most {LARGEST:g}")


def trajectories_of(walkers: ParticleResult) -> Trajectories:
    """The frames of a run that fall on its regular saving times. A 1-D run lies along y = 0.5."""
    rate = 1 / problem_of(walkers).schedule.interval
    frames = walkers.times * rate
    is_regular = np.abs(frames - frames.round()) < 1e-6
    position = walkers["position"].to_numpy()
    present = ~np.isnan(position[..., 0])
    if present[~is_regular].any():
        times = ", ".join(f"{time:g}" for time in walkers.times[~is_regular])
        message = f"the frame at t = {times} is off the regular frame rate, and is left out"
        warnings.warn(message, stacklevel=2)
    frame, particle = np.nonzero(present & is_regular[:, None])
    points = np.full((len(frame), 2), 0.5)
    points[:, : position.shape[2]] = position[frame, particle]
    floor = shapely.to_wkt(shapely.union_all(problem_of(walkers).floor.shape.geoms), rounding_precision=-1)
    person = walkers["particle"].to_numpy()[particle]
    return Trajectories(person, frames.round()[frame], points, rate, floor, walkers.scenario.name)
