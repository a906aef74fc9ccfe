"""The compiled schemes take the steps that their plain NumPy statements do."""

import functools

import numpy as np
import pytest
from builders import scenario

import jostle
from jostle.continuum.reference import bounded, split
from jostle.continuum.reference.box import Box
from jostle.continuum.reference.two_way import two_way_flux
from jostle.problem.problem import Problem

# The implicit solver stops at 1e-9 of the room below capacity, and φ is tabulated to about the same.
TOLERANCE = 1e-8
CELLS, STEPS = (8, 6), 3
BOXES = {
    "ring": (1, ["x"]),
    "interval": (1, []),
    "torus": (2, ["x", "y"]),
    "corridor": (2, ["x"]),
    "room": (2, []),
}


def rough_run(box, phases, settings, model, courant):
    """From random cell values over two orders of magnitude, so that every limiter has work to do."""
    (dimension, periodic), rng = BOXES[box], np.random.default_rng(phases)
    cells = CELLS[:dimension]
    groups = [
        {
            "density": 0.8 / phases * rng.uniform(0.1, 1, cells[::-1]) ** 2,
            "velocity": tuple(rng.uniform(-1, 1, (dimension, *cells[::-1]))),
        }
        for _ in range(phases)
    ]
    dt = courant / sum(cells)
    tables = {"domain": {"periodic": periodic}, "time": {"save_every": dt}, "model": model}
    fields = jostle.continuum.simulate(
        scenario(groups, dimension, STEPS * dt, continuum={"cells": cells, "dt": dt, **settings}, **tables)
    )
    assert (fields.dataset.attrs["steps"], fields.dataset.attrs["rejected_steps"]) == (STEPS, 0)
    mesh = Box(tuple(1 / n for n in cells), tuple(axis in periodic for axis in "xy"[:dimension]))
    return (
        mesh,
        dt,
        fields["phase_density"].values,
        fields["desired_velocity"].values,
        Problem(fields.scenario),
    )


@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize("epsilon", [1e-4, 1e-2])
@pytest.mark.parametrize(("scheme", "theta"), [("s1", split.S1), ("s2", split.S2)])
def test_the_papers_schemes(scheme, theta, epsilon, box):
    mesh, dt, rho, w, _ = rough_run(box, 1, {"scheme": scheme}, {"epsilon": epsilon}, 0.1)
    law = {"epsilon": epsilon, "capacity": 1, "phi": lambda rho: (rho / (1 - rho)) ** 3}
    for n in range(STEPS):
        new_rho, new_w = split.split_step(mesh, rho[n, 0], w[n, 0], dt, theta=theta, **law)
        np.testing.assert_allclose(rho[n + 1, 0], new_rho, rtol=0, atol=TOLERANCE)
        np.testing.assert_allclose(rho[n + 1, 0] * w[n + 1, 0], new_rho * new_w, rtol=0, atol=TOLERANCE)


def pressure(rho):
    """∫ρφ′ for φ = ρ/(1 − ρ)."""
    return rho / (1 - rho) + np.log1p(-rho)


def free_flux(donor, receiver):
    return donor


def tabulated_demand(rho):
    """ρh without friction. The solver interpolates h between 2,049 knots, which errs by more than 1e-8."""
    knots = np.linspace(0, 1, 2049)
    return rho * np.interp(rho, knots, np.where(knots < 0.5, 1 - knots, 0.25 / np.maximum(knots, 0.5)))


def demand_and_supply(donor, receiver):
    """For f = 1 − ρ, whose flux peaks at ½."""
    demand, supply = np.minimum(donor, 0.5), np.maximum(receiver, 0.5)
    return np.minimum(demand * (1 - demand), supply * (1 - supply))


@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize(
    ("phases", "epsilon", "law"),
    [(1, 1e-3, None), (1, 3, None), (2, 0.1, None), (3, 3, None), (1, 0.1, "linear"), (3, 0.1, "linear")],
)
def test_bounded(phases, epsilon, law, box):
    keys, flux, courant = {"epsilon": epsilon, "gamma": 1, "speed_law": law}, bounded.advective_flux, 0.45
    if law and phases > 1:
        keys, courant = keys | {"counterflow_friction": 0, "sidestep": 0.7, "lane_edge": 0.1}, 0.2
        flux = functools.partial(two_way_flux, passing=tabulated_demand, sidestep=0.7, lane_edge=0.1)
    mesh, dt, rho, w, problem = rough_run(box, phases, {"wall_rule": "paper"}, keys, courant)
    walking = (demand_and_supply, problem.reference_speed) if law else (free_flux,)
    model, w = bounded.Model(epsilon, 1, pressure, *walking), w.swapaxes(1, 2)
    for n in range(STEPS):
        before, now = (flux(mesh, model, rho[k], w[k]) for k in (max(n - 1, 0), n))
        new_rho, new_w = bounded.bounded_step(mesh, model, flux, rho[n], w[n], dt, trend=(now - before) / dt)
        np.testing.assert_allclose(rho[n + 1], new_rho, rtol=0, atol=TOLERANCE)
        np.testing.assert_allclose(rho[n + 1] * w[n + 1], new_rho * new_w, rtol=0, atol=TOLERANCE)


def test_the_tableaux_meet_the_conditions_for_second_order_and_l_stability():
    from jostle.continuum.schemes.bounded import ABSCISSAE, EXPLICIT, IMPLICIT

    for tableau in map(np.array, (EXPLICIT, IMPLICIT)):
        assert tableau.sum(axis=1) == pytest.approx(ABSCISSAE)
        assert tableau[-1] @ ABSCISSAE == pytest.approx(0.5)
    assert np.linalg.solve(np.eye(3) + 1e9 * np.array(IMPLICIT), np.ones(3))[-1] == pytest.approx(0, abs=1e-8)
