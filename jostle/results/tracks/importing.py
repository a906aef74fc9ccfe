"""Reading trajectories in the field's formats."""

import contextlib
import csv
import numbers
import os
import sqlite3
import warnings
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import Any

import h5py
import numpy as np

from jostle.geometry.plans.loading import PLAN_SUFFIXES
from jostle.geometry.shapes import as_wkt
from jostle.results.tracks.column_order import doubts_of_order
from jostle.results.tracks.gaps import missing_frames
from jostle.results.tracks.headings import given_titles
from jostle.results.tracks.tables import Table, parse_table
from jostle.results.tracks.timing import in_frames
from jostle.results.tracks.trajectories import Trajectories
from jostle.scenario import load_floor_plan
from jostle.support.errors import InputError
from jostle.support.output import read_from
from jostle.support.reading import (
    FOREIGN_SUFFIXES,
    METRES,
    check_not_foreign,
    existing_file,
    metres_per,
    read_text,
)

_NEWEST_JUPEDSIM = 3
_BELIEVABLE = (0.3, 12.0)  # m/s


def load_trajectories(
    path: str | os.PathLike[str],
    *,
    unit: str | None = None,
    frame_rate: float | None = None,
    walkable: Any = None,
    columns: str | Sequence[str] | None = None,
) -> Trajectories:
    """Read the tracks of measured or simulated people.

    Parameters
    ----------
    path : str or path
        PeTrack text, CSV, Vadere's footsteps, the Jülich archive's HDF5, or JuPedSim's SQLite.
    unit : str, optional
        The file's unit of length, such as "m" or "cm". It is needed if the file does not state it, and is
        never guessed.
    frame_rate : float, optional
        Frames per second. It too is needed if the file does not state it.
    walkable : str or path, optional
        The floor, as WKT in m or as a floor plan's file. A warning counts the points that lie outside it.
    columns : str or sequence of str, optional
        The columns of a text file in their order, as in "frame,id,x,z,y". One that is not needed may have any
        name.

    Returns
    -------
    Trajectories
        The tracks, in m and s.

    Examples
    --------
    >>> import numpy as np
    >>> np.savetxt("tracks.txt", [[1, k, 12 * k, 50] for k in range(20)], "%d")
    >>> tracks = jostle.load_trajectories("tracks.txt", unit="cm", frame_rate=10, columns="id,frame,x,y")
    >>> tracks.velocity()[10].round(2).tolist()
    [1.2, 0.0]
    """
    path = existing_file(path)
    if not (frame_rate is None or (isinstance(frame_rate, numbers.Real) and 0 < frame_rate < np.inf)):
        raise InputError(f"frame_rate = {frame_rate!r}: give a number above 0")
    if isinstance(walkable, os.PathLike) or str(walkable).lower().endswith(PLAN_SUFFIXES + FOREIGN_SUFFIXES):
        walkable = load_floor_plan(walkable).walkable
    try:
        table = _read(path, None if columns is None else given_titles(columns))
        floor = table.walkable if walkable is None else walkable
        table, remarks = in_frames(table, frame_rate)
        frame, rate, metres = table.frame, table.frame_rate, _scale(table.unit, unit)
        assert frame is not None and rate is not None
        wkt = None if floor is None else as_wkt(floor)
        tracks = Trajectories(table.person, frame, table.position * metres, rate, wkt, path.stem)
        remarks += doubts_of_order(table, metres) if table.is_order_assumed else []
    except InputError as error:
        reason = str(error).removeprefix(f"{path}: ").removeprefix(f"{path.stem}: ")
        raise InputError(f"{path}: {reason}") from None
    except (ValueError, TypeError, LookupError, OSError, RuntimeError, csv.Error, sqlite3.Error) as error:
        raise InputError(f"{path}: {error}") from None
    if tracks.points_outside:
        remarks.append(f"{tracks.points_outside:,} of {len(frame):,} points lie outside the walkable area")
    if missing := missing_frames(tracks).sum():
        skipped = f"its tracks skip {missing:,} rows beside the {len(frame):,} that it has"
        remarks.append(f"{skipped}; measurements fill them in along straight lines")
    for remark in remarks:
        warnings.warn(f"{path}: {remark}", stacklevel=2)
    _warn_of_odd_speeds(tracks, path)
    return read_from(path, tracks)


def _warn_of_odd_speeds(tracks: Trajectories, path: Path) -> None:
    speeds = np.hypot(*tracks.velocity().T)
    fastest = np.nanpercentile(speeds, 99) if np.isfinite(speeds).any() else 1.0
    if not _BELIEVABLE[0] <= fastest <= _BELIEVABLE[1]:
        remedy = "check the unit, the frame rate, and the order of the columns (--columns)"
        warnings.warn(f"{path}: the fastest people move at {fastest:.2g} m/s; {remedy}", stacklevel=3)


def _read(path: Path, titles: list[str] | None) -> Table:
    check_not_foreign(path)
    with path.open("rb") as file:
        start = file.read(15)
    if start.startswith((b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a workbook or a compressed file; save it as CSV, or unpack it")
    is_database = start == b"SQLite format 3"
    if not (is_database or h5py.is_hdf5(path)):
        return parse_table(read_text(path), titles)
    if titles:
        raise ValueError("its format fixes its columns; leave out --columns (columns=)")
    return _from_jupedsim(path) if is_database else _from_archive(path)


def _scale(stated: str | None, given: str | None) -> float:
    if not (stated or given):
        raise ValueError("it states no unit; give --unit (unit=), such as m, cm or mm")
    if stated and stated not in METRES:
        raise ValueError(f"its unit {stated!r} is unknown; give the positions in one of {', '.join(METRES)}")
    if stated and given and metres_per(stated) != metres_per(given):
        remedy = "leave that out, or mend the file"
        raise ValueError(f"it states the unit {stated}, but {given} was given; {remedy}")
    return metres_per(str(stated or given))


def _from_archive(path: Path) -> Table:
    with h5py.File(path, "r") as file:
        data = file.get("trajectory")
        if not {"id", "frame", "x", "y"} <= set(getattr(getattr(data, "dtype", None), "names", None) or ()):
            raise ValueError("it has no data set /trajectory with the columns id, frame, x and y")
        rows, rate, floor = data[...], data.attrs.get("fps"), file.attrs.get("wkt_geometry")
    position = np.column_stack([rows["x"], rows["y"]]).astype(float)
    floor = floor.decode() if isinstance(floor, bytes) else floor
    frame_rate = None if rate is None else float(np.ravel(rate)[0])
    return Table(rows["id"], rows["frame"], None, position, "m", frame_rate, floor)


def _from_jupedsim(path: Path) -> Table:
    with contextlib.closing(sqlite3.connect(f"{sqlite_uri(path.absolute())}?mode=ro", uri=True)) as database:
        metadata = dict(database.execute("SELECT key, value FROM metadata"))
        if int(metadata.get("version", 1)) > _NEWEST_JUPEDSIM:
            raise ValueError(
                f"its version {metadata['version']} is newer than {_NEWEST_JUPEDSIM}, the last that is known"
            )
        records = database.execute("SELECT id, frame, pos_x, pos_y FROM trajectory_data").fetchall()
        rows = np.array(records, float).reshape(-1, 4)
        # A floor may change during a run. All of it was walkable at some time.
        floors = [text for (text,) in database.execute("SELECT wkt FROM geometry")]
    floor = f"GEOMETRYCOLLECTION ({', '.join(floors)})" if floors[1:] else next(iter(floors), None)
    frame_rate = float(metadata["fps"]) if "fps" in metadata else None
    return Table(rows[:, 0], rows[:, 1], None, rows[:, 2:], "m", frame_rate, floor)


def sqlite_uri(path: PurePath) -> str:
    """Of an absolute path. SQLite refuses a host in a URI, so the server of a UNC path goes into its path."""
    address = path.as_uri().removeprefix("file://")
    return f"file://{address}" if address.startswith("/") else f"file:////{address}"
