"""Where a stream whose W varies smoothly has overtaken itself.

It has folded where the map from each particle's first place to its present one reverses orientation. Three
branches then lie over each other: the reversed one, and those on either side of it.
"""

import numpy as np
from scipy.spatial import cKDTree

from jostle.support.arrays import Floats, Ints

_MOST_EXAMINED = 2000
# By dimension: the share of a stream over which a gradient is fitted, and the fewest particles.
_PATCH = {1: (1 / 25, 6), 2: (1 / 80, 12)}
# In units of the resolution: the misfit of a smooth field, and the least range of a reversed branch.
_SMOOTH, _DISTINCT = 1.5, 4
_LEAST_REVERSED = 0.02


class Stream:
    """One phase of the first frame. `unit` is the finest difference in W that matters."""

    def __init__(self, points: Floats, desired: Floats, unit: float, periods: Floats) -> None:
        dimension = desired.shape[1]
        self._some = np.arange(0, len(points), 1 + len(points) // _MOST_EXAMINED)
        self._periods, self._desired, self._unit = periods[:dimension], desired[self._some], unit
        share, fewest = _PATCH[dimension]
        size = max(int(share * len(self._some)), fewest)
        self.may_fold = len(self._some) > 2 * size and np.ptp(desired, axis=0).max() > _DISTINCT * unit
        if not self.may_fold:
            return
        points = np.where((points >= periods) & (periods > 0), 0, points)
        tree = cKDTree(points[self._some], boxsize=periods)
        self._patches, self._nearest = tree.query(tree.data, size)[1], tree.query(points)[1]
        offsets = self._offsets(points)
        self._fit, around = np.linalg.pinv(offsets), self._desired[self._patches]
        self._gradient = self._fit @ around
        misfit = around - around.mean(axis=1, keepdims=True) - offsets @ self._gradient
        self.may_fold = np.quantile(np.linalg.norm(misfit.std(axis=1), axis=1), 0.8) < _SMOOTH * unit

    def _offsets(self, points: Floats) -> Floats:
        """[patch, member, axis], from each patch's centre."""
        own, periods = points[self._some, : len(self._periods)], self._periods
        offsets = own[self._patches] - own[:, None]
        offsets -= periods * np.round(offsets / np.where(periods > 0, periods, 1))
        return np.asarray(offsets - offsets.mean(axis=1, keepdims=True))

    def branches(self, points: Floats, elapsed: float) -> Ints:
        """0, 1 or 2 for each particle, and all 0 if there is no fold. Whoever has left has no place."""
        # Congestion can only put a fold off, so one that free flight would not make is noise in the fit.
        is_due = np.linalg.det(np.eye(len(self._periods)) + elapsed * self._gradient) < 0
        is_reversed = is_due & (np.linalg.det(np.nan_to_num(self._fit @ self._offsets(points))) < 0)
        own = self._desired[is_reversed]
        if is_reversed.mean() < _LEAST_REVERSED or np.ptp(own, axis=0).max() < _DISTINCT * self._unit:
            return np.zeros(len(points), int)
        direction = np.linalg.eigh(np.atleast_2d(np.cov(own.T)))[1][:, -1]
        direction *= np.sign(direction[np.abs(direction).argmax()])
        is_beyond = (self._desired - own.mean(axis=0)) @ direction < 0
        return np.asarray(np.where(is_reversed, 1, 2 * is_beyond)[self._nearest])
