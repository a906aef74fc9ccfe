"""Kinds of fault that were reported against other tools. Each test is named for the tool and its report.

JuPedSim 1540, a process that is killed, is in test_resuming.py.
"""

import gc
import itertools
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import shapely
from builders import WEIDMANN_CAPACITY, building, centre, rectangle, room_with_door, scenario

import jostle
from jostle.bridge.frames import cloud_at
from jostle.scenario.tables.domain import floor_of


def test_jupedsim_81_a_crowd_gets_past_a_pillar_before_a_narrow_door(simulate):
    pillar = shapely.Point(0, -1.2).buffer(0.4, 4)
    case = room_with_door(200, 0.8, 260, 12, domain={"obstacles": [pillar]})
    result = simulate(case)
    assert result.evacuation_time > 0.9 * 200 / (0.8 * WEIDMANN_CAPACITY)
    assert result["crossed"][-1].item() == pytest.approx(200, abs=0.5)
    if result.solver == "particles":
        points = result["position"].values[result["kernel_density"].notnull().values]
        assert shapely.contains_xy(floor_of(case.domain).shape, *points.T).all()
    else:
        assert result["density"].sel(x=0.1, y=-1.1, method="nearest").isnull().all()
        on_floor = (result["density"] * result["floor_area"]).sum(["x", "y"])
        np.testing.assert_allclose(on_floor, result["inside"], atol=1e-9)


def test_jupedsim_1636_a_crowd_behind_a_thin_wall_does_not_disturb_a_lone_walker(simulate):
    floor = [(0, 0, 12, 1.03), (0, 1.13, 12, 4)]
    lone = {"positions": [(2, 0.8)], "exit": "0"}
    crowd = {"region": rectangle(0, 1.13, 12, 3), "density": 4, "velocity": [0, -1]}
    # The crowd must not decide the steps either.
    sizes = {"continuum": {"dt": 0.025}, "particles": {"tolerance": 1e-4}}
    runs = [
        simulate(building(floor, groups, [(11.5, 0, 12, 1)], 3, **sizes))
        for groups in ([lone], [lone, crowd])
    ]
    np.testing.assert_allclose(centre(runs[1], 3, 0), centre(runs[0], 3, 0), atol=1e-3)


def test_jupedsim_114_a_wall_far_thinner_than_a_cell_holds(simulate):
    wall = "POLYGON ((2.1 0, 2.12 0, 2.12 2, 2.1 2, 2.1 1.02, 2.08 1.02, 2.08 1, 2.1 1, 2.1 0))"
    group = {"region": rectangle(0, 0, 2, 2), "count": 8, "velocity": [1.3, 0]}
    result = simulate(building([(0, 0, 5, 2)], [group], [], 6, domain={"obstacles": [wall]}))
    cloud = cloud_at(result, 6)
    assert cloud.mass[cloud.position[:, 0] > 2.25].sum() == 0
    assert centre(result, 6)[0] > 1.4


def test_jupedsim_1032_the_winding_of_polygons_does_not_matter(simulate):
    case = room_with_door(10, end=4, domain={"obstacles": [rectangle(1, -3, 2, -2)]})
    outline, obstacle = (
        shapely.reverse(shapely.from_wkt(text)) for text in (case.domain.walkable, *case.domain.obstacles)
    )
    mixed = case.with_changes({"domain.walkable": outline, "domain.obstacles": [obstacle]})
    np.testing.assert_allclose(centre(simulate(mixed), 4), centre(simulate(case), 4), atol=1e-3)


def test_jupedsim_1281_an_exit_that_cannot_be_reached_is_refused_at_load():
    group = {"name": "pupils", "region": rectangle(0, 0, 2, 2), "count": 3}
    with pytest.raises(jostle.InputError, match="'pupils' cannot reach the exit '0'"):
        building([(0, 0, 2, 2), (2.01, 0, 4, 2)], [group], [(3, 0, 4, 2)], 10)


def test_jupedsim_172_two_people_on_one_spot_both_get_out(simulate):
    result = simulate(building([(0, 0, 10, 3)], [{"positions": [(1, 1.5)] * 2}], [(9.5, 0, 10, 3)], 15))
    assert result.evacuation_time < 15
    if result.solver == "particles":
        assert np.hypot(*np.diff(result["position"][5], axis=0)[0]) > 0.1


def test_jupedsim_278_no_evacuation_time_is_claimed_with_people_inside(simulate):
    result = simulate(room_with_door(end=10))
    assert result.evacuation_time is None
    assert jostle.measure(result).evacuation_time is None
    assert 5 < result["inside"][-1] < 29
    assert result["inside"][-1] + result["exited"][-1].sum() == pytest.approx(30, rel=1e-12)


def test_fipy_843_a_source_delivers_its_rate_exactly(simulate):
    source = {"region": rectangle(0, 0, 2, 4), "rate": 2, "delay": 1}
    result = simulate(building([(0, 0, 8, 4)], [source], [(7.5, 0, 8, 4)], 11))
    np.testing.assert_allclose(result["entered"], 2 * np.maximum(result.times - 1, 0), atol=1e-12)
    assert result.evacuation_time is None


def test_jupedsim_1032_a_bow_tie_is_refused_with_its_crossing_point():
    with pytest.raises(jostle.InputError, match=r"Self-intersection\[1.5 -2.5\]"):
        room_with_door(domain={"obstacles": ["POLYGON ((1 -3, 2 -2, 2 -3, 1 -2, 1 -3))"]})


@pytest.mark.parametrize("solver", ["continuum", "particles"])
def test_jupedsim_209_the_seed_alone_decides_a_run_in_a_fresh_process(tmp_path, solver):
    (tmp_path / "room.toml").write_text(room_with_door(10, end=2).to_toml())
    runs = []
    for k, seed in enumerate((1, 1, 2)):
        command = ["run", "room.toml", f"--solver={solver}", f"--set=particles.seed={seed}", "-o", f"{k}.nc"]
        environment = os.environ | {"PYTHONHASHSEED": str(k)}
        subprocess.run([sys.executable, "-m", "jostle", *command], cwd=tmp_path, env=environment, check=True)
        runs.append(jostle.load_result(tmp_path / f"{k}.nc").dataset)
    # The continuum draws no random numbers.
    assert (runs[0].equals(runs[1]), runs[0].equals(runs[2])) == (True, solver == "continuum")


def test_pedpy_464_a_measured_point_just_inside_a_wall_is_a_counted_warning(tmp_path):
    (tmp_path / "run.txt").write_text("1 0 100 250\n1 1 104 250\n2 1 -50 0\n")
    floor = shapely.box(-1, -1, 1.03, 3)
    with pytest.warns(UserWarning, match="1 of 3 points"):
        tracks = jostle.load_trajectories(tmp_path / "run.txt", unit="cm", frame_rate=25, walkable=floor)
    np.testing.assert_allclose(tracks.position, [[1, 2.5], [1.04, 2.5], [-0.5, 0]])
    assert shapely.contains_xy(floor, *tracks.positions_at(0.04).T).all()


@pytest.mark.parametrize("method", ["bounded", "s1", "s2", "particles"])
@pytest.mark.parametrize("way", [(1, 1), (-1, 1)])
def test_fipy_855_diagonal_motion_is_stable_and_positive_at_the_default_step(method, way):
    block = {"region": rectangle(0.375, 0.375, 0.625, 0.625), "density": 0.4, "velocity": way}
    case = scenario([block], end=2, epsilon=1e-6, domain={"periodic": ["x", "y"]}, time={"save_every": 0.25})
    if method == "particles":
        result = jostle.particles.simulate(case)
        density = result["kernel_density"]
    else:
        result = jostle.continuum.simulate(case.with_changes({"continuum.scheme": method}))
        density = result["density"]
    assert 0 <= density.min() <= density.max() <= 1.001 * density[0].max()
    np.testing.assert_allclose(centre(result, 1), 0.5 + 0.25 * np.array(way), atol=0.02)


def test_fipy_907_memory_stays_flat_over_5000_steps(simulate):
    stream = {"inflow": "left", "density": 0.4, "velocity": [1]}
    case = scenario([stream], 1, 1e4, domain={"outflow": ["right"]}, particles={"count": 40})
    steps, objects, peaks = itertools.count(), [], []

    # Tracing is slow, so it watches only the last hundred steps before each count.
    def progress(_):
        step = next(steps)
        if step in (900, 4900):
            tracemalloc.start()
        if step in (1000, 5000):
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
            gc.collect()
            objects.append(sys.getallocatedblocks())
        if step == 5000:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(case, progress=progress)
    # Keeping one object from each step would add 4,000, and an array that grew would raise the peak.
    assert objects[1] - objects[0] < 1000
    assert peaks[1] < 1.5 * peaks[0]
