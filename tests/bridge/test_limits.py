import numpy as np
import pytest

import jostle
from jostle import bridge
from jostle.bridge.ladders import fitted_rate


def test_at_a_fixed_radius_particles_approach_the_nonlocal_solution_and_not_the_local_one():
    ring = jostle.load_scenario("ring", {"time.end": 0.3})
    own, local = (
        bridge.ladder(ring, [100, 200, 400], 0.1, seeds=[0], reference=solve, width=0.02, jobs=1)
        for solve in (bridge.solve_nonlocal, jostle.continuum.simulate)
    )
    assert own.rate("wasserstein").value == pytest.approx(-1, abs=0.02)
    assert own.dataset["density_l1"][-1] < 0.01 * local.dataset["density_l1"][-1]
    assert abs(local.rate().value) < 0.05
    assert 0 < local.discretisation_error["density_l1"] < 0.2 * local.dataset["density_l1"].min()
    with pytest.raises(jostle.InputError, match="same on every rung"):
        own.rate(against="radius")


def test_the_interval_of_a_rate_covers_the_truth_95_times_in_100():
    rng, sizes = np.random.default_rng(0), 2.0 ** np.arange(5)
    rates = [fitted_rate(sizes, sizes**-2 * np.exp(rng.normal(0, 0.1, 5))) for _ in range(1000)]
    assert np.mean([rate.low < -2 < rate.high for rate in rates]) == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize("source", [0, 1])
@pytest.mark.parametrize("solver", ["particles", "continuum"])
@pytest.mark.parametrize("runs", ["ring_runs", "collision_runs", "corridor_runs"])
def test_either_solver_goes_on_from_either_frame_with_the_same_mass(runs, source, solver, request):
    result = request.getfixturevalue(runs)[source]
    time = result.times[1]
    resumed = getattr(jostle, solver).simulate(bridge.hand_over(result, time, end=time + 0.01))
    masses = []
    for run in (result, resumed):
        fields = bridge.reconstruct(run).sel(time=time)
        masses.append((fields["phase_density"] * fields["floor_area"]).sum(fields["floor_area"].dims).values)
    np.testing.assert_allclose(masses[1][: len(masses[0])], masses[0], rtol=1e-10)
    assert bridge.distance(resumed, result, width=0.08)[0] < 0.03


def test_a_spread_is_handed_over_as_several_phases():
    run = jostle.load_scenario(
        "spread", {"particles.count": 300, "continuum": {"cells": [64, 4], "velocity_nodes": 4}}
    )
    walkers = jostle.particles.simulate(run.with_changes({"time.end": 0.1}))
    speeds = jostle.continuum.simulate(bridge.hand_over(walkers, end=0.11))["desired_velocity"][0, :, 0].mean(
        ("x", "y")
    )
    np.testing.assert_allclose(speeds, 0.5 + 0.15 * np.array([-1.27, -0.32, 0.32, 1.27]), atol=0.02)


def test_only_a_saved_frame_can_be_handed_over(ring_runs):
    with pytest.raises(jostle.InputError, match=r"the nearest is at 0\.25"):
        bridge.hand_over(ring_runs[1], 0.3)
    with pytest.raises(jostle.InputError, match="give an end after"):
        bridge.hand_over(ring_runs[1])
