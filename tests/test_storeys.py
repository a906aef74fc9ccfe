"""Storeys, links, shares and delays, in both solvers. The study `links` has the handbook's figures."""

import json
import signal

import numpy as np
import pytest
import shapely
import xarray as xr
from builders import building, rectangle, two_storeys

import jostle
from jostle.geometry.storeys import side_by_side, storey_at
from jostle.laws.departures import Departures

LATE = {"distribution": "lognormal", "mean": 5, "deviation": 3}
BOTH_DOORS = [
    {"name": "door", "storey": "ground", "region": rectangle(0, 1, 0.5, 3)},
    {"name": "roof", "storey": "first", "region": rectangle(0, 1, 0.5, 3)},
]


def assert_nobody_is_lost(result, count):
    on_floors, in_links = (
        result["inside_by_storey"].sum("storey"),
        result["in_link"].sum(["link", "group_name"]),
    )
    np.testing.assert_allclose(on_floors + in_links, result["inside"], atol=1e-9)
    np.testing.assert_allclose(result["inside"] + result["exited"].sum("exit") - result["entered"], count)


def test_the_layout_is_that_of_stored_results():
    bounds = np.array([[0, 0, 30, 5], [5.5, 0, 25, 12], [100, 3, 110, 8]])
    slots = side_by_side("abc", [0, 3, 6], bounds)
    assert [slot.offset for slot in slots] == [(0, 0), (-5, 9), (-100, 25)]
    corners = [bounds[k, 2 * side : 2 * side + 2] + slots[k].offset for k in range(3) for side in range(2)]
    assert storey_at(slots, np.array(corners)).tolist() == [0, 0, 1, 1, 2, 2]


def test_a_slow_door_backs_the_stair_up_and_the_storey_waits(simulate):
    scenario = two_storeys([{"count": 12, "delay": LATE, "spread": 0.2}], 70, {"room": 3})
    result = simulate(scenario)
    assert_nobody_is_lost(result, 12)
    assert 2.9 < result["in_link"].max() < 3 + 1e-9
    found = jostle.measure(result)
    assert found.storeys["first"]["clearing_time"] < found.storeys["ground"]["clearing_time"] - 8
    assert found.storeys["ground"]["clearing_time"] == pytest.approx(result.evacuation_time, abs=0.1)
    assert found.links["stair"]["people"] == pytest.approx(12, abs=0.05)


def test_the_queue_at_a_gate_waits_as_long_as_its_rate_says(simulate):
    crowd = [{"region": rectangle(3, 0, 6, 4), "count": 16}]
    gate = jostle.measure(simulate(two_storeys(crowd, 55, {"kind": "gate", "capacity": 0.4}))).links["stair"]
    assert gate["flow_10_90"] == pytest.approx(0.4, rel=0.03)
    assert 12 < gate["peak_queue"] <= 16
    # Person k waits k/0.4 s, less the walk to the gate.
    assert gate["mean_wait"] == pytest.approx(7.5 / 0.4, rel=0.2)
    assert gate["longest_wait"] == pytest.approx(15 / 0.4, rel=0.2)


def test_a_link_that_is_shut_holds_people_until_it_opens(simulate):
    result = simulate(two_storeys([{"count": 5}], 34, {"open": [[12, np.inf]]}))
    boarded = result["boarded"].sum(["link", "end"])
    assert boarded.sel(time=12) <= 1
    assert boarded.sel(time=11) == 0
    assert result.evacuation_time > 12 + 5.5 / 0.92


def test_a_waypoint_on_another_storey_is_reached_and_left_again(simulate):
    desk = [{"name": "desk", "storey": "first", "region": rectangle(2, 1, 4, 3)}]
    walkers = [{"storey": "ground", "count": 3, "region": rectangle(3, 0, 6, 4), "via": "desk", "wait": [2]}]
    result = simulate(two_storeys(walkers, 45, areas=desk))
    np.testing.assert_allclose(result["boarded"][-1, 0], 3, atol=0.05)
    assert result.evacuation_time > 5.5 / 0.71 + 2 + 5.5 / 0.92 + 5.5 / 1.34


def test_opposed_escalators_side_by_side_do_not_lock(simulate):
    def escalator(name, first, second, y):
        ends = [{"storey": storey, "points": [(6, y), (6, y + 1)]} for storey in (first, second)]
        return {"name": name, "kind": "escalator", "ends": ends}

    links = [escalator("up", "ground", "first", 0.8), escalator("down", "first", "ground", 2.1)]
    groups = [{"count": 30, "exit": "door"}, {"count": 30, "storey": "ground", "exit": "roof"}]
    result = simulate(two_storeys(groups, 60, links=links, exits=BOTH_DOORS))
    assert result.evacuation_time == pytest.approx(30 / 1.25 + 6 / 0.5 + 5.5 / 1.34, rel=0.15)
    np.testing.assert_allclose(result["boarded"][-1], [[30, 0], [30, 0]], atol=0.05)
    assert_nobody_is_lost(result, 60)


@pytest.mark.parametrize("one_way", [False, True])
def test_a_gate_stands_within_one_floor_and_routes_heed_its_direction(simulate, one_way):
    """The gate is the short way through a partition, whose far end is open."""
    floor = shapely.box(0, 0, 6, 8) - shapely.box(2.9, 1, 3.1, 6.5)
    ends = [{"points": [(2.9, 0), (2.9, 1)]}, {"points": [(3.1, 0), (3.1, 1)]}]
    gate = {"name": "gate", "kind": "gate", "ends": ends, "one_way": one_way}
    walkers = [{"region": rectangle(4, 0, 6, 2), "count": 3}]
    result = simulate(building([floor], walkers, [(0, 0, 0.5, 2)], 20, links=[gate]))
    assert result["boarded"][-1].sum() == pytest.approx(0 if one_way else 3, abs=0.05)
    assert (result.evacuation_time > 9) == one_way


def test_the_quickest_route_sees_the_queue_at_a_link(simulate):
    def gate(name, x):
        ends = [{"storey": storey, "points": [(x, 0.1), (x, 0.9)]} for storey in ("first", "ground")]
        return {"name": name, "kind": "gate", "capacity": 0.5, "ends": ends}

    crowd = {"region": rectangle(0, 0, 2.5, 4), "count": 20}
    nearest, quickest = (
        simulate(two_storeys([crowd | {"route": route}], 50, links=[gate("near", 0), gate("far", 6)]))
        for route in ("nearest", "quickest")
    )
    assert nearest["boarded"][-1, 1].sum() < 0.5
    assert quickest["boarded"][-1, 1].sum() > 5
    assert quickest.evacuation_time < 0.8 * nearest.evacuation_time


def test_shares_hold_across_storeys_and_for_arrivals(simulate):
    shares = {"door": 0.25, "roof": 0.75}
    groups = [{"count": 8, "exit": shares, "delay": LATE}, {"rate": 2, "count": 8, "exit": shares}]
    result = simulate(two_storeys(groups, 45, exits=BOTH_DOORS))
    np.testing.assert_allclose(result["exited"][-1], [4, 12], atol=0.05)
    assert_nobody_is_lost(result, 8)


def test_each_seed_draws_its_own_delays_and_the_continuum_has_one_phase_for_them():
    scenario = two_storeys([{"positions": [(5, 1.5)], "delay": LATE}])
    times = [
        jostle.particles.simulate(scenario.with_changes({"particles.seed": seed})).evacuation_time
        for seed in (0, 1, 0)
    ]
    assert times[0] == times[2] != pytest.approx(times[1], abs=0.2)
    assert jostle.continuum.simulate(scenario.with_changes({"time.end": 1})).dataset.sizes["phase"] == 1


@pytest.mark.parametrize("name", ["normal", "uniform", "lognormal", "gamma", "weibull"])
def test_a_delay_has_the_mean_and_deviation_that_it_is_given(name):
    departures = Departures(name, 40, 10)
    drawn = departures.draw(40_000, np.random.default_rng(0))
    assert (drawn.mean(), drawn.std()) == pytest.approx((40, 10), rel=0.02)
    assert departures.standing(45) == pytest.approx((drawn > 45).mean(), abs=0.01)


@pytest.mark.filterwarnings("ignore:.* is incomplete")
@pytest.mark.parametrize("solver", ["continuum", "particles"])
def test_a_building_resumes_to_the_same_numbers(solver, tmp_path):
    groups = [
        {"count": 10, "delay": LATE, "route": "quickest", "exit": "door"},
        {"count": 6, "storey": "ground", "exit": {"door": 0.5, "roof": 0.5}},
    ]
    scenario = two_storeys(groups, 20, {"room": 4}, exits=BOTH_DOORS)

    def stop(done):
        if done > 0.5:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        jostle.run(scenario, tmp_path / "run.nc", solver=solver, progress=stop)
    shares = []
    resumed = jostle.resume(tmp_path / "run.nc", progress=shares.append)
    whole = getattr(jostle, solver).simulate(scenario)
    assert min(share for share in shares if share) > 0.45
    xr.testing.assert_identical(*(run.dataset.assign_attrs(wall_seconds=0) for run in (resumed, whole)))
    assert resumed.scenario.storeys == scenario.storeys


def test_the_commands_take_a_building(jostle_, tmp_path):
    (tmp_path / "plan.wkt").write_text(rectangle(100, 50, 106, 54))
    changes = {
        "storey.first": {"name": "first", "walkable": rectangle(100, 50, 106, 54), "elevation": 3},
        "link.stair.ends.0.points": [(106, 51), (106, 52.2)],
    }
    scenario = two_storeys([{"count": 8, "delay": LATE}]).with_changes(changes)
    (tmp_path / "b.toml").write_text(scenario.to_toml().replace(scenario.storeys[1].walkable, "plan.wkt"))
    assert jostle.load_scenario(tmp_path / "b.toml").storeys[1].walkable.startswith("POLYGON")
    for command in (
        "compare b.toml -o c",
        "plot b.toml",
        "plot c/particles.nc --field level-of-service -o service.png",
        "measure c/continuum.nc -o measured",
        "export c/particles.nc -o tracks.csv",
    ):
        assert jostle_(*command.split())[0] == 0, command
    assert "differ" not in json.loads((tmp_path / "c/metrics.json").read_text())["verdict"].values()
    assert "the time to clear" in (tmp_path / "c/report.html").read_text().lower()
    x, y, z = np.genfromtxt(tmp_path / "tracks.csv", delimiter=",", skip_header=1)[:, -4:-1].T
    assert {*z} == {0, 3}
    assert ((x > 99) == (z == 3)).all()
    assert ((y > 49) == (z == 3)).all()
    code, output, _ = jostle_(*["sweep", "b.toml", "--solver", "particles", "--seeds", "3", "--jobs", "1"])
    assert (code, "storey.first.clearing_time: median" in output) == (0, True)
    assert (tmp_path / "b-sweep/percentiles.csv").exists()
    code, _, errors = jostle_("run", "b.toml", "--solver", "coupled")
    assert (code, "cannot take a storey or a link" in errors) == (2, True)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"link.stair.ends.0.points": [(7, 1), (7, 2.2)]}, r"link\.stair\.ends\.0.*not on its floor"),
        ({"link.stair.ends.1.points": [(60, 1), (60, 2.2)]}, "not on its floor: the storey 'ground'"),
        ({"link.stair.ends.0.storey": "frist"}, "no such storey.*first"),
        ({"link": []}, "on the storey 'first'.*no way out"),
        ({"link.stair.one_way": True, "exit.door.storey": "first", "group.0.storey": "ground"}, "no way out"),
        ({"group.0.storey": None}, "missing; choose from ground, first"),
        ({"group.0.exit": {"door": 0.7}}, "sum to 0.7"),
        ({"group.0.exit": {"door": 0.7, "window": 0.3}}, "window"),
        ({"group.0.delay": LATE | {"distribution": "poisson"}}, "lognormal"),
        ({"storey.first.elevation": 0}, "length.*elevations"),
        ({"link.stair.speed": 0.5}, "only an escalator"),
        ({"domain.x": [0, 5]}, "storey"),
    ],
)
def test_bad_buildings_get_their_cause(changes, cause):
    with pytest.raises(jostle.InputError, match=cause):
        two_storeys().with_changes(changes)


def test_no_verdict_is_given_on_a_distribution_of_which_the_result_holds_only_the_mean(tmp_path):
    def judged(delay):
        group = {"region": rectangle(3, 0, 6, 4), "count": 12, "delay": delay}
        case = building([(0, 0, 6, 4)], [group], [(0, 0, 0.5, 4)], 4, 2)
        comparison = jostle.bridge.compare(jostle.particles.simulate(case), jostle.continuum.simulate(case))
        return comparison, comparison.metrics()["verdict"]

    assert "distribution" in judged(1)[1]
    comparison, verdicts = judged({"distribution": "uniform", "mean": 2, "deviation": 1})
    assert "density" in verdicts
    assert "distribution" not in verdicts
    jostle.write_report(comparison, tmp_path / "report.html")
    assert "nothing is said to differ" in (tmp_path / "report.html").read_text(encoding="utf-8")
