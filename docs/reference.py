"""The public modules, and what autosummary's template cannot find out about their names."""

import importlib
import pkgutil
import pprint
import sys
from collections.abc import Mapping
from types import ModuleType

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


def has_public_base(module: str, name: str) -> bool:
    bases = getattr(sys.modules[module], name).__bases__
    return any(base is not object and base.__name__[0] != "_" for base in bases)


def constant(module: str, name: str) -> str:
    value = getattr(sys.modules[module], name)
    return pprint.pformat(dict(value) if isinstance(value, Mapping) else value, sort_dicts=False)
