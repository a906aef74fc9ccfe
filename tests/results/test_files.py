import numpy as np
import pytest
import xarray as xr
from builders import scenario

import jostle


@pytest.mark.parametrize("solver", [0, 1])
def test_a_result_comes_back_whole(corridor_runs, solver, tmp_path):
    result = corridor_runs[solver]
    result.save(tmp_path / "run.nc")
    loaded = jostle.load_result(tmp_path / "run.nc")
    xr.testing.assert_identical(loaded.dataset, result.dataset)
    assert (type(loaded), loaded.scenario.to_toml()) == (type(result), result.scenario.to_toml())


def test_files_open_in_xarray_with_the_documented_axes(collision_runs, tmp_path):
    expected = [
        {"position": "time particle component", "kernel_density": "time particle", "phase": "particle"},
        {"density": "time y x", "desired_velocity": "time phase component y x", "flux": "time component y x"},
    ]
    for result, layout in zip(collision_runs, expected, strict=True):
        result.save(tmp_path / "run.nc", force=True)
        with xr.open_dataset(tmp_path / "run.nc") as dataset:
            layout |= {"inside": "time", "exited": "time exit", "crossed": "time line"}
            assert {name: " ".join(dataset[name].dims) for name in layout} == layout
            assert (dataset.attrs["format_version"], dataset.attrs["status"]) == (1, "completed")


def test_walls_are_nan_and_empty_floor_is_zero(corridor_runs):
    start = corridor_runs[1]["density"][0]
    assert np.isnan(start.sel(x=0.5, y=0.25, method="nearest"))
    assert start.sel(x=0, y=0.25, method="nearest") == 0


def test_an_existing_file_is_kept_without_force(ring_runs, tmp_path):
    (tmp_path / "run.nc").write_text("precious")
    with pytest.raises(jostle.InputError, match="exists"):
        ring_runs[0].save(tmp_path / "run.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_a_python_function_is_named_in_the_file_and_asked_for_again(tmp_path):
    def bump(x):
        return 0.3 + 0.1 * x

    jostle.continuum.simulate(scenario([{"density": bump, "velocity": 0.1}], 1)).save(tmp_path / "run.nc")
    with pytest.raises(jostle.InputError, match=r"bump.*pass it again"):
        jostle.continuum.simulate(jostle.load_result(tmp_path / "run.nc").scenario)


def test_other_files_are_refused(ring_runs, tmp_path):
    (tmp_path / "text.nc").write_text("hello")
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    ring_runs[1].dataset.assign_attrs(format_version=2).to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    messages = {
        "text": "not a readable",
        "other": "not a jostle result",
        "newer": "upgrade",
        "none": "no such",
    }
    for name, message in messages.items():
        with pytest.raises(jostle.InputError, match=message):
            jostle.load_result(tmp_path / f"{name}.nc")
