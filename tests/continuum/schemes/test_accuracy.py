import functools

import numpy as np
import pytest
from builders import scenario
from scipy import optimize

import jostle
from jostle.exact.mass_coordinate import solve_ring
from jostle.validation.claims.paper.collision import collision_run
from jostle.validation.claims.paper.ring import ring_run
from jostle.validation.study import halved, relative_error


@functools.cache
def exact_ring(epsilon):
    return solve_ring(
        jostle.load_scenario("ring", {"model.epsilon": epsilon}), 2048 if epsilon < 1e-3 else 1024
    )


def ring_error(scheme, epsilon, cells, steps):
    return relative_error(
        ring_run(scheme, epsilon, cells, steps)["density"], exact_ring(epsilon).cell_averages(cells)
    )


# From an independent implementation: the range of ρ, and the errors of s1 and s2 on 256 cells.
@pytest.mark.parametrize(
    ("epsilon", "lowest", "highest", "first", "second"),
    [
        (1, 0.69965, 0.70035, 9.6e-6, 3.7e-7),
        (1e-1, 0.69645, 0.70346, 9.7e-5, 3.7e-6),
        (1e-2, 0.66008, 0.73084, 1.0e-3, 3.7e-5),
        (1e-3, 0.20087, 0.82945, 5.8e-3, 1.7e-3),
        (1e-5, 0.1993, 0.9547, 6.3e-3, 2.5e-3),
    ],
)
def test_the_ring_table(epsilon, lowest, highest, first, second):
    density = exact_ring(epsilon).density
    assert (density.min(), density.max()) == pytest.approx((lowest, highest), abs=6e-5)
    assert ring_error("s1", epsilon, 256, 512) == pytest.approx(first, rel=0.04)
    assert ring_error("s2", epsilon, 256, 4096) == pytest.approx(second, rel=0.04)
    assert ring_error("bounded", epsilon, 256, 512) < second


@pytest.mark.parametrize("epsilon", [1, 1e-2])
def test_bounded_is_second_order_in_space_and_time_even_when_stiff(epsilon):
    errors = np.array([ring_error("bounded", epsilon, cells, 2 * cells) for cells in (32, 64, 128)])
    assert np.log2(errors[:-1] / errors[1:]).min() > 1.9


def test_bounded_is_second_order_in_two_dimensions():
    runs = [
        jostle.load_scenario("swirl", {"continuum.cells": [n, n], "time.end": 0.25}) for n in (16, 32, 64)
    ]
    ends = [jostle.continuum.simulate(run)["density"].values[-1] for run in runs]
    assert np.log2(relative_error(ends[0], halved(ends[1])) / relative_error(ends[1], halved(ends[2]))) > 1.8


def test_a_step_of_s1_is_the_papers_formula():
    cells, dt, epsilon = 16, 1 / 64, 1e-2
    group = {"density": "0.5 + 0.2*cos(2*pi*x)", "velocity": "0.1 - 0.4*sin(2*pi*x)"}
    settings = {"cells": [cells], "scheme": "s1", "dt": dt}
    tables = {"domain": {"periodic": ["x"]}, "continuum": settings, "time": {"save_every": dt}}
    fields = jostle.continuum.simulate(scenario([group], 1, dt, epsilon, **tables))
    (rho, new_rho), (w, new_w) = fields["density"].values, fields["desired_velocity"].values[:, 0, 0]

    def stepped(amount, density):
        speed, phi = (w + np.roll(w, -1)) / 2, (density / (1 - density)) ** 3
        flux = amount * np.maximum(speed, 0) + np.roll(amount, -1) * np.minimum(speed, 0)
        flux -= epsilon * (amount + np.roll(amount, -1)) / 2 * (np.roll(phi, -1) - phi) * cells
        return amount - dt * cells * (flux - np.roll(flux, 1))

    expected = optimize.root(lambda density: stepped(rho, density) - density, rho, tol=1e-13).x
    np.testing.assert_allclose(new_rho, expected, atol=1e-8)
    np.testing.assert_allclose(new_rho * new_w, stepped(rho * w, expected), atol=1e-8)


@pytest.mark.parametrize("epsilon", [1e-4, 1])
def test_bounded_keeps_w_in_range_in_the_one_fluid_collision_and_s2_does_not(epsilon):
    assert collision_run("bounded", "single", epsilon, 64)["fastest"] <= 0.5 + 1e-14
    assert collision_run("s2", "single", epsilon, 32)["fastest"] > 0.6


def test_equal_phases_are_one_fluid():
    ring = jostle.load_scenario("ring", {"continuum.cells": [64], "model.epsilon": 1e-2})
    thirds = ring.with_changes({"group": [{"density": 0.7 / 3, "velocity": ring.groups[0].velocity}] * 3})
    np.testing.assert_allclose(*(jostle.continuum.simulate(s)["density"] for s in (ring, thirds)), atol=1e-8)


def test_sixty_four_phases_stream_freely_like_a_gaussian():
    group = {"density": "0.01*exp(-(x - 0.4)**2/(2*0.03**2))", "velocity": 0.2, "spread": 0.1}
    run = scenario([group], 1, 0.5, 1e-9, continuum={"cells": [256], "velocity_nodes": 64})
    density = jostle.continuum.simulate(run)["density"][-1]
    width = np.hypot(0.03, 0.05)
    assert (
        relative_error(density, 0.01 * 0.03 / width * np.exp(-((density["x"] - 0.5) ** 2) / (2 * width**2)))
        < 0.01
    )
