"""Telling apart the streams within one small patch of a crowd."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from jostle.support.arrays import Floats, Ints, Mask

_MAX_COMPONENTS, _MOST_ITERATIONS, _CONVERGED = 8, 100, 1e-3
# Two components are one stream unless the mixture dips below this share of the lower peak between them.
_VALLEY = 0.3
# Smoothness is judged at this many places, on this many particles at each.
_CONTACTS, _NEIGHBOURS = 3, 10


class _Mixture(NamedTuple):
    """Of Gaussians."""

    weights: Floats
    means: Floats
    covariances: Floats

    def logs(self, points: Floats) -> Floats:
        """[component, point]: the logarithm of each one's weighted density, but for a constant."""
        offsets = points.T - self.means[..., None]
        squares = (offsets * (np.linalg.inv(self.covariances) @ offsets)).sum(axis=1)
        peaks = np.log(self.weights) - np.linalg.slogdet(self.covariances)[1] / 2
        return np.asarray(peaks[:, None] - squares / 2)

    def log_density(self, points: Floats) -> Floats:
        return np.asarray(np.logaddexp.reduce(self.logs(points)))


def streams_in_patch(offsets: Floats, velocity: Floats) -> Ints:
    """A label from 0 up for each particle. `velocity` is in units of the finest difference that matters."""
    if (velocity == velocity[0]).all() or _is_affine(offsets, velocity):
        return np.zeros(len(velocity), int)
    mixture = _best_mixture(velocity)
    labels = mixture.logs(velocity).argmax(axis=0)
    joined = np.eye(len(mixture.means), dtype=bool)
    for one, other in itertools.combinations(np.unique(labels), 2):
        # The criterion cuts a smooth field or a wide spread into several Gaussians; these tests mend that.
        ridge = mixture.log_density(np.linspace(mixture.means[one], mixture.means[other], 33))
        has_valley = ridge.min() < min(ridge[0], ridge[-1]) + np.log(_VALLEY)
        members = labels == one, labels == other
        joined[one, other] = not has_valley or _meet_smoothly(offsets, velocity, *members)
    return np.unique(connected_components(joined, directed=False)[1][labels], return_inverse=True)[1]


def _meet_smoothly(offsets: Floats, velocity: Floats, one: Mask, other: Mask) -> bool:
    """Whether two sets of particles share one smooth velocity field where they are nearest each other."""
    both = np.flatnonzero(one | other)
    if len(both) < _NEIGHBOURS:
        return False
    gaps, nearest = cKDTree(offsets[other]).query(offsets[one])
    closest, tree = np.argsort(gaps)[:_CONTACTS], cKDTree(offsets[both])
    # Across an empty gap, a gentle slope would join any two velocities.
    if gaps.min() > 3 * np.median(tree.query(offsets[both], [2])[0]):
        return False
    middles = (offsets[one][closest] + offsets[other][nearest[closest]]) / 2
    around = both[tree.query(middles, _NEIGHBOURS)[1]]
    has_both = one[around].any(axis=1) & other[around].any(axis=1)
    smooth = has_both & _is_affine(offsets[around], velocity[around])
    return bool(2 * smooth.sum() > len(smooth))


def _is_affine(offsets: Floats, velocity: Floats) -> Mask:
    """Whether one linear function of position gives every velocity, for one set of particles or a stack."""
    design = np.concatenate([np.ones((*offsets.shape[:-1], 1)), offsets], axis=-1)
    misfit = velocity - design @ (np.linalg.pinv(design, 1e-13) @ velocity)
    return np.asarray((misfit**2).sum(axis=-1).max(axis=-1) < 1.5**2)


def _best_mixture(velocity: Floats) -> _Mixture:
    """By the Bayesian information criterion, adding components for as long as it falls."""
    (count, dimension), lowest = velocity.shape, np.inf
    means, each = np.median(velocity, axis=0)[None], 1 + dimension + dimension * (dimension + 1) // 2
    # Streams often have few distinct velocities, and then the fit costs next to nothing.
    _, first, counts = np.unique(velocity @ [1, 1j][:dimension], return_index=True, return_counts=True)
    distinct = velocity[first]
    for components in range(1, min(len(distinct), _MAX_COMPONENTS) + 1):
        mixture = _fitted(distinct, counts, means)
        criterion = (components * each - 1) * np.log(count) - 2 * mixture.log_density(distinct) @ counts
        if criterion >= lowest:
            break
        best, lowest = mixture, criterion
        # The next component starts at the velocity farthest from any so far, so no small stream is missed.
        means = np.vstack([means, distinct[cKDTree(means).query(distinct)[0].argmax()]])
    return best


def _fitted(velocity: Floats, counts: Ints, means: Floats) -> _Mixture:
    """By expectation-maximisation. No component is narrower than the resolution, which is 1."""
    unit, before = np.eye(velocity.shape[1]), -np.inf
    mixture = _Mixture(np.full(len(means), 1 / len(means)), means, np.tile(unit, (len(means), 1, 1)))
    for _ in range(_MOST_ITERATIONS):
        logs = mixture.logs(velocity)
        total = np.logaddexp.reduce(logs)
        shares, mean = counts * np.exp(logs - total), total @ counts / counts.sum()
        sizes = shares.sum(axis=1) + 1e-14
        means = shares @ velocity / sizes[:, None]
        offsets = velocity.T - means[..., None]
        covariances = (shares[:, None] * offsets) @ offsets.swapaxes(1, 2) / sizes[:, None, None] + unit
        mixture = _Mixture(sizes / sizes.sum(), means, covariances)
        if abs(mean - before) < _CONVERGED:
            break
        before = mean
    return mixture
