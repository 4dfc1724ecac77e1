import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.client import lacking
from tests.web.visitor import PATIENCE_MS, Visitor


@pytest.fixture(scope="module")  # Playwright holds this thread's event loop while it runs
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        lacking("Chromium is not installed: apt-get install chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Opens a service's page. No visit may meet an error, or ask anything of another address."""
    visitors = []

    def begin(url, path="/"):
        visitors.append(Visitor(browser, url))
        return visitors[-1].open(path)

    yield begin
    for visitor in visitors:
        visitor.context.close()
        assert visitor.faults == []


@pytest.fixture
def user(visit, service):
    return visit(service.url)
