"""A run's file among other readers and writers, and with functions that only look like its own."""

import errno
import os
import signal
import socket

import numpy as np
import pytest
import xarray as xr
from builders import scenario

import jostle
from jostle.execution import recording
from jostle.execution.checkpoint_folder import BusyError, locked

pytestmark = pytest.mark.filterwarnings("ignore:.* is incomplete")
CASE = scenario(dimension=1, time={"save_every": 0.02})


def stopped(case, path, meanwhile=lambda: None):
    def progress(done):
        if done > 0.4:
            meanwhile()
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        jostle.run(case, path, progress=progress)
    return path


@pytest.fixture(scope="module")
def whole():
    return jostle.continuum.simulate(CASE)


def test_a_run_is_not_replaced_by_its_part_and_resumes_while_xarray_has_it_open(tmp_path, whole):
    with xr.open_dataset(path := stopped(CASE, tmp_path / "run.nc")) as early:
        with pytest.raises(jostle.InputError, match="is the input"):
            jostle.load_result(path).save(path, force=True)
        for found in (jostle.resume(path).dataset, xr.load_dataset(path)):
            xr.testing.assert_equal(found, whole.dataset)
        xr.testing.assert_equal(early["density"], whole["density"][: early.sizes["time"]])


def test_another_function_of_the_same_name_is_refused(tmp_path):
    def case(a=1, b=1, c=1):
        functions = {
            "group.0.density": lambda x: 0.3 + 0.01 * a * (abs(x - 0.5) < 0.01),
            "group.0.velocity": lambda x: 0.3 + 1e-6 * b * np.sin(2 * np.pi * x),
            "model.congestion": lambda rho: (rho / (1 - rho)) ** (2 + c),
        }
        return CASE.with_changes(functions)

    path = stopped(case(), tmp_path / "run.nc")
    with pytest.raises(
        jostle.InputError, match=r"another function for model\.congestion and group\.0\.density;"
    ):
        jostle.resume(path, scenario=case(a=2, c=2))
    assert jostle.resume(path, scenario=case()).status == "completed"
    with pytest.raises(jostle.InputError, match=r"another function for group\.0\.velocity;"):
        jostle.resume(path, scenario=case(b=2))


def refuse_locks(monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    monkeypatch.setattr("jostle.execution.checkpoint_folder._LEASE_SECONDS", 0.2)


def test_without_locks_a_run_that_was_killed_on_another_node_resumes(tmp_path, monkeypatch, whole):
    refuse_locks(monkeypatch, errno.ENOSYS)
    left = {}
    path = stopped(
        CASE, tmp_path / "run.nc", lambda: left.update({f: f.read_bytes() for f in tmp_path.glob("*/l*")})
    )
    for file, marker in left.items():
        file.write_bytes(marker.replace(socket.gethostname().encode(), b"node-7"))
    xr.testing.assert_equal(jostle.resume(path).dataset, whole.dataset)
    assert [*tmp_path.iterdir()] == [path]


def test_a_lease_that_was_left_half_written_is_taken_over_and_a_live_one_is_not(tmp_path, monkeypatch):
    refuse_locks(monkeypatch, errno.ENOLCK)
    (tmp_path / "lease").touch()
    with locked(tmp_path), pytest.raises(BusyError), locked(tmp_path):
        pass


def test_compare_with_force_leaves_a_file_that_is_being_written(jostle_, tmp_path):
    said = []
    command = ["compare", "ring", "-o", "out", "--force", "--set=time.end=0.01"]
    path = stopped(CASE, tmp_path / "out/continuum.nc", lambda: said or said.extend(jostle_(*command)))
    assert (said[0], "another process is writing it" in said[2]) == (2, True)
    assert jostle.load_result(path).scenario.name == CASE.name


def test_a_run_adds_no_frames_to_a_file_that_has_replaced_its_own(tmp_path, ring_runs, monkeypatch):
    monkeypatch.setattr(recording, "_FRAME_PAUSE", (0, 0))
    path, other = tmp_path / "run.nc", tmp_path / "other.nc"
    ring_runs[1].save(other)
    with pytest.raises(jostle.InputError, match="something else has replaced it"):
        jostle.run(CASE, path, progress=lambda _: other.exists() and other.replace(path))
    xr.testing.assert_identical(jostle.load_result(path).dataset, ring_runs[1].dataset)
