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

_NO_LINK = (nodes.reference, nodes.title, addnodes.pending_xref, addnodes.desc_signature)


@cache
def _targets() -> dict[str, str]:
    """Each way to write a public name, and its entry. A short name must have just one meaning."""
    meanings = defaultdict(list)
    for module in reference.modules():
        meanings[module.__name__].append(module.__name__)
        for name in module.__all__:
            parts = [*module.__name__.split("."), name]
            for start in range(len(parts)):
                meanings[".".join(parts[start:])].append(".".join(parts))
    del meanings[PACKAGE]
    return {
        text: names[0]
        for text, names in meanings.items()
        if len(names) == 1 or names[0] == f"{PACKAGE}.{text}"
    }


def _link_names(app: Sphinx, tree: nodes.document) -> None:
    for literal in list(tree.findall(nodes.literal)):
        target = _targets().get(literal.astext().removesuffix("()"))
        if target and not isinstance(literal.parent, _NO_LINK):
            link = addnodes.pending_xref(
                "", literal.deepcopy(), refdomain="py", reftype="obj", reftarget=target
            )
            literal.replace_self(link)


def source_link(domain: str, info: dict[str, str]) -> str | None:
    """For sphinx.ext.linkcode: the cell that defines a function or class."""
    if "." in info["fullname"]:  # a member, which its class's link serves
        return None
    value = inspect.unwrap(getattr(sys.modules[info["module"]], info["fullname"]))
    if not (inspect.isfunction(value) or inspect.isclass(value)):
        return None
    source = Path(inspect.getfile(value)).read_text(encoding="utf-8")
    origin = re.search(r"File to edit: [./]*nbs/(\S+\.ipynb)", source)
    return f"../{page(Path(origin[1]))}.html#def-{value.__name__}" if origin else None


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _link_names)
