"""The public modules, and a Sphinx extension that tells autosummary what to show of them."""

import importlib
import pkgutil
import pprint
from collections.abc import Mapping
from functools import cached_property
from types import ModuleType

from sphinx.application import Sphinx

from docs.project import PACKAGE

_INDEX = f"""Reference
=========

Every public name. Most work needs only those that ``import {PACKAGE}`` provides. A *source* link
leads to the chapter that defines the name and explains it.
"""


def modules() -> list[ModuleType]:
    """The package, and its modules that export something and have no private part in their path."""
    package = importlib.import_module(PACKAGE)
    names = (found.name for found in pkgutil.walk_packages(package.__path__, f"{PACKAGE}."))
    public = [importlib.import_module(name) for name in sorted(names) if "._" not in name]
    return [module for module in [package, *public] if getattr(module, "__all__", None)]


def index() -> str:
    """Each module with its names. From `:toctree:`, autosummary makes the module a page."""
    text = _INDEX
    for module in modules():
        names = "".join(f"   ~{module.__name__}.{name}\n" for name in module.__all__)
        text += f"\n.. autosummary::\n   :toctree:\n   :class: module\n\n   {module.__name__}\n"
        text += f"\n.. autosummary::\n   :signatures: none\n\n{names}"
    return text


def subclasses() -> list[str]:
    """The classes with a base worth naming: not `object`, and not a private one."""
    return [
        f"{module.__name__}.{name}"
        for module in modules()
        for name in module.__all__
        for base in getattr(getattr(module, name), "__bases__", ())
        if base is not object and base.__name__[0] != "_"
    ]


def _skip_fields(app: Sphinx, kind: str, name: str, member: object, *_: object) -> bool | None:
    """A class's docstring describes its fields, so only methods and properties get an entry."""
    entry = callable(member) or isinstance(member, property | cached_property | classmethod)
    return True if kind in ("class", "exception") and not entry else None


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
    app.connect("autodoc-process-docstring", _show_constant)
