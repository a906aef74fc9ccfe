"""Frames of numbers, packed for the report's script to draw."""

import base64
import math
import zlib

import numpy as np

from jostle.support.arrays import Floats

_MOST_CELLS = 40_000


class QuantisedFrames:
    """Each frame is rounded to `levels` steps of its own range, with 0 for NaN.

    The steps are stored as deflated differences along the last axis, in 16 bits with the low bytes first.
    """

    def __init__(self, levels: int = 1000) -> None:
        self._levels, self._shape = levels, (0, 0)
        self._ranges, self._bytes = list[tuple[float, float]](), list[bytes]()
        self._deflater = zlib.compressobj(5)

    @property
    def range(self) -> tuple[float, float]:
        """Over all frames."""
        return float(np.min(self._ranges)), float(np.max(self._ranges))

    def add(self, frames: Floats) -> None:
        for frame in frames:
            values = np.atleast_2d(frame)
            known = np.isfinite(values)
            low, high = (values[known].min(), values[known].max()) if known.any() else (0, 0)
            scaled = (values - low) / ((high - low) or 1) * self._levels
            steps = np.where(known, scaled + 1.5, 0).astype("<u2")
            changes = np.diff(steps.ravel(), prepend=np.uint16(0))
            self._bytes.append(self._deflater.compress(changes.view("u1").reshape(-1, 2).T.tobytes()))
            self._ranges.append((float(low), float(high)))
            self._shape = values.shape

    def packed(self) -> dict[str, object]:
        data = base64.b64encode(b"".join([*self._bytes, self._deflater.flush()])).decode()
        return {"shape": self._shape, "levels": self._levels, "ranges": self._ranges, "data": data}


def block_size(shape: tuple[int, ...]) -> int:
    """How many cells along each axis make one pixel of a large field."""
    return math.ceil(math.pow(math.prod(shape) / _MOST_CELLS, 1 / len(shape)))


def block_means(frames: Floats) -> Floats:
    """Means over those blocks. The last may reach beyond the floor."""
    size = block_size(frames.shape[1:])
    if size == 1:
        return frames
    padded = np.pad(frames, [(0, 0), *((0, -n % size) for n in frames.shape[1:])], constant_values=np.nan)
    blocks = padded.reshape(len(frames), *(count for n in padded.shape[1:] for count in (n // size, size)))
    within = tuple(range(2, blocks.ndim, 2))
    counts = np.isfinite(blocks).sum(axis=within)
    return np.asarray(np.nansum(blocks, axis=within) / np.where(counts > 0, counts, np.nan))
