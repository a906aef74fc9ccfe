"""The kinetic solver's grid in W, and a group's distribution f₀(x, W) as shares of its nodes.

Each desired velocity is shared between the two nodes beside it along each component, by linear weights. That
keeps mass and momentum, and adds the variance ΔW²/6, so a spread is first narrowed by as much.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from jostle.laws.vacuum import SMOOTHED_TAIL
from jostle.problem.crowd import Crowd
from jostle.support.arrays import Floats

_QUANTILES = 16_384
# Shares of a group. The first lies beyond each end of a spread's nodes, and the second is in nodes that are
# too light to be worth a phase. Both go to the nearest node.
_TAIL, _LIGHTEST = 1e-4, 5e-4
# Of the nodes along the widest range, a narrower one gets at least this share.
_FEWEST_NODES = 1 / 3
_SAME_TO_DIGITS = 12


class VelocitySample:
    """A group's desired velocities, as weighted points that each have a mean and a spread."""

    def __init__(self, crowd: Crowd) -> None:
        self.crowd, points, dimension = crowd, crowd.sample_points, crowd.floor.dimension
        times = crowd.sample_times[::4]
        if crowd.positions is not None:
            mass = crowd.point_masses
        else:
            mass = np.concatenate([crowd.density(points, time) + bool(crowd.rate) for time in times])
        mean = crowd.own_desired
        mean = np.vstack([crowd.velocity(points, time) for time in times]) if mean is None else mean
        scales, is_held = np.tile(crowd.spreads(points), (len(times), 1)), mass >= SMOOTHED_TAIL * mass.max()
        self.mass = mass[is_held] / mass[is_held].sum()
        self.mean, self.scales = mean[is_held, :dimension], scales[is_held, :dimension]
        ranks = (np.arange(_QUANTILES if crowd.spread else 1) + 0.5) / _QUANTILES
        self.offsets = np.sort(crowd.unit_offsets(np.column_stack([ranks, ranks]))[:, 0])
        low, high = np.quantile(self.offsets, [_TAIL, 1 - _TAIL])
        self.ends = (self.mean + low * self.scales).min(axis=0), (self.mean + high * self.scales).max(axis=0)

    @functools.cached_property
    def ranges(self) -> Floats:
        """Of each component; 0 if it differs only by rounding."""
        ranges = self.ends[1] - self.ends[0]
        return np.where(ranges > 10.0**-_SAME_TO_DIGITS * np.abs(self.ends).max(), ranges, 0)

    @functools.cached_property
    def is_even(self) -> bool:
        """Whether the distribution of W is the same everywhere."""
        both = np.hstack([self.mean, self.scales])
        return bool(np.ptp(both, axis=0).max() <= 10.0**-_SAME_TO_DIGITS * np.abs(both).max())

    @property
    def usual_speed(self) -> float:
        """The root mean square of |W|."""
        return math.sqrt(self.mass @ (self.mean**2 + self.offsets.var() * self.scales**2).sum(axis=1))

    def axis(self, component: int, count: int) -> Floats:
        """Evenly spaced nodes, or the values themselves if there are no more than that."""
        values = self.mean[:, component]
        if count == 1 or not self.ranges[component]:
            return np.array([self.mass @ (values + self.offsets.mean() * self.scales[:, component])])
        rounded = (values / self.ranges[component]).round(_SAME_TO_DIGITS - 3)
        distinct = values[np.unique(rounded, return_index=True)[1]]
        if len(distinct) <= count and not self.scales[:, component].any():
            return np.asarray(distinct)
        return np.linspace(self.ends[0][component], self.ends[1][component], count)


class VelocityGrid:
    """`nodes` [node, component] are those of its grid that hold anyone."""

    def __init__(self, sample: VelocitySample, counts: Sequence[int]) -> None:
        self.sample, self._axes = sample, [sample.axis(*each) for each in enumerate(counts)]
        everywhere = np.stack(np.meshgrid(*self._axes, indexing="ij"), axis=-1).reshape(-1, len(counts))
        some = slice(1) if sample.is_even else slice(None)
        first, second = self._weights(sample.mean[some], sample.scales[some])
        masses = ((first * sample.mass[some]) @ second.T).ravel()
        order = np.argsort(masses, kind="stable")
        kept = np.sort(order[np.cumsum(masses[order]) > _LIGHTEST * masses.sum()])
        self.nodes = everywhere[kept]
        self._nearest = cKDTree(self.nodes).query(everywhere)[1].reshape(len(first), len(second))

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def misses_spread(self) -> bool:
        """Whether the variance that the linear weights add exceeds that of a spread."""
        variances = self.sample.offsets.var() * self.sample.scales.max(axis=0) ** 2
        return any(
            variance > 0 and (len(axis) == 1 or (axis[1] - axis[0]) ** 2 / 6 > variance)
            for axis, variance in zip(self._axes, variances, strict=True)
        )

    def shares(self, points: Floats, time: float | None = None) -> Floats:
        """[node, point], of those who start there. Where each has their own w, the points are the people."""
        crowd, sample, dimension = self.sample.crowd, self.sample, len(self._axes)
        if sample.is_even:
            mean, scales = sample.mean[:1], sample.scales[:1]
        else:
            mean = crowd.velocity(points, time) if crowd.own_desired is None else crowd.own_desired
            scales = crowd.spreads(points)
        first, second = self._weights(mean[:, :dimension], scales[:, :dimension])
        shares = np.zeros((len(self), len(mean)))
        for i, j in np.argwhere(first @ second.T):
            shares[self._nearest[i, j]] += first[i] * second[j]
        return np.broadcast_to(shares, (len(self), len(points)))

    def _weights(self, mean: Floats, scales: Floats) -> tuple[Floats, Floats]:
        """[node, point] along each component. A line has one node along its second."""
        offsets = self.sample.offsets
        along = [_linear_weights(*each, offsets) for each in zip(self._axes, mean.T, scales.T, strict=True)]
        return along[0], along[1] if len(along) > 1 else np.ones((1, len(mean)))


def velocity_grids(samples: Sequence[VelocitySample], nodes: int) -> dict[int, VelocityGrid]:
    """By group. The widest range of any component has this many nodes, and the others about its spacing."""
    widest = max((each.ranges.max() for each in samples), default=0) or 1
    return {
        each.crowd.index: VelocityGrid(
            each, [math.ceil(nodes * max(share, _FEWEST_NODES) - 1e-6) for share in each.ranges / widest]
        )
        for each in samples
    }


def _linear_weights(nodes: Floats, mean: Floats, scale: Floats, offsets: Floats) -> Floats:
    """[node, point] for V = mean + scale·Z, where the sorted `offsets` are equally likely values of Z.

    They are the second differences of E(v − V)⁺ over the nodes v.
    """
    if len(nodes) == 1:
        return np.ones((1, len(mean)))
    excess = nodes[:, None] - (mean + scale * offsets.mean())
    shortfall, variance = np.maximum(excess, 0), offsets.var()
    narrowed = np.sqrt(np.maximum(scale**2 - (nodes[1] - nodes[0]) ** 2 / (6 * variance or np.inf), 0))
    if (is_spread := narrowed > 0).any():
        z, at = offsets - offsets.mean(), excess[:, is_spread] / narrowed[is_spread]
        table = (np.arange(1, len(z) + 1) * z - np.cumsum(z)) / len(z)
        shortfall[:, is_spread] = narrowed[is_spread] * np.where(at > z[-1], at, np.interp(at, z, table))
    # The mean of the cumulative distribution between neighbouring nodes. Rounding must leave no traces.
    below = (np.diff(shortfall, axis=0) / np.diff(nodes)[:, None]).round(10)
    return np.diff(np.maximum.accumulate(below.clip(0, 1)), axis=0, prepend=0, append=1)
