"""The traffic that has left by an outflow, which still sets the speed of those behind it.

A copy of the last cell would not do. As a contact passes, that cell mixes two kinds of car and gets a wrong
u, which it would then keep for ever.
"""

import numpy as np

from jostle.laws.congestion import Curve
from jostle.laws.following import rear_speeds
from jostle.laws.vacuum import TRACE, VACUUM
from jostle.support.arrays import Floats

_MASS, _LENGTH, _DESIRED = range(3)


class RoadBeyond:
    """Parcels in the mass coordinate, for one more road's length. The first is still filling."""

    carried = ("_parcels", "_front")

    def __init__(self, law: tuple[float, float, Curve], cell_size: float, reach: float, front: float) -> None:
        """`front` is the speed of whatever is ahead at the start, or infinite on an empty road."""
        self._law, self._reach, self._front = law, reach, front
        self._full = law[1] * cell_size
        self._parcels = np.zeros((3, 1))

    def speeds(self, dt: float) -> Floats:
        """Of each parcel's rear, and of the foremost's front. The first is that at the outflow."""
        mass, length, desired = self._parcels
        mass = np.where(mass > VACUUM * self._full, mass, 0)
        speeds = rear_speeds(self._law, mass, np.maximum(length, TRACE), desired.copy(), dt, self._front)
        if length[0] == 0:
            speeds[0] = speeds[1]
        return np.maximum(speeds, 0)

    def advance(self, speeds: Floats, dt: float, mass: float, momentum: float) -> None:
        """Move on at these speeds, and take in what has left the road."""
        parcels = self._parcels.copy()
        held = parcels[_MASS, 0] + mass
        parcels[_DESIRED, 0] = (parcels[_MASS, 0] * parcels[_DESIRED, 0] + momentum) / max(held, TRACE)
        # The first parcel's rear stays at the outflow, and a free front drives at its w.
        moves = dt * np.append(0, np.where(np.isinf(speeds[1:]), parcels[_DESIRED], speeds[1:]))
        parcels[_MASS, 0] = held
        parcels[_LENGTH] = np.maximum(
            parcels[_LENGTH] + np.diff(moves), parcels[_MASS] / self._law[1] * (1 + VACUUM)
        )
        if held > self._full / 4:
            parcels = np.hstack([np.zeros((3, 1)), parcels])
        if parcels[_LENGTH, :-1].sum() > self._reach:
            parcels, self._front = parcels[:, :-1], float(speeds[-2])
        self._parcels = parcels
