"""Whether two runs agree in a quantity, given what their own errors could explain."""

import math
from collections.abc import Iterable
from typing import NamedTuple

AGREE, UNRESOLVED, DIFFER = "agree", "unresolved", "differ"


class Judgement(NamedTuple):
    """Relative figures, each the largest over time. NaN stands for one that is not known."""

    distance: float
    grid: float
    start: float
    seeds: float
    tolerance: float
    # Whether `distance` is only a lower bound, as when one run ends before its floor is empty.
    is_bound: bool = False

    @property
    def verdict(self) -> str:
        """The start and the seed are in the distance already, so they can only excuse a large one."""
        if self.distance + self.grid <= self.tolerance and not self.is_bound:
            return AGREE
        explained = self.grid + self.start + (0 if math.isnan(self.seeds) else self.seeds)
        return DIFFER if self.distance - explained > self.tolerance else UNRESOLVED


def worst(verdicts: Iterable[str]) -> str:
    return max(verdicts, key=(AGREE, UNRESOLVED, DIFFER).index, default=UNRESOLVED)
