"""What must hold in any run."""

import numpy as np
import shapely
from builders import random_building, random_journeys, random_scenario, random_streams
from hypothesis import example, given, settings
from hypothesis import strategies as st

import jostle
from jostle.bridge.comparing.comparison import mass_error
from jostle.problem.problem import Problem
from jostle.scenario.tables.domain import floor_of

seeds = st.integers(0, 2**31)


@given(seeds)
def test_random_continuum_keeps_mass_density_and_the_range_of_w(seed):
    scenario = random_scenario(seed)
    fields = jostle.continuum.simulate(scenario)
    assert abs(mass_error(fields)).max() < 1e-12
    assert fields["phase_density"].min() >= 0
    assert fields["density"].max() < scenario.model.rho_max
    for crowd, w in zip(
        Problem(scenario).crowds, fields["desired_velocity"].transpose("phase", "component", ...), strict=True
    ):
        given_at_start = crowd.velocity(crowd.sample_points)[:, : len(w)]
        low, high = given_at_start.min(axis=0), given_at_start.max(axis=0)
        if not crowd.inflow:
            low, high = (
                extreme(w[:, 0].values.reshape(len(w), -1), axis=1) for extreme in (np.nanmin, np.nanmax)
            )
        values = w.values.reshape(len(w), -1)
        assert (np.nanmin(values, axis=1) >= low - 1e-12).all()
        assert (np.nanmax(values, axis=1) <= high + 1e-12).all()


@given(seeds, st.sampled_from(["s1", "s2"]))
def test_random_split_schemes_keep_mass_and_density(seed, scheme):
    scenario = random_scenario(seed).with_changes({"continuum.scheme": scheme})
    try:
        fields = jostle.continuum.simulate(scenario)
    except jostle.SimulationError as error:
        # These schemes do not bound w, and may stop. What they saved must still be sound.
        fields = error.result
    assert abs(mass_error(fields)).max() < 1e-12
    assert 0 <= fields["density"].min() <= fields["density"].max() < scenario.model.rho_max


@example(774)
@given(seeds)
def test_random_particles_keep_mass_stay_below_capacity_and_out_of_walls(seed):
    scenario = random_scenario(seed)
    try:
        walkers = jostle.particles.simulate(scenario)
    except jostle.SimulationError as error:
        # Only a soft law at a corner may stop them. What they saved must be sound, and the advice must work.
        walkers = error.result
        assert (scenario.model.gamma, bool(scenario.domain.obstacles)) == (1, True)
        assert "a larger radius" in str(error)
        wider = scenario.with_changes({"particles.radius": 2 * walkers.scenario.particles.radius})
        assert jostle.particles.simulate(wider).status == "completed"
    assert abs(mass_error(walkers)).max() < 1e-12
    present = walkers["kernel_density"].notnull()
    np.testing.assert_allclose((walkers["mass"] * present).sum("particle"), walkers["inside"], rtol=1e-12)
    assert walkers["kernel_density"].max() < scenario.model.rho_max
    points = walkers["position"].values[present.values]
    heights = points[:, 1] if scenario.domain.dimension == 2 else 0.5
    assert shapely.intersects_xy(floor_of(scenario.domain).shape, points[:, 0], heights).all()


@settings(max_examples=settings.default.max_examples // 3)
@example(7)
@example(10)
@example(473)
@given(seeds)
def test_random_buildings_empty_with_everyone_counted_and_nobody_in_a_wall(seed):
    check_empties(random_building(seed))


@settings(max_examples=settings.default.max_examples // 10)
@given(seeds)
def test_random_journeys_end_with_everyone_out(seed):
    check_empties(random_journeys(seed))


def check_empties(scenario):
    fields, walkers = jostle.continuum.simulate(scenario), jostle.particles.simulate(scenario)
    for result, density in ((fields, "density"), (walkers, "kernel_density")):
        assert abs(mass_error(result)).max() < 1e-12
        assert 0 <= result[density].min() <= result[density].max() < scenario.model.rho_max
        assert result.evacuation_time is not None
    assert fields["phase_density"].min() >= 0
    assert fields["inside"][-1] < 0.02
    assert walkers["exited"][-1].sum() == sum(group.count for group in scenario.groups)
    points = walkers["position"].values[walkers["kernel_density"].notnull().values]
    assert shapely.intersects_xy(floor_of(scenario.domain).shape, *points.T).all()


@settings(max_examples=settings.default.max_examples // 10)
@example(41450)
@given(seeds)
def test_random_streams_that_meet_keep_mass_and_density_and_stay_out_of_walls(seed):
    scenario = random_streams(seed)
    fields, walkers = jostle.continuum.simulate(scenario), jostle.particles.simulate(scenario)
    for result, density in ((fields, "density"), (walkers, "kernel_density")):
        assert abs(mass_error(result)).max() < 1e-12
        assert 0 <= result[density].min() <= result[density].max() < scenario.model.rho_max
    assert fields["phase_density"].min() >= 0
    points = walkers["position"].values[walkers["kernel_density"].notnull().values]
    assert shapely.intersects_xy(floor_of(scenario.domain).shape, *points.T).all()
