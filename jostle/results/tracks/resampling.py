"""Regular frames from rows at any times, such as Vadere's footsteps."""

import numpy as np

from jostle.results.tracks.gaps import BYTES_A_ROW, LONGEST_GAP
from jostle.results.tracks.tables import Table
from jostle.support.arrays import Mask
from jostle.support.limits import check_memory

USUAL_RATE = 10.0  # several frames to a footstep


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
