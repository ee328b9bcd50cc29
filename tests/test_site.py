"""The built site, read as HTML and compared with the notebooks."""

import ast
import re
from os.path import normpath
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from selectolax.lexbor import LexborHTMLParser, LexborNode

from docs import contents
from docs.project import Project, page, read
from docs.site import numbered

Pages = dict[Path, LexborHTMLParser]


@pytest.fixture(scope="module")
def pages(site: Path) -> Pages:
    return {path: LexborHTMLParser(path.read_text("utf-8")) for path in site.rglob("*.html")}


@pytest.fixture(scope="module")
def chapters(root: Path, site: Path) -> dict[Path, Path]:
    """Each notebook's page."""
    names = [path.relative_to(root / "nbs") for path in sorted(root.glob("nbs/**/[!_.]*.ipynb"))]
    return {
        root / "nbs" / name: site / name.with_name(re.sub(r"^\d+_", "", name.stem) + ".html")
        for name in names
        if ".ipynb_checkpoints" not in name.parts
    }


def sources(notebook: Path, kind: str) -> list[str]:
    return ["".join(c["source"]) for c in read(notebook)["cells"] if c["cell_type"] == kind]


def address(tag: LexborNode) -> str:
    return tag.attributes.get("href") or tag.attributes.get("src") or ""


def test_no_dead_link_or_anchor(pages: Pages) -> None:
    ids = {path: {tag.id for tag in html.css("[id]")} for path, html in pages.items()}
    dead = []
    for path, html in pages.items():
        for url in map(urlsplit, {address(tag) for tag in html.css("[href], [src]")}):
            if url.scheme or url.netloc:
                continue
            target = Path(normpath(path.parent / unquote(url.path))) if url.path else path
            anchor = unquote(url.fragment)
            if not target.is_file() or (anchor and anchor not in ids.get(target, ())):
                dead.append((path.name, url.geturl()))
    assert not dead


def test_nothing_is_loaded_from_elsewhere(pages: Pages, site: Path) -> None:
    urls = [address(tag) for html in pages.values() for tag in html.css("link[href], [src]")]
    for sheet in site.rglob("*.css"):
        urls += re.findall(r"(?:url\(|@import\s+)['\"]?([^'\")]+)", sheet.read_text("utf-8"))
    assert any(url.endswith(".woff2") for url in urls)
    assert not [url for url in urls if urlsplit(url).netloc]


def test_no_directive_widget_or_raw_markup_shows(pages: Pages) -> None:
    leftovers = re.compile(r"^\s*#\s*\||<Figure size|ipykernel_\d|VBox\(children", re.MULTILINE)
    markup = re.compile(r"\$\S*\\.*|\$\$.*|```.*|\]\(\S+\.ipynb")
    faults = []
    for path, html in pages.items():
        copy = LexborHTMLParser(html.css_first("article").html)
        found = leftovers.findall(copy.text())
        copy.strip_tags(["pre", "code", "math"])
        faults += [(path.name, text) for text in found + markup.findall(copy.text())]
    assert not faults


def test_every_formula_is_typeset(pages: Pages) -> None:
    formulas = [(path, tag) for path, html in pages.items() for tag in html.css(".math")]
    assert len(formulas) > 100
    assert not [(path.name, tag.text()) for path, tag in formulas if not tag.css(".katex")]


def test_no_line_can_start_with_the_comma_after_a_formula(pages: Pages, site: Path) -> None:
    formulas = pages[site / "paper/tests.html"].css("span.math")
    assert any(tag.text().endswith(",") for tag in formulas)
    assert not [tag.text() for tag in formulas if tag.next and tag.next.text().startswith(",")]


def test_a_chapter_links_once_to_the_next(pages: Pages, site: Path) -> None:
    html = pages[site / "paper/tests.html"]
    assert address(html.css_first("a.next-page")) == "algorithm.html"
    assert "Next:" not in html.css_first("article").text()


def test_code_is_shown_unless_hidden(pages: Pages, chapters: dict[Path, Path]) -> None:
    """The listings on a page are its notebook's visible cells in order, with imports added."""
    for notebook, path in chapters.items():
        codes = [
            re.sub(r"^#\|.*\n?", "", source, flags=re.M).strip()
            for source in sources(notebook, "code")
            if not re.search(r"^#\| *(hide$|echo: false)", source, re.M)
        ]
        listings = [tag.text().strip() for tag in pages[path].css(".cell_input pre")]
        for listing, code in zip(listings, filter(None, codes), strict=True):
            assert listing.endswith(code), notebook
            added = ast.parse(listing.removesuffix(code)).body
            assert all(isinstance(step, ast.Import | ast.ImportFrom) for step in added), notebook


def test_quotes_that_open_in_bold_are_set_apart(pages: Pages, chapters: dict[Path, Path]) -> None:
    written = {
        path: len(re.findall(r"\n\n *> \*\*", "\n\n".join(sources(notebook, "markdown"))))
        for notebook, path in chapters.items()
    }
    assert sum(written.values()) > 0
    assert {path: len(pages[path].css("blockquote.statement")) for path in written} == written


def test_every_figure_is_shown_with_its_description(
    pages: Pages, chapters: dict[Path, Path]
) -> None:
    for notebook, path in chapters.items():
        written = [
            " ".join(re.findall(r"^#\| fig-alt: (.*)", "".join(cell["source"]), re.M))
            for cell in read(notebook)["cells"]
            for output in cell.get("outputs", [])
            if "image/png" in output.get("data", {})
        ]
        shown = [figure.attributes["alt"] or "" for figure in pages[path].css("article img")]
        assert shown == written, f"{notebook} is not committed with its current figures"


def test_navigation_has_the_chapters_in_order_and_the_rest_under_internals(
    pages: Pages, chapters: dict[Path, Path], site: Path
) -> None:
    sidebar = pages[site / "index.html"].css_first(".sidebar-tree")
    captions = [caption.text() for caption in sidebar.css(".caption")]
    assert captions == ["Use it", "The paper", "Beyond the paper", "Look up"]
    links = sidebar.css(".toctree-l1 > a")[1:-3]  # between the overview and "Look up"
    order = [f"{entry}.html" for part in contents.ORDER.values() for entry in part]
    assert [address(link) for link in links] == order
    firsts = [address(part.css_first("a")) for part in sidebar.css(".caption + ul")]
    assert firsts[:-1] == [f"{part[0]}.html" for part in contents.ORDER.values()]

    listed = {site / entry for entry in order} | {site / "index.html"}
    internals = {
        Path(normpath(path.parent / address(link)))
        for path in site.glob("internals/*.html")
        for link in pages[path].css(".sidebar-tree .toctree-l3 > a")
    }
    assert internals == set(chapters.values()) - listed


def test_the_papers_chapters_are_numbered_after_its_map(pages: Pages, site: Path) -> None:
    first, *taught, last = (f"{entry}.html" for entry in contents.ORDER["The paper"])
    assert (first, last) == ("guides/study.html", "paper/notation.html")
    links = pages[site / "index.html"].css(".sidebar-tree a")
    titles = {address(link): link.text() for link in links if re.match(r"\d+\. ", link.text())}
    assert list(titles) == taught
    for number, (path, title) in enumerate(titles.items(), 1):
        assert title.startswith(f"{number}. ")
        assert pages[site / path].css_first("article h1").text().startswith(title)


def test_the_papers_chapters_leave_open_only_the_code_that_teaches(
    pages: Pages, root: Path, site: Path
) -> None:
    for name in numbered(Project(root)):
        article = LexborHTMLParser(pages[site / f"{page(name)}.html"].css_first("article").html)
        assert "pickle" not in article.text().lower(), name
        for fold in reversed(article.css("details")):
            fold.decompose()
        shown = "".join(tag.text() for tag in article.css(".cell_input pre"))
        assert not article.css(".exported"), name
        assert not re.search(r"assert |test_close|figure\(", shown), name
        assert shown.count("\n") <= 40, name
