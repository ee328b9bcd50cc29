"""A Sphinx extension that gives each argument and field an anchor, which the search then finds."""

import re
from collections.abc import Iterator

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

_KINDS = {"Parameters": "parameter", "Attributes": "attribute"}


def _terms(entry: addnodes.desc) -> Iterator[tuple[str, nodes.strong]]:
    """The bold names that open each item of a docstring's sections, such as "low, high"."""
    for field in entry.findall(nodes.field):
        title, body = field.children
        if title.astext() in _KINDS and field.parent.parent.parent is entry:
            items = body[0] if isinstance(body[0], nodes.bullet_list) else [body]
            yield from ((_KINDS[title.astext()], item.next_node(nodes.strong)) for item in items)


def _anchor(app: Sphinx, tree: nodes.document) -> None:
    domain = app.env.domains.python_domain
    for entry in tree.findall(addnodes.desc):
        signature = entry[0]
        owner = signature["ids"][0]
        for kind, term in list(_terms(entry)):
            names = term.pop().astext().split(", ")
            for name in names:
                path = f"{owner}.{name.lstrip('*')}"
                link = nodes.reference("", name, refid=path)
                if path not in domain.objects:  # a field may also be an argument, or a property
                    link["ids"].append(path)
                    domain.note_object(path, kind, path)
                term += [nodes.Text(", "), link] if term.children else [link]
        # A short docstring may explain an argument in passing. Its anchor is then in the signature.
        for parameter in signature.findall(addnodes.desc_parameter):
            name = re.match(r"\**(\w+)", parameter.astext())
            if name and (path := f"{owner}.{name[1]}") not in domain.objects:
                parameter[0]["ids"].append(path)


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _anchor)
