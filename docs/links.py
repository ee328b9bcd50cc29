"""A Sphinx extension that links names to the reference, and the reference to the chapters."""

import inspect
import re
import sys
from collections import defaultdict
from functools import cache
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

from docs import reference
from docs.project import PACKAGE, page

_CELL = re.compile(r"^# %% [./]*nbs/(\S+\.ipynb)", re.MULTILINE)  # nbdev's line above each cell
_NO_LINK = (nodes.reference, nodes.title, addnodes.pending_xref, addnodes.desc_signature)


@cache
def _targets() -> dict[str, str]:
    """Each way to write a public name, and its entry. A short name must have just one meaning."""
    meanings = defaultdict(list)
    for module in reference.modules()[1:]:
        meanings[module.__name__].append(module.__name__)
    for path, entry in reference.entries().items():
        parts = path.split(".")
        for start in range(len(parts)):
            meanings[".".join(parts[start:])].append(entry)
    return {
        text: names[0]
        for text, names in meanings.items()
        if len(set(names)) == 1 or names[0] == f"{PACKAGE}.{text}"
    }


def _link_names(app: Sphinx, tree: nodes.document) -> None:
    for literal in list(tree.findall(nodes.literal)):
        target = _targets().get(literal.astext().removesuffix("()"))
        if target and not isinstance(literal.parent, _NO_LINK):
            link = addnodes.pending_xref(
                "", literal.deepcopy(), refdomain="py", reftype="obj", reftarget=target
            )
            literal.replace_self(link)


def _complete_types(app: Sphinx, tree: nodes.document) -> None:
    """Send a docstring's `Interval`, or a base class's private path, to one public entry."""
    for link in tree.findall(addnodes.pending_xref):
        if link.get("refdomain") == "py":
            name = re.sub(rf"^{PACKAGE}\b.*\._.*\.", "", link["reftarget"])
            link["reftarget"] = _targets().get(name, link["reftarget"])


def source_link(domain: str, info: dict[str, str]) -> str | None:
    """For sphinx.ext.linkcode: the cell that defines a function or class. Members have no link.

    `__module__` may mislead: a class that has moved keeps its old one for the sake of pickles.
    """
    value = getattr(sys.modules[info["module"]], info["fullname"], None)
    name = getattr(value, "__name__", "")
    for path, module in sys.modules.copy().items():
        if name and path.partition(".")[0] == PACKAGE and vars(module).get(name) is value:
            above, *below = re.split(rf"(?m)^(?:def|class) {name}\b", inspect.getsource(module))
            if below:
                return f"../{page(Path(_CELL.findall(above)[-1]))}.html#def-{name}"
    return None


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _link_names)
    app.connect("doctree-read", _complete_types)
