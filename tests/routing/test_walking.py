"""People on real floors, in both solvers."""

import numpy as np
import pytest
import shapely
import shapely.affinity
from builders import WEIDMANN_CAPACITY, building, centre, rectangle, room_with_door

import jostle
from jostle.bridge.comparing.comparison import mass_error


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


@pytest.mark.parametrize("gap", [0.03, 0.1, 0.2])
def test_a_walker_whose_route_leads_through_a_slit_gets_through(gap):
    floor = [(0, 0, 3, 2), (3, 1 - gap / 2, 3.3, 1 + gap / 2), (3.3, 0, 6, 2)]
    scenario = building(floor, [{"positions": [(1, 0.7)]}], [(5.5, 0, 6, 2)], 15)
    assert jostle.particles.simulate(scenario).evacuation_time is not None


def test_an_exit_drawn_as_a_thin_strip_on_a_wall_can_be_reached(simulate):
    scenario = building([(0, 0, 5, 4)], [{"count": 10}], [(4.98, 1, 5, 2)], 20)
    assert simulate(scenario).evacuation_time is not None


def test_a_count_of_particles_that_equals_the_people_changes_nothing_and_a_near_one_is_pointed_out():
    usual, counted = (
        jostle.particles.simulate(room_with_door(end=1, particles={"count": n})) for n in (None, 30)
    )
    assert counted["position"].equals(usual["position"])
    with pytest.warns(UserWarning, match="the particles are not people"):
        jostle.particles.simulate(room_with_door(end=1, particles={"count": 31}))
