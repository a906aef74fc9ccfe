"""Files of every released format keep opening. Never rewrite those in stored/; a new format gets a folder."""

import shutil
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
import shapely
import xarray as xr

import jostle

V1 = Path(__file__).with_name("stored") / "v1"
SOLVERS = ["continuum", "particles"]
# The second release writes version 1 too, with more keys. By run: its saved times and its evacuation time.
SECOND = V1.with_name("v1-ee0cf0d")
SECOND_RUNS = {
    "journey-continuum": ([0, 6, 12, 18, 24], 13.2606),
    "journey-particles": ([0, 6, 12, 18, 24], 12.6908),
    "coupled-coupled": ([0, 3, 6, 9, 12, 15], 9.2338),
    "hard-continuum": ([0, 0.25, 0.5, 0.75, 1], None),
}


def holds(found, stated):
    """Whether every key that a file states came through, with its value."""
    if isinstance(stated, dict):
        return all(key in found and holds(found[key], value) for key, value in stated.items())
    if isinstance(stated, list):
        return len(found) == len(stated) and all(map(holds, found, stated))
    return found in (stated, [stated])


@pytest.mark.parametrize("name", ["room.toml", "stream.toml"])
def test_a_version_1_scenario_loads_whole_and_runs(name, simulate):
    scenario, stated = jostle.load_scenario(V1 / name), tomllib.loads((V1 / name).read_text(encoding="utf-8"))
    if stated["domain"].pop("unit", None):
        del stated["domain"]["walkable"]
        assert shapely.from_wkt(scenario.domain.walkable).bounds == (0, 0, 6, 2)
    assert holds(tomllib.loads(scenario.to_toml()), stated)
    assert simulate(scenario).status == "completed"


def opened_whole(path):
    """The result, once every array and key in its file is seen to have come through."""
    result = jostle.load_result(path)
    with h5py.File(path) as file:
        numeric = [name for name, data in file.items() if data.dtype.kind in "fi" and name in result.dataset]
        assert {name for name, data in file.items() if "long_name" in data.attrs} <= set(
            result.dataset.variables
        )
        for name in numeric:
            np.testing.assert_array_equal(result[name], file[name])
        assert holds(tomllib.loads(result.scenario.to_toml()), tomllib.loads(file.attrs["scenario"]))
    return result


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_version_1_result_opens_whole(solver):
    result = opened_whole(V1 / f"room-{solver}.nc")
    assert (result.solver, result.status, result.scenario.name) == (solver, "completed", "Büro")
    assert result.times.tolist() == [0, 3, 6, 9, 12]
    assert result["exited"].sel(exit="door", time=12) == pytest.approx(7, abs=1e-3)
    assert result.evacuation_time == pytest.approx({"continuum": 7.444, "particles": 6.5}[solver], abs=1e-3)


def test_version_1_results_can_be_compared_and_measured():
    fields, walkers = (jostle.load_result(V1 / f"room-{solver}.nc") for solver in SOLVERS)
    assert jostle.bridge.compare(walkers, fields).density_l1[0] < 0.2
    assert jostle.measure(walkers, start=0).crossings == 6


def test_a_version_1_result_that_was_killed_in_the_middle_of_a_write_opens_and_resumes(tmp_path):
    path = shutil.copy(V1 / "stream-killed.nc", tmp_path)
    with pytest.warns(UserWarning, match="incomplete"):
        assert jostle.load_result(path).times.tolist() == [0.25, 0.5]
    whole = jostle.continuum.simulate(jostle.load_scenario(V1 / "stream.toml"))
    np.testing.assert_array_equal(jostle.resume(path)["density"], whole["density"])


def test_a_newer_format_is_refused_before_anything_else_in_it_is_judged(tmp_path, jostle_):
    Path("room.toml").write_text('format_version = 2\nstairs = 1\n[domain]\nwalkable = "missing.wkt"\n')
    with h5py.File(shutil.copy(V1 / "room-continuum.nc", "room.nc"), "r+") as file:
        file.attrs.update(format_version=2, solver="another", scenario="in another language")
    for command in (["run", "room.toml"], ["plot", "room.nc"], ["resume", "room.nc"]):
        code, _, errors = jostle_(*command)
        assert (code, errors.endswith("reads up to 1; upgrade it\n")) == (2, True)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_version_1_run_that_was_killed_beside_its_checkpoint_starts_over_and_says_so(solver, jostle_):
    name = f"room-{solver}-killed.nc"
    shutil.copy(V1 / name, name)
    shutil.copytree(V1 / f"{name}.resume", f"{name}.resume")
    with pytest.warns(UserWarning, match="incomplete"):
        assert jostle.load_result(name).times.tolist() == [0, 3]
    code, _, errors = jostle_("resume", name)
    assert (code, "so the run starts over" in errors) == (0, True)
    # It was begun in rows, which a jitter asks for. A stored run keeps the preset's values of its day.
    whole = getattr(jostle, solver).simulate(
        jostle.load_scenario(
            V1 / "room.toml", {"particles.jitter": 0.05, "model": jostle.load_result(name).scenario.model}
        )
    )
    xr.testing.assert_equal(jostle.load_result(name).dataset, whole.dataset)


@pytest.mark.parametrize("name", ["journey.toml", "coupled.toml", "hard.toml"])
def test_a_scenario_of_the_second_release_loads_whole(name):
    stated = tomllib.loads((SECOND / name).read_text(encoding="utf-8"))
    assert holds(tomllib.loads(jostle.load_scenario(SECOND / name).to_toml()), stated)


@pytest.mark.parametrize("name", SECOND_RUNS)
def test_a_result_of_the_second_release_opens_whole(name):
    result, (times, evacuation_time) = opened_whole(SECOND / f"{name}.nc"), SECOND_RUNS[name]
    assert (result.solver, result.status) == (name.split("-")[1], "completed")
    assert result.times.tolist() == times
    assert result.evacuation_time == pytest.approx(evacuation_time, abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*starts over")
@pytest.mark.parametrize("name", SECOND_RUNS)
def test_a_killed_run_of_the_second_release_finishes_as_an_unbroken_one(name, tmp_path):
    path = shutil.copy(SECOND / f"{name}-killed.nc", tmp_path)
    shutil.copytree(SECOND / f"{name}-killed.nc.resume", f"{path}.resume")
    with pytest.warns(UserWarning, match="incomplete"):
        assert jostle.load_result(path).times.tolist() in (SECOND_RUNS[name][0][:k] for k in (2, 3))
    resumed = jostle.resume(path)
    scenario, solver = name.split("-")
    assert resumed.scenario.model.epsilon in (0, 0.001)
    stated = jostle.load_scenario(SECOND / f"{scenario}.toml", {"model": resumed.scenario.model})
    whole = getattr(jostle, solver).simulate(stated)
    xr.testing.assert_equal(resumed.dataset, whole.dataset)
