"""Reading trajectories in the field's formats."""

import contextlib
import csv
import numbers
import os
import sqlite3
import warnings
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from jostle.geometry.shapes import as_wkt
from jostle.results.tracks.gaps import missing_frames
from jostle.results.tracks.tables import Table, parse_table
from jostle.results.tracks.trajectories import Trajectories
from jostle.scenario import load_floor_plan
from jostle.support.arrays import Floats
from jostle.support.errors import InputError
from jostle.support.reading import METRES, existing_file, metres_per, read_text

_NEWEST_JUPEDSIM = 3
_BELIEVABLE = (0.3, 12.0)  # m/s


def load_trajectories(
    path: str | os.PathLike[str],
    *,
    unit: str | None = None,
    frame_rate: float | None = None,
    walkable: Any = None,
) -> Trajectories:
    """Read PeTrack text, CSV, Data Archive HDF5 or JuPedSim SQLite.

    `unit` and `frame_rate` are needed if the file does not state them, and are never guessed. `walkable` is
    WKT in metres or a floor plan's file; points outside it are counted in a warning.
    """
    path = existing_file(path)
    if not (frame_rate is None or (isinstance(frame_rate, numbers.Real) and 0 < frame_rate < np.inf)):
        raise InputError(f"frame_rate = {frame_rate!r}: give a number above 0")
    if isinstance(walkable, os.PathLike) or str(walkable).lower().endswith((".wkt", ".dxf")):
        walkable = load_floor_plan(walkable).walkable
    try:
        table = _read(path)
        frame, rate = _frames(table, frame_rate)
        floor = table.walkable if walkable is None else walkable
        position = table.position * _scale(table.unit, unit)
        tracks = Trajectories(
            table.person, frame, position, rate, None if floor is None else as_wkt(floor), path.stem
        )
    except InputError as error:
        raise InputError(
            f"{path}: {str(error).removeprefix(f'{path}: ').removeprefix(f'{path.stem}: ')}"
        ) from None
    except (ValueError, TypeError, LookupError, OSError, RuntimeError, csv.Error, sqlite3.Error) as error:
        raise InputError(f"{path}: {error}") from None
    if tracks.points_outside:
        warnings.warn(
            f"{path}: {tracks.points_outside:,} of {len(frame):,} points lie outside the walkable area",
            stacklevel=2,
        )
    if missing := missing_frames(tracks).sum():
        message = f"{path}: its tracks skip {missing:,} rows beside the {len(frame):,} that it has"
        warnings.warn(f"{message}; measurements fill them in along straight lines", stacklevel=2)
    _warn_of_odd_speeds(tracks, path)
    return tracks


def _warn_of_odd_speeds(tracks: Trajectories, path: Path) -> None:
    speeds = np.hypot(*tracks.velocity().T)
    fastest = np.nanpercentile(speeds, 99) if np.isfinite(speeds).any() else 1.0
    if not _BELIEVABLE[0] <= fastest <= _BELIEVABLE[1]:
        remedy = "check the unit, the frame rate, and that the columns are id, frame, x and y"
        warnings.warn(f"{path}: the fastest people move at {fastest:.2g} m/s; {remedy}", stacklevel=3)


def _read(path: Path) -> Table:
    with path.open("rb") as file:
        start = file.read(15)
    if start == b"SQLite format 3":
        return _from_jupedsim(path)
    if start.startswith((b"PK\3\4", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a workbook or a compressed file; save it as CSV, or unpack it")
    return _from_archive(path) if h5py.is_hdf5(path) else parse_table(read_text(path))


def _scale(stated: str | None, given: str | None) -> float:
    if not (stated or given):
        raise ValueError("it states no unit; give --unit (unit=), such as m, cm or mm")
    if stated and stated not in METRES:
        raise ValueError(f"its unit {stated!r} is unknown; give the positions in one of {', '.join(METRES)}")
    if stated and given and metres_per(stated) != metres_per(given):
        raise ValueError(
            f"it states the unit {stated}, but {given} was given; leave that out, or mend the file"
        )
    return metres_per(str(stated or given))


def _frames(table: Table, given: float | None) -> tuple[Floats, float]:
    """Frame numbers and their rate, from whichever of frames, times and a stated rate there are."""
    frame, stated = table.frame, table.frame_rate
    if stated is None and table.time is not None and np.ptp(table.time) > 0:
        if frame is not None:
            stated = _tidy_rate(np.ptp(frame) / np.ptp(table.time))
            if np.ptp(frame - stated * table.time) > max(2, 0.01 * np.ptp(frame)):
                raise ValueError("its frames and its times do not rise together; delete the wrong column")
        elif given is None:
            gaps = np.diff(np.unique(table.time))
            stated = _tidy_rate(np.round(gaps / gaps.min()).sum() / gaps.sum())
    if stated is not None and given is not None and not np.isclose(stated, given, rtol=1e-3):
        raise ValueError(
            f"its frame rate is {stated:g}, but {given:g} was given; leave that out, or mend the file"
        )
    rate = stated if given is None else given
    if rate is None:
        raise ValueError("it states no frame rate; give --frame-rate (frame_rate=), in frames a second")
    if not 0 < rate < np.inf:
        raise ValueError(f"its frame rate comes to {rate:g}; mend its frames, times or stated rate")
    if frame is None:
        assert table.time is not None
        frame = table.time * rate
        if np.abs(frame - frame.round()).max() > 0.2:
            raise ValueError(
                f"its times are not whole frames at {rate:g} a second; give --frame-rate, or a frame column"
            )
        frame = frame.round()
    return frame, rate


def _tidy_rate(rate: float) -> float:
    """Without the rounding of printed times. It may be the interval that is a round number, as with 0.3 s."""
    interval = float(f"{1 / rate:.6g}") if 0 < rate < np.inf else 0.0
    return 1 / interval if abs(interval * rate - 1) < 1e-9 else float(f"{rate:.6g}")


def _from_archive(path: Path) -> Table:
    with h5py.File(path, "r") as file:
        data = file.get("trajectory")
        if not {"id", "frame", "x", "y"} <= set(getattr(getattr(data, "dtype", None), "names", None) or ()):
            raise ValueError("it has no data set /trajectory with the columns id, frame, x and y")
        rows, rate, floor = data[...], data.attrs.get("fps"), file.attrs.get("wkt_geometry")
    position = np.column_stack([rows["x"], rows["y"]]).astype(float)
    floor = floor.decode() if isinstance(floor, bytes) else floor
    return Table(
        rows["id"],
        rows["frame"],
        None,
        position,
        "m",
        None if rate is None else float(np.ravel(rate)[0]),
        floor,
    )


def _from_jupedsim(path: Path) -> Table:
    with contextlib.closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as database:
        metadata = dict(database.execute("SELECT key, value FROM metadata"))
        if int(metadata.get("version", 1)) > _NEWEST_JUPEDSIM:
            raise ValueError(
                f"its version {metadata['version']} is newer than {_NEWEST_JUPEDSIM}, the last that is known"
            )
        rows = np.array(
            database.execute("SELECT id, frame, pos_x, pos_y FROM trajectory_data").fetchall(), float
        ).reshape(-1, 4)
        # A floor may change during a run. All of it was walkable at some time.
        floors = [text for (text,) in database.execute("SELECT wkt FROM geometry")]
    floor = f"GEOMETRYCOLLECTION ({', '.join(floors)})" if floors[1:] else next(iter(floors), None)
    return Table(
        rows[:, 0],
        rows[:, 1],
        None,
        rows[:, 2:],
        "m",
        float(metadata["fps"]) if "fps" in metadata else None,
        floor,
    )
