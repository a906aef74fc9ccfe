import base64
from xml.etree import ElementTree

import numpy as np
import pedpy
import pytest

import jostle


@pytest.mark.parametrize("suffix", [".sqlite", ".txt", ".csv"])
def test_exported_tracks_come_back_the_same(tmp_path, room_runs, suffix):
    jostle.export(room_runs[0], tmp_path / f"run{suffix}")
    tracks, position = jostle.load_trajectories(tmp_path / f"run{suffix}"), room_runs[0]["position"].values
    assert (tracks.frame_rate, len(tracks.frame)) == (4, np.isfinite(position[..., 0]).sum())
    np.testing.assert_allclose(tracks.position, position[tracks.frame, tracks.person], atol=1e-6)


def test_pedpy_loads_our_exports_and_finds_everyone_on_the_floor(tmp_path, room_runs):
    database, text = tmp_path / "run.sqlite", tmp_path / "run.txt"
    for path in (database, text):
        jostle.export(room_runs[0], path)
    floor = pedpy.load_walkable_area_from_jupedsim_sqlite(trajectory_file=database)
    for data in (
        pedpy.load_trajectory_from_jupedsim_sqlite(trajectory_file=database),
        pedpy.load_trajectory_from_txt(trajectory_file=text),
    ):
        assert (data.frame_rate, data.data["id"].nunique()) == (4, 30)
        assert pedpy.is_trajectory_valid(traj_data=data, walkable_area=floor)


@pytest.mark.parametrize("solver", [0, 1])
def test_fields_for_paraview_hold_the_density_row_by_row(tmp_path, ring_runs, collision_runs, solver):
    for result in (ring_runs[solver], collision_runs[solver]):
        jostle.export(result, tmp_path / "run.pvd", force=True)
        frames = ElementTree.parse(tmp_path / "run.pvd").findall(".//DataSet")
        assert [float(frame.get("timestep")) for frame in frames] == result.times.tolist()
        array = ElementTree.parse(tmp_path / frames[-1].get("file")).find(".//DataArray[@Name='density']")
        expected = (result if solver else jostle.bridge.reconstruct(result))["density"][-1]
        np.testing.assert_array_equal(
            np.frombuffer(base64.b64decode(array.text)[8:]), expected.values.ravel()
        )


def test_an_export_that_cannot_be_made_leaves_nothing_behind(tmp_path, room_runs):
    for name, message in (("run.txt", "no tracks"), ("run.xlsx", "end the name in")):
        with pytest.raises(jostle.InputError, match=message):
            jostle.export(room_runs[1], tmp_path / name)
    assert not list(tmp_path.iterdir())
