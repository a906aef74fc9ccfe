"""Phases that behave alike are solved as one, and phases are computed only where they are."""

import numpy as np
import pytest
from builders import building, rectangle

import jostle
from jostle.continuum.fluxes.shares import carry_shares
from jostle.continuum.implicit import solver
from jostle.continuum.mesh import active_spans
from jostle.continuum.mesh.graph import build_mesh
from jostle.problem.problem import Problem
from jostle.stepping.run import new_run

ROOMS = [(0, 0, 6, 5), (6, 2, 6.3, 3.1), (6.3, 0, 16, 5)]


def three_delays(end=12, **tables):
    groups = [
        {"region": rectangle(2 * k, 0, 2 * k + 2, 5), "count": 12, "delay": 4 - 2 * k} for k in range(3)
    ]
    return building(ROOMS, groups, [(15.5, 0, 16, 5)], end, 4, **tables)


def masses(result):
    return (result["phase_density"] * result["floor_area"]).sum(["x", "y"]).to_numpy()


def test_groups_that_differ_only_in_their_delay_are_two_carriers():
    stepper = new_run(Problem(three_delays()), "continuum").stepper
    assert len(stepper.inventory.state.density) == 2


def test_each_group_is_where_it_would_be_by_itself_and_keeps_its_mass(monkeypatch):
    merged = jostle.continuum.simulate(three_delays(8))
    monkeypatch.setattr(Problem, "with_phases_merged", lambda problem: problem)
    apart = jostle.continuum.simulate(three_delays(8))
    finer = jostle.continuum.simulate(three_delays(8, continuum={"cell_size": 0.125}))
    np.testing.assert_allclose(masses(merged)[:2], 12, rtol=1e-12)
    np.testing.assert_allclose(masses(merged), masses(apart), atol=0.02)

    def along_x(result):
        mass = (result["phase_density"][-1] * result["floor_area"]).sum("y").to_numpy()
        return mass.reshape(3, 32, -1).sum(axis=2)

    # Merging moves a group by less than the grid's own error.
    errors = [np.abs(along_x(run) - along_x(finer)).sum() for run in (merged, apart)]
    assert errors[0] < 1.25 * errors[1]


def test_shares_move_at_second_order_and_sum_to_one():
    def error(cells):
        mesh = build_mesh(Problem(jostle.load_scenario("ring", {"continuum.cells": [cells]})))
        x = mesh.floor.points[:, 0]
        start = (1 + 0.8 * np.sin(2 * np.pi * (x[:, None] + np.arange(3) / 3))) / 3
        shares = start.copy()
        for _ in range(2 * cells):
            carry_shares(*mesh.faces[:4], np.full(cells, 0.5), np.ones(cells), shares)
        np.testing.assert_allclose(shares.sum(axis=1), 1, rtol=1e-12)
        return np.abs(shares - start).mean()

    assert np.log2(error(64) / error(128)) > 1.7


@pytest.mark.parametrize("groups", [2, 70])
def test_computing_each_phase_only_where_it_is_changes_nothing(groups, monkeypatch):
    """With opposed streams, a wait, unlike speeds, and more phases than a word has bits."""
    crowd = [
        {
            "positions": [(1 + k % 5 + 9 * (k % 2), 0.5 + k // 5 * 0.3)],
            "speed": 1 + k / 200,
            "exit": str(k % 2),
        }
        for k in range(groups)
    ]
    crowd[0] |= {"via": "desk", "wait": 1}
    desk = [{"name": "desk", "region": rectangle(2, 0, 4, 2)}]
    case = building(ROOMS, crowd, [(15.5, 0, 16, 5), (0, 0, 0.5, 5)], 12 if groups < 9 else 2, 2, areas=desk)
    sparse = jostle.continuum.simulate(case)
    monkeypatch.setattr(active_spans, "_LEAST_SIZE", np.inf)
    whole = jostle.continuum.simulate(case)
    for name in ("phase_density", "group_flux"):
        np.testing.assert_allclose(sparse[name], whole[name], atol=1e-7)
    np.testing.assert_allclose(sparse["inside"] + sparse["exited"].sum("exit"), groups, rtol=1e-12)


def test_the_preconditioner_follows_the_weights_where_some_stand_in_a_crush(monkeypatch):
    groups = [
        {"region": rectangle(0, 0, 5, 5), "count": 90},
        {"region": rectangle(5, 0, 6, 5), "count": 22, "delay": 60},
    ]
    case = building(ROOMS, groups, [(15.5, 0, 16, 5)], 6, 6)
    following = jostle.continuum.simulate(case)
    monkeypatch.setattr(solver, "_USUAL_ITERATIONS", np.inf)
    fixed = jostle.continuum.simulate(case)
    np.testing.assert_allclose(following["density"], fixed["density"], atol=1e-6)
    assert following.dataset.attrs["linear_iterations"] < 0.6 * fixed.dataset.attrs["linear_iterations"]
