"""Telling apart the streams within one small patch of a crowd."""

import itertools
import warnings

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from jostle.support.arrays import Floats, Ints, Mask

_MAX_COMPONENTS = 8
# Two components are one stream unless the mixture dips below this share of the lower peak between them.
_VALLEY = 0.3
# Smoothness is judged at this many places, on this many particles at each.
_CONTACTS, _NEIGHBOURS = 3, 10


def streams_in_patch(offsets: Floats, velocity: Floats) -> Ints:
    """A label from 0 up for each particle. `velocity` is in units of the finest difference that matters."""
    if _is_one_sheet(offsets, velocity):
        return np.zeros(len(velocity), int)
    mixture = _best_mixture(velocity)
    labels = mixture.predict(velocity)
    joined = np.eye(mixture.n_components, dtype=bool)
    for one, other in itertools.combinations(np.unique(labels), 2):
        # The criterion cuts a smooth field or a wide spread into several Gaussians; these tests mend that.
        ridge = mixture.score_samples(np.linspace(mixture.means_[one], mixture.means_[other], 33))
        has_valley = ridge.min() < min(ridge[0], ridge[-1]) + np.log(_VALLEY)
        joined[one, other] = not has_valley or _meet_smoothly(
            offsets, velocity, labels == one, labels == other
        )
    return np.unique(connected_components(joined, directed=False)[1][labels], return_inverse=True)[1]


def _meet_smoothly(offsets: Floats, velocity: Floats, one: Mask, other: Mask) -> bool:
    """Whether two sets of particles are one sheet where they are nearest each other."""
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
    smooth = [
        one[near].any() and other[near].any() and _is_one_sheet(offsets[near], velocity[near])
        for near in around
    ]
    return 2 * sum(smooth) > len(smooth)


def _is_one_sheet(offsets: Floats, velocity: Floats) -> bool:
    """Whether one linear function of position gives every velocity."""
    design = np.column_stack([np.ones(len(offsets)), offsets])
    misfit = velocity - design @ np.linalg.lstsq(design, velocity)[0]
    return bool(np.linalg.norm(misfit, axis=1).max() < 1.5)


def _best_mixture(velocity: Floats) -> GaussianMixture:
    """By the Bayesian information criterion, adding components for as long as it falls."""
    best, lowest, means = None, np.inf, np.median(velocity, axis=0)[None]
    for components in range(1, min(len(np.unique(velocity.round(), axis=0)), _MAX_COMPONENTS) + 1):
        mixture = GaussianMixture(
            components,
            reg_covar=1.0,
            means_init=means,
            weights_init=np.full(components, 1 / components),
            precisions_init=np.tile(np.eye(velocity.shape[1]), (components, 1, 1)),
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            criterion = mixture.fit(velocity).bic(velocity)
        if criterion >= lowest:
            break
        best, lowest = mixture, criterion
        # The next component starts at the velocity farthest from any so far, so no small stream is missed.
        means = np.vstack([means, velocity[cKDTree(means).query(velocity)[0].argmax()]])
    return best
