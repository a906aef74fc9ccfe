"""Verdicts on each group's flux and on f(x, W), the shares of the nodes and the radius, and the advice."""

import re
import warnings

import numpy as np
import pytest
from builders import scenario

import jostle
from jostle import bridge, continuum, particles
from jostle.plots.report.summary import summarise
from jostle.validation.checks import Check, model_limit

RING, TORUS = {"periodic": ["x"]}, {"periodic": ["x", "y"]}


def compared(case, **options):
    comparison = bridge.compare(particles.simulate(case), continuum.simulate(case), **options)
    return comparison.metrics(), summarise(comparison).headline


def counterflow(dimension, **settings):
    streams = [
        {"name": name, "density": 0.35, "velocity": [w, 0][:dimension]}
        for name, w in (("east", 0.2), ("west", -0.2))
    ]
    domain = RING if dimension == 1 else TORUS
    return scenario(streams, dimension, 0.3, 0.1, domain=domain, time={"save_every": 0.1}).with_changes(
        {"particles": settings}
    )


def folding(**changes):
    stream = [{"density": 0.2, "velocity": ["0.5*sin(2*pi*x)"]}]
    tables = {
        "time": {"save_every": 0.05},
        "particles": {"count": 400, "radius": 0.1},
        "continuum": {"cells": [128]},
    }
    return scenario(stream, 1, 0.8, 1e-4, domain=RING, **tables).with_changes(changes)


@pytest.mark.parametrize("dimension", [1, 2])
def test_the_distance_in_phase_space_is_that_of_a_shift_in_place_or_velocity(dimension):
    def run(x=0.4, w=0.0, periodic=True):
        group = {"density": f"0.01*exp(-(x - {x})**2/0.005)", "velocity": [w, 0][:dimension]}
        return continuum.simulate(scenario([group], dimension, 0.5, 1e-9, domain=RING if periodic else {}))

    for periodic in (True, False):
        still = run(periodic=periodic)
        assert bridge.distance(still, still, "phase-space").max() < 1e-12
        assert bridge.distance(run(x=0.5, periodic=periodic), still, "phase-space")[0] == pytest.approx(
            0.1, rel=1e-3
        )
        gaps = bridge.distance(run(w=0.2, periodic=periodic), still, "phase-space")
        assert (gaps[0], gaps[-1]) == pytest.approx((0.1, 0.1 * np.sqrt(2)), rel=0.01)


def test_two_streams_are_far_from_a_crowd_at_rest():
    streams = scenario([{"density": 0.2, "velocity": [w]} for w in (0.5, -0.5)], 1, 1, domain=RING)
    runs = (
        particles.simulate(streams),
        continuum.simulate(scenario([{"density": 0.4, "velocity": [0]}], 1, 1, domain=RING)),
    )
    np.testing.assert_allclose(bridge.distance(*runs, "phase-space"), 0.5, rtol=1e-3)
    assert bridge.compare(*runs).metrics()["verdict"] == {
        "density": "agree",
        "flux": "agree",
        "distribution": "differ",
    }


def test_locked_particles_warn_and_differ_in_each_groups_flux_until_the_advice_is_followed():
    with pytest.warns(UserWarning, match="streams of particles lock"):
        metrics, headline = compared(counterflow(1, radius=0.025, force="paper"))
    assert [name for name, verdict in metrics["verdict"].items() if verdict == "differ"] == [
        "flux.east",
        "flux.west",
    ]
    assert "raise particles.radius" in headline
    assert {*compared(counterflow(1, radius=0.1, force="paper"))[0]["verdict"].values()} == {"agree"}


@pytest.mark.parametrize(
    ("dimension", "settings"),
    [(2, {"count": 1600}), (2, {"count": 1600, "force": "paper"}), (1, {"force": "paper"})],
)
def test_particles_with_the_default_radius_pass_each_other(dimension, settings):
    with warnings.catch_warnings(action="error"):
        walkers = particles.simulate(counterflow(dimension, **settings))
    speeds = (walkers["velocity"] * np.sign(walkers["desired_velocity"])).sel(component="x").mean("particle")
    np.testing.assert_allclose(speeds, 0.2, rtol=0.05)


def test_a_spread_agrees_by_default_and_too_few_nodes_are_blamed():
    group = [{"density": "0.3*exp(-x**2/(2*0.04**2))", "velocity": [0], "spread": 0.25}]
    tables = {"time": {"save_every": 0.25}, "particles": {"count": 3200}, "continuum": {"cells": [256]}}
    case = scenario(group, 1, 1, 1e-6, domain=RING | {"x": [-1, 1]}, **tables)
    assert {*compared(case)[0]["verdict"].values()} == {"agree"}
    metrics, headline = compared(case.with_changes({"continuum.velocity_nodes": 8}))
    assert "raise continuum.velocity_nodes from 8" in headline
    assert 0.5 < metrics["error_budget"]["nodes"]["density"] / 0.28 < 2


def test_a_wide_kernel_is_blamed_by_its_true_share_and_the_advice_narrows_the_gap():
    ring = jostle.load_scenario("ring", {"particles": {"count": 400, "radius": 0.2}, "time.save_every": 0.25})
    metrics, headline = compared(ring, width=0.02)
    true = bridge.distance(bridge.solve_nonlocal(ring), continuum.simulate(ring), width=0.02).max()
    assert 0.5 < metrics["error_budget"]["radius"]["density"] / true < 2
    radius = float(re.search(r"lower particles.radius to ([\d.]+\d)", headline)[1])
    narrower = compared(ring.with_changes({"particles.radius": radius}), width=0.02)[0]
    assert narrower["distance"]["density"] < metrics["distance"]["density"] / 2


def test_a_step_at_the_start_does_not_decide_the_flux_and_the_headline_states_the_width():
    block = [{"density": 0.7, "velocity": [0.3], "region": [0.3, 0.6]}]
    case = scenario(block, 1, 0.5, 0.01, domain=RING, continuum={"cells": [256]}).with_changes(
        {"particles": {}}
    )
    metrics, headline = compared(case)
    assert metrics["flux_l1"][0] > 0.1 > 10 * metrics["distance"]["flux"]
    assert metrics["verdict"]["flux"] == "agree"
    assert f"smoothed to a width of {metrics['smoothing_width']:.3g}" in headline


def phases_at(places, **changes):
    local = bridge.find_phases(particles.simulate(folding(**changes)), width=0.02)["local_phases"]
    return local.isel(time=-1).sel(x=places, method="nearest").values.tolist()


def test_a_fold_shows_when_it_happens_and_the_advice_is_the_kinetic_solver():
    metrics, headline = compared(folding())
    assert metrics["phases_found"] == [1 if time < 1 / np.pi else 3 for time in metrics["time"]]
    assert phases_at([0, 0.4, 0.6]) == [1, 3, 3]
    centre = Check("phases at the centre", *phases_at([0.5]), 3, 3)
    assert not centre.known_miss(2, *model_limit("Congestion keeps the slowest there in order.")).failed
    assert phases_at([0, 0.5], **{"model.epsilon": 1e-6}) == [1, 3]
    assert "continuum.phases = 'kinetic'" in headline
    assert (
        compared(folding(**{"continuum.phases": "kinetic"}))[0]["distance"]["density"]
        < metrics["distance"]["density"] / 2
    )


def test_each_groups_flux_adds_up_to_the_whole_in_every_solver(collision_runs):
    case = collision_runs[1].scenario.with_changes({"time.end": 0.1, "particles.radius": 0.2})
    for fields in (collision_runs[1], bridge.solve_nonlocal(case)):
        np.testing.assert_allclose(fields["group_flux"].sum("group_name"), fields["flux"], atol=1e-12)
    for run in collision_runs:
        smooth = bridge.reconstruct(run)
        np.testing.assert_allclose(smooth["phase_flux"].sum("phase"), smooth["flux"], atol=1e-12)


def test_a_dense_fold_with_no_spread_is_advised_to_take_one():
    dense = {"group.0.density": 0.5, "model.epsilon": 1e-3, "continuum.phases": "kinetic"}
    _, headline = compared(folding(**dense), tolerance=0.01)
    assert "Give it a small spread" in headline
