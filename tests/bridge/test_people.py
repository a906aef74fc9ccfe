"""Single people, simulated or measured, through the bridge."""

import numpy as np
import pytest
from builders import building, rectangle

import jostle
from jostle import bridge
from jostle.plots.report.summary import summarise
from jostle.results.tracks.trajectories import trajectories_of


def test_measured_people_compare_like_the_run_that_they_came_from(tmp_path, room_runs):
    walkers, fields = room_runs
    measured = bridge.as_particles(trajectories_of(walkers), fields.scenario)
    np.testing.assert_array_equal(measured["inside"], walkers["inside"])
    np.testing.assert_allclose(measured["kernel_density"], walkers["kernel_density"], atol=1e-9)
    np.testing.assert_allclose(bridge.distance(measured, fields), bridge.distance(walkers, fields), atol=1e-9)
    np.testing.assert_array_equal(measured["passed"], walkers["passed"])
    assert "30 measured people" in summarise(bridge.compare(measured, fields)).paragraphs[0]
    measured.save(tmp_path / "measured.nc")
    assert jostle.load_result(tmp_path / "measured.nc").status == "measured"


def test_measured_people_can_start_a_run(simulate, room_runs):
    points = trajectories_of(room_runs[0]).positions_at(2)
    result = simulate(room_runs[1].scenario.with_changes({"group.0.positions": points, "time.save_every": 5}))
    assert result["inside"][0] == pytest.approx(len(points))
    assert result.evacuation_time + 2 == pytest.approx(room_runs[0].evacuation_time, rel=0.15)


@pytest.mark.parametrize("source", [0, 1])
def test_a_room_handed_over_midway_empties_at_much_the_same_time(simulate, room_runs, source):
    first = room_runs[source]
    second = simulate(bridge.hand_over(first, 10))
    # People come whole, and a continuum's remainder does not.
    slack = 0.5 if (first.solver, second.solver) == ("continuum", "particles") else 1e-9
    assert second["inside"][0] == pytest.approx(first["inside"].sel(time=10).item(), abs=slack)
    assert second.evacuation_time == pytest.approx(first.evacuation_time, rel=0.15)


def test_arrivals_go_on_after_a_hand_over(simulate):
    source = {"region": rectangle(0, 0, 2, 4), "rate": 2, "count": 12}
    first = simulate(building([(0, 0, 8, 4)], [source], [(7.5, 0, 8, 4)], 20))
    second = simulate(bridge.hand_over(first, 2))
    assert second["entered"][-1] == pytest.approx(8)
    assert second["exited"][-1].sum() + first["exited"].sel(time=2).sum() == pytest.approx(12)


def test_a_report_on_an_emptied_room_gives_both_evacuation_times(tmp_path, room_runs):
    coarse = room_runs[1].scenario.with_changes({"time.save_every": 10})
    comparison = bridge.compare(room_runs[0], jostle.continuum.simulate(coarse))
    jostle.write_report(comparison, tmp_path / "report.html")
    for run in (comparison.particles, comparison.continuum):
        assert comparison.metrics()[f"{run.solver}_evacuation_time"] == run.evacuation_time
        assert f"{run.evacuation_time:.3g}" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_crowd_that_funnels_through_a_door_is_one_phase(room_runs):
    found = bridge.find_phases(room_runs[0])["phases_found"]
    np.testing.assert_array_equal(found, room_runs[0]["inside"] > 0)


@pytest.mark.parametrize(("field", "is_last"), [("density", False), ("peak-density", True)])
def test_an_evacuation_is_drawn_while_crowded_but_its_peak_at_the_end(room_runs, field, is_last):
    figures = (
        jostle.plots.plot_result(room_runs[1], field=field),
        jostle.plots.plot_comparison(bridge.compare(*room_runs), field=field),
    )
    assert [figure.get_suptitle().endswith("t = 40 s") for figure in figures] == [is_last] * 2


def test_a_group_that_has_left_has_no_distance():
    groups = [{"region": rectangle(left, 0, left + 2, 3), "count": 6} for left in (0, 14)]
    scenario = building([(0, 0, 18, 3)], groups, [(17.5, 0, 18, 3)], 10, 2)
    runs = jostle.particles.simulate(scenario), jostle.continuum.simulate(scenario)
    gaps = jostle.bridge.compare(*runs).phase_density_l1
    assert gaps[-1].isnull().values.tolist() == [False, True]
    assert gaps.max() < 2


def test_runs_of_different_crowds_are_pointed_out(room_runs):
    fewer = room_runs[0].scenario.with_changes({"group.0.count": 20, "time.end": 1})
    with pytest.warns(UserWarning, match="crowd of 20 and the continuum with 30"):
        jostle.bridge.compare(jostle.particles.simulate(fewer), room_runs[1])
