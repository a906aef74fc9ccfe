"""Finding the phases of a crowd from positions and velocities alone.

Streams are told apart in overlapping patches. Streams of different patches that share particles are
one phase, unless some patch holds both. Phases keep their numbers over time by the particles they share.
"""

from typing import Literal

import numpy as np
import xarray as xr
from scipy import optimize, sparse
from scipy.spatial import cKDTree

from jostle.bridge.fields import labelled_fields, usual_width
from jostle.bridge.frames import checked, cloud_at
from jostle.laws.vacuum import SPARSE
from jostle.results import ParticleResult
from jostle.results.result import problem_of
from jostle.routing.descent import unit_rows
from jostle.scenario.domain import floor_of
from jostle.smoothing.gaussian import Smoother
from jostle.support.arrays import Floats, Ints
from jostle.support.errors import InputError

_SMALLEST_PATCH, _PATCHES_ACROSS_CROWD = 64, 12
# In units of the resolution: streams closer than this leave no valley between them.
_DISTINCT = 4
# A phase counts in the crowd, and at a place, from these shares of the particles and of the density.
_LEAST_SHARE, _LEAST_LOCAL_SHARE = 0.01, 0.05


def find_phases(
    walkers: ParticleResult,
    *,
    velocity: Literal["desired", "actual"] = "desired",
    resolution: float | None = None,
    patch_size: int | None = None,
    width: float | None = None,
) -> xr.Dataset:
    """The phases in each frame, found without the particles' labels.

    Holds the fields of `reconstruct` for the phases found, `label(time, particle)` (-1 when outside),
    `phases_found(time)`, `local_phases(time, y, x)`, and `accuracy(time)`: the share of particles whose
    phase is their true group, under the one matching of phases to groups that is best over all times.

    Streams are told apart when their velocities differ by about four times `resolution`, which is by
    default 3% of the largest speed or range of velocities. A patch holds `patch_size` particles.
    """
    checked(walkers, ParticleResult)
    if velocity not in ("desired", "actual"):
        raise InputError(f"velocity = {velocity!r}: choose from desired, actual")
    if (resolution is not None and not resolution > 0) or (patch_size is not None and patch_size < 8):
        raise InputError("give a resolution above 0, and a patch_size of at least 8")
    domain, grid = walkers.scenario.domain, problem_of(walkers).grid
    velocities = walkers["desired_velocity" if velocity == "desired" else "velocity"].to_numpy()
    velocities = _along_route(walkers, velocities)
    seen = velocities[~np.isnan(velocities[..., 0])]
    scale = max(np.ptp(seen, axis=0).max(), np.abs(seen).max()) if len(seen) else 0
    unit = resolution or 0.03 * scale or 1.0

    labels, latest = np.full(velocities.shape[:2], -1), np.full(velocities.shape[1], -1)
    for frame in range(len(labels)):
        cloud = cloud_at(walkers, frame)
        if len(cloud.owner):
            points = cloud.position - floor_of(domain).box[:, 0]
            found = _phases_in_frame(
                points, velocities[frame, cloud.owner] / unit, floor_of(domain).periods, patch_size
            )
            latest[cloud.owner] = labels[frame, cloud.owner] = _renumbered(
                found, latest[cloud.owner], labels.max(initial=-1)
            )

    smoother = Smoother(grid, problem_of(walkers), usual_width(grid, walkers) if width is None else width)
    fields = labelled_fields(
        walkers, smoother, labels, [f"phase {k}" for k in range(labels.max(initial=0) + 1)]
    )
    density = fields["density"]
    counts = (fields["phase_density"] > _LEAST_LOCAL_SHARE * density) & (density > SPARSE * density.max())
    return fields.assign(
        label=(("time", "particle"), labels),
        phases_found=("time", [len(np.unique(row[row >= 0])) for row in labels]),
        local_phases=counts.sum("phase").where(density.notnull()),
        accuracy=("time", _accuracy(labels, walkers["phase"].to_numpy())),
    ).assign_coords(particle=walkers["particle"])


def _along_route(walkers: ParticleResult, velocities: Floats) -> Floats:
    """Velocities along and across the first group's route, if all groups follow routes.

    A route turns within a person's spacing at a door, and one stream would be taken there for several.
    """
    problem, position = problem_of(walkers), walkers["position"].to_numpy()
    crowds = problem.crowds
    if position.shape[2] == 1 or not all(crowd.is_routed for crowd in crowds):
        return velocities
    inside, turned = ~np.isnan(position[..., 0]), velocities.copy()
    ahead = problem.legs[0].routes.directions(position[inside])
    if problem.routes_change:
        # Only those who follow it know where it led at the time.
        is_alike = np.array([crowd.targets == crowds[0].targets for crowd in crowds])[
            walkers["phase"].to_numpy()
        ]
        own = unit_rows(walkers["desired_velocity"].to_numpy()[inside])
        ahead = np.where((is_alike[np.nonzero(inside)[1]] & own.any(axis=1))[:, None], own, ahead)
    turned[inside] = np.einsum("kpc,pc->pk", [ahead, ahead[:, ::-1] * [-1, 1]], velocities[inside])
    return turned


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
    # scikit-learn takes a second to import, which only this job should pay.
    from jostle.bridge.mixtures import streams_in_patch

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


def _best_matching(ours: Ints, theirs: Ints, count: int) -> Ints:
    """For each of our `count` labels the one of theirs that it stands for, or -1."""
    shared = np.zeros((count, theirs.max(initial=0) + 1))
    np.add.at(shared, (ours, theirs), 1)
    rows, columns = optimize.linear_sum_assignment(shared, maximize=True)
    matching = np.full(count, -1)
    matching[rows] = np.where(shared[rows, columns] > 0, columns, -1)
    return matching


def _renumbered(found: Ints, earlier: Ints, highest_so_far: int) -> Ints:
    known = earlier >= 0
    numbers = _best_matching(found[known], earlier[known], found.max() + 1)
    numbers[numbers < 0] = highest_so_far + 1 + np.arange((numbers < 0).sum())
    return np.asarray(numbers[found])


def _accuracy(labels: Ints, groups: Ints) -> Floats:
    inside, truth = labels >= 0, np.broadcast_to(groups, labels.shape)
    matching = _best_matching(labels[inside], truth[inside], labels.max(initial=0) + 1)
    right = ((matching[labels] == truth) & inside).sum(axis=1)
    return np.asarray(right / np.where(inside.any(axis=1), inside.sum(axis=1), np.nan))
