"""The one account of a run's mass: start + entered = inside + exited."""

import math

import numpy as np

from jostle.laws.vacuum import NEGLIGIBLE
from jostle.stepping.transit import Transit


class MassBalance:
    """Every solver books here whatever it adds or removes, at exits, sources and open sides alike."""

    carried = ("entered", "exited", "awaited", "crossed", "limited_time", "transit")

    def __init__(
        self, at_start: float, outlets: int, phases: int, lines: int, transit: Transit | None = None
    ) -> None:
        self.at_start, self.entered = at_start, 0.0
        self.transit = transit  # those within links, who count as inside
        self.exited = np.zeros(outlets)  # through each open side, then each exit
        self.awaited = 0.0  # the mass that has yet to arrive
        self.crossed = np.zeros((phases, lines))  # net, from right to left
        self.limited_time = 0.0  # for which the door limit, or an exit's capacity, has held someone back

    @property
    def everyone(self) -> float:
        """The mass that has been inside so far."""
        return self.at_start + self.entered

    @property
    def gone(self) -> float:
        return math.fsum(self.exited.tolist())

    @property
    def remaining(self) -> float:
        """The mass that is inside or has yet to arrive."""
        return self.everyone + self.awaited - self.gone

    @property
    def is_spent(self) -> bool:
        """Whether what is left, though it stays counted, is not worth the steps."""
        return bool(self.remaining < NEGLIGIBLE * self.gone)

    def book_entry(self, mass: float) -> None:
        self.entered += mass

    def book_exit(self, outlet: int, mass: float) -> None:
        self.exited[outlet] += mass
