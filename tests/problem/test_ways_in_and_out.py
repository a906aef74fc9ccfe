"""Exits on walls, lines at exits, and inflows that face each other."""

import numpy as np
import pytest
import shapely
from builders import WEIDMANN_CAPACITY, building, rectangle, scenario
from shapely.affinity import rotate

import jostle


@pytest.mark.parametrize(("depth", "angle"), [(0.01, 0), (0.1, 0), (0.5, 0), (0.05, 25), (0.3, 40)])
def test_an_exit_drawn_on_a_wall_passes_what_a_door_of_its_width_does(simulate, depth, angle):
    room, start, way_out = (
        rotate(shapely.box(*corners), angle, (0, 0))
        for corners in ((0, 0, 8, 5), (0, 0, 6, 5), (8 - depth, 2, 8, 3.2))
    )
    result = simulate(building([room], [{"region": start, "count": 30}], [way_out], 40))
    # 30 people at the capacity of 1.2 m, after the first has walked up to it.
    assert result.evacuation_time == pytest.approx(30 / (1.2 * WEIDMANN_CAPACITY) + 1.1, rel=0.1)


def corridor_with_line(x):
    line = {"name": "count", "points": [(x, 2), (x, 0)]}
    group = {"region": rectangle(0, 0, 4, 2), "count": 10}
    return building([(0, 0, 11, 2)], [group], [(9.1, 0, 11, 2)], 20, lines=[line])


def test_a_line_on_the_edge_of_an_exit_counts_everyone(simulate):
    assert jostle.measure(simulate(corridor_with_line(9.1))).crossings == pytest.approx(10, abs=0.05)


def test_a_line_within_an_exit_says_that_it_cannot_count(simulate):
    with pytest.warns(UserWarning, match="the line 'count' runs within the exit '0'"):
        simulate(corridor_with_line(9.5))


@pytest.mark.parametrize(("east", "west", "cells"), [(0.2, 0.2, 64), (0.3, 0.1, 64)])
def test_a_group_leaves_by_the_inflow_of_another(simulate, east, west, cells):
    groups = [
        {"inflow": "left", "density": east, "velocity": [0.5]},
        {"inflow": "right", "density": west, "velocity": [-0.5]},
    ]
    result = simulate(scenario(groups, 1, end=6, continuum={"cells": [cells]}))
    assert result["inside"][-1] == pytest.approx(east + west, rel=0.03)


def test_opposed_inflows_that_would_overfill_a_corridor_stay_below_capacity():
    groups = [
        {"inflow": side, "density": 0.7, "velocity": [w, 0]} for side, w in (("left", 1), ("right", -1))
    ]
    result = jostle.continuum.simulate(scenario(groups, end=2, continuum={"cells": [32, 4]}))
    assert 0.8 < result["density"][-1].min() <= result["density"].max() < 1


def test_arrivals_with_a_spread_can_be_compared():
    group = {"region": rectangle(0, 0, 2, 3), "rate": 1, "count": 12, "spread": 0.2}
    case = building([(0, 0, 10, 3)], [group], [(9, 0, 10, 3)], 14, 7, continuum={"cell_size": 0.5})
    walkers, fields = jostle.particles.simulate(case), jostle.continuum.simulate(case)
    assert jostle.bridge.compare(walkers, fields).metrics()
    np.testing.assert_allclose([run["entered"][-1] for run in (walkers, fields)], 12)
