"""Notebook folders match packages, private names stay at home, and imports run downward."""

import ast
import re
from collections.abc import Iterator
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

from docs.project import Project, folder, page, read

# From the ground up. A module imports from its own floor and from those below. "" is the top level.
FLOORS = [
    {"_core", "style"},
    {"_laws"},
    {"_input"},
    {"exact", "overdispersed"},
    {"_fit", "result", "paper", "bounds", "graph", "compare", "classical", "contamination"},
    {"regression"},
    {"_api"},
    {""},
    {"simulation", "plots", "widgets"},
]


class Package:
    """The modules of robustci/ under `root`, read but not run."""

    def __init__(self, root: Path) -> None:
        self.paths = {
            ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
            for path in sorted(root.glob("robustci/**/*.py"))
            if path.name != "_modidx.py"
        }

    def uses(self, module: str) -> Iterator[tuple[str, str]]:
        """Each (module, name) of ours that `module` uses. The name is "" for a whole module."""
        path = self.paths[module]
        parent = module if path.name == "__init__.py" else module.rpartition(".")[0]
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        aliases = {}
        for node in nodes:
            if isinstance(node, ast.Import):
                aliases |= {alias.asname or alias.name: alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                origin = resolve_name("." * node.level + (node.module or ""), parent)
                for alias in node.names:
                    if f"{origin}.{alias.name}" in self.paths:
                        aliases[alias.asname or alias.name] = f"{origin}.{alias.name}"
                    elif origin in self.paths:
                        yield origin, alias.name
        ours = {alias: origin for alias, origin in aliases.items() if origin in self.paths}
        yield from ((origin, "") for origin in ours.values())
        for node in nodes:
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) in ours:
                yield ours[ast.unparse(node.value)], node.attr

    def private_uses(self) -> list[str]:
        return [
            f"{module} uses {origin}.{name}"
            for module in self.paths
            for origin, name in self.uses(module)
            if name.startswith("_") and not name.endswith("__")
        ]

    def upward_imports(self) -> list[str]:
        faults = (
            f"{module} imports {origin}"
            for module in self.paths
            for origin, _ in self.uses(module)
            if floor(origin) > floor(module)
        )
        return list(dict.fromkeys(faults))

    def order(self) -> list[str]:
        """The modules, each after those that it imports. A cycle raises, and is named."""
        graph = {module: {origin for origin, _ in self.uses(module)} for module in self.paths}
        return list(TopologicalSorter(graph).static_order())


def floor(module: str) -> int:
    room = [*module.split("."), ""][1]
    for number, rooms in enumerate(FLOORS):
        if room in rooms:
            return number
    pytest.fail(f"robustci.{room} is on no floor; add it to FLOORS", pytrace=False)


def belongs(name: Path, module: str) -> bool:
    """Whether the notebook `name` may export to `module`."""
    package, dot, _ = module.partition(".")
    own = module.rpartition(".")[2]
    named = own == "__init__" or own.lstrip("_") == page(name).rpartition("/")[2]
    placed = bool(dot) and package.lstrip("_") == folder(name) if folder(name) else not dot
    return named and placed


def test_a_notebook_exports_the_module_of_its_own_name(root: Path) -> None:
    project = Project(root)
    exports = [
        (name, module)
        for name in project.names()
        for cell in read(project.nbs / name)["cells"]
        for module in re.findall(
            r"^#\| *(?:default_exp|export[is]?) +(\S+)", "".join(cell["source"]), re.MULTILINE
        )
    ]
    assert (Path("package.ipynb"), "__init__") in exports
    faults = [f"nbs/{name} exports {to}" for name, to in exports if not belongs(name, to)]
    assert not faults, "\n".join(faults)


def test_no_underscored_name_crosses_modules(root: Path) -> None:
    faults = Package(root).private_uses()
    assert not faults, "\n".join([*faults, "Give each a plain name in a private module."])


def test_imports_run_downward(root: Path) -> None:
    faults = Package(root).upward_imports()
    assert not faults, "\n".join(faults)


def test_imports_form_no_cycle(root: Path) -> None:
    order = Package(root).order()
    assert order.index("robustci.result") < order.index("robustci")


def test_each_rule_catches_its_breach(tmp_path: Path) -> None:
    (tmp_path / "robustci").mkdir()
    sources = {
        "__init__": "from .result import _hidden, shown",
        "result": "def lazy():\n    from . import plots\n    return plots._axes",
        "plots": "import robustci.result\nrobustci.result._hidden, robustci.result.__name__",
    }
    for name, source in sources.items():
        (tmp_path / f"robustci/{name}.py").write_text(source)
    package = Package(tmp_path)
    assert package.private_uses() == [
        "robustci uses robustci.result._hidden",
        "robustci.plots uses robustci.result._hidden",
        "robustci.result uses robustci.plots._axes",
    ]
    assert package.upward_imports() == ["robustci.result imports robustci.plots"]
    with pytest.raises(ValueError, match="cycle"):
        package.order()

    modules = "api.a", "_api.a", "api", "exact.a"
    assert [to for to in modules if belongs(Path("api/01_a.ipynb"), to)] == ["api.a", "_api.a"]
    assert [to for to in modules if belongs(Path("api.ipynb"), to)] == ["api"]
    assert not belongs(Path("api/01_b.ipynb"), "api.a")
