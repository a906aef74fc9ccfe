import tomllib
from pathlib import Path

import numpy as np
import pytest
from builders import marching, rectangle, room_with_door

import jostle
from jostle.calibration import experiments
from jostle.calibration.runs import observe, read_manifest
from jostle.results.tracks.trajectories import trajectories_of
from jostle.support.errors import InputError
from jostle.validation.checks import close_to, model_limit, with_record
from jostle.validation.claims.real_crowds import measured_runs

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


TRUE = {"free_speed": 1.34, "steepness": 1.913, "rho_max": 5.4, "shape": 1, "gamma": 1}


def figures(width):
    """Of a run with ε = 0.08."""
    areas = [{"name": "queue", "region": rectangle(-1, -2, 1, 0)}]
    scenario = room_with_door(30, width, end=25, depth=3, areas=areas, continuum={"cell_size": 0.5})
    truth = scenario.with_changes({"model.epsilon": 0.08, "model.door_limit": False})
    found = experiments.simulated("continuum", truth, (0.2, 0.7))
    return {"scenario": scenario, "flow": found["flow"], "density": found["density"][0], "window": (0.2, 0.7)}


def test_epsilon_is_recovered_from_figures_and_a_second_call_simulates_nothing(tmp_path, monkeypatch):
    given, shares = [figures(0.8), figures(1.5)], []
    found = jostle.calibrate(given, fixed=TRUE, jobs=1, output=tmp_path, progress=shares.append)
    assert found.model.epsilon == pytest.approx(0.08, rel=0.05)
    for row in found.held_out:
        assert (row["continuum_flow"], row["continuum_density"]) == pytest.approx(
            (row["flow"], row["density"]), rel=0.02
        )
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1)
    monkeypatch.setattr(experiments, "simulate_with", None)
    assert jostle.calibrate(given, fixed=TRUE, jobs=1, output=tmp_path).metrics() == found.metrics()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"flow": 1, "window": (0.9, 0.1)}, "two rising shares"),
        ({"density": [1, 2, 3]}, "one for each density"),
        ({"flow": 1, "speed": 1}, "give the density"),
        ({"flow": 1, "changes": {"line": []}}, "needs a ..line"),
        ({"flow": -1}, "flow"),
    ],
)
def test_figures_that_cannot_be_simulated_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        jostle.calibrate([{"scenario": room_with_door(), **keys}])


@pytest.mark.parametrize(
    ("name", "kind"), [("corridor", measured_runs.corridors), ("bottleneck", measured_runs.long_bottlenecks)]
)
def test_the_lists_that_refit_the_presets_hold_the_runs_of_the_study(name, kind):
    listed = read_manifest(Path(__file__).parents[2] / f"examples/calibration/juelich-{name}.toml")[0]

    def facts(runs):
        found = [run.experiment for run in observe(runs, Path())[0]]
        return [(*each[1:], each.scenario.domain, each.scenario.areas, each.scenario.time) for each in found]

    assert facts([run for run in listed if "flow" in run]) == facts(kind())


def test_flows_are_fitted_by_simulating_each_run(room_runs):
    scenario = room_with_door(end=35, continuum={"cell_size": 0.5})
    door = {"file": trajectories_of(room_runs[0]), "area": rectangle(-1, -2, 1, 0), "scenario": scenario}
    known = {"free_speed": 1.34, "steepness": 1.913, "rho_max": 5.4, "shape": 1, "gamma": 1}
    found = jostle.calibrate([door | {"line": scenario.lines[0].points}, *runs([1])], fixed=known, jobs=1)
    row, fitted = found.held_out[0], jostle.continuum.simulate(scenario.with_changes({"model": found.model}))
    cause = model_limit("These speeds contradict the fixed law, so the prior pulls ε up.")
    in_sample = close_to("fitted flow off the measured", jostle.measure(fitted).flow_10_90, row["flow"], 0.05)
    assert not with_record(in_sample, 0.09, cause).failed
    predicted = np.array([row["continuum_flow"], row["particles_flow"]])
    left_out = close_to("flow of the one simulated run, left out", predicted, row["flow"], 0.15)
    assert not with_record(left_out, 0.31, model_limit("Without that run, only the prior informs ε.")).failed
    epsilon = found.parameters["epsilon"]
    assert (epsilon["low"] or 0) < scenario.model.epsilon < (epsilon["high"] or np.inf)
    assert row["continuum_flow"] == pytest.approx(row["particles_flow"], rel=0.15)
    assert "only a run" not in found.parameters["epsilon"]["verdict"]
