"""The site in Chromium, with no network."""

import threading
from collections.abc import Iterator
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import Page, expect


@pytest.fixture
def url(site: Path) -> Iterator[str]:
    handler = partial(SimpleHTTPRequestHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_maths_and_figures_render_offline(page: Page, url: str, blocked: list[str]) -> None:
    faults: list[object] = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("response", lambda response: response.status < 400 or faults.append(response.url))
    page.goto(url)
    page.locator('.sidebar-tree a[href="bounds/floor.html"]').click()
    page.wait_for_url("**/floor.html")

    expect(page.locator(".katex-display .katex-html").first).to_be_visible()
    fonts = page.evaluate(
        """async () => [...await document.fonts.ready]
            .filter(font => font.status === "loaded").map(font => font.family)"""
    )
    assert {"KaTeX_Main", "KaTeX_Math"} <= set(fonts)
    assert page.locator("article img").first.evaluate("image => image.naturalWidth") > 100
    assert not faults
    assert not blocked


def test_search_leads_to_the_reference_and_on_to_the_source(
    page: Page, url: str, blocked: list[str]
) -> None:
    page.goto(url)
    page.locator(".sidebar-search").fill("binomial_ci")
    page.keyboard.press("Enter")
    page.locator('#search-results a[href$="#robustci.binomial_ci"]').click()
    entry = page.locator('[id="robustci.binomial_ci"]')
    expect(entry).to_contain_text("eps_max")
    entry.get_by_text("[source]").click()
    expect(page.locator(".exported", has_text="def binomial_ci(").first).to_be_in_viewport()
    assert not blocked


def test_search_finds_words_in_the_chapters(page: Page, url: str) -> None:
    page.goto(f"{url}/search.html?q=Pratt")
    expect(page.locator('#search-results a[href^="bounds/floor.html"]').first).to_be_visible()
