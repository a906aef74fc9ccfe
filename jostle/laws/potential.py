"""A pair potential U(r), and how far it reaches."""

import numpy as np

from jostle.laws.values import Function, call, one_per_point
from jostle.support.arrays import Floats

_SAMPLES = 4096
# As shares of the range of U: the tail that is cut off, and the change between samples that counts as a jump.
_TAIL, _JUMP = 1e-7, 0.05


class PairPotential:
    """U less its value at `reach`, beyond which it is level. Raises ValueError if it is unfit."""

    def __init__(self, function: Function, longest: float) -> None:
        """`longest` is the greatest distance between two points of the floor."""
        self._function, self.reach = function, longest
        distances = np.append(0, np.geomspace(1e-9 * longest, longest, 4 * _SAMPLES))
        values = self._given(distances)
        if not np.isfinite(values).all():
            where = distances[np.isfinite(values).argmin()]
            raise ValueError(f"it must be finite, but is not at r = {where:.3g}; write r as hypot(r, 0.01)")
        self._level = values[-1]
        varies = np.flatnonzero(np.abs(values - self._level) > _TAIL * np.ptp(values))
        self.reach = float(distances[varies[-1] + 1]) if len(varies) else longest / _SAMPLES
        self._level = self._given(np.array([self.reach]))[0]
        self.distances = np.linspace(0, self.reach, _SAMPLES + 1)
        changes = np.abs(np.diff(self(self.distances)))
        if changes.max() > _JUMP * np.ptp(values):
            where = self.distances[changes.argmax()]
            raise ValueError(f"it jumps near r = {where:.3g}, where its force would be infinite; smooth it")

    def _given(self, distances: Floats) -> Floats:
        values = call(self._function, {"r": distances.ravel()})
        return one_per_point(values, distances.size).reshape(distances.shape)

    def __call__(self, distances: Floats) -> Floats:
        return np.asarray(self._given(np.minimum(distances, self.reach)) - self._level)

    def largest_response(self, dimension: int) -> float:
        """∫|ΔU|, which bounds k²|Û(k)|."""
        slopes = np.diff(self(self.distances)) / self.distances[1]
        shells = 2.0 if dimension == 1 else np.pi * (self.distances[1:] + self.distances[:-1])
        return float(np.abs(np.diff(shells * slopes, prepend=0, append=0)).sum())
