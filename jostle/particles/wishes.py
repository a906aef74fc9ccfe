"""Giving new particles their desired velocities."""

import numpy as np

from jostle.arrays import Floats
from jostle.scenario import Scenario
from jostle.scenario.scenario import crowds_of

# Multiples of these, modulo 1, fill the unit interval and the unit square most evenly.
_STRIDES = np.array([(np.sqrt(5) - 1) / 2, np.sqrt(2) - 1])


class Wishes:
    """A spread of velocities is dealt evenly and not at random, so that every patch holds all of it."""

    def __init__(self, scenario: Scenario, generator: np.random.Generator) -> None:
        self._crowds = crowds_of(scenario)
        self._last = generator.random((len(self._crowds), 2))

    def draw(self, group: int, points: Floats) -> Floats:
        crowd = self._crowds[group]
        ranks = (self._last[group] + np.arange(len(points) + 1)[:, None] * _STRIDES) % 1
        self._last[group] = ranks[-1]
        return crowd.velocity(points) + crowd.velocity_offsets(ranks[1:])
