"""Quickest routes, zones, waypoints and exits that open, in both solvers. The study `routes` has more."""

import numpy as np
import pytest
from builders import WEIDMANN_CAPACITY, building, centre, rectangle, station

import jostle
from jostle.bridge import hand_over
from jostle.bridge.comparing.comparison import mass_error
from jostle.problem.problem import Problem
from jostle.validation.claims.real_crowds.routes import two_bends, two_doors

SPEED = 1.34
DESK = [{"name": "desk", "region": rectangle(4, 0, 7, 2)}]


def passage(group, end, way_out=None, **tables):
    scenario = building([(0, 0, 12, 2)], [group], [(11, 0, 12, 2)], end, **tables)
    return scenario.with_changes({f"exit.0.{key}": value for key, value in (way_out or {}).items()})


def test_a_crowd_gets_round_two_bends(simulate):
    assert simulate(two_bends(0.25)).evacuation_time < 100


def test_a_set_route_smoothing_keeps_the_routes_fixed():
    crowd = {"region": rectangle(0, 0, 4, 2), "count": 20}
    case = building([(0, 0, 6, 2), (4, 0, 6, 6)], [crowd], [(4, 5.5, 6, 6)], 4)
    steering, fixed = (
        jostle.continuum.simulate(case.with_changes({"domain.route_smoothing": length}))["desired_velocity"]
        for length in (None, 8)
    )
    assert abs(fixed[-1] - fixed[1]).max() == 0
    assert abs(steering[-1] - steering[1]).max() > 0.1


def test_the_quickest_way_shares_out_a_crowd_and_nobody_flaps():
    result = jostle.particles.simulate(two_doors(0.25).with_changes({"group.0.route": "quickest"}))
    assert result["exited"][-1].min() > 50
    # Whoever has gone halfway to the far door does not turn back by a room's width.
    x = result["position"].values[..., 0]
    furthest = np.fmax.accumulate(x)
    assert np.nanmax(np.where(furthest > 10, furthest - x, 0)) < 2


def test_queues_are_foreseen_at_inner_doors_of_unequal_widths():
    floor = [(0, 0, 12, 6), (1, 6, 2.5, 6.2), (10, 6, 10.75, 6.2), (0, 6.2, 12, 9)]
    crowd = {"region": rectangle(0, 0, 12, 6), "count": 120, "route": "quickest"}
    lines = [{"name": "narrow", "points": [(10, 6.1), (10.75, 6.1)]}]
    result = jostle.continuum.simulate(building(floor, [crowd], [(0, 8.5, 12, 9)], 60, lines=lines))
    assert result["passed"][-1, 0] == pytest.approx(120 * 0.75 / 2.25, rel=0.1)
    assert result.evacuation_time < 1.2 * 120 / (2.25 * WEIDMANN_CAPACITY)


@pytest.mark.parametrize("route", ["nearest", "quickest"])
def test_routes_lead_round_a_slow_zone(simulate, route):
    zones = [{"name": "mud", "region": rectangle(4, 0, 8, 4), "speed_factor": 0.1}]
    walker = {"positions": [(1, 2)], "route": route}
    result = simulate(building([(0, 0, 12, 7)], [walker], [(11, 0, 12, 7)], 14, zones=zones))
    # Straight through it would take 34 s.
    assert result.evacuation_time is not None


@pytest.mark.parametrize(
    ("zone", "speed"),
    [
        ({"speed_factor": 0.5}, SPEED / 2),
        ({"speed_factor": 1.5}, 1.5 * SPEED),
        ({"stairs": [1, 0]}, 0.71 * 0.28 / np.hypot(0.18, 0.28)),
        ({"stairs": [-3, 1], "speed_down": 0.8}, 0.8),
        ({"stairs": [1, 0], "speed_up": 2}, SPEED),
    ],
)
def test_a_zone_sets_the_speed_of_a_group_with_a_velocity_too(simulate, zone, speed):
    group = {"region": rectangle(1, 0, 2, 2), "count": 1, "velocity": [SPEED, 0]}
    zones = [{"name": "all", "region": rectangle(0, 0, 12, 2)} | zone]
    result = simulate(building([(0, 0, 12, 2)], [group], [], 3, zones=zones))
    assert centre(result, 3)[0] - centre(result, 1)[0] == pytest.approx(2 * speed, rel=0.02)


def test_a_wait_delays_each_by_its_length_within_the_area(simulate):
    result = simulate(passage({"positions": [(1, 1)], "via": "desk", "wait": 6}, 15, areas=DESK))
    assert result.evacuation_time == pytest.approx(10 / SPEED + 6, rel=0.05)
    assert all(3.99 < centre(result, frame)[0] < 7 for frame in (4, 7))


def test_results_report_by_group_and_say_who_is_at_which_stage():
    case = passage({"region": rectangle(0, 0, 3, 2), "count": 6, "via": "desk", "wait": 20}, 8, areas=DESK)
    fields, walkers = jostle.continuum.simulate(case), jostle.particles.simulate(case)
    assert fields["phase"].values.tolist() == ["group 0"]
    np.testing.assert_allclose(fields["stage_density"].sum("stage"), fields["phase_density"], atol=1e-12)
    at_stage = (fields["stage_density"] * fields["floor_area"]).sum(["phase", "y", "x"])
    np.testing.assert_allclose(at_stage[[0, -1]], [[6, 0, 0], [0, 6, 0]], atol=0.01)
    np.testing.assert_array_equal(walkers["stage"][[0, -1]], [[0] * 6, [1] * 6])
    assert fields["wait_left"][-1, 0, 1] == pytest.approx(float(walkers["wait_left"][-1].mean()), abs=0.7)


def test_an_exit_takes_nobody_who_has_a_waypoint_still_to_reach(simulate):
    areas = [{"name": "beyond", "region": rectangle(9, 0, 12, 2)}]
    walker = {"positions": [(1, 1)], "via": ["beyond"]}
    result = simulate(building([(0, 0, 12, 2)], [walker], [(4, 0, 5, 2)], 12, areas=areas))
    assert result.evacuation_time == pytest.approx(12 / SPEED, rel=0.06)


def test_people_who_are_shut_in_have_no_evacuation_time(simulate):
    result = simulate(passage({"region": rectangle(4, 0, 10, 2), "count": 20}, 15, {"open": [0, 4]}))
    assert result.evacuation_time is None
    assert 0 < result["exited"].sel(time=4) == result["exited"][-1] < 20
    assert abs(mass_error(result)).max() < 1e-12


def test_a_queue_leaves_an_exit_that_opens_no_faster_than_a_door(simulate):
    result = simulate(passage({"region": rectangle(4, 0, 10, 2), "count": 25}, 19, {"open": [[15, np.inf]]}))
    assert result["exited"].sel(time=15) == 0
    assert result["exited"][-1, 0] == pytest.approx(4 * 2 * WEIDMANN_CAPACITY, abs=1)


def test_people_go_to_the_exit_that_is_open(simulate):
    case = building([(0, 0, 12, 2)], [{"positions": [(3, 1)]}], [(0, 0, 1, 2), (11, 0, 12, 2)], 8)
    result = simulate(case.with_changes({"exit.0.open": [[100, 200]]}))
    np.testing.assert_allclose(result["exited"][-1], [0, 1], atol=0.01)


def test_the_parts_of_an_exit_share_its_capacity(simulate):
    both_ends = "MULTIPOLYGON (((0 0, 1 0, 1 2, 0 2, 0 0)), ((11 0, 12 0, 12 2, 11 2, 11 0)))"
    result = simulate(passage({"count": 20}, 10, {"region": both_ends, "capacity": 0.8}))
    assert result["exited"][-1, 0] == pytest.approx(8, abs=1)


@pytest.mark.parametrize("onward", ["continuum", "particles"])
def test_a_hand_over_goes_on_from_each_stage(simulate, onward):
    group = {"region": rectangle(0, 0, 3.5, 2), "count": 6, "via": ["desk"], "wait": [6], "route": "quickest"}
    whole = simulate(passage(group, 24, areas=DESK, save_every=0.5))
    scenario = hand_over(whole, 2)
    walking, *waiting = scenario.groups
    assert (walking.via, walking.wait, walking.route, walking.delay) == (("desk",), (6,), "quickest", None)
    assert waiting
    assert all(each.via is None and 6 < each.delay <= 8 for each in waiting)
    rest = getattr(jostle, onward).simulate(scenario)
    assert rest["inside"][0] == pytest.approx(6)
    assert rest.evacuation_time == pytest.approx(whole.evacuation_time, rel=0.1)


@pytest.mark.parametrize("solver", ["continuum", "particles"])
def test_an_interrupted_journey_resumes_to_the_last_bit(solver, tmp_path, monkeypatch):
    monkeypatch.setattr("jostle.execution.recording._CHECKPOINT_PAUSE", (0, 0))

    def interrupt(share):
        if share > 0.45:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        jostle.run(station(), tmp_path / "run.nc", solver=solver, progress=interrupt)
    shares = []
    resumed = jostle.resume(tmp_path / "run.nc", progress=shares.append)
    assert shares[0] > 0.3
    whole = getattr(jostle, solver).simulate(station())
    assert all(resumed[name].equals(whole[name]) for name in whole.dataset.data_vars)


def test_journeys_can_be_compared_drawn_and_swept():
    walkers, fields = jostle.particles.simulate(station()), jostle.continuum.simulate(station())
    assert jostle.bridge.compare(walkers, fields).phase_density_l1[0].max() < 0.3
    for result in (walkers, fields):
        titles = [axes.get_title() for axes in jostle.plots.plot_result(result, field="routes").axes]
        assert titles[:3] == ["quickest way to 0 or 1", "nearest way to desk", "nearest way to 0 or 1"]
    keys = {text.get_text() for text in jostle.plots.plot_scenario(station()).legends[0].get_texts()}
    assert {"waypoint", "stairs, and the way up", "route of the first group"} <= keys
    table = jostle.sweep(station(), {"exit.0.capacity": [0.2, 2]}, jobs=1).table
    assert table["outflow"][0] < table["outflow"][1]


def test_particles_take_no_steps_once_the_floor_is_empty_for_good():
    group = {"region": rectangle(8, 0, 10, 2), "rate": 1, "count": 2, "delay": 5, "route": "quickest"}
    short, long = (jostle.particles.simulate(passage(group, end)) for end in (12, 200))
    assert 6 < short.evacuation_time == long.evacuation_time
    assert short.dataset.attrs["steps"] == long.dataset.attrs["steps"]


def over_stairs(speeds, **zone):
    groups = [{"positions": [(0.5 + 0.05 * k, 1)], "speed": speed} for k, speed in enumerate(speeds)]
    stairs = {"name": "steps", "region": rectangle(5, 0, 8, 2), "stairs": [1, 0], **zone}
    return Problem(building([(0, 0, 12, 2)], groups, [(11, 0, 12, 2)], 5, zones=[stairs]))


def test_those_whom_stairs_slow_in_one_ratio_share_a_route():
    problem = over_stairs([0.5, 1.1, 1.3, 1.31])
    slow, *others = (crowd.site for crowd in problem.crowds)
    assert [site == slow for site in others] == [True, False, False]
    assert [site.speed for site in others[1:]] == [1.3, 1.31]
    shared, own = (
        site.slowness(slow.cells, problem.crowds[0].exits) for site in (slow, slow._replace(speed=0.5))
    )
    np.testing.assert_allclose(shared, own, rtol=1e-14)


def test_many_speeds_share_a_few_routes_that_are_within_five_per_cent_of_their_own():
    speeds = np.linspace(0.9, 1.8, 40)
    weighed = np.array([crowd.site.speed for crowd in over_stairs(speeds.tolist(), speed_up=0.5).crowds])
    assert len(set(weighed)) == 8
    np.testing.assert_allclose(weighed, speeds, rtol=0.05)
