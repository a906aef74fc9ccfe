"""Giving each row of a table a frame, from whichever of frames, times and a rate there are.

Rows at any other times, such as Vadere's footsteps, are resampled at regular frames.
"""

import numpy as np

from jostle.results.tracks.gaps import BYTES_A_ROW, LONGEST_GAP
from jostle.results.tracks.tables import Table
from jostle.support.arrays import Floats, Mask
from jostle.support.limits import check_memory

# In frames: how far a printed or a measured time may be from its frame.
_JITTER = 0.2
_MOST_FRAMES_A_ROW = 30
USUAL_RATE = 10.0  # several frames to a footstep


def in_frames(table: Table, given: float | None) -> tuple[Table, list[str]]:
    """The table with its frames and their rate, and warnings."""
    if table.end_time is not None:
        return resampled(table, _agreed(table.frame_rate, given) or USUAL_RATE), []
    if table.time is None or (table.frame is not None and (table.frame_rate or np.ptp(table.time) == 0)):
        return table._replace(frame_rate=_required(_agreed(table.frame_rate, given))), []
    rate = _agreed(table.frame_rate, given)
    if table.frame is None and rate is not None and _is_on_grid(table, _required(rate)):
        return _rounded(table, rate), []
    table, remarks = _without_odd_ends(table)
    if table.frame is not None:
        return table._replace(frame_rate=_required(_agreed(_rate_of_frames(table), given))), remarks
    own = _rate_of_times(table)
    for candidate in filter(None, (rate, own)):
        if _is_on_grid(table, candidate):
            if rate is not None and candidate != rate:
                fault = f"its times are not whole frames at {rate:g} a second, but at {own:g}"
                raise ValueError(f"{fault}; leave out or mend the frame rate")
            return _rounded(table, candidate), remarks
    if rate is None and (interval := usual_interval(table)):
        rate = max(USUAL_RATE, float(f"{1 / interval:.2g}"))
    remark = f"its times are not whole frames, so positions are interpolated at {_required(rate):g} a second"
    return resampled(table, _required(rate)), [*remarks, remark]


def _agreed(stated: float | None, given: float | None) -> float | None:
    if stated is not None and given is not None and not np.isclose(stated, given, rtol=1e-3):
        remedy = "leave that out, or mend the file"
        raise ValueError(f"its frame rate is {stated:g}, but {given:g} was given; {remedy}")
    return stated if given is None else given


def _required(rate: float | None) -> float:
    if rate is None:
        raise ValueError("it states no frame rate; give --frame-rate (frame_rate=), in frames a second")
    if not 0 < rate < np.inf:
        raise ValueError(f"its frame rate comes to {rate:g}; mend its frames, times or stated rate")
    return rate


def _rounded(table: Table, rate: float) -> Table:
    return table._replace(frame=(table.times * rate).round(), frame_rate=rate)


def _rate_of_frames(table: Table) -> float:
    assert table.frame is not None
    rate = _tidy_rate(np.ptp(table.frame) / np.ptp(table.times))
    if np.ptp(table.frame - rate * table.times) > max(2, 0.01 * np.ptp(table.frame)):
        raise ValueError("its frames and its times do not rise together; delete the wrong column")
    return rate


def _rate_of_times(table: Table) -> float | None:
    """That of the shortest step between any two times, unless it would take mostly invented frames."""
    gaps = np.diff(np.unique(table.times))
    if not len(gaps):
        return None
    rate = _tidy_rate(np.round(gaps / gaps.min()).sum() / gaps.sum())
    # Rows that are several frames apart are near some frame by chance, so those must be on it.
    steps, frames = rate * usual_interval(table), table.times * rate
    is_uneven = steps > 1.5 and np.abs(frames - frames.round()).max() > 0.02
    return None if steps > _MOST_FRAMES_A_ROW or is_uneven else rate


def _is_on_grid(table: Table, rate: float) -> bool:
    frames = np.unique(table.times) * rate
    if np.abs(frames - frames.round()).max() > _JITTER:
        return False
    # Two times may round to one frame only for different people.
    rows = (np.column_stack([table.person, time]) for time in (table.times, (table.times * rate).round()))
    return np.diff(frames.round()).all() or len({len(np.unique(each, axis=0)) for each in rows}) == 1


def _without_odd_ends(table: Table) -> tuple[Table, list[str]]:
    """Simulators add a row at the run's very start or end, which must not set the rate of all the others."""
    times = np.unique(table.times)
    if len(times) < 4:
        return table, []
    odd = [time for time, others in _ends_and_bases(times) if _is_odd(time, others)]
    if not odd:
        return table, []
    listed = " and ".join(f"{time:g}" for time in odd)
    kept = table.rows(~np.isin(table.times, odd))
    return kept, [f"the frame at t = {listed} is off the regular frame rate, and is left out"]


def _ends_and_bases(times: Floats) -> list[tuple[float, Floats]]:
    """Each end, with the times to judge it by. Few times give too rough a grid to spare the other end."""
    return [(times[-1], times[:-1])] if len(times) < 6 else [(end, times[1:-1]) for end in times[[0, -1]]]


def _is_odd(end: float, others: Floats) -> bool:
    gaps = np.diff(others)
    counts = np.append(0, np.cumsum(np.round(gaps / gaps.min())))
    interval = gaps.sum() / counts[-1]
    jitter = np.abs((others - others[0]) / interval - counts).max()
    steps = np.abs(end - others[[0, -1]]).min() / interval
    # A lone row that is many frames away says nothing against the grid, whose own error grows with distance.
    slack = (0.02 + 4 * jitter) * max(1, steps / counts[-1])
    return bool(jitter <= _JITTER and (steps < 0.5 or abs(steps - round(steps)) > slack))


def _tidy_rate(rate: float) -> float:
    """Without the rounding of printed times. It may be the interval that is a round number, as with 0.3 s."""
    interval = float(f"{1 / rate:.6g}") if 0 < rate < np.inf else 0.0
    return 1 / interval if abs(interval * rate - 1) < 1e-9 else float(f"{rate:.6g}")


def usual_interval(table: Table) -> float:
    """The median time between two rows of one person, or 0 if nobody has two."""
    order = np.lexsort((table.times, table.person))
    steps = np.diff(table.times[order])[np.diff(table.person[order]) == 0]
    return float(np.median(steps)) if len(steps) else 0.0


def resampled(table: Table, rate: float) -> Table:
    """People walk straight and evenly from row to row. After a footstep, they stand until their next."""
    table = table.rows(np.lexsort((table.times, table.person)))
    start, goes_on = table.times, np.append(np.diff(table.person) == 0, False)
    following = np.roll(start, -1)
    if table.end_time is None or table.end_position is None:
        _refuse_any(goes_on & (following == start), table, "has two rows", "keep one")
        goes_on &= following - start <= max(LONGEST_GAP, 2 * usual_interval(table))
        end, target = np.where(goes_on, following, start), np.roll(table.position, -1, axis=0)
    else:
        end, target = table.end_time, table.end_position
        _refuse_any(end < start, table, "has a step that ends before its start", "mend the row")
    # A frame that two rows meet at belongs to the later one.
    first = np.ceil(start * rate - 1e-6)
    counts = np.where(goes_on, np.roll(first, -1), np.floor(end * rate + 1e-6) + 1) - first
    check_memory(BYTES_A_ROW * counts.sum(), f"making {rate:g} frames a second of it", "check its times")
    row = np.repeat(np.arange(len(start)), counts.astype(int))
    frame = first[row] + np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
    share = np.clip((frame / rate - start[row]) / np.maximum(end - start, 1e-12)[row], 0, 1)
    position = table.position[row] + share[:, None] * (target - table.position)[row]
    return Table(table.person[row], frame, None, position, table.unit, rate)


def _refuse_any(is_wrong: Mask, table: Table, fault: str, remedy: str) -> None:
    if is_wrong.any():
        row = is_wrong.argmax()
        raise ValueError(f"person {table.person[row]:.0f} {fault} at t = {table.times[row]:g}; {remedy}")
