"""Whether a table without headings moves like people, when it is read as id, frame, x and y."""

from typing import NamedTuple

import numpy as np

from jostle.results.tracks.tables import Table
from jostle.support.arrays import Floats

_RUNNING = 4.0  # m/s
_HEIGHTS = 0.7  # metres between a short person and a tall one


class _Gait(NamedTuple):
    """Medians from one row of a person to their next. NaN if nobody has two."""

    frames: float
    metres: float
    speed: float


def doubts_of_order(table: Table, metres: float) -> list[str]:
    """Warnings. Raises ValueError where another order explains the rows far better."""
    assert table.frame is not None and table.frame_rate is not None
    position = table.position * metres
    read = _gait(table.person, table.frame, position, table.frame_rate)
    swapped = _gait(table.frame, table.person, position, table.frame_rate)
    verdicts = []
    if swapped.speed <= _RUNNING and not swapped.metres > 3 * read.metres:
        # Ids count up by one, while frames are often kept only every so many.
        is_suspect = not read.metres <= swapped.metres or (read.frames == 1 and swapped.frames > 1)
        is_sure = read.speed > max(_RUNNING, 2 * swapped.speed)
        verdicts.append((is_sure, is_suspect, "the frame seems to come first", "frame,id,x,y"))
    if table.fifth is not None and (spread := np.ptp(table.fifth) * metres) > 1:
        # PeTrack's fifth column is a height. One that ranges over metres may be the true y.
        width = np.ptp(position[:, 1])
        if width < _HEIGHTS < spread / 2:
            order = "frame,id,x,z,y" if verdicts and verdicts[0][0] else "id,frame,x,z,y"
            verdicts.insert(0, (width == 0, True, "the fourth column seems to be a height", order))
        if np.ptp(table.frame) and _is_clock(table.frame, position[:, 0]):
            verdicts.append((False, True, "the third column seems to be a time", "id,frame,time,x,y"))
    texts = [
        f"it has no headings and is read as id, frame, x and y, but {doubt}; name its columns, as in "
        f"--columns {order} (columns=)"
        for _, _, doubt, order in verdicts
    ]
    if any(is_sure for is_sure, *_ in verdicts):
        raise ValueError(texts[0])
    return [text for text, (_, is_suspect, *_) in zip(texts, verdicts, strict=True) if is_suspect]


def _gait(person: Floats, frame: Floats, position: Floats, rate: float) -> _Gait:
    order = np.lexsort((frame, person))
    frames = np.diff(frame[order])
    is_step = (np.diff(person[order]) == 0) & (frames > 0)
    if not is_step.any():
        return _Gait(np.nan, np.nan, np.nan)
    frames, metres = frames[is_step], np.hypot(*np.diff(position[order], axis=0)[is_step].T)
    return _Gait(*(float(np.median(each)) for each in (frames, metres, metres * rate / frames)))


def _is_clock(frame: Floats, values: Floats) -> bool:
    slope = np.ptp(values) / np.ptp(frame)
    return bool(np.ptp(values - slope * frame) < slope / 2)
