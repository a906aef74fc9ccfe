import html
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import jostle
from jostle.plots.report.quantised_frames import block_means
from jostle.plots.report.summary import summarise

AWKWARD = "<b>$\\oops$</b> & co's </script>"


@pytest.fixture(scope="module")
def comparison(collision_runs):
    scenario = collision_runs[0].scenario.with_changes(
        {"name": AWKWARD, "description": AWKWARD, "group.0.name": AWKWARD}
    )
    return jostle.bridge.compare(jostle.particles.simulate(scenario), jostle.continuum.simulate(scenario))


@pytest.fixture(scope="module")
def report(comparison, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    jostle.write_report(comparison, path)
    return path


@pytest.fixture
def page(opened, report):
    return opened(report)


def block(path, name):
    markup = re.search(
        rf'<pre id="{name}".*?>(.*?)</pre>', Path(path).read_text(encoding="utf-8"), re.DOTALL
    )[1]
    return html.unescape(re.sub("<.*?>", "", markup))


def pictures(page):
    return page.locator("canvas:visible").evaluate_all("all => all.map(each => each.toDataURL())")


def test_users_text_stays_text(report):
    page = report.read_text(encoding="utf-8")
    assert ("<b>" in page, page.count("</script>")) == (False, 2)
    assert "&lt;b&gt;$\\oops$&lt;/b&gt; &amp; co" in page


def test_the_slider_changes_the_pictures_and_the_menu_the_view(page):
    last = pictures(page)
    page.locator("#time").press("ArrowLeft")
    assert page.text_content("#clock") == page.get_attribute("#time", "aria-valuetext") == "t = 0.25"
    assert page.locator("canvas:visible").first.get_attribute("aria-label") == "density, particles, t = 0.25"
    # The marginal over w alone never changes.
    assert sum(now != before for now, before in zip(pictures(page), last, strict=True)) >= len(last) - 1 == 14
    page.select_option("#view", "Each group")
    assert page.locator(".view figcaption:visible").first.text_content() == f"{AWKWARD}: particles"


def test_playing_goes_round_the_frames_until_it_is_paused(page):
    page.clock.install()
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 60)
    page.click("#play")
    times = [page.text_content("#clock")]
    page.clock.run_for(1700)
    times.append(page.text_content("#clock"))
    page.get_by_role("button", name="Pause").click()
    page.clock.run_for(1700)
    assert [*times, page.text_content("#clock")] == ["t = 0", "t = 0.25", "t = 0.25"]


def test_the_readout_gives_the_fields_under_the_pointer(page, comparison):
    canvas, sides = (
        page.locator("canvas:visible").first,
        (comparison.particle_fields, comparison.continuum_fields),
    )
    for across, down in ((118, 40), (275, 140)):
        canvas.hover(position={"x": across, "y": down})
        numbers = re.findall(r"-?\d[\d.]*(?:e-?\d+)?", page.text_content("#readout").replace("−", "-"))
        x, y, *values = map(float, numbers)
        ours, theirs = (float(side["density"][-1].sel(x=x, y=y, method="nearest")) for side in sides)
        assert 0.1 < theirs < 0.85
        assert values == pytest.approx([ours, theirs, ours - theirs], abs=0.0015)
    page.mouse.move(0, 0)
    assert page.text_content("#readout").startswith("Point at")


def test_a_picture_is_saved_with_its_title_and_time(page):
    page.locator("#time").press("ArrowLeft")
    with page.expect_download() as download:
        page.get_by_role("button", name="Save the picture: continuum").first.click()
    assert page.evaluate("texts.at(-1)") == f"{AWKWARD}: continuum, t = 0.25"
    assert download.value.suggested_filename.endswith("-continuum-t-0.25.png")
    with Image.open(download.value.path()) as picture:
        assert (picture.width > 1000, picture.getchannel("A").getextrema()) == (True, (255, 255))
        assert picture.convert("L").crop((0, 0, picture.width, 80)).getextrema()[0] < 50


def test_a_report_from_python_gives_a_command_and_a_scenario_that_repeat_it(ring_runs, jostle_):
    comparison = jostle.bridge.compare(*ring_runs, width=0.02, tolerance=0.07)
    jostle.write_report(comparison, "report.html")
    Path("scenario.toml").write_text(block("report.html", "scenario"), encoding="utf-8")
    assert jostle_(*shlex.split(block("report.html", "command"))[1:])[0] == 0
    metrics = json.loads(Path("comparison/metrics.json").read_text(encoding="utf-8"))
    assert metrics["tolerance"] == 0.07
    assert metrics["distance"] == pytest.approx(comparison.metrics()["distance"], rel=1e-4)


def test_a_folder_is_drawn_and_repeated_by_the_commands_on_its_page(ring_runs, jostle_):
    ring_runs[0].save("some walkers.nc")
    Path("ring.toml").write_text(ring_runs[1].scenario.to_toml(), encoding="utf-8")
    given = ["ring.toml", "some walkers.nc", "--set", "continuum.cells=[64]", "--width", "0.05"]
    assert jostle_("compare", *given, "-o", "my run")[0] == 0
    repeat, draw = (shlex.split(block("my run/report.html", name)) for name in ("command", "figure-command"))
    assert repeat == ["jostle", "compare", *given, "-o", "my run-again"]
    assert jostle_(*draw[1:])[0] == 0
    assert Path("figure.pdf").read_bytes().startswith(b"%PDF")

    assert jostle_("plot", "my run", "--time", "0.5", "--field", "flux")[0] == 0
    comparison = jostle.bridge.compare(ring_runs[0], jostle.load_result("my run/continuum.nc"), width=0.05)
    jostle.plots.plot_comparison(comparison, time=0.5, field="flux").savefig("expected.png")
    assert Path("my run/flux.png").read_bytes() == Path("expected.png").read_bytes()
    Path("some walkers.nc").unlink()
    code, _, errors = jostle_("plot", "my run")
    assert (code, "some walkers.nc is missing" in errors) == (2, True)


def test_a_large_field_is_shown_as_the_means_of_blocks():
    field = np.arange(301.0) * np.ones((1, 200, 1))
    field[0, 0, 0] = np.nan
    assert block_means(field)[0, 0, [0, 1, -1]] == pytest.approx([2 / 3, 2.5, 300])


def test_the_summary_says_when_one_fluid_is_enough(ring_runs):
    summary = summarise(jostle.bridge.compare(*ring_runs))
    assert summary.verdict == "agree"
    assert "one fluid is enough" in summary.paragraphs[-1]


def test_the_summary_blames_the_papers_force_for_a_jam(collision_runs):
    walkers, fields = collision_runs
    narrow = walkers.scenario.with_changes({"particles.force": "paper", "particles.radius": 0.057})
    with pytest.warns(UserWarning, match="lock"):
        jammed = jostle.particles.simulate(narrow)
    summary = summarise(jostle.bridge.compare(jammed, fields))
    assert summary.verdict == "differ"
    assert "3 spacings feels single neighbours" in summary.headline
    assert "or use the symmetric force" in summary.headline
    assert "one fluid is not enough" in summary.paragraphs[-1]


@pytest.mark.parametrize("side", [0, 1])
def test_two_runs_of_one_solver_are_compared(room_runs, side, jostle_):
    run = room_runs[side]
    run.save("open.nc")
    getattr(jostle, run.solver).simulate(run.scenario.with_changes({"exit.0.capacity": 0.9})).save("slow.nc")
    code, out, _ = jostle_("compare", "open.nc", "slow.nc")
    assert (code, "differ in exit.0.capacity" in out.replace('"', "")) == (0, True)
    metrics = json.loads(Path("open-comparison/metrics.json").read_text(encoding="utf-8"))
    assert metrics["first_evacuation_time"] == run.evacuation_time < metrics["second_evacuation_time"]
    assert metrics["verdict"]["evacuation_time"] == "differ"
