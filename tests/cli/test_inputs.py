"""The commands show what they read, take a file's columns, and leave their inputs alone."""

import io
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import typer.main
from builders import marching, rectangle

from jostle.cli.commands import app

OFFICE = Path(__file__).parents[2] / "examples/office"
AREA, LINE = rectangle(0, -1, 2, 1), "LINESTRING (0 0, 2 0)"
LAYOUT = ["--columns", "frame,id,x,y", "--unit", "m", "--frame-rate", "10"]
RUNS = f"""columns = ["frame", "id", "x", "y"]
unit = "m"
frame_rate = 10
area = "{AREA}"
[[run]]
file = "{{}}"
"""


@pytest.fixture
def files(jostle_):
    shutil.copytree(OFFICE, ".", dirs_exist_ok=True)
    tracks = marching(1, 1.2, seconds=3)
    np.savetxt("a.txt", np.column_stack([tracks.frame, tracks.person, tracks.position]))


def test_plot_draws_a_plan_a_scenario_and_a_bundled_one(jostle_, files):
    assert jostle_("plot", "plan.wkt", "--unit", "ft", "-o", "a.svg") == (0, "Wrote a.svg\n", "")
    assert "plan.wkt: 10.4 m² of floor" in Path("a.svg").read_text(encoding="utf-8")
    assert jostle_("plot", "office.toml", "--set", "exit.0.name=lift", "-o", "b.svg")[0] == 0
    assert "<!-- lift -->" in Path("b.svg").read_text(encoding="utf-8")
    assert jostle_("plot", "ring")[0] == 0
    assert Path("ring.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["colision"], "did you mean 'collision'"),
        (["plan.wkt", "-o", "a.gif"], "for a floor plan, end the name in one of .png"),
        (["office.toml", "--time", "0"], "--time is for a result"),
        (["office.toml", "--unit", "mm"], "--unit is for a floor plan"),
    ],
)
def test_plot_refuses_what_does_not_suit_its_file(jostle_, files, arguments, message):
    code, _, errors = jostle_("plot", *arguments)
    assert (code, message in errors) == (2, True)


def test_every_command_that_reads_tracks_takes_their_columns(jostle_, files):
    assert json.loads(jostle_("measure", "a.txt", "--area", AREA, *LAYOUT)[1])["speed"] == pytest.approx(1.2)
    assert jostle_("export", "a.txt", "-o", "a.csv", *LAYOUT)[0] == 0
    assert json.loads(jostle_("measure", "a.csv", "--area", AREA)[1])["speed"] == pytest.approx(1.2)
    Path("runs.toml").write_text(RUNS.format("a.txt"))
    assert jostle_("calibrate", "runs.toml", "-o", "listed")[0] == 0
    assert jostle_("calibrate", "a.txt", "--area", AREA, *LAYOUT)[0] == 0
    assert Path("listed/model.toml").read_text() == Path("calibration/model.toml").read_text()


@pytest.mark.parametrize(
    ("original", "name", "arguments"),
    [
        ("plan.wkt", "plan.wkt", ["plot", "office.toml", "-o", "plan.wkt"]),
        ("a.txt", "a-series.csv", ["measure", "a.txt", "a-series.csv", "--line", LINE, "-o", ".", *LAYOUT]),
        ("a.txt", "metrics.json", ["measure", "metrics.json", "--line", LINE, "-o", ".", *LAYOUT]),
        ("plan.wkt", "plan.wkt", ["export", "a.txt", "--walkable", "plan.wkt", "-o", "plan.wkt", *LAYOUT]),
        ("runs.toml", "model.toml", ["calibrate", "model.toml", "-o", "."]),
        ("a.txt", "fit.png", ["calibrate", "runs.toml", "-o", "."]),
    ],
)
def test_not_even_force_replaces_a_file_that_was_read(jostle_, files, original, name, arguments):
    Path("runs.toml").write_text(RUNS.format("fit.png"))
    Path(name).write_bytes(Path(original).read_bytes())
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, _, errors = jostle_(*arguments, "--force")
    assert (code, f"{name} is the input" in errors) == (2, True)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    "arguments",
    [["measure", "a.txt", "--line", LINE, *LAYOUT], ["calibrate", "a.txt"], ["validate", "waves"]],
)
def test_the_metrics_of_a_comparison_are_kept(jostle_, files, arguments):
    Path("metrics.json").write_text('{"density_l1": [0.1]}')
    code, _, errors = jostle_(*arguments, "-o", ".", "--force")
    assert (code, "metrics.json belongs to a comparison" in errors) == (2, True)


def test_a_cp1252_console_gets_every_help_and_any_name(jostle_, files, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", console)
        for command in typer.main.get_command(app).commands:
            assert jostle_(command, "--help")[0] == 0
        assert jostle_("export", "a.txt", "-o", "ε ü 門.csv", *LAYOUT)[0] == 0
    printed = " ".join(console.buffer.getvalue().decode("cp1252").split())
    assert "0 to N - 1" in printed
    assert r"Wrote epsilon ü \u9580.csv" in printed
