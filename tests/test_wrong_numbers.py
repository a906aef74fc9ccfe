"""Scenarios with an answer by hand, on which a solver could be wrong without any sign of it."""

import math
import warnings

import numpy as np
import pytest
import shapely
from builders import WEIDMANN_CAPACITY, building, rectangle, scenario
from buildings import seeded_building
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import box

import jostle
from jostle import continuum
from jostle.exact.mass_coordinate import solve_ring
from jostle.methods.terms import Terms
from jostle.particles.boundaries.sliding import lead_on_along_walls
from jostle.particles.neighbours.search import Search
from jostle.problem.problem import Problem
from jostle.routing.steering import Steering, steered
from jostle.validation.checks import at_least, at_most, model_limit, with_record


def test_many_short_steps_do_not_let_the_pressure_drift():
    ring = jostle.load_scenario("ring", {"model.epsilon": 1, "time.save_every": 1})
    density = continuum.simulate(ring.with_changes({"continuum": {"cells": [1024], "dt": 1 / 2048}}))[
        "density"
    ]
    assert np.abs(density[-1] / solve_ring(ring, 4096).cell_averages(1024) - 1).max() < 7e-9


@pytest.mark.parametrize("epsilon", [0, 1e-8])
@pytest.mark.parametrize("is_one_group", [False, True])
def test_fast_cars_do_not_pack_the_slow_ones_ahead(epsilon, is_one_group):
    platoons = [
        {"density": 0.9, "velocity": [1], "region": [0, 0.2]},
        {"density": 0.3, "velocity": [0.2], "region": [0.2, 0.3]},
    ]
    as_one = {
        "density": "where(x < 0.2, 0.9, 0.3)",
        "velocity": ["where(x < 0.2, 1, 0.2)"],
        "region": [0, 0.3],
    }
    tables = {"model": {"equations": "traffic"}, "domain": {"periodic": ["x"]}, "continuum": {"cells": [100]}}
    last = continuum.simulate(scenario([as_one] if is_one_group else platoons, 1, 2, epsilon, **tables))
    density = last["density"][-1]
    assert density.sel(x=slice(0.6, 0.7)).values == pytest.approx(0.3, abs=1e-6)
    assert density.sel(x=slice(0.43, 0.6)).values == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("solver", [continuum, jostle.particles])
def test_packed_cars_are_held_back_from_the_first_instant(solver):
    cars = [{"density": 1, "velocity": [0.7], "region": [0.5, 1]}]
    first = solver.simulate(scenario(cars, 1, 0.01, 0, model={"equations": "traffic"})).dataset.isel(time=0)
    assert (float(first["pressure"].max()), float(abs(first["velocity"]).max())) == pytest.approx((0.7, 0))


@pytest.mark.parametrize(
    ("dimension", "delay", "walls"),
    [(1, 0, []), (2, 0, []), (2, 0.1, []), (2, 0, [rectangle(0, 0.4, 1, 0.6)])],
)
def test_a_full_box_has_the_least_pressure_that_holds_it_in_every_frame(dimension, delay, walls):
    crowd = {"density": 1, "velocity": [1, 0][:dimension], "delay": delay}
    fields = continuum.simulate(scenario([crowd], dimension, 0.2, 0, domain={"obstacles": walls}))
    walking = fields.dataset.sel(time=slice(delay, None))
    assert abs(walking["pressure"] - (walking["x"] - walking["x"][0])).max() < 1e-8
    assert abs(walking["velocity"]).max() < 1e-8


@pytest.mark.parametrize(("window", "capacity"), [(2, None), (0.2, None), (0.2, 0.7)])
def test_a_door_passes_its_open_time_times_its_flow(simulate, window, capacity):
    room = building(
        [(0, 0, 4, 4)], [{"region": rectangle(1, 0, 4, 4), "count": 20}], [(3.7, 1, 4, 2)], 20, 10
    )
    periods = [[start, start + window] for start in np.arange(4, 20, 2 * window)]
    result = simulate(room.with_changes({"exit.0.open": periods, "exit.0.capacity": capacity}))
    assert result["exited"][-1].item() == pytest.approx(8 * (capacity or WEIDMANN_CAPACITY), abs=1)


def waiting_in(area, count, end):
    crowd = {"region": rectangle(0, 0, 3, 2), "count": count, "via": ["desk"], "wait": [8]}
    return building(
        [(0, 0, 10, 2)], [crowd], [(9.5, 0, 10, 2)], end, areas=[{"name": "desk", "region": area}]
    )


@pytest.mark.parametrize("epsilon", [1e-3, 0.04])
def test_nobody_waits_outside_an_area_that_is_too_small_for_all(simulate, epsilon):
    case = waiting_in(rectangle(5, 0, 5.5, 2), 12, 45).with_changes({"model.epsilon": epsilon})
    result, room = simulate(case), 5.4
    if result.solver == "particles":
        waiting, x = 1.0 * (result["stage"] == 1), result["position"][..., 0]
    else:
        waiting, x = result["stage_density"][:, :, 1] * result["floor_area"], result["x"]
    assert waiting.where((x < 5) | (x > 5.5)).sum() == 0
    most = waiting.sum([axis for axis in waiting.dims if axis != "time"]).max()
    assert most <= room
    filled = at_least("share of a small area that fills", float(most) / room, 0.8)
    recorded = 0.65 if (result.solver, epsilon) == ("continuum", 0.04) else None
    assert not with_record(filled, recorded, model_limit("Congestion keeps a dozen from packing it.")).failed
    assert waiting.sum() / 12 == pytest.approx(8, rel=0.1)
    assert result.evacuation_time > math.ceil(12 / room) * 8


def test_those_who_wait_do_not_shut_the_others_out_of_an_area_with_room(simulate):
    # A passage 2 m wide brings all 16 within 8 s, and by 10 s few have finished waiting.
    last = simulate(waiting_in(rectangle(4, 0, 8, 2), 16, 10)).dataset.isel(time=-1)
    outside = last["stage"] == 0 if "stage" in last else last["stage_density"][:, 0] * last["floor_area"]
    check = at_most("people still outside the area", float(outside.sum()), 0.05)
    cause = model_limit("Congestion from those who wait slows the last who come.")
    assert not with_record(check, 0.06 if "stage_density" in last else None, cause).failed


@pytest.mark.parametrize("route", ["nearest", "quickest"])
def test_those_who_cannot_reach_the_open_exit_queue_at_their_own(simulate, route):
    crowd = {"region": shapely.union_all([box(1, 0, 3, 2), box(5, 0, 7, 2)]), "count": 8, "route": route}
    rooms = building([(0, 0, 4, 2), (5, 0, 20, 2)], [crowd], [(0, 0, 0.5, 2), (19.5, 0, 20, 2)], 30, 10)
    result = simulate(rooms.with_changes({"exit.1.open": [[15, np.inf]]}))
    assert result.evacuation_time == pytest.approx(15 + 3.5 / (2 * WEIDMANN_CAPACITY), abs=0.7)


@pytest.mark.parametrize("solver", ["continuum", "particles", "coupled"])
def test_a_zone_that_is_not_resolved_gets_a_warning(solver):
    def started(zone):
        crowd, zones = [{"positions": [(1, 1)]}], [{"name": "mat", "region": zone, "speed_factor": 0.25}]
        case = building([(0, 0, 12, 1.2)], crowd, [(11.5, 0, 12, 1.2)], 5, zones=zones)
        jostle.start(case.with_changes({"model.door_limit": False}), solver)

    with pytest.warns(UserWarning, match="zone 'mat' is not resolved"):
        started(rectangle(4.1, 0, 4.4, 2))
    # Walls are no edges of a zone, so a narrow passage is no fault.
    with warnings.catch_warnings(action="error"):
        started(rectangle(4, 0, 8, 2))


@pytest.mark.parametrize(
    ("rate", "count", "is_over"),
    [
        ("4*(t%10<1)", 12, False),
        ("4*(t%10<1)", None, False),
        ("4*(t%10<1)", 4, True),
        ("4*(t<1)", None, True),
    ],
)
def test_a_floor_is_not_evacuated_while_more_are_to_come(simulate, rate, count, is_over):
    arrivals = {"region": rectangle(0, 0, 2, 2), "rate": rate, "count": count}
    result = simulate(building([(0, 0, 4, 2)], [arrivals], [(3.5, 0, 4, 2)], 8, 4))
    assert result["exited"][-1].item() == pytest.approx(4, abs=0.01)
    assert (result.evacuation_time is not None) == is_over


@pytest.mark.parametrize("route", ["nearest", "quickest"])
@pytest.mark.parametrize(
    ("up", "seconds"), [(-1, 7.5 / 1.34), (1, (math.hypot(1, 5.25) + 5 + math.hypot(1.5, 4.5)) / 1.34)]
)
def test_a_route_takes_stairs_that_are_quick_one_way_only_that_way(simulate, route, up, seconds):
    floor = box(0, 0, 9, 7.5).difference(box(2, 1.5, 7, 6))
    stair = {"name": "s", "region": box(2, 0, 7, 1.5), "stairs": [up, 0], "speed_up": 0.1, "speed_down": 1.34}
    walker = [{"positions": [(1, 0.75)], "route": route}]
    result = simulate(building([floor], walker, [(8.5, 0, 9, 1.5)], 16, 8, zones=[stair]))
    assert result.evacuation_time == pytest.approx(seconds, rel=0.15)
    assert result["inside"][-1] < 0.005


def test_nobody_is_left_between_two_aisles(simulate):
    """The short way takes the nearer aisle, and the wide way the wider one."""
    rows = [(0.6, y, 9, y + 0.5) for y in (2.2, 3, 3.8)]
    floor = [(0, 0, 12, 1), (0, 0, 0.6, 4.3), (9, 0, 12, 4.3), *rows]
    crowd = [{"region": rectangle(0.6, 2, 9, 4.3), "count": 15}]
    assert simulate(building(floor, crowd, [(5, 0, 6, 0.5)], 40, 40))["inside"][-1] < 0.005


@pytest.mark.parametrize("density", np.linspace(0, 1, 15))
def test_a_blend_of_the_two_ways_always_gains_on_the_short_one(density):
    parting = np.arange(-180, 181)
    short, wide = (
        np.column_stack([np.cos(a), np.sin(a)]) for a in (1 + 0.0 * parting, 1 + np.radians(parting))
    )
    seen, mask = (np.tile([first, 0.0, 0.0], (len(parting), 1)) for first in (density, 1))
    way = steered(Steering(**Terms().constants_of("steering")), short, wide, seen, mask)
    assert (way * short).sum(axis=1).min() > 0.17
    if density > 4 / 7:
        # Behind a jamb the two part by 70°, and a crowd that took the short way there would choke its door.
        np.testing.assert_allclose(way[abs(parting) < 80], wide[abs(parting) < 80], atol=1e-12)


def test_a_way_that_points_at_a_wall_does_not_hold_a_particle_at_its_standoff():
    problem = Problem(building([(0, 0, 8, 4)], [{"positions": [(1, 1)]}], [(7.5, 0, 8, 4)], 1))
    slide, constants = Search(problem, {}).slide, problem.terms.constants_of("wall-following")
    # Those within 80° of a short way that leads along the wall and towards it, as it does near a corner.
    angles = np.radians(np.arange(-125, -19))
    way = np.column_stack([np.cos(angles), np.sin(angles)])
    place = np.tile([4, problem.resolution.standoff], (len(way), 1))
    in_one_cell = np.zeros((len(way), 4), np.uint32), np.full((len(way), 4), 0.25)
    lead_on_along_walls(slide, place, way, in_one_cell, np.array([[0.6, -0.8]]), **constants)
    slide(place, way)
    assert way[:, 0].min() > 0.1
    assert way[angles > -1, 0] == pytest.approx(np.cos(angles[angles > -1]))


@settings(max_examples=max(settings.default.max_examples // 30, 1))
@given(st.integers(0, 2**31))
def test_random_buildings_of_many_rooms_empty(seed):
    case = seeded_building(seed).with_changes({"continuum": {"cell_size": 0.5, "velocity_nodes": 2}})
    assert continuum.simulate(case)["inside"][-1] < 0.005


def test_a_lone_person_in_a_corner_of_a_coupled_run_does_not_read_as_a_jam():
    alone = building([(0, 0, 8, 5)], [{"positions": [(0.2, 0.2)], "delay": 5}], [(0, 4, 0.5, 5)], 1)
    coupled, pure = (float(solver.simulate(alone)["density"].max()) for solver in (jostle.coupled, continuum))
    assert coupled == pytest.approx(pure, rel=0.05)
    peak = at_most("a lone person's peak density, coupled over pure", coupled / pure, 1)
    assert not with_record(peak, 1.01, model_limit("Someone who stands no longer spreads.")).failed
