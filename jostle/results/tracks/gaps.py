"""Frames that are missing within people's tracks, and would otherwise count as empty floor."""

import dataclasses

import numpy as np

from jostle.results.tracks.trajectories import Trajectories
from jostle.support.arrays import Ints
from jostle.support.limits import check_memory

# In seconds. After a longer gap, someone may have left the view and come back.
LONGEST_GAP = 1.0
# With more seconds than this between rows, a straight line no longer follows a walker through a door.
SPARSE_INTERVAL = 0.5
BYTES_A_ROW = 200


def row_interval(tracks: Trajectories) -> float:
    """The usual time between two rows of one person."""
    steps = np.diff(tracks.frame)[np.diff(tracks.person) == 0]
    return (float(np.median(steps)) if len(steps) else 1) / tracks.frame_rate


def missing_frames(tracks: Trajectories) -> Ints:
    """For each row, how many frames to fill in after it."""
    steps = np.diff(tracks.frame)
    is_short = steps / tracks.frame_rate <= max(LONGEST_GAP, row_interval(tracks))
    return np.append(np.where((np.diff(tracks.person) == 0) & is_short, steps - 1, 0), 0)


def with_gaps_filled(tracks: Trajectories) -> Trajectories:
    """People walk straight and evenly through each short gap."""
    counts = missing_frames(tracks) + 1
    if counts.max() == 1:
        return tracks
    check_memory(BYTES_A_ROW * counts.sum(), f"{tracks.name}: filling its gaps", "number its frames 0, 1, 2")
    row = np.repeat(np.arange(len(counts)), counts)
    ahead = np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
    stride = np.diff(tracks.position, axis=0, append=0) / counts[:, None]
    position = tracks.position[row] + ahead[:, None] * stride[row]
    frame = tracks.frame[row] + ahead
    return dataclasses.replace(tracks, person=tracks.person[row], frame=frame, position=position)
