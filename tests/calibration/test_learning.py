"""A congestion function from a table, the maps of a run, and the fit of a free φ."""

import dataclasses
import json
import tomllib

import numpy as np
import pytest
from builders import marching, rectangle, room_with_door, scenario

import jostle
from jostle.calibration import experiments
from jostle.calibration.maps import Lattice, Maps, series_of_result, series_of_tracks
from jostle.problem.problem import Problem
from jostle.results.tracks.trajectories import trajectories_of

RING = {"periodic": ["x"]}
HUMP = "rho/(1 - rho) + tanh((rho - 0.5)/0.15)"


def ring(density="0.4 + 0.2*cos(2*pi*x)", velocity="0.2*sin(2*pi*x)", **model):
    tables = {
        "domain": RING,
        "time": {"save_every": 0.1},
        "continuum": {"cells": [48]},
        "particles": {"count": 200},
    }
    case = scenario([{"density": density, "velocity": [velocity]}], 1, 0.6, 0.01, **tables)
    return case.with_changes({f"model.{key}": value for key, value in model.items()})


@pytest.fixture(scope="module")
def learnt():
    run = {"file": jostle.continuum.simulate(ring(congestion=HUMP)), "changes": {"model": {"epsilon": 1}}}
    return jostle.calibrate([run], congestion="free", jobs=1)


def test_a_table_passes_through_its_rows_rises_and_is_singular():
    model = jostle.Model(epsilon=1, rho_max=5, congestion=[[0, 0], [1, 0.1], [2, 1.5], [4, 1.6]])
    np.testing.assert_allclose(model.phi([0, 1, 2, 4]), [0, 0.1, 1.5, 1.6], atol=1e-12)
    assert (np.diff(model.phi(np.linspace(0, 4.999, 999))) >= 0).all()
    assert model.phi(5 - 1e-9) > 1e6


@pytest.mark.parametrize("solver", ["continuum", "particles"])
def test_a_table_of_a_power_law_runs_as_that_law(solver):
    density = np.linspace(0, 0.95, 60)
    tabulated = ring(congestion=np.column_stack([density, ring().model.phi(density)]))
    ours, theirs = (getattr(jostle, solver).simulate(each) for each in (tabulated, ring()))
    assert jostle.bridge.distance(ours, theirs).max() < 1e-4


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[0, 0], [1, 2]], "below rho_max"),
        ([[0, 1], [0.5, 0.5]], "never fall"),
        ([[0, 0], [0.3, 1], [0.5, 1]], "rise between the last two"),
        ([[0.5, 0], [0.2, 1]], "rising densities"),
    ],
)
def test_a_bad_table_is_refused(rows, message):
    with pytest.raises(jostle.InputError, match=message):
        jostle.Model(epsilon=1, congestion=rows)


def test_maps_of_tracks_and_of_fields_are_the_uniform_flow_that_both_hold():
    case = scenario([{"density": 0.3, "velocity": [0.4, -0.2]}], 2, 1, domain={"periodic": ["x", "y"]})
    case = case.with_changes({"time.save_every": 0.05, "particles.count": 1600, "continuum.cells": [16, 16]})
    floor = Problem(case).floor
    lattice = Lattice.over(floor.within(rectangle(0.1, 0, 0.9, 1)), 0.25, 2)
    tracks = trajectories_of(jostle.particles.simulate(case))
    for series in (
        series_of_result(jostle.continuum.simulate(case), lattice),
        series_of_tracks(tracks, lattice, floor, 0.3 / 1600),
    ):
        values = Maps.of(series, lattice, 0, 1).values
        np.testing.assert_allclose(values / np.array([[0.3], [0.12], [-0.06]]), 1, atol=0.06)


def test_a_law_that_is_no_power_law_is_found_from_density_fields(learnt):
    curves = learnt.curves.sel(density=learnt.curves["is_determined"])
    true = Problem(ring(congestion=HUMP)).laws.diffusivity(curves["density"].values)
    np.testing.assert_allclose(curves["diffusivity"], true, rtol=0.1)
    assert ((curves["diffusivity_low"] < true) & (true < curves["diffusivity_high"])).mean() > 0.8
    assert abs(np.log(curves["power_law"] / true)).max() > 0.15
    assert not learnt.curves["is_reached"][[0, -1]].any()


@pytest.mark.parametrize("solve", [jostle.continuum.simulate, jostle.particles.simulate, jostle.exact.solve])
def test_the_written_model_is_the_fitted_one_in_every_solver(learnt, solve):
    case = ring().with_changes({"model": tomllib.loads(learnt.to_toml())["model"]})
    curves = learnt.curves.sel(density=learnt.curves["is_reached"])
    np.testing.assert_allclose(
        Problem(case).laws.diffusivity(curves["density"].values), curves["diffusivity"], rtol=1e-9
    )
    assert jostle.bridge.distance(solve(case), solve(ring(congestion=HUMP))).max() < 0.005


def test_a_uniform_crowd_is_said_not_to_determine_phi():
    uniform = {"file": jostle.continuum.simulate(ring(0.4, 0.2))}
    assert "do not determine φ" in repr(jostle.calibrate([uniform], congestion="free", jobs=1))
    corridors = [
        {"file": marching(rho, 1.4 - 0.3 * rho), "area": rectangle(0, -1, 2, 1)} for rho in (0.7, 1.5, 3)
    ]
    found = jostle.calibrate(corridors, congestion="free", law="monotone")
    assert "do not determine φ" in repr(found)
    np.testing.assert_allclose(
        found.model.free_speed * found.model.f([0.7, 1.5, 3]), [1.19, 0.95, 0.5], atol=0.05
    )


def test_the_command_writes_a_report_with_maps_and_the_runs_left_out(jostle_, tmp_path):
    for name, density in (("thin", "0.3 + 0.1*cos(2*pi*x)"), ("dense", "0.5 + 0.1*cos(2*pi*x)")):
        jostle.continuum.simulate(ring(density, gamma=1)).save(f"{name}.nc")
    assert jostle_("calibrate", "thin.nc", "dense.nc", "--congestion", "free", "--jobs", "1")[0] == 0
    metrics = json.loads((tmp_path / "calibration/metrics.json").read_text(encoding="utf-8"))
    assert max(row["map_error"] for row in metrics["held_out"]) < 0.02
    assert "ε = 0.01 and γ = 1, but the data allow γ from 0.9" in metrics["findings"][1]
    assert (tmp_path / "calibration/report.html").read_text(encoding="utf-8").count("<img") == 3


def test_a_run_that_fails_within_a_fit_is_named_with_its_cause():
    run = {
        "name": "short",
        "scenario": room_with_door(end=0.01),
        "flow": 1.5,
        "density": [],
        "window": (0.1, 0.9),
    }
    with pytest.raises(
        jostle.SimulationError, match=r"short: its continuum run failed within the fit.*nobody crossed"
    ):
        jostle.calibrate([run] * 3, congestion="free", jobs=1)


def test_a_trial_that_fails_makes_the_fit_step_back(monkeypatch):
    def fragile(solver, case):
        if Problem(case).laws.diffusivity(np.array([0.4]))[0] < 1e-4:
            failed.append(case)
            raise jostle.SimulationError("too stiff")
        return jostle.continuum.simulate(case)

    failed, run = [], {"file": jostle.continuum.simulate(ring(gamma=1))}
    monkeypatch.setattr(experiments, "simulate_with", fragile)
    found = jostle.calibrate([run], congestion="free", jobs=1)
    assert failed
    assert found.curves["power_law"].attrs["epsilon"] == pytest.approx(0.01, rel=0.05)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"scenario": room_with_door(), "flow": 1.5},
            "too little data for a free φ: the runs give 1 figure ",
        ),
        ({"file": marching(0.3, 1, seconds=3), "scenario": room_with_door()}, "too little data for maps"),
        ({"file": marching(1, 1), "scenario": room_with_door()}, "do not lie on their floor"),
        (
            {"file": dataclasses.replace(marching(1, 1), walkable=rectangle(4, -9, 6, 9))},
            "do not lie on their floor",
        ),
        ({"file": marching(1, 1)}, "give where to measure"),
    ],
)
def test_data_that_cannot_be_fitted_get_their_cause(keys, message):
    with pytest.raises(jostle.InputError, match=message):
        jostle.calibrate([keys], congestion="free", jobs=1)
