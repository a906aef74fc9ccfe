import os
import signal
import subprocess
import sys

import distributed
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from builders import building, rectangle

import jostle
from jostle.support.threads import thread_count

DENSITY = "group.walkers.density"


@pytest.fixture
def ring():
    return jostle.load_scenario("ring", {"continuum.cells": [32], "particles.count": 60, "time.end": 0.1})


def test_a_sweep_gives_one_row_for_each_case_and_goes_on_past_a_failure(ring, tmp_path):
    vary = {DENSITY: [0.3, 1.5, 0.6], "particles.force": ["paper", "symmetric"]}
    options = {
        "seeds": [0, 1],
        "solvers": ["continuum", "particles", "compare"],
        "jobs": 1,
        "output": tmp_path,
    }
    done = jostle.sweep(ring, vary, **options)
    assert (len(done.table), done.failures) == (36, 12)
    good = done.dataset.sel({DENSITY: [0.3, 0.6]})
    assert abs(good["mean_density"] - good[DENSITY]).max() < 1e-12
    assert 0 < good["density_l1"].max() < 0.05
    assert "below rho_max" in done.dataset["error"].sel({DENSITY: 1.5}).values.flat[0]
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "sweep.nc"), done.dataset)
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "sweep.csv")["peak_density"], done.table["peak_density"]
    )
    assert len(done.plot("mean_density").axes) == 1


def test_finished_cases_are_not_run_again_unless_what_they_read_changes(ring, tmp_path):
    def interrupt(share):
        if share > 0.6:
            raise KeyboardInterrupt

    def shares(scale, progress=None):
        seen = []
        options = {"jobs": 1, "output": tmp_path, "force": True, "progress": progress or seen.append}
        jostle.sweep(
            ring, {DENSITY: [0.2, 0.4, 0.6]}, measure=lambda run: {"k": scale * run.times[-1]}, **options
        )
        return seen

    with pytest.raises(KeyboardInterrupt):
        shares(1, interrupt)
    assert (shares(1), shares(1), shares(2)[0]) == ([2 / 3, 1], [1], 0)


def test_arrays_of_one_shape_are_different_cases(ring):
    done = jostle.sweep(ring, {DENSITY: [np.full(4, 0.2), np.full(4, 0.4)]}, jobs=1)
    np.testing.assert_allclose(done.table["mean_density"], [0.2, 0.4])


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"model.epsilom": [1, 2]}, {}, "did you mean 'epsilon'"),
        ({"model.epsilon": 1}, {}, "give a list"),
        ({"model.epsilon": [1, 1.0]}, {}, "twice"),
        ({}, {"solvers": "particle"}, "did you mean 'particles'"),
        ({}, {"jobs": 0}, "1 or more"),
    ],
)
def test_a_faulty_sweep_is_refused_before_any_work(ring, vary, options, message):
    with pytest.raises(jostle.InputError, match=message):
        jostle.sweep(ring, vary, **options)


def test_text_stays_text_in_the_table(ring, tmp_path):
    jostle.sweep(ring, {"description": ["=1+1", "$plain$"]}, jobs=1, output=tmp_path)
    assert pd.read_csv(tmp_path / "sweep.csv")["description"].tolist() == ["'=1+1", "$plain$"]


def test_local_workers_keep_to_one_thread_and_outlive_a_case_that_kills_one(ring):
    def fatal_at_half(result):
        if result["inside"][0] == pytest.approx(0.5):
            os._exit(1)
        return {"threads": thread_count(), "process": os.getpid()}

    table = jostle.sweep(ring, {DENSITY: [0.3, 0.5, 0.6, 0.7]}, measure=fatal_at_half, jobs=2).table
    assert table["error"].str.contains("died").tolist() == [False, True, False, False]
    assert set(table["threads"].dropna()) == {1}
    assert os.getpid() not in set(table["process"])


def test_a_dask_sweep_finishes_though_one_of_two_workers_is_killed(ring, tmp_path):
    cluster = distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, distributed.Client(cluster) as client:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--no-nanny",
        ]
        command += ["--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard", "--local-directory", tmp_path]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]

        def kill_one_midway(share):
            if share > 0.3:
                workers[0].kill()

        try:
            client.wait_for_workers(2, timeout=120)
            vary = {DENSITY: np.linspace(0.1, 0.8, 24)}
            options = {"measure": lambda _: {"process": os.getpid()}, "progress": kill_one_midway}
            done = jostle.sweep(ring, vary, scheduler=cluster.scheduler_address, **options)
            assert workers[0].wait() == -signal.SIGKILL
            assert jostle.sweep(ring, scheduler=client).failures == 0
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    np.testing.assert_allclose(done.table["mean_density"], vary[DENSITY])
    assert workers[1].pid in set(done.table["process"]) <= {worker.pid for worker in workers}


def test_every_line_and_area_is_measured_and_the_figure_says_what_it_shows():
    lines = [{"name": name, "points": [(x, 2), (x, 0)]} for name, x in (("near", 2.5), ("far/out", 5))]
    areas = [{"name": name, "region": rectangle(x, 0, x + 2, 2)} for name, x in (("start", 0), ("No. 2", 2))]
    group = {"name": "pupils", "region": rectangle(0, 0, 2, 2), "count": 8}
    case = building(
        [(0, 0, 8, 2)],
        [group],
        [(7.5, 0, 8, 2)],
        8,
        0.25,
        lines=lines,
        areas=areas,
        continuum={"cell_size": 0.5},
    )
    done = jostle.sweep(case, {"group.0.speed": [1.34, 1]}, jobs=1)
    result, row = jostle.continuum.simulate(case), done.table.iloc[0]
    assert row["flow_10_90"] == row["line.near.flow_10_90"] == jostle.measure(result).flow_10_90
    assert row["line.1.flow_10_90"] == jostle.measure(result, line="far/out").flow_10_90 != row["flow_10_90"]
    assert row['area."No. 2".speed'] == jostle.measure(result, area="No. 2").speed != row["speed"]
    assert row["density"] == row["area.start.density"] != row['area."No. 2".density']
    labels = [
        (axes.get_xlabel(), axes.get_ylabel()) for axes in done.plot("line.1.flow_10_90", "density").axes
    ]
    assert labels == [
        ("pupils: speed (m/s)", y) for y in ("far/out: flow, 10% to 90% (1/s)", "density (1/m²)")
    ]
