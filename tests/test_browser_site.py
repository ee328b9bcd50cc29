"""The site in Chromium, with no network."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from playwright.sync_api import Page, expect

from docs import contents, reference
from docs.project import Project, write
from docs.site import build

CHAPTER = "paper/bernoulli.html"  # it has formulas, a figure and exported code
LAPTOP = {"width": 1366 - 17, "height": 768}  # less a scroll bar, which headless Chromium omits
NO_SNIPPETS = "window.fetch = () => new Promise(() => {})"  # a search then loads no other page
PHONE = {"width": 390, "height": 800}
# Show an article in the open page, unfolded, and list what is too wide or too small to read.
# Where `scrolling` is allowed, a figure or a table of numbers may be too wide if it says so.
CLIPPED = r"""async ([html, scrolling]) => {
    const parsed = new DOMParser().parseFromString(html, "text/html");
    const images = [...parsed.querySelectorAll("article img")];
    images.forEach(img => img.src = img.getAttribute("src").replace(/.*_images/, "/_images"));
    parsed.querySelectorAll("details").forEach(fold => fold.open = true);
    document.querySelector("article").replaceWith(parsed.querySelector("article"));
    await Promise.all([...document.fonts].map(font => font.load()));
    await Promise.all(images.map(img => img.complete || new Promise(done => img.onload = done)));
    window.dispatchEvent(new Event("load"));
    const excused = box => scrolling
        && box.querySelector("img, .dataframe, th:nth-child(5)")
        && getComputedStyle(box).overflowX === "auto"
        && getComputedStyle(box, "::before").content.includes("Scroll sideways");
    const boxes = "html, .content, pre, .sig, .katex-display, .math-wrapper, .table-wrapper, " +
        ".text_html, .picture, td";
    const wide = [...document.querySelectorAll(boxes)]
        .filter(box => box.scrollWidth > box.clientWidth + 2 && !excused(box))
        .map(box => `${box.scrollWidth - box.clientWidth} px too wide: ` +
            (box.querySelector("table, annotation") ?? box).textContent
                .replace(/\s+/g, " ").slice(0, 70));
    const small = images
        .filter(img => img.getBoundingClientRect().width < 0.59 * img.naturalWidth);
    return [...wide, ...small.map(img => `too small to read: ${img.alt}`)];
}"""


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def serve(site: Path) -> Iterator[str]:
    handler = partial(QuietHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def article(path: Path) -> str:
    return re.search(r"(?s)<article.*</article>", path.read_text("utf-8"))[0]


@pytest.fixture(scope="module")
def url(site: Path) -> Iterator[str]:
    with serve(site) as address:
        yield address


def test_maths_and_figures_render_offline(page: Page, url: str, blocked: list[str]) -> None:
    faults: list[object] = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("response", lambda response: response.status < 400 or faults.append(response.url))
    page.goto(url)
    page.locator(f'.sidebar-tree a[href="{CHAPTER}"]').click()
    page.wait_for_url(f"**/{CHAPTER}")

    expect(page.locator(".katex-display .katex-html").first).to_be_visible()
    fonts = page.evaluate(
        """async () => [...await document.fonts.ready]
            .filter(font => font.status === "loaded").map(font => font.family)"""
    )
    assert {"KaTeX_Main", "KaTeX_Math"} <= set(fonts)
    assert page.locator("article img").first.evaluate("image => image.naturalWidth") > 100
    assert not faults
    assert not blocked


@pytest.mark.parametrize("screen", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_nothing_is_cut_off(page: Page, url: str, site: Path, screen: dict[str, int]) -> None:
    page.set_viewport_size(screen)
    page.goto(f"{url}/{CHAPTER}")
    assert page.evaluate(CLIPPED, [f"<article><pre>{'x' * 200}</pre></article>", True])
    faults = [
        f"{path.relative_to(site)}: {fault}"
        for path in sorted(site.rglob("*.html"))
        for fault in page.evaluate(CLIPPED, [article(path), screen == PHONE])
    ]
    assert not faults, "\n".join(faults)


def test_100_columns_of_code_fit_on_one_line(page: Page, url: str) -> None:
    page.set_viewport_size(LAPTOP)
    page.goto(f"{url}/{CHAPTER}")
    page.locator("details:has(.exported) > summary").first.click()
    listing = page.locator(".exported pre").first
    measure = """(box, columns) => {
        box.textContent = "x ".repeat(columns / 2 - 1) + "xx";
        return [box.scrollWidth, box.scrollHeight];
    }"""
    short, full, long = (listing.evaluate(measure, columns) for columns in (2, 100, 120))
    assert short == full != long


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_a_statement_stands_out_in_either_theme(
    page: Page, url: str, site: Path, scheme: str
) -> None:
    path = next(
        p for p in sorted(site.rglob("*.html")) if 'class="statement"' in p.read_text("utf-8")
    )
    page.emulate_media(color_scheme=scheme)
    page.goto(f"{url}/{path.relative_to(site).as_posix()}")
    statement = page.locator("blockquote.statement").first
    expect(statement).to_have_css("border-top-width", "1px")
    brand = {"light": "rgb(0, 103, 163)", "dark": "rgb(86, 180, 233)"}[scheme]
    expect(statement.locator("strong").first).to_have_css("color", brand)


def test_the_internals_are_folded_until_asked_for(page: Page, url: str) -> None:
    page.goto(url)
    sidebar = page.locator(".sidebar-tree")
    expect(sidebar.locator(f'a[href="{CHAPTER}"]')).to_be_visible()
    expect(sidebar.locator('.toctree-l2 > a[href^="internals/"]').first).to_be_hidden()
    sidebar.get_by_role("link", name="Internals", exact=True).click()
    page.locator("article dt a").first.click()
    expect(sidebar.locator(".current-page")).to_be_visible()


def test_search_leads_to_the_reference_and_on_to_the_source(
    page: Page, url: str, blocked: list[str]
) -> None:
    page.add_init_script(NO_SNIPPETS)
    page.goto(url)
    page.locator(".sidebar-search").fill("binomial_ci")
    page.keyboard.press("Enter")
    page.locator("#search-results li a").first.click()
    entry = page.locator('[id="robustci.binomial_ci"]')
    expect(entry).to_contain_text("eps_max")
    entry.get_by_text("[source]").click()
    expect(page.locator(".exported", has_text="def binomial_ci(").first).to_be_in_viewport()
    assert not blocked


@pytest.mark.parametrize("name", ["tipping_point", "spread_max", "pvalue"])
def test_search_gives_a_definition_first(page: Page, url: str, name: str) -> None:
    page.add_init_script(NO_SNIPPETS)
    page.goto(f"{url}/search.html?q={name}")
    page.locator("#search-results li a").first.click()
    page.wait_for_url("**/reference/**")
    definition = page.locator(f'article [id$=".{name}"]').first
    expect(definition).to_contain_text(name)
    expect(definition).to_be_in_viewport()


def test_search_snippets_show_a_formula_once_and_no_latex(page: Page, url: str) -> None:
    page.goto(f"{url}/search.html?q=Chernoff", wait_until="networkidle")
    snippet = page.locator("#search-results li", has_text="One trial at a time").locator("p")
    expect(snippet).to_contain_text("at least μ=(1−εmax\u2061) p. Chernoff")
    assert "\\" not in page.locator("#search-results").inner_text()


def test_a_link_to_folded_source_unfolds_it(page: Page, url: str) -> None:
    page.goto(f"{url}/reference/robustci.paper.bernoulli.bernoulli_ci.html")
    page.locator('[id="robustci.paper.bernoulli.bernoulli_ci"]').get_by_text("[source]").click()
    expect(page.locator("#def-bernoulli_ci pre")).to_be_in_viewport()
    expect(page.locator("#def-bernoulli_constant pre")).to_be_hidden()


def test_a_wide_figure_scrolls_on_a_phone_and_fits_again_when_it_is_turned(
    page: Page, url: str
) -> None:
    page.set_viewport_size(PHONE)
    page.goto(f"{url}/contamination.html")
    box = page.locator(".picture").first
    assert box.locator("img").bounding_box()["width"] > 700
    assert box.evaluate("box => (box.scrollLeft = 1000, box.scrollLeft)") > 300
    page.set_viewport_size({"width": 800, "height": 390})
    page.wait_for_function("box => box.scrollWidth === box.clientWidth", arg=box.element_handle())


def test_a_table_of_words_is_stacked_under_its_headings_on_a_phone(page: Page, url: str) -> None:
    page.set_viewport_size(PHONE)
    page.goto(f"{url}/bounds/constructions.html")
    cells = page.locator("tbody tr", has_text="two_point_pair").first.locator("td")
    labels = cells.evaluate_all("all => all.map(td => getComputedStyle(td, '::before').content)")
    assert "Who needs outliers" in labels[1] and "Reach in r " in labels[2]
    assert len({cell.bounding_box()["x"] for cell in cells.all()}) == 1


def test_the_index_of_the_reference_puts_a_name_over_its_summary_on_a_phone(
    page: Page, url: str
) -> None:
    page.set_viewport_size(PHONE)
    page.goto(f"{url}/reference/index.html")
    row = page.locator("tr", has_text="binomial_sample_size").first
    name, summary = (cell.bounding_box() for cell in row.locator("td").all())
    assert summary["y"] >= name["y"] + name["height"] - 1 and summary["width"] > 300


def test_a_button_copies_a_listing_and_an_example_without_its_prompts(page: Page, url: str) -> None:
    def copied(box: str) -> str:
        page.locator(f"{box} .copybtn").first.click()
        return page.evaluate("navigator.clipboard.readText()")

    page.context.grant_permissions(["clipboard-read"])
    page.set_viewport_size(PHONE)
    page.goto(f"{url}/graph/networks.html")
    assert copied(".install") == 'pip install ".[plots]" networkx pandas'
    assert copied(".cell_input") == page.locator(".cell_input pre").first.text_content().strip()
    assert page.locator(".copybtn").count() == page.locator(".cell_input, .install").count()
    page.goto(f"{url}/reference/robustci.u_norm.html")
    assert copied(".doctest").splitlines() == [
        "from robustci.graph.unorm import u_norm",
        "u_norm([[0, 1, -5], [1, 0, 1], [-5, 1, 0]])",
    ]


def test_search_finds_words_in_the_chapters(page: Page, url: str) -> None:
    page.goto(f"{url}/search.html?q=Wilson")
    expect(page.locator('#search-results a[href^="paper/"]').first).to_be_visible()


def test_code_and_text_unfold(
    page: Page, root: Path, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    """On a site of one notebook, so that it does not matter what the chapters fold."""
    printed = [new_output("stream", text="printed")]
    cells = [
        new_markdown_cell("# Title"),
        new_code_cell("#| code-fold: true\n#| code-summary: Drawing\ndraw()", outputs=printed),
        new_code_cell("#| default_exp one\n#| export\n#| code-fold: true\ndef tuned(): ..."),
        new_markdown_cell(
            "<details><summary>Solution for $p$</summary>\nTake $q$ and `solve`.\n\n"
            "$$p + q = 1$$\n\n```python\nsolve(p)\n```\n</details>\n\nAfterwards."
        ),
        new_markdown_cell("<details><summary>Answer</summary>\n\nIt is\n\n</details>"),
        new_code_cell("#| solution\nanswer()", outputs=[new_output("stream", text="42")]),
        new_markdown_cell("One, *two*, $x$, *the end*."),
    ]
    project = Project(tmp_path)
    write(project.nbs / "index.ipynb", nbformat.writes(new_notebook(cells=cells)))
    write(tmp_path / "CONTRIBUTING.md", "# Contributing")
    for name in "docs", "settings.ini":
        (tmp_path / name).symlink_to(root / name)
    monkeypatch.setenv("PYTHONPATH", str(root))
    monkeypatch.setattr(contents, "ORDER", {})
    monkeypatch.setattr(reference, "modules", list)
    build(project, project.nbs)

    with serve(tmp_path / "_docs") as url:
        page.goto(url)
    expect(page.get_by_text("printed")).to_be_visible()
    expect(page.get_by_text("Afterwards.")).to_be_visible()
    expect(page.get_by_text("One, two, x,")).to_be_visible()
    expect(page.locator("summary .katex")).to_be_visible()
    inside = {
        "Drawing": ["pre"],
        "Code": ["#def-tuned"],
        "Answer": ["> p", ".cell_input pre", ".cell_output pre"],
        "Solution": ["> p .katex", "> p code", ".katex-display", ".highlight-python"],
    }
    for label, parts in inside.items():
        fold = page.locator("details", has=page.locator("summary", has_text=label))
        assert not any(fold.locator(part).is_visible() for part in parts)
        fold.locator("summary").click()
        for part in parts:
            expect(fold.locator(part)).to_be_visible()
