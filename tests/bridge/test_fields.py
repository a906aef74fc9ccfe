import numpy as np
import pytest
import shapely
from builders import rectangle, scenario

import jostle
from jostle import bridge


def at_start(run):
    brief = run.with_changes({"time": {"end": 1e-7, "save_every": 1}})
    return jostle.particles.simulate(brief), jostle.continuum.simulate(brief)


@pytest.mark.parametrize("runs", ["ring_runs", "collision_runs", "corridor_runs"])
@pytest.mark.parametrize("width", [0, None, 0.1])
def test_reconstruction_conserves_mass(runs, width, request):
    for result in request.getfixturevalue(runs):
        fields = bridge.reconstruct(result, width=width)
        mass = (fields["density"] * fields["floor_area"]).sum(fields["floor_area"].dims)
        np.testing.assert_allclose(mass, result["inside"], rtol=1e-12)


@pytest.mark.parametrize(
    "domain", [{}, {"periodic": ["x", "y"]}, {"obstacles": [shapely.Point(0.5, 0.5).buffer(0.2).wkt]}]
)
def test_a_uniform_crowd_reads_uniform_up_to_every_side(domain):
    # A cut cell's particles go whole to one open cell, so a cell must hold many for that to even out.
    walkers, _ = at_start(scenario(domain=domain, particles={"count": 40_000, "radius": 0.02}, epsilon=1e-9))
    fields = bridge.reconstruct(walkers, width=0.04).isel(time=0)
    assert abs(fields["density"] / 0.5 - 1).max() < 0.03
    assert abs(fields["flux"].sel(component="x").median() / 0.25 - 1) < 0.01
    assert abs(fields["desired_velocity"].sel(component="x") - 0.5).max() < 1e-12


def test_both_sides_are_smoothed_by_the_same_gaussian():
    group = {"density": "0.5 + 0.2*cos(4*pi*x)", "velocity": 0}
    runs = at_start(
        scenario([group], 1, domain={"periodic": ["x"]}, continuum={"cells": [64]}, particles={"count": 2000})
    )
    for run in runs:
        for cells in ([64], [40]):
            density = bridge.reconstruct(run, width=0.05, cells=cells)["density"][0]
            exact = 0.5 + 0.2 * np.exp(-((4 * np.pi * 0.05) ** 2) / 2) * np.cos(4 * np.pi * density["x"])
            assert abs(density - exact).max() < (1e-4 if cells == [64] else 4e-3)


def test_smoothing_does_not_cross_a_thin_wall():
    group = {"region": rectangle(0, 0, 0.51, 1), "density": 0.5, "velocity": [0, 0]}
    for run in at_start(scenario([group], domain={"obstacles": [rectangle(0.525, 0, 0.526, 1)]})):
        assert bridge.reconstruct(run, width=0.1)["density"].sel(x=slice(0.53, 1)).max() == 0


def test_the_covariance_shows_where_streams_mix():
    groups = [
        {"density": 0.2, "velocity": [0.5, 0]},
        {"region": rectangle(0, 0, 0.5, 1), "density": 0.2, "velocity": [-0.5, 0]},
    ]
    for run in at_start(scenario(groups, particles={"count": 2400})):
        covariance = (
            bridge.reconstruct(run)["velocity_covariance"]
            .isel(time=0)
            .sel(component="x", other_component="x")
        )
        np.testing.assert_allclose(covariance.sel(x=slice(0, 0.3)), 0.25, rtol=0.01)
        np.testing.assert_allclose(covariance.sel(x=slice(0.8, 1)), 0, atol=1e-6)


def test_phase_space_holds_the_mass_at_the_right_velocities(collision_runs):
    for run in collision_runs:
        space = bridge.phase_space(run, bins=(20, 4), velocity_range=(-0.8, 0.8)).isel(time=0)
        np.testing.assert_allclose(space["velocity_marginal"] * 0.4, [0.126, 0, 0, 0.126], atol=1e-3)
        assert space["position_marginal"].sum() / 20 == pytest.approx(run["inside"][0].item())
        assert space["distribution"].sel(w=0.6, method="nearest").sel(x=slice(0.5, 1)).sum() == 0


@pytest.mark.parametrize("nodes", [33, 48, 64])
def test_phase_space_shows_an_even_spread_without_stripes_on_any_kinetic_nodes(nodes):
    group = {"density": 0.4, "velocity": [0.3], "spread": 0.2, "distribution": "uniform"}
    case = scenario(
        [group], 1, 1e-3, domain={"periodic": ["x"]}, continuum={"phases": "kinetic", "velocity_nodes": nodes}
    )
    marginal = bridge.phase_space(jostle.continuum.simulate(case))["velocity_marginal"][0]
    assert marginal.sum() * np.diff(marginal["w"])[0] == pytest.approx(0.4)
    np.testing.assert_allclose(marginal.sel(w=slice(0.05, 0.55)), 0.4 / (0.4 * np.sqrt(3)), rtol=0.02)
