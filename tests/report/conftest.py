import shutil
from functools import cache

import pytest

from tests.report.runs import make_run


@pytest.fixture(scope="session")
def run_folder(tmp_path_factory):
    """The folder of one of `RUNS`, made once. Tests that change it take `run_copy`."""
    return cache(lambda name: make_run(name, tmp_path_factory.mktemp("run")))


@pytest.fixture
def run_copy(run_folder, tmp_path):
    return lambda name: shutil.copytree(run_folder(name), tmp_path / run_folder(name).name)


@pytest.fixture(scope="module")
def problems():
    return []


# Playwright keeps an event loop running in the main thread, so it must end with the module.
@pytest.fixture(scope="module")
def tab(problems):
    """An offline tab that notes each console message, error, and request but for a page."""
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not installed")

    def requested(request):
        if not (request.url.startswith("file:") and request.url.endswith("/report.html")):
            problems.append(f"request: {request.url}")

    with api.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        page.on("console", lambda message: problems.append(f"console: {message.text}"))
        page.on("pageerror", lambda error: problems.append(f"error: {error}"))
        page.on("request", requested)
        yield page


@pytest.fixture
def visit(tab, problems):
    """Opens a run's report. Whatever the tab notes fails the test."""

    def visit(folder):
        tab.set_viewport_size({"width": 1280, "height": 900})
        tab.goto((folder / "report.html").as_uri())
        return tab

    problems.clear()
    yield visit
    assert problems == []
