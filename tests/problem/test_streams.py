"""The law of two-way flow, in both solvers."""

import numpy as np
import pytest
from builders import building, centre, rectangle

import jostle
from jostle.bridge.frames import cloud_at
from jostle.problem.problem import Problem

SPEED = 1.375


def corridor(groups, end=4, **model):
    return jostle.Scenario(
        model={"preset": "juelich-corridor", **model},
        domain={"x": (0, 10), "y": (0, 3), "periodic": ["x"]},
        groups=groups,
        areas=[{"name": "all", "region": rectangle(0, 0, 10, 3)}],
        time={"end": end, "save_every": end / 4},
    )


OPPOSED = [{"density": 0.8, "velocity": [way * SPEED, 0]} for way in (1, -1)]


@pytest.mark.parametrize(("side", "sign"), [("right", 1), ("left", -1)])
def test_lanes_form_from_a_mixed_start_on_the_side_that_people_keep_to(simulate, side, sign):
    result = simulate(corridor(OPPOSED, 20, keep_to=side))
    cloud = cloud_at(result, 4)
    east = cloud.desired[:, 0] > 0
    heights = [np.average(cloud.position[way, 1], weights=cloud.mass[way]) for way in (east, ~east)]
    assert sign * (heights[1] - heights[0]) > 1
    before, after = (jostle.measure(result, start=t, end=t).lane_order for t in (0, 20))
    assert before < 0.2 < 0.6 < after


@pytest.mark.parametrize("density", [0.5, 1.5, 3])
def test_an_even_mixture_walks_at_the_passing_speed(density):
    groups = [group | {"density": density / 2} for group in OPPOSED]
    case = corridor(groups, 1, sidestep=0, counterflow_friction=0.5)
    below = np.linspace(0, density, 2000)
    flux = below * case.model.f(below)
    passing = SPEED * flux.max() / (1 + 0.5 * flux[-1]) / density
    assert jostle.measure(jostle.continuum.simulate(case)).speed == pytest.approx(passing, rel=2e-3)


def test_a_stream_that_meets_nobody_walks_as_if_alone():
    near = {"region": rectangle(0, 0, 4, 3), "density": 3, "velocity": [SPEED, 0]}
    far = {"region": rectangle(26, 0, 30, 3), "density": 3, "velocity": [-SPEED, 0]}
    alone, both = (
        jostle.continuum.simulate(building([(0, 0, 30, 3)], groups, [], 1, continuum={"dt": 0.02}))
        for groups in ([near], [near, far])
    )
    np.testing.assert_allclose(both["phase_density"][:, 0], alone["phase_density"][:, 0], atol=1e-7)


def test_groups_that_walk_one_way_are_one_stream_whatever_their_speeds():
    same_way = [
        {"density": 0.5, "velocity": [1, 0], "spread": [0.2, 0.1]},
        {"density": 0.5, "velocity": [1.5, 0]},
    ]
    assert Problem(corridor(same_way)).two_way is None
    assert Problem(corridor([*same_way, OPPOSED[1]])).two_way.streams.tolist() == [0, 0, 1]


def test_two_routes_along_one_corridor_do_not_mix(simulate):
    groups = [
        {"region": rectangle(0, low, 4, low + 2), "count": 10, "exit": str(k)} for k, low in enumerate((0, 2))
    ]
    result = simulate(building([(0, 0, 30, 4)], groups, [(28, 0, 29, 4), (29, 0, 30, 4)], 8, 8))
    cloud = cloud_at(result, 1)
    group = result["phase"].to_numpy()[cloud.owner] if result.solver == "particles" else cloud.owner
    assert cloud.mass[(group == 0) & (cloud.position[:, 1] > 2.5)].sum() < 0.01


def test_people_who_stand_are_not_carried_along_or_aside(simulate):
    waiting = {"positions": [(5, 1.5)], "velocity": [SPEED, 0], "delay": 100}
    result = simulate(corridor([waiting, *OPPOSED], epsilon=1e-6))
    np.testing.assert_allclose(centre(result, 4, 0), centre(result, 0, 0), atol=1e-3)


def test_opposed_streams_pass_on_a_line(simulate):
    case = jostle.Scenario(
        model={"epsilon": 1e-4, "speed_law": "linear", "counterflow_friction": 0},
        domain={"x": (0, 1), "periodic": ["x"]},
        groups=[{"density": f"0.4 + {way}*0.05*sin(2*pi*x)", "velocity": [way]} for way in (1, -1)],
        areas=[{"name": "all", "region": (0, 1)}],
        time={"end": 1},
        continuum={"cells": [64]},
        particles={"count": 200},
    )
    # The demand of ρ(1 − ρ) is 1/4, where the law of one-way flow would give the speed 0.2.
    assert jostle.measure(simulate(case), start=0.5).speed == pytest.approx(0.25 / 0.8, rel=0.05)


def test_the_keys_of_two_way_flow_change_nothing_without_a_speed_law(simulate):
    case = jostle.load_scenario(
        "collision", {"continuum.cells": [16, 8], "particles.count": 200, "time.end": 0.1}
    )
    keyed = case.with_changes({"model.keep_to": "left", "model.sidestep": 3})
    assert simulate(case).dataset.equals(simulate(keyed).dataset)


def test_a_time_step_that_suits_one_way_flow_is_shortened_and_not_refused():
    with pytest.warns(UserWarning, match="continuum.dt = 0.08: .* so that is used"):
        fields = jostle.continuum.simulate(corridor(OPPOSED).with_changes({"continuum.dt": 0.08}))
    usual = jostle.continuum.simulate(corridor(OPPOSED))
    np.testing.assert_allclose(fields["phase_density"], usual["phase_density"], atol=0.01)
