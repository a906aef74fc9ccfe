"""Distributions of the desired velocity within a group, each given by its quantile function."""

from collections.abc import Callable

import numpy as np
from scipy import special

from jostle.laws.values import Function, call, one_per_point
from jostle.support.arrays import Floats
from jostle.support.errors import entry_named

# Each has mean 0 and variance 1, so that a group's `spread` is a standard deviation.
_QUANTILES: dict[str, Callable[[Floats], Floats]] = {
    "normal": special.ndtri,
    "uniform": lambda p: np.sqrt(3) * (2 * p - 1),
}
_SAMPLES_PER_NODE = 4096


def quantiles(distribution: Function, shares: Floats) -> Floats:
    """The offsets below which these `shares` of the group lie. Raises ValueError unless they are finite."""
    if isinstance(distribution, str) and distribution.isalpha() and distribution != "p":
        distribution = entry_named(distribution, _QUANTILES, "distribution")
    values = one_per_point(call(distribution, {"p": np.clip(shares, 1e-12, 1 - 1e-12)}), len(shares))
    if not np.isfinite(values).all():
        raise ValueError("a quantile function must be finite for 0 < p < 1")
    return values


def quadrature_nodes(distribution: Function, count: int) -> Floats:
    """Offsets of equal weight, with the distribution's mean and, if there are several, its variance.

    Gauss nodes would put nearly empty phases far out in the tails, and those would set the time step.
    """
    samples = count * _SAMPLES_PER_NODE
    offsets = quantiles(distribution, (np.arange(samples) + 0.5) / samples)
    nodes, mean = offsets.reshape(count, -1).mean(axis=1), offsets.mean()
    return np.asarray(mean + (nodes - mean) * (offsets.std() / nodes.std() if np.ptp(nodes) > 0 else 1))
