import numpy as np
import pytest
from builders import scenario
from scipy import special

import jostle
from jostle import bridge


@pytest.mark.parametrize("force", ["symmetric", "paper"])
def test_the_nonlocal_solver_damps_a_wave_at_the_predicted_rate(force):
    # For K = (15/16R)(1 − q²)², and γ = 1, where φ′ = 4 and P = 1 − log 2 at ρ = 1/2.
    k, radius = 2 * np.pi, 0.3
    z = k * radius
    damping = 15 * ((3 - z * z) * np.sin(z) - 3 * z * np.cos(z)) / z**5
    direct = 2 * (1 - np.log(2)) / 0.5
    response = 2 * damping if force == "paper" else direct * damping + (2 - direct) * damping**2
    tables = {
        "model": {"gamma": 1},
        "domain": {"periodic": ["x"]},
        "particles": {"radius": radius, "force": force, "kernel": "(1 - q**2)**2"},
    }
    fields = bridge.solve_nonlocal(
        scenario([{"density": "0.5 + 1e-4*cos(2*pi*x)", "velocity": 0.3}], 1, 1, **tables)
    )
    before, *_, after = np.fft.rfft(fields["density"])[:, 1]
    assert np.log(after / before) == pytest.approx(-1e-2 * k * k * response - 0.3j * k, rel=1e-4)


def test_on_a_torus_an_oblique_wave_is_damped_by_the_kernels_bessel_transform():
    k, radius = 2 * np.pi * np.sqrt(2), 0.3
    damping = 48 * special.jv(3, k * radius) / (k * radius) ** 3
    tables = {
        "model": {"gamma": 1},
        "domain": {"periodic": ["x", "y"]},
        "particles": {"radius": radius, "force": "paper", "kernel": "(1 - q**2)**2"},
    }
    crowd = [{"density": "0.5 + 1e-4*cos(2*pi*(x + y))", "velocity": [0.2, 0.1]}]
    before, *_, after = np.fft.fft2(bridge.solve_nonlocal(scenario(crowd, 2, 1, **tables))["density"])[
        :, 1, 1
    ]
    assert np.log(after / before) == pytest.approx(-1e-2 * k * k * 2 * damping - 0.6j * np.pi, rel=1e-4)


def test_the_nonlocal_solver_refuses_what_it_cannot_solve():
    with pytest.raises(jostle.InputError, match="periodic domain"):
        bridge.solve_nonlocal(jostle.load_scenario("corridor-pillar"))
    with pytest.raises(jostle.SimulationError, match="too steep for 16 cells"):
        bridge.solve_nonlocal(jostle.load_scenario("ring", {"continuum.cells": [16]}))


@pytest.mark.parametrize("force", ["symmetric", "paper"])
def test_characteristics_and_collocation_agree_on_smooth_data(force):
    ring = jostle.load_scenario("ring", {"particles.radius": 0.1, "particles.force": force, "time.end": 0.3})
    runs = (
        bridge.solve_nonlocal(ring.with_changes({"continuum.phases": each})) for each in ("kinetic", None)
    )
    assert bridge.distance(*runs, width=0.02).max() < 2e-4


@pytest.mark.parametrize("force", ["symmetric", "paper"])
def test_particles_against_a_wall_follow_the_nonlocal_solution(force):
    block = [{"density": 0.6, "velocity": [-0.3], "region": [0, 0.5]}]
    case = scenario(
        block, 1, 0.3, 0.03, particles={"radius": 0.1, "force": force}, continuum={"cells": [256]}
    )
    walkers = jostle.particles.simulate(case)
    nonlocal_, local = (
        bridge.distance(walkers, solve(case))[-1]
        for solve in (bridge.solve_nonlocal, jostle.continuum.simulate)
    )
    assert nonlocal_ < min(local / 5, 1e-3)
