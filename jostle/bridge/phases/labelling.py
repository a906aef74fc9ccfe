"""Finding the phases of a crowd from positions and velocities alone.

Streams are told apart in overlapping patches. Streams of different patches that share particles are
one phase, unless some patch holds both. A person keeps their w, and so their stream. So several frames vote
on each particle's, and the number of phases changes only as people come and go, or as a stream folds.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from scipy import optimize, sparse
from scipy.spatial import cKDTree

from jostle.bridge.fields import labelled_fields, smoother_for
from jostle.bridge.frames import at_frame, checked, cloud_at
from jostle.bridge.phases.folds import Stream
from jostle.bridge.phases.mixtures import streams_in_patch
from jostle.laws.vacuum import SPARSE
from jostle.results import ParticleResult
from jostle.results.result import problem_of
from jostle.routing.descent import unit_rows
from jostle.smoothing.gaussian import Smoother
from jostle.support.arrays import Floats, Ints, Mask
from jostle.support.errors import InputError

_SMALLEST_PATCH, _PATCHES_ACROSS_CROWD = 64, 12
# In units of the resolution: streams closer than this leave no valley between them.
_DISTINCT = 4
# A phase counts in the crowd, and at a place, from these shares of the particles and of the density.
_LEAST_SHARE, _LEAST_LOCAL_SHARE = 0.01, 0.05
_ONE_STREAM = 0.2  # of the range of a folded stream's w
# The usual number of phases is the most that this share of the frames show.
_FRAMES_EXAMINED, _LASTING = 7, 1 / 3


class Labels(NamedTuple):
    phase: Ints  # [particle]
    is_right: Mask  # whether that phase stands for the particle's group
    folded: dict[float, Ints]  # by the time of each frame that has a fold: the phases with its branches
    branches: list[tuple[int, int, int]]  # of each stream that may fold; the reversed one is the second

    def at(self, times: Floats) -> Ints:
        """[time, particle]"""
        return np.array([self.folded.get(time, self.phase) for time in times])

    @property
    def phases(self) -> int:
        return 1 + max(int(each.max(initial=0)) for each in (self.phase, *self.folded.values()))


def find_phases(
    walkers: ParticleResult,
    *,
    velocity: Literal["desired", "actual"] = "desired",
    resolution: float | None = None,
    patch_size: int | None = None,
    width: float | None = None,
) -> xr.Dataset:
    """Find the phases of a particle run from positions and velocities alone, without the groups' labels.

    A stream that has folded counts as three phases from then on: its reversed branch, and the two beside it.

    Parameters
    ----------
    walkers : ParticleResult
        The run.
    velocity : {"desired", "actual"}
        The velocity by which particles are clustered.
    resolution : float, optional
        Streams are told apart when their velocities differ by about four times this, in m/s. The default is
        3% of the largest speed or range of velocities.
    patch_size : int, optional
        The number of particles in each patch that is clustered, at least 8.
    width : float, optional
        The standard deviation of the smoothing Gaussian, in m. The default is half the particles' kernel
        radius, and at least one cell.

    Returns
    -------
    xarray.Dataset
        The fields of `reconstruct` for the phases found, `label(time, particle)`, which is -1 off the floor,
        `phases_found(time)`, `local_phases(time, y, x)` and `accuracy(time)`. The accuracy is the share of
        particles whose phase is their true group, under the one matching that is best over all times.

    Examples
    --------
    >>> ring = jostle.load_scenario("ring", {"continuum.cells": [64], "time.end": 0.1})
    >>> jostle.bridge.find_phases(jostle.particles.simulate(ring))["phases_found"].values.tolist()
    [1, 1, 1]
    """
    checked(walkers, ParticleResult)
    if velocity not in ("desired", "actual"):
        raise InputError(f"velocity = {velocity!r}: choose from desired, actual")
    if (resolution is not None and not resolution > 0) or (patch_size is not None and patch_size < 8):
        raise InputError("give a resolution above 0, and a patch_size of at least 8")
    labels = phase_labels(walkers, velocity, resolution, patch_size)
    return found_fields(walkers, smoother_for(walkers, width), labels)


def found_fields(walkers: ParticleResult, smoother: Smoother, labels: Labels) -> xr.Dataset:
    fields, inside = fields_by_label(walkers, smoother, labels), _is_inside(walkers)
    series = {name: ("time", values) for name, values in phase_series(walkers, labels).items()}
    label = ("time", "particle"), np.where(inside, labels.at(walkers.times), -1)
    fields = fields.assign(series).assign(label=label, local_phases=local_phases(fields, labels))
    return fields.assign_coords(particle=walkers["particle"])


def fields_by_label(walkers: ParticleResult, smoother: Smoother, labels: Labels) -> xr.Dataset:
    return labelled_fields(
        walkers, smoother, labels.at(walkers.times), [f"phase {k}" for k in range(labels.phases)]
    )


def local_phases(fields: xr.Dataset, labels: Labels) -> xr.DataArray:
    density = fields["density"]
    counts = (fields["phase_density"] > _LEAST_LOCAL_SHARE * density) & (density > SPARSE * density.max())
    total = counts.sum("phase")
    # Away from the fold, as round a ring, its two outer branches meet with one w, and are one stream.
    for branches in (each for each in labels.branches if each[2] < labels.phases):
        near, middle, far = (counts.isel(phase=k, drop=True) for k in branches)
        first, _, last = (fields["desired_velocity"].isel(phase=k, drop=True) for k in branches)
        both = xr.concat([first, last], "branch")
        extent = both.max(("branch", *fields["floor_area"].dims)) - both.min(
            ("branch", *fields["floor_area"].dims)
        )
        are_alike = abs(first - last).max("component") < _ONE_STREAM * extent.max("component")
        total -= near & far & ~middle & are_alike
    return total.where(density.notnull())


def phase_series(walkers: ParticleResult, labels: Labels) -> dict[str, Floats]:
    inside = _is_inside(walkers)
    present = np.where(inside.any(axis=1), inside.sum(axis=1), np.nan)
    counts = np.array(
        [len(np.unique(own[row])) for own, row in zip(labels.at(walkers.times), inside, strict=True)]
    )
    return {"phases_found": counts, "accuracy": inside @ (1.0 * labels.is_right) / present}


def _is_inside(walkers: ParticleResult) -> Mask:
    return np.asarray(~np.isnan(walkers["kernel_density"].to_numpy()))


def phase_labels(
    walkers: ParticleResult,
    velocity: str = "desired",
    resolution: float | None = None,
    patch_size: int | None = None,
) -> Labels:
    """One phase for each particle, by the votes of several frames."""
    problem, name = problem_of(walkers), "desired_velocity" if velocity == "desired" else "velocity"
    (frames, presence), floor = _frames_to_examine(walkers), problem.floor
    is_routed = all(crowd.is_routed for crowd in problem.crowds)
    journeys = journeys_taken(walkers, frames) if is_routed and floor.dimension == 2 else None

    def velocities(frame: int) -> Floats:
        cloud = cloud_at(walkers, frame)
        own = at_frame(walkers, name, frame)[cloud.owner]
        if journeys is None:
            return np.asarray(own)
        # A route turns within a person's spacing at a door, and one stream would be taken there for several.
        ahead = unit_rows(cloud.desired)
        return np.asarray(np.einsum("kpc,pc->pk", [ahead, ahead[:, ::-1] * [-1, 1]], own))

    ends = np.array([f(each, axis=0) for each in map(velocities, frames) for f in (np.min, np.max)])
    scale = max(np.ptp(ends, axis=0).max(), np.abs(ends).max()) if frames else 0
    unit, labellings = resolution or 0.03 * scale or 1.0, []
    for frame in frames:
        cloud, own = cloud_at(walkers, frame), velocities(frame)
        if journeys is not None:
            own[:, 1] += 3 * scale * journeys[cloud.owner]
        # Those who have not set off show nothing of their route.
        if (votes := cloud.desired.any(axis=1) | (not is_routed)).any():
            points = cloud.position[votes] - floor.box[:, 0]
            found = _phases_in_frame(points, own[votes] / unit, floor.periods, patch_size)
            labellings.append((cloud.owner[votes], found))
    phase, groups = _majority_labels(labellings, len(presence)), walkers["phase"].to_numpy()
    folded, branches = dict[float, Ints](), list[tuple[int, int, int]]()
    if labellings and velocity == "desired" and not any(crowd.is_routed for crowd in problem.crowds):
        phase, folded, branches = _with_folds(walkers, frames[0], *labellings[0], phase, unit)
    matching = _best_matching(phase, groups, phase.max(initial=0) + 1, presence)
    return Labels(phase, matching[phase] == groups, folded, branches)


def _with_folds(
    walkers: ParticleResult, first: int, owner: Ints, found: Ints, voted: Ints, unit: float
) -> tuple[Ints, dict[float, Ints], list[tuple[int, int, int]]]:
    """A smooth stream of the `first` frame is one phase until it folds, whatever later frames have voted."""
    floor, cloud, voted, streams = problem_of(walkers).floor, cloud_at(walkers, first), voted.copy(), []
    for own in found == np.unique(found)[:, None]:
        stream = Stream(cloud.position[own] - floor.box[:, 0], cloud.desired[own], unit, floor.periods)
        if stream.may_fold:
            # Those who come later, as by an inflow, go with the stream whose votes they share.
            joins = np.isin(voted, np.bincount(voted[owner[own]]).argmax())
            joins[owner] = own
            voted[joins] = voted.max() + 1
            streams.append((owner[own], stream))
    phase, folded = np.unique(voted, return_inverse=True)[1], {}
    last = int(phase.max())
    branches = [
        (int(phase[each[0]]), last + 2 * k + 1, last + 2 * k + 2) for k, (each, _) in enumerate(streams)
    ]
    for frame in range(first + 1, len(walkers.times)) if streams else ():
        labels, places, time = phase.copy(), at_frame(walkers, "position", frame), walkers.times[frame]
        for (members, stream), own in zip(streams, branches, strict=True):
            labels[members] = np.take(own, stream.branches(places[members], time - walkers.times[first]))
        if (labels != phase).any():
            folded[time] = labels
    return phase, folded, branches


def _frames_to_examine(walkers: ParticleResult) -> tuple[list[int], Ints]:
    """A few spread over the crowd's time, and enough to show everyone. Also how many show each particle."""
    presence, last, crowds = np.zeros(walkers["mass"].size, int), np.zeros(walkers["mass"].size, int), []
    for frame in range(len(walkers.times)):
        inside = ~np.isnan(at_frame(walkers, "kernel_density", frame))
        presence, last[inside] = presence + inside, frame
        crowds.append(inside.sum())
    usual = set(np.searchsorted(np.cumsum(crowds), np.linspace(1, max(sum(crowds), 1), _FRAMES_EXAMINED)))
    frames, is_seen = list[int](), np.zeros(len(last), bool)
    for frame in map(int, np.flatnonzero(crowds)):
        is_new = ~np.isnan(at_frame(walkers, "kernel_density", frame)) & ~is_seen
        # Frames must share particles, since those carry the phases' numbers on.
        if frame in usual or (last[is_new] == frame).any() or 2 * is_new.sum() > crowds[frame]:
            frames, is_seen = [*frames, frame], is_seen | is_new
    return frames, presence


def _majority_labels(labellings: list[tuple[Ints, Ints]], count: int) -> Ints:
    """Each labelling has a frame's particles and their labels. Those with the usual phase count decide."""
    numbers = np.array([found.max() + 1 for _, found in labellings], int)
    usual = np.sort(numbers)[-math.ceil(_LASTING * len(numbers))] if labellings else 1
    votes = np.zeros((count, 1))
    for (owner, found), number in zip(labellings, numbers, strict=True):
        earlier = np.where(votes[owner].any(axis=1), votes[owner].argmax(axis=1), -1)
        own = _renumbered(found, earlier, votes.shape[1] - 1 if votes.any() else -1)
        votes = np.pad(votes, [(0, 0), (0, max(own.max() + 1 - votes.shape[1], 0))])
        votes[owner, own] += 1 if number == usual else 1 / len(labellings)
    labels = votes.argmax(axis=1)
    # A few who were often misjudged make no phase.
    sizes = np.bincount(labels, minlength=votes.shape[1])
    is_kept = sizes >= min(_LEAST_SHARE * count, sizes.max())
    winners = ((votes + 1e-9 * sizes / max(count, 1)) * is_kept).argmax(axis=1)
    return np.unique(winners, return_inverse=True)[1]


def _phases_in_frame(points: Floats, velocity: Floats, periods: Floats, patch_size: int | None) -> Ints:
    members, patch_of = _streams(points, velocity, periods, patch_size)
    means = (members.T @ velocity) / members.sum(axis=0)[:, None]
    shared = sparse.triu(members.T @ members, 1).tocoo()
    strongest = np.argsort(-shared.data, kind="stable")
    # Parts of the crowd that share no particle are one phase if they walk alike.
    alike = cKDTree(means).query_pairs(_DISTINCT, output_type="ndarray")
    alike = alike[np.argsort(np.linalg.norm(means[alike[:, 0]] - means[alike[:, 1]], axis=1), kind="stable")]

    phase_of, patches = np.arange(len(patch_of)), [{patch} for patch in patch_of]
    for link in np.vstack([np.column_stack([shared.row, shared.col])[strongest], alike]):
        one, other = phase_of[link]
        if one != other and patches[one].isdisjoint(patches[other]):
            patches[one] |= patches[other]
            phase_of[phase_of == other] = one
    votes = members @ (phase_of[:, None] == np.unique(phase_of)).astype(float)
    labels = votes.argmax(axis=1)

    sizes = np.bincount(labels)
    is_stray = (sizes < min(_LEAST_SHARE * len(labels), sizes.max()))[labels]
    if is_stray.any():
        labels[is_stray] = labels[~is_stray][cKDTree(velocity[~is_stray]).query(velocity[is_stray])[1]]
    return np.unique(labels, return_inverse=True)[1]


def _streams(
    points: Floats, velocity: Floats, periods: Floats, patch_size: int | None
) -> tuple[sparse.csr_array, Ints]:
    """[particle, stream] membership, and the patch of each stream."""
    count = len(points)
    size = min(patch_size or max(_SMALLEST_PATCH, count // _PATCHES_ACROSS_CROWD), count)
    points = np.where((points >= periods) & (periods > 0), 0, points)
    tree, is_covered = cKDTree(points, boxsize=periods), np.zeros(count, bool)
    rows, columns, patch_of = [], [], list[int]()
    while not is_covered.all():
        centre = int(is_covered.argmin())
        patch = np.atleast_1d(tree.query(points[centre], size)[1])
        is_covered[patch[: size * 3 // 4]] = is_covered[centre] = True
        offsets = points[patch] - points[centre]
        offsets -= periods * np.round(offsets / np.where(periods > 0, periods, 1))
        streams = streams_in_patch(offsets, velocity[patch])
        rows.append(patch)
        columns.append(len(patch_of) + streams)
        patch_of += [centre] * (streams.max() + 1)
    where = (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array((np.ones(len(where[0])), where), (count, len(patch_of))), np.array(patch_of)


def _best_matching(ours: Ints, theirs: Ints, count: int, weights: Ints | int = 1) -> Ints:
    """For each of our `count` labels the one of theirs that it stands for, or -1."""
    shared = np.zeros((count, theirs.max(initial=0) + 1))
    np.add.at(shared, (ours, theirs), weights)
    rows, columns = optimize.linear_sum_assignment(shared, maximize=True)
    matching = np.full(count, -1)
    matching[rows] = np.where(shared[rows, columns] > 0, columns, -1)
    return matching


def _renumbered(found: Ints, earlier: Ints, highest_so_far: int) -> Ints:
    known = earlier >= 0
    numbers = _best_matching(found[known], earlier[known], found.max() + 1)
    numbers[numbers < 0] = highest_so_far + 1 + np.arange((numbers < 0).sum())
    return np.asarray(numbers[found])


# A journey with more legs, or a later one, must fit better by this much in the mean cosine.
_MARGIN = 0.1


def journeys_taken(walkers: ParticleResult, frames: list[int]) -> Ints:
    """For each particle, the journey whose fixed routes best explain its headings in these frames."""
    problem, count = problem_of(walkers), walkers["mass"].size
    routes = {}
    for crowd in problem.crowds:
        journey = (*(name for name, _ in crowd.waypoints), crowd.targets)
        routes[journey] = [leg.routes for leg in problem.legs if leg.crowd is crowd and not leg.wait]
    journeys = sorted(routes.values(), key=len)
    fits, seen = np.zeros((len(journeys), count)), np.zeros(count)
    for frame in frames if len(journeys) > 1 else ():
        cloud = cloud_at(walkers, frame)
        headings = unit_rows(cloud.desired)
        seen[cloud.owner] += headings.any(axis=1)
        for fit, legs in zip(fits, journeys, strict=True):
            cosines = [(leg.directions(cloud.position) * headings).sum(axis=1) for leg in legs]
            fit[cloud.owner] += np.max(cosines, 0)
    return np.asarray((fits >= fits.max(axis=0) - _MARGIN * seen).argmax(axis=0))
