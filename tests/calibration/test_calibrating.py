import tomllib

import numpy as np
import pytest
from builders import marching, rectangle, room_with_door

import jostle
from jostle.calibration.congestion_fit import MULTIPLES, fit_epsilon
from jostle.calibration.speed_fit import USUAL, weidmann, with_peak_scaled
from jostle.results.tracks.trajectories import trajectories_of

DENSITIES = np.array([0.5, 1, 1.5, 2, 3, 4])


def true_speed(density):
    return 1.5 * (1 - np.exp(-2.4 * (1 / density - 1 / 6)))


def runs(densities=DENSITIES):
    return [{"file": marching(rho, true_speed(rho)), "area": rectangle(0, -1, 2, 1)} for rho in densities]


def test_a_known_law_is_recovered_and_predicts_each_run_left_out():
    found = jostle.calibrate(runs())
    values = [found.parameters[name]["value"] for name in ("free_speed", "steepness", "rho_max", "shape")]
    np.testing.assert_allclose(values, [1.5, 2.4, 6, 1], rtol=0.03)
    np.testing.assert_allclose(
        [row["predicted_speed"] for row in found.held_out], true_speed(DENSITIES), atol=0.02
    )
    assert "only a run with a scenario" in found.parameters["epsilon"]["verdict"]
    assert jostle.Model(**tomllib.loads(found.to_toml())["model"]) == found.model


def test_a_run_left_out_does_not_inform_its_own_prediction():
    spoilt = runs()
    spoilt[2]["file"] = marching(1.5, 0.3)
    row = jostle.calibrate(spoilt).held_out[2]
    assert (row["speed"], row["predicted_speed"]) == pytest.approx((0.3, true_speed(1.5)), abs=0.02)


def test_a_monotone_curve_passes_through_the_data():
    model = jostle.calibrate(runs(), law="monotone", fixed={"rho_max": 6}).model
    np.testing.assert_allclose(model.free_speed * model.f(DENSITIES), true_speed(DENSITIES), atol=0.01)


def test_one_run_claims_no_uncertainty():
    found = jostle.calibrate(runs([1]))
    assert (found.held_out, found.parameters["free_speed"]["standard_error"]) == ([], None)


def test_epsilon_is_bounded_only_where_flows_respond_to_it():
    multiples = np.array(MULTIPLES)[:, None]
    sharp = fit_epsilon((multiples / 2) ** 0.2 * [1.01, 0.99])
    assert sharp.low < 2 < sharp.high
    assert sharp.multiple == pytest.approx(2, rel=0.03)
    flat = fit_epsilon(multiples**0.001 * [1.01, 0.99])
    assert (flat.low, flat.high, flat.multiple) == (None, None, pytest.approx(1))


@pytest.mark.parametrize(("factor", "reached"), [(1.04, 1.04), (0.95, 0.95), (2, 1.1)])
def test_flows_may_move_the_peak_of_the_law_a_little(factor, reached):
    density = np.linspace(0.01, 5.4, 500)
    before, after = (
        (density * weidmann(density, **fit)).max() for fit in (USUAL, with_peak_scaled(USUAL, factor))
    )
    assert after / before == pytest.approx(reached, rel=1e-3)


def test_flows_are_fitted_by_simulating_each_run(room_runs):
    scenario = room_with_door(end=35, continuum={"cell_size": 0.5})
    door = {"file": trajectories_of(room_runs[0]), "area": rectangle(-1, -2, 1, 0), "scenario": scenario}
    known = {"free_speed": 1.34, "steepness": 1.913, "rho_max": 5.4, "shape": 1, "gamma": 1}
    found = jostle.calibrate([door | {"line": scenario.lines[0].points}, *runs([1])], fixed=known, jobs=1)
    row = found.held_out[0]
    assert (row["continuum_flow"], row["particles_flow"]) == pytest.approx((row["flow"],) * 2, rel=0.15)
    epsilon = found.parameters["epsilon"]
    assert (epsilon["low"] or 0) < scenario.model.epsilon < (epsilon["high"] or np.inf)
    assert "only a run" not in epsilon["verdict"]
