import shutil

import pytest

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
# A canvas forgets its words, so `texts` keeps them.
NOTE_TEXTS = """
window.texts = [];
const { fillText } = CanvasRenderingContext2D.prototype;
CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
  texts.push(text);
  fillText.call(this, text, ...rest);
};
"""


@pytest.fixture(scope="module")
def browser():
    if not BROWSER:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER)


@pytest.fixture
def opened(browser):
    """Opens a report. Afterwards it must have raised no error, and asked for nothing but the report."""
    page, reports, requests, errors = browser.new_page(), [], [], []
    page.add_init_script(NOTE_TEXTS)
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))

    def open_report(path, is_player=True):
        reports.append(path.as_uri())
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]" if is_player else "body")
        return page

    yield open_report
    page.close()
    assert (errors, [url for url in requests if not url.startswith("data:")]) == ([], reports)
