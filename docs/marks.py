"""A Sphinx extension that marks statements, exported cells and figures, for site.css."""

import re

from docutils import nodes
from sphinx.application import Sphinx


def _mark_statements(app: Sphinx, tree: nodes.document) -> None:
    """A statement is a blockquote that opens in bold: `> **Theorem 3** ...`."""
    for quote in tree.findall(nodes.block_quote):
        bold = quote.next_node(nodes.strong)
        if bold is not None and quote.astext().startswith(bold.astext()):
            quote["classes"].append("statement")


def _mark_exports(app: Sphinx, tree: nodes.document) -> None:
    """An exported cell is labelled with its module, and anchors what it defines."""
    for code in tree.findall(nodes.container):
        module = code.parent.get("cell_metadata", {}).get("module")
        if module and "cell_input" in code["classes"]:
            names = re.findall(r"^(?:def|class) (\w+)", code.astext(), re.MULTILINE)
            code["ids"] += [f"def-{name}" for name in dict.fromkeys(names)]
            code["classes"].append("exported")
            code.insert(0, nodes.paragraph("", "", nodes.literal(module, module)))


def _mark_figures(app: Sphinx, tree: nodes.document) -> None:
    """A figure gets a box of its own, in which it can scroll."""
    for image in list(tree.findall(nodes.image)):
        image.replace_self(nodes.container("", image.deepcopy(), classes=["picture"]))


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _mark_statements)
    app.connect("doctree-read", _mark_figures)
    app.connect("doctree-read", _mark_exports, priority=400)  # before names become links
