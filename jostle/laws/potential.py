"""A pair potential U(r): how far it reaches, and its values on a grid."""

import numpy as np
from scipy import fft

from jostle.laws.values import Function, call, one_per_point
from jostle.support.arrays import Floats

_SAMPLES = 4096
# As shares of the range of U: the tail that is cut off, and the change between samples that counts as a jump.
_TAIL, _JUMP = 1e-7, 0.05
# Every periodic image counts if U is level within this many times the box's longest side.
_MOST_LAPS = 4


class PairPotential:
    """U less its value at `reach`, beyond which it is level. Raises ValueError if it is unfit.

    A sum over all periodic images would not converge for a U that never levels off. Then only the nearest
    counts, which is one that is less than `farthest` away along each axis.
    """

    def __init__(self, function: Function, lengths: Floats, periods: Floats) -> None:
        """`lengths` are the box's along each axis that there is, and `periods` are those of x and y, or 0."""
        self._function, self._dimension, self.farthest = function, len(lengths), np.full(2, np.inf)
        self.reach = self._reach_within(2 * _MOST_LAPS * lengths.max()) if periods.any() else np.inf
        if self.reach > _MOST_LAPS * lengths.max():
            self.farthest = np.where(periods > 0, periods / 2, np.inf)
            longest = float(np.linalg.norm(np.minimum(lengths, self.farthest[: len(lengths)])))
            self.reach = min(self._reach_within(longest), longest)
        self.distances = np.linspace(0, self.reach, _SAMPLES + 1)
        values = self._given(self.distances)
        if not np.isfinite(values).all():
            where = self.distances[np.isfinite(values).argmin()]
            raise ValueError(f"it must be finite, but is not at r = {where:.3g}; write r as hypot(r, 0.01)")
        if (changes := np.abs(np.diff(values))).max() > _JUMP * np.ptp(values):
            where = self.distances[changes.argmax()]
            raise ValueError(f"it jumps near r = {where:.3g}, where its force would be infinite; smooth it")
        self._level = values[-1]

    def _given(self, distances: Floats) -> Floats:
        values = call(self._function, {"r": distances.ravel()})
        return one_per_point(values, distances.size).reshape(distances.shape)

    def _reach_within(self, longest: float) -> float:
        """Infinite if U is not finite throughout."""
        distances = np.append(0, np.geomspace(1e-9 * longest, longest, 4 * _SAMPLES))
        if not np.isfinite(values := self._given(distances)).all():
            return np.inf
        varies = np.flatnonzero(np.abs(values - values[-1]) > _TAIL * np.ptp(values))
        return float(distances[varies[-1] + 1]) if len(varies) else longest / _SAMPLES

    def __call__(self, distances: Floats) -> Floats:
        return np.asarray(self._given(np.minimum(distances, self.reach)) - self._level)

    def largest_response(self) -> float:
        """∫|ΔU|, which bounds k²|Û(k)|."""
        slopes = np.diff(self(self.distances)) / self.distances[1]
        shells = 2.0 if self._dimension == 1 else np.pi * (self.distances[1:] + self.distances[:-1])
        return float(np.abs(np.diff(shells * slopes, prepend=0, append=0)).sum())

    def spectrum(self, shape: tuple[int, ...], spacing: Floats, periods: Floats, samples: int = 0) -> Floats:
        """The real FFT of U on a grid [x, y], which wraps round even along an axis that is not periodic.

        Each value is the mean over its cell, of enough points to sample the reach this many times.
        """
        axes = []
        for axis, (count, size) in enumerate(zip(shape, spacing, strict=True)):
            most = int(self.reach / size + 0.5) if axis < self._dimension else 0
            most = most if periods[axis] else min(most, (count - 1) // 2)
            points = max(int(np.ceil(samples * size / self.reach)), 1) if axis < self._dimension else 1
            cells = np.arange(-most, most + 1)
            along = size * (cells + (np.arange(points)[:, None] + 0.5) / points - 0.5)
            weights = np.clip((self.farthest[axis] - np.abs(along)) * points / size + 0.5, 0, 1) / points
            axes.append((cells % count, along, weights))
        (columns, xs, x_weights), (rows, ys, y_weights) = axes
        means, values = np.zeros(shape), self(np.hypot.outer(xs, ys))
        np.add.at(means, np.ix_(columns, rows), np.einsum("ai,aibj,bj->ij", x_weights, values, y_weights))
        return np.asarray(fft.rfft2(means).real)
