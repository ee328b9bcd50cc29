"""A Sphinx extension that links names to the reference, and the reference to the chapters."""

import ast
import re
from collections import defaultdict
from functools import cache
from importlib.util import find_spec, resolve_name
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.domains.python import ObjectEntry
from sphinx.environment import BuildEnvironment

from docs import reference
from docs.project import PACKAGE, page

_ALIASES: dict[str, ObjectEntry] = {}
_CELL = re.compile(r"^# %% [./]*nbs/(\S+\.ipynb)", re.MULTILINE)  # nbdev's line above each cell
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


def _complete_types(app: Sphinx, tree: nodes.document) -> None:
    """Send a docstring's `Interval` to one entry, although two modules offer the name."""
    for link in tree.findall(addnodes.pending_xref):
        if link.get("refdomain") == "py" and link["reftarget"] in _targets():
            link["reftarget"] = _targets()[link["reftarget"]]


def _set_aliases_aside(app: Sphinx, tree: nodes.document) -> None:
    """Let two public modules offer one class from a private module.

    Sphinx notes the class under its private path too, and would take the second note for a clash.
    """
    objects = app.env.domains.python_domain.objects
    for name in [name for name, entry in objects.items() if entry.aliased]:
        _ALIASES.setdefault(name, objects.pop(name))


def _restore_aliases(app: Sphinx, env: BuildEnvironment) -> None:
    """A list of base classes links to them by their private paths."""
    for name, entry in _ALIASES.items():
        env.domains.python_domain.objects.setdefault(name, entry)


def _definition(module: str, name: str) -> tuple[Path, str] | None:
    """The notebook that defines a function or class, and the name that it has there.

    This follows the imports in the source. `__module__` may mislead: a class that has moved keeps
    its old one for the sake of pickles.
    """
    spec = find_spec(module)
    if not (spec and spec.origin and module.partition(".")[0] == PACKAGE):
        return None
    source = Path(spec.origin).read_text(encoding="utf-8")
    for node in reversed(ast.parse(source).body):  # the last binding of a name is the one in force
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name == name:
            above = "\n".join(source.splitlines()[: node.lineno])
            return Path(_CELL.findall(above)[-1]), name
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                if name == (alias.asname or alias.name):
                    origin = resolve_name("." * node.level + (node.module or ""), spec.parent)
                    return _definition(origin, alias.name)
    return None


def source_link(domain: str, info: dict[str, str]) -> str | None:
    """For sphinx.ext.linkcode: the cell that defines a function or class. Members have no link."""
    found = _definition(info["module"], info["fullname"])
    return f"../{page(found[0])}.html#def-{found[1]}" if found else None


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _link_names)
    app.connect("doctree-read", _complete_types)
    app.connect("doctree-read", _set_aliases_aside)
    app.connect("env-updated", _restore_aliases)
