"""Writing trajectories for other tools: JuPedSim SQLite, PeTrack text and CSV."""

import contextlib
import sqlite3
import warnings
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import shapely

from jostle.geometry.shapes import parse_area
from jostle.geometry.storeys import Slot, storey_at
from jostle.results.tracks.trajectories import Trajectories
from jostle.routing.descent import unit_rows
from jostle.support.arrays import Floats, Ints
from jostle.support.errors import InputError
from jostle.support.limits import MAX_FRAMES

# Version 2, the last that PedPy reads the floor from.
_JUPEDSIM_TABLES = """
CREATE TABLE trajectory_data (frame INTEGER NOT NULL, id INTEGER NOT NULL, pos_x REAL NOT NULL,
    pos_y REAL NOT NULL, ori_x REAL NOT NULL, ori_y REAL NOT NULL);
CREATE TABLE metadata (key TEXT NOT NULL UNIQUE PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE geometry (hash INTEGER NOT NULL, wkt TEXT NOT NULL);
CREATE TABLE frame_data (frame INTEGER NOT NULL, geometry_hash INTEGER NOT NULL);
CREATE INDEX frame_id_idx ON trajectory_data (frame, id);
"""


def _in_space(tracks: Trajectories, storeys: Sequence[Slot]) -> Floats:
    """[row, (x, y, z)], in each storey's own coordinates and at its elevation."""
    points = np.column_stack([tracks.position, np.zeros(len(tracks.frame))])
    if storeys:
        points -= np.array([(*slot.offset, -slot.elevation) for slot in storeys])[
            storey_at(storeys, tracks.position)
        ]
    return points


def write_petrack(tracks: Trajectories, path: Path, storeys: Sequence[Slot] = ()) -> None:
    rows = np.column_stack([tracks.person, tracks.frame, _in_space(tracks, storeys)])
    header = f"framerate: {tracks.frame_rate:.12g} fps\nid frame x/m y/m z/m"
    np.savetxt(path, rows, "%d\t%d\t%.6f\t%.6f\t" + ("%.3f" if storeys else "%.1f"), header=header)


def write_csv(tracks: Trajectories, path: Path, storeys: Sequence[Slot] = ()) -> None:
    columns = [tracks.person, tracks.frame, tracks.time, *_in_space(tracks, storeys).T[: 2 + bool(storeys)]]
    formats, header = "%d,%d,%.10g,%.6f,%.6f", "id,frame,time_s,x_m,y_m"
    if storeys:
        columns.append(storey_at(storeys, tracks.position))
        formats, header = f"{formats},%.3f,%d", f"{header},z_m,storey"
    np.savetxt(path, np.column_stack(columns), formats, header=header, comments="")


def _counted_from_zero(tracks: Trajectories) -> Ints:
    """The frames, which keep their numbers unless empty ones from 0 cannot lead up to them."""
    first = int(tracks.frame.min())
    if 0 <= first <= MAX_FRAMES:
        return tracks.frame
    warnings.warn(f"{tracks.name}: JuPedSim counts from 0, so frame {first} becomes frame 0", stacklevel=4)
    return tracks.frame - first


def write_jupedsim(tracks: Trajectories, path: Path, storeys: Sequence[Slot] = ()) -> None:
    """JuPedSim has no storeys, so they stay side by side."""
    if tracks.walkable is None:
        raise InputError(f"{tracks.name}: a JuPedSim file holds the floor; give --walkable (walkable=)")
    floor = parse_area(tracks.walkable)
    text = shapely.to_wkt(floor, rounding_precision=-1)
    key, facing = zlib.crc32(text.encode()), unit_rows(np.nan_to_num(tracks.velocity()))
    order = np.lexsort((tracks.person, tracks.frame))
    frame = _counted_from_zero(tracks)
    columns = [column[order].tolist() for column in (frame, tracks.person, *tracks.position.T, *facing.T)]
    bounds = dict(zip(("xmin", "ymin", "xmax", "ymax"), floor.bounds, strict=True))
    metadata = {"version": 2, "fps": tracks.frame_rate, **bounds}
    rows: dict[str, Iterable[Sequence[object]]] = {
        "trajectory_data VALUES (?, ?, ?, ?, ?, ?)": zip(*columns, strict=True),
        "metadata VALUES (?, ?)": [(name, str(value)) for name, value in metadata.items()],
        "geometry VALUES (?, ?)": [(key, text)],
        # JuPedSim counts these rows, and takes the frames to be 0 up to that count.
        "frame_data VALUES (?, ?)": ((k, key) for k in range(frame.max() + 1)),
    }
    try:
        with contextlib.closing(sqlite3.connect(path)) as database, database:
            database.executescript(_JUPEDSIM_TABLES)
            for table, values in rows.items():
                database.executemany(f"INSERT INTO {table}", values)
    except sqlite3.OperationalError as error:
        raise OSError(f"could not write the database: {error}") from None
