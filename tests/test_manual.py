"""The code in the manual and in examples/ runs as printed."""

import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from jostle.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def in_an_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_an_example_prints_its_findings(script, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script.name, "576"])
    runpy.run_path(script, run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d\.\d", printed)
    assert "nan" not in printed


def test_the_readme_writes_a_report_in_which_the_collision_agrees():
    names = {}
    exec(blocks("README.md", "python")[0], names)
    assert names["comparison"].phase_density_l1.max() < 0.07
    assert "agree" in Path("report.html").read_text(encoding="utf-8")


def test_the_python_page_runs_from_top_to_bottom():
    names = {}
    exec("\n".join(blocks("docs/python.md", "python")), names)
    assert len(names["restarted"].groups[0].positions) == 30


def test_the_sweeps_page_runs():
    names = {}
    exec(blocks("docs/sweeps.md", "python")[0], names)
    assert names["done"].table["thinnest"].is_monotonic_decreasing


def test_the_tutorial_leads_from_its_floor_plan_to_both_evacuation_times(monkeypatch, capsys):
    for name, language in (("plan.wkt", "text"), ("office.toml", "toml")):
        shutil.copy(ROOT / "examples/office" / name, name)
        assert blocks("docs/tutorial.md", language) == [Path(name).read_text()]
    for command in "".join(blocks("docs/tutorial.md", "sh")).splitlines():
        monkeypatch.setattr(sys, "argv", shlex.split(command))
        with pytest.raises(SystemExit, match=r"^0$"):
            main()
    assert re.search(r"[\d.]+ s as particles, [\d.]+ s as a continuum", capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_every_link_leads_to_a_page_and_a_heading(page):
    for name, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.is_file()
        if heading:
            assert f"## {heading.replace('-', ' ')}\n" in target.read_text(encoding="utf-8").lower()
