"""Results, fields and series carry the units and names by which xarray labels its plots."""

from pathlib import Path

import pytest
import xarray as xr
from matplotlib.figure import Figure

import jostle


@pytest.mark.parametrize("solver", [0, 1])
def test_everything_is_named_and_every_quantity_has_its_unit(room_runs, solver, tmp_path):
    result = room_runs[solver]
    result.save(tmp_path / "run.nc")
    few = type(result)(result.dataset.isel(time=[0, 1]), result.scenario)
    for dataset in (
        xr.load_dataset(tmp_path / "run.nc"),
        jostle.bridge.reconstruct(few),
        jostle.measure(result).series,
    ):
        assert ("Conventions" in dataset.attrs, dataset["time"].attrs["standard_name"]) == (False, "time")
        for name, variable in dataset.variables.items():
            assert ("long_name" in variable.attrs, "units" in variable.attrs) == (
                True,
                variable.dtype.kind == "f",
            ), name
        assert (dataset["time"].dtype, dataset["time"].attrs["units"]) == (float, "s")


def test_xarray_labels_its_own_plots(room_runs):
    axes = Figure().subplots()
    room_runs[1]["density"][0].plot(ax=axes)
    labels = axes.get_xlabel(), axes.get_ylabel(), axes.figure.axes[1].get_ylabel()
    assert labels == ("x [m]", "y [m]", "density [m-2]")


def test_the_papers_units_are_pure_numbers_and_a_line_has_a_density_per_metre(ring_runs):
    assert {variable.attrs.get("units", "1") for variable in ring_runs[1].dataset.variables.values()} == {"1"}
    fields = jostle.continuum.simulate(
        ring_runs[1].scenario.with_changes({"model.free_speed": 1, "time.end": 0.01})
    )
    assert [fields[name].attrs["units"] for name in ("density", "flux", "floor_area")] == ["m-1", "s-1", "m"]


def test_a_stored_result_gets_units_and_a_relative_distance_has_none():
    stored = jostle.load_result(Path(__file__).parents[1] / "stored/v1/room-continuum.nc")
    assert stored["flux"].attrs["units"] == "m-1 s-1"
    assert jostle.bridge.distance(stored, stored).attrs == {"long_name": "relative l1 distance", "units": "1"}


@pytest.mark.parametrize("solver", ["continuum", "particles", "coupled"])
def test_a_file_holds_no_64_bit_integers(room_runs, solver, tmp_path):
    jostle.run(room_runs[0].scenario.with_changes({"time.end": 1}), tmp_path / "run.nc", solver=solver)
    assert "int64" not in {
        str(each.dtype) for each in xr.load_dataset(tmp_path / "run.nc").variables.values()
    }
