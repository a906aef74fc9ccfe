import shutil

import pytest

import jostle
from jostle.plots.summary import summarise

AWKWARD = "<b>$\\oops$</b> & co"
BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)


@pytest.fixture(scope="module")
def report(collision_runs, tmp_path_factory):
    scenario = collision_runs[0].scenario.with_changes(
        {"name": AWKWARD, "description": AWKWARD, "group.0.name": AWKWARD}
    )
    comparison = jostle.bridge.compare(
        jostle.particles.simulate(scenario), jostle.continuum.simulate(scenario)
    )
    path = tmp_path_factory.mktemp("report") / "report.html"
    jostle.write_report(comparison, path)
    return path


def test_users_text_stays_text(report):
    page = report.read_text(encoding="utf-8")
    assert "<b>" not in page
    assert "&lt;b&gt;$\\oops$&lt;/b&gt; &amp; co" in page


@pytest.mark.skipif(not BROWSER, reason="needs Chromium on the PATH")
def test_the_slider_changes_every_picture_in_a_browser(report):
    from playwright.sync_api import expect, sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=BROWSER).new_page()
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(report.as_uri())

        def shown():
            return page.locator(".film img:visible").evaluate_all(
                "all => all.map(i => [i.alt, i.src, i.naturalWidth])"
            )

        last = shown()
        page.locator("#time").press("ArrowLeft")
        expect(page.locator("#clock")).to_have_text("t = 0.25")
        assert len(last) == 4
        for (alt, picture, width), (_, before, _) in zip(shown(), last, strict=True):
            assert (alt.endswith("t = 0.25"), picture != before, width > 500) == (True, True, True)
        page.select_option("#view", "Flux")
        assert shown()[0][0] == "Flux at t = 0.25"
        page.click("#play")
        expect(page.locator("#clock")).not_to_have_text("t = 0.25")
        assert (errors, [url for url in requests if not url.startswith("data:")]) == ([], [report.as_uri()])


def test_the_summary_says_when_one_fluid_is_enough(ring_runs):
    summary = summarise(jostle.bridge.compare(*ring_runs))
    assert summary.agrees
    assert "one fluid is enough" in summary.paragraphs[-1]


def test_the_summary_blames_the_papers_force_for_a_jam(collision_runs):
    walkers, fields = collision_runs
    jammed = jostle.particles.simulate(
        walkers.scenario.with_changes({"particles.force": "paper", "particles.radius": 0.057})
    )
    summary = summarise(jostle.bridge.compare(jammed, fields))
    assert "disagree" in summary.headline
    assert "the paper force at a radius of only 3 spacings" in summary.paragraphs[1]
    assert "one fluid is not enough" in summary.paragraphs[-1]
