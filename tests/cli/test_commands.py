import json
import subprocess
import sys

import pytest
import xarray as xr

import jostle
from jostle.continuum.implicit import newton
from jostle.continuum.terms import walking
from jostle.execution import recording

SMALL = ["--set", "particles.count=100", "--set", "continuum.cells=[64]", "--set", "time.save_every=0.5"]


def test_compare_writes_its_four_files_and_replaces_them_only_with_force(jostle_, tmp_path):
    code, out, _ = jostle_("compare", "ring", *SMALL)
    folder = tmp_path / "ring-comparison"
    assert (code, out.startswith("Particles and continuum agree")) == (0, True)
    assert {path.name for path in folder.iterdir()} == {
        "report.html",
        "metrics.json",
        "continuum.nc",
        "particles.nc",
    }
    metrics = json.loads((folder / "metrics.json").read_text())
    assert (len(metrics["density_l1"]), metrics["phases_found"]) == (3, [1, 1, 1])
    code, _, errors = jostle_("compare", "ring", *SMALL)
    assert (code, "--force" in errors) == (2, True)
    assert jostle_("compare", "ring", *SMALL, "--set", "particles.radius=1e-4", "--force")[0] == 2
    assert len(list(folder.iterdir())) == 4


def test_compare_takes_two_stored_results_in_either_order(jostle_, tmp_path):
    jostle_("run", "ring", *SMALL, "-o", "fields.nc", "--set", "model.epsilon=0.3")
    jostle_("run", "ring", *SMALL, "-o", "cars.nc", "--solver", "particles")
    stored = {path: path.read_bytes() for path in tmp_path.iterdir()}
    code, out, _ = jostle_("compare", "fields.nc", "cars.nc", "--tolerance", "0.05")
    assert (code, "different scenarios: see model.epsilon" in out) == (0, True)
    metrics = json.loads((tmp_path / "fields-comparison/metrics.json").read_text())
    assert (metrics["verdict"]["density"], metrics["tolerance"]) == ("differ", 0.05)
    assert {path: path.read_bytes() for path in stored} == stored
    for arguments, cause in (
        (["cars.nc"], "the other solver's"),
        (["cars.nc", "fields.nc", *SMALL], "--set is for a scenario"),
        (["ring", "--tolerance", "10"], "0.1 for 10%"),
        (["ring", "--seeds", "0"], "seeds = 0"),
    ):
        code, _, errors = jostle_("compare", *arguments)
        assert (code, cause in errors) == (2, True), errors


def test_an_example_can_be_printed_run_and_plotted(jostle_, tmp_path):
    assert "corridor-pillar" in jostle_("examples")[1]
    (tmp_path / "mine.toml").write_text(jostle_("examples", "ring")[1], encoding="utf-8")
    overrides = ["--set", "particles.force=paper", "--set", "group.0.velocity=[max(0.2, 0.4*sin(2*pi*x))]"]
    assert jostle_("run", "mine.toml", "--solver", "particles", "-o", "out/a.nc", *SMALL, *overrides)[0] == 0
    saved = jostle.load_result(tmp_path / "out/a.nc")
    assert (saved.scenario.particles.force, saved["desired_velocity"].min()) == ("paper", 0.2)
    assert jostle_("plot", "out/a.nc", "-o", "a.pdf")[0] == 0
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert b"/Type3" not in (tmp_path / "a.pdf").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "colision"], "did you mean 'collision'"),
        (["run", "ring", "--set", "model.epsilon"], "write KEY=VALUE"),
        (["run", "ring", "--set", "model.epsilon=big"], "ring: model.epsilon = 'big': give a number"),
        (["run", "ring", "--set", "continuum.dt=1"], "ring: continuum.dt = 1.0: it breaks the CFL"),
        (["run", "ring", "-o", "."], "is a directory"),
        (["compare", "ring", "--width", "-1"], "width = -1"),
        (["plot", "missing.nc"], "no such file"),
        (["validate", "wave"], "did you mean 'waves'"),
        (["examples", "rng"], "did you mean 'ring'"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(jostle_, tmp_path, arguments, message):
    code, _, errors = jostle_(*arguments)
    assert (code, list(tmp_path.iterdir())) == (2, [])
    assert message in errors


def test_not_even_force_replaces_the_input(jostle_, tmp_path):
    text = jostle_("examples", "ring")[1]
    (tmp_path / "a.txt").write_text(text, encoding="utf-8")
    for command in ("run", "export"):
        assert "is the input" in jostle_(command, "a.txt", "-o", "./a.txt", "--force")[2]
    assert (tmp_path / "a.txt").read_text(encoding="utf-8") == text


def test_a_failed_run_exits_1_and_keeps_its_frames(jostle_, tmp_path, monkeypatch):
    monkeypatch.setattr(newton, "MAX_ITERATIONS", 1)
    code, _, errors = jostle_("run", "collision", "-o", "run.nc")
    assert (code, "stopped at t = 0" in errors) == (1, True)
    assert jostle.load_result(tmp_path / "run.nc").status == "failed"


def test_validate_exits_1_when_a_solver_is_made_wrong(jostle_, tmp_path, monkeypatch):
    assert jostle_("validate", "projection", "--jobs", "1")[0] == 0
    assert (tmp_path / "validation/figures/projection-velocity.pdf").exists()
    correct = walking.muscl_upwind_flux
    monkeypatch.setattr(
        walking,
        "muscl_upwind_flux",
        lambda spans, rho, rates, *rest: correct(spans, rho, 0.95 * rates, *rest),
    )
    code, out, _ = jostle_("validate", "projection", "--jobs", "1", "--force")
    assert (code, out.startswith("FAIL  projection")) == (1, True)
    assert json.loads((tmp_path / "validation/metrics.json").read_text())["passed"] is False
    assert "1 of 1 studies failed" in (tmp_path / "validation/report.html").read_text(encoding="utf-8")


def test_help_imports_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "jostle", "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "compare" in done.stdout
    assert not imported & {"numpy", "numba", "scipy", "matplotlib", "xarray", "pydantic", "shapely"}


def test_a_second_process_compiles_nothing(tmp_path):
    command = [sys.executable, "-m", "jostle", "run", "corridor-pillar", "--set", "time.end=0.02", "--force"]
    for solver in ("continuum", "particles"):
        for _ in range(2):
            done = subprocess.run(
                [*command, "--solver", solver], cwd=tmp_path, capture_output=True, text=True
            )
        assert (done.returncode, done.stderr) == (0, "")


def test_tracks_are_exported_measured_and_calibrated_on(jostle_, tmp_path, room_runs):
    room_runs[0].save(tmp_path / "run.nc")
    assert jostle_("export", "run.nc", "-o", "run.csv")[0] == 0
    places = [
        "--line",
        "LINESTRING (-0.5 0.1, 0.5 0.1)",
        "--area",
        "POLYGON ((-1 -2, 1 -2, 1 0, -1 0, -1 -2))",
    ]
    code, out, _ = jostle_("measure", "run.nc", "run.csv", *places, "-o", "measured")
    assert (code, [found["crossings"] for found in json.loads(out)]) == (0, [30, 30])
    written = {path.name for path in (tmp_path / "measured").iterdir()}
    assert {"counts.png", "fundamental-diagram.png", "run-1-peak-density.png", "metrics.json"} <= written
    assert jostle_("calibrate", "run.csv", *places, "--jobs", "1")[0] == 0
    assert "[model]" in (tmp_path / "calibration" / "model.toml").read_text()
    code, _, errors = jostle_("measure", "run.csv")
    assert (code, "--line" in errors) == (2, True)


@pytest.mark.parametrize("solver", ["continuum", "particles"])
@pytest.mark.parametrize("name", ["corridor-pillar", "ring", "evacuation"])
def test_a_run_written_frame_by_frame_is_the_one_held_in_memory(jostle_, tmp_path, monkeypatch, name, solver):
    changes = {"time.end": 1.5, "time.save_every": 0.25, "particles.count": 220}
    changes["continuum.cell_size"] = 0.5 if name == "evacuation" else 1 / 32
    monkeypatch.setattr(recording, "_MOST_BYTES_HELD", 6000)
    settings = [f"--set={key}={value}" for key, value in changes.items()]
    assert jostle_("run", name, "--solver", solver, "-o", "a.nc", *settings)[0] == 0
    written = jostle.load_result(tmp_path / "a.nc")
    written.save(tmp_path / "again.nc")
    held = getattr(jostle, solver).simulate(jostle.load_scenario(name, changes))
    for result in (written, jostle.load_result(tmp_path / "again.nc")):
        xr.testing.assert_equal(result.dataset, held.dataset)
        assert (result.status, result.scenario) == (held.status, held.scenario)


def test_sweep_takes_lists_and_ranges_and_exits_1_if_a_case_fails(jostle_, tmp_path):
    varied = ["--vary", "model.epsilon=1e-3:0.1:3:log", "--vary", "group.0.density=0.5,2", "--jobs", "1"]
    code, out, errors = jostle_("sweep", "ring", *varied, *SMALL)
    assert (code, out.startswith("3 of 6"), "below rho_max" in errors) == (1, True, True)
    assert xr.load_dataset(tmp_path / "ring-sweep/sweep.nc")["model.epsilon"].values.tolist() == [
        1e-3,
        0.01,
        0.1,
    ]
    assert jostle_("sweep", "ring", "--vary", "model.epsilon=1:2")[0] == 2


def test_a_run_that_ends_with_people_inside_says_how_many(jostle_):
    assert (
        "; 220 still inside"
        in jostle_("run", "evacuation", "--solver", "particles", "--set", "time.end=1")[1]
    )
