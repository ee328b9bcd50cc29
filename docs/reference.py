"""The reference: a page for each public module, on which autodoc renders each public name."""

import importlib
import inspect
import pkgutil
import pprint
import textwrap
from collections.abc import Iterator, Mapping
from functools import cached_property
from types import ModuleType

from docs.project import PACKAGE

_INDEX = f"""Reference
=========

Every public name. Most work needs only those that ``import {PACKAGE}`` provides. A *source* link
leads to the chapter that defines the name and explains it.

.. list-table::
   :header-rows: 1

   * - Module
     - Names
"""


def modules() -> list[ModuleType]:
    """The package, and its modules that export something and have no private part in their path."""
    package = importlib.import_module(PACKAGE)
    names = (found.name for found in pkgutil.walk_packages(package.__path__, f"{PACKAGE}."))
    public = [importlib.import_module(name) for name in sorted(names) if "._" not in name]
    return [module for module in [package, *public] if getattr(module, "__all__", None)]


def _members(cls: type) -> Iterator[str]:
    """Public methods and properties, inherited ones too. Fields are in the class's docstring."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith(PACKAGE)]
    for name in dict.fromkeys(name for base in ours for name in vars(base)):
        if name[0] != "_" or name == "__call__":
            if isinstance(getattr(cls, name), property | cached_property):
                yield f".. autoproperty:: {name}"
            elif inspect.isfunction(getattr(cls, name)) or inspect.ismethod(getattr(cls, name)):
                yield f".. automethod:: {name}"


def _entry(name: str, value: object) -> str:
    if inspect.isclass(value):
        private = all(base is object or base.__name__[0] == "_" for base in value.__bases__)
        options = "" if private else "\n   :show-inheritance:"
        return "\n\n   ".join([f".. autoclass:: {name}{options}", *_members(value)])
    if inspect.isroutine(value):
        return f".. autofunction:: {name}"
    shown = pprint.pformat(dict(value) if isinstance(value, Mapping) else value, sort_dicts=False)
    return f".. data:: {name}\n\n   .. code-block:: python\n\n{textwrap.indent(shown, ' ' * 6)}"


def _page(module: ModuleType) -> str:
    title = module.__name__
    entries = (_entry(name, getattr(module, name)) for name in module.__all__)
    return (
        "\n\n".join([f"{title}\n{'=' * len(title)}", f".. automodule:: {title}", *entries]) + "\n"
    )


def pages() -> dict[str, str]:
    """The reStructuredText of each page, by file name."""
    public = modules()
    index = _INDEX
    for module in public:
        names = ", ".join(f":py:obj:`~{module.__name__}.{name}`" for name in module.__all__)
        index += f"   * - :py:mod:`{module.__name__}`\n     - {names}\n"
    index += "\n.. toctree::\n   :hidden:\n\n" + "".join(f"   {m.__name__}\n" for m in public)
    return {"index.rst": index} | {f"{module.__name__}.rst": _page(module) for module in public}
