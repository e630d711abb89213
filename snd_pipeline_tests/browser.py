"""A Chromium for tests. Import the fixtures `browser` and `visit` into a conftest to use them."""

import os
from dataclasses import dataclass, field

import pytest
from playwright.sync_api import Page, sync_playwright

from benchmarks.chromium import LAPTOP, launch_chromium


@dataclass
class Visit:
    """An open page, with the errors that it has logged and the addresses that it has asked for."""

    page: Page
    errors: list[str] = field(default_factory=list)
    requests: list[str] = field(default_factory=list)


@pytest.fixture(scope="module")
def browser():
    """The Chromium on PATH. Without one the test is skipped, except in CI, where it fails."""
    with sync_playwright() as playwright:
        chromium = launch_chromium(playwright)
        if chromium is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """A function that opens an address, on a laptop unless told otherwise, and returns a Visit."""
    contexts = []

    def open_page(address, device=LAPTOP):
        contexts.append(browser.new_context(**device))
        opened = Visit(contexts[-1].new_page())

        def note(message):
            if message.type in ("error", "warning"):
                opened.errors.append(message.text)

        opened.page.on("console", note)
        opened.page.on("pageerror", lambda error: opened.errors.append(str(error)))
        opened.page.on("request", lambda request: opened.requests.append(request.url))
        opened.page.goto(address)
        return opened

    yield open_page
    for context in contexts:
        context.close()
