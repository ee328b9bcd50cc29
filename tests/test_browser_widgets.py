"""The playground in Chromium, served by `make explore`."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pytest
from playwright.sync_api import Page, expect

PATIENCE = 120  # seconds


def listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def url(root: Path) -> Iterator[str]:
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    command = ["make", "explore", f"VENV={sys.prefix}", f"PORT={port}", "FLAGS=--no-browser"]
    with subprocess.Popen(command, cwd=root, start_new_session=True) as server:
        try:
            deadline = time.monotonic() + PATIENCE
            while not listening(port):
                assert server.poll() is None and time.monotonic() < deadline, "Voilà did not start"
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}"
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGTERM)


def test_a_slider_redraws_the_first_widget_and_shows_its_warning(page: Page, url: str) -> None:
    wait = 1000 * PATIENCE
    page.goto(url, timeout=wait)
    figure = page.locator(".widget-output").first.locator("img").first
    before = figure.get_attribute("src", timeout=wait)

    slider = page.locator(".noUi-handle").first
    position = slider.get_attribute("aria-valuetext")
    slider.press("ArrowRight")
    expect(slider).not_to_have_attribute("aria-valuetext", position)
    page.wait_for_function(
        """before => {
            const figure = document.querySelector(".widget-output").querySelector("img");
            return figure && figure.src !== before && figure.naturalWidth > 100;
        }""",
        arg=before,
        timeout=wait,
    )

    warning = page.get_by_role("status").filter(has_text="overdispersed=True")
    expect(warning).to_have_count(0)
    spread = page.locator(".widget-slider", has_text="rate_sd").first.locator(".noUi-base")
    spread.click()  # in the middle of its range
    expect(warning).to_be_visible(timeout=wait)
    expect(page.locator(".widget-output", has_text="Traceback")).to_have_count(0)
