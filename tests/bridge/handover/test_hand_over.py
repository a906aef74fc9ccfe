"""A hand-over keeps each person's own desired velocity, and the count of those still to come."""

import numpy as np
import pytest
from builders import building, rectangle

import jostle
from jostle.bridge import hand_over
from jostle.scenario.files import stored_scenario

HALL, DOOR = (0, 0, 12, 4), (11.5, 0, 12, 4)
PLACES = [(1, 0.8), (2, 3), (3.5, 1), (5, 3.2)]
HEADINGS = {
    "formula": {"velocity": ["0.3 + 0.2*x", "0.05*(2 - y)"]},
    "spread": {"velocity": [1, 0], "spread": [0.2, 0.05]},
    "route": {"spread": 0.3},
}


def hall(*groups, end=2, save_every=1, **tables):
    tables["continuum"] = {"cell_size": 0.5} | tables.get("continuum", {})
    return building([HALL], list(groups), [DOOR], end, save_every, **tables)


def phase_speeds(fields, frame):
    """The mass and the mean |w| of each phase."""
    mass = (fields["phase_density"] * fields["floor_area"])[frame]
    speed = np.sqrt((fields["desired_velocity"][frame] ** 2).sum("component"))
    return mass.sum(["x", "y"]).values, ((speed * mass).sum(["x", "y"]) / mass.sum(["x", "y"])).values


@pytest.mark.parametrize("heading", HEADINGS)
def test_people_keep_their_own_desired_velocity_in_both_solvers_and_through_files(heading):
    # On fixed routes, since what people remember of the density is not handed over.
    case = hall({"positions": PLACES, **HEADINGS[heading]}).with_changes({"domain.route_smoothing": 8})
    first = jostle.particles.simulate(case)
    second = jostle.particles.simulate(hand_over(first, 1))
    np.testing.assert_allclose(second["desired_velocity"][0], first["desired_velocity"][1], atol=1e-12)
    np.testing.assert_allclose(second["position"][-1], first["position"][-1], atol=0.01)
    stored = stored_scenario(second.dataset.attrs["scenario"])
    masses, speeds = phase_speeds(jostle.continuum.simulate(stored), -1)
    np.testing.assert_allclose(masses, 1, atol=1e-3)
    own = np.hypot(*first["desired_velocity"][0].values.T)
    np.testing.assert_allclose(np.sort(speeds), np.sort(own), rtol=1e-9)


@pytest.mark.parametrize(
    ("heading", "end"), [("formula", 2), ("route", 1)], ids=["seen walking", "never seen"]
)
def test_people_who_are_still_waiting_keep_theirs_too(heading, end):
    case = hall({"region": rectangle(1, 1, 3, 3), "count": 19, "delay": 2, **HEADINGS[heading]})
    # Without a speed law, congestion moves those who wait.
    case = case.with_changes({"model": {"epsilon": 1e-3, "gamma": 1, "rho_max": 5.4, "free_speed": 1.34}})
    whole, first = (jostle.particles.simulate(case.with_changes({"time.end": t})) for t in (2, end))
    assert abs(first["position"][1] - first["position"][0]).max() > 0.02
    second = jostle.particles.simulate(hand_over(first, 1, end=2))
    assert not second["desired_velocity"][0].any()
    found, expected = (np.hypot(*run["desired_velocity"][-1].values.T) for run in (second, whole))
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_a_waiting_continuum_keeps_the_velocity_that_it_has_carried():
    group = {"region": rectangle(2, 1, 4, 3), "density": 4, "delay": 2, "velocity": ["0.3*x", 0]}
    whole = jostle.continuum.simulate(hall(group))
    second = jostle.continuum.simulate(hand_over(whole, 1))
    gap = abs(second["desired_velocity"] - whole["desired_velocity"]).where(whole["density"] > 0.01)
    assert gap.sel(time=2).max() < 0.005


def test_the_fast_of_a_routed_continuum_stay_ahead_and_make_whole_people():
    group = {"region": rectangle(0, 0, 3, 4), "count": 10, "spread": 0.3}
    whole = jostle.continuum.simulate(hall(group, end=6, save_every=3, continuum={"velocity_nodes": 4}))
    handed = hand_over(whole, 3)
    # Half a person changes phase at two of the cuts, which costs 0.022. Mixing the speeds would cost 0.14.
    assert abs(jostle.continuum.simulate(handed)["density"][-1] - whole["density"][-1]).max() < 0.04
    assert jostle.particles.simulate(handed.with_changes({"time.end": 3.1}))["inside"][0] == 10


def test_many_people_with_their_own_velocities_are_a_few_phases_with_the_same_momentum():
    rng = np.random.default_rng(0)
    places, own = rng.uniform([1, 0.5], [9, 3.5], (30, 2)), rng.normal([0.5, 0], 0.3, (30, 2))
    fields = jostle.continuum.simulate(hall({"positions": places, "per_person": {"velocity": own}}, end=0.1))
    momentum = (fields["desired_velocity"] * fields["phase_density"] * fields["floor_area"])[0]
    assert fields.dataset.sizes["phase"] == 8
    np.testing.assert_allclose(momentum.sum(["phase", "x", "y"]), own.sum(axis=0), atol=1e-7)


SOURCE = {"name": "guests", "region": rectangle(0, 0, 2, 4), "rate": 1.1}
INFLOW = {"name": "stream", "inflow": "left", "density": 0.3}


def relayed(simulate, case, times):
    """The last run, and all who have come by each of the times."""
    result, entered = simulate(case.with_changes({"time.end": times[0]})), []
    for end in times[1:]:
        entered.append(float(result["entered"][-1]))
        before, result = float(result["inside"][-1]), simulate(hand_over(result, end=end))
        assert result["inside"][0] == pytest.approx(before)
    return result, np.cumsum([*entered, float(result["entered"][-1])])


def test_arrivals_keep_their_times_through_many_hand_overs(simulate):
    times = 0.4 * np.arange(1, 6)
    last, entered = relayed(simulate, hall(SOURCE), times)
    due = 1.1 * times if last.solver == "continuum" else np.floor(1.1 * times + 0.5)
    np.testing.assert_allclose(entered, due)
    assert [group.name for group in last.scenario.groups] == ["guests inside", "guests"]


def test_those_who_wait_outside_still_come(simulate):
    rush = SOURCE | {"region": rectangle(0, 0, 1, 1), "rate": 40}
    first = simulate(hall(rush, end=0.5))
    source = hand_over(first, end=1).groups[-1]
    assert source.waiting == pytest.approx(20 - float(first["entered"][-1]))
    assert source.waiting > 5
    later = simulate(hall(SOURCE | {"waiting": 3}, end=1))
    assert later["entered"][-1] == pytest.approx(4.1 if later.solver == "continuum" else 4)


def test_a_source_beside_an_inflow_delivers_its_count(simulate):
    source = SOURCE | {"region": rectangle(4, 0, 6, 4), "rate": 2.3, "count": 3, "velocity": [0, 0]}
    last, _ = relayed(simulate, hall(source, INFLOW), [0.5, 1, 1.5, 2])
    fields = jostle.bridge.reconstruct(last).isel(time=-1)
    held = (fields["phase_density"] * fields["floor_area"]).sum(["x", "y"])
    assert held[held["phase"].str.startswith("guests")].sum() == pytest.approx(3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"per_person": {"speed": [1, 1]}}, "per_person.speed: it has 2 values for 4 positions"),
        ({"per_person": {"speed": [1] * 4}, "spread": 0.1}, "each person has their own speed"),
        ({"per_person": {"velocity": PLACES}, "exit": "0"}, "each person has their own velocity"),
        ({"per_person": {"sped": [1] * 4}}, "did you mean 'speed'"),
        ({"per_person": {}}, "either a velocity or a speed"),
        ({"waiting": 2}, "give a rate"),
    ],
)
def test_values_for_each_person_are_checked(keys, message):
    with pytest.raises(jostle.InputError, match=message):
        hall({"positions": PLACES, **keys})
