"""Fixtures for the built site and for a real browser."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from playwright.sync_api import Page


@pytest.fixture(scope="session")
def root() -> Path:
    return Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def site(root: Path) -> Path:
    if not (root / "_docs/index.html").exists():
        pytest.fail("the site is not built; run `make docs`, or `make test`", pytrace=False)
    return root / "_docs"


@pytest.fixture
def blocked() -> list[str]:
    """The addresses outside this machine that `page` asked for, and was refused."""
    return []


@pytest.fixture
def page(blocked: list[str]) -> Iterator["Page"]:
    """A Chromium tab that reaches only 127.0.0.1."""
    from playwright.sync_api import Route, sync_playwright

    def refuse(route: Route) -> None:
        blocked.append(route.request.url)
        route.abort()

    chromium = shutil.which(os.environ.get("CHROMIUM") or "chromium")
    if not chromium:
        pytest.fail("no browser; install Chromium, or set CHROMIUM to its path", pytrace=False)
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--disable-quic"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=offline)
        tab = browser.new_page(viewport={"width": 1400, "height": 900})
        tab.route(lambda url: not url.startswith("http://127.0.0.1:"), refuse)
        yield tab
        browser.close()
