"""Reading and writing the field's formats."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import shapely

import jostle

ROWS = "1 0 100 250 170\n1 1 104 250 170\n2 1 -50 0 170\n"
POINTS = [[1, 2.5], [1.04, 2.5], [-0.5, 0]]


def loaded(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "run.txt").write_bytes(text.encode(encoding))
    return jostle.load_trajectories(tmp_path / "run.txt", **options)


@pytest.mark.parametrize(
    "text",
    [
        "# framerate: 25 fps\n# id frame x/cm y/cm z/cm\n" + ROWS,
        "# Framerate: 25fps\n# id frame x/cm y/cm z/cm\n# recorded in May\n" + ROWS.replace("\n", "\r\n"),
        "# framerate: 25\n# id frame x/mm y/mm\n1 0 1000 2500\n1 1 1040 2500\n2 1 -500 0\n",
        "ID,time_s,Y (m),X (m)\n2,0.04,0,-0.5\n1,0,2.5,1\n1,0.04,2.5,1.04\n",
        "Run 7, 25 fps;;;\n\nid;frame;x [m];y [m]\n1;0;1,0;2,5\n1;1;1,04;2,5\n;;;\n2;1;-0,5;0\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_text_is_read_as_people_save_it(tmp_path, text, encoding):
    tracks = loaded(tmp_path, text, encoding)
    assert (tracks.person.tolist(), tracks.frame.tolist(), tracks.frame_rate) == ([1, 1, 2], [0, 1, 1], 25)
    np.testing.assert_allclose(tracks.position, POINTS)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (ROWS, {"frame_rate": 25}, "--unit"),
        (ROWS, {"unit": "cm"}, "--frame-rate"),
        ("# x/cm\n" + ROWS, {"unit": "m", "frame_rate": 25}, "states the unit cm"),
        ("# 16 fps\n" + ROWS, {"unit": "m", "frame_rate": 25}, "frame rate is 16"),
        (ROWS + "2 2 lost 0 170\n", {"unit": "m", "frame_rate": 25}, "line 4"),
        (ROWS + "2 1 0 0 170\n", {"unit": "m", "frame_rate": 25}, "two rows for frame 1"),
        ("", {}, "the file is empty"),
        ("# only a remark\n", {}, "no rows"),
    ],
)
def test_nothing_is_guessed(tmp_path, text, options, message):
    with pytest.raises(jostle.InputError, match=message):
        loaded(tmp_path, text, **options)


@pytest.mark.parametrize(("times", "rate"), [((0, 0.3, 0.6), 1 / 0.3), ((0, 0.03333333, 0.06666667), 30)])
def test_the_rate_follows_from_the_times(tmp_path, times, rate):
    rows = "".join(f"1,{time},{time},0\n" for time in times)
    assert loaded(tmp_path, f"id,time,x_m,y_m\n{rows}").frame_rate == rate


def test_the_archives_hdf5_is_read(tmp_path):
    columns = [("id", int), ("frame", int), ("x", float), ("y", float), ("z", float)]
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file["trajectory"] = np.array([(7, k, *point, 0) for k, point in enumerate(POINTS)], columns)
        file["trajectory"].attrs["fps"], file.attrs["wkt_geometry"] = 16, shapely.box(-1, -1, 3, 3).wkt
    tracks = jostle.load_trajectories(tmp_path / "run.h5")
    assert (tracks.position.tolist(), tracks.frame_rate) == (POINTS, 16)
    assert shapely.from_wkt(tracks.walkable).area == 16


def test_a_file_that_jupedsim_wrote_is_read():
    # Written by JuPedSim 1.4: two agents cross a room of 8 m by 4 m at 1.2 m/s, saved every 0.25 s.
    tracks = jostle.load_trajectories(Path(__file__).with_name("jupedsim.sqlite"))
    assert (tracks.frame_rate, shapely.from_wkt(tracks.walkable).area) == (4, 32)
    found = jostle.measure(tracks, line=[(4, 0), (4, 4)], area=shapely.box(2, 0, 6, 4))
    assert (found.crossings, found.speed) == (2, pytest.approx(1.2, rel=0.01))


def test_a_wrong_unit_is_pointed_out(tmp_path):
    rows = "".join(f"1 {frame} {5 * frame} 0\n" for frame in range(30))
    with pytest.warns(UserWarning, match="check the unit"):
        loaded(tmp_path, rows, unit="m", frame_rate=25)
