"""Whatever stops a run, its saved frames can be read, and it goes on to the numbers of an unbroken one."""

import functools
import itertools
import multiprocessing
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr
from builders import building, random_building, random_scenario, random_streams, rectangle, scenario
from hypothesis import given, settings
from hypothesis import strategies as st
from victim import run_until_killed

import jostle
from jostle.continuum.implicit import newton
from jostle.execution import recording
from jostle.problem.problem import Problem
from jostle.stepping.checkpoint import read_checkpoint, restore, write_checkpoint
from jostle.stepping.run import new_run

pytestmark = pytest.mark.filterwarnings("ignore:.* is incomplete")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and resource limits")
SOLVERS = ["continuum", "particles"]
CORRIDOR = {"particles.count": 300, "continuum.cells": [48, 16], "time": {"end": 3, "save_every": 0.1}}
COUPLED = CORRIDOR | {"coupling.particles": rectangle(0.3, 0, 0.7, 0.5)}


@functools.cache
def unbroken(solver):
    changes = COUPLED if solver == "coupled" else CORRIDOR
    return getattr(jostle, solver).simulate(jostle.load_scenario("corridor-pillar", changes))


def assert_same_run(found, expected):
    def timeless(result):
        return result.dataset.assign_attrs(wall_seconds=0)

    xr.testing.assert_identical(timeless(found), timeless(expected))


def assert_first_frames(path, whole):
    part = jostle.load_result(path)
    assert part.status == "incomplete"
    expected = whole.dataset.drop_dims("instant").isel(time=slice(len(part.times)))
    if "particle" in expected.dims:
        expected = expected.dropna("particle", how="all", subset=["kernel_density"])
    xr.testing.assert_equal(part.dataset, expected)
    return part


def stopped_at(share, case, path, solver="continuum"):
    def progress(done):
        if done > share:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        jostle.run(case, path, solver=solver, progress=progress)


@posix_only
@pytest.mark.parametrize(
    ("solver", "seed"), [*itertools.product(SOLVERS, range(10)), ("coupled", 0), ("coupled", 1)]
)
def test_jupedsim_1540_a_killed_run_keeps_its_frames_and_resumes_to_the_unbroken_result(
    jostle_, tmp_path, solver, seed
):
    whole, rng = unbroken(solver), np.random.default_rng([seed, len(solver)])
    share = rng.uniform(0, 0.9)
    # A fork server spares each victim two seconds of imports.
    server = multiprocessing.get_context("forkserver")
    server.set_forkserver_preload(["jostle.coupled", "jostle.execution.recording"])
    ours, theirs = server.Pipe(duplex=False)
    changes = COUPLED if solver == "coupled" else CORRIDOR
    victim = server.Process(target=run_until_killed, args=(changes, solver, share, theirs), daemon=True)
    with ours, theirs:
        victim.start()
        theirs.close()
        ours.recv()
    time.sleep(rng.uniform(0, 0.05))
    victim.kill()
    victim.join()
    assert victim.exitcode == -signal.SIGKILL
    assert assert_first_frames("run.nc", whole).times[-1] > 3 * share - 0.15
    assert jostle_("resume", "run.nc")[:2] == (0, "Wrote run.nc: reached the end time t = 3.\n")
    assert_same_run(jostle.load_result("run.nc"), whole)
    assert [path.name for path in tmp_path.iterdir()] == ["run.nc"]


@posix_only
@pytest.mark.usefixtures("ring_runs")  # so that the kernels are compiled
@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, -signal.SIGTERM)])
def test_a_command_that_is_told_to_stop_leaves_a_file_that_xarray_opens(jostle_, tmp_path, number, code):
    command = [sys.executable, "-m", "jostle", "run", "ring", "--set", "time={end=1e4}", "-o", "run.nc"]
    # A shell that runs the tests in the background would have the command ignore Ctrl-C.
    hearing = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=hearing) as process:
        while not (tmp_path / "run.nc").exists() and process.poll() is None:
            time.sleep(0.02)
        refusal = jostle_("resume", "run.nc")
        process.send_signal(number)
        said = process.stderr.read()
    assert (refusal[0], "another process is writing it" in refusal[2]) == (2, True)
    assert (process.returncode, "Traceback" in said) == (code, False)
    assert ("jostle resume run.nc" in said) == (number == signal.SIGINT)
    assert xr.load_dataset("run.nc").attrs["status"] == "incomplete"
    assert "jostle resume run.nc" in jostle_("run", "ring", "-o", "run.nc")[2]


@posix_only
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_full_disk_stops_the_run_with_its_frames_whole(jostle_, solver):
    import resource

    changes = ["particles.count=300", "continuum.cells=[48, 16]", "time={end=3, save_every=0.1}"]
    command = ["run", "corridor-pillar", "--solver", solver, "-o", "run.nc", *(f"--set={c}" for c in changes)]
    whole, limits = unbroken(solver), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, limits[1]))
    try:
        code, _, errors = jostle_(*command)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (code, "jostle resume run.nc" in errors, "File too large" in errors) == (1, True, True)
    assert_first_frames("run.nc", whole)
    assert_same_run(jostle.resume("run.nc"), whole)


def test_ctrl_c_loses_not_one_step(tmp_path):
    whole, path, shares = unbroken("continuum"), tmp_path / "run.nc", []
    stopped_at(0.5, whole.scenario, path)
    with pytest.warns(UserWarning, match="incomplete, at t = 1.5 of 3"):
        done = jostle.load_result(path).dataset.attrs["steps"]
    assert_same_run(jostle.resume(path, progress=shares.append), whole)
    assert 0.5 < shares[0] < 0.53
    assert done + len(shares) <= whole.dataset.attrs["steps"]


@pytest.mark.parametrize("fate", ["missing", "damaged", "from another version"])
def test_without_its_checkpoint_a_run_starts_over_and_keeps_its_frames_meanwhile(tmp_path, monkeypatch, fate):
    whole, path, seen = unbroken("particles"), tmp_path / "run.nc", []
    stopped_at(0.5, whole.scenario, path, "particles")
    before = path.read_bytes()
    if fate == "missing":
        shutil.rmtree(tmp_path / "run.nc.resume")
    elif fate == "damaged":
        (tmp_path / "run.nc.resume/checkpoint.npz").write_bytes(b"PK\3\4")
    else:
        monkeypatch.setattr(recording, "source_digest", lambda: "later")
    with pytest.warns(UserWarning, match=f"checkpoint.npz is {fate}.*starts over"):
        result = jostle.resume(
            path, progress=lambda share: share < 0.45 and seen.append(path.read_bytes() == before)
        )
    assert set(seen) == {True}
    assert_same_run(result, whole)


def test_a_scenario_with_python_functions_is_given_again(tmp_path):
    case, path = scenario([{"density": lambda x: 0.3 + 0.1 * x, "velocity": 0.4}], 1), tmp_path / "run.nc"
    stopped_at(0.5, case, path)
    with pytest.raises(jostle.InputError, match="pass it again"):
        jostle.resume(path)
    with pytest.raises(jostle.InputError, match="another scenario"):
        jostle.resume(path, scenario=case.with_changes({"model.epsilon": 1}))
    assert_same_run(jostle.resume(path, scenario=case), jostle.continuum.simulate(case))


def test_resuming_a_run_that_has_ended_changes_nothing(jostle_, tmp_path, monkeypatch):
    unbroken("continuum").save("done.nc")
    monkeypatch.setattr(newton, "MAX_ITERATIONS", 1)
    jostle_("run", "collision", "-o", "failed.nc")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert jostle_("resume", "done.nc")[:2] == (0, "done.nc had already ended: reached the end time t = 3.\n")
    code, _, errors = jostle_("resume", "failed.nc")
    assert (code, "stopped at t = 0" in errors) == (1, True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_compare_goes_on_from_the_runs_that_it_finds(jostle_, tmp_path):
    small = {"particles.count": 100, "continuum.cells": [64], "time.save_every": 0.5}
    ring, settings = jostle.load_scenario("ring", small), [f"--set={k}={v}" for k, v in small.items()]
    jostle.run(ring, "out/continuum.nc")
    stopped_at(0.6, ring, "out/particles.nc", "particles")
    finished = (tmp_path / "out/continuum.nc").read_bytes()
    assert jostle_("compare", "ring", "-o", "out", *settings, "--set=model.epsilon=1")[0] == 2
    assert jostle_("compare", "ring", "-o", "out", *settings)[0] == 0
    assert (tmp_path / "out/continuum.nc").read_bytes() == finished
    assert_same_run(jostle.load_result("out/particles.nc"), jostle.particles.simulate(ring))


def assert_any_step_can_be_restored(case, solver, folder, stride):
    """Hands the run to a new stepper again and again, by way of a checkpoint."""
    run, path = new_run(Problem(case), solver), folder / "checkpoint.npz"
    while len([*zip(range(stride), run.steps(None), strict=False)]) == stride:
        write_checkpoint(run, path, "test")
        held, run = run.held, new_run(Problem(run.stepper.scenario), solver)
        restore(run, read_checkpoint(path, "test"))
        run.held = held
    try:
        whole = getattr(jostle, solver).simulate(case)
    except jostle.SimulationError as error:
        whole = error.result
    assert_same_run(run.kind(run.dataset(), case), whole)


@settings(max_examples=settings.default.max_examples // 3)
@given(
    st.integers(0, 2**31), st.sampled_from(["particles", "bounded", "s2"]), st.sampled_from(["free", "paper"])
)
def test_random_runs_carry_nothing_that_a_checkpoint_lacks(tmp_path, seed, method, rule):
    solver, scheme = ("particles", "bounded") if method == "particles" else ("continuum", method)
    changes = {"continuum.scheme": scheme, "continuum.outflow_rule": rule, "time.steady_tolerance": 1e-9}
    assert_any_step_can_be_restored(random_scenario(seed).with_changes(changes), solver, tmp_path, 14)


@pytest.mark.parametrize("solver", [*SOLVERS, "coupled"])
def test_arrivals_delays_and_exits_are_restored(solver, tmp_path):
    line = {"name": "middle", "points": [(3, -9), (3, 9)]}
    case = random_building(7).with_changes({"time.end": 12, "line": [line]})
    assert case.groups[-1].rate
    assert_any_step_can_be_restored(case, solver, tmp_path, 23)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "changes",
    [{"model.equations": "traffic"}, {"group.0.density": "0.2 + 0.3*t"}],
    ids=["traffic", "varying"],
)
def test_traffic_and_an_inflow_that_varies_are_restored(solver, changes, tmp_path):
    groups = [
        {"inflow": "left", "density": 0.3, "velocity": [1]},
        {"region": [0.3, 1], "density": 0.5, "velocity": [0.3]},
    ]
    road = scenario(groups, 1, 0.8, domain={"outflow": ["right"]}, particles={"count": 60})
    assert_any_step_can_be_restored(road.with_changes(changes), solver, tmp_path, 17)


def test_hard_congestion_is_restored(tmp_path):
    assert_any_step_can_be_restored(scenario(end=0.5, epsilon=0), "continuum", tmp_path, 5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_streams_that_meet_at_a_door_are_restored(solver, tmp_path):
    assert_any_step_can_be_restored(random_streams(3).with_changes({"time.end": 6}), solver, tmp_path, 23)


def test_a_floor_whose_empty_tiles_are_passed_over_is_restored(tmp_path):
    groups = [
        {"region": rectangle(1, 1, 4, 4), "density": 4},
        {"region": rectangle(45, 1, 47, 3), "count": 2},
    ]
    case = building([(0, 0, 50, 14)], groups, [(8, 0, 9, 2), (47, 0, 50, 4)], 6)
    assert_any_step_can_be_restored(case, "continuum", tmp_path, 45)


def test_a_restored_run_stops_as_steady_when_an_unbroken_one_does(tmp_path):
    stream = {"inflow": "left", "density": 0.4, "velocity": [1]}
    time = {"save_every": 0.5, "steady_tolerance": 1e-3}
    case = scenario([stream], 1, 9, domain={"outflow": ["right"]}, time=time)
    assert jostle.continuum.simulate(case).status == "steady"
    assert_any_step_can_be_restored(case, "continuum", tmp_path, 20)


def test_a_steady_solve_is_restored(tmp_path):
    case = jostle.load_scenario("corridor-pillar", CORRIDOR | {"continuum.scheme": "steady"})
    assert_any_step_can_be_restored(case, "continuum", tmp_path, 12)
