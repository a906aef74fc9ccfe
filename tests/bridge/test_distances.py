import json

import numpy as np
import pytest
from builders import rectangle, scenario
from scipy import optimize, stats

import jostle
from jostle import bridge
from jostle.bridge.frames import Cloud
from jostle.bridge.wasserstein import wasserstein

BOX = np.array([[0.0, 1], [0, 1]])


def cloud(x, mass, width=0.0):
    return Cloud(np.column_stack([x, 0 * x]), np.zeros((len(x), 1)), mass, None, np.array([width, 0]))


def test_wasserstein_on_the_line_and_the_ring_is_the_optimal_transport():
    a, b, mass = np.random.default_rng(0).random((3, 40)) ** [[1], [3], [1]]
    on_line = wasserstein(cloud(a, mass), cloud(b, mass[::-1]), BOX, np.zeros(2))
    assert on_line == pytest.approx(stats.wasserstein_distance(a, b, mass, mass[::-1]), rel=1e-12)
    cost = np.abs((a[:, None] - b + 0.5) % 1 - 0.5)
    on_ring = wasserstein(cloud(a, np.ones(40)), cloud(b, np.ones(40)), BOX, np.array([1, 0]))
    assert on_ring == pytest.approx(cost[optimize.linear_sum_assignment(cost)].mean(), rel=1e-6)


def test_a_lattice_is_a_quarter_spacing_from_a_uniform_density():
    lattice, cells = (
        cloud((np.arange(10) + 0.5) / 10, np.ones(10)),
        cloud((np.arange(7) + 0.5) / 7, np.ones(7), 1 / 7),
    )
    assert wasserstein(lattice, cells, BOX, np.zeros(2)) == pytest.approx(0.025, rel=1e-12)


def standing(region, density=0.5, **domain):
    group = {"region": region, "density": density, "velocity": [0, 0]}
    return jostle.continuum.simulate(scenario([group], end=1e-9, domain=domain))


def test_the_sliced_distance_of_a_shift_is_its_mean_projection():
    here, there = standing(rectangle(0, 0, 0.25, 0.25)), standing(rectangle(0.375, 0.5, 0.625, 0.75))
    assert bridge.distance(here, there, "wasserstein")[0] == pytest.approx(0.625 * 2 / np.pi, rel=1e-3)


def test_the_ends_of_a_periodic_axis_are_close():
    ends = [standing(rectangle(x, 0, x + 1 / 32, 1), periodic=["x"]) for x in (0, 31 / 32)]
    assert 0.01 < bridge.distance(*ends, "wasserstein")[0] < 1 / 32


def test_norms_are_relative_to_the_reference():
    quarter, reference = standing(None, "where(x < 0.25, 0.6, 0.5)"), standing(None)
    measured = [bridge.distance(quarter, reference, metric, width=0)[0] for metric in ("l1", "l2", "linf")]
    np.testing.assert_allclose(measured, [0.05, 0.1, 0.2], rtol=1e-9)


def test_the_weak_residual_falls_with_the_radius_and_sees_a_missing_force(ring_runs):
    coarse = ring_runs[0]
    fine = jostle.particles.simulate(
        jostle.load_scenario("ring", {"particles.count": 800, "time.save_every": 0.25})
    )
    assert bridge.weak_residual(fine).max() < 0.4 * bridge.weak_residual(coarse).max()
    unopposed = jostle.ParticleResult(fine.dataset.assign(velocity=fine["desired_velocity"]), fine.scenario)
    assert bridge.weak_residual(unopposed)[-1] > 100 * bridge.weak_residual(fine)[-1]


def test_metrics_are_plain_json_with_one_value_a_time(corridor_runs, collision_runs):
    empty_at_first = json.loads(json.dumps(bridge.compare(*corridor_runs).metrics(), allow_nan=False))
    assert (empty_at_first["density_l1"][0], empty_at_first["wasserstein"][0]) == (0, None)
    assert empty_at_first["phases_found"] == [0, 1, 1]
    metrics = bridge.compare(*collision_runs).metrics()
    assert np.shape(metrics["phase_density_l1"]) == (3, 2)
    assert metrics["density_l1"][-1] < metrics["one_fluid_density_l1"][-1]


def test_a_one_fluid_run_is_compared_by_its_total(collision_runs):
    walkers, fields = collision_runs
    single = jostle.continuum.simulate(fields.scenario.with_changes({"continuum.phases": "single"}))
    comparison = bridge.compare(walkers, single)
    np.testing.assert_allclose(comparison.phase_density_l1.sel(phase="all"), comparison.density_l1)
    assert comparison.one_fluid_fields is None


def test_unlike_runs_are_refused(ring_runs, collision_runs):
    with pytest.raises(jostle.InputError, match="different domains"):
        bridge.compare(ring_runs[0], collision_runs[1])
    with pytest.raises(jostle.InputError, match="particles first"):
        bridge.compare(*ring_runs[::-1])
    with pytest.raises(jostle.InputError, match="did you mean 'linf'"):
        bridge.distance(*ring_runs, "inf")
