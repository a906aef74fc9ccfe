"""The sums over sorted windows, against a KD-tree's pairs and the kernels' own splines."""

import numpy as np
import pytest
import shapely
from builders import rectangle, scenario
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import cKDTree

from jostle.geometry.walls import build_walls
from jostle.laws.kernels import normalised_profile
from jostle.particles.neighbours.kernel import build_kernel
from jostle.particles.neighbours.pair_loops import kernel_sums, pair_forces
from jostle.particles.neighbours.pair_sums import PairSums
from jostle.particles.neighbours.verlet import VerletList
from jostle.scenario.tables.domain import floor_of

KERNELS = ["wendland", "wendland-c4", "cubic-spline", "1 - q", "cos(pi*q/2)**2", "(1 - q**2)**3"]
BLUR = 1e-7


def summed(domain, points, mass, radius, kernel="wendland", spacing=1):
    """Σ mK and Σ m∇K."""
    floor = floor_of(domain)
    neighbours = VerletList(floor.box, floor.periods, radius, spacing, {"neighbour_searches": 0})
    walls = build_walls(floor, [], radius, radius / 20)
    sums = PairSums(neighbours, build_kernel(kernel, radius, floor.dimension).table, walls, BLUR)
    assert sums.take(points, neighbours.wrapped(points), mass)
    ones = np.ones(len(mass))
    slopes = sums.over_pairs(pair_forces, 2, sums.in_slots(0 * ones[None]), ones)
    return sums.over_pairs(kernel_sums, 1, np.zeros((0, 0)))[:, 0], slopes


def assert_sums_are(found, pairs, offsets, mass, radius, kernel, dimension):
    profile, distance = normalised_profile(kernel, dimension, 4096), np.hypot(*offsets.T)
    value, slope = (profile(distance / radius, order) / radius ** (dimension + order) for order in (0, 1))
    density, gradient = np.zeros(len(mass)), np.zeros((len(mass), 2))
    for (own, other), sign in ((pairs.T, 1), (pairs.T[::-1], -1)):
        np.add.at(density, own, mass[other] * value)
        np.add.at(gradient, own, (sign * mass[other] * slope / distance)[:, None] * offsets)
    np.testing.assert_allclose(found[0] * radius**dimension, density * radius**dimension, atol=1e-8)
    np.testing.assert_allclose(
        *(each * radius ** (dimension + 1) for each in (found[1], gradient)), atol=1e-5
    )


@given(st.integers(0, 2**31), st.sampled_from(KERNELS), st.sampled_from([1, 2]))
def test_random_crowds_have_the_sums_of_a_kd_tree(seed, kernel, dimension):
    rng = np.random.default_rng(seed)
    periodic = rng.random(2) < [0.5, 0.5 * (dimension == 2)]
    domain = scenario(dimension=dimension, domain={"periodic": [*np.array(["x", "y"])[periodic]]}).domain
    count, radius = int(10 ** rng.uniform(0, 2.8)), rng.uniform(0.01, 0.49)
    place, mass = rng.random((count, 2)) ** rng.uniform(1, 3), rng.uniform(0.5, 2, count)
    place[:, 1] = place[:, 1] if dimension == 2 else 0.5
    pairs = cKDTree(place, boxsize=np.where(periodic, 1, 9)).query_pairs(radius, output_type="ndarray")
    offsets = place[pairs[:, 0]] - place[pairs[:, 1]]
    laps = rng.integers(-3, 4, place.shape) * periodic
    found = summed(domain, place + laps, mass, radius, kernel, radius / rng.uniform(1, 12))
    assert_sums_are(found, pairs, offsets - periodic * offsets.round(), mass, radius, kernel, dimension)


def test_pairs_with_a_wall_between_them_count_for_nothing():
    obstacles = [rectangle(0.3, 0, 0.302, 0.6), shapely.Point(0.7, 0.5).buffer(0.08, 3).wkt]
    domain = scenario(domain={"obstacles": obstacles}).domain
    floor, points = floor_of(domain).shape, np.random.default_rng(0).random((500, 2))
    points = points[shapely.contains_xy(floor, *points.T)]
    pairs, mass = cKDTree(points).query_pairs(0.2, output_type="ndarray"), np.ones(len(points))
    seen = pairs[shapely.covers(floor, shapely.linestrings(points[pairs]))]
    assert len(seen) < len(pairs) - 500
    offsets = points[seen[:, 0]] - points[seen[:, 1]]
    assert_sums_are(summed(domain, points, mass, 0.2), seen, offsets, mass, 0.2, "wendland", 2)


@pytest.mark.parametrize("kernel", KERNELS[:3])
def test_people_on_one_spot_read_each_other_and_are_pushed_apart(kernel):
    points = np.array([[0.5, 0.5], [0.5, 0.9], [0.5, 0.5]])
    density, slopes = summed(scenario().domain, points, np.ones(3), 0.1, kernel)
    np.testing.assert_allclose(density, build_kernel(kernel, 0.1, 2).peak * np.array([1, 0, 1]), rtol=1e-4)
    assert slopes[0, 0] == -slopes[2, 0] != 0


def test_only_a_polynomial_profile_is_computed_without_its_table():
    assert [len(build_kernel(kernel, 1, 2).table.values) for kernel in KERNELS] == [3, 6, 1, 1, 1, 6]
