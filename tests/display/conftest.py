import pytest
from playwright.sync_api import expect

from tests.rigs.screens import Display, Publisher, chromium

PATIENCE_MS = 60_000  # only ends a hung test


@pytest.fixture(scope="module")  # not for the session: Playwright occupies this thread's event loop
def browser():
    expect.set_options(timeout=PATIENCE_MS)
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    """At the size of the Pi's screen. Fails on any script error, and on anything that its policy blocks."""
    problems = []
    with browser.new_context(viewport={"width": 800, "height": 480}) as context:
        context.set_default_timeout(PATIENCE_MS)
        context.on("weberror", lambda error: problems.append(error.error))
        context.on("console", lambda line: "Content Security" in line.text and problems.append(line.text))
        yield context.new_page()
    assert problems == []


@pytest.fixture
def display(broker):
    with Display(broker.url) as running:
        yield running


@pytest.fixture
def publisher(broker):
    with Publisher(broker.port) as connected:
        yield connected
