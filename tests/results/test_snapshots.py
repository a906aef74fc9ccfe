"""A result shows the numbers of its own run, at one moment, whatever happens to its file."""

import errno
import os
import pickle
import shutil
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
import xarray as xr
from builders import scenario

import jostle
from jostle.results import journal, streaming
from jostle.results.result import open_result
from jostle.results.snapshots import snapshot
from jostle.support.output import write_json


def ring(density):
    return scenario([{"density": density, "velocity": 0.4}], 1, domain={"periodic": ["x"]})


@pytest.fixture
def large(monkeypatch):
    """Every file is too large to be copied into memory, and is read a frame at a time."""
    monkeypatch.setattr("jostle.results.snapshots._BYTES_AT_ONCE", 1)


@pytest.fixture
def as_on_windows(monkeypatch):
    def refusing(act, place):
        def call(*paths, **options):
            if Path(paths[place]).resolve() in {Path(file.path) for file in psutil.Process().open_files()}:
                raise PermissionError(errno.EACCES, "Access is denied")
            return act(*paths, **options)

        return call

    monkeypatch.setattr(os, "replace", refusing(os.replace, 1))


@pytest.fixture(scope="module")
def thin(tmp_path_factory):
    jostle.continuum.simulate(ring(0.3)).save(path := tmp_path_factory.mktemp("thin") / "run.nc")
    return path


def test_a_result_keeps_its_numbers_when_another_run_takes_its_name(tmp_path, thin):
    first = jostle.resume(path := shutil.copy(thin, tmp_path))
    second = jostle.run(ring(0.6), path, force=True)
    np.testing.assert_allclose([first["density"].mean(), second["density"].mean()], [0.3, 0.6])


@pytest.mark.usefixtures("large", "as_on_windows")
def test_so_does_a_large_one_where_an_open_file_cannot_be_replaced(tmp_path, thin):
    result = open_result(path := Path(shutil.copy(thin, tmp_path)))
    write_json("other", path, force=True)
    np.testing.assert_allclose(result["density"], 0.3)
    with path.open("rb"), pytest.raises(OSError, match="close any program that has it open"):
        write_json("third", path, force=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ['"other"\n']


@pytest.mark.usefixtures("large")
def test_a_large_result_outlives_its_name_and_refuses_a_file_that_was_overwritten(
    tmp_path, thin, monkeypatch
):
    monkeypatch.setattr("jostle.support.open_files._MOST_OPEN", 1)
    paths = [shutil.copy(thin, tmp_path / f"{k}.nc") for k in range(3)]
    first, second, third = map(open_result, paths)
    assert len({file.path for file in psutil.Process().open_files()} & {*map(str, paths)}) == 2
    paths[1].write_bytes(b"other")
    paths[2].unlink()
    np.testing.assert_allclose(third["density"], 0.3)
    sent = pickle.loads(pickle.dumps(first))
    np.testing.assert_allclose(sent["density"][::-2, [3, 1]].values, np.full((2, 2), 0.3))
    with pytest.raises(jostle.InputError, match="has been changed or removed"):
        second["density"].load()


@pytest.mark.parametrize("is_large", [False, True])
def test_a_commit_that_begins_during_a_read_gives_no_frames_of_nan(
    request, tmp_path, ring_runs, monkeypatch, is_large
):
    whole, path = ring_runs[1].dataset.drop_dims("instant"), tmp_path / "run.nc"
    streaming.begin(path, whole.isel(time=[0, 1]))
    states, write, open_ = [path.read_bytes()], journal._write, h5py.File.__init__
    monkeypatch.setattr(journal, "_write", lambda *change: (write(*change), states.append(path.read_bytes())))
    streaming.extend(path, whole)
    path.write_bytes(states[0])
    # The log and the first overwrite: the arrays have grown, and their new frames are not yet there.
    coming = [states[2]]

    def opening(*arguments, **options):
        if coming:
            path.write_bytes(coming.pop())
        open_(*arguments, **options)

    monkeypatch.setattr(h5py.File, "__init__", opening)
    if is_large:
        request.getfixturevalue("large")
    xr.testing.assert_equal(jostle.load_result(path).dataset, whole.isel(time=slice(5 if is_large else 2)))


@pytest.mark.usefixtures("large")
def test_frames_and_people_that_come_after_a_snapshot_are_not_in_it(tmp_path, corridor_runs):
    whole, path = corridor_runs[0].dataset.drop_dims("instant"), tmp_path / "run.nc"
    first = whole.isel(time=[0, 1]).dropna("particle", how="all", subset=["kernel_density"])
    assert first.sizes["particle"] < whole.sizes["particle"]
    streaming.begin(path, first)
    with snapshot(path) as early:
        streaming.extend(path, whole)
        xr.testing.assert_equal(early.load(), first)
