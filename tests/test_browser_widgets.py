"""The page of widgets in Chromium, served by `make explore`."""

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
from playwright.sync_api import Locator, Page, expect

from robustci import widgets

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


def slide(slider: Locator, share: float) -> None:
    """Click this far along a slider."""
    track = slider.locator(".noUi-base")
    track.click(position={"x": share * track.bounding_box()["width"], "y": 2})


def test_every_widget_follows_a_slider_and_a_warning_shows(page: Page, url: str) -> None:
    wait = 1000 * PATIENCE
    page.goto(url, timeout=wait)
    offered = [name for name in widgets.__all__ if name.endswith("_explorer")]
    frames = page.locator(".widget-vbox", has=page.locator(".widget-output img"))
    expect(frames).to_have_count(len(offered), timeout=wait)

    expect(page.locator(".jp-Cell img")).to_have_count(len(offered))  # and no snapshots
    expect(page.locator("a[href*='.ipynb']")).to_have_count(0)  # other notebooks are not served

    expect(frames.get_by_role("status")).to_have_count(0)
    slide(frames.first.locator(".widget-slider", has_text="rate_sd"), 0.5)
    expect(frames.first.get_by_role("status")).to_contain_text("overdispersed=True", timeout=wait)

    for frame in frames.all():
        figure = frame.locator("img")
        before = figure.get_attribute("src")
        slide(frame.locator(".widget-slider").first, 0.85)
        expect(figure).not_to_have_attribute("src", before, timeout=wait)
        assert figure.evaluate("image => image.decode().then(() => image.naturalWidth)") > 100
    expect(page.locator(".widget-output", has_text="Traceback")).to_have_count(0)
