"""The public names, and a Sphinx extension that tells autosummary what to show of them."""

import builtins
import importlib
import pkgutil
import pprint
import re
from collections.abc import Mapping
from functools import cache, cached_property
from inspect import cleandoc
from types import ModuleType
from typing import Any

from sphinx.application import Sphinx

from docs.project import PACKAGE

_INDEX = f"""Reference
=========

Every public name. Most work needs only those that ``import {PACKAGE}`` provides. A *source* link
leads to the chapter that defines the name and explains it.
"""
_ATTRIBUTES = "Attributes\n----------\n"
_SECTION = re.compile(r"^(?=\w[\w ]*\n-{3,}$)", re.MULTILINE)
_ENTRY = re.compile(r"^(\w+(?:, \w+)*)(.*\n(?:\n* +.*\n)*)", re.MULTILINE)  # names, and the rest


def modules() -> list[ModuleType]:
    """The package, and its modules that export something and have no private part in their path."""
    package = importlib.import_module(PACKAGE)
    names = (found.name for found in pkgutil.walk_packages(package.__path__, f"{PACKAGE}."))
    public = [importlib.import_module(name) for name in sorted(names) if "._" not in name]
    return [module for module in [package, *public] if getattr(module, "__all__", None)]


@cache
def entries() -> dict[str, str]:
    """Each public path, and the first path to the same thing, under which it has its one page."""
    first: dict[tuple[str, int], str] = {}
    found = {}
    for module in modules():
        for name in module.__all__:
            path = f"{module.__name__}.{name}"
            found[path] = first.setdefault((name, id(getattr(module, name))), path)
    return found


def index() -> str:
    """Each module with its names. From `:toctree:`, autosummary makes the module a page."""
    text = _INDEX
    for module in modules():
        names = "".join(f"   ~{module.__name__}.{name}\n" for name in module.__all__)
        text += f"\n.. autosummary::\n   :toctree:\n   :class: module\n\n   {module.__name__}\n"
        text += f"\n.. autosummary::\n   :signatures: none\n\n{names}"
    return text


def bases() -> dict[str, str]:
    """Each entry that has a page, with its nearest ancestor that a user can look up, or ""."""
    values = {entry: pkgutil.resolve_name(entry) for entry in entries().values()}
    names = {id(value): name for name, value in (vars(builtins) | values).items()}
    ancestors = {entry: getattr(value, "__mro__", ())[1:-1] for entry, value in values.items()}
    return {
        entry: next((names[id(base)] for base in ancestors[entry] if id(base) in names), "")
        for entry in values
    }


def _inherit_fields(
    app: Sphinx, kind: str, name: str, value: Any, options: object, lines: list[str]
) -> None:
    """Add to a class's Attributes those of its ancestors. The latest description of each counts."""
    if kind != "class":
        return
    fields = ""
    described: set[str] = set()
    for ancestor in value.__mro__:
        section = _SECTION.split(cleandoc(ancestor.__doc__ or "").partition(_ATTRIBUTES)[2])[0]
        for names, rest in reversed(_ENTRY.findall(section + "\n")):
            if new := [field for field in names.split(", ") if field not in described]:
                fields = ", ".join(new) + rest + fields
                described.update(new)
    if fields:
        summary, *sections = _SECTION.split("\n".join(lines))
        before = [text for text in sections if text.startswith("Parameters")]
        after = [text for text in sections if not text.startswith(("Parameters", _ATTRIBUTES))]
        lines[:] = "\n".join([summary, *before, _ATTRIBUTES + fields, *after]).split("\n")


def _skip_fields(app: Sphinx, kind: str, name: str, member: object, *_: object) -> bool | None:
    """A class's docstring describes its fields, so only methods and properties get an entry."""
    entry = callable(member) or isinstance(member, property | cached_property | classmethod)
    return True if kind in ("class", "exception") and not entry else None


def _drop_signature(
    app: Sphinx, kind: str, name: str, value: object, options: object, signature: str, *_: object
) -> tuple[str, str] | None:
    """A result is built from its fields by the package alone, so its signature is left out."""
    return ("", "") if kind == "class" and signature == "(**fields)" else None


def _show_constant(
    app: Sphinx, kind: str, name: str, value: object, options: object, lines: list[str]
) -> None:
    """A constant has only its type's docstring, so show its value instead."""
    if kind == "data":
        plain = dict(value) if isinstance(value, Mapping) else value
        text = pprint.pformat(plain, sort_dicts=False)
        lines[:] = ["A constant.", "", "::", "", *(f"   {line}" for line in text.splitlines())]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-skip-member", _skip_fields)
    app.connect("autodoc-process-signature", _drop_signature)
    app.connect("autodoc-process-docstring", _inherit_fields, priority=400)  # before napoleon
    app.connect("autodoc-process-docstring", _show_constant)
