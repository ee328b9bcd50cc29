"""A Sphinx extension that sets apart each blockquote that opens in bold: `> **Theorem 3** ...`."""

from docutils import nodes
from sphinx.application import Sphinx


def _mark(app: Sphinx, tree: nodes.document) -> None:
    for quote in tree.findall(nodes.block_quote):
        bold = quote.next_node(nodes.strong)
        if bold is not None and quote.astext().startswith(bold.astext()):
            quote["classes"].append("statement")


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _mark)
