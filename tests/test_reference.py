"""The reference of the built site, compared with the package."""

import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pytest
from selectolax.lexbor import LexborHTMLParser, LexborNode

STORAGE = "had_exposure", "ends_by_row", "plausible", "may_exceed_eps", "row_labels"
DEFERRAL = re.compile(r"\b(?:[Aa]s (?:in|for|from)|[Cc]alled as) `[\w.]+`")


class Entry(NamedTuple):
    value: object
    article: LexborNode


def public_names(root: Path) -> Iterator[tuple[str, str, object]]:
    for path in root.glob("robustci/**/*.py"):
        dotted = ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        if "._" not in dotted:
            module = importlib.import_module(dotted)
            for name in getattr(module, "__all__", []):
                yield dotted, name, getattr(module, name)


def article(site: Path, name: str) -> LexborNode:
    html = (site / f"reference/{name}.html").read_text("utf-8")
    return LexborHTMLParser(html).css_first("article")


def links(tag: LexborNode) -> set[str]:
    return {link.attributes["href"] for link in tag.css("a")}


def ids(tag: LexborNode, selector: str = "") -> set[str]:
    return {each.id for each in tag.css(f"{selector}[id]")}


def words(text: str) -> set[str]:
    return set(re.findall(r"[a-z]{4,}", text.lower()))


@pytest.fixture(scope="module")
def entries(root: Path, site: Path) -> dict[str, Entry]:
    """The public functions and classes, by the path under which each has its page."""
    return {
        path: Entry(value, article(site, path))
        for module, name, value in public_names(root)
        if callable(value) and (site / f"reference/{(path := f'{module}.{name}')}.html").exists()
    }


def test_every_public_name_has_one_page_to_which_its_lists_lead(root: Path, site: Path) -> None:
    names = list(public_names(root))
    assert ("robustci", "binomial_ci") in [entry[:2] for entry in names]
    listed = links(article(site, "index"))
    for module, name, value in names:
        paths = [f"{m}.{n}" for m, n, other in names if other is value and n == name]
        (path,) = [path for path in paths if (site / f"reference/{path}.html").exists()]
        assert f"{path}.html#{path}" in listed & links(article(site, module))
        assert ids(article(site, path), "section > dl > dt") == {path}


def test_a_page_has_the_whole_docstring_and_leads_to_the_source(entries: dict[str, Entry]) -> None:
    headings = words("Returns Examples Warnings")  # Sphinx may reword these
    for path, (value, page) in entries.items():
        entry = page.css_first("dl.py")
        kinds = set(entry.attributes["class"].split())
        assert inspect.isclass(value) == bool({"class", "exception"} & kinds)
        assert entry.css_first("dt").css(".viewcode-link"), f"{path} has no link to its chapter"
        assert value.__doc__, f"{path} has no docstring"
        assert words(value.__doc__) - headings <= words(entry.text(separator=" ")), path


def test_every_argument_is_explained_and_has_an_anchor(entries: dict[str, Entry]) -> None:
    """It has an item under Parameters, or else a short docstring names it in passing."""
    faults = []
    for _, page in entries.values():
        for entry in page.css("dl.py"):
            signature, *_, text = entry.iter()
            named = {code.text() for code in text.css("code")}
            for argument in signature.css(".sig-param"):
                for name in re.findall(r"^\**(\w+)", argument.text()):
                    anchor = f"{signature.id}.{name}"
                    assert anchor in ids(entry)
                    if anchor not in ids(text) and name not in named:
                        faults.append(f"{signature.id}: describe `{name}` under Parameters")
    assert not faults, "\n".join(faults)


def test_no_docstring_defers_to_another(entries: dict[str, Entry]) -> None:
    faults = [
        f"{path}: write out {deferral!r}"
        for path, (value, _) in entries.items()
        for deferral in DEFERRAL.findall(" ".join(value.__doc__.split()))
    ]
    assert not faults, "\n".join(faults)


def test_a_result_shows_the_fields_and_methods_that_it_inherits(site: Path) -> None:
    fields = "low", "high", "estimate", "eps_max", "pooled", "spread_max"
    for name, own in ("CountInterval", "min_contamination"), ("Comparison", "tipping_point"):
        page = article(site, f"robustci.{name}")
        assert {f"robustci.{name}.{field}" for field in (*fields, own)} <= ids(page, "li a")
        methods = {f"robustci.{name}.{each}" for each in ("suspects", "history", "contains")}
        assert methods <= ids(page, "dt")
        assert "A kind of Interval." in page.text()
        assert not [field for field in STORAGE if field in page.text()]
    assert "A kind of" not in article(site, "robustci.Interval").text()
    warning = article(site, "robustci.DataWarning")
    assert "robustci.RobustCIWarning.html#robustci.RobustCIWarning" in links(warning)
    assert ids(warning, "dt") == {"robustci.DataWarning"}


def test_no_private_base_or_undescribed_member_shows(entries: dict[str, Entry]) -> None:
    public = [value for value, _ in entries.values()]
    for path, (value, page) in entries.items():
        for base in getattr(value, "__mro__", ()):
            if base.__module__.startswith("robustci") and base not in public:
                assert not re.search(rf"\b{base.__name__}\b", page.text(separator=" ")), path
        assert all(text.text().strip() for text in page.css("dl.py > dd")), path


def test_a_constant_shows_its_value(site: Path) -> None:
    assert "'hubs'" in article(site, "robustci.graph.models.ADVERSARIES").text()
