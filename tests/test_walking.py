"""People on real floors, in both solvers. Several cases are faults reported against other simulators."""

import numpy as np
import pytest
import shapely
import shapely.affinity
from builders import building, rectangle, room_with_door

import jostle
from jostle.bridge.comparison import mass_error
from jostle.bridge.frames import cloud_at
from jostle.scenario.domain import floor_of

# The peak of ρ · 1.34 · (1 − exp(−1.913 (1/ρ − 1/5.4))), in people/(m·s).
WEIDMANN_CAPACITY = 1.225


def centre(result, frame, group=None):
    cloud = cloud_at(result, frame)
    return np.average(cloud.position, 0, cloud.mass * (1 if group is None else cloud.owner == group))


def test_a_crowd_gets_past_a_pillar_before_a_narrow_door(simulate):
    pillar = shapely.Point(0, -1.2).buffer(0.3, 4)
    scenario = room_with_door(100, 0.8, 150, domain={"obstacles": [pillar]})
    result = simulate(scenario)
    assert result.evacuation_time > 0.9 * 100 / (0.8 * WEIDMANN_CAPACITY)
    assert result["crossed"][-1].item() == pytest.approx(100, abs=0.5)
    if result.solver == "particles":
        points = result["position"].values[result["kernel_density"].notnull().values]
        assert shapely.contains_xy(floor_of(scenario.domain), *points.T).all()


def test_a_crowd_behind_a_thin_wall_does_not_disturb_a_lone_walker(simulate):
    floor = [(0, 0, 12, 1.03), (0, 1.13, 12, 4)]
    lone = {"positions": [(2, 0.8)], "exit": "0"}
    crowd = {"region": rectangle(0, 1.13, 12, 3), "density": 4, "velocity": [0, -1]}
    sizes = {"continuum": {"dt": 0.025}}
    runs = [
        simulate(building(floor, groups, [(11.5, 0, 12, 1)], 3, **sizes))
        for groups in ([lone], [lone, crowd])
    ]
    np.testing.assert_allclose(centre(runs[1], 3, 0), centre(runs[0], 3, 0), atol=1e-3)


def test_a_wall_far_thinner_than_a_cell_holds(simulate):
    wall = "POLYGON ((2.1 0, 2.12 0, 2.12 2, 2.1 2, 2.1 1.02, 2.08 1.02, 2.08 1, 2.1 1, 2.1 0))"
    group = {"region": rectangle(0, 0, 2, 2), "count": 8, "velocity": [1.3, 0]}
    result = simulate(building([(0, 0, 5, 2)], [group], [], 6, domain={"obstacles": [wall]}))
    cloud = cloud_at(result, 6)
    assert cloud.mass[cloud.position[:, 0] > 2.25].sum() == 0
    assert centre(result, 6)[0] > 1.4


def test_the_winding_of_polygons_does_not_matter(simulate):
    scenario = room_with_door(10, end=4, domain={"obstacles": [rectangle(1, -3, 2, -2)]})
    outline, obstacle = (
        shapely.reverse(shapely.from_wkt(text))
        for text in (scenario.domain.walkable, *scenario.domain.obstacles)
    )
    mixed = scenario.with_changes({"domain.walkable": outline, "domain.obstacles": [obstacle]})
    np.testing.assert_allclose(centre(simulate(mixed), 4), centre(simulate(scenario), 4), atol=1e-3)


def test_an_exit_that_cannot_be_reached_is_refused_at_load():
    group = {"name": "pupils", "region": rectangle(0, 0, 2, 2), "count": 3}
    with pytest.raises(jostle.InputError, match="'pupils' cannot reach the exit '0'"):
        building([(0, 0, 2, 2), (2.01, 0, 4, 2)], [group], [(3, 0, 4, 2)], 10)


def test_two_people_on_one_spot_both_get_out(simulate):
    result = simulate(building([(0, 0, 10, 3)], [{"positions": [(1, 1.5)] * 2}], [(9.5, 0, 10, 3)], 15))
    assert result.evacuation_time < 15
    if result.solver == "particles":
        assert np.hypot(*np.diff(result["position"][5], axis=0)[0]) > 0.1


def test_no_evacuation_time_is_claimed_with_people_inside(simulate):
    result = simulate(room_with_door(end=10))
    assert result.evacuation_time is None
    assert jostle.measure(result).evacuation_time is None
    assert 5 < result["inside"][-1] < 29
    assert result["inside"][-1] + result["exited"][-1].sum() == pytest.approx(30, rel=1e-12)


def test_a_source_delivers_its_rate_exactly(simulate):
    source = {"region": rectangle(0, 0, 2, 4), "rate": 2, "delay": 1}
    result = simulate(building([(0, 0, 8, 4)], [source], [(7.5, 0, 8, 4)], 11))
    np.testing.assert_allclose(result["entered"], 2 * np.maximum(result.times - 1, 0), atol=1e-12)
    assert result.evacuation_time is None


def test_arrivals_wait_while_their_area_is_full(simulate):
    source = {"region": rectangle(0, 0, 1, 1), "rate": 10, "count": 20}
    result = simulate(building([(0, 0, 4, 1)], [source], [(3.5, 0, 4, 1)], 40))
    assert result["entered"].sel(time=2) < 15
    assert result["entered"][-1] == pytest.approx(20)
    assert abs(mass_error(result)).max() < 1e-12
    assert result.evacuation_time < 40


@pytest.mark.parametrize("angle", [0, 45])
def test_a_lone_walker_goes_at_the_free_speed(angle):
    floor, door = (shapely.affinity.rotate(shapely.box(x, -1, 12, 1), angle, (0, 0)) for x in (-1, 11.5))
    walker = jostle.particles.simulate(building([floor], [{"positions": [(0, 0)]}], [door], 5))
    assert np.hypot(*centre(walker, 5)) == pytest.approx(5 * 1.34, rel=1e-3)


@pytest.mark.parametrize("law", ["linear", [[0, 1], [2, 0.5], [5.4, 0]], lambda rho: 1 / (1 + rho)])
def test_a_uniform_crowd_walks_at_the_speed_law(simulate, law):
    scenario = building(
        [(0, 0, 10, 3)],
        [{"density": 2, "velocity": [1.2, 0]}],
        [],
        4,
        model={"speed_law": law},
        domain={"periodic": ["x"]},
    )
    speed = jostle.measure(simulate(scenario), area=rectangle(0, 0, 10, 3)).speed
    assert speed == pytest.approx(1.2 * scenario.model.f(2), abs=0.04)


def test_a_door_passes_the_laws_capacity_on_the_default_cells_and_on_half_of_them():
    runs = [room_with_door(40, 0.9, 45, continuum={"cell_size": size}) for size in (0.25, 0.125)]
    coarse, fine = (jostle.measure(jostle.continuum.simulate(run)).flow_10_90 for run in runs)
    assert coarse == pytest.approx(fine, rel=0.03)
    assert fine == pytest.approx(0.9 * WEIDMANN_CAPACITY, rel=0.03)


def test_a_crowd_uses_most_of_a_corridors_width_round_a_corner(simulate):
    group, line = (
        {"region": rectangle(-14, 0, -1, 2), "count": 50},
        {"name": "after", "points": [(0, 5), (2, 5)]},
    )
    result = simulate(building([(-14, 0, 2, 2), (0, 0, 2, 8)], [group], [(0, 7.5, 2, 8)], 45, lines=[line]))
    assert result.evacuation_time is not None
    assert jostle.measure(result).flow_10_90 > 2 / 3 * 2 * WEIDMANN_CAPACITY


def test_people_take_the_nearest_exit_unless_they_name_one(simulate):
    # The narrow exit is the nearer by a metre, which the other's width must not outweigh.
    floor, exits = [(0, 0, 20, 10)], [(0, 4.6, 0.5, 5.4), (19.5, 0, 20, 10)]
    groups = [{"positions": [(8.5, 5)]}, {"positions": [(2, 1), (2, 2)], "exit": "1"}]
    result = simulate(building(floor, groups, exits, 25))
    np.testing.assert_allclose(result["exited"][-1], [1, 2], atol=0.1)


def test_a_late_group_stands_until_its_time(simulate):
    group = {"region": rectangle(1, 0, 3, 4), "count": 2, "delay": 2.5}
    result = simulate(building([(0, 0, 12, 4)], [group], [(11.5, 0, 12, 4)], 4, 0.5))
    moved = [centre(result, frame)[0] - centre(result, 0)[0] for frame in (5, 8)]
    np.testing.assert_allclose(moved, [0, 1.5 * 1.34], atol=0.06)


def test_a_walker_who_brushes_a_wall_gets_round_its_corner():
    floor = [shapely.box(0, 0, 8, 4).difference(shapely.box(2, 0, 2.3, 2.6))]
    scenario = building(floor, [{"positions": [(1.98, 2.4)]}], [(7.5, 0, 8, 4)], 8)
    assert jostle.particles.simulate(scenario).evacuation_time is not None


def test_an_exit_drawn_as_a_thin_strip_on_a_wall_can_be_reached(simulate):
    scenario = building([(0, 0, 5, 4)], [{"count": 10}], [(4.98, 1, 5, 2)], 20)
    assert simulate(scenario).evacuation_time is not None
