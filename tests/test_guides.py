"""A guide's visible cells run when they are pasted in order: they need no hidden cell."""

import builtins
import symtable
from collections.abc import Iterator
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_notebook

from docs import cells
from docs.project import INDEX, Project


def globals_read(scope: symtable.SymbolTable) -> Iterator[str]:
    yield from (s.get_name() for s in scope.get_symbols() if s.is_global() and s.is_referenced())
    for child in scope.get_children():
        yield from globals_read(child)


def undefined(folder: Path, name: Path) -> set[str]:
    """The names that a visible cell reads, and that no visible cell has bound by its end."""
    known, missing = set(dir(builtins)), set()
    for cell in cells.shown(folder, name, lambda target, anchor: target):
        if cell["cell_type"] == "code" and "remove-input" not in cell["metadata"]["tags"]:
            scope = symtable.symtable(cell["source"], str(name), "exec")
            known |= {symbol.get_name() for symbol in scope.get_symbols() if symbol.is_local()}
            missing |= set(globals_read(scope)) - known
    return missing


def test_visible_cells_need_no_hidden_one(root: Path) -> None:
    project = Project(root)
    guides = [name for name in project.names() if name.parent.name == "guides"]
    assert guides
    names = [INDEX, Path("widgets/01_widgets.ipynb"), *guides]
    faults = {str(name): found for name in names if (found := undefined(project.nbs, name))}
    assert not faults, "define or import these in a cell that the reader sees"


def test_the_check_finds_what_only_a_hidden_or_later_cell_defines(tmp_path: Path) -> None:
    sources = [
        "#| hide\nimport numpy as np\nimport math",
        "#| echo: false\nscale = 2",
        "import math\ndef f(x):\n    return [np.sqrt(y) * math.pi for y in x]",
        "print(f([scale]), later)",
        "later = 1",
    ]
    nbformat.write(new_notebook(cells=[*map(new_code_cell, sources)]), tmp_path / "guide.ipynb")
    assert undefined(tmp_path, Path("guide.ipynb")) == {"np", "scale", "later"}
