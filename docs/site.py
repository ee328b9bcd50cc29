"""The site: a MyST page for each executed notebook, the navigation, and Sphinx's run."""

import ast
import itertools
import shutil
import subprocess
import sys
from pathlib import Path

from docs import reference
from docs.markdown import Cell, Renderer, fence
from docs.project import INDEX, PACKAGE, SECTIONS, BuildError, Project, folder, page, read, write

_EXPORTS = {"export", "exporti", "exports"}
_CONTRIBUTING = "CONTRIBUTING.md"


class _Page(Renderer):
    formats = (*Renderer.formats, "text/html")

    def link(self, target: str, anchor: str) -> str:
        if target.endswith(".ipynb"):
            target = page(Path(target).relative_to("nbs")) + ".md"
        elif target != _CONTRIBUTING:  # Sphinx copies any other file, and offers it for download
            target = f"../../{target}"
        return "../" * (len(self.name.parts) - 1) + target + anchor.lower()

    def image_path(self, number: int) -> str:
        return f"{page(self.name).replace('/', '-')}-{number}.png"

    def code(self, source: str, cell: Cell) -> str:
        """An exported cell is labelled with its module, and anchors what it defines."""
        if not _EXPORTS & cell.directives_.keys():
            return super().code(source, cell)
        names = [
            node.name
            for node in ast.parse(source).body
            if isinstance(node, ast.FunctionDef | ast.ClassDef)
        ]
        anchors = "".join(f'<span id="def-{name}"></span>' for name in dict.fromkeys(names))
        module = f"{PACKAGE}.{self.module}".removesuffix(".__init__")
        listing = fence(
            f":class: exported\n:caption: '`{module}`'\n\n{source}", "{code-block} python"
        )
        return f"<div>{anchors}</div>\n\n{listing}"

    def output(self, kind: str, content: str) -> str:
        if kind == "text/html":
            return fence(f'<div class="output-html">{content}</div>', "{raw} html")
        return "{.output}\n" + super().output(kind, content)


def _navigation(names: list[Path]) -> str:
    groups = [
        (SECTIONS.get(key, key.capitalize()), ["self" if n == INDEX else page(n) for n in members])
        for key, members in itertools.groupby(names, folder)
    ]
    groups.append(("Look up", ["reference/index", Path(_CONTRIBUTING).stem]))
    trees = []
    for caption, entries in groups:
        options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
        entries = ["Overview <self>" if entry == "self" else entry for entry in entries]
        trees.append(fence("\n".join([*options, "", *entries]), "{toctree}"))
    return "\n" + "\n\n".join(trees) + "\n"


def _write_pages(project: Project, executed: Path, pages: Path) -> None:
    names = project.names()
    for name in names:
        path = pages / f"{page(name)}.md"
        if path.exists():
            raise BuildError(f"nbs/{name} differs from another notebook only in its number")
        rendered = _Page(project, name, read(executed / name))
        write(path, rendered.text + (_navigation(names) if name == INDEX else ""))
        for image, content in rendered.images.items():
            write(path.parent / image, content)
    for file, text in reference.pages().items():
        write(pages / "reference" / file, text)
    shutil.copy(project.root / _CONTRIBUTING, pages)


def build(project: Project, executed: Path) -> None:
    """Build _docs/ from the notebooks in the folder `executed`. A warning is an error."""
    pages, site = project.scratch / "pages", project.root / "_docs"
    for old in pages, site:
        shutil.rmtree(old, ignore_errors=True)
    _write_pages(project, executed, pages)
    options = ["-q", "-W", "-c", str(project.root / "docs"), "-d", str(pages / ".doctrees")]
    if subprocess.run([sys.executable, "-m", "sphinx", *options, pages, site]).returncode:
        raise BuildError("Sphinx found the faults above; mend them in the notebooks")
    print("The site is at _docs/index.html")
