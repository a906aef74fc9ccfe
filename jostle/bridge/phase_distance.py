"""The max-sliced Wasserstein-1 distance between two distributions f(x, W).

A slice maps phase space onto a line by s = cos α (e·x) + sin α T (v·W), for unit vectors e and v. So W counts
as the distance that it covers in the time T. Along a periodic axis the line is a ring. The largest distance
of any slice is a lower bound of the Wasserstein distance, and equals it for a shift along a slice.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import fft

from jostle.bridge.frames import Cloud
from jostle.geometry.floor import Floor
from jostle.support.arrays import Floats, Mask
from jostle.support.compiled import compiled

# By dimension: the steps of α from x to W, and the bins along a slice.
_STEPS, _BINS = {1: 12, 2: 4}, {1: 8192, 2: 2048}


class _Slices(NamedTuple):
    weights: Floats  # [slice, 4]: of x, y, TWₓ and TW_y
    periods: Floats  # 0 for a line


def phase_space_distance(first: Cloud, second: Cloud, floor: Floor, duration: float) -> float:
    """Between two clouds, each scaled to unit mass. It is a length, and NaN if either is empty."""
    if not (first.mass.sum() > 0 and second.mass.sum() > 0):
        return np.nan
    (weights, periods), bins = _slices(*map(float, floor.periods), floor.dimension), _BINS[floor.dimension]
    points = [_in_phase_space(cloud, duration) for cloud in (first, second)]
    low, high = np.min([p.min(axis=0) for p in points], 0), np.max([p.max(axis=0) for p in points], 0)
    reach = high - low + np.append(np.maximum(first.extent, second.extent), 0.5 * (high - low)[2:])
    # A line is a ring with room to spare, round which no mass may go.
    lengths = np.where(periods > 0, periods, 1.1 * np.abs(weights) @ reach + 1e-9 * floor.lengths.max())
    origins, waves = (
        weights @ (low + high) / 2 - lengths / 2,
        np.zeros((len(weights), bins // 2 + 1), complex),
    )
    for sign, cloud, own in zip((1, -1), (first, second), points, strict=True):
        # A cell's mass lies evenly over it, in x and in W.
        for members, steps in _by_node_spacing(cloud):
            shares = cloud.mass[members] / cloud.mass.sum()
            spectrum = fft.rfft(_binned(own[members], shares, weights, origins, bins / lengths, bins))
            width = np.linalg.norm(weights * np.append(cloud.extent, duration * steps), axis=1) / lengths
            waves += (
                sign * spectrum * (np.sinc(np.outer(width, np.arange(bins // 2 + 1))) if width.any() else 1)
            )
    gaps = np.cumsum(fft.irfft(waves), axis=1)
    # A constant flow round a ring is free, and the median is the best one.
    gaps[periods > 0] -= np.median(gaps[periods > 0], axis=1, keepdims=True)
    return float((np.abs(gaps).mean(axis=1) * lengths).max())


def size_in_phase_space(cloud: Cloud, duration: float) -> float:
    """The larger of the mean distance from its centre along an axis, and the mean that W covers."""
    if not cloud.mass.sum() > 0:
        return 0.0
    shares, place = cloud.mass / cloud.mass.sum(), cloud.position
    covered = duration * shares @ np.linalg.norm(cloud.desired, axis=1)
    return float(max(*(shares @ np.abs(place - shares @ place)), covered))


def _by_node_spacing(cloud: Cloud) -> list[tuple[Mask | slice, Floats]]:
    if cloud.node_spacing is None:
        return [(slice(None), np.zeros(2))]
    kinds, kind = np.unique(cloud.node_spacing, axis=0, return_inverse=True)
    return [(kind.ravel()[cloud.owner] == k, steps) for k, steps in enumerate(kinds)]


def _in_phase_space(cloud: Cloud, duration: float) -> Floats:
    points = np.zeros((len(cloud.mass), 4))
    points[:, :2], points[:, 2 : 2 + cloud.desired.shape[1]] = cloud.position, duration * cloud.desired
    return points


@functools.cache
def _slices(period_x: float, period_y: float, dimension: int) -> _Slices:
    turns = np.arange(4 if dimension == 2 else 1) * np.pi / 4
    units = np.column_stack([np.cos(turns), np.sin(turns)]).round(15)
    rows = [[0, 0, *v, 0] for v in units]
    for e in units:
        # An oblique line would not close on itself round a periodic axis.
        if e.all() and (period_x or period_y):
            continue
        period = np.abs(e) @ [period_x, period_y]
        rows.append([*e, 0, 0, period])
        for angle in np.arange(1, _STEPS[dimension]) * np.pi / (2 * _STEPS[dimension]):
            cosine = np.cos(angle)
            rows += [[*cosine * e, *np.sin(angle) * v, cosine * period] for v in (*units, *-units)]
    table = np.array(rows)
    return _Slices(np.ascontiguousarray(table[:, :4]), table[:, 4])


@compiled
def _binned(
    points: Floats, mass: Floats, weights: Floats, origins: Floats, scales: Floats, bins: int
) -> Floats:
    """The mass [slice, bin], shared linearly between the two nearest bins. Their number is a power of 2."""
    found = np.zeros((len(weights), bins))
    for row in range(len(weights)):
        (a, b, c, d), origin = weights[row] * scales[row], origins[row] * scales[row]
        for k in range(len(mass)):
            place = a * points[k, 0] + b * points[k, 1] + c * points[k, 2] + d * points[k, 3] - origin
            below = int(np.floor(place))
            upper = mass[k] * (place - below)
            found[row, below & (bins - 1)] += mass[k] - upper
            found[row, (below + 1) & (bins - 1)] += upper
    return found
