"""Fixtures for sums over all samples, for the built site and for a real browser."""

import os
import shutil
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pytest

import robustci

if TYPE_CHECKING:
    from playwright.sync_api import Browser, Page, Route


@pytest.fixture(scope="session")
def root() -> Path:
    return Path(__file__).resolve().parent.parent


@pytest.fixture(autouse=True)
def _no_figure_left_open() -> Iterator[None]:
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def remembered_tails(monkeypatch: pytest.MonkeyPatch) -> None:
    """Compute each tail of a sum only once. The samples of a small problem share most of theirs."""
    from robustci.exact import _sums

    log_tails, seen = _sums.log_tails, {}

    def once(*arguments: np.ndarray) -> np.ndarray:
        key = tuple((np.shape(each), np.asarray(each, float).tobytes()) for each in arguments)
        if key not in seen:
            seen[key] = log_tails(*arguments)
        return seen[key]

    monkeypatch.setattr(_sums, "log_tails", once)


@pytest.fixture(scope="session")
def site(root: Path) -> Path:
    if not (root / "_docs/index.html").exists():
        pytest.fail("the site is not built; run `make docs`, or `make test`", pytrace=False)
    return root / "_docs"


@pytest.fixture
def unwarned() -> Iterator[None]:
    """Silence the package's warnings, in a module that makes warnings errors."""
    with warnings.catch_warnings(action="ignore", category=robustci.RobustCIWarning):
        yield


@pytest.fixture
def blocked() -> list[str]:
    """The addresses outside this machine that `page` asked for, and was refused."""
    return []


# Not for the session: while Playwright runs, its event loop keeps other tests from starting one.
@pytest.fixture(scope="module")
def browser() -> Iterator["Browser"]:
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)  # as for an action; a busy machine needs more than 5 s
    chromium = shutil.which(os.environ.get("CHROMIUM") or "chromium")
    if not chromium:
        pytest.fail("no browser; install Chromium, or set CHROMIUM to its path", pytrace=False)
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--disable-quic"]
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=offline) as browser,
    ):
        yield browser


@pytest.fixture
def page(browser: "Browser", blocked: list[str]) -> Iterator["Page"]:
    """A Chromium tab that shares nothing with earlier ones, and reaches only 127.0.0.1."""

    def refuse(route: "Route") -> None:
        blocked.append(route.request.url)
        route.abort()

    with browser.new_page(viewport={"width": 1400, "height": 900}) as tab:
        tab.route(lambda url: not url.startswith("http://127.0.0.1:"), refuse)
        yield tab
