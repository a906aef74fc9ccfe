"""A scenario's names stay text, wherever they end up."""

import contextlib
import csv
import json
import sqlite3
import warnings
from pathlib import Path
from xml.etree import ElementTree

import matplotlib as mpl
import pytest
from builders import building, rectangle

import jostle
from jostle import plots
from jostle.plots.drawing import fonts

AWKWARD = "=$\\oops$ <b>&'\"); DROP TABLE x;--"


@pytest.fixture(scope="module")
def runs():
    groups = [
        {"name": f"{mark}{AWKWARD}", "region": rectangle(0, low, 2, low + 1), "count": 4}
        for low, mark in enumerate(["", "_"])
    ]
    places = {
        "lines": [{"name": AWKWARD, "points": [(3, 2), (3, 0)]}],
        "areas": [{"name": AWKWARD, "region": rectangle(2, 0, 4, 2)}],
    }
    case = building([(0, 0, 6, 2)], groups, [(5.5, 0, 6, 2)], 8, 0.25, name=AWKWARD, **places)
    case = case.with_changes({"exit.0.name": AWKWARD})
    return jostle.particles.simulate(case), jostle.continuum.simulate(case)


@pytest.mark.filterwarnings("error:constrained_layout")
def test_figures_print_them_letter_for_letter(runs, tmp_path):
    measured, comparison = [jostle.measure(run) for run in runs], jostle.bridge.compare(*runs)
    figures = [plots.plot_result(run, field="phases") for run in runs]
    figures += [plots.plot_comparison(comparison, field="phases"), plots.plot_errors(comparison)]
    figures += [plots.plot_counts(measured), plots.plot_fundamental_diagram(measured)]
    for figure in figures:
        with mpl.rc_context({"svg.fonttype": "none"}):
            figure.savefig(tmp_path / "figure.svg")
        assert AWKWARD in "".join(ElementTree.parse(tmp_path / "figure.svg").getroot().itertext())


def test_a_legend_keeps_a_name_that_starts_with_an_underscore(runs):
    figure = plots.plot_errors(jostle.bridge.compare(*runs))
    legends = filter(None, [*figure.legends, *(axes.get_legend() for axes in figure.axes)])
    assert any("_=" in text.get_text() for legend in legends for text in legend.get_texts())


def test_files_keep_them_as_text_or_leave_them_out(runs, jostle_):
    runs[0].save("run.nc")
    assert jostle.load_result("run.nc")["exited"]["exit"].values.tolist() == [AWKWARD]
    for name in ("run.sqlite", "run.csv", "run.pvd"):
        assert jostle_("export", "run.nc", "-o", name)[0] == 0
    code, out, _ = jostle_("measure", "run.nc", "--line", AWKWARD, "-o", "measured")
    assert (code, json.loads(out)["line"], json.loads(out)["crossings"]) == (0, AWKWARD, 8)

    with contextlib.closing(sqlite3.connect("run.sqlite")) as database:
        assert database.execute("SELECT count(DISTINCT id) FROM trajectory_data").fetchone() == (8,)
    for table in ("run.csv", "measured/run-series.csv"):
        assert not any(
            cell.startswith("=") for row in csv.reader(Path(table).read_text().splitlines()) for cell in row
        )
    frame = ElementTree.parse(ElementTree.parse("run.pvd").find(".//DataSet").get("file"))
    assert any(AWKWARD in array.get("Name") for array in frame.iter("DataArray"))


def test_letters_that_the_usual_font_lacks_come_from_another_or_get_one_warning(tmp_path, monkeypatch):
    # STIX comes with Matplotlib, and has these script capitals.
    stix = str(Path(mpl.get_data_path(), "fonts/ttf/STIXGeneral.ttf"))
    monkeypatch.setattr(fonts, "_installed", lambda: [stix])
    fonts._warn_of_boxes.cache_clear()

    def warnings_of(name):
        case = building([(0, 0, 6, 2)], [{"name": name, "count": 4}], [(5.5, 0, 6, 2)], 8, name=name)
        with warnings.catch_warnings(record=True, action="always") as caught:
            for suffix in ("png", "pdf"):
                plots.plot_scenario(case).savefig(tmp_path / f"plan.{suffix}")
        return [str(each.message) for each in caught]

    assert warnings_of("\U0001d49c\U0001d49e") == []
    (message,) = warnings_of("北门的学生")
    assert "install a font" in message
