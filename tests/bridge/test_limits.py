import numpy as np
import pytest
from builders import scenario

import jostle
from jostle import bridge
from jostle.bridge.ladders import fitted_rate


@pytest.mark.parametrize("force", ["symmetric", "paper"])
def test_the_nonlocal_solver_damps_a_wave_at_the_predicted_rate(force):
    # For K = (15/16R)(1 − q²)², and γ = 1, where φ′ = 4 and P = 1 − log 2 at ρ = 1/2.
    k, radius = 2 * np.pi, 0.3
    z = k * radius
    damping = 15 * ((3 - z * z) * np.sin(z) - 3 * z * np.cos(z)) / z**5
    direct = 2 * (1 - np.log(2)) / 0.5
    response = 2 * damping if force == "paper" else direct * damping + (2 - direct) * damping**2
    tables = {
        "model": {"gamma": 1},
        "domain": {"periodic": ["x"]},
        "particles": {"radius": radius, "force": force, "kernel": "(1 - q**2)**2"},
    }
    fields = bridge.solve_nonlocal(
        scenario([{"density": "0.5 + 1e-4*cos(2*pi*x)", "velocity": 0.3}], 1, 1, **tables)
    )
    before, *_, after = np.fft.rfft(fields["density"])[:, 1]
    assert np.log(after / before) == pytest.approx(-1e-2 * k * k * response - 0.3j * k, rel=1e-4)


def test_the_nonlocal_solver_refuses_what_it_cannot_solve():
    with pytest.raises(jostle.InputError, match="periodic 1-D"):
        bridge.solve_nonlocal(jostle.load_scenario("collision"))
    with pytest.raises(jostle.SimulationError, match="too steep for 16 cells"):
        bridge.solve_nonlocal(jostle.load_scenario("ring", {"continuum.cells": [16]}))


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
