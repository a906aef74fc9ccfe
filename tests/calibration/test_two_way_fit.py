import pytest
from builders import marching, rectangle

import jostle
from jostle.results.tracks.trajectories import trajectories_of
from jostle.validation.claims.real_crowds.floors import corridor

LAW = {"free_speed": 1.34, "steepness": 1.913, "rho_max": 5.4, "shape": 1}
TRUE = {"counterflow_friction": 0.8, "sidestep": 1.5, "lane_edge": 0.5}
MODEL = jostle.Model(preset="weidmann", **TRUE)
ONE_WAY = {"file": marching(1, 1), "area": rectangle(0, -1, 2, 1)}


def test_friction_and_edge_are_recovered_from_the_figures_of_simulated_lanes():
    runs = []
    for width, density in ((3, 1), (4, 1.5), (3, 2)):
        even = {"continuum": {"cells": [2, 10 * width]}} | {f"group.{k}.density": density / 2 for k in (0, 1)}
        fields = jostle.continuum.simulate(corridor(MODEL, width, density, 2, 0.1, 60).with_changes(even))
        figures = jostle.measure(fields, start=54).metrics()
        keys = ("density", "speed", "lane_order", "lane_order_shuffled")
        runs.append({"name": f"at {density}", "width": width} | {key: figures[key] for key in keys})
    found = jostle.calibrate([ONE_WAY, *runs], fixed=LAW)
    assert (found.model.counterflow_friction, found.model.lane_edge) == pytest.approx((0.8, 0.5), rel=0.07)
    assert "only a two-way run with tracks" in found.parameters["sidestep"]["verdict"]
    assert [row["predicted_speed"] for row in found.held_out] == pytest.approx(
        [r["speed"] for r in runs], abs=0.01
    )


def test_the_sidestep_is_recovered_from_tracks_of_lanes_that_form():
    scenario = corridor(MODEL, 4, 1.5, 2, 0.5, 10, 60).with_changes({"time.save_every": 0.1})
    tracks = trajectories_of(jostle.particles.simulate(scenario))
    run = {"file": tracks, "area": rectangle(20, 0, 40, 4), "two_way": True}
    found = jostle.calibrate([ONE_WAY, run], fixed=LAW | {"counterflow_friction": 0.8, "lane_edge": 0.5})
    assert found.model.sidestep == pytest.approx(1.5, rel=0.25)


@pytest.mark.parametrize(
    ("runs", "message"),
    [
        ([ONE_WAY, ONE_WAY | {"two_way": True}], "run 1: .* nobody meets anyone"),
        ([ONE_WAY, {"name": "a", "density": 1, "speed": 1, "lane_order": 0.9}], "(?s)run 1: .*width"),
    ],
)
def test_an_unfit_run_of_counterflow_is_refused(runs, message):
    with pytest.raises(jostle.InputError, match=message):
        jostle.calibrate(runs)
