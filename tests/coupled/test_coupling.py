"""A coupled run: its two extremes, its accounts, and what it refuses."""

import numpy as np
import pytest
import shapely
from builders import (
    building,
    random_building,
    random_journeys,
    random_scenario,
    random_streams,
    rectangle,
    room_with_door,
    scenario,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import jostle
from jostle.bridge.comparing.comparison import mass_error
from jostle.problem.problem import Problem
from jostle.scenario.tables.domain import floor_of
from jostle.validation.claims.real_crowds.floors import office

seeds = st.integers(0, 2**31)
BLOCK = {"region": rectangle(0.05, 0.1, 0.35, 0.4), "density": 0.6, "velocity": [0.5, 0]}


def coupled(case, region):
    return jostle.coupled.simulate(case.with_changes({"coupling.particles": region}))


@pytest.mark.parametrize("case", [scenario([BLOCK]), room_with_door(12, end=6)], ids=["block", "room"])
def test_a_region_that_covers_everything_gives_the_particle_run(case):
    run, pure = coupled(case, rectangle(-9, -9, 9, 9)), jostle.particles.simulate(case)
    for name in ("position", "kernel_density", "exited"):
        np.testing.assert_array_equal(run[name], pure[name])


def test_a_region_that_nobody_enters_gives_the_continuum_run():
    case = scenario([BLOCK], particles={"radius": 0.08})
    run, pure = coupled(case, rectangle(0.7, 0.8, 1, 1)), jostle.continuum.simulate(case)
    assert run["position"].size == 0
    np.testing.assert_allclose(run["density"], pure["density"], atol=1e-12)


def test_each_person_keeps_their_group_and_desired_velocity_both_ways_at_once():
    groups = [
        {"region": [0.05, 0.3], "density": 0.2, "velocity": [0.6]},
        {"region": [0.7, 0.95], "density": 0.1, "velocity": [-0.4]},
    ]
    run = coupled(
        scenario(groups, 1, 1.0, 1e-6, time={"save_every": 0.1}, continuum={"cells": [128]}), [0.4, 0.6]
    )
    group, desired = run["particle_group"].values, run["particle_desired_velocity"].max("time").values[:, 0]
    assert set(group) == {0, 1}
    np.testing.assert_allclose(desired, np.where(group == 0, 0.6, -0.4))
    np.testing.assert_allclose(run["phase_density"].mean("x"), [[0.05, 0.025]] * 11, rtol=1e-12)


def test_a_queue_grows_backwards_through_the_interface():
    groups = [{"inflow": "left", "density": 0.5, "velocity": [1]}]
    case = scenario(groups, 1, 1.7, 1e-4, continuum={"cells": [100]}, particles={"count": 200})
    run, pure = (each["density"][-1] for each in (coupled(case, [0.75, 1]), jostle.continuum.simulate(case)))
    assert pure.sel(x=0.4, method="nearest") > 0.85
    assert abs(run - pure).mean() < 0.02


def check_invariants(case):
    run = jostle.coupled.simulate(case)
    assert abs(mass_error(run)).max() < 1e-12
    areas = Problem(case).cells.on_grid(Problem(case).cells.areas)
    on_floor = np.nansum((run["density"].values * areas).reshape(len(run.times), -1), axis=1)
    np.testing.assert_allclose(on_floor, run["inside"], atol=1e-9 * float(run["inside"].max()))
    assert run["phase_density"].min() >= 0
    assert (
        max(run["density"].max(), run["kernel_density"].fillna(0).values.max(initial=0)) < case.model.rho_max
    )
    points = run["position"].values[run["kernel_density"].notnull().values]
    heights = points[:, 1] if case.domain.dimension == 2 else 0.5
    assert shapely.intersects_xy(floor_of(case.domain).shape, points[:, 0], heights).all()
    return run


def with_random_region(seed):
    case, rng = random_scenario(seed), np.random.default_rng([seed, 3])
    low = rng.uniform(0, 0.5, 2)
    box = shapely.affinity.rotate(shapely.box(*low, *(low + 0.5)), rng.choice([0, rng.uniform(0, 90)]))
    region = box if case.domain.dimension == 2 else (low[0], low[0] + 0.5)
    # A softer law stops the particles themselves at a corner.
    return case.with_changes({"coupling.particles": region, "model.gamma": max(case.model.gamma, 2)})


@settings(max_examples=settings.default.max_examples // 3)
@given(seeds)
def test_random_runs_keep_mass_stay_below_capacity_and_out_of_walls(seed):
    check_invariants(with_random_region(seed))


@settings(max_examples=settings.default.max_examples // 10)
@given(seeds, st.sampled_from([random_building, random_journeys, random_streams]))
def test_random_buildings_keep_them_too_and_empty(seed, builder):
    case = builder(seed)
    run = check_invariants(
        case.with_changes({"coupling.particles": shapely.from_wkt(case.exits[0].region).buffer(1.5)})
    )
    assert builder is random_streams or run["inside"][-1] < 0.02


def test_without_a_table_the_particles_are_round_the_door_and_the_exit_but_not_the_pillar():
    region = Problem(office(0.2)).coupled_region
    assert region.contains(shapely.points([(12.1, 1.5), (13.2, 9)])).all()
    assert not region.intersects(shapely.points([(2, 2), (6, 2)])).any()


def test_the_overlap_does_not_reach_through_a_wall():
    floor = [(0, 0, 20, 3), (0, 3.1, 20, 6), (19, 0, 20, 6)]
    case = building(floor, [{"region": rectangle(0, 0, 4, 3), "count": 10}], [(0, 5, 1, 6)], 2)
    run = coupled(case, rectangle(0, 3.1, 4, 6))
    np.testing.assert_allclose(run["density"], jostle.continuum.simulate(case)["density"], atol=1e-12)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"coupling.particles": rectangle(0.5, 0, 0.51, 1), "particles.radius": 0.1},
            "too thin for the kernel",
        ),
        ({"coupling.particles": rectangle(5, 5, 6, 6)}, "coupling.particles"),
        ({"coupling.particles": []}, "or leave it out"),
        ({"coupling.particles": rectangle(0, 0, 1, 1), "model.epsilon": 0}, "no pressure"),
        ({"coupling.particles": rectangle(0, 0, 1, 1), "continuum.scheme": "s2"}, "use 'bounded'"),
    ],
)
def test_what_cannot_be_coupled_is_refused_at_load(changes, cause):
    with pytest.raises(jostle.InputError, match=cause):
        scenario().with_changes(changes)


def test_a_floor_with_no_door_or_exit_needs_a_region():
    with pytest.raises(jostle.InputError, match="no door or exit"):
        jostle.coupled.simulate(scenario())
