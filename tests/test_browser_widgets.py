"""The page of widgets in Chromium, served by `make explore`.

Opening the page takes many seconds, so one visit goes through all the checks.
"""

import os
import re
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

from robustci import binomial_ci, widgets

PATIENCE = 120  # seconds
WAIT = {"timeout": 1000 * PATIENCE}
OFFERED = len([name for name in widgets.__all__ if name.endswith("_explorer")]) - 1  # data_explorer


def listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def served(root: Path) -> Iterator[tuple[str, int]]:
    """The page's address, and the server's process group."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    command = [
        "make",
        "explore",
        f"VENV={sys.prefix}",
        "DEV=",
        f"PORT={port}",
        "FLAGS=--no-browser",
    ]
    with subprocess.Popen(command, cwd=root, start_new_session=True) as server:
        try:
            deadline = time.monotonic() + PATIENCE
            while not listening(port):
                assert server.poll() is None and time.monotonic() < deadline, "Voilà did not start"
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}", server.pid
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGTERM)


def slide(slider: Locator, share: float) -> None:
    """Click this far along a slider."""
    track = slider.locator(".noUi-base")
    track.click(position={"x": share * track.bounding_box()["width"], "y": 2})


def enter(box: Locator, text: str) -> None:
    box.fill(text)
    box.press("Enter")


def frames(page: Page) -> Locator:
    return page.locator(".robustci")


def frame_with(page: Page, label: str) -> Locator:
    return frames(page).filter(has=page.locator(".widget-label", has_text=label)).first


def slider_of(frame: Locator, label: str) -> Locator:
    return frame.locator(".controls > *", has_text=label)


def settled(frame: Locator) -> None:
    expect(frame.get_by_role("progressbar")).to_have_count(0, **WAIT)


def check_the_page_opens_in_plain_words(page: Page) -> None:
    expect(frames(page).filter(has=page.locator("img"))).to_have_count(OFFERED, **WAIT)
    expect(page).to_have_title("robustci widgets")
    expect(page.locator(".jp-Cell img")).to_have_count(frames(page).locator("img").count())
    expect(page.locator("a[href*='.ipynb']")).to_have_count(0)  # other notebooks are not served
    expect(frames(page).get_by_role("status")).to_have_text([re.compile("classical estimates")])
    labels = frames(page).locator(".widget-label").all_text_contents()
    assert "Rows" in labels and not [text for text in labels if re.search(r"_|ε|\b[npr]\b", text)]
    texts = [image.get_attribute("alt") for image in frames(page).locator("img").all()]
    assert min(map(len, texts)) > 30 and len(set(texts)) == len(texts)


def check_every_widget_follows_a_slider(page: Page) -> None:
    for frame in frames(page).all():
        images = "[...frame.querySelectorAll('img')].map(image => image.src).join()"
        before = frame.evaluate(f"frame => {images}")
        slide(frame.locator(".widget-slider").first, 0.85)
        changed = f"([frame, before]) => {images} != before"
        page.wait_for_function(changed, arg=[frame.element_handle(), before], **WAIT)
        image = frame.locator("img").first
        assert image.evaluate("image => image.decode().then(() => image.naturalWidth)") > 100


def check_a_typed_value_is_used_under_a_busy_sign(page: Page) -> None:
    frame = frames(page).first
    frame.evaluate(  # the sign may come and go between two looks
        """frame => new MutationObserver(() => {
            if (frame.querySelector("progress")?.checkVisibility()) frame.dataset.wasBusy = "yes";
        }).observe(frame, { childList: true, subtree: true })"""
    )
    enter(frame.get_by_label("Trials in a row"), "70")
    expect(frame).to_have_attribute("data-was-busy", "yes", **WAIT)
    expect(frame.locator("img").first).to_have_attribute("alt", re.compile("at 63"), **WAIT)
    settled(frame)
    slide(slider_of(frame, "Trials in a row"), 0.25)
    expect(frame.get_by_label("Trials in a row")).to_have_value("5", **WAIT)
    enter(slider_of(frame, "Spread").locator(".widget-readout"), "0.123")
    expect(frame.locator("img").first).to_have_attribute("alt", re.compile("spread 0.123"), **WAIT)


def check_warnings_are_shown_and_name_controls(page: Page) -> None:
    notes = frames(page).first.get_by_role("status")
    expect(notes.first).to_contain_text("“own rates”", **WAIT)
    assert not re.search("eps_max|=True", " ".join(notes.all_inner_texts()))
    graphs = frame_with(page, "Nodes")
    enter(slider_of(graphs, "allowed").locator(".widget-readout"), "0.15")
    expect(graphs.locator("img").last).to_have_attribute(
        "alt", re.compile(r"spectral \(warns"), **WAIT
    )
    warning = graphs.get_by_role("status").filter(has_text="Spectral:")
    expect(warning).to_contain_text("“Share of bad nodes allowed”")


def check_the_first_day_is_drawn(page: Page) -> None:
    frame = frame_with(page, "Today")
    image = frame.locator("img").first
    expect(image).to_have_attribute("alt", re.compile("bad day"))
    enter(slider_of(frame, "Today").locator(".widget-readout"), "1")
    expect(image).to_have_attribute("alt", re.compile("no upper end(?!.*bad day)"), **WAIT)


def check_pasted_text_is_read_and_stays_text(page: Page) -> None:
    frame, label = frame_with(page, "Paste"), "<img src=x onerror=alert(1)> $x$"
    counts = [52, 61, 2, 58, 49, 55]
    names = ["Mon", "Tue", label, "Thu", "Fri", "Sat"]
    rows = [f"{name}\t{count}\t1,200" for name, count in zip(names, counts, strict=True)]
    frame.locator("textarea").fill("\r\n".join(["March", "", "day\tx\tn", *rows]))
    expect(frame).to_contain_text(f"Suspects: line 6 ({label}).", **WAIT)
    settled(frame)
    expect(frame.locator("img")).to_have_count(1)
    exec(frame.locator("pre").inner_text(), defined := {})
    assert defined["result"] == binomial_ci(counts, 1200)
    frame.locator("textarea").fill("12,500\n9,480")
    expect(frame.get_by_role("status")).to_contain_text("Line 1 may mean", **WAIT)
    expect(frame.locator("img")).to_have_count(0)
    frame.get_by_label("Numbers are written").select_option("1234.5")
    expect(frame).to_contain_text("count 12 and trials 500", **WAIT)


def check_all_fits_a_phone(page: Page) -> None:
    parts = frames(page).locator("img, pre, textarea, select, input, .noUi-base")
    boxes = parts.evaluate_all("all => all.map(part => part.getBoundingClientRect().toJSON())")
    assert all(box["left"] >= 0 and box["right"] <= 390 and box["width"] > 50 for box in boxes)
    scales = (
        frames(page).locator("img").evaluate_all("all => all.map(i => i.width / i.naturalWidth)")
    )
    assert min(scales) > 0.7


def check_a_reload_ends_the_kernel(page: Page, url: str) -> None:
    kernel = page.locator("#jupyter-config-data").evaluate("data => JSON.parse(data.text).kernelId")
    assert page.request.post(f"{url}/voila/api/shutdown/{kernel}").status == 403  # without a token
    assert page.request.get(f"{url}/api/kernels/{kernel}").ok
    page.reload(**WAIT)
    assert page.request.get(f"{url}/api/kernels/{kernel}").status == 404


def check_a_stopped_server_is_noticed(page: Page, server: int) -> None:
    expect(page.locator("#stopped")).to_be_hidden()
    os.killpg(server, signal.SIGTERM)
    expect(page.get_by_role("alert")).to_contain_text("The server has stopped", **WAIT)


def test_a_visit_on_a_laptop_and_then_on_a_phone(page: Page, served: tuple[str, int]) -> None:
    url, server = served
    page.goto(url, **WAIT)
    check_the_page_opens_in_plain_words(page)
    check_every_widget_follows_a_slider(page)
    check_the_first_day_is_drawn(page)
    page.set_viewport_size({"width": 390, "height": 800})
    check_a_reload_ends_the_kernel(page, url)
    check_the_page_opens_in_plain_words(page)
    check_a_typed_value_is_used_under_a_busy_sign(page)
    check_warnings_are_shown_and_name_controls(page)
    check_pasted_text_is_read_and_stays_text(page)
    check_all_fits_a_phone(page)
    check_a_stopped_server_is_noticed(page, server)
