"""The exact answers, against each other and against hand calculations."""

import numpy as np
import pytest
from builders import scenario

import jostle
from jostle import exact
from jostle.validation.study import relative_error

HARD, X = jostle.Model(epsilon=0), (np.arange(20_000) + 0.5) / 10_000 - 1


def test_the_hard_collision_keeps_mass_and_momentum():
    left, right, time = (0.6, 0.7), (0.3, -0.2), 0.5
    block = exact.hard_collision(HARD, X, time, left, right)
    assert 2 * block.density.mean() == pytest.approx(0.9 + time * (0.42 + 0.06), rel=2e-4)
    # The tent's slope is w − u.
    desired = block.velocity + np.gradient(block.pressure, X)
    assert 2 * np.mean(block.density * desired) == pytest.approx(0.36 + time * (0.294 - 0.012), rel=1e-3)
    assert (block.density[block.pressure > 0] == 1).all()


@pytest.mark.parametrize("epsilon", [0, 1e-2])
@pytest.mark.parametrize("right", [(0.6, 0.3), (0.4, 0.95), (0.3, 1.2), (0, 0)])
def test_a_traffic_riemann_solution_keeps_mass(epsilon, right):
    road = exact.traffic_riemann(jostle.Model(epsilon=epsilon), X, 0.2, (0.7, 1), right)
    fluxes = [rho * (w - epsilon * (rho / (1 - rho)) ** 3) for rho, w in ((0.7, 1), right)]
    assert 2 * road.density.mean() == pytest.approx(0.7 + right[0] + 0.2 * (fluxes[0] - fluxes[1]), rel=3e-4)


def test_closed_forms_give_hand_calculations():
    assert exact.delta_shock_speed((0.04, 1), (0.01, -1)) == pytest.approx(1 / 3)
    # φ′(1/2) = 3 · 1² · 4.
    assert exact.wave_decay_rate(jostle.Model(epsilon=0.1), 0.5, 2) == pytest.approx(0.1 * 0.5 * 12 * 4)
    assert exact.pressed_crowd(HARD, 0.5 * X, 0.25).pressure.max() == pytest.approx(0.25, rel=1e-3)


def test_the_mass_coordinate_solution_comes_to_rest_as_the_pressed_crowd():
    case = scenario([{"density": 0.4, "velocity": [0.5]}], 1, 8, continuum={"cells": [50]})
    rest = exact.pressed_crowd(case.model, 0.25 * (X + 1), 0.4).density.reshape(50, -1).mean(axis=1)
    assert relative_error(exact.solve(case, markers=256)["density"].values[-1], rest) < 0.005


@pytest.mark.parametrize(
    "case",
    [
        lambda: scenario(),
        lambda: scenario(dimension=1, epsilon=0),
        lambda: scenario([{"density": 0.2, "velocity": [w]} for w in (0.5, -0.5)], 1),
        lambda: scenario([{"density": "0.3*(abs(x - 0.5) > 0.2)", "velocity": [0.5]}], 1),
    ],
)
def test_the_mass_coordinate_solution_refuses_what_it_cannot_solve(case):
    with pytest.raises(jostle.InputError, match="mass-coordinate"):
        exact.solve(case())
