"""The Wasserstein-1 distance: exact on the line and the ring, sliced in 2-D."""

import functools

import numpy as np
from scipy import optimize, special

from jostle.bridge.frames import Cloud
from jostle.support.arrays import Floats, Ints
from jostle.support.compiled import no_refcount
from jostle.support.threads import parallel_map, row_parts, without_blas_threads

_SLICES = 64


@without_blas_threads()
def wasserstein(first: Cloud, second: Cloud, box: Floats, periods: Floats) -> float:
    """Between two clouds, each scaled to unit mass. NaN if either is empty."""
    if not (first.mass.sum() > 0 and second.mass.sum() > 0):
        return np.nan
    first, second = _merged(first), _merged(second)
    signed = np.concatenate([first.mass / first.mass.sum(), -second.mass / second.mass.sum()])
    position = np.vstack([first.position, second.position])
    extent = np.repeat([first.extent, second.extent], [len(first.mass), len(second.mass)], axis=0)
    if first.desired.shape[1] == 1:
        return _on_line(position[:, 0], extent[:, 0], signed, box[0] if periods[0] else None)

    # A periodic axis is bent into a circle, so that its two ends are as close as they are on the floor.
    coordinates, stretches = [], []
    for axis, period in enumerate(periods):
        if period:
            angle = 2 * np.pi * position[:, axis] / period
            coordinates += [period / (2 * np.pi) * np.cos(angle), period / (2 * np.pi) * np.sin(angle)]
            slopes = -np.sin(angle), np.cos(angle)
            stretches += [np.outer(slope * extent[:, axis], np.eye(2)[axis]) for slope in slopes]
        else:
            coordinates.append(position[:, axis])
            stretches.append(np.outer(extent[:, axis], np.eye(2)[axis]))
    points, cell_sides = np.array(coordinates), np.ascontiguousarray(np.swapaxes(stretches, 1, 2))

    def along(directions: Floats) -> list[float]:
        projected = (np.tensordot(each, cell_sides, 1) for each in directions)
        widths = (np.sqrt(x * x + y * y) for x, y in projected)
        slices = zip(directions, widths, strict=True)
        return [_on_line(each @ points, width, signed, None) for each, width in slices]

    threads = min(len(row_parts(len(signed))), _SLICES)
    distances = np.concatenate(parallel_map(along, np.array_split(_directions(len(points)), threads)))
    return float(np.mean(distances))


def _merged(cloud: Cloud) -> Cloud:
    """With one point for all the phases of a cell."""
    if not cloud.extent.any():
        return cloud
    _, first, cell = np.unique(cloud.position @ [1, 1j], return_index=True, return_inverse=True)
    return cloud._replace(position=cloud.position[first], mass=np.bincount(cell, cloud.mass))


def _halton(base: int) -> Floats:
    """Points 1 to `_SLICES` of van der Corput's sequence."""
    places = base ** np.arange(_SLICES.bit_length())
    return np.asarray((np.arange(1, _SLICES + 1)[:, None] // places % base / (base * places)).sum(axis=1))


@functools.cache
def _directions(dimension: int) -> Floats:
    if dimension == 2:
        angles = np.pi * (np.arange(_SLICES) + 0.5) / _SLICES
        return np.column_stack([np.cos(angles), np.sin(angles)])
    normal = special.ndtri(np.column_stack([*map(_halton, (2, 3, 5, 7)[:dimension])]))
    return np.asarray(normal / np.linalg.norm(normal, axis=1, keepdims=True))


def _on_line(centre: Floats, width: Floats, signed: Floats, ring: Floats | None) -> float:
    """∫|F − G|, for signed masses that lie evenly over `width` about `centre`.

    On a `ring`, given by its ends, a constant flow round it is free, so F − G may be shifted at will.
    """
    is_spread = width > 0
    ends, spread = np.zeros(0) if ring is None else ring, np.flatnonzero(is_spread)
    places = np.concatenate([centre - width / 2, (centre + width / 2)[spread], ends])
    area = functools.partial(_area, places, np.argsort(places), spread, width, signed)
    if ring is None:
        return area(0.0)
    # The best shift is the median of F − G, which is at most twice its mean size.
    reach = min(2 * area(0.0) / np.ptp(ring), 1) + 1e-300
    return float(optimize.minimize_scalar(area, bounds=(-reach, reach), options={"xatol": 1e-12 * reach}).fun)


@no_refcount
def _area(places: Floats, order: Ints, spread: Ints, width: Floats, signed: Floats, shift: float) -> float:
    """∫|F − G − shift|. The places are where each mass begins, where each `spread` one ends, and any more."""
    gap, slope, area = -shift, 0.0, 0.0
    for k in range(len(order) - 1):
        event, length = order[k], places[order[k + 1]] - places[order[k]]
        if event < len(signed):
            if width[event] > 0:
                slope += signed[event] / width[event]
            else:
                gap += signed[event]
        elif event < len(signed) + len(spread):
            slope -= signed[spread[event - len(signed)]] / width[spread[event - len(signed)]]
        a, gap = gap, gap + slope * length
        area += length * (abs(a + gap) if (a < 0) == (gap < 0) else (a * a + gap * gap) / abs(a - gap)) / 2
    return area
