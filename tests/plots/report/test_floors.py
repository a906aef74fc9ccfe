"""The report of a building: on paper, on a phone, and with its places named."""

import re
import shutil
import subprocess
import unicodedata
from xml.etree import ElementTree

import numpy as np
import pytest
from builders import room_with_door, two_storeys
from matplotlib.transforms import Bbox

import jostle
from jostle.plots.drawing.wording import percent
from jostle.plots.report.html import write_page
from jostle.plots.report.summary import summarise


@pytest.fixture(scope="module")
def comparison():
    scenario = two_storeys([{"name": "class", "count": 8}], 24).with_changes({"time.save_every": 4})
    return jostle.bridge.compare(jostle.particles.simulate(scenario), jostle.continuum.simulate(scenario))


@pytest.fixture(scope="module")
def report(comparison, tmp_path_factory):
    path = tmp_path_factory.mktemp("building") / "report.html"
    jostle.write_report(comparison, path)
    return path


def printed(page, folder):
    """For each sheet of A4: its lines of text and its images, each as (words, left, top, right)."""
    if not shutil.which("pdftohtml"):
        pytest.skip("needs Poppler's pdftohtml on the PATH")
    page.pdf(path=folder / "report.pdf", format="A4")
    subprocess.run(["pdftohtml", "-xml", "-q", "report.pdf"], cwd=folder, check=True)

    def part(element):
        words = "<image>" if element.tag == "image" else "".join(element.itertext())
        left, top, width = (int(element.get(key)) for key in ("left", "top", "width"))
        return unicodedata.normalize("NFKC", words).strip(), left, top, left + width

    sheets = ElementTree.parse(folder / "report.xml").iter("page")
    return [[part(each) for each in sheet if each.tag in ("text", "image")] for sheet in sheets]


def squeezed(text):
    return re.sub(r"\s", "", unicodedata.normalize("NFKC", text))


def test_paper_has_the_time_each_title_above_its_picture_the_last_column_and_the_scenario(
    opened, report, tmp_path
):
    page = opened(report)
    page.locator("#time").fill("2")
    titles = page.locator("figure:visible").evaluate_all("all => all.map(titleOf)")
    assert (
        sum(title.endswith(", t = 8 s") for title in titles)
        >= page.locator("canvas:visible").count() - 1
        == 9
    )
    sheets = printed(page, tmp_path)

    # A picture is an image, or is drawn in lines and so has the label of its x axis.
    pictures = ("<image>", "x (m)", "desired velocity along x (m/s)")
    parts = [(number, *part) for number, sheet in enumerate(sheets) for part in sheet]
    for title in titles:
        first = next(
            k
            for k in range(len(parts))
            if squeezed("".join(p[1] for p in parts[k : k + 4])).startswith(squeezed(title))
        )
        number, _, left, top, right = parts.pop(first)
        below = [
            p for p in sheets[number] if p[0] in pictures and p[2] > top and p[1] < right + 60 and p[3] > left
        ]
        assert below, title
    for heading in page.locator("h2, h3").all_text_contents():
        sheet, top = next((sheet, part[2]) for sheet in sheets for part in sheet if part[0] == heading)
        below = [part[0] for part in sheet if part[2] > top]
        assert "<image>" in below or len(below) > 2, heading

    text = squeezed("".join(part[0] for sheet in sheets for part in sheet))
    for row in page.locator("table tr:has(td)").all_text_contents():
        assert squeezed(row) in text
    assert squeezed(page.text_content("#scenario")) in text
    assert squeezed(page.text_content("#command")) in text


def test_paper_has_every_digit_of_a_table_of_forty_columns(opened, tmp_path):
    columns = {f"a_heading_without_spaces_{k}": [f"0.0076{k:02}"] for k in range(40)}
    study = {
        "name": "wide",
        "title": "",
        "claim": "",
        "method": "",
        "remarks": [],
        "checks": [],
        "figures": {},
    }
    study |= {"passed": True, "misses": 0, "tables": {"Numbers": columns}}
    write_page("validation.html", tmp_path / "wide.html", False, studies=[study], full=False)
    (sheet,) = printed(opened(tmp_path / "wide.html", is_player=False), tmp_path)
    assert {cell for (cell,) in columns.values()} <= {word for part in sheet for word in part[0].split()}


def test_a_phone_shows_the_flows_and_the_whole_readout(opened, report):
    page = opened(report)
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("document.querySelector('canvas').width < 360")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    edges = page.locator("img, #verdicts td, #values td").evaluate_all(
        "all => all.map(each => each.getBoundingClientRect().right)"
    )
    assert 300 < max(edges) <= 360
    point_at(page, 3, 2)
    assert page.text_content("#readout").count("continuum") == 2
    assert page.evaluate("readout.scrollHeight <= readout.clientHeight && readout.scrollWidth <= 360")


def point_at(page, x, y):
    """On the first map of the density, in the coordinates of the plane on which the storeys lie."""
    canvas = page.locator(".view canvas").first
    place = (
        "(canvas, [x, y]) => { const box = layout(panels.find(p => p.canvas === canvas), canvas.clientWidth);"
    )
    canvas.hover(position=canvas.evaluate(place + " return { x: box.across(x), y: box.down(y) }; }", [x, y]))


def test_maps_name_the_places_and_read_in_a_storeys_own_coordinates(opened, report, comparison):
    page = opened(report)
    page.evaluate("texts.length = 0; draw(panels[1], panels[1].canvas, 360, 1, true)")
    texts = page.evaluate("texts")
    assert {"door", "stair", "class", "ground", "first"} <= {*texts}
    assert texts.count("0") >= 4  # both storeys' origins, the other axis and the colour bar
    page.locator("#time").fill("0")
    offset = comparison.continuum.scenario.domain.storeys[1].offset
    point_at(page, *np.add(offset, (3.1, 2.1)))
    storey, x, y, _, theirs, _ = re.findall(r"^\w+|-?\d[\d.]*(?:e-?\d+)?", page.text_content("#readout"))
    assert (storey, float(x), float(y)) == ("first", pytest.approx(3.1, abs=0.1), pytest.approx(2.1, abs=0.1))
    there = {"x": float(x) + offset[0], "y": float(y) + offset[1]}
    expected = float(comparison.continuum_fields["density"][0].sel(there, method="nearest"))
    assert float(theirs) == pytest.approx(expected, abs=0.002)
    assert expected > 0.1


def test_an_exits_flow_is_on_the_page_and_in_the_metrics(comparison, report):
    flows = comparison.metrics()["values"]["flow.door"]
    for run in (comparison.particles, comparison.continuum):
        assert flows[run.solver] == pytest.approx(jostle.measure(run).exits["door"]["flow_10_90"])
        assert f"<td>{flows[run.solver]:.3g}/s</td>" in report.read_text(encoding="utf-8")


def test_a_line_keeps_its_key_beside_an_exit_of_the_same_name():
    run = jostle.particles.simulate(
        room_with_door(8, end=12, save_every=6).with_changes({"exit.0.name": "door"})
    )
    values, measured = jostle.bridge.compare(run, run).metrics()["values"], jostle.measure(run)
    assert values["flow.door"]["first"] == pytest.approx(measured.flow_10_90)
    assert values["exit_flow.door"]["first"] == pytest.approx(measured.exits["door"]["flow_10_90"])


def test_the_summary_gives_the_verdicts_distance_and_names_its_other_scale(comparison):
    text = summarise(comparison).paragraphs[1]
    assert f"at most {percent(comparison.metrics()['distance']['density'])} apart" in text
    assert ("scale of the verdicts" in text, "inside at each time" in text) == (True, True)


def test_figures_name_the_places_and_keep_storeys_names_off_the_floor(comparison):
    figure = jostle.plots.plot_comparison(comparison)
    figure.draw_without_rendering()
    axes, storeys = figure.axes[0], comparison.continuum.scenario.domain.storeys
    shown = {text.get_text(): text.get_window_extent() for text in axes.texts if text.get_visible()}
    assert {"door", "stair", "class"} <= {*shown}
    floors = [Bbox.from_extents(slot.box).transformed(axes.transData) for slot in storeys]
    assert [shown[slot.name].count_overlaps(floors) for slot in storeys] == [0, 0]
