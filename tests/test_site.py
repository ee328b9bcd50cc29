"""The built site, read as HTML and compared with the notebooks and the package."""

import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup

Pages = dict[Path, BeautifulSoup]


@pytest.fixture(scope="module")
def pages(site: Path) -> Pages:
    return {
        path: BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")
        for path in site.rglob("*.html")
    }


@pytest.fixture(scope="module")
def chapters(root: Path, site: Path) -> dict[Path, Path]:
    """Each notebook's page."""
    names = [path.relative_to(root / "nbs") for path in sorted(root.glob("nbs/**/[!_.]*.ipynb"))]
    return {
        root / "nbs" / name: site / name.with_name(re.sub(r"^\d+_", "", name.stem) + ".html")
        for name in names
        if ".ipynb_checkpoints" not in name.parts
    }


def public_names(root: Path) -> Iterator[tuple[str, str, object]]:
    for path in root.glob("robustci/**/*.py"):
        dotted = ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        if "._" not in dotted:
            module = importlib.import_module(dotted)
            for name in getattr(module, "__all__", []):
                yield dotted, name, getattr(module, name)


def words(text: str) -> set[str]:
    return set(re.findall(r"[a-z]{4,}", text.lower()))


def test_no_dead_link_or_anchor(pages: Pages) -> None:
    ids = {path: {tag["id"] for tag in soup.find_all(id=True)} for path, soup in pages.items()}
    dead = []
    for path, soup in pages.items():
        for tag in soup.select("[href], [src]"):
            url = urlsplit(tag.get("href") or tag.get("src") or "")
            if url.scheme or url.netloc:
                continue
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            anchor = unquote(url.fragment)
            if not target.is_file() or (anchor and anchor not in ids.get(target, ())):
                dead.append((path.name, url.geturl()))
    assert not dead


def test_nothing_is_loaded_from_elsewhere(pages: Pages, site: Path) -> None:
    tags = [tag for soup in pages.values() for tag in soup.select("link[href], [src]")]
    urls = [tag.get("href") or tag["src"] for tag in tags]
    for sheet in site.rglob("*.css"):
        urls += re.findall(r"(?:url\(|@import\s+)['\"]?([^'\")]+)", sheet.read_text("utf-8"))
    assert any(url.endswith(".woff2") for url in urls)
    assert not [url for url in urls if urlsplit(url).netloc]


def test_no_directive_widget_or_raw_markup_shows(pages: Pages) -> None:
    for path, soup in pages.items():
        text = soup.article.get_text()
        assert not re.search(r"^\s*#\s*\||<Figure size|ipykernel_\d|VBox\(children", text, re.M), (
            path
        )
        prose = "".join(
            string
            for string in soup.article.strings
            if not any(p.name in ("pre", "code", "math") for p in string.parents)
        )
        assert not re.findall(r".{0,40}(?:\$\S*\\|\$\$|```|\]\(\S+\.ipynb).{0,40}", prose), path


def test_every_formula_is_typeset(pages: Pages) -> None:
    formulas = [(path, tag) for path, soup in pages.items() for tag in soup.select(".math")]
    assert len(formulas) > 100
    assert not [(path.name, tag.text) for path, tag in formulas if not tag.select(".katex")]


def test_code_is_shown_unless_hidden(pages: Pages, chapters: dict[Path, Path]) -> None:
    """The listings on a page are its notebook's visible cells, exported ones too, in order."""
    for notebook, path in chapters.items():
        shown, hidden = [], []
        for cell in nbformat.read(notebook, as_version=4).cells:
            code = re.sub(r"^#\|.*\n?|.*#\| hide_line\n?", "", cell.source, flags=re.M).strip()
            if cell.cell_type == "code" and code:
                hide = re.search(r"^#\| *(hide$|(echo|include): false)", cell.source, re.M)
                (hidden if hide else shown).append(code)
        listings = [tag.get_text().strip() for tag in pages[path].select(".highlight-python pre")]
        assert [code for code in listings if code in shown] == shown, notebook
        assert not set(listings) & (set(hidden) - set(shown)), notebook


def test_every_figure_is_shown_with_a_description(pages: Pages, chapters: dict[Path, Path]) -> None:
    for notebook, path in chapters.items():
        stored = notebook.read_text(encoding="utf-8").count('"image/png": "')
        figures = pages[path].article.select("img")
        assert len(figures) == stored, f"{notebook} is not committed with its current figures"
        assert all(" " in figure["alt"] for figure in figures), notebook


def test_navigation_has_every_notebook_in_reading_order(
    pages: Pages, chapters: dict[Path, Path], site: Path
) -> None:
    sidebar = pages[site / "index.html"].select_one(".sidebar-tree")
    linked = [site / link["href"] for link in sidebar.select("a")]
    order = ["guides", "plots", "widgets", "api", "exact", "paper", "bounds", "graph", "core"]
    expected = [path for name in order for path in chapters.values() if path.parent.name == name]
    assert [path for path in linked if path.parent.name in order] == expected
    assert set(chapters.values()) - set(linked) <= {site / "index.html"}
    assert "Interval functions" in [caption.text for caption in sidebar.select(".caption")]


def test_reference_has_every_public_name_with_its_whole_docstring(
    pages: Pages, root: Path, site: Path
) -> None:
    names = list(public_names(root))
    assert ("robustci", "binomial_ci") in [entry[:2] for entry in names]
    headings = words("Returns Examples Warnings")  # Sphinx may reword these
    for module, name, value in names:
        signature = pages[site / f"reference/{module}.html"].find(id=f"{module}.{name}")
        assert signature, f"{module}.{name} is not in the reference"
        if inspect.isclass(value) or inspect.isfunction(value):
            entry = signature.parent
            assert inspect.isclass(value) == bool({"class", "exception"} & set(entry["class"]))
            assert signature.select_one(".viewcode-link"), f"{name} has no link to its chapter"
            assert value.__doc__, f"{module}.{name} has no docstring"
            assert words(value.__doc__) - headings <= words(entry.get_text(" ")), name
