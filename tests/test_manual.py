"""The code in the manual, the gallery and the notebooks runs as printed, and the site checks its links."""

import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import typer.main
from builders import marching
from interface import offered
from PIL import Image

import jostle
from jostle.cli import main
from jostle.cli.commands import app
from jostle.support import limits

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def in_an_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_a_script_of_the_gallery_prints_its_findings_and_draws_its_picture(script, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script.name, "576"])
    runpy.run_path(script, run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d\.\d", printed)
    assert "nan" not in printed
    assert np.asarray(Image.open(f"{script.stem}.png").convert("L")).std() > 10
    picture, gallery = f"pictures/gallery/{script.stem}.png", (ROOT / "docs/gallery.md").read_text("utf-8")
    assert f"]({picture})\n\n[examples/{script.name}](../examples/{script.name})\n" in gallery
    assert (ROOT / "docs" / picture).stat().st_size < 100_000


def code_cells(notebook):
    cells = json.loads((ROOT / "docs/notebooks" / notebook).read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def names_after(notebook):
    """In this process, which has the kernels loaded already."""
    names = {}
    for cell in code_cells(notebook):
        exec("".join(cell["source"]), names)
    return names


@pytest.mark.parametrize("notebook", sorted(path.name for path in ROOT.glob("docs/notebooks/*.ipynb")))
def test_a_notebook_is_stored_as_run_in_order_with_figures_and_no_warning(notebook):
    cells = code_cells(notebook)
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert any("image/png" in output.get("data", ()) for output in outputs)
    # A warning or a traceback would show the paths of whoever ran it.
    assert all("data" in output or output.get("name") == "stdout" for output in outputs)


def test_the_notebook_with_a_term_finds_the_rate_of_the_theory():
    names = names_after("own-term.ipynb")
    assert names["effect"] > 10 * names["disagreement"]
    assert 1.8 < names["ladder"].rate("density_l1", "radius").value < 2.3


def test_the_notebook_that_learns_predicts_the_flow_of_another_door():
    true, learnt = names_after("learn-phi.ipynb")["flows"].values()
    assert learnt == pytest.approx(true, rel=0.1)


def test_the_notebook_on_a_building_finds_that_the_stair_limits_it():
    names = names_after("evacuate.ipynb")
    assert names["stair"]["flow_10_90"] == pytest.approx(1.01 * (1.1 - 0.3), rel=0.03)
    narrow, wide = (done.table["evacuation_time"] for done in names["sweeps"].values())
    assert narrow.min() - wide.max() > np.ptp(narrow) + np.ptp(wide)


def test_the_readme_writes_a_report_in_which_the_collision_agrees():
    names = {}
    exec(blocks("README.md", "python")[0], names)
    assert names["comparison"].phase_density_l1.max() < 0.07
    assert "agree" in Path("report.html").read_text(encoding="utf-8")


def test_the_python_page_runs_from_top_to_bottom():
    names = {}
    exec("\n".join(blocks("docs/python.md", "python")), names)
    assert len(names["restarted"].groups[0].positions) == 30


@pytest.mark.parametrize("page", ["model", "numerics", "mean-field", "terms"])
def test_the_code_on_a_page_about_the_model_ends_in_a_completed_run_or_an_order(page):
    names = {}
    exec("\n".join(blocks(f"docs/{page}.md", "python")), names)
    assert (
        names["errors"].order("l1").value > 1.8
        if page == "numerics"
        else names["fields"].status == "completed"
    )


def test_the_sweeps_page_runs():
    names = {}
    exec(blocks("docs/sweeps.md", "python")[0], names)
    assert names["done"].table["thinnest"].is_monotonic_decreasing


def test_the_tutorial_leads_from_its_floor_plan_to_both_evacuation_times(monkeypatch, capsys):
    for name, language in (("plan.wkt", "text"), ("office.toml", "toml")):
        shutil.copy(ROOT / "examples/office" / name, name)
        assert blocks("docs/tutorial.md", language) == [Path(name).read_text()]
    for command in "".join(blocks("docs/tutorial.md", "sh")).splitlines():
        monkeypatch.setattr(sys, "argv", shlex.split(command.replace("--seeds 10", "--seeds 2 --jobs 1")))
        with pytest.raises(SystemExit, match=r"^0$"):
            main()
    assert re.search(r"[\d.]+ s as particles, [\d.]+ s as a continuum", capsys.readouterr().out)


def test_the_building_tutorial_leads_from_its_plans_to_a_percentile(jostle_):
    page = "docs/building-tutorial.md"
    texts = blocks(page, "text") + blocks(page, "toml")
    for name, text in zip(("ground.wkt", "first.wkt", "college.toml"), texts, strict=True):
        assert Path(shutil.copy(ROOT / "examples/college" / name, name)).read_text() == text
    for command in commands(page):
        code, output, _ = jostle_(*" ".join(command).replace("--seeds 100", "--seeds 2 --jobs 1").split())
        assert code == 0
    assert re.search(r"evacuation_time: median \d.*95th percentile \d", output)


def commands(page):
    return [
        shlex.split(line)[1:]
        for line in "".join(blocks(page, "sh")).splitlines()
        if line.startswith("jostle ")
    ]


def test_the_commands_of_the_reference_pages_run(jostle_):
    tracks = marching(1, 1.2)
    rows = np.column_stack([tracks.person, tracks.frame, 100 * (tracks.position - [1, 0])])
    np.savetxt("b120_combined.txt", rows, "%d %d %.1f %.1f")
    (sweep,), (measure, _) = commands("docs/sweeps.md"), commands("docs/calibration.md")
    for command in (
        [*sweep, "--set=continuum.cells=[48, 16]", "--jobs=1"],
        measure,
        *commands("docs/interruptions.md"),
    ):
        assert jostle_(*command)[0] == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_every_command_in_the_manual_has_options_and_studies_that_exist(page):
    text, known = page.read_text(encoding="utf-8"), typer.main.get_command(app).commands
    quoted = [shlex.split(found) for found in re.findall(r"`jostle ([a-z]+ [^`]+)`", text)]
    for name, *arguments in commands(page) + quoted:
        studies = known[name].make_context(name, arguments).params.get("studies")
        assert set(studies or ()) <= set(jostle.validation.studies())


def test_every_command_flag_key_and_limit_is_in_the_manual():
    def words(page):
        return set(re.findall(r"[\w,-]*\w", (ROOT / page).read_text(encoding="utf-8")))

    flags = {line.split()[-1] for line in offered() if line.startswith("$")}
    assert flags - words("docs/command-line.md") == set()
    tables = [
        getattr(jostle, name)
        for name in jostle.scenario.__all__
        if name in jostle.__all__ and name[0].isupper()
    ]
    keys = {field.alias or key for table in tables for key, field in table.model_fields.items()}
    assert keys - words("docs/scenarios.md") == set()
    assert {f"{size:,}" for name, size in vars(limits).items() if name.startswith("MAX_")} <= words(
        "docs/limits.md"
    )


def test_the_citation_names_this_version_and_the_paper():
    citation = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\nversion: {jostle.__version__}\n" in citation
    assert "arXiv:2401.08630" in citation


def test_the_site_fails_on_each_broken_link_and_formula_and_on_no_sound_one(tmp_path):
    pytest.importorskip("myst_nb")
    sound = "[a](page.md#the-limit-ε--0) [b](#home) [c](../script.py) $\\rho_k$"
    broken = (
        "[a](no-page.md) [b](page.md#no-heading) [c](#nor-here) [d](../no-script.py) ![e](no-picture.png)"
    )
    Path("docs").mkdir()
    Path("script.py").touch()
    Path("docs/page.md").write_text("# Page\n## The limit ε = 0", "utf-8")
    Path("docs/unlisted.md").write_text("# Unlisted")
    Path("docs/index.md").write_text(
        f"# Home\n{sound} {broken} $\\nocommand$\n## Part\n- [Page](page.md)", "utf-8"
    )
    command = [sys.executable, "-m", "sphinx", "-qEW", "-c", ROOT / "docs", "docs", "site"]
    built = subprocess.run(command, capture_output=True, text=True)
    faults = ["no-page", "no-heading", "nor-here", "no-script", "no-picture", "nocommand", "unlisted"]
    assert (built.returncode, built.stderr.count("WARNING")) == (1, len(faults))
    assert [fault for fault in faults if fault not in built.stderr] == []
    assert "<msub>" in Path("site/index.html").read_text(encoding="utf-8")
    assert len(list(Path("site").rglob("script.py"))) == 1


def test_every_link_in_the_readme_leads_to_a_page_and_a_heading():
    # The site's build checks those of the other pages.
    page = ROOT / "README.md"
    for name, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.is_file()
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_every_name_in_the_table_from_the_paper_to_the_code_is_in_its_file():
    rows = re.findall(
        r"\| ([^|]*) \| `(\S+\.py)` \|\n", (ROOT / "docs/numerics.md").read_text(encoding="utf-8")
    )
    assert len(rows) > 20
    for names, file in rows:
        words = set(re.findall(r"\w+", (ROOT / "jostle" / file).read_text(encoding="utf-8")))
        assert set(re.findall(r"(\w+)`", names)) <= words, file
