"""What is too large is refused at once, with its size."""

import tracemalloc

import numpy as np
import pytest
import shapely
from builders import rectangle, scenario

import jostle
from jostle.methods.loading import load
from jostle.methods.solvers import solver_named
from jostle.problem.problem import Problem
from jostle.support import limits

ANGLES = np.linspace(0, 6, 100_004)
CIRCLE = shapely.Polygon(0.25 + 0.1 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])).wkt


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"continuum.cells": [10**4, 10**4]}, r"1e\+08 cells; the limit is 50,000,000"),
        ({"particles.count": 10**8}, "particles.count.*50000000"),
        ({"time.save_every": 1e-7}, "over 1,000,000 frames"),
        ({"domain.obstacles": [CIRCLE]}, "100,005 vertices, and the limit is 100,000"),
        ({"domain.obstacles": ["GEOMETRYCOLLECTION (" * 10**5]}, "at most 32 brackets"),
        ({"group": [{"density": 1e-4, "velocity": [0, 0]}] * 1001}, "1,001, and the limit is 1,000"),
        ({"group.0.density": "0.1" + " + 0" * 2500}, "at most 10,000 characters"),
        ({"group.0.density": "-" * 202 + "0.1"}, "at most 200 operations"),
        ({"group.0.density": "x**1001"}, "at most 1,000"),
        ({"model.gamma": 101}, "model.gamma.*100"),
        ({"model.epsilon": 1e13}, "model.epsilon"),
        ({"model.epsilon": 1e-31}, "model.epsilon"),
        ({"time.end": float("inf")}, "time.end = inf"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_a_scenario_past_a_limit_is_refused_at_load(changes, message):
    with pytest.raises(jostle.InputError, match=message) as refusal:
        jostle.load_scenario("collision", changes)
    assert len(str(refusal.value)) < 300


def test_groups_that_pass_the_capacity_only_in_a_sliver_are_refused():
    def halves(overlap):
        regions = rectangle(0, 0, 0.5 + overlap, 1), rectangle(0.5, 0, 1, 1)
        return scenario([{"region": region, "density": 0.6, "velocity": [0, 0]} for region in regions])

    assert len(halves(0).groups) == 2
    with pytest.raises(jostle.InputError, match=r"add up to a density of 1\.2"):
        halves(1e-4)


def test_a_run_that_would_never_end_is_refused(simulate):
    with pytest.raises(jostle.InputError, match=r"steps of .* the limit is 1,000,000,000"):
        simulate(scenario(end=1e11))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"continuum.cells": [4000, 2000], "particles.count": 4 * 10**6, "particles.radius": 6e-4},
            "use fewer",
        ),
        ({"time.save_every": 1e-5}, "raise time.save_every"),
    ],
)
def test_a_run_past_the_memory_is_refused_before_it_allocates(simulate, monkeypatch, changes, message):
    monkeypatch.setattr(limits, "machine_memory", lambda: 1e9)
    case = jostle.load_scenario("collision", changes)
    tracemalloc.start()
    try:
        with pytest.raises(jostle.InputError, match=rf"needs about [\d.]+ GB .* has 1\.0 GB; {message}"):
            simulate(case)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("solver", "runs"), [("continuum", 1), ("particles", 0)])
def test_the_estimate_of_the_frames_is_near_their_size(collision_runs, solver, runs):
    result = collision_runs[runs]
    assert load(solver_named(solver).footprint)(Problem(result.scenario)).frames == pytest.approx(
        result.dataset.nbytes, rel=0.2
    )


def test_a_container_may_allow_less_than_is_installed(tmp_path, monkeypatch):
    for name, text in (("inner", "max\n"), ("outer", "123456789\n")):
        (tmp_path / name).write_text(text)
    files = [tmp_path / name for name in ("inner", "missing", "outer")]
    monkeypatch.setattr(limits, "_control_group_limits", lambda: files)
    assert limits.machine_memory() == 123456789


def test_a_stray_frame_number_and_a_vast_sweep_are_refused():
    with pytest.raises(jostle.InputError, match="the limit is 10,000,000"):
        jostle.Trajectories([1, 1], [0, 10**9], np.zeros((2, 2)), 25)
    with pytest.raises(jostle.InputError, match="1,002,001 cases"):
        jostle.sweep(scenario(), dict.fromkeys(["model.epsilon", "model.gamma"], np.linspace(1, 2, 1001)))
