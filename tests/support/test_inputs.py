"""Not even `force` replaces what an output is made from."""

from pathlib import Path

import pytest
from builders import marching, rectangle

import jostle
from jostle.scenario.bundled import bundled_files

RING = bundled_files()["ring"].read_bytes()


@pytest.mark.parametrize(
    ("command", "name"),
    [("compare", "report.html"), ("compare", "continuum.nc"), ("sweep", "sweep.csv")],
)
def test_a_command_keeps_a_scenario_that_has_the_name_of_an_output(jostle_, command, name):
    Path(name).write_bytes(RING)
    code, _, errors = jostle_(command, name, "-o", ".", "--force", "--set=time.end=0.01")
    assert (code, "is the input" in errors, Path(name).read_bytes()) == (2, True, RING)


def test_no_writer_replaces_a_scenario_or_its_floor_plan(jostle_, ring_runs):
    Path("plan.wkt").write_text(plan := rectangle(0, 0, 1, 0.5))
    Path("room.toml").write_bytes(bundled_files()["collision"].read_bytes())
    changes = ["--set=domain.walkable=plan.wkt", "--set=time.end=0.01"]
    assert "is the input" in jostle_("run", "room.toml", *changes, "-o", "plan.wkt", "--force")[2]
    case = jostle.load_scenario("room.toml", {"time.end": 0.01})
    for write in (
        lambda: jostle.run(case, "room.toml", force=True),
        lambda: ring_runs[1].save("plan.wkt", force=True),
    ):
        with pytest.raises(jostle.InputError, match="is the input"):
            write()
    assert Path("plan.wkt").read_text() == plan


def test_tracks_and_results_are_not_written_over_their_own_files(tmp_path, ring_runs):
    jostle.export(marching(1, 1.2, 2), text := tmp_path / "tracks.txt")
    ring_runs[1].save(misnamed := tmp_path / "run.png")
    tracks, result = jostle.load_trajectories(text), jostle.load_result(misnamed)
    with pytest.raises(jostle.InputError, match="is the input"):
        jostle.export(tracks, text, force=True)
    with pytest.raises(jostle.InputError, match="is the input"):
        jostle.plots.write_plot(result, misnamed, force=True)
    # A notebook's cell that writes and then reads a file can be run again.
    jostle.export(marching(2, 1.2, 2), text, force=True)
    assert len(jostle.load_trajectories(text).frame) > len(tracks.frame)
