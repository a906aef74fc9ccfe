"""The distribution of the times at which a group's members set off."""

import math
from typing import Any

import numpy as np
from scipy import special

from jostle.support.arrays import Floats

# Beyond these ratios of the deviation to the mean, a skewed distribution is no longer one of times.
NARROWEST, WIDEST = 1e-3, 10.0


class Departures:
    """Given by its mean and standard deviation. Whoever draws a time before the start sets off at once."""

    def __init__(self, distribution: str, mean: float, deviation: float) -> None:
        self.together_at = None if deviation else mean
        self._frozen = _frozen(distribution, mean, deviation) if deviation else None

    def standing(self, time: float) -> float:
        """The share that has not set off by then."""
        if self._frozen is None:
            return float(time < (self.together_at or 0))
        return float(np.nan_to_num(self._frozen.sf(time)))

    def draw(self, count: int, generator: np.random.Generator) -> Floats:
        if self._frozen is None:
            return np.full(count, self.together_at, float)
        return np.asarray(self._frozen.ppf(generator.random(count)))


def _frozen(name: str, mean: float, deviation: float) -> Any:
    # It takes a third of a second to import.
    from scipy import optimize, stats

    if name == "normal":
        return stats.norm(mean, deviation)
    if name == "uniform":
        return stats.uniform(mean - math.sqrt(3) * deviation, 2 * math.sqrt(3) * deviation)
    ratio = (deviation / mean) ** 2
    if name == "gamma":
        return stats.gamma(1 / ratio, scale=mean * ratio)
    if name == "lognormal":
        return stats.lognorm(math.sqrt(math.log1p(ratio)), scale=mean / math.sqrt(1 + ratio))
    inverse = optimize.brentq(
        lambda k: special.gammaln(1 + 2 * k) - 2 * special.gammaln(1 + k) - math.log1p(ratio), 1e-5, 20
    )
    return stats.weibull_min(1 / inverse, scale=mean / special.gamma(1 + inverse))
