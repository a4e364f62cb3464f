import shutil

import pytest

from solvbayes.report.stage import write_reports
from solvbayes.store.layout import REPORT_FILE

from .synthetic import RunFolder, oscillator_diagnosis


@pytest.fixture(scope="session")
def diagnosis():
    return oscillator_diagnosis()


@pytest.fixture
def new_run(tmp_path, diagnosis):
    return lambda **settings: RunFolder(tmp_path, diagnosis, **settings)


@pytest.fixture
def report_of():
    def write(run):
        write_reports(run.campaign, run.root)
        return run.root / REPORT_FILE

    return write


@pytest.fixture(scope="session")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("needs chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Opens a report. The test fails if the page complains, or asks for anything but itself."""
    page, visited, trouble = browser.new_page(), set(), []
    page.set_default_timeout(20_000)
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("request", lambda request: request.url in visited or trouble.append(request.url))

    def open_report(path, width=1280):
        visited.add(path.as_uri())
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(path.as_uri())
        return page

    yield open_report
    drawn = page.locator(".plot").evaluate_all("plots => plots.map(p => p.outerHTML).join()")
    page.close()
    assert trouble == []
    assert "NaN" not in drawn
    assert "undefined" not in drawn
