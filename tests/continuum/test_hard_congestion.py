"""ε = 0. The study hard-congestion holds the exact collision and piles."""

import numpy as np
import pytest
from builders import random_scenario, room_with_door, scenario
from hypothesis import given
from hypothesis import strategies as st

import jostle
from jostle import continuum
from jostle.validation.checks import at_most, close_to, model_limit, too_coarse, with_record
from jostle.validation.claims.paper.pressureless import jam_speed
from jostle.validation.study import relative_error

OPPOSED = [
    {"density": 0.7, "velocity": [0.5], "region": [0.1, 0.5]},
    {"density": 0.7, "velocity": [-0.5], "region": [0.5, 0.9]},
]


@given(st.integers(0, 2**31))
def test_random_hard_crowds_keep_their_mass_and_have_pressure_only_when_packed(seed):
    case = random_scenario(seed).with_changes({"model.epsilon": 0})
    fields = continuum.simulate(case)
    density, pressure = (np.nan_to_num(fields[name].values) for name in ("density", "pressure"))
    assert 0 <= np.nanmin(fields["phase_density"]) <= density.max() <= case.model.rho_max
    assert pressure.min() >= 0
    assert density[pressure > 0] == pytest.approx(case.model.rho_max, rel=1e-12)
    mass = (fields["density"] * fields["floor_area"]).sum(fields["floor_area"].dims)
    np.testing.assert_allclose(mass + fields["exited"].sum("exit") - fields["entered"], float(mass[0]), 1e-11)


def test_packed_phases_pass_through_each_other_as_they_do_at_a_small_epsilon():
    hard, soft = (
        continuum.simulate(scenario(OPPOSED, 1, 0.3, epsilon, continuum={"cells": [200]}))
        for epsilon in (0, 1e-10)
    )
    assert hard["density"].max() == 1
    assert relative_error(hard["phase_density"].values[-1], soft["phase_density"].values[-1]) < 0.005


def test_a_packed_torus_moves_with_the_divergence_free_part_of_w():
    crowd = {"density": 1, "velocity": ["0.3 + 0.2*sin(2*pi*x)", 0]}
    last = continuum.simulate(scenario([crowd], 2, 0.01, 0, domain={"periodic": ["x", "y"]})).dataset
    assert last["density"].values == pytest.approx(1, abs=1e-12)
    assert last["velocity"].values[-1, 0] == pytest.approx(0.3, abs=0.005)


def test_a_room_empties_as_it_does_with_a_small_epsilon():
    room = room_with_door(40, end=60, save_every=20)
    soft, hard = (continuum.simulate(room.with_changes({"model.epsilon": epsilon})) for epsilon in (1e-3, 0))
    assert hard.evacuation_time == pytest.approx(soft.evacuation_time, rel=0.03)
    gap = close_to(
        "time at ε = 0 off the preset's", hard.evacuation_time, continuum.simulate(room).evacuation_time, 0.03
    )
    assert not with_record(gap, 0.04, model_limit("Only congestion fills a door up to its limit.")).failed


@pytest.mark.parametrize(("across", "recorded"), [(60, 0.012), (100, None)])
def test_the_speed_of_the_people_in_a_jam(across, recorded):
    runs = [jam_speed(thinning, across) for thinning in (1, 0.3, 0.03)]
    error = at_most("speed", [abs(run["people"] / run["exact people"] - 1) for run in runs], 0.01)
    cause = too_coarse("The speed jumps each time that one more cell packs.", "with 100 cells across the jam")
    assert not with_record(error, recorded, cause).failed


def test_particles_refuse_and_say_why():
    with pytest.raises(jostle.InputError, match=r"model\.epsilon = 0.*continuum"):
        jostle.particles.simulate(scenario(epsilon=0))


def test_only_hard_congestion_may_start_at_capacity():
    with pytest.raises(jostle.InputError, match="rho_max"):
        scenario([{"density": 1, "velocity": [0.5]}], 1)
    with pytest.raises(jostle.InputError, match="rho_max"):
        scenario([{"density": 1.01, "velocity": [0.5]}], 1, epsilon=0)
