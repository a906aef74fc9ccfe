"""The compiled terms against their NumPy statements over the KD-tree."""

import functools

import numpy as np
import pytest
import shapely
from builders import building, random_scenario, random_streams, rectangle, scenario

import jostle
from jostle.methods.terms import TERMS, Kind
from jostle.particles.stepper import ParticleStepper
from jostle.problem.problem import Problem
from jostle.stepping.run import new_run


def two_rooms():
    """A door with a round pillar before it, a thin oblique wall, a packed queue, and people who come back."""
    pillar, screen = (
        shapely.Point(3, 2.3).buffer(0.3, 3),
        shapely.LineString([(5, 0), (5.6, 1.4)]).buffer(0.02, 1),
    )
    floor = shapely.union_all([shapely.box(*a) for a in [(0, 0, 4, 4), (4, 1.6, 4.2, 2.4), (4.2, 0, 8, 4)]])
    groups = [
        {"region": rectangle(0.5, 0, 4, 4), "count": 55, "exit": "0"},
        {"region": rectangle(4.2, 0, 8, 4), "count": 12, "exit": "1", "spread": 0.2},
    ]
    return building([floor - pillar - screen], groups, [(6, 3.5, 7, 4), (0, 0, 0.4, 1)], 9)


def advanced(case, share):
    run = new_run(Problem(case), "particles")
    run.step_to(share * case.time.end)
    return run.stepper


def motion_of(stepper, changes):
    """Of the same crowd, under other settings."""
    other = ParticleStepper(Problem(stepper.problem.scenario.with_changes(changes)))
    other.inventory.people, other.time = stepper.inventory.people, stepper.time
    other.refresh()
    return other._motion


def assert_alike(stepper, changes):
    compiled, stated = (motion_of(stepper, changes | {"particles.search": s}) for s in ("windows", "kd-tree"))
    np.testing.assert_allclose(stated.density, compiled.density, rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(stated.velocity, compiled.velocity, rtol=0, atol=1e-8)
    assert stated.spectral_radius == pytest.approx(compiled.spectral_radius, rel=1e-7)
    return compiled.velocity


@functools.cache
def queue():
    """With a few at an exit."""
    stepper = advanced(two_rooms(), 0.7)
    stepper.inventory.people.position[:3] = (6.5, 3.4), (6.2, 3.42), (6.8, 3.42)
    return stepper, motion_of(stepper, {})


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, term in TERMS.items()
        if term.kind in (Kind.MODEL, Kind.CORRECTION) and ".particles.reference." in term.statement
    ],
)
def test_on_a_floor_with_doors_and_counterflow_each_term_acts_and_matches_its_statement(name):
    stepper, usual = queue()
    packed = {"model.rho_max": usual.density.max() / 0.998} if name == "jamb-limit" else {}
    velocity = assert_alike(stepper, packed) if packed or name == "walking" else usual.velocity
    assert np.abs(assert_alike(stepper, packed | {"model.without": [name]}) - velocity).max() > 1e-4


@pytest.mark.parametrize("seed", range(6))
def test_they_match_with_any_sides_obstacles_and_force(seed):
    case = random_scenario(seed)
    assert_alike(advanced(case, 0.2), {"particles.force": ["symmetric", "paper"][seed % 2]})


@pytest.mark.parametrize("seed", range(3))
def test_they_match_in_random_buildings(seed):
    assert_alike(advanced(random_streams(seed), 0.25), {})


@pytest.mark.parametrize("periodic", [[], ["x"], ["x", "y"]])
@pytest.mark.parametrize("potential", ["0.3*exp(-r/0.04)", "0.3*exp(-r/0.1) - 0.1*exp(-r)"])
def test_a_potential_matches_at_any_reach(periodic, potential):
    case = scenario(domain={"y": (0, 0.4), "periodic": periodic})
    assert_alike(advanced(case.with_changes({"term": [{"potential": potential}]}), 0.02), {})


@pytest.mark.parametrize(
    "domain",
    [{}, {"periodic": ["x"]}, {"y": (0, 0.3), "outflow": ["right"]}, {"y": (0, 0.3), "periodic": ["x", "y"]}],
)
def test_a_smooth_potential_matches_on_a_mesh(domain):
    case = scenario(dimension=1 + ("y" in domain), domain=domain, particles={"count": 1500})
    stepper = advanced(case.with_changes({"term": [{"potential": "-0.05*exp(-(r/0.15)**2)"}]}), 0.02)
    assert all(stepper._forms[-1]._meshes)
    assert_alike(stepper, {})


def test_a_whole_run_ends_alike():
    case = two_rooms().with_changes({"time.end": 0.5, "time.save_every": 0.5, "particles.search": "kd-tree"})
    stated, compiled = map(jostle.particles.simulate, (case, case.with_changes({"particles.search": None})))
    np.testing.assert_allclose(stated["position"], compiled["position"], atol=1e-6)
