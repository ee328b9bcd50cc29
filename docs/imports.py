"""What a page's code needs in order to run as it is shown: its imports, and an install."""

import ast
import re
import symtable
import sys
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator
from configparser import ConfigParser
from dataclasses import dataclass, field

from docs.project import PACKAGE, Project

_WIDTH = 100  # columns, as in the notebooks
# Code that calls for one of the package's extras. The first that fits brings those after it too.
_EXTRAS = {
    "widgets": rf"\b({PACKAGE}\.widgets|ipywidgets)\b",
    "plots": rf"\b({PACKAGE}\.(plots|style)|matplotlib)\b|\.plot\b",
}
_IN_EXTRAS = {"matplotlib", "ipywidgets"}


def _reads(scope: symtable.SymbolTable) -> Iterator[str]:
    yield from (s.get_name() for s in scope.get_symbols() if s.is_global() and s.is_referenced())
    for child in scope.get_children():
        yield from _reads(child)


def _binds(scope: symtable.SymbolTable) -> set[str]:
    return {symbol.get_name() for symbol in scope.get_symbols() if symbol.is_local()}


def _imports(source: str) -> Iterator[tuple[str, ast.alias]]:
    """What the code imports outside its functions, each with the module after `from`, or ""."""
    for node in ast.parse(source).body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from ((getattr(node, "module", ""), alias) for alias in node.names)


def _statements(origins: Iterable[tuple[str, str]]) -> str:
    """Import statements, with the package's own last."""
    lines, modules = [], defaultdict(list)
    for module, name in sorted(origins):
        modules[module].append(name)
    lines += [f"import {name}" for name in modules.pop("", [])]
    for module in sorted(modules, key=lambda module: module.startswith(PACKAGE)):
        start, names = f"from {module} import ", ", ".join(modules[module])
        if len(start + names) > _WIDTH:
            names = "(\n" + textwrap.indent(textwrap.fill(names, _WIDTH - 4), "    ") + "\n)"
        lines.append(start + names)
    return "\n".join(lines)


@dataclass
class Namespace:
    """A notebook's names, followed from cell to cell beside those that a reader has been shown."""

    origins: dict[str, tuple[str, str]] = field(default_factory=dict)  # from where, import what
    in_open_examples: set[str] = field(default_factory=set)
    in_any_code: set[str] = field(default_factory=set)

    def note(self, source: str, module: str) -> None:
        """Take note of any cell, hidden or not. `module` is where it is exported to, or ""."""
        for name in _binds(symtable.symtable(source, "cell", "exec")):
            self.origins.pop(name, None)
            if module:
                self.origins[name] = module, name
        for origin, alias in _imports(source):
            self.origins[alias.asname or alias.name.partition(".")[0]] = origin, ast.unparse(alias)

    def show(self, source: str, *, folded: bool, exported: bool) -> str:
        """A cell, under the imports that it needs and that the reader has not yet been given.

        An example counts only on the open examples above it, and imports from the package what the
        page exports. So nobody need paste source, and its classes never meet the package's own.
        """
        scope = symtable.symtable(source, "cell", "exec")
        known = self.in_any_code if exported else self.in_open_examples
        lacking = (set(_reads(scope)) - _binds(scope) - known) & self.origins.keys()
        self.in_any_code |= lacking | _binds(scope)
        if not folded and not exported:
            self.in_open_examples |= lacking | _binds(scope)
        return f"{_statements(self.origins[name] for name in lacking)}\n\n{source}".lstrip("\n")


def install(project: Project, code: str) -> str:
    """The command that installs what `code` needs, in a clone."""
    settings = ConfigParser()
    settings.read(project.root / "settings.ini")
    required = re.findall(r"(\w+)\S*", settings["DEFAULT"]["requirements"])
    limits = dict(re.findall(r"(\w+)\S*(<[\d.]+)", settings["DEFAULT"]["notebook_requirements"]))
    paths = [f"{module}.{alias.name}".lstrip(".") for module, alias in _imports(code)]
    packages = {path.partition(".")[0].lower() for path in paths}
    if ".to_frame(" in code:
        packages.add("pandas")
    packages -= {PACKAGE, *required, *_IN_EXTRAS, *sys.stdlib_module_names}
    text = " ".join([code, *paths])
    extras = (f'".[{extra}]"' for extra, sign in _EXTRAS.items() if re.search(sign, text))
    named = (f'"{name}{limits[name]}"' if name in limits else name for name in sorted(packages))
    return " ".join(["pip install", next(extras, "."), *named])
