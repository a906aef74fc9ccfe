"""Verdicts, their error budgets, and comparing a few frames at a time."""

import json
import math

import numpy as np
import pytest
from builders import room_with_door, scenario

import jostle
from jostle import bridge, continuum, particles
from jostle.bridge.comparing import batches
from jostle.bridge.comparing.assessment import Judgement
from jostle.plots.report.summary import summarise


def compared(case, **options):
    return bridge.compare(particles.simulate(case), continuum.simulate(case), **options)


@pytest.mark.parametrize(
    ("distance", "grid", "start", "seeds", "verdict"),
    [
        (0.06, 0.03, 0.06, math.nan, "agree"),
        (0.06, 0.05, 0, math.nan, "unresolved"),
        (0.01, math.nan, 0, math.nan, "unresolved"),
        (0.2, 0.04, 0.04, math.nan, "differ"),
        (0.2, 0.04, 0.04, 0.04, "unresolved"),
        (math.nan, 0, 0, 0, "unresolved"),
    ],
)
def test_the_rule(distance, grid, start, seeds, verdict):
    assert Judgement(distance, grid, start, seeds, 0.1).verdict == verdict


def test_a_fine_ring_agrees_but_not_within_any_tolerance(ring_runs):
    metrics = bridge.compare(*ring_runs).metrics()
    assert metrics["verdict"] == {"density": "agree", "flux": "agree", "distribution": "agree"}
    assert metrics["distance"]["density"] == pytest.approx(max(metrics["density_l1"]))
    assert metrics["error_budget"]["start"]["density"] == pytest.approx(metrics["density_l1"][0])
    assert summarise(bridge.compare(*ring_runs, tolerance=1e-4)).verdict != "agree"


def test_a_coarse_collision_does_not_agree():
    coarse = jostle.load_scenario("collision", {"continuum.cells": [16, 8], "particles.count": 144})
    comparison = compared(coarse)
    assert {*comparison.metrics()["verdict"].values()} - {"agree"}
    assert summarise(comparison).verdict != "agree"


@pytest.mark.parametrize(
    ("scheme", "epsilon", "cells"),
    [("bounded", 1e-2, 64), ("bounded", 1e-3, 128), ("s1", 1e-2, 128), ("s2", 0.1, 75)],
)
def test_the_grids_share_is_within_a_factor_of_two_of_the_true_error(ring_runs, scheme, epsilon, cells):
    changes = {"continuum.scheme": scheme, "model.epsilon": epsilon, "continuum.cells": [cells]}
    ring = ring_runs[0].scenario.with_changes(changes)
    fields, truth = continuum.simulate(ring), jostle.exact.solve(ring, markers=2048)
    comparison = bridge.compare(ring_runs[0], fields)
    error = float(bridge.distance(fields, truth, width=comparison.width).max())
    assert 0.5 < comparison.metrics()["error_budget"]["grid"]["density"] / error < 2
    assert bridge.compare(ring_runs[0], truth).metrics()["error_budget"]["grid"]["density"] == 0


def test_the_flux_of_streams_that_cancel_is_relative_to_their_own():
    streams = [{"density": 0.2, "velocity": [w]} for w in (0.5, -0.5)]
    metrics = compared(scenario(streams, 1, domain={"periodic": ["x"]})).metrics()
    assert max(metrics["flux_l1"]) < 0.01
    assert metrics["verdict"]["flux"] == "agree"


def test_a_crowd_that_stands_agrees():
    metrics = compared(scenario([{"density": 0.3, "velocity": [0]}], 1)).metrics()
    assert {*metrics["verdict"].values()} == {"agree"}


def test_a_floor_is_judged_by_the_figures_that_measure_gives(room_runs):
    metrics = bridge.compare(*room_runs).metrics()
    ours, theirs = (jostle.measure(run) for run in room_runs)
    for quantity, figure in (("flow.door", "flow_10_90"), ("evacuation_time", "evacuation_time")):
        gap = abs(getattr(ours, figure) / getattr(theirs, figure) - 1)
        assert metrics["distance"][quantity] == pytest.approx(gap)
    assert [*metrics["verdict"]] == [
        "density",
        "flux",
        "distribution",
        "flow.door",
        "evacuation_time",
        "inside",
    ]


def test_a_floor_that_has_not_emptied_is_unresolved():
    comparison = compared(room_with_door(end=8, save_every=4), tolerance=0.9)
    assert comparison.metrics()["verdict"]["evacuation_time"] == "unresolved"
    assert "Raise time.end" in summarise(comparison).headline


def test_without_a_coarser_run_nothing_agrees(tmp_path):
    case = scenario([{"density": lambda x: 0.3 + 0 * x, "velocity": [0.1]}], 1)
    continuum.simulate(case).save(tmp_path / "fields.nc")
    comparison = bridge.compare(particles.simulate(case), jostle.load_result(tmp_path / "fields.nc"))
    assert (
        json.loads(json.dumps(comparison.metrics(), allow_nan=False))["error_budget"]["grid"]["flux"] is None
    )
    assert "a coarser run failed" in summarise(comparison).headline


def test_seeds_are_the_runs_with_the_next_seeds(tmp_path):
    room = room_with_door(12, end=20, save_every=5)
    first, *others = (particles.simulate(room.with_changes({"particles.seed": seed})) for seed in range(3))
    fields = continuum.simulate(room)
    comparison = bridge.compare(first, fields, seeds=3)
    metrics, times = comparison.metrics(), np.array([run.evacuation_time for run in (first, *others)])
    assert metrics["distance"]["evacuation_time"] == pytest.approx(
        abs(times / fields.evacuation_time - 1).max()
    )
    scatter = np.sqrt(np.mean((times[1:] / times[0] - 1) ** 2) / 2)
    assert metrics["error_budget"]["seeds"]["evacuation_time"] == pytest.approx(scatter)
    assert 0.02 < metrics["error_budget"]["seeds"]["density"] < metrics["distance"]["density"]
    assert len(jostle.plots.plot_errors(comparison).axes[0].collections) == 3
    jostle.write_report(comparison, tmp_path / "report.html")


def test_batches_change_no_number_and_leave_a_file_unread(collision_runs, monkeypatch, tmp_path):
    whole = bridge.compare(*collision_runs).metrics()
    monkeypatch.setattr(batches, "_BYTES_IN_A_BATCH", 1)
    stored = [jostle.run(run.scenario, tmp_path / run.solver, solver=run.solver) for run in collision_runs]
    comparison = bridge.compare(*stored)
    in_parts = comparison.metrics()
    jostle.write_report(comparison, tmp_path / "report.html")
    for key in ("density_l1", "phase_density_l1", "flux_l1", "wasserstein", "one_fluid_density_l1"):
        np.testing.assert_allclose(in_parts[key], whole[key], 1e-12)
    assert in_parts["error_budget"]["grid"] == pytest.approx(whole["error_budget"]["grid"])
    for run in (*stored, comparison.particles, comparison.continuum):
        assert not any(each.variable._in_memory for each in run.dataset.values() if each.ndim > 2)
