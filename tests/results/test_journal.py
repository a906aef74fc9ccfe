"""A change to a file is whole or not made, wherever it is cut short."""

import io
import itertools

import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import jostle
from jostle.results import journal, streaming


@given(st.binary(max_size=40), st.lists(st.tuples(st.integers(0, 60), st.binary(min_size=1, max_size=20))))
def test_random_writes_read_back_and_commit_as_in_a_plain_file(tmp_path, start, writes):
    path, plain = tmp_path / "file", io.BytesIO(start)
    path.write_bytes(start)
    with journal.transaction(path) as overlay:
        for offset, data in writes:
            for file in (overlay, plain):
                file.seek(offset)
                file.write(data)
                file.seek(offset // 2)
            assert overlay.read(30) == plain.read(30)
        assert path.read_bytes() == start
    assert path.read_bytes() == plain.getvalue()


@pytest.mark.filterwarnings("ignore:.* is incomplete")
def test_a_result_survives_a_cut_in_the_middle_of_a_write(tmp_path, ring_runs, monkeypatch):
    whole, path, write = ring_runs[1].dataset, tmp_path / "run.nc", journal._write
    first = whole.drop_dims("instant").isel(time=[0, 1]).assign_attrs(status="incomplete")
    streaming.begin(path, first)
    before, frames_found = path.read_bytes(), set()
    for cut in itertools.count():

        def dying(file, offset, data, calls=itertools.count(), cut=cut):  # noqa: B008
            if next(calls) == cut:
                write(file, offset, data[: len(data) // 2])
                raise SystemExit
            write(file, offset, data)

        path.write_bytes(before)
        monkeypatch.setattr(journal, "_write", dying)
        try:
            streaming.extend(path, whole)
            break
        except SystemExit:
            monkeypatch.undo()
        if cut < 3 or cut % 6 == 0:
            found = jostle.load_result(path)
            frames_found.add(len(found.times))
            xr.testing.assert_identical(found.dataset, first if cut == 0 else whole)
            streaming.extend(path, whole) if cut == 0 else jostle.resume(path)
            xr.testing.assert_identical(xr.load_dataset(path), whole)
    assert frames_found == {2, 5}
