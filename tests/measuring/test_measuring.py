import numpy as np
import pedpy
import pytest
from builders import marching, rectangle

import jostle
from jostle.results.tracks.trajectories import trajectories_of

DOOR, FRONT = [(-0.5, 0.1), (0.5, 0.1)], rectangle(-1, -2, 1, 0)


def test_a_steady_stream_gives_its_density_speed_and_flow():
    found = jostle.measure(marching(2, 0.9), line=[(0, 0), (2, 0)], area=rectangle(0, -1, 2, 1))
    assert (found.density, found.speed) == pytest.approx((2, 0.9))
    assert (found.flow, found.flow_10_90, found.flow_in_window) == pytest.approx((3.6,) * 3, rel=0.03)
    assert found.series["count"][-1] == found.crossings
    assert found.evacuation_time is None


def test_a_window_that_outlasts_the_recording_does_not_dilute_the_flow():
    found = jostle.measure(marching(2, 0.9), line=[(0, 0), (2, 0)], start=-5, end=np.inf)
    assert (found.start, found.end, found.flow_in_window) == pytest.approx((0, 29.9, 3.6), rel=0.03)


@pytest.mark.parametrize("kept", [lambda frame, _: frame % 5 == 0, lambda _, chance: chance < 0.7])
def test_skipped_frames_are_not_taken_for_empty_floor(tmp_path, kept):
    whole = marching(2, 0.9)
    rows = kept(whole.frame, np.random.default_rng(0).random(len(whole.frame)))
    jostle.export(
        jostle.Trajectories(whole.person[rows], whole.frame[rows], whole.position[rows], 10),
        tmp_path / "a.txt",
    )
    with pytest.warns(UserWarning, match="skip [0-9,]+ rows"):
        thinned = jostle.load_trajectories(tmp_path / "a.txt")
    found = jostle.measure(thinned, area=rectangle(0, -1, 2, 1), start=2, end=28)
    assert (found.density, found.speed) == pytest.approx((2, 0.9), rel=1e-3)


def test_whoever_leaves_the_view_for_long_is_not_filled_in():
    away = jostle.Trajectories([1] * 4, [0, 1, 98, 99], [(0.5, 0.5)] * 4, 10)
    assert jostle.measure(away, area=rectangle(0, 0, 1, 1)).density == pytest.approx(0.04)


def test_sparse_frames_and_an_area_in_centimetres_are_pointed_out():
    with pytest.warns(UserWarning, match="1 s apart"):
        jostle.measure(marching(2, 0.9, frame_rate=1), line=[(0, 0), (2, 0)])
    with pytest.warns(UserWarning, match="give it in metres"):
        jostle.measure(marching(2, 0.9), area=rectangle(0, -100, 200, 100))


def test_the_definitions_are_pedpys(tmp_path, room_runs):
    jostle.export(room_runs[0], tmp_path / "run.txt")
    data, area = (
        pedpy.load_trajectory_from_txt(trajectory_file=tmp_path / "run.txt"),
        pedpy.MeasurementArea(FRONT),
    )
    found = jostle.measure(jostle.load_trajectories(tmp_path / "run.txt"), line=DOOR, area=FRONT)
    density = pedpy.compute_classic_density(traj_data=data, measurement_area=area)["density"]
    np.testing.assert_allclose(found.series["density"], density)
    crossed = pedpy.compute_n_t(traj_data=data, measurement_line=pedpy.MeasurementLine(DOOR))[0]
    np.testing.assert_array_equal(found.series["count"], crossed["cumulative_pedestrians"])


def test_a_run_measures_the_same_as_its_tracks_and_much_as_the_continuum(room_runs):
    walkers, fields = map(jostle.measure, room_runs)
    tracked = jostle.measure(trajectories_of(room_runs[0]), line=DOOR, area=FRONT)
    for name in ("crossings", "flow_10_90", "density", "speed"):
        assert getattr(tracked, name) == pytest.approx(getattr(walkers, name), rel=0.05)
    for name in ("crossings", "flow_10_90", "evacuation_time"):
        assert getattr(fields, name) == pytest.approx(getattr(walkers, name), rel=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"line": "dor"}, "door"),
        ({"line": [(0, -1), (1, -1)]}, r"add this one as a \[\[line\]\]"),
        ({"start": 100, "end": 200}, "no frame lies"),
        ({"area": rectangle(90, 90, 91, 91)}, "off the floor"),
        ({"speed_window": np.nan}, "give a time above 0"),
    ],
)
def test_what_cannot_be_measured_is_explained(room_runs, options, message):
    with pytest.raises(jostle.InputError, match=message):
        jostle.measure(room_runs[1], **options)


def test_flows_do_not_hang_on_how_often_frames_are_saved(room_runs):
    for often, solver in zip(room_runs, (jostle.particles, jostle.continuum), strict=True):
        seldom = solver.simulate(often.scenario.with_changes({"time": {"end": 600}}))
        with pytest.warns(UserWarning, match="rest on 0 saved frames"):
            found = jostle.measure(seldom)
        assert found.flow_10_90 == pytest.approx(jostle.measure(often).flow_10_90, rel=0.08)
        assert found.last_crossing < found.evacuation_time
