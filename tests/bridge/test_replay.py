"""Arrivals by a timetable, the view of a comparison, and the scenario that replays tracks."""

import dataclasses
import json

import numpy as np
import pytest
import shapely
from builders import building, marching, rectangle, room_with_door

import jostle
from jostle import bridge
from jostle.bridge.comparing.comparison import mass_error
from jostle.results.tracks.trajectories import trajectories_of

ARRIVALS = [[0.5, 1, 1], [1, 1, 3], [1, 2, 2], [4, 1.2, 1]]


def hall(**group):
    return building([(0, 0, 12, 4)], [{"arrivals": ARRIVALS, **group}], [(11, 0, 12, 4)], 16, save_every=0.25)


def cropped(tracks, region):
    seen = shapely.contains_xy(region, *tracks.position.T)
    return dataclasses.replace(
        tracks, person=tracks.person[seen], frame=tracks.frame[seen], position=tracks.position[seen]
    )


@pytest.fixture(scope="module")
def door_run():
    scenario = room_with_door(50, end=45, save_every=0.25).with_changes(
        {"model": {"preset": "juelich-corridor"}}
    )
    return jostle.particles.simulate(scenario)


@pytest.mark.parametrize("solver", ["continuum", "particles"])
def test_people_arrive_when_and_where_the_timetable_says(solver):
    run = getattr(jostle, solver).simulate(hall())
    np.testing.assert_allclose(run["entered"].sel(time=[0.25, 0.5, 1, 3.75, 4]), [0, 1, 3, 3, 4], atol=1e-9)
    fields = bridge.reconstruct(run, width=0).sel(time=0.5)
    mass = fields["density"] * fields["floor_area"]
    assert [float((mass * mass[axis]).sum()) for axis in "xy"] == pytest.approx([1, 1], abs=0.03)
    assert abs(mass_error(run)).max() < 1e-12
    assert run.evacuation_time == pytest.approx(4 + 9.8 / 1.34, abs=0.4)


def test_a_timetable_goes_on_after_a_hand_over_and_in_a_coupled_run():
    rest = bridge.hand_over(jostle.particles.simulate(hall()), time=2)
    assert [group.arrivals for group in rest.groups if group.arrivals] == [((4, 1.2, 1),)]
    for region in (rectangle(0, 0, 5, 4), rectangle(7, 0, 12, 4)):
        coupled = jostle.coupled.simulate(hall().with_changes({"coupling.particles": [region]}))
        assert float(coupled["entered"][-1]) == pytest.approx(4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"arrivals": [[0, 1]]}, r"\[t, x, y\]"),
        ({"arrivals": [[0, 1, 9]]}, "not on the floor"),
        ({"delay": 2}, "leave out delay"),
    ],
)
def test_a_bad_timetable_is_refused(keys, message):
    with pytest.raises(jostle.InputError, match=message):
        hall(**keys)


@pytest.mark.parametrize("angle", [0, 30])
def test_a_replay_of_a_limited_view_repeats_the_run_that_made_it(door_run, angle):
    tracks = cropped(trajectories_of(door_run), shapely.box(-3, -3, 3, 1.5))
    turn = np.exp(1j * np.radians(angle))
    points = (tracks.position @ [1, 1j]) * turn
    floor = shapely.affinity.rotate(shapely.from_wkt(tracks.walkable), angle, (0, 0))
    tracks = dataclasses.replace(
        tracks, position=np.column_stack([points.real, points.imag]), walkable=floor.wkt
    )
    scenario = bridge.replay(tracks)
    assert sum(len(group.positions or group.arrivals) for group in scenario.groups) == 50
    assert shapely.LineString(scenario.lines[0].points).length == pytest.approx(1, abs=0.01)
    measured = bridge.as_particles(tracks, scenario)
    values = bridge.compare(measured, jostle.particles.simulate(scenario)).metrics()["values"]
    assert set(values) == {"flow.line", "mean_density", "mean_speed"}
    for both in values.values():
        assert both["second"] == pytest.approx(both["first"], rel=0.1)


def test_broken_tracks_are_joined_and_not_counted_twice(door_run):
    tracks = trajectories_of(door_run)
    is_broken = (tracks.person % 5 == 0) & (tracks.position[:, 1] < -1) & (tracks.frame == 8)
    renamed = np.isin(tracks.person, tracks.person[is_broken]) & (tracks.frame >= 8)
    with pytest.warns(UserWarning, match="are joined to tracks that broke off"):
        scenario = bridge.replay(dataclasses.replace(tracks, person=tracks.person + 1000 * renamed))
    assert sum(len(group.positions or group.arrivals) for group in scenario.groups) == 50


def two_streams(frame_rate, seconds):
    """Someone enters a corridor every half second, from either end in turn, and walks 9 m at 1.3 m/s."""
    person, frame = np.mgrid[:24, : round(seconds * frame_rate)].reshape(2, -1)
    walked = 1.3 * (frame / frame_rate - person / 2)
    position = np.column_stack([np.where(person % 2, 9.5 - walked, 0.5 + walked), 0.3 + person * 0.618 % 1.4])
    seen = (walked >= 0) & (walked < 9)
    return jostle.Trajectories(person[seen], frame[seen], position[seen], frame_rate, rectangle(-2, 0, 12, 2))


def test_those_still_in_view_when_a_recording_ends_keep_their_direction():
    scenario = bridge.replay(two_streams(10, 12))
    exits = {door.name: shapely.from_wkt(door.region).centroid.x for door in scenario.exits}
    for group in scenario.groups:
        assert all(abs(row[-2] - exits[group.exit[0]]) > 8 for row in group.positions or group.arrivals)


def test_sparse_frames_do_not_narrow_the_view():
    with pytest.warns(UserWarning, match="frames are 1 s apart"):
        view = shapely.from_wkt(bridge.replay(two_streams(1, 30)).domain.view)
    assert view.covers(shapely.box(2, 0, 8, 2))


@pytest.mark.parametrize(
    ("view", "message"), [("floor.wkt", "WKT"), (rectangle(30, 0, 70, 2), "nobody walks in it")]
)
def test_a_bad_view_is_refused(view, message):
    with pytest.raises(jostle.InputError, match=message):
        bridge.replay(two_streams(10, 30), view=view)


def test_a_queue_that_goes_on_beyond_the_view_gets_a_warning():
    tracks = dataclasses.replace(marching(3, 0.3), walkable=rectangle(0, -9, 2, 9))
    with pytest.warns(UserWarning, match="their queue goes on beyond"):
        bridge.replay(tracks)


@pytest.mark.parametrize(
    ("walkable", "message"), [(None, "holds no floor"), (rectangle(5, -9, 7, 9), "do not lie on their floor")]
)
def test_tracks_without_their_floor_are_refused(walkable, message):
    with pytest.raises(jostle.InputError, match=message):
        bridge.replay(dataclasses.replace(marching(1, 1), walkable=walkable))


def test_two_commands_set_a_solver_beside_the_tracks(jostle_, tmp_path, door_run):
    jostle.export(cropped(trajectories_of(door_run), shapely.box(-3, -3, 3, 1.5)), "door.sqlite")
    assert jostle_("replay", "door.sqlite", "--model", "juelich-corridor")[0] == 0
    assert jostle_("replay", "door.sqlite")[0] == 2
    files = "door-replay/scenario.toml", "door-replay/measured.nc"
    code, said = jostle_("compare", *files, "-o", "out", "--set", "continuum.cell_size=0.4")[:2]
    metrics = json.loads((tmp_path / "out/metrics.json").read_text())
    figures = {"flow.line", "count.line", "mean_density", "mean_speed"}
    assert (code, set(metrics["verdict"])) == (0, {"mean_map", *figures})
    assert max(metrics["distance"].values()) < 0.15
    moved = jostle_("compare", *files, "-o", "moved", "--set", "line.0.points=[[-3, -1], [3, -1]]")
    assert (moved[0], "counted at another line" in moved[2]) == (2, True)
    assert "only what lies in view is compared" in said
