"""Every command takes a coupled run."""

import functools

import numpy as np
import pytest
from builders import rectangle, room_with_door

import jostle

ROOM = room_with_door(20, end=30, depth=9).with_changes({"coupling.particles": rectangle(-3, -1.5, 3, 3)})


@functools.cache
def room_run():
    return jostle.coupled.simulate(ROOM)


def test_the_file_opens_as_a_coupled_result_and_is_drawn_measured_and_exported(jostle_, tmp_path):
    room_run().save("run.nc")
    assert isinstance(jostle.load_result("run.nc"), jostle.CoupledResult)
    assert jostle_("plot", "run.nc", "-o", "run.png")[0] == 0
    assert jostle_("measure", "run.nc")[0] == 0
    assert jostle_("export", "run.nc", "-o", "tracks.txt")[0] == 0
    tracks = jostle.load_trajectories(tmp_path / "tracks.txt")
    assert abs(len(np.unique(tracks.person)) - 20) <= 1
    assert tracks.position[:, 1].min() >= -1.5


def test_the_door_counts_everyone_at_about_the_flow_of_all_particles():
    ours, theirs = (jostle.measure(run) for run in (room_run(), jostle.particles.simulate(ROOM)))
    assert ours.crossings == pytest.approx(20, abs=1)
    assert ours.flow_10_90 == pytest.approx(theirs.flow_10_90, rel=0.1)


@pytest.mark.parametrize("solver", ["particles", "continuum"])
def test_it_is_compared_with_either_pure_run(jostle_, tmp_path, solver):
    room_run().save("run.nc")
    getattr(jostle, solver).simulate(ROOM).save("pure.nc")
    assert jostle_("compare", "run.nc", "pure.nc", "-o", "out")[0] == 0
    assert "coupled" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_the_run_says_where_it_put_the_particles(jostle_):
    code, said, _ = jostle_("run", "evacuation", "--solver", "coupled", "--set", "time.end=1")
    assert (code, "x from -5 to 25" in said) == (0, True)


def test_a_sweep_takes_it():
    found = jostle.sweep(
        ROOM.with_changes({"time.end": 2}), {"group.0.count": [5, 10]}, solvers="coupled", jobs=1
    )
    few, many = found.table["mean_density"]
    assert many == pytest.approx(2 * few, rel=0.1)


def test_it_is_handed_over_whole():
    run = room_run()
    onward = jostle.continuum.simulate(jostle.bridge.hand_over(run, 4, end=5))
    assert float(onward["inside"][0]) == pytest.approx(float(run["inside"].sel(time=4)), rel=1e-6)
