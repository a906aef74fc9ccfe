"""Tracks with other columns and other times than PeTrack's measure right, or get a message."""

import contextlib
import sqlite3
import warnings
from pathlib import Path

import numpy as np
import pedpy
import pytest
import shapely
from builders import marching, rectangle

import jostle

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:.* (skip .* rows|s apart)")

SAMPLES, LINE = Path(__file__).with_name("samples"), [(4, 0), (4, 4)]
METRIC = {"unit": "m", "frame_rate": 25}


@pytest.fixture
def loaded(tmp_path):
    def saved_and_loaded(rows, heading="", **options):
        (tmp_path / "a.txt").write_text(heading + "".join(f"\n{' '.join(map(str, row))}" for row in rows))
        return jostle.load_trajectories(tmp_path / "a.txt", **options)

    return saved_and_loaded


@pytest.mark.parametrize(
    ("name", "advice", "columns"),
    [
        ("frame-first.txt", "frame,id,x,y", "frame,id,x,y"),
        ("frame-first.txt", "frame,id,x,y", "Frame ID x y"),
        ("eight-columns.txt", "frame,id,x,z,y", "frame,id,x,,y"),
        ("eight-columns.txt", "frame,id,x,z,y", ["frame", "id", "x", "z", "y", "vx", "vz", "vy"]),
    ],
)
def test_columns_in_another_order_are_refused_until_they_are_named(name, advice, columns):
    with pytest.raises(jostle.InputError, match=f"--columns {advice} "):
        jostle.load_trajectories(SAMPLES / name, **METRIC)
    tracks = jostle.load_trajectories(SAMPLES / name, columns=columns, **METRIC)
    assert (jostle.measure(tracks, line=LINE).crossings, set(tracks.position[:, 1])) == (3, {1, 2, 3})


@pytest.mark.parametrize(
    ("order", "rate", "message"),
    [
        ("id frame x y height", 10, None),
        ("id frame x y height", 2, None),
        ("frame id x y", 10, "frame seems to come first"),
        ("frame id x y", 2, "frame seems to come first"),
        ("id frame x height y", 10, "fourth column seems to be a height"),
        ("id frame time x y", 10, "third column seems to be a time"),
        ("time id x y", 10, "name them all with --columns"),
    ],
)
def test_a_crowd_without_headings_gets_a_message_only_in_a_wrong_order(loaded, order, rate, message):
    crowd = marching(0.7, 1.2, seconds=10, frame_rate=rate)
    x, y = crowd.position.T
    columns = {"id": crowd.person, "frame": crowd.frame, "time": crowd.time, "x": x, "y": y}
    columns["height"] = 1.6 + crowd.person % 3 / 10
    rows = list(zip(*(columns[name] for name in order.split()), strict=True))
    options = {"unit": "m", "frame_rate": crowd.frame_rate}
    with (
        pytest.raises((UserWarning, jostle.InputError), match=message)
        if message
        else contextlib.nullcontext()
    ):
        loaded(rows, **options)
    np.testing.assert_array_equal(loaded(rows, columns=order, **options).position, crowd.position)


@pytest.mark.parametrize(
    ("heading", "options"),
    [
        ("Nr Bild Ost Hoch Nord", {"columns": "id,frame,x/cm,-,y/cm"}),
        ("id frame x/cm y/cm z/cm", {"columns": "id,frame,x,z,y"}),
        ("# id frame x/cm y/cm z/cm", {"columns": "id,frame,x,z,y"}),
    ],
)
def test_given_columns_overrule_the_headings_and_keep_their_unit(loaded, heading, options):
    tracks = loaded([(1, 0, 100, 170, 250), (1, 1, 104, 170, 250)], heading, frame_rate=25, **options)
    assert tracks.position.tolist() == [[1, 2.5], [1.04, 2.5]]


@pytest.mark.parametrize(
    ("path", "columns", "message"),
    [
        (SAMPLES / "frame-first.txt", "fram,id,x,y", "name the columns in their order"),
        (SAMPLES / "frame-first.txt", "frame,id,x,x,y", "once each"),
        (SAMPLES / "frame-first.txt", 4, "name the columns in their order"),
        (SAMPLES / "frame-first.txt", "frame,id,x,z,y", "4 fields, but 5 are named"),
        (SAMPLES.with_name("jupedsim.sqlite"), "frame,id,x,y", "its format fixes its columns"),
    ],
)
def test_columns_that_cannot_be_meant_are_refused(path, columns, message):
    with pytest.raises(jostle.InputError, match=message):
        jostle.load_trajectories(path, columns=columns, **METRIC)


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "#WERT!", "#####"])
def test_a_spreadsheets_error_does_not_turn_its_row_into_a_comment(loaded, cell):
    rows = [(1, 0, 1, 1), ("#", 1, 1, 9, 9), ("####", 2, "runs"), (1, 1, 1.05, 1)]
    assert len(loaded(rows, **METRIC).frame) == 2
    with pytest.raises(jostle.InputError, match=f"line 6: id = '{cell}'"):
        loaded([*rows, (cell, 2, 1.1, 1)], **METRIC)


def test_a_last_time_off_the_grid_invents_no_gaps():
    with warnings.catch_warnings(record=True, action="always") as caught:
        tracks = jostle.load_trajectories(SAMPLES / "last-time-off-grid.csv")
    assert ["t = 5.275 is off the regular frame rate" in str(each.message) for each in caught] == [True]
    found = jostle.measure(tracks, line=LINE)
    assert (tracks.frame_rate, len(tracks.frame)) == (1, 18)
    assert (found.crossings, found.first_crossing, found.last_crossing) == (3, 2.5, 2.5)


STEADY = np.arange(13) * 0.4


@pytest.mark.parametrize(
    ("times", "rate", "message"),
    [
        *(([*STEADY, end], 2.5, f"t = {end} is off") for end in (4.801, 4.9, 5, 5.16)),
        ([0.13, *STEADY[1:], 4.9], 2.5, "t = 0.13 and 4.9 is off"),
        (np.sort([*STEADY, 2.11]), 10, "interpolated at 10 a second"),
        (STEADY + 0.13, 10, "interpolated at 10 a second"),
        (np.cumsum(np.resize([0.023, 0.04, 0.061], 120)), 25, "interpolated at 25 a second"),
        (np.arange(151) / 30, 30, None),
        (np.arange(126) / 25 + np.resize([0, 0.003, 0.001, -0.002, 0], 126), 25, None),
    ],
)
def test_odd_times_leave_everyone_where_they_were(loaded, times, rate, message):
    rows = [(person, time, 1.2 * time, person) for time in np.round(times, 3) for person in (1, 2)]
    with pytest.warns(UserWarning, match=message) if message else contextlib.nullcontext():
        tracks = loaded(rows, "id time x/m y/m")
    assert tracks.frame_rate == pytest.approx(rate)
    assert set(np.diff(tracks.frame[tracks.person == 1])) == {1}
    np.testing.assert_allclose(tracks.position[:, 0], 1.2 * tracks.time, atol=1e-9 if message else 0.004)


def test_a_last_time_off_the_grid_does_not_set_the_rate_of_numbered_frames(loaded):
    rows = [(1, frame, time, time, 0) for frame, time in enumerate([0, 1, 2, 3, 4, 4.3])]
    with pytest.warns(UserWarning, match="is off the regular frame rate"):
        assert loaded(rows, "id frame time x/m y/m").frame_rate == 1


def test_a_rate_that_contradicts_regular_times_is_refused(loaded):
    with pytest.raises(jostle.InputError, match=r"not whole frames at 16 a second, but at 2\.5"):
        loaded([(1, time, time, 0) for time in STEADY.round(1)], "id time x/m y/m", frame_rate=16)


@pytest.mark.parametrize("ends", [LINE, LINE[::-1]])
@pytest.mark.parametrize("angle", [0, 0.7])
@pytest.mark.parametrize(
    ("walk", "time"),
    [([2, 3, 4, 3, 2], None), ([6, 4, 4, 5], None), ([3, 4], None), ([3, 4, 4, 5], 0.3), ([4, 3], 0.1)],
)
def test_a_point_on_the_line_counts_alike_from_either_side(ends, angle, walk, time):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    tracks = jostle.Trajectories([1] * len(walk), range(len(walk)), [(x, 1) for x in walk] @ turn, 10)
    assert jostle.measure(tracks, line=(ends @ turn).tolist()).first_crossing == time


def test_to_touch_the_line_is_not_to_cross_it():
    tracks = jostle.load_trajectories(SAMPLES / "touches-the-line.txt")
    assert [jostle.measure(tracks, line=ends).crossings for ends in (LINE, LINE[::-1])] == [0, 0]


@pytest.mark.skipif(not hasattr(pedpy, "load_trajectory_from_vadere"), reason="this PedPy cannot read them")
def test_vaderes_footsteps_become_frames():
    for options, rate in (({}, 10), (METRIC, 25)):
        tracks = jostle.load_trajectories(SAMPLES / "footsteps.traj", **options)
        found = jostle.measure(tracks, line=LINE, area=rectangle(2, 0, 6, 1.5))
        assert (tracks.frame_rate, found.crossings, found.speed) == (rate, 3, pytest.approx(1.3))
    # PedPy leaves out each person's last step.
    theirs = pedpy.load_trajectory_from_vadere(trajectory_file=SAMPLES / "footsteps.traj", frame_rate=25).data
    ours = dict(zip(zip(tracks.person, tracks.frame, strict=True), tracks.position, strict=True))
    np.testing.assert_allclose(
        [ours[key] for key in zip(theirs.id, theirs.frame, strict=True)], theirs[["x", "y"]]
    )


FOOTSTEPS = "#IDXCOL=2,DATACOL=5,SEP=' '\n"
FOOTSTEPS += "pedestrianId simTime endTime-PID3 startX-PID3 startY-PID3 endX-PID3 endY-PID3"


def test_someone_stands_between_two_footsteps(loaded):
    tracks = loaded([(1, 2.5, 3, 1, 0, 2, 0), (1, 0, 1, 0, 0, 1, 0)], FOOTSTEPS, frame_rate=2)
    assert tracks.position[:, 0].tolist() == [0, 0.5, 1, 1, 1, 1, 2]
    with pytest.raises(jostle.InputError, match="person 1 has a step that ends before its start at t = 2"):
        loaded([(1, 2, 1, 0, 0, 1, 0)], FOOTSTEPS)


@pytest.mark.parametrize(("first", "kept"), [(43, 43), (-5, 0), (10**9, 0)])
def test_jupedsim_finds_every_frame_of_an_export_that_starts_late(tmp_path, first, kept):
    tracks = jostle.Trajectories(
        [1, 1], [first, first + 1], [(1, 1), (1.1, 1)], 10, shapely.box(0, 0, 2, 2).wkt
    )
    with pytest.warns(UserWarning, match="becomes frame 0") if kept != first else contextlib.nullcontext():
        jostle.export(tracks, tmp_path / "a.sqlite")
    with contextlib.closing(sqlite3.connect(tmp_path / "a.sqlite")) as database:
        assert [frame for (frame,) in database.execute("SELECT frame FROM frame_data")] == [*range(kept + 2)]
    assert jostle.load_trajectories(tmp_path / "a.sqlite").frame.tolist() == [kept, kept + 1]
    with contextlib.suppress(ImportError):
        from jupedsim import Recording

        recording = Recording(str(tmp_path / "a.sqlite"))
        assert recording.geometry_id_for_frame(0)
        assert recording.frame(recording.num_frames - 1).agents[0].position == (1.1, 1)
